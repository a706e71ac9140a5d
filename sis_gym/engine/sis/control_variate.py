"""Following a value function Φ along an episode, whatever the policy.

With L the generator, the *control variate*

    e^(−ηT)·Φ(s_T) − Φ(s_0) − ∫ e^(−ηt)·(LΦ − ηΦ) dt

has mean zero by Dynkin's formula, at the end of any step. If Φ is close to the cost to come, it
moves with the episode's cost, and subtracting it removes most of the variance.

The *gap* adds up what the policy's rates cost beyond those that are greedy for Φ. If Φ is the
optimal value, its mean is the policy's excess over the optimum.
"""

from ...support.arrays import Floats
from ...support.compiled import inline, macro
from ...support.pointers import caller
from ..episode import UNTREATED
from ..policy import EVALUATOR, StateView
from .arrays import EnvState, Params

call_evaluator = caller(EVALUATOR)


@inline
def view_of(
    params: Params, env: EnvState, changed: int, before: int, all_nodes: bool, wants_drift: bool
) -> StateView:
    settings, episode = params.settings[0], env.episode
    return StateView(
        env.status,
        changed,
        before,
        episode.n_infected,
        episode.n_treated,
        all_nodes,
        wants_drift,
        settings.delta,
        settings.rho,
        env.neighbor_sums,
        settings.beta / settings.weight_units,
        settings.treated_beta / settings.weight_units,
        settings.neighbors_per_unit,
    )


@macro
def savings_of(params: Params, env: EnvState) -> Floats:
    return env.scratch[params.settings[0].savings_from : params.settings[0].value_function_from]


@inline
def evaluate(params: Params, env: EnvState, changed: int, before: int) -> None:
    """Bring Φ's value, drift and savings up to date after the event at node `changed`."""
    settings, episode = params.settings[0], env.episode
    view = view_of(params, env, changed, before, False, True)
    memory = env.scratch[settings.value_function_from : settings.policy_from]
    arguments = (view, params.value_function, memory, savings_of(params, env))
    episode.value, episode.drift = call_evaluator(settings.value_function_at, arguments)


@inline
def integrate_drift(params: Params, env: EnvState, gain: float, discounted: float) -> None:
    """Add a stay in the current state, of this discounted length, to the step's sums."""
    settings, episode, savings = params.settings[0], env.episode, savings_of(params, env)
    drift, gap = episode.drift - settings.eta * episode.value, 0.0
    for node in range(len(savings) if episode.n_treated < settings.capacity else 0):
        if env.status[node] == UNTREATED:
            half_q, saving = params.nodes[node].half_q_treatment, savings[node]
            rate = gain * env.rates[node]
            best = min(max(saving / (2 * half_q), 0.0), settings.max_rate)
            gap += (rate - best) * (half_q * (rate + best) - saving)
            drift -= rate * saving
    episode.step_gap += discounted * max(gap, 0.0)
    episode.step_drift += discounted * drift
