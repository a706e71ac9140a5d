"""Asking a rule for its rates: those of all nodes, or those that an event may have moved."""

import numpy as np

from ..support.compiled import inline, inner, variable
from ..support.pointers import caller
from .cells import costs_of, half_q_of
from .counts import count_neighbours, has_counts, neighbours_in, recount, tell
from .demand import publish_rates, rebuild_uneven, set_rate, settle_rates
from .memory import HEALTHY, TREATED, UNTREATED, Lane, World
from .policy import AFRESH, NODE_RATE, SURVEY, Node
from .processor import pointer_to
from .roster import edges_of, node_in
from .value_functions import call_appraisal, savings_of, scene_of

_call_rate, _call_survey = caller(NODE_RATE), caller(SURVEY)
_at = np.uint64
_FLOAT32_MARGIN = 1 + 1e-6  # the action space's bound is max_rate rounded to float32


@inline
def is_clipped(rate: float, most: float) -> bool:
    return (rate < 0) | (rate > most * _FLOAT32_MARGIN)


@inline
def _allowed(lane: Lane, rate: float, most: float) -> float:
    if rate >= 0:
        return min(rate, most)
    lane.clock.not_numbers += rate != rate
    return 0.0


@inline
def asked_rate(world: World, lane: Lane, node: int) -> float:
    """What the rule's `rate` says. Its counts come from integers, so a zero is exactly zero."""
    settings = world.settings[0]
    own, per_unit = costs_of(world, node), settings.neighbours_per_unit
    if has_counts(lane):
        counts, per_unit = lane.cells[_at(node)].counts, 1.0
        healthy = neighbours_in(counts, variable(HEALTHY))
        untreated = neighbours_in(counts, variable(UNTREATED))
        treated = neighbours_in(counts, variable(TREATED))
    else:
        if len(world.weights):
            units = world.nodes[_at(node)].strength_units
        else:
            degree = np.int64(world.indptr[_at(node + 1)] - world.indptr[_at(node)])
            units = degree * int(settings.weight_units)
        infected, treated = lane.near[_at(2 * node)], lane.near[_at(2 * node + 1)]
        healthy, untreated = units - infected, infected - treated
    view = Node(
        node,
        (healthy + untreated + treated) * per_unit,
        own.infection_cost,
        2 * own.half_q_treatment,
        healthy * per_unit,
        untreated * per_unit,
        treated * per_unit,
    )
    numbers, memory = (
        pointer_to(world.rule, 0),
        pointer_to(lane.scratch, settings.rule_from),
    )
    return float(_call_rate(settings.rate_at, (view, numbers, memory)))


@inline
def _local_rate(world: World, lane: Lane, node: int) -> float:
    settings, rate = world.settings[0], asked_rate(world, lane, node)
    if 0 <= rate <= settings.max_rate:
        return rate
    lane.clock.clipped += settings.counts_clipped and is_clipped(rate, settings.max_rate)
    return _allowed(lane, rate, settings.max_rate)


@inline
def _survey(world: World, lane: Lane, changed: int, before: int) -> None:
    """Set the gain; and the rates, unless the rule gives them node by node."""
    settings, everyone = world.settings[0], changed == AFRESH
    scene = scene_of(world, lane, changed, before, everyone, bool(0))
    arguments = (scene, world.rule, lane.scratch[settings.rule_from :], lane.rates)
    found = lane.rates
    if settings.survey_at:
        lane.clock.gain = _allowed(lane, _call_survey(settings.survey_at, arguments), 1.0)
    elif settings.shares_potential and not everyone:
        found = savings_of(world, lane)
    else:
        call_appraisal(settings.greedy_at, arguments)
    for node in range(0 if settings.rate_at else len(found)):
        if lane.status[node] == UNTREATED or everyone:
            rate = found[node] / (2 * half_q_of(world, node)) if settings.greedy_at else found[node]
            lane.rates[node] = _allowed(lane, rate, settings.max_rate)


@inner
def decide(world: World, lane: Lane) -> None:
    """Apply the rule to every node."""
    settings = world.settings[0]
    if settings.survey_at or settings.greedy_at:
        _survey(world, lane, variable(AFRESH), variable(0))
    if settings.rate_at and has_counts(lane):
        count_neighbours(world, lane)
    for node in range(len(lane.rates)):
        if settings.rate_at:
            lane.rates[node] = _local_rate(world, lane, node)
        elif settings.fixed:
            lane.rates[node] = min(world.rule[node], settings.max_rate)
    publish_rates(world, lane)


@inline
def react(world: World, lane: Lane, entry: int, before: int) -> int:
    """Apply the rule to the treatable nodes whose rate an event may have moved.

    `entry` is the changed node's in the roster. Returns how many neighbours were looked at.
    """
    settings, changed = world.settings[0], node_in(entry)
    if settings.survey_at or settings.greedy_at:
        _survey(world, lane, changed, before)
    if not settings.rate_at:
        rebuild_uneven(world, lane)
        return 0
    first, last = edges_of(world, entry)
    count, step = 0, recount(lane, changed, before) if has_counts(lane) else 0
    for edge in range(first, last):  # listing the treatable ones first spares a branch each
        node = lane.asked[_at(count)] = world.indices[_at(edge)]
        count += tell(lane, node, step) if has_counts(lane) else lane.status[node] == UNTREATED
    lane.asked[_at(count)] = changed
    for k in range(count + (lane.status[_at(changed)] == UNTREATED)):
        node = int(np.int64(lane.asked[_at(k)]))
        rate = _local_rate(world, lane, node)
        if settings.potential_at:  # nothing else reads them before the next `decide`
            lane.rates[_at(node)] = rate
        set_rate(world, lane, node, rate)
    settle_rates(world, lane)
    return last - first
