"""Drawing ahead, so that a large graph's next events are known before their turn.

Each kind of proposal has a queue, and is drawn `DEPTH` turns early. The node sets change meanwhile,
so a queued slot is only a candidate. At its turn the bucket is found anew, and a fresh slot is
drawn in it. The candidate takes that slot's place if the set had both then, and has both now. That
is nearly always so, and it leaves every slot of the present set equally likely.
"""

from typing import Any

import numpy as np

from ....support.compiled import inline, inner, macro, uint
from ...rng import below, next_word
from ..arrays import DEPTH, KINDS, EnvState
from ..node_sets import draw_bucket


@inner
def clear_queues(env: EnvState) -> None:
    """Forget all that is queued. The first proposals then have no candidates."""
    for kind in range(KINDS):
        env.episode.turns[kind] = 0
    for entry in env.queues:
        entry.word = next_word(env.episode)
        entry.low = entry.high = entry.slot = entry.node = entry.edge = 0


@macro
def queued(env: EnvState, kind: int, turns: int) -> Any:
    """The proposal of this kind that comes after so many others."""
    place = (np.int64(env.episode.turns[uint(kind)]) + turns) & (DEPTH - 1)
    return env.queues[uint(DEPTH * kind + place)]


@inline
def take_word(env: EnvState, kind: int) -> np.uint64:
    """The word of the proposal whose turn it is. A new one joins the end of the queue."""
    entry = queued(env, kind, 0)
    word, entry.word = entry.word, next_word(env.episode)
    env.episode.turns[uint(kind)] += 1
    return np.uint64(word)


@inline
def take_slot(
    env: EnvState, n_buckets: int, node_set: int, fresh: np.uint64
) -> tuple[int, int, int]:
    """A uniform draw from a node set, with the results of `draw_slot`. `fresh` is a new word."""
    entry = queued(env, node_set, 0)
    word = take_word(env, node_set)
    bucket, low, high, places = draw_bucket(env.buckets, n_buckets, node_set, word)
    slot = low + below(fresh, high - low)
    if entry.low <= slot < entry.high and low <= entry.slot < high:
        slot = int(np.int64(entry.slot))

    _, low, high, later = draw_bucket(env.buckets, n_buckets, node_set, entry.word)
    entry.low, entry.high = low, high
    entry.slot = low + below(next_word(env.episode), high - low)
    entry.edge = np.int64(entry.word) & (later - 1)
    return slot, bucket, int(np.int64(word)) & (places - 1)
