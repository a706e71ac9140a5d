"""The demand on a large graph: a *cell* for each node, and a tree of integers above them.

A cell has the node's rate while it is treatable. The tree has the rates rounded up to whole units,
so a change is a few independent additions, and cannot drift. Treatments are proposed at those
rounded rates, and thinned to the true ones. `Lane.demand` has just the sums.
"""

from typing import Any

import numpy as np

from ..support.compiled import inline, inner, macro, variable
from .memory import COST, EXCESS, FAN_BITS, RATE, SUMS, UNTREATED, Lane, World
from .rng import below, following, uniform
from .trees import add_above

_FAN = 1 << FAN_BITS
_HIGH, _LOW = SUMS - 2, SUMS - 1  # the two parts of the cost
_UNROLLED = 6  # levels; a lower tree adds the rest to its unused position 0
_at = np.uint64


@macro
def costs_of(world: World, node: int) -> Any:
    # On a large graph each array that is left alone saves a cache miss.
    return world.nodes[_at(node & -world.settings[0].costs_vary)]


@inline
def half_q_of(world: World, node: int) -> float:
    return float(costs_of(world, node).half_q_treatment)


@inline
def _units(world: World, rate: float) -> int:
    return int(np.ceil(rate * world.settings[0].demand_units))


@inline
def _plus(high: float, low: float, term: float) -> tuple[float, float]:
    """Add to a sum of twice a float's digits, in which a huge cost leaves no trace when it goes."""
    total = high + term
    taken = total - high
    return total, low + ((high - (total - taken)) + (term - taken))


@inline
def set_cell(world: World, lane: Lane, node: int, rate: float) -> None:
    """`sum_cells` must follow."""
    settings, sums, cell = world.settings[0], lane.demand, lane.cells[_at(node)]
    if rate == cell.rate:
        return
    before, cell.rate, half_q = cell.rate, rate, half_q_of(world, node)
    units = _units(world, rate) - _units(world, before)
    position = _at(settings.cells_base + node)
    for _ in range(_UNROLLED):
        position >>= _at(FAN_BITS)
        lane.units[position] += units
    add_above(lane.units, int(np.int64(position)), units)
    cost = half_q * before * before
    high = sums[_HIGH] - cost
    low = sums[_LOW] + ((sums[_HIGH] - high) - cost)
    sums[_HIGH], sums[_LOW] = _plus(high, low, half_q * rate * rate)
    if settings.steady_scale > 0:
        sums[EXCESS] += units * settings.demand_per_unit - (rate - before)


@inline
def sum_cells(world: World, lane: Lane) -> None:
    sums = lane.demand
    if not lane.units[1]:
        sums[EXCESS] = sums[_HIGH] = sums[_LOW] = 0.0
    sums[RATE] = lane.units[1] * world.settings[0].demand_per_unit
    sums[COST] = max(sums[_HIGH] + sums[_LOW], 0.0)


@inner
def fill_cells(world: World, lane: Lane) -> None:
    """Begin again from `lane.rates`."""
    settings, n = world.settings[0], len(lane.rates)
    high = low = excess = 0.0
    for position in range(len(lane.units)):
        lane.units[position] = 0
    for first in range(0, n, _FAN):
        block = 0
        for node in range(_at(first), _at(min(first + _FAN, n))):
            rate = lane.cells[node].rate = lane.rates[node] * (lane.status[node] == UNTREATED)
            units = _units(world, rate)
            block += units
            excess += units * settings.demand_per_unit - rate
            high, low = _plus(high, low, half_q_of(world, int(np.int64(node))) * rate * rate)
        add_above(lane.units, settings.cells_base + first, block)
    lane.demand[EXCESS], lane.demand[_HIGH], lane.demand[_LOW] = excess, high, low
    sum_cells(world, lane)


@inline
def block_by_rate(world: World, lane: Lane, word: np.uint64) -> int:
    """The first of the cells under a position of the tree's last level.

    Each level has a draw of its own, so that an event elsewhere does not move the outcome.
    """
    position, last = variable(1), world.settings[0].cells_base >> FAN_BITS
    while position < last:
        word = following(word)
        first, rest = position << FAN_BITS, below(word, lane.units[_at(position)])
        position = first
        for child in range(_FAN - 1):
            rest -= lane.units[_at(first + child)]
            position += rest >= 0
    return int((position - last) << FAN_BITS)


@inline
def node_by_rate(world: World, lane: Lane, first: int, word: np.uint64) -> int:
    """One of those cells. It is still a node if their rates have all become zero since."""
    total = lane.units[_at((world.settings[0].cells_base + first) >> FAN_BITS)]
    node, rest = first, below(word, total)
    for other in range(_FAN - 1):
        rest -= _units(world, lane.cells[_at(first + other)].rate)
        node += rest >= 0
    return min(node, len(lane.rates) - 1)


@inline
def is_kept(world: World, lane: Lane, node: int) -> bool:
    """Whether a proposed treatment starts."""
    rate = lane.cells[_at(node)].rate
    return bool(uniform(lane.clock) * _units(world, rate) < rate * world.settings[0].demand_units)
