"""Kernels for lanes that are driven from outside, one action at a time."""

import math

import numpy as np
from numpy.typing import NDArray

from ..support.arrays import Floats
from ..support.compiled import inline, inner, lean_kernel
from .decisions import is_clipped
from .demand import publish_rates, set_rate, settle_rates, way_of_treating
from .dynamics import call_loop
from .episodes import close_step, open_step, start_episode
from .memory import HEALTHY, NO_CAP, TREATED, UNEVEN, UNTREATED, Lane, Lanes, World, lane_at
from .queues import deal
from .rng import exponential, open_stream

DONE, PAUSED, NOT_A_NUMBER = 0, 1, 2
REPORT = (
    *("reward", "discount", "time", "cost", "coverage", "treatments", "clipped", "infected"),
    *("infection_cost", "treatment_cost"),
)
_BLOCK = 64  # entries of an action that are compared with the held one at once
_NODES_PER_UPDATE = 32  # rebuilding the demand of so many takes as long as one update
_at = np.uint64


@inline
def _observe(world: World, lane: Lane, obs: NDArray[np.float32], node: int) -> None:
    n, status = len(lane.status), lane.status
    infected = treated = 0.0
    for edge in range(world.indptr[_at(node)], world.indptr[_at(node + 1)]):
        weight = world.weights[_at(edge)] if len(world.weights) else 1.0
        other = status[world.indices[_at(edge)]]
        infected += weight * (other != HEALTHY)
        treated += weight * (other == TREATED)
    strength = world.nodes[_at(node)].strength
    obs[_at(node)] = status[_at(node)] != HEALTHY
    obs[_at(n + node)] = status[_at(node)] == TREATED
    obs[_at(2 * n + node)] = min(infected / strength, 1.0) if strength else 0.0
    obs[_at(3 * n + node)] = min(treated / strength, 1.0) if strength else 0.0


@inner
def _describe(world: World, lane: Lane, obs: NDArray[np.float32], report: Floats) -> None:
    """Bring the observation (X, H, Z, M) up to date, and write the figures named in `REPORT`."""
    clock = lane.clock
    if clock.events == clock.described + 1:
        _observe(world, lane, obs, clock.changed)
        for edge in range(world.indptr[clock.changed], world.indptr[clock.changed + 1]):
            _observe(world, lane, obs, int(np.int64(world.indices[edge])))
    elif clock.events != clock.described:
        for node in range(len(lane.status)):
            _observe(world, lane, obs, node)
    clock.described = clock.events
    report[0], report[1], report[2] = clock.reward, clock.decay, clock.time
    report[3], report[4] = clock.infection_cost + clock.treatment_cost, clock.coverage
    report[5], report[6], report[7] = clock.treatments, clock.clipped, clock.n_infected
    report[8], report[9] = clock.infection_cost, clock.treatment_cost


@inline
def _is_beyond(world: World, entry: float) -> int:
    settings = world.settings[0]
    return int(abs(entry) > 1 if settings.action_unit else is_clipped(entry, settings.max_rate))


@inner
def _hold(world: World, lane: Lane, action: Floats, held: Floats) -> None:
    """Turn an action into rates. Only what differs from the `held` one takes any work."""
    settings, clock, n = world.settings[0], lane.clock, len(action)
    # So many changes are made in the demand tree one by one. After more it is rebuilt.
    changes, few = 0, (n // _NODES_PER_UPDATE) * (clock.steps > 0 and clock.treating == UNEVEN)
    for first in range(0, n, _BLOCK):
        last, differing = _at(min(first + _BLOCK, n)), 0
        for node in range(_at(first), last):
            differing += action[node] != held[node]
        if not differing:
            continue
        changes += differing
        for node in range(_at(first), last):
            rate = action[node]
            if rate == held[node]:
                continue
            clock.held_clipped += _is_beyond(world, rate) - _is_beyond(world, held[node])
            held[node] = rate
            if settings.action_unit:
                share = (min(max(rate, -1.0), 1.0) + 1) / 2
                rate = settings.action_unit * (math.exp(settings.action_growth * share) - 1)
            rate = lane.rates[node] = min(max(rate, 0.0), settings.max_rate)
            if changes <= few and lane.status[node] == UNTREATED:
                set_rate(world, lane, int(np.int64(node)), rate)
    clock.clipped += clock.held_clipped
    if clock.steps == 0 or changes > few or (changes and way_of_treating(world, lane) != UNEVEN):
        publish_rates(world, lane)
    elif changes:
        settle_rates(world, lane)


@lean_kernel
def reset_lanes(
    world: World,
    lanes: Lanes,
    chosen: NDArray[np.int64],
    status: NDArray[np.int8],
    obs: NDArray[np.float32],
    report: Floats,
) -> None:
    for k in chosen:
        lane = lane_at(lanes, k)
        lane.clock.episode += 1
        start_episode(world, lane, status)
        _describe(world, lane, obs[k], report[k])


@lean_kernel
def redraw(lanes: Lanes, k: int) -> None:
    """Go on from the start of the stream of the lane's key, with a new wait for the next event."""
    lane = lane_at(lanes, k)
    open_stream(lane.clock)
    lane.clock.hazard = exponential(lane.clock)
    deal(lane)


@lean_kernel
def step_lanes(
    world: World,
    lanes: Lanes,
    actions: Floats,
    held: Floats,
    obs: NDArray[np.float32],
    report: Floats,
    resume: bool,
    work: int,
) -> int:
    """Step each lane whose episode is not over. After PAUSED, call again with `resume`."""
    count = len(lanes.clock)
    for k in range(0 if resume else count):
        missing = 0
        for node in range(actions.shape[1]):
            missing += math.isnan(actions[k, node])
        if missing and not lanes.clock[k].over:
            return NOT_A_NUMBER
    for k in range(0 if resume else count):
        lane = lane_at(lanes, k)
        if not lane.clock.over:
            _hold(world, lane, actions[k], held[k])
            if not lane.clock.stepping:  # it still is if Ctrl-C broke into the last step
                open_step(world, lane)
    events = NO_CAP if math.isfinite(world.settings[0].dt) else 1
    for k in range(count):
        lane = lane_at(lanes, k)
        if lane.clock.stepping:
            work = call_loop(world.settings[0].loop_at, (world, lane, events, work))
            if lane.clock.stepping:
                return PAUSED
            close_step(world, lane)
            _describe(world, lane, obs[k], report[k])
    return DONE
