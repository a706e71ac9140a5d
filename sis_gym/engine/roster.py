"""The nodes, sorted so that one of a given status is drawn, or changes status, in constant time.

Nodes are grouped by their degree rounded up to a power of two, their *width*. A group fills a
stretch of *slots*, treated nodes first, then untreated, then healthy. A slot in `order` packs the
node, its first edge and its degree into one integer, which saves a cache miss.

`groups` has a row for each *pool* that a node can be drawn from: its size in all earlier groups.
Then come rows for the groups' borders, and for log2 of their widths. With only a few groups the
pools' rows are not kept, and the borders are searched.
"""

import numpy as np
from numpy.typing import NDArray

from ..support.arrays import Ints
from ..support.compiled import inline, variable
from .memory import Lane, World
from .processor import SPAN, add_after, count_reached
from .rng import below

Groups = NDArray[np.int32]
_at = np.uint64
ROW = 2 * SPAN  # more groups than there can be, so that a pool's row also has its size
# In the first three pools a node takes up as many places as its width, and in the others one.
HEALTHY_CONTACTS, UNTREATED_CONTACTS, TREATED_CONTACTS, INFECTED_NODES, TREATED_NODES = range(5)
UNTREATED_NODES = 5  # kept only on a large graph, while all rates are the same
_END, HEALTHY_FROM, UNTREATED_FROM, TREATED_FROM, WIDTH_BITS = range(6, 11)
GROUPS_LENGTH = 11 * ROW
FEW_GROUPS = 6  # so many are searched sooner than their pools' rows are kept
_NODE_BITS, _EDGE_BITS = 25, 28  # enough for a network within the limits
MANY = 1023  # a slot shows any larger degree as this one


def healthy_roster(width_bits: Ints, indptr: Ints) -> tuple[NDArray[np.uint8], Ints]:
    """Each node's group; and `order` followed by `groups`, while all nodes are healthy."""
    n, counts = len(width_bits), np.bincount(width_bits)
    group = (np.cumsum(counts > 0) - 1).astype(np.uint8)[width_bits]
    edges = np.minimum(np.diff(indptr), MANY).astype(np.int64) << _EDGE_BITS | indptr[:-1]
    roster = np.zeros(n + GROUPS_LENGTH, np.int64)
    roster[:n] = (edges << _NODE_BITS | np.arange(n))[np.argsort(group, kind="stable")]
    rows, bits = roster[n:].reshape(-1, ROW), np.flatnonzero(counts)
    sizes = counts[bits]
    rows[HEALTHY_CONTACTS, 1:] = np.cumsum(np.pad(sizes << bits, (0, ROW - 1 - len(bits))))
    rows[HEALTHY_FROM : TREATED_FROM + 1, : len(bits)] = np.cumsum(sizes) - sizes
    rows[_END, : len(bits)], rows[WIDTH_BITS, : len(bits)] = np.cumsum(sizes), bits
    return group, roster


@inline
def node_in(entry: int) -> int:
    return entry & ((1 << _NODE_BITS) - 1)


@inline
def edges_in(entry: int) -> tuple[int, int]:
    """The node's first edge, and its degree up to `MANY`."""
    edges = entry >> _NODE_BITS
    return edges & ((1 << _EDGE_BITS) - 1), edges >> _EDGE_BITS


@inline
def edges_of(world: World, entry: int) -> tuple[int, int]:
    """Where the node's edges begin and end."""
    first, degree = edges_in(entry)
    if degree == MANY:
        return first, int(np.int64(world.indptr[_at(node_in(entry) + 1)]))
    return first, first + degree


@inline
def read(groups: Groups, row: int, group: int) -> int:
    return int(np.int64(groups[_at(ROW * row + group)]))


@inline
def _borders(pool: int) -> tuple[int, int]:
    """The rows that say where a pool's slots begin and end in each group."""
    low = min(HEALTHY_FROM + pool, TREATED_FROM) - (pool == UNTREATED_NODES)
    return low, low - 1 - (pool == INFECTED_NODES)


@inline
def _group_at(groups: Groups, count: int, pool: int, target: int) -> int:
    group = count_reached(groups, ROW * pool, target) - 1
    if count >= SPAN:
        group += count_reached(groups, ROW * pool + SPAN, target)
    return int(group)


@inline
def stretch_of(groups: Groups, count: int, pool: int, word: np.uint64) -> tuple[int, int, int, int]:
    """A group drawn by its share of a pool; the pool's slots in it, from and up to; their width."""
    group = _group_at(groups, count, pool, below(word, read(groups, pool, count)))
    low, high = _borders(pool)
    width = 1 << read(groups, variable(WIDTH_BITS), group)
    return group, read(groups, low, group), read(groups, high, group), width


@inline
def draw_slot(groups: Groups, count: int, pool: int, target: int) -> tuple[int, int, int]:
    """The slot at place `target` in a pool, its group, and which of the slot's places that is.

    `count` is the number of groups.
    """
    (low, high), by_width = _borders(pool), pool < INFECTED_NODES
    if count <= FEW_GROUPS:
        group, rest = 0, target
        for passed in range(FEW_GROUPS - 1):
            if passed + 1 == count:
                break
            size = read(groups, high, passed) - read(groups, low, passed)
            target -= size << read(groups, variable(WIDTH_BITS), passed) * by_width
            group = passed + 1 if target >= 0 else group
            rest = target if target >= 0 else rest
    else:
        group = _group_at(groups, count, pool, target)
        rest = target - read(groups, pool, group)
    bits, first = read(groups, variable(WIDTH_BITS), group) * by_width, read(groups, low, group)
    return first + (rest >> bits), group, rest & ((1 << bits) - 1)


@inline
def cross(lane: Lane, count: int, slot: int, group: int, border: int, step: int) -> int:
    """Move a slot's node over a border: a `step` of 1 is towards the treated. Returns its slot."""
    groups, order = lane.groups, lane.order
    before, width = read(groups, border, group), step << read(groups, variable(WIDTH_BITS), group)
    goal = before - (step < 0)
    own, other = order[_at(slot)], order[_at(goal)]
    groups[_at(ROW * border + group)] = before + step
    order[_at(slot)], order[_at(goal)] = other, own
    lane.slots[_at(node_in(other))], lane.slots[_at(node_in(own))] = slot, goal

    if count <= FEW_GROUPS:
        return goal
    for first in range(0, ROW, SPAN):
        # The pools at the inner border are each one row further on.
        at, place = ROW * (border - HEALTHY_FROM) + first, group - first
        add_after(groups, at + ROW * HEALTHY_CONTACTS, place, -width)
        add_after(groups, at + ROW * UNTREATED_CONTACTS, place, width)
        add_after(groups, at + ROW * INFECTED_NODES, place, step)
        if count < SPAN:
            break
    return goal
