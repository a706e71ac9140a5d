"""Asking a rule for its rates: those of all nodes, or those that an event may have moved."""

import numpy as np

from ..support.compiled import inline, inner, variable
from ..support.pointers import caller
from .memory import UNTREATED, Lane, World
from .potentials import call_appraisal, savings_of, scene_of
from .rules import AFRESH, NODE_RATE, SURVEY, Node
from .trees import set_demand, sum_demand, write_demand

_call_rate, _call_survey = caller(NODE_RATE), caller(SURVEY)
_at = np.uint64


@inline
def _allowed(lane: Lane, rate: float, most: float) -> float:
    if rate >= 0:
        return min(rate, most)
    lane.clock.not_numbers += rate != rate
    return 0.0


@inline
def _local_rate(world: World, lane: Lane, node: int) -> float:
    settings, own = world.settings[0], world.nodes[_at(node)]
    per_unit = settings.neighbours_per_unit
    infected, treated = lane.near[_at(2 * node)] * per_unit, lane.near[_at(2 * node + 1)] * per_unit
    view = Node(
        node,
        own.neighbours,
        own.infection_cost,
        2 * own.half_q_treatment,
        max(own.neighbours - infected, 0.0),
        infected - treated,
        treated,
    )
    rate = _call_rate(settings.rate_at, (view, world.rule, lane.scratch[settings.rule_from :]))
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
def publish_rates(world: World, lane: Lane) -> None:
    """Rebuild the demand tree after the entries of `lane.rates` have changed."""
    base, treating = world.settings[0].demand_base, world.settings[0].reacts > 0
    for node in range(len(lane.rates)):
        rate = lane.rates[node] * (lane.status[node] == UNTREATED)
        write_demand(lane.demand, base + node, rate, world.nodes[node].half_q_treatment)
        treating |= lane.rates[node] > 0
    sum_demand(lane.demand, base)
    lane.clock.treating = treating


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
        sum_demand(lane.demand, base)
        return
    last = world.indptr[_at(changed + 1)]
    for edge in range(world.indptr[_at(changed)], last + 1):
        node = changed if edge == last else int(np.int64(world.indices[_at(edge)]))
        if lane.status[_at(node)] == UNTREATED:
            rate = lane.rates[_at(node)] = _local_rate(world, lane, node)
            set_demand(lane.demand, base + node, rate, world.nodes[_at(node)].half_q_treatment)
