"""The treatable nodes' rates: their sum, their cost ½Qλ², and a draw in proportion to them.

Rates span many orders of magnitude, so the *demand* tree is in floats, and a parent is always
recomputed from its four children, which fill a cache line. Position p holds the summed rate at 2p
and the summed cost at 2p + 1. The root is at position 1.

While all nodes have the same rate and cost, only that root is kept. The draw then needs just the
k-th untreated node, which the far smaller *census* finds: a bit for each node, and a tree in which
each position holds the count of its earlier siblings. Both ways give the same node.

A large graph has neither. It has `cells`, and for equal rates a pool in the roster.
"""

import numpy as np

from ..support.arrays import Floats
from ..support.compiled import inline, inner, variable
from .cells import fill_cells, half_q_of, set_cell, sum_cells
from .memory import COST, EVEN, EXCESS, IDLE, RATE, UNEVEN, UNTREATED, WORD_BITS, Lane, World
from .processor import SPAN, SPAN_BITS, add_after, count_bits, count_reached, prefetch
from .roster import INFECTED_NODES, ROW, TREATED_NODES, UNTREATED_NODES, read

_at = np.uint64
_WORD = 1 << WORD_BITS


@inline
def _sum_demand(tree: Floats, base: int, n: int) -> None:
    first, last = base, base + n - 1
    while first > 1:
        first, last = first >> 2, last >> 2
        for position in range(first, last + 1):
            for part in range(2):
                at = 8 * position + part
                left, right = (
                    tree[_at(at)] + tree[_at(at + 2)],
                    tree[_at(at + 4)] + tree[_at(at + 6)],
                )
                tree[_at(2 * position + part)] = left + right


@inline
def _set_demand(tree: Floats, leaf: int, rate: float, half_q: float) -> None:
    """The sums are those of `_sum_demand` to the last bit, but no level waits for memory."""
    at, cost = 2 * leaf, half_q * rate * rate
    if tree[_at(at)] == rate:
        return
    while at > 2:
        tree[_at(at)], tree[_at(at + 1)] = rate, cost
        twin, third, fourth = at ^ 2, at ^ 4, at ^ 6
        rate = (rate + tree[_at(twin)]) + (tree[_at(third)] + tree[_at(fourth)])
        cost = (cost + tree[_at(twin + 1)]) + (tree[_at(third + 1)] + tree[_at(fourth + 1)])
        at = at >> 3 << 1
    tree[2], tree[3] = rate, cost


@inline
def _pick_by_demand(tree: Floats, base: int, target: float) -> int:
    """The node at which the running sum exceeds `target`. Rounding never gives one of rate zero."""
    position = 1
    while position < base:
        at = 8 * position
        for child in range(4):
            prefetch(tree, 4 * at + 8 * child)
        a, b, c, d = tree[_at(at)], tree[_at(at + 2)], tree[_at(at + 4)], tree[_at(at + 6)]
        rest = target - (a + b)
        far = (rest >= 0) & (c + d > 0)
        second, fourth = (target >= a) & (b > 0), (rest >= c) & (d > 0)
        turn = (far & fourth) | (~far & second)
        target = (target - (a + b) * far) - tree[_at(at + 4 * far)] * turn
        position = 4 * position + 2 * far + turn
    return position - base


@inline
def _enrol(world: World, lane: Lane, word: int, bits: int, count: int) -> None:
    """Flip these bits of one word of the census, which changes the count by `count`."""
    base = world.settings[0].census_base
    lane.census[_at(2 * base + word)] ^= bits
    position = base + word
    while position > 1:
        add_after(lane.census, position & -SPAN, position & (SPAN - 1), count)
        position >>= SPAN_BITS


@inline
def _sum_even(world: World, lane: Lane) -> None:
    rate, untreated = lane.rates[0], lane.clock.n_infected - lane.clock.n_treated
    lane.demand[RATE] = untreated * rate
    lane.demand[COST] = untreated * (world.nodes[0].half_q_treatment * rate * rate)


@inline
def _pick_by_census(world: World, lane: Lane, target: float) -> int:
    base, clock, position = world.settings[0].census_base, lane.clock, 1
    rank = min(int(target / lane.rates[0]), clock.n_infected - clock.n_treated - 1)
    while position < base:
        position <<= SPAN_BITS
        position += count_reached(lane.census, position, rank) - 1
        rank -= lane.census[_at(position)]
    bits, place = np.int64(lane.census[_at(base + position)]), 0
    for level in range(WORD_BITS):
        further = place + (_WORD >> 1 >> level)
        place += (further - place) * (count_bits(bits & ((1 << further) - 1)) <= rank)
    return int(((position - base) << WORD_BITS) + place)


@inline
def pick_treatment(world: World, lane: Lane, target: float) -> int:
    """The node whose treatment starts. `target` is uniform below the summed rate."""
    if lane.clock.treating == EVEN:
        return _pick_by_census(world, lane, target)
    return _pick_by_demand(lane.demand, world.settings[0].demand_base, target)


@inline
def set_rate(world: World, lane: Lane, node: int, rate: float) -> None:
    """Change one node's demand, while the rates are uneven. `settle_rates` must follow."""
    if len(lane.queues):
        set_cell(world, lane, node, rate)
    else:
        _set_demand(lane.demand, world.settings[0].demand_base + node, rate, half_q_of(world, node))


@inline
def settle_rates(world: World, lane: Lane) -> None:
    if len(lane.queues):  # the tree's sums are never behind
        sum_cells(world, lane)


@inline
def rebuild_uneven(world: World, lane: Lane) -> None:
    """Take every node's demand from `lane.rates`, while they are uneven."""
    if len(lane.queues):
        fill_cells(world, lane)
        return
    base, n = world.settings[0].demand_base, len(lane.rates)
    for node in range(n):
        rate, at = lane.rates[node] * (lane.status[node] == UNTREATED), _at(2 * (base + node))
        lane.demand[at], lane.demand[at + _at(1)] = rate, half_q_of(world, node) * rate * rate
    _sum_demand(lane.demand, base, n)


@inline
def set_treatable(world: World, lane: Lane, node: int, group: int, treatable: bool) -> None:
    """The node has become treatable, or has ceased to be. The clock's counts show it already."""
    if lane.clock.treating == EVEN:
        if len(lane.queues):
            for first in range(0, ROW, SPAN):
                at = ROW * UNTREATED_NODES + first
                add_after(lane.groups, at, group - first, 2 * treatable - 1)
        else:
            _enrol(world, lane, node >> WORD_BITS, 1 << (node & (_WORD - 1)), 2 * treatable - 1)
        _sum_even(world, lane)
    elif not (treatable and world.settings[0].reacts):  # or else the rule is about to be asked
        set_rate(world, lane, node, lane.rates[_at(node)] if treatable else 0.0)
        settle_rates(world, lane)


@inner
def way_of_treating(world: World, lane: Lane) -> int:
    """IDLE, EVEN or UNEVEN, as `lane.rates` are now."""
    settings, first, differing = world.settings[0], lane.rates[0], 0
    for node in range(len(lane.rates)):
        differing += lane.rates[node] != first
    if differing or settings.reacts or (first and settings.costs_vary):
        return UNEVEN
    return EVEN if first else IDLE


@inner
def publish_rates(world: World, lane: Lane) -> None:
    """Rebuild the demand after the entries of `lane.rates` have changed."""
    n = len(lane.rates)
    lane.clock.treating = way_of_treating(world, lane)
    lane.demand[EXCESS] = lane.demand[RATE] = lane.demand[COST] = 0.0
    if lane.clock.treating == EVEN and len(lane.queues):
        for group in range(ROW):
            infected = read(lane.groups, variable(INFECTED_NODES), group)
            treated = read(lane.groups, variable(TREATED_NODES), group)
            lane.groups[_at(ROW * UNTREATED_NODES + group)] = infected - treated
        _sum_even(world, lane)
    elif lane.clock.treating == EVEN:
        lane.census.fill(0)
        for first in range(0, n, _WORD):
            bits = 0
            for place in range(min(_WORD, n - first)):
                bits |= (lane.status[_at(first + place)] == UNTREATED) << place
            _enrol(world, lane, first >> WORD_BITS, variable(bits), count_bits(bits))
        _sum_even(world, lane)
    elif lane.clock.treating == UNEVEN:
        rebuild_uneven(world, lane)
