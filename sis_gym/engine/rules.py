"""Policies that run inside the compiled loop.

A rule gives each node the intensity that it would have as an infected, untreated node while all
others stay as they are. That is what a held action needs for the nodes that fall ill under it.
"""

from typing import NamedTuple

import numpy as np

from ..problem import Problem
from ..support.arrays import Floats
from ..support.compiled import inline, inner
from .fitted import fitted_gain, fitted_weight, sum_load
from .memory import TREATED, UNTREATED, Lane, World
from .state import neighbourhood
from .trees import set_demand, sum_demand, write_demand

FIXED, BALANCE, SHALLOW, DEEP, GREEDY = range(5)


class Rule(NamedTuple):
    """One of these kinds, each capped at `max_rate`:

    - FIXED: `numbers` are the intensities, one a node.
    - BALANCE: `numbers[0]` times a weight that rises with healthy minus infected neighbours.
    - SHALLOW, DEEP: the form in `fitted`, without and with its hidden layer.
    - GREEDY: the best response to `numbers`, a value for each of the 3^N states.
    """

    kind: int
    numbers: Floats


def constant_rule(rates: float | Floats, problem: Problem) -> Rule:
    return Rule(FIXED, np.minimum(np.full(problem.n_nodes, rates, np.float64), problem.max_rate))


@inline
def _balance(world: World, lane: Lane, node: int) -> float:
    healthy, untreated, treated = neighbourhood(world, lane, node)
    excess = healthy - untreated - treated
    return 1 + excess if excess >= 0 else 1 / (1 - excess)


@inline
def _saving(values: Floats, lane: Lane, node: int) -> float:
    """V(node untreated) − V(node treated), where a state's index has the statuses as digits."""
    index, power, own_power = 0, 1, 1
    for other in range(len(lane.status)):
        index += power * (UNTREATED if other == node else lane.status[other])
        own_power = power if other == node else own_power
        power *= 3
    return float(values[index] - values[index + own_power * (TREATED - UNTREATED)])


@inline
def _best_response(world: World, node: int, saving: float) -> float:
    rate = saving / (2 * world.nodes[node].half_q_treatment)
    return float(min(max(rate, 0.0), world.settings[0].max_rate))


@inner
def gap_rate(world: World, lane: Lane) -> float:
    """By how much the current intensities miss the minimum in the optimum's HJB equation."""
    total = 0.0
    for node in range(len(lane.status)):
        if lane.status[node] != UNTREATED:
            continue
        saving = _saving(world.optimum, lane, node)
        rate, best = lane.clock.gain * lane.rates[node], _best_response(world, node, saving)
        total += (rate - best) * (world.nodes[node].half_q_treatment * (rate + best) - saving)
    return max(total, 0.0)


@inline
def _rate(world: World, rule: Rule, lane: Lane, node: int) -> float:
    if rule.kind == FIXED:
        rate = rule.numbers[node]
    elif rule.kind == BALANCE:
        rate = rule.numbers[0] * _balance(world, lane, node)
    elif rule.kind == GREEDY:
        rate = _best_response(world, node, _saving(rule.numbers, lane, node))
    else:
        rate = fitted_weight(world, rule.numbers, lane, node, rule.kind == DEEP)
    return float(min(rate, world.settings[0].max_rate))


@inner
def publish_rates(world: World, lane: Lane) -> None:
    """Rebuild the demand tree after the entries of `lane.rates` have changed."""
    base, treating = world.settings[0].demand_base, len(lane.near) > 0
    for node in range(len(lane.rates)):
        rate = lane.rates[node] * (lane.status[node] == UNTREATED)
        write_demand(lane.demand, base + node, rate, world.nodes[node].half_q_treatment)
        treating |= lane.rates[node] > 0
    sum_demand(lane.demand, base)
    lane.clock.treating = treating


@inline
def _survey(rule: Rule, lane: Lane) -> None:
    """Work out what all nodes share in the current state."""
    if rule.kind == SHALLOW or rule.kind == DEEP:
        lane.clock.gain = fitted_gain(rule.numbers, lane)
    if rule.kind == DEEP:
        sum_load(rule.numbers, lane)


@inner
def decide(world: World, rule: Rule, lane: Lane) -> None:
    """Apply the rule to every node."""
    _survey(rule, lane)
    for node in range(len(lane.rates)):
        lane.rates[node] = _rate(world, rule, lane, node)
    publish_rates(world, lane)


@inner
def react(world: World, rule: Rule, lane: Lane, changed: int) -> None:
    """Apply the rule to the treatable nodes whose rate an event at `changed` may have moved."""
    base = world.settings[0].demand_base
    _survey(rule, lane)
    if rule.kind == GREEDY or rule.kind == DEEP:
        for node in range(len(lane.status)):
            if lane.status[node] == UNTREATED:
                rate = lane.rates[node] = _rate(world, rule, lane, node)
                write_demand(lane.demand, base + node, rate, world.nodes[node].half_q_treatment)
        sum_demand(lane.demand, base)
        return
    last = world.indptr[changed + 1]
    for edge in range(world.indptr[changed], last + 1):
        node = changed if edge == last else int(world.indices[edge])
        if lane.status[node] == UNTREATED:
            rate = lane.rates[node] = _rate(world, rule, lane, node)
            set_demand(lane.demand, base + node, rate, world.nodes[node].half_q_treatment)
