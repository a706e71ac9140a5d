"""Loading from memory what the queued proposals will need. It changes no result.

On a large graph an event would wait for one cache miss after another: the slot, its node's edges,
the neighbours. So a proposal goes through those in stages while it moves up its queue, and each
stage asks for what the next one reads. The stages' numbers are turns before the proposal's own.
Its `node` ends as the slot of the event that is expected, or as 0 if none is.
"""

import numpy as np

from ..support.compiled import inline, variable
from .cells import block_by_rate, node_by_rate
from .memory import BY_RATE, DEPTH, HEALTHY, UNEVEN, Lane, World
from .processor import prefetch
from .queues import queued
from .roster import HEALTHY_CONTACTS, INFECTED_NODES, MANY, UNTREATED_NODES, edges_in, node_in

_at = np.uint64


@inline
def _load_event(world: World, lane: Lane, kind: int, turns: int, later: int) -> None:
    """What an event changes: in its node, and `later` in the neighbours."""
    settings, entry = world.settings[0], lane.order[_at(queued(lane, kind, turns).node)]
    node, (first, degree) = node_in(entry), edges_in(entry)
    prefetch(lane.slots, node)
    prefetch(lane.status, node)
    if kind >= UNTREATED_NODES:
        prefetch(lane.treated, node)
    if settings.costs_vary:
        prefetch(world.nodes, node)
    if lane.clock.treating == UNEVEN:
        prefetch(lane.cells, node)
        if not settings.reacts:
            prefetch(lane.rates, node)
    if not (settings.reacts or len(lane.near)):
        return
    prefetch(world.indices, first)
    prefetch(world.indices, first + degree - 1)
    slot = queued(lane, kind, later).node
    first, degree = edges_in(lane.order[_at(slot)])
    for edge in range(first, first + degree * (slot > 0)):
        if len(lane.near):
            prefetch(lane.near, 2 * world.indices[_at(edge)])
        else:
            prefetch(lane.cells, world.indices[_at(edge)])


@inline
def look_ahead(world: World, lane: Lane, pool: int) -> None:
    """Take the proposals in a pool's queue one stage further."""
    last = queued(lane, pool, variable(DEPTH - 1))
    prefetch(lane.order, last.slot)
    if pool >= INFECTED_NODES:
        last.node = last.slot
        _load_event(world, lane, pool, variable(8), variable(3))
        return
    entry = queued(lane, pool, variable(12))
    first, degree = edges_in(lane.order[_at(entry.slot)])
    real = (entry.edge < degree) | (degree == MANY)
    entry.edge = min(first + entry.edge, len(world.indices) - 1) * real
    prefetch(world.indices, entry.edge)

    entry = queued(lane, pool, variable(9))
    entry.node = world.indices[_at(entry.edge)]
    prefetch(lane.status, entry.node)
    if pool != HEALTHY_CONTACTS:
        prefetch(lane.slots, entry.node)
        prefetch(world.group, entry.node)

    entry = queued(lane, pool, variable(6))
    healthy, real = lane.status[_at(entry.node)] == HEALTHY, entry.edge > 0
    if pool == HEALTHY_CONTACTS:
        entry.node = entry.slot * (real & (not healthy))
    else:
        entry.node = lane.slots[_at(entry.node)] * (real & healthy)
        prefetch(lane.order, entry.node)
    _load_event(world, lane, pool, variable(3), variable(1))


@inline
def look_ahead_by_rate(world: World, lane: Lane) -> None:
    """The same for the treatments that are drawn by their rates."""
    kind = variable(BY_RATE)
    entry = queued(lane, kind, variable(4))
    entry.edge = block_by_rate(world, lane, entry.word)
    prefetch(lane.cells, entry.edge)
    prefetch(lane.cells, entry.edge + 4)  # the second of its cache lines

    entry = queued(lane, kind, variable(3))
    entry.node = node_by_rate(world, lane, int(np.int64(entry.edge)), entry.word)
    prefetch(lane.slots, entry.node)
    prefetch(world.group, entry.node)

    entry = queued(lane, kind, variable(2))
    entry.node = lane.slots[_at(entry.node)]
    prefetch(lane.order, entry.node)
    _load_event(world, lane, kind, variable(1), variable(0))
