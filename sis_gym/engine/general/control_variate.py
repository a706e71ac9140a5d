"""Following a value function Φ along an episode. `sis.control_variate` says what that is for."""

from ...support.compiled import inline, uint
from .arrays import EnvState, Params
from .controls import call_evaluator, gain_of, is_full, view_of


@inline
def evaluate(params: Params, env: EnvState) -> None:
    """Bring Φ's value, drift and savings up to date."""
    view, episode = view_of(params, env, False, True), env.episode
    arguments = (view, params.value_function, env.value_memory, env.savings)
    episode.value, episode.drift = call_evaluator(params.settings[0].value_function_at, arguments)


@inline
def integrate_drift(params: Params, env: EnvState, discounted: float) -> None:
    """Add a stay in the current state, of this discounted length, to the step's sums."""
    settings, episode = params.settings[0], env.episode
    drift, gap = episode.drift - settings.eta * episode.value, 0.0
    for k in range(len(params.control_moves)):
        move, gain = params.control_moves[k], gain_of(params, env, k)
        for place in range(0 if is_full(params, env, k) else env.counts[move.before]):
            entry = uint(move.control * len(env.status) + env.members[uint(move.before), place])
            q, saving, rate = (
                params.control_costs[entry],
                env.savings[entry] * move.chance,
                gain * env.rates[entry],
            )
            best = min(max(saving / q, 0.0), settings.max_rate)
            gap += (rate - best) * (q / 2 * (rate + best) - saving)
            drift -= rate * saving
    episode.step_gap += discounted * max(gap, 0.0)
    episode.step_drift += discounted * drift
