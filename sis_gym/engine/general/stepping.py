"""Kernels for envs that are driven from Python, one action at a time."""

import math

import numpy as np
from numpy.typing import NDArray

from ...support.arrays import Floats
from ...support.compiled import inline, inner, lean_kernel, uint
from ...support.references import reference
from ..episode import DONE, NO_CAP, NOT_A_NUMBER, PAUSED
from ..rng import exponential, open_stream
from ..steps import has_nan, open_step, take_entry, write_report
from .arrays import BatchState, EnvState, Params, env_at, look_of
from .controls import move_rates, rebuild_rates
from .episodes import start_episode
from .infections import edges_of, incoming, weight_of
from .loop import advance
from .transitions import draw_ahead

_RATES_PER_UPDATE = 32  # summing so many rates anew takes as long as updating one


@inline
def _observe(params: Params, env: EnvState, obs: NDArray[np.float32], node: int) -> None:
    """Write the node's look one-hot, and the share of its neighbours with each infectious look."""
    n, strength, feature = len(env.status), params.strengths[uint(node)], len(params.states)
    own, (first, last) = look_of(params, env, node), edges_of(params, incoming(params, node))
    if len(env.in_contact):
        strength = 0.0
        for edge in range(first, last):
            strength += env.in_contact[uint(edge)]
    for state in range(len(params.states)):
        obs[uint(state * n + node)] = own == state
        if params.states[state].infectious:
            near = 0.0
            for edge in range(
                first, last if strength and params.states[state].look == state else first
            ):
                other = int(np.int64(params.indices[uint(edge)]))
                near += weight_of(params, env, edge, False) * (look_of(params, env, other) == state)
            obs[uint(feature * n + node)] = min(near / strength, 1.0) if strength else 0.0
            feature += 1


@inner
def _write_outputs(params: Params, env: EnvState, obs: NDArray[np.float32], report: Floats) -> None:
    """Bring the observation and the report up to date."""
    episode = env.episode
    if episode.unobserved == 1:
        _observe(params, env, obs, episode.changed)
        first, last = edges_of(params, episode.changed)
        for edge in range(first, last):
            _observe(params, env, obs, int(np.int64(params.indices[edge])))
    elif episode.unobserved:
        for node in range(len(env.status)):
            _observe(params, env, obs, node)
    episode.unobserved = 0
    write_report(episode, report)


@inner
def _apply_action(params: Params, env: EnvState, action: Floats, previous: Floats) -> None:
    """Turn an action into rates. Only the entries that differ from the `previous` take work."""
    episode, changes = env.episode, 0
    for entry in range(len(action)):
        changes += action[entry] != previous[entry]
    one_by_one = episode.steps and episode.controlled and changes * _RATES_PER_UPDATE < len(action)
    for entry in range(len(action) if changes else 0):
        if action[entry] != previous[entry]:
            env.rates[entry] = take_entry(params, env, action[entry], previous[entry])
            previous[entry] = action[entry]
            if one_by_one:
                node = entry % len(env.status)
                move_rates(params, env, node, env.status[node], env.status[node])
    episode.clipped += episode.action_clipped
    if episode.steps == 0 or (changes and not one_by_one):
        rebuild_rates(params, env)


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
        start_episode(params, env, status)
        _write_outputs(params, env, obs[k], report[k])


@lean_kernel
def restart_stream(batch: BatchState, k: int) -> None:
    """Go on from the start of the stream of env k's key, with a new wait for the next event."""
    env = env_at(batch, k)
    open_stream(env.episode)
    env.episode.hazard = exponential(env.episode)
    draw_ahead(env)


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
            work = advance(params, env, events, work)
            if env.episode.stepping:
                return PAUSED
            _write_outputs(params, env, obs[k], report[k])
    return DONE
