"""Loading from memory what the queued proposals will need. It changes no result.

On a large graph an event would wait for one cache miss after another: the slot, its node's edges,
the neighbours. So a proposal goes through those in stages while it moves up its queue, and each
stage asks for what the next one reads. The stages' numbers are turns before the proposal's own.
Its `node` ends as the slot of the event that is expected, or as 0 if none is.
"""

import numpy as np

from ....support.compiled import inline, uint
from ...episode import HEALTHY
from ...intrinsics import prefetch
from ..arrays import BY_RATE, DEPTH, UNEQUAL, EnvState, Params
from ..node_sets import (
    HEALTHY_STUBS,
    HUB_DEGREE,
    INFECTED_NODES,
    UNTREATED_NODES,
    edges_in,
    node_in,
)
from .queues import queued
from .treatment_rates import block_by_rate, node_by_rate


@inline
def _load_event(params: Params, env: EnvState, kind: int, turns: int, later: int) -> None:
    """What an event changes: in its node, and `later` in the neighbours."""
    settings, entry = params.settings[0], env.order[uint(queued(env, kind, turns).node)]
    node, (first, degree) = node_in(entry), edges_in(entry)
    prefetch(env.slots, node)
    prefetch(env.status, node)
    prefetch(env.was_infected, node)
    if kind >= UNTREATED_NODES:
        prefetch(env.treated, node)
    if settings.costs_vary:
        prefetch(params.nodes, node)
    if env.episode.rate_mode == UNEQUAL:
        prefetch(env.leaves, node)
        if not settings.reacts:
            prefetch(env.rates, node)
    if not (settings.reacts or len(env.neighbor_sums)):
        return
    prefetch(params.indices, first)
    prefetch(params.indices, first + degree - 1)
    slot = queued(env, kind, later).node
    first, degree = edges_in(env.order[uint(slot)])
    for edge in range(first, first + degree * (slot > 0)):
        if len(env.neighbor_sums):
            prefetch(env.neighbor_sums, 2 * params.indices[uint(edge)])
        else:
            prefetch(env.leaves, params.indices[uint(edge)])


@inline
def prefetch_queue(params: Params, env: EnvState, node_set: int) -> None:
    """Take the proposals in a node set's queue one stage further."""
    last = queued(env, node_set, DEPTH - 1)
    prefetch(env.order, last.slot)
    if node_set >= INFECTED_NODES:
        last.node = last.slot
        _load_event(params, env, node_set, 8, 3)
        return
    entry = queued(env, node_set, 12)
    first, degree = edges_in(env.order[uint(entry.slot)])
    real = (entry.edge < degree) | (degree == HUB_DEGREE)
    entry.edge = min(first + entry.edge, len(params.indices) - 1) * real
    prefetch(params.indices, entry.edge)
    if len(params.weights):
        prefetch(params.weights, entry.edge)

    entry = queued(env, node_set, 9)
    entry.node = params.indices[uint(entry.edge)]
    prefetch(env.status, entry.node)
    if node_set != HEALTHY_STUBS:
        prefetch(env.slots, entry.node)
        prefetch(params.bucket, entry.node)

    entry = queued(env, node_set, 6)
    healthy, real = env.status[uint(entry.node)] == HEALTHY, entry.edge > 0
    if node_set == HEALTHY_STUBS:
        entry.node = entry.slot * (real & (not healthy))
    else:
        entry.node = env.slots[uint(entry.node)] * (real & healthy)
        prefetch(env.order, entry.node)
    _load_event(params, env, node_set, 3, 1)


@inline
def prefetch_by_rate(params: Params, env: EnvState) -> None:
    """The same for the treatments that are drawn by their rates."""
    kind = BY_RATE
    entry = queued(env, kind, 4)
    entry.edge = block_by_rate(params, env, entry.word)
    prefetch(env.leaves, entry.edge)
    prefetch(env.leaves, entry.edge + 4)  # the second of its cache lines

    entry = queued(env, kind, 3)
    entry.node = node_by_rate(params, env, int(np.int64(entry.edge)), entry.word)
    prefetch(env.slots, entry.node)
    prefetch(params.bucket, entry.node)

    entry = queued(env, kind, 2)
    entry.node = env.slots[uint(entry.node)]
    prefetch(env.order, entry.node)
    _load_event(params, env, kind, 1, 0)
