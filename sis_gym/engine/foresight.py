"""Loading from memory what the next events will probably need. It changes no result.

On a large graph an event waits for one cache miss after another: the slot, then its node's edges.
But the random words of the next proposals are known already, and one event hardly moves the slot
that a word stands for. So the slots can be loaded some proposals ahead, and then their edges.
"""

import numpy as np

from ..support.compiled import inline, variable
from .demand import pick_treatment
from .memory import EVEN, Lane, World
from .processor import prefetch
from .roster import INFECTED_NODES, Groups, draw_slot, edges_in, node_in, read
from .streams import below, fraction_of, peek

_WORDS = 3  # that a proposal usually takes: its kind, its node, the next wait
_FAR = 2  # proposals
# Where the draws of these kinds end: contacts of untreated nodes (as in `proposal_rate`), all
# infections, natural recoveries, cures, and treatments.
Bounds = tuple[float, float, float, float, float]


@inline
def _guess(
    groups: Groups, count: int, bounds: Bounds, draw: float, word: np.uint64
) -> tuple[int, int, int]:
    """The pool, slot and contact of a proposal, if nothing changed until then.

    It has no branch, which a processor would mistake half of the time.
    """
    untreated, infections, recoveries, _, _ = bounds
    contacts = (untreated >= 0) * (1 + (draw >= untreated))
    nodes = INFECTED_NODES + (draw >= recoveries)
    pool = contacts + (nodes - contacts) * (draw >= infections)
    slot, _, contact = draw_slot(groups, count, pool, below(word, read(groups, pool, count)))
    return pool, slot, contact


@inline
def look_ahead(world: World, lane: Lane, count: int, bounds: Bounds) -> None:
    order, total = lane.order, bounds[-1]
    kind, word = peek(lane.clock, variable(_WORDS * _FAR))
    _, slot, _ = _guess(lane.groups, count, bounds, fraction_of(kind) * total, word)
    prefetch(order, slot - 1)
    prefetch(order, slot + 1)

    kind, word = peek(lane.clock, variable(0))
    draw, cures = fraction_of(kind) * total, bounds[-2]
    if lane.clock.treating == EVEN and draw > cures:
        node = pick_treatment(world, lane, (draw - cures) / lane.clock.gain)
        prefetch(order, lane.slots[np.uint64(node)])
        prefetch(world.group, node)
        prefetch(lane.status, node)
        return
    pool, slot, contact = _guess(lane.groups, count, bounds, draw, word)
    slot = min(max(slot, 1), len(order) - 2)
    needs_edges = (pool < INFECTED_NODES) | (len(lane.near) > 0)
    # If the guess is off by one, the contact is among the last or the first of that slot's.
    first, degree = edges_in(order[np.uint64(slot - 1)])
    prefetch(world.indices, (first + degree - 1) * needs_edges)
    prefetch(world.indices, (edges_in(order[np.uint64(slot)])[0] + contact) * needs_edges)
    prefetch(world.indices, edges_in(order[np.uint64(slot + 1)])[0] * needs_edges)
    for step in range(-1, 2):
        node = node_in(order[np.uint64(slot + step)])
        prefetch(lane.slots, node)
        prefetch(lane.status, node)
        if len(lane.near):
            prefetch(world.indptr, node)
    if len(lane.near):
        first, degree = edges_in(order[np.uint64(slot)])
        prefetch(world.indices, first)
        prefetch(world.indices, first + degree - 1)


@inline
def look_around(world: World, lane: Lane, slot: int) -> None:
    """Load at once what the event at this slot will change first, in its node and its neighbours.

    Asking for the neighbours' demand here too is slower: that is left until they are told.
    """
    entry = lane.order[np.uint64(slot)]
    node, (first, degree) = node_in(entry), edges_in(entry)
    leaf = world.settings[0].demand_base + node
    prefetch(lane.near, 2 * node)
    prefetch(lane.demand, 2 * leaf)
    prefetch(lane.demand, leaf >> 1)
    prefetch(world.indptr, node)
    for edge in range(first, first + degree):
        other = np.int64(world.indices[np.uint64(edge)])
        prefetch(lane.near, 2 * other)
        prefetch(lane.status, other)
