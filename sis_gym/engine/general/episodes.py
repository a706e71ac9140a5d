"""Starting an episode, and following a compiled policy: through episodes, or in given states."""

import numpy as np
from numpy.typing import NDArray

from ...support.arrays import Floats, Records, Status
from ...support.compiled import inner, lean_kernel
from ...support.references import reference
from ..episode import CURVE_POINTS, NO_CAP
from ..rng import exponential
from ..steps import clear_episode, open_step
from .arrays import BatchState, EnvState, Params, env_at
from .contacts import seek
from .control_variate import evaluate
from .controls import call_decider, decide, unclipped_rate
from .loop import advance
from .states import draw_start, load_state
from .transitions import draw_ahead


@inner
def start_episode(params: Params, env: EnvState, status: NDArray[np.int8]) -> None:
    """Begin the env's next episode, from `status` if that is not empty."""
    episode = env.episode
    episode.episode += 1
    clear_episode(episode)
    episode.changes = 0
    seek(params, env, 0.0)
    if not len(status):
        draw_start(params, env)
    load_state(params, env, status if len(status) else env.status)
    episode.hazard = exponential(episode)
    draw_ahead(env)
    episode.unobserved = 2  # so that all of the observation is written
    env.curve.fill(0)
    env.state_curves.fill(0)
    if params.settings[0].value_function_at:
        evaluate(params, env)
        episode.first_value = episode.value


@lean_kernel
def run_episodes(
    params: Params,
    batch: BatchState,
    ended: Records,
    curves: NDArray[np.int32],
    done: int,
    work: int,
) -> int:
    """Run the first env through its next episodes, and keep each one's last state and curve.

    `done` of them are finished already. Returns how many are when the work runs out.
    """
    params, env = reference(params), env_at(batch, 0)
    episode = env.episode
    while done < len(ended) and work > 0:
        if episode.over:
            start_episode(params, env, env.status[:0])
        if not episode.stepping:
            if episode.steps == 0 or not params.settings[0].fixed:
                decide(params, env)
                work -= 4 * (len(env.status) + len(env.rates))
            open_step(params, env)
        work = advance(params, env, NO_CAP, work) - 1
        if episode.over:
            ended[done] = episode
            for point in range(CURVE_POINTS):
                curves[done, point] = env.curve[point]
            for state in range(len(env.counts)):
                for point in range(CURVE_POINTS):
                    env.curve_sums[state, point] += env.state_curves[state, point]
            done += 1
    return done


@lean_kernel
def decide_once(
    address: int, seen: Status, time: float, parameters: Floats, memory: Floats, rates: Floats
) -> None:
    """Call a `table_decider` from Python."""
    call_decider(address, (seen, time, parameters, memory, rates))


@lean_kernel
def rates_in_states(
    params: Params, batch: BatchState, states: NDArray[np.int8], times: Floats, rates: Floats
) -> None:
    """Write the policy's rates in each row of `states`, with the contacts of its time."""
    params, env = reference(params), env_at(batch, 0)
    n = len(env.status)
    for k in range(len(states)):
        seek(params, env, times[k])
        load_state(params, env, states[k])
        env.episode.clipped = 0
        decide(params, env)
        for control in range(len(params.moves)):
            for node in range(n):
                rate = env.rates[control * n + node]
                if env.episode.clipped:
                    rate = unclipped_rate(params, env, control, node)
                rates[k, control * n + node] = env.episode.gain[control] * rate
