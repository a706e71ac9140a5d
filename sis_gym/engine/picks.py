"""Choosing the node of a proposal: on the spot, or from a large graph's queues.

Their `queues` is the lane's, or None on a small graph. numba then compiles nothing that they need.
"""

import numpy as np

from ..support.arrays import Records
from ..support.compiled import inline, variable
from .cells import block_by_rate, is_kept, node_by_rate
from .demand import pick_treatment
from .foresight import look_ahead, look_ahead_by_rate
from .memory import BY_RATE, EVEN, Lane, World
from .queues import take_slot, take_word
from .rng import below
from .roster import UNTREATED_NODES, draw_slot

NOBODY = -1
Queues = Records | None


@inline
def pick(
    world: World, lane: Lane, queues: Queues, count: int, pool: int, word: np.uint64, size: int
) -> tuple[int, int, int]:
    """One of a pool's `size` places, as `draw_slot` gives it."""
    if queues is None:
        return draw_slot(lane.groups, count, pool, below(word, size))
    place = take_slot(lane, count, pool, word)
    look_ahead(world, lane, pool)
    return place


@inline
def pick_untreated(
    world: World, lane: Lane, queues: Queues, count: int, word: np.uint64, target: float
) -> tuple[int, int]:
    """The slot of the node whose treatment starts, or NOBODY, and its group.

    `target` is uniform below the summed rate.
    """
    if queues is None:
        node = pick_treatment(world, lane, target)
    elif lane.clock.treating == EVEN:
        slot, group, _ = take_slot(lane, count, variable(UNTREATED_NODES), word)
        look_ahead(world, lane, variable(UNTREATED_NODES))
        return slot, group
    else:
        word = take_word(lane, variable(BY_RATE))
        node = node_by_rate(world, lane, block_by_rate(world, lane, word), word)
        look_ahead_by_rate(world, lane)
        if not is_kept(world, lane, node):
            return NOBODY, 0
    return int(np.int64(lane.slots[np.uint64(node)])), int(np.int64(world.group[np.uint64(node)]))
