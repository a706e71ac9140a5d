"""Counting the nodes in each state at evenly spaced times."""

import math

import numpy as np
from numpy.typing import NDArray

from ...support.arrays import Ints
from ...support.compiled import inline, inner, uint
from ..episode import CURVE_POINTS
from ..rng import exponential, uniform
from ..steps import curve_time
from .arrays import NO_SOURCE, BatchState, EnvState, Params


@inline
def _record(params: Params, env: EnvState, first: int, time: float) -> int:
    """Write the counts at the points from `first` up to this time. Returns the next point."""
    horizon = params.settings[0].horizon
    last = CURVE_POINTS if time >= horizon else first
    while curve_time(horizon, last) <= time:
        last += 1
    for state in range(len(env.counts)):
        for point in range(uint(first), uint(last)):
            env.state_curves[state, point] = env.counts[state]
    return last


@inline
def record_curves(params: Params, env: EnvState, time: float) -> None:
    """The present state lasts until this time."""
    episode, first = env.episode, env.episode.curve_length
    episode.curve_length = _record(params, env, first, time)
    episode.next_curve_time = curve_time(params.settings[0].horizon, episode.curve_length)
    for point in range(first, episode.curve_length):
        env.curve[point] = episode.n_infected


@inner
def _finish_node(params: Params, env: EnvState, node: int) -> None:
    """Add to the curves what one node does from now on."""
    episode, settings = env.episode, params.settings[0]
    state, time, point = int(np.int64(env.status[node])), episode.time, episode.curve_length
    while point < CURVE_POINTS:
        wait, following = math.inf, state
        for after in range(len(params.states)):
            rate = params.transition_table[state, after]
            for row in range(len(params.flow_kinds)):
                kind = params.flow_kinds[row]
                if kind.source == NO_SOURCE and kind.before == state and kind.after == after:
                    rate = params.flow_units[node, row] * settings.rate_per_unit
            own = exponential(episode) / rate if rate else math.inf
            if own < wait:
                wait, following = own, after
        time += wait
        while point < CURVE_POINTS and curve_time(settings.horizon, point) <= time:
            env.state_curves[state, point] += 1
            point += 1
        state = following


@inline
def finish_curves(params: Params, env: EnvState) -> None:
    """After termination, let the transitions go on until the horizon, so that immunity still wanes.

    Nothing is paid any more, so only `counts` changes, and the nodes stay as the episode left them.
    A transmission between two states that are not active is left out.
    """
    episode, horizon = env.episode, params.settings[0].horizon
    time, point = episode.time, episode.curve_length
    if len(params.flow_units) > 1:  # the nodes differ, so their counts do not tell the rates
        for node in range(len(env.status)):
            _finish_node(params, env, node)
        return
    while point < CURVE_POINTS:
        total, chosen = 0.0, 0
        for k in range(len(params.transitions)):
            rate = params.transitions[k].rate * env.counts[uint(params.transitions[k].before)]
            total += rate
            if rate and uniform(episode) * total < rate:
                chosen = k
        time += exponential(episode) / total if total else math.inf
        point = _record(params, env, point, min(time, horizon))
        if time < horizon:
            env.counts[params.transitions[chosen].before] -= 1
            env.counts[params.transitions[chosen].after] += 1


def state_curves(batch: BatchState) -> NDArray[np.int32]:
    """(B, K, CURVE_POINTS) the nodes in each state, at the times reached or after termination."""
    return batch.state_curves.copy()


def state_curve_sums(batch: BatchState, episodes: int) -> Ints:
    """(K, CURVE_POINTS) the sum of `state_curves` over a run of so many episodes."""
    return np.array(batch.curve_sums[0])
