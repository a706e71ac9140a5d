"""Kernels for envs that are driven from Python, one action at a time."""

import math

import numpy as np
from numpy.typing import NDArray

from ...support.arrays import Floats
from ...support.compiled import inline, inner, lean_kernel, uint
from ...support.references import reference
from ..episode import DONE, HEALTHY, NO_CAP, NOT_A_NUMBER, PAUSED, TREATED, UNTREATED
from ..rng import exponential, open_stream
from ..steps import close_step, has_nan, open_step, take_entry, write_report
from .arrays import UNEQUAL, BatchState, EnvState, Params, env_at
from .episodes import start_episode
from .large.queues import clear_queues
from .loop import call_loop
from .treatment_rates import rate_mode_of, rebuild_rates, set_rate, update_totals

_BLOCK = 64  # entries of an action that are compared with the previous one at once
_NODES_PER_UPDATE = 32  # summing the rates of so many anew takes as long as one update


@inline
def _observe(params: Params, env: EnvState, obs: NDArray[np.float32], node: int) -> None:
    """Write one node's four entries of the observation."""
    n, status = len(env.status), env.status
    infected = treated = 0.0
    for edge in range(params.indptr[uint(node)], params.indptr[uint(node + 1)]):
        weight = params.weights[uint(edge)] if len(params.weights) else 1.0
        other = status[params.indices[uint(edge)]]
        infected += weight * (other != HEALTHY)
        treated += weight * (other == TREATED)
    strength = params.nodes[uint(node)].strength
    obs[uint(node)] = status[uint(node)] != HEALTHY
    obs[uint(n + node)] = status[uint(node)] == TREATED
    obs[uint(2 * n + node)] = min(infected / strength, 1.0) if strength else 0.0
    obs[uint(3 * n + node)] = min(treated / strength, 1.0) if strength else 0.0


@inner
def _write_outputs(params: Params, env: EnvState, obs: NDArray[np.float32], report: Floats) -> None:
    """Bring the observation up to date, and write the figures named in `REPORT`."""
    episode = env.episode
    if episode.events == episode.observed_events + 1:
        _observe(params, env, obs, episode.changed)
        for edge in range(params.indptr[episode.changed], params.indptr[episode.changed + 1]):
            _observe(params, env, obs, int(np.int64(params.indices[edge])))
    elif episode.events != episode.observed_events:
        for node in range(len(env.status)):
            _observe(params, env, obs, node)
    write_report(episode, report)


@inner
def _apply_action(params: Params, env: EnvState, action: Floats, previous: Floats) -> None:
    """Turn an action into rates. Only the entries that differ from the `previous` take work."""
    episode, n = env.episode, len(action)
    # So many changes are made in the rate tree one by one. After more it is rebuilt.
    changes, few = (
        0,
        (n // _NODES_PER_UPDATE) * (episode.steps > 0 and episode.rate_mode == UNEQUAL),
    )
    for first in range(0, n, _BLOCK):
        last, differing = uint(min(first + _BLOCK, n)), 0
        for node in range(uint(first), last):
            differing += action[node] != previous[node]
        if not differing:
            continue
        changes += differing
        for node in range(uint(first), last):
            if action[node] == previous[node]:
                continue
            rate = env.rates[node] = take_entry(params, env, action[node], previous[node])
            previous[node] = action[node]
            if changes <= few and env.status[node] == UNTREATED:
                set_rate(params, env, params.large, int(np.int64(node)), rate)
    episode.clipped += episode.action_clipped
    if episode.steps == 0 or changes > few or (changes and rate_mode_of(params, env) != UNEQUAL):
        rebuild_rates(params, env, params.large)
    elif changes:
        update_totals(params, env, params.large)


@lean_kernel
def reset_envs(
    params: Params,
    batch: BatchState,
    chosen: NDArray[np.int64],
    status: NDArray[np.int8],
    obs: NDArray[np.float32],
    report: Floats,
) -> None:
    """Begin the next episode in the chosen envs, from `status` if it is not empty."""
    params = reference(params)
    for k in chosen:
        env = env_at(batch, k)
        env.episode.episode += 1
        start_episode(params, env, status)
        _write_outputs(params, env, obs[k], report[k])


@lean_kernel
def restart_stream(batch: BatchState, k: int) -> None:
    """Go on from the start of the stream of env k's key, with a new wait for the next event."""
    env = env_at(batch, k)
    open_stream(env.episode)
    env.episode.hazard = exponential(env.episode)
    clear_queues(env)


@lean_kernel
def step_envs(
    params: Params,
    batch: BatchState,
    actions: Floats,
    previous: Floats,
    obs: NDArray[np.float32],
    report: Floats,
    resume: bool,
    work: int,
) -> int:
    """Step each env whose episode is not over. After PAUSED, call again with `resume`."""
    params, count = reference(params), len(batch.episodes)
    if not resume and has_nan(batch.episodes, actions):
        return NOT_A_NUMBER
    for k in range(0 if resume else count):
        env = env_at(batch, k)
        if not env.episode.over:
            _apply_action(params, env, actions[k], previous[k])
            if not env.episode.stepping:  # it still is if Ctrl-C broke into the last step
                open_step(params, env)
    events = NO_CAP if params.settings[0].dt < math.inf else 1
    for k in range(count):
        env = env_at(batch, k)
        if env.episode.stepping:
            work = call_loop(params, env, events, work)
            if env.episode.stepping:
                return PAUSED
            close_step(params, env, env.episode.n_infected)
            _write_outputs(params, env, obs[k], report[k])
    return DONE
