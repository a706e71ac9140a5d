"""The nodes, sorted so that one of a given status is drawn, or changes status, in O(log N).

Nodes are grouped by their degree rounded up to a power of two, their *width*. Group g fills a
stretch of `order`, treated nodes first, then untreated, then healthy. Its row of `groups` holds
the four borders of those three parts, and log2 of its width.
"""

import numpy as np

from ..support.compiled import inline
from .memory import GROUP_FIELDS, Lane, World

_at = np.uint64
TREATED_FROM, UNTREATED_FROM, HEALTHY_FROM, END, WIDTH_BITS = range(GROUP_FIELDS)


@inline
def row_of(world: World, node: int) -> int:
    return int(np.int64(GROUP_FIELDS * world.group[_at(node)]))


@inline
def draw_slot(lane: Lane, low: int, high: int, by_width: bool, target: int) -> tuple[int, int, int]:
    """The node at `target` among those between two borders, its row, and the rest of `target`.

    Each node takes up one place, or with `by_width` as many as its width.
    """
    groups, found, rest, row = lane.groups, 0, target, 0
    while row + GROUP_FIELDS < len(groups):
        bits = groups[_at(row + WIDTH_BITS)] * by_width
        target -= (groups[_at(row + high)] - groups[_at(row + low)]) << bits
        row += GROUP_FIELDS
        found = row if target >= 0 else found
        rest = target if target >= 0 else rest
    bits = groups[_at(found + WIDTH_BITS)] * by_width
    node = int(np.int64(lane.order[_at(groups[_at(found + low)] + (rest >> bits))]))
    return node, found, rest & ((1 << bits) - 1)


@inline
def cross(lane: Lane, node: int, row: int, border: int, inward: bool) -> int:
    """Move a node over a border, `inward` meaning towards the treated. Returns its width."""
    order, n = lane.order, len(lane.status)
    slot = lane.groups[_at(row + border)] - (not inward)
    lane.groups[_at(row + border)] = slot + inward
    other, vacated = order[_at(slot)], order[_at(n + node)]
    order[vacated], order[_at(n + other)] = other, vacated
    order[_at(slot)], order[_at(n + node)] = node, slot
    return int(1 << lane.groups[_at(row + WIDTH_BITS)])
