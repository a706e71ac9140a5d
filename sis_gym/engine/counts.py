"""A large graph's neighbours by status, for a rule that is asked after every event.

One integer in a node's cell has `COUNT_BITS` for each status, and its sign tells whether the node
itself is treatable. The same cache line has the node's rate, which is about to change with them.
"""

import numpy as np

from ..support.compiled import inline, inner, variable
from .memory import COUNT_BITS, HEALTHY, UNTREATED, Lane, World

_TREATABLE = -(2**63)
_at = np.uint64


@inline
def has_counts(lane: Lane) -> bool:
    """Whether a rule's `rate` is told of the neighbours from here, and not from `Lane.near`."""
    return len(lane.queues) > 0 and not len(lane.near)


@inline
def recount(lane: Lane, node: int, before: int) -> int:
    """The node has changed its status. Returns what that adds to its neighbours' counts."""
    status, cell = lane.status[_at(node)], lane.cells[_at(node)]
    cell.counts = cell.counts & ~_TREATABLE | _TREATABLE * (status == UNTREATED)
    return int((1 << COUNT_BITS * status) - (1 << COUNT_BITS * before))


@inline
def tell(lane: Lane, node: int, step: int) -> bool:
    """Add to a node's counts. Returns whether it is treatable."""
    cell = lane.cells[_at(node)]
    cell.counts += step
    return bool(cell.counts < 0)


@inner
def count_neighbours(world: World, lane: Lane) -> None:
    for node in range(len(lane.status)):
        lane.cells[node].counts = world.indptr[node + 1] - world.indptr[node]
    for node in range(len(lane.status)):
        if lane.status[node] != HEALTHY:
            step = recount(lane, node, variable(HEALTHY))
            for edge in range(world.indptr[node], world.indptr[node + 1]):
                lane.cells[world.indices[_at(edge)]].counts += step


@inline
def neighbours_in(counts: int, status: int) -> int:
    return (counts >> COUNT_BITS * status) & ((1 << COUNT_BITS) - 1)
