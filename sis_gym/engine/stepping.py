"""Kernels for lanes that are driven from outside, one action at a time."""

import math

import numpy as np
from numpy.typing import NDArray

from ..support.arrays import Floats, Records
from ..support.compiled import inner, lean_kernel
from .decisions import publish_rates
from .dynamics import advance
from .episodes import close_step, open_step, start_episode
from .memory import HEALTHY, NO_CAP, TREATED, Lane, Lanes, World, lane_at
from .streams import exponential, open_stream

DONE, PAUSED, NOT_A_NUMBER = 0, 1, 2
REPORT = (
    *("reward", "discount", "time", "cost", "coverage", "treatments", "clipped", "infected"),
    *("infection_cost", "treatment_cost"),
)
_FLOAT32_MARGIN = 1 + 1e-6  # the action space's bound is max_rate rounded to float32


@inner
def _describe(world: World, lane: Lane, obs: NDArray[np.float32], report: Floats) -> None:
    """Write the observation (X, H, Z, M) and the figures named in `REPORT`."""
    n, status, clock = len(lane.status), lane.status, lane.clock
    for node in range(n):
        infected = treated = 0.0
        for edge in range(world.indptr[node], world.indptr[node + 1]):
            weight = world.weights[np.uint64(edge)] if len(world.weights) else 1.0
            other = status[world.indices[np.uint64(edge)]]
            infected += weight * (other != HEALTHY)
            treated += weight * (other == TREATED)
        strength = world.nodes[node].strength
        obs[node] = status[node] != HEALTHY
        obs[n + node] = status[node] == TREATED
        obs[2 * n + node] = min(infected / strength, 1.0) if strength else 0.0
        obs[3 * n + node] = min(treated / strength, 1.0) if strength else 0.0
    report[0], report[1], report[2] = clock.reward, clock.decay, clock.time
    report[3], report[4] = clock.infection_cost + clock.treatment_cost, clock.coverage
    report[5], report[6], report[7] = clock.treatments, clock.clipped, clock.n_infected
    report[8], report[9] = clock.infection_cost, clock.treatment_cost


@inner
def _hold(world: World, lane: Lane, action: Floats) -> None:
    settings = world.settings[0]
    for node in range(len(action)):
        rate = action[node]
        if settings.action_unit:
            lane.clock.clipped += abs(rate) > 1
            share = (min(max(rate, -1.0), 1.0) + 1) / 2
            rate = settings.action_unit * (math.exp(settings.action_growth * share) - 1)
        else:
            lane.clock.clipped += rate < 0 or rate > settings.max_rate * _FLOAT32_MARGIN
        lane.rates[node] = min(max(rate, 0.0), settings.max_rate)
    publish_rates(world, lane)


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
def redraw(clocks: Records, lane: int) -> None:
    """Go on from the start of the stream of the lane's key, with a new wait for the next event."""
    clock = clocks[lane]
    open_stream(clock)
    clock.hazard = exponential(clock)


@lean_kernel
def step_lanes(
    world: World,
    lanes: Lanes,
    actions: Floats,
    obs: NDArray[np.float32],
    report: Floats,
    resume: bool,
    work: int,
) -> int:
    """Step each lane whose episode is not over. After PAUSED, call again with `resume`."""
    count = len(lanes.clock)
    for k in range(0 if resume else count):
        for value in actions[k]:
            if math.isnan(value) and not lanes.clock[k].over:
                return NOT_A_NUMBER
    for k in range(0 if resume else count):
        lane = lane_at(lanes, k)
        if not lane.clock.over:
            _hold(world, lane, actions[k])
            if not lane.clock.stepping:  # it still is if Ctrl-C broke into the last step
                open_step(world, lane)
    events = NO_CAP if math.isfinite(world.settings[0].dt) else 1
    for k in range(count):
        lane = lane_at(lanes, k)
        if lane.clock.stepping:
            work = advance(world, lane, events, work)
            if lane.clock.stepping:
                return PAUSED
            close_step(world, lane)
            _describe(world, lane, obs[k], report[k])
    return DONE
