"""The nodes, sorted so that one of a given status is drawn, or changes status, in constant time.

Nodes are put in *buckets* by their degree, rounded up to a power of two. That is their number of
*stubs*: one for each edge, and the rest as padding. A bucket fills a range of *slots* in `order`,
treated nodes first, then untreated, then healthy. A slot packs the node, its first edge and its
degree into one integer, which saves a cache miss.

The table `buckets` has a column for each bucket. Its first rows are for the *node sets* that a
proposal can be drawn from, and hold the set's size in all earlier buckets. Then come rows for the
borders between statuses, and for log2 of the stubs. With only a few buckets the sets' rows are not
kept, and the borders are searched instead.
"""

import numpy as np
from numpy.typing import NDArray

from ...support.arrays import Ints
from ...support.compiled import inline, uint
from ..intrinsics import SPAN, add_after, count_reached
from ..rng import below
from .arrays import EnvState, Params

Buckets = NDArray[np.int32]
ROW = 2 * SPAN  # more buckets than there can be, so that a set's row also has its size
# In the first three sets a node takes up a place for each of its stubs, and in the others one.
HEALTHY_STUBS, UNTREATED_STUBS, TREATED_STUBS, INFECTED_NODES, TREATED_NODES = range(5)
UNTREATED_NODES = 5  # kept only on a large graph, while all rates are the same
_END, HEALTHY_FROM, UNTREATED_FROM, TREATED_FROM, STUB_BITS = range(6, 11)
TABLE_LENGTH = 11 * ROW
FEW_BUCKETS = 6  # up to so many, searching is faster than keeping the sets' rows
_NODE_BITS, _EDGE_BITS = 25, 28  # enough for a network within the limits
HUB_DEGREE = 1023  # a slot shows any larger degree as this one


def sets_of_healthy_nodes(stub_bits: Ints, indptr: Ints) -> tuple[NDArray[np.uint8], Ints]:
    """Each node's bucket; and `order` followed by `buckets`, while all nodes are healthy."""
    n, counts = len(stub_bits), np.bincount(stub_bits)
    bucket = (np.cumsum(counts > 0) - 1).astype(np.uint8)[stub_bits]
    edges = np.minimum(np.diff(indptr), HUB_DEGREE).astype(np.int64) << _EDGE_BITS | indptr[:-1]
    healthy_sets = np.zeros(n + TABLE_LENGTH, np.int64)
    healthy_sets[:n] = (edges << _NODE_BITS | np.arange(n))[np.argsort(bucket, kind="stable")]
    rows, bits = healthy_sets[n:].reshape(-1, ROW), np.flatnonzero(counts)
    sizes = counts[bits]
    rows[HEALTHY_STUBS, 1:] = np.cumsum(np.pad(sizes << bits, (0, ROW - 1 - len(bits))))
    rows[HEALTHY_FROM : TREATED_FROM + 1, : len(bits)] = np.cumsum(sizes) - sizes
    rows[_END, : len(bits)], rows[STUB_BITS, : len(bits)] = np.cumsum(sizes), bits
    return bucket, healthy_sets


@inline
def node_in(entry: int) -> int:
    """The node in an entry of `order`."""
    return entry & ((1 << _NODE_BITS) - 1)


@inline
def edges_in(entry: int) -> tuple[int, int]:
    """The node's first edge, and its degree up to `HUB_DEGREE`."""
    edges = entry >> _NODE_BITS
    return edges & ((1 << _EDGE_BITS) - 1), edges >> _EDGE_BITS


@inline
def edges_of(params: Params, entry: int) -> tuple[int, int]:
    """Where the node's edges begin and end."""
    first, degree = edges_in(entry)
    if degree == HUB_DEGREE:
        return first, int(np.int64(params.indptr[uint(node_in(entry) + 1)]))
    return first, first + degree


@inline
def read(buckets: Buckets, row: int, bucket: int) -> int:
    return int(np.int64(buckets[uint(ROW * row + bucket)]))


@inline
def _borders(node_set: int) -> tuple[int, int]:
    """The rows that say where a node set's slots begin and end in each bucket."""
    low = min(HEALTHY_FROM + node_set, TREATED_FROM) - (node_set == UNTREATED_NODES)
    return low, low - 1 - (node_set == INFECTED_NODES)


@inline
def _bucket_at(buckets: Buckets, n_buckets: int, node_set: int, target: int) -> int:
    bucket = count_reached(buckets, ROW * node_set, target) - 1
    if n_buckets >= SPAN:
        bucket += count_reached(buckets, ROW * node_set + SPAN, target)
    return int(bucket)


@inline
def draw_bucket(
    buckets: Buckets, n_buckets: int, node_set: int, word: np.uint64
) -> tuple[int, int, int, int]:
    """Draw a bucket by its share of a set. Returns it, the set's range of slots, their stubs."""
    bucket = _bucket_at(
        buckets, n_buckets, node_set, below(word, read(buckets, node_set, n_buckets))
    )
    low, high = _borders(node_set)
    stubs = 1 << read(buckets, STUB_BITS, bucket)
    return bucket, read(buckets, low, bucket), read(buckets, high, bucket), stubs


@inline
def draw_slot(buckets: Buckets, n_buckets: int, node_set: int, target: int) -> tuple[int, int, int]:
    """The slot at place `target` in a node set, its bucket, and which of its stubs that is."""
    (low, high), by_stubs = _borders(node_set), node_set < INFECTED_NODES
    if n_buckets <= FEW_BUCKETS:
        bucket, rest = 0, target
        for passed in range(FEW_BUCKETS - 1):
            if passed + 1 == n_buckets:
                break
            size = read(buckets, high, passed) - read(buckets, low, passed)
            target -= size << read(buckets, STUB_BITS, passed) * by_stubs
            bucket = passed + 1 if target >= 0 else bucket
            rest = target if target >= 0 else rest
    else:
        bucket = _bucket_at(buckets, n_buckets, node_set, target)
        rest = target - read(buckets, node_set, bucket)
    bits, first = read(buckets, STUB_BITS, bucket) * by_stubs, read(buckets, low, bucket)
    return first + (rest >> bits), bucket, rest & ((1 << bits) - 1)


@inline
def move_across(
    env: EnvState, n_buckets: int, slot: int, bucket: int, border: int, step: int
) -> int:
    """Move a slot's node over a border: a `step` of 1 is towards the treated. Returns its slot."""
    buckets, order = env.buckets, env.order
    before, stubs = (
        read(buckets, border, bucket),
        step << read(buckets, STUB_BITS, bucket),
    )
    goal = before - (step < 0)
    own, other = order[uint(slot)], order[uint(goal)]
    buckets[uint(ROW * border + bucket)] = before + step
    order[uint(slot)], order[uint(goal)] = other, own
    env.slots[uint(node_in(other))], env.slots[uint(node_in(own))] = slot, goal

    if n_buckets <= FEW_BUCKETS:
        return goal
    for first in range(0, ROW, SPAN):
        # The sets at the inner border are each one row further on.
        at, place = ROW * (border - HEALTHY_FROM) + first, bucket - first
        add_after(buckets, at + ROW * HEALTHY_STUBS, place, -stubs)
        add_after(buckets, at + ROW * UNTREATED_STUBS, place, stubs)
        add_after(buckets, at + ROW * INFECTED_NODES, place, step)
        if n_buckets < SPAN:
            break
    return goal
