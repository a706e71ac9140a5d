"""Drawing ahead, so that a large graph's next events are known before their turn.

Each kind of proposal has a queue of them, which are drawn `DEPTH` turns early. The pools change
meanwhile, so a queued slot is only a candidate. At its turn the group is found anew, and a fresh
slot is drawn in it. The candidate takes that slot's place if the pool had both then, and has both
now. That is nearly always so, and it leaves every slot of the present pool equally likely.
"""

from typing import Any

import numpy as np

from ..support.compiled import inline, inner, macro, variable
from .memory import DEPTH, KINDS, Lane
from .rng import below, next_word
from .roster import stretch_of

_at = np.uint64


@inner
def deal(lane: Lane) -> None:
    """Forget all that is queued. The first proposals then have no candidates."""
    for kind in range(KINDS):
        lane.clock.turns[kind] = 0
    for entry in lane.queues:
        entry.word = next_word(lane.clock)
        entry.low = entry.high = entry.slot = entry.node = entry.edge = 0


@macro
def queued(lane: Lane, kind: int, turns: int) -> Any:
    """The proposal of this kind that comes after so many others."""
    place = (np.int64(lane.clock.turns[_at(kind)]) + turns) & (DEPTH - 1)
    return lane.queues[_at(DEPTH * kind + place)]


@inline
def take_word(lane: Lane, kind: int) -> np.uint64:
    """The word of the proposal whose turn it is. A new one joins the end of the queue."""
    entry = queued(lane, kind, variable(0))
    word, entry.word = entry.word, next_word(lane.clock)
    lane.clock.turns[_at(kind)] += 1
    return np.uint64(word)


@inline
def take_slot(lane: Lane, count: int, pool: int, fresh: np.uint64) -> tuple[int, int, int]:
    """A uniform draw from the pool's places, as `draw_slot` gives it. `fresh` is a new word."""
    entry = queued(lane, pool, variable(0))
    word = take_word(lane, pool)
    group, low, high, places = stretch_of(lane.groups, count, pool, word)
    slot = low + below(fresh, high - low)
    if entry.low <= slot < entry.high and low <= entry.slot < high:
        slot = int(np.int64(entry.slot))

    _, low, high, later = stretch_of(lane.groups, count, pool, entry.word)
    entry.low, entry.high = low, high
    entry.slot = low + below(next_word(lane.clock), high - low)
    entry.edge = np.int64(entry.word) & (later - 1)
    return slot, group, int(np.int64(word)) & (places - 1)
