"""A large graph's neighbours by status, for a policy that is called after every event.

One integer in a node's `LEAF` has `COUNT_BITS` for each status, and its sign tells whether the node
itself is treatable. The same cache line has the node's rate, which is about to change with them.
"""

from ....support.compiled import inline, inner, uint
from ...episode import HEALTHY, UNTREATED
from ..arrays import COUNT_BITS, EnvState, Params

_TREATABLE = -(2**63)


@inline
def has_counts(params: Params, env: EnvState) -> bool:
    """Whether a policy's `rate` gets its neighbours from here, and not from `neighbor_sums`."""
    return params.large is not None and not len(env.neighbor_sums)


@inline
def recount(env: EnvState, node: int, before: int) -> int:
    """The node has changed its status. Returns what that adds to its neighbours' counts."""
    status, leaf = env.status[uint(node)], env.leaves[uint(node)]
    leaf.counts = leaf.counts & ~_TREATABLE | _TREATABLE * (status == UNTREATED)
    return int((1 << COUNT_BITS * status) - (1 << COUNT_BITS * before))


@inline
def add_to_counts(env: EnvState, node: int, step: int) -> bool:
    """Add to a node's counts. Returns whether it is treatable."""
    leaf = env.leaves[uint(node)]
    leaf.counts += step
    return bool(leaf.counts < 0)


@inner
def count_neighbors(params: Params, env: EnvState) -> None:
    """Count every node's neighbours anew."""
    for node in range(len(env.status)):
        env.leaves[node].counts = params.indptr[node + 1] - params.indptr[node]
    for node in range(len(env.status)):
        if env.status[node] != HEALTHY:
            step = recount(env, node, HEALTHY)
            for edge in range(params.indptr[node], params.indptr[node + 1]):
                env.leaves[params.indices[uint(edge)]].counts += step


@inline
def neighbors_in(counts: int, status: int) -> int:
    return (counts >> COUNT_BITS * status) & ((1 << COUNT_BITS) - 1)
