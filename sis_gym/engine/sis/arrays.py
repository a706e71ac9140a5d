"""The parameters and the state of the SIS loop. They are plain arrays, so all of it pickles.

N is the number of nodes, E of edges, and B of envs in the batch.

Sums that events add to and subtract from are integers in fixed point, and their names end in
`_units`. They have about 18 digits for the largest possible total. What an infection adds, the
recovery takes away to the last bit, so no rate can drift.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import from_dtype, types
from numpy.typing import NDArray

from ...support.arrays import Floats, Ints, Records, Status
from ...support.compiled import macro
from ...support.references import ReferenceType, reference
from ..episode import EPISODE_FIELDS, EVENT, SHARED_SETTINGS, STEP_FIELDS, record
from ..rewards import STEADY_NUMBERS

WORD_BITS = 5  # a word of the bitset has a bit for each of 2^5 nodes
COUNT_BITS = 21  # of a `LEAF`'s counts, for the neighbours of one status
DEPTH = 16  # proposals in a queue
BY_RATE, KINDS = 6, 7  # there is a queue for each of the six node sets, and then this one
# A position beside RATE and COST in `rate_tree`, and its length on a large graph. EXCESS is the
# part of RATE that thinning rejects. Only a large graph has any, for the steady reward.
EXCESS, SUMS = 0, 6
ALL_ZERO, ALL_EQUAL, UNEQUAL = range(3)  # what the treatment rates are like


SETTINGS = record(
    *SHARED_SETTINGS,
    # The model.
    ("heaviest", "f8"),  # the largest edge weight, at which thinning proposes every contact
    ("beta", "f8"),  # β, the infection rate along an edge from an untreated node
    ("treated_beta", "f8"),  # β − γ, the same from a treated node
    ("delta", "f8"),  # δ, the recovery rate
    ("rho", "f8"),  # ρ, what treatment adds to the recovery rate
    ("treatment_cap", "i8"),  # treatments in an episode, or NO_CAP
    ("costs_vary", "i8"),  # whether the nodes differ in either cost
    ("steady", "f8", (STEADY_NUMBERS,)),  # the steady reward's constants
    # Conversions to and from fixed point.
    ("beta_units", "f8"),  # β, in the units of `force_tree`
    ("gamma_units", "f8"),  # γ, likewise
    ("rate_per_unit", "f8"),  # from those units to a rate
    ("weight_units", "f8"),  # an edge weight of 1, in the units of `neighbor_sums`
    ("neighbors_per_unit", "f8"),  # from those units to the neighbours that a policy sees
    ("cost_per_unit", "f8"),  # from `infection_cost_units` to a cost rate
    ("shared_cost_units", "i8"),  # every node's infection cost, or −1 if they differ
    ("treatment_units", "f8"),  # a treatment rate of 1, in the units of `unit_tree`
    ("treatment_per_unit", "f8"),  # the inverse of that
    # The layout of the arrays.
    ("n_buckets", "i8"),  # degree buckets; see `node_sets`
    ("total_stubs", "i8"),  # of all nodes
    ("force_base", "i8"),  # the position of node 0 in `force_tree`; zero without that tree
    ("rate_base", "i8"),  # the same in `rate_tree`, and in the cost tree in `scratch`
    ("bitset_base", "i8"),  # the position of word 0 in the tree of `bitset`
    ("leaf_base", "i8"),  # the position that leaf 0 has below `unit_tree`; zero on a small graph
    ("savings_from", "i8"),  # where the savings begin in `scratch`; zero without a cost tree
    ("value_function_from", "i8"),  # where the value function's memory begins there
    ("policy_from", "i8"),  # where the policy's memory begins there
    # The compiled functions.
    ("shares_value_function", "i8"),  # whether the policy is greedy for the one being followed
    ("loop_at", "i8"),  # the address of the copy of the event loop to run
)
NODE = record(
    ("half_q_treatment", "f8"),  # Q/2: a treatment rate λ costs this times λ²
    ("strength", "f8"),  # the sum of its edges' weights
    ("infection_cost", "f8"),  # q
    ("infection_cost_units", "i8"),  # q in fixed point; zero if there is a cost tree
    ("strength_units", "i8"),  # the strength, in the units of `neighbor_sums`
)
EPISODE_STATE = record(
    *EPISODE_FIELDS,
    *STEP_FIELDS,
    ("gain", "f8"),  # a factor from 0 to 1 that the policy puts on all its rates
    # Time.
    ("now", "f8"),  # of the last proposal; rejected ones move it ahead of `time`
    ("time_error", "f8"),  # what rounding has taken from the waits between `time` and `now`
    # Sums over the nodes.
    ("infected_stubs", "i8"),  # of the infected nodes, the treated among them; see `node_sets`
    ("treated_stubs", "i8"),  # of the treated nodes
    ("infection_cost_units", "i8"),  # Σ q over the infected nodes
    ("untreated_contacts", "i8"),  # the weight from untreated to healthy nodes, if steady
    ("treated_contacts", "i8"),  # and from treated ones; both in `weight_units`
    ("rate_mode", "i8"),  # ALL_ZERO, ALL_EQUAL or UNEQUAL
    ("turns", "u1", (KINDS,)),  # proposals taken from each queue, modulo 256
)
LEAF = record(
    ("rate", "f8"),  # the node's treatment rate if it is treatable, or else zero
    ("counts", "i8"),  # its neighbours by status; see `large.neighbor_counts`
)
QUEUED = record(
    ("word", "u8"),  # random bits that choose the bucket and the stub
    ("low", "u4"),  # the first slot that the node set had in that bucket when this was queued
    ("high", "u4"),  # one past its last slot
    ("slot", "u4"),  # the candidate, drawn between those two
    ("edge", "u4"),  # the edge that is expected; only prefetching reads it
    ("node", "u4"),  # the node, and later the slot, that is expected; likewise
)

# True on a large graph, and None on any other. numba drops the branches that test an argument which
# is None before it types them, so a small graph compiles nothing of the `large` folder.
Large = bool | None


class Params(NamedTuple):
    """The simulation's parameters: all that never changes during a run."""

    settings: Records  # (1,) SETTINGS
    nodes: Records  # (N,) NODE
    bucket: NDArray[np.uint8]  # (N,) each node's degree bucket
    healthy_sets: Ints  # (N + TABLE_LENGTH,) `order` and then `buckets`, while all are healthy
    indptr: NDArray[np.uint32]  # (N + 1,) where each node's edges begin
    indices: NDArray[np.uint32]  # (2E,) the neighbour at the end of each edge
    weights: Floats  # (2E,) of the edges; empty if all are 1
    start: Ints  # (initial_count,) the nodes infected at the start; empty to draw them
    policy: Floats  # the compiled policy's parameters; empty without one
    value_function: Floats  # the value function's parameters; likewise
    large: Large  # whether the graph uses the `large` folder


class EnvState(NamedTuple):
    """The state of one env. An array that its settings do not need is empty."""

    episode: Any  # one EPISODE_STATE record
    status: Status  # (N,) HEALTHY, UNTREATED or TREATED
    order: Ints  # (N,) the node in each slot of the node sets
    slots: NDArray[np.uint32]  # (N,) the slot of each node
    buckets: NDArray[np.int32]  # (TABLE_LENGTH,) the sets' sizes and borders in each bucket
    force_tree: Ints  # sum tree of the force of infection; empty under thinning
    rate_tree: Floats  # sum tree of the treatable nodes' (rate, cost); on a large graph, (SUMS,)
    bitset: NDArray[np.int32]  # the untreated nodes, while all rates are equal
    rates: Floats  # (N,) each node's treatment rate whenever it is treatable, before the gain
    neighbor_sums: Ints  # (2N,) each node's infected and treated neighbours, in weight units
    to_update: NDArray[np.uint32]  # (largest degree + 1,) the nodes to ask a reacting policy about
    scratch: Floats  # the cost tree, the savings, the value function's memory, the policy's
    curve: NDArray[np.int32]  # (CURVE_POINTS,) the number infected at evenly spaced times
    treated_curve: NDArray[np.int32]  # (CURVE_POINTS,) the number treated, at the times reached
    curve_sums: Ints  # (2·CURVE_POINTS,) the sums of those two over the episodes of a run
    was_infected: NDArray[np.uint8]  # (N,) 1 for each node that has been, in this episode
    treated: Ints  # (N,) treatments of each node, over all of this env's episodes
    queues: Records  # (KINDS·DEPTH,) QUEUED; only a large graph has this and the next two
    leaves: Records  # (N, rounded up,) LEAF
    unit_tree: Ints  # sum tree of the leaves' rates, in fixed point
    log: Records  # (room,) EVENT; empty if no log is kept


class BatchState(NamedTuple):
    """The states of B envs: each field of `EnvState`, with a first axis for the env index."""

    episodes: Records  # (B,) EPISODE_STATE
    status: Status  # (B, N)
    order: Ints  # (B, N)
    slots: NDArray[np.uint32]  # (B, N)
    buckets: NDArray[np.int32]  # (B, TABLE_LENGTH)
    force_tree: Ints  # (B, ·)
    rate_tree: Floats  # (B, ·)
    bitset: NDArray[np.int32]  # (B, ·)
    rates: Floats  # (B, N)
    neighbor_sums: Ints  # (B, 2N)
    to_update: NDArray[np.uint32]  # (B, largest degree + 1)
    scratch: Floats  # (B, ·)
    curve: NDArray[np.int32]  # (B, CURVE_POINTS)
    treated_curve: NDArray[np.int32]  # (B, CURVE_POINTS)
    curve_sums: Ints  # (B, 2·CURVE_POINTS)
    was_infected: NDArray[np.uint8]  # (B, N)
    treated: Ints  # (B, N)
    queues: Records  # (B, KINDS·DEPTH)
    leaves: Records  # (B, ·)
    unit_tree: Ints  # (B, ·)
    log: Records  # (B, room)


def _vectors(*dtypes: Any) -> list[Any]:
    return [types.Array(from_dtype(np.dtype(dtype)), 1, "C") for dtype in dtypes]


def loop_signature(large: bool) -> Any:
    """numba's type for an event loop: (params, env, events, work) -> work."""
    params = _vectors(SETTINGS, NODE, "u1", "i8", "u4", "u4", "f8", "i8", "f8", "f8")
    params.append(types.boolean if large else types.none)
    env = _vectors("i1", "i8", "u4", "i4", "i8", "f8", "i4", "f8", "i8", "u4", "f8", "i4", "i4")
    env = [from_dtype(EPISODE_STATE), *env, *_vectors("i8", "u1", "i8", QUEUED, LEAF, "i8", EVENT)]
    tuples = types.NamedTuple(params, Params), types.NamedTuple(env, EnvState)
    return types.int64(*map(ReferenceType, tuples), types.int64, types.int64)


@macro
def env_at(batch: BatchState, index: int) -> EnvState:
    """A view of one env's rows."""
    env = EnvState(
        batch.episodes[index],
        batch.status[index],
        batch.order[index],
        batch.slots[index],
        batch.buckets[index],
        batch.force_tree[index],
        batch.rate_tree[index],
        batch.bitset[index],
        batch.rates[index],
        batch.neighbor_sums[index],
        batch.to_update[index],
        batch.scratch[index],
        batch.curve[index],
        batch.treated_curve[index],
        batch.curve_sums[index],
        batch.was_infected[index],
        batch.treated[index],
        batch.queues[index],
        batch.leaves[index],
        batch.unit_tree[index],
        batch.log[index],
    )
    return reference(env)
