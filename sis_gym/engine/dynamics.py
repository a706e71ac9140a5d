"""Gillespie's direct method, with the costs integrated in closed form between events."""

import math

import numpy as np

from ..support.compiled import inline, inner, variable
from .decisions import react
from .infections import NOBODY, proposal_rate, propose
from .memory import CURVE_POINTS, HEALTHY, TREATED, UNTREATED, Lane, World
from .potentials import appraise, integrate_potential
from .roster import HEALTHY_FROM, TREATED_FROM, UNTREATED_FROM, draw_slot, row_of
from .state import change
from .steady import steady_drift
from .streams import below, exponential, next_word, uniform
from .trees import pick_by_demand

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
    rates = (infections, settings.delta * untreated, cures, gain * lane.demand[2])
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
        clock.step_treatment_cost += discounted * gain * gain * lane.demand[3]
    clock.coverage += span * clock.n_infected
    if extras:
        if settings.savings_from:
            clock.step_infection_cost += discounted * lane.scratch[1]
        if settings.potential_at:
            integrate_potential(world, lane, gain, discounted)
        if settings.steady_scale:
            clock.step_steady += discounted * _steady_drift(world, lane, gain)
    while clock.next_mark <= end:
        lane.curve[clock.marks] = clock.n_infected
        clock.marks += 1
        share = clock.marks / (CURVE_POINTS - 1)
        clock.next_mark = settings.horizon * share if share <= 1 else math.inf
    clock.time = end


@inline
def _run(world: World, lane: Lane, events: int, work: int, extras: int) -> int:
    settings, clock = world.settings[0], lane.clock
    while clock.n_infected and events:
        if work <= 0 or 0 < len(lane.log) <= clock.logged:
            return 0
        barred = clock.treatments >= settings.treatment_cap or clock.n_treated >= settings.capacity
        gain = 0.0 if barred else clock.gain
        # Beyond the infections come running sums: natural recovery, cure, then treatment.
        infections, untreated = proposal_rate(world, lane)
        recoveries = settings.delta * clock.n_infected
        cures = recoveries + settings.rho * clock.n_treated
        total = infections + (cures + gain * lane.demand[2])

        available = total * (clock.step_end - clock.now)
        if clock.hazard >= available:
            # Keeping the rest of the draw makes a path independent of where steps cut it.
            clock.hazard -= available
            clock.now = clock.step_end
            _pass_time(world, lane, clock.now, gain, extras)
            break

        work -= _WORK_PER_EVENT
        draw, word = uniform(clock) * total, next_word(clock)  # the kind of event, and its node
        then, wait = clock.now, clock.hazard / total
        clock.now = min(then + wait, clock.step_end)
        if total * then > _BRIEF:
            clock.lost += wait - (clock.now - then)
        clock.hazard = exponential(clock)
        status = HEALTHY
        if draw < infections:
            (node, row), status = propose(world, lane, untreated, draw, word), UNTREATED
            if node == NOBODY:
                continue
        elif draw < infections + recoveries:
            rank = below(word, clock.n_infected)
            node, row, _ = draw_slot(lane, TREATED_FROM, HEALTHY_FROM, False, rank)
        elif draw < infections + cures:
            rank = below(word, clock.n_treated)
            node, row, _ = draw_slot(lane, TREATED_FROM, UNTREATED_FROM, False, rank)
        else:
            target = (draw - (infections + cures)) / gain
            node = pick_by_demand(lane.demand, settings.demand_base, target)
            row, status = row_of(world, node), TREATED
            clock.treatments += 1
            lane.treated[node] += 1

        _pass_time(world, lane, clock.now, gain, extras)
        before = int(np.int64(lane.status[np.uint64(node)]))
        work -= change(world, lane, node, row, status, extras)
        if extras:
            work -= settings.survey_work
            if settings.potential_at:
                appraise(world, lane, node, before)
            if settings.reacts:
                react(world, lane, node, before)
        if len(lane.log):
            entry = lane.log[clock.logged]
            entry.time, entry.node, entry.status = clock.now, node, status
            clock.logged += 1
        clock.events += 1
        events -= 1
    clock.stepping = 0
    return work


@inline
def _has_extras(world: World, lane: Lane) -> bool:
    if len(lane.pressure) or len(lane.near) or len(lane.log):
        return True
    return bool(world.settings[0].savings_from or world.settings[0].steady_scale)


@inner
def _run_plain(world: World, lane: Lane, events: int, work: int) -> int:
    """A second copy of the loop. The test lets the compiler drop every extra from it."""
    return 0 if _has_extras(world, lane) else _run(world, lane, events, work, variable(0))


@inner
def advance(world: World, lane: Lane, events: int, work: int) -> int:
    """Run until the step's end, extinction or `events` events; then clear `clock.stepping`.

    Returns the `work` that is left. If that runs out first, or the log is full, the step stays
    open, and the next call goes on as if there had been no pause.
    """
    if _has_extras(world, lane):
        return _run(world, lane, events, work, variable(1))
    return _run_plain(world, lane, events, work)
