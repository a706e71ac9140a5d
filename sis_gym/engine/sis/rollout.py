"""Kernels that follow a compiled policy: through whole episodes, or in given states."""

import numpy as np
from numpy.typing import NDArray

from ...support.arrays import Floats, Records
from ...support.compiled import lean_kernel
from ...support.references import reference
from ..episode import CURVE_POINTS, NO_CAP
from ..steps import close_step, open_step
from .arrays import BatchState, Params, env_at
from .decisions import decide, unclipped_rate
from .episodes import start_episode
from .loop import call_loop
from .transitions import load_state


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
    episode, n = env.episode, len(env.status)
    while done < len(ended) and work > 0:
        if episode.over:
            episode.episode += 1
            start_episode(params, env, env.status[:0])
        if not episode.stepping:
            if episode.steps == 0 or not params.settings[0].fixed:
                decide(params, env, params.large)
                work -= 4 * n + n * (len(env.scratch) - params.settings[0].policy_from) // 32
            open_step(params, env)
        work = call_loop(params, env, NO_CAP, work - 1)
        if episode.stepping:
            break
        close_step(params, env, episode.n_infected)
        if episode.over:
            ended[done] = episode
            for point in range(len(env.curve)):
                curves[done, point] = env.curve[point]
            for point in range(episode.curve_length):
                env.curve_sums[point] += env.curve[point]
                env.curve_sums[CURVE_POINTS + point] += env.treated_curve[point]
            done += 1
    return done


@lean_kernel
def rates_in_states(
    params: Params, batch: BatchState, states: NDArray[np.int8], rates: Floats
) -> None:
    """Write the policy's rates in each row of `states`."""
    params, env = reference(params), env_at(batch, 0)
    for k in range(len(states)):
        load_state(params, env, states[k])
        env.episode.gain, env.episode.clipped = 1.0, 0
        decide(params, env, params.large)
        for node in range(len(env.rates)):
            rate = env.rates[node]
            if params.settings[0].counts_clipped and env.episode.clipped:
                rate = unclipped_rate(params, env, node)
            rates[k, node] = env.episode.gain * rate
