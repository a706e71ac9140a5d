"""Gillespie's direct method, with the costs integrated in closed form between events."""

import math

from ..support.compiled import inline, inner
from .infections import NOBODY, proposal_rate, propose
from .memory import CURVE_POINTS, HEALTHY, TREATED, UNTREATED, Lane, World
from .roster import HEALTHY_FROM, TREATED_FROM, UNTREATED_FROM, draw_slot, row_of
from .rules import FIXED, Rule, gap_rate, react
from .state import change
from .streams import below, exponential, next_word, uniform
from .trees import pick_by_demand

_WORK_PER_EVENT = 8  # in units of one neighbour's update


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
def _pass_time(world: World, lane: Lane, end: float) -> None:
    """Integrate the costs of the current state until `end`."""
    settings, clock = world.settings[0], lane.clock
    span = end - clock.time
    discounted = clock.decay * span * mean_decay(settings.eta * span)
    clock.decay = max(clock.decay - settings.eta * discounted, 0.0)
    clock.step_infection_cost += discounted * clock.infection_cost_units * settings.cost_per_unit
    if clock.treating:
        clock.step_treatment_cost += discounted * clock.gain * clock.gain * lane.demand[3]
    clock.coverage += span * clock.n_infected
    if len(world.optimum):
        clock.step_gap += discounted * gap_rate(world, lane)
    while clock.next_mark <= end:
        lane.curve[clock.marks] = clock.n_infected
        clock.marks += 1
        share = clock.marks / (CURVE_POINTS - 1)
        clock.next_mark = settings.horizon * share if share <= 1 else math.inf
    clock.time = end


@inline
def _run(world: World, rule: Rule, lane: Lane, events: int, work: int) -> int:
    settings, clock = world.settings[0], lane.clock
    while clock.n_infected and events:
        if work <= 0 or 0 < len(lane.log) <= clock.logged:
            return 0
        if clock.treatments >= settings.treatment_cap:
            clock.gain = 0.0
        # Beyond the infections come running sums: natural recovery, cure, then treatment.
        infections, untreated = proposal_rate(world, lane)
        recoveries = settings.delta * clock.n_infected
        cures = recoveries + settings.rho * clock.n_treated
        total = infections + (cures + clock.gain * lane.demand[2])

        available = total * (clock.step_end - clock.now)
        if clock.hazard >= available:
            # Keeping the rest of the draw makes a path independent of where steps cut it.
            clock.hazard -= available
            clock.now = clock.step_end
            _pass_time(world, lane, clock.now)
            break

        work -= _WORK_PER_EVENT
        draw, word = uniform(clock) * total, next_word(clock)  # the kind of event, and its node
        clock.now = min(clock.now + clock.hazard / total, clock.step_end)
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
            target = (draw - (infections + cures)) / clock.gain
            node = pick_by_demand(lane.demand, settings.demand_base, target)
            row, status = row_of(world, node), TREATED
            clock.treatments += 1
            lane.treated[node] += 1

        _pass_time(world, lane, clock.now)
        work -= change(world, lane, node, row, status)
        if rule.kind != FIXED:
            react(world, rule, lane, node)
        if len(lane.log):
            entry = lane.log[clock.logged]
            entry.time, entry.node, entry.status = clock.now, node, status
            clock.logged += 1
        clock.events += 1
        events -= 1
    clock.stepping = 0
    return work


@inline
def _has_extras(world: World, rule: Rule, lane: Lane) -> bool:
    if len(lane.pressure) or len(lane.near) or len(lane.log) or len(world.optimum):
        return True
    return rule.kind != FIXED


@inner
def _run_plain(world: World, rule: Rule, lane: Lane, events: int, work: int) -> int:
    """A second copy of the loop. The test lets the compiler drop every extra from it."""
    return 0 if _has_extras(world, rule, lane) else _run(world, rule, lane, events, work)


@inner
def advance(world: World, rule: Rule, lane: Lane, events: int, work: int) -> int:
    """Run until the step's end, extinction or `events` events; then clear `clock.stepping`.

    Returns the `work` that is left. If that runs out first, or the log is full, the step stays
    open, and the next call goes on as if there had been no pause.
    """
    if _has_extras(world, rule, lane):
        return _run(world, rule, lane, events, work)
    return _run_plain(world, rule, lane, events, work)
