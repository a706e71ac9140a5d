"""Choosing the node of a proposal: on the spot, or from a large graph's queues."""

import numpy as np

from ...support.compiled import inline, uint
from ..rng import below
from .arrays import ALL_EQUAL, BY_RATE, EnvState, Large, Params
from .large.prefetch import prefetch_by_rate, prefetch_queue
from .large.queues import take_slot, take_word
from .large.treatment_rates import block_by_rate, is_kept, node_by_rate
from .node_sets import UNTREATED_NODES, draw_slot
from .treatment_rates import pick_treatment

REJECTED = -1  # in place of a slot: the proposal is no event


@inline
def pick(
    params: Params,
    env: EnvState,
    large: Large,
    n_buckets: int,
    node_set: int,
    word: np.uint64,
    size: int,
) -> tuple[int, int, int]:
    """One of the `size` places in a node set, with the results of `draw_slot`."""
    if large is None:
        return draw_slot(env.buckets, n_buckets, node_set, below(word, size))
    place = take_slot(env, n_buckets, node_set, word)
    prefetch_queue(params, env, node_set)
    return place


@inline
def pick_untreated(
    params: Params, env: EnvState, large: Large, n_buckets: int, word: np.uint64, target: float
) -> tuple[int, int]:
    """The slot of the node whose treatment starts, or REJECTED, and its bucket.

    `target` is uniform below the summed rate.
    """
    if large is None:
        node = pick_treatment(params, env, target)
    elif env.episode.rate_mode == ALL_EQUAL:
        slot, bucket, _ = take_slot(env, n_buckets, UNTREATED_NODES, word)
        prefetch_queue(params, env, UNTREATED_NODES)
        return slot, bucket
    else:
        word = take_word(env, BY_RATE)
        node = node_by_rate(params, env, block_by_rate(params, env, word), word)
        prefetch_by_rate(params, env)
        if not is_kept(params, env, node):
            return REJECTED, 0
    return int(np.int64(env.slots[uint(node)])), int(np.int64(params.bucket[uint(node)]))
