"""Gillespie's direct method, with the costs integrated in closed form between events."""

import math

import numpy as np
from numba import types

from ..support.compiled import inline, variable
from ..support.pointers import FunctionPointer, caller
from .decisions import react
from .infections import proposal_rate, propose
from .memory import (
    COST,
    CURVE_POINTS,
    EXCESS,
    HEALTHY,
    LANE_TYPE,
    RATE,
    TREATED,
    UNTREATED,
    WORLD_TYPE,
    Lane,
    Lanes,
    World,
)
from .picks import NOBODY, Queues, pick, pick_untreated
from .rng import exponential, next_word, uniform
from .roster import FEW_GROUPS, INFECTED_NODES, TREATED_NODES, node_in
from .state import change
from .steady import steady_drift
from .value_functions import appraise, integrate_potential

_FEW, _MANY, _FULL = range(3)  # copies of the loop: plain ones by their groups, and all extras
# Where the draws of these kinds end: contacts of untreated nodes (as in `proposal_rate`), all
# infections, natural recoveries, cures, and treatments.
Bounds = tuple[float, float, float, float, float]
_WORK_PER_EVENT = 8  # in units of one neighbour's update
_BRIEF = 2.0**30  # waits this many times shorter than the time so far lose digits in the clock


@inline
def mean_decay(x: float) -> float:
    """(1 − e^(−x)) / x. The series is exact to the last bit below 1/8, and faster than expm1."""
    if x > 0.125:
        return -math.expm1(-x) / x
    x2 = x * x
    x4 = x2 * x2
    low = (1 - x * (1 / 2)) + x2 * (1 / 6 - x * (1 / 24))
    middle = (1 / 120 - x * (1 / 720)) + x2 * (1 / 5040 - x * (1 / 40320))
    return low + x4 * (middle + x4 * (1 / 362880 - x * (1 / 3628800)))


@inline
def _steady_drift(world: World, lane: Lane, gain: float) -> float:
    settings, clock = world.settings[0], lane.clock
    untreated, treated = clock.n_infected - clock.n_treated, clock.n_treated
    infections = settings.beta * clock.untreated_contacts
    infections += settings.treated_beta * clock.treated_contacts
    if len(lane.pressure):
        infections = lane.pressure[1] * settings.rate_per_unit
    cures = (settings.delta + settings.rho) * treated
    treatments = gain * (lane.demand[RATE] - lane.demand[EXCESS])
    rates = (infections, settings.delta * untreated, cures, treatments)
    return steady_drift(settings.steady, settings.eta, untreated, treated, rates)


@inline
def _pass_time(world: World, lane: Lane, end: float, gain: float, extras: int) -> None:
    """Integrate the costs of the current state until `end`."""
    settings, clock = world.settings[0], lane.clock
    span, clock.lost = end - clock.time + clock.lost, 0.0
    discounted = clock.decay * span * mean_decay(settings.eta * span)
    clock.decay = max(clock.decay - settings.eta * discounted, 0.0)
    clock.step_infection_cost += discounted * clock.infection_cost_units * settings.cost_per_unit
    if clock.treating:
        clock.step_treatment_cost += discounted * gain * gain * lane.demand[COST]
    clock.coverage += span * clock.n_infected
    if extras:
        if settings.savings_from:
            clock.step_infection_cost += discounted * lane.scratch[1]
        if settings.potential_at:
            integrate_potential(world, lane, gain, discounted)
        if settings.steady_scale:
            clock.step_steady += discounted * _steady_drift(world, lane, gain)
    while clock.next_mark <= end:
        lane.curve[clock.curve_length] = clock.n_infected
        clock.curve_length += 1
        share = clock.curve_length / (CURVE_POINTS - 1)
        clock.next_mark = settings.horizon * share if share <= 1 else math.inf
    clock.time = end


@inline
def _propose(
    world: World, lane: Lane, queues: Queues, bounds: Bounds, gain: float, count: int
) -> tuple[int, int, int]:
    """Wait for the next proposal. Returns its node's slot, or NOBODY; its group; its new status."""
    clock = lane.clock
    untreated, infections, recoveries, cures, total = bounds
    draw, word = uniform(clock) * total, next_word(clock)  # the kind of event, and its node
    then, wait = clock.now, clock.hazard / total
    clock.now = min(then + wait, clock.step_end)
    if total * then > _BRIEF:
        clock.lost += wait - (clock.now - then)
    clock.hazard = exponential(clock)
    if draw < infections:
        slot, group = propose(world, lane, queues, count, untreated, draw, word)
        return slot, group, UNTREATED
    if draw < recoveries:
        pool, size = variable(INFECTED_NODES), clock.n_infected
        slot, group, _ = pick(world, lane, queues, count, pool, word, size)
        return slot, group, HEALTHY
    if draw < cures:
        pool, size = variable(TREATED_NODES), clock.n_treated
        slot, group, _ = pick(world, lane, queues, count, pool, word, size)
        return slot, group, HEALTHY
    slot, group = pick_untreated(world, lane, queues, count, word, (draw - cures) / gain)
    return slot, group, TREATED


@inline
def _advance(world: World, lane: Lane, queues: Queues, events: int, work: int, copy: int) -> int:
    """Run until the step's end, extinction or `events` events; then clear `clock.stepping`.

    Returns the `work` that is left. If that runs out first, or the log is full, the step stays
    open, and the next call goes on as if there had been no pause.
    """
    settings, clock, extras = world.settings[0], lane.clock, int(copy == _FULL)
    count = settings.n_groups
    if not extras:  # this changes nothing, but the compiler keeps just one way to search groups
        count = min(count, FEW_GROUPS) if copy == _FEW else max(count, FEW_GROUPS + 1)
    while clock.n_infected and events:
        if 0 < len(lane.log) <= clock.logged:
            return 0
        barred = clock.treatments >= settings.treatment_cap or clock.n_treated >= settings.capacity
        gain = 0.0 if barred else clock.gain
        infections, untreated = proposal_rate(world, lane)
        recoveries = settings.delta * clock.n_infected
        cures = recoveries + settings.rho * clock.n_treated
        total = infections + (cures + gain * lane.demand[RATE])
        bounds = (untreated, infections, infections + recoveries, infections + cures, total)

        slot, group, status = NOBODY, 0, HEALTHY
        while slot == NOBODY:
            if work <= 0:
                return 0
            available = total * (clock.step_end - clock.now)
            if clock.hazard >= available:
                # Keeping the rest of the draw makes a path independent of where steps cut it.
                clock.hazard -= available
                clock.now = clock.step_end
                _pass_time(world, lane, clock.now, gain, extras)
                clock.stepping = 0
                return work
            work -= _WORK_PER_EVENT
            slot, group, status = _propose(world, lane, queues, bounds, gain, count)

        _pass_time(world, lane, clock.now, gain, extras)
        entry = lane.order[np.uint64(slot)]
        node = node_in(entry)
        before = int(np.int64(lane.status[np.uint64(node)]))
        if status == TREATED:
            clock.treatments += 1
            lane.treated[np.uint64(node)] += 1
        work -= change(world, lane, count, slot, group, status, extras)
        if extras:
            work -= settings.survey_work
            if settings.potential_at:
                appraise(world, lane, node, before)
            if settings.reacts:
                work -= react(world, lane, entry, before)
        if len(lane.log):
            event = lane.log[clock.logged]
            event.time, event.node, event.status = clock.now, node, status
            clock.logged += 1
        clock.events, clock.changed = clock.events + 1, node
        events -= 1
    clock.stepping = 0
    return work


@inline
def _has_extra_arrays(lane: Lane) -> bool:
    return len(lane.pressure) + len(lane.near) + len(lane.log) > 0


# Each copy first tests what is never so in it. That lets the compiler drop all that needs it.
def _few_loop(world: World, lane: Lane, events: int, work: int) -> int:
    wrong = len(lane.queues) or _has_extra_arrays(lane)
    return 0 if wrong else _advance(world, lane, None, events, work, variable(_FEW))


def _many_loop(world: World, lane: Lane, events: int, work: int) -> int:
    wrong = len(lane.queues) or _has_extra_arrays(lane)
    return 0 if wrong else _advance(world, lane, None, events, work, variable(_MANY))


def _full_loop(world: World, lane: Lane, events: int, work: int) -> int:
    return 0 if len(lane.queues) else _advance(world, lane, None, events, work, variable(_FULL))


def _large_loop(world: World, lane: Lane, events: int, work: int) -> int:
    wrong = not len(lane.queues) or _has_extra_arrays(lane)
    return 0 if wrong else _advance(world, lane, lane.queues, events, work, variable(_MANY))


def _large_full_loop(world: World, lane: Lane, events: int, work: int) -> int:
    wrong = not len(lane.queues) or len(lane.pressure) or len(world.weights)
    return 0 if wrong else _advance(world, lane, lane.queues, events, work, variable(_FULL))


# Kernels call a loop by its address. So each is compiled once, and only if it is needed.
_LOOP = types.int64(WORLD_TYPE, LANE_TYPE, types.int64, types.int64)
_LOOPS = [FunctionPointer(loop, _LOOP) for loop in (_few_loop, _many_loop, _full_loop)]
_LARGE, _LARGE_FULL = FunctionPointer(_large_loop, _LOOP), FunctionPointer(_large_full_loop, _LOOP)
call_loop = caller(_LOOP)


def loop_for(world: World, lanes: Lanes) -> FunctionPointer:
    """The leanest copy of `_advance` that does all that these lanes need."""
    settings, arrays = world.settings[0], lanes.pressure.size + lanes.near.size + lanes.log.size
    extras = arrays or settings["savings_from"] or settings["steady_scale"] or settings["reacts"]
    if lanes.queues.size:
        return _LARGE_FULL if extras else _LARGE
    return _LOOPS[_FULL if extras else _MANY if settings["n_groups"] > FEW_GROUPS else _FEW]
