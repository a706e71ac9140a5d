"""Asking a rule for its rates: those of all nodes, or those that an event may have moved."""

import numpy as np

from ..support.compiled import inline, inner, variable
from ..support.pointers import caller
from .demand import half_q_of, publish_rates, set_demand, sum_demand, write_demand
from .memory import UNTREATED, Lane, World
from .potentials import call_appraisal, savings_of, scene_of
from .processor import count_bits
from .rules import AFRESH, NODE_RATE, SURVEY, Node

_call_rate, _call_survey = caller(NODE_RATE), caller(SURVEY)
_at = np.uint64
_FLOAT32_MARGIN = 1 + 1e-6  # the action space's bound is max_rate rounded to float32
_AT_ONCE = 62  # neighbours, each a bit of one integer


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
    own, per_unit = world.nodes[_at(node * settings.costs_vary)], settings.neighbours_per_unit
    if len(world.weights):
        units = world.nodes[_at(node)].strength_units
    else:
        degree = np.int64(world.indptr[_at(node + 1)] - world.indptr[_at(node)])
        units = degree * int(settings.weight_units)
    infected, treated = lane.near[_at(2 * node)], lane.near[_at(2 * node + 1)]
    view = Node(
        node,
        units * per_unit,
        own.infection_cost,
        2 * own.half_q_treatment,
        (units - infected) * per_unit,
        (infected - treated) * per_unit,
        treated * per_unit,
    )
    memory = lane.scratch[settings.rule_from :]
    return float(_call_rate(settings.rate_at, (view, world.rule, memory)))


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
        treatable, half_q = lane.status[node] == UNTREATED, world.nodes[node].half_q_treatment
        rate = 0.0
        if treatable or everyone:
            rate = found[node] / (2 * half_q) if settings.greedy_at else found[node]
            rate = lane.rates[node] = _allowed(lane, rate, settings.max_rate)
        write_demand(lane.demand, settings.demand_base + node, rate * treatable, half_q)


@inner
def decide(world: World, lane: Lane) -> None:
    """Apply the rule to every node."""
    settings = world.settings[0]
    if settings.survey_at or settings.greedy_at:
        _survey(world, lane, variable(AFRESH), variable(0))
    for node in range(len(lane.rates)):
        if settings.rate_at:
            lane.rates[node] = _local_rate(world, lane, node)
        elif settings.fixed:
            lane.rates[node] = min(world.rule[node], settings.max_rate)
    publish_rates(world, lane)


@inline
def react(world: World, lane: Lane, changed: int, before: int) -> None:
    """Apply the rule to the treatable nodes whose rate an event at `changed` may have moved."""
    settings = world.settings[0]
    base = settings.demand_base
    if settings.survey_at or settings.greedy_at:
        _survey(world, lane, changed, before)
    if not settings.rate_at:
        sum_demand(lane.demand, base, len(lane.rates))
        return
    # One place beyond its last edge stands for the changed node itself.
    last = int(np.int64(world.indptr[_at(changed + 1)]))
    for first in range(np.int64(world.indptr[_at(changed)]), last + 1, _AT_ONCE):
        # Finding the treatable ones first spares a branch each.
        chosen = 0
        for edge in range(first, min(first + _AT_ONCE, last + 1)):
            node = changed if edge == last else int(np.int64(world.indices[_at(edge)]))
            chosen |= (lane.status[_at(node)] == UNTREATED) << (edge - first)
        while chosen:
            edge = first + count_bits((chosen & -chosen) - 1)
            chosen &= chosen - 1
            node = changed if edge == last else int(np.int64(world.indices[_at(edge)]))
            rate = _local_rate(world, lane, node)
            if settings.potential_at:  # nothing else reads them before the next `decide`
                lane.rates[_at(node)] = rate
            set_demand(lane.demand, base + node, rate, half_q_of(world, node))
