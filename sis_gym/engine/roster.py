"""The nodes, sorted so that one of a given status is drawn, or changes status, in O(log N).

Nodes are grouped by their degree rounded up to a power of two, their *width*. Group g fills a
stretch of `order`, treated nodes first, then untreated, then healthy. Its row of `groups` holds
the four borders of those three parts, and log2 of its width.
"""

import numpy as np

from ..compiled import inline
from .layout import GROUP_FIELDS, Lane, World

_at = np.uint64
TREATED_FROM, UNTREATED_FROM, HEALTHY_FROM, END, WIDTH_BITS = range(GROUP_FIELDS)


@inline
def draw_slot(lane: Lane, low: int, high: int, by_width: bool, target: int) -> tuple[int, int]:
    """The node at `target` among those between two borders, and what is left of `target`.

    Each node takes up one place, or with `by_width` as many as its width.
    """
    groups, slot, rest = lane.groups, 0, 0
    for group in range(len(groups) // GROUP_FIELDS):
        row = group * GROUP_FIELDS
        first, bits = groups[_at(row + low)], groups[_at(row + WIDTH_BITS)] * by_width
        candidate, remainder = first + (target >> bits), target & ((1 << bits) - 1)
        slot = candidate if target >= 0 else slot
        rest = remainder if target >= 0 else rest
        target -= (groups[_at(row + high)] - first) << bits
    return int(lane.order[_at(slot)]), rest


@inline
def cross(world: World, lane: Lane, node: int, border: int, inward: bool) -> int:
    """Move a node over a border, `inward` meaning towards the treated. Returns its width."""
    order, n = lane.order, len(lane.status)
    row = GROUP_FIELDS * world.group[_at(node)]
    slot = lane.groups[_at(row + border)] - (not inward)
    lane.groups[_at(row + border)] = slot + inward
    other, vacated = order[_at(slot)], order[_at(n + node)]
    order[vacated], order[_at(n + other)] = other, vacated
    order[_at(slot)], order[_at(n + node)] = node, slot
    return int(1 << lane.groups[_at(row + WIDTH_BITS)])
