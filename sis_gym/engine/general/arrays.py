"""The parameters and the state of the general loop. They are plain arrays, so all of it pickles.

There are N nodes, E edges, K states, C controls and B envs. Each way to change state without a
neighbour is a *move*: first come the table's T transitions, and then the U moves of its controls.
Those include one for each state that only looks like one that a control moves. A transition whose
rate differs between nodes is, with the transmissions, one of the F *flows*. It is also among the T
if its rates are close enough to be *thinned*: drawn at the highest, and then sometimes discarded.

Sums that events add to and subtract from are integers in fixed point, and their names end in
`_units`. What one event adds, another takes away to the last bit, so no rate can drift.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...disease_checks import MOST_CONTROLS
from ...support.arrays import Floats, Ints, Records, Status
from ...support.compiled import inline, macro, uint
from ...support.references import reference
from ..episode import EPISODE_FIELDS, SHARED_SETTINGS, STEP_FIELDS, record

NATURAL = -1  # in place of a control
SEVERAL = -1  # in place of a state
NO_SOURCE = -2  # in place of the neighbour's state, for a flow that needs no neighbour
AHEAD = 3  # see `transitions`

SETTINGS = record(
    *SHARED_SETTINGS,
    ("initial", "i8"),  # the state of the first cases
    ("capacity_state", "i8"),  # the state that `capacity` limits, or −1
    ("costs_vary", "i8"),  # whether the nodes differ in what a state costs
    ("rate_per_unit", "f8"),  # from the units of `force_tree` to a rate
    ("weight_units", "f8"),  # an edge weight of 1, in the units of `neighbor_units`
    ("neighbors_per_unit", "f8"),  # from those units to the neighbours that a policy sees
    ("force_base", "i8"),  # the position of node 0 in `force_tree`
    ("decider_at", "i8"),  # the address of the policy's `decider`, or zero
    ("rate_base", "i8"),  # the same in `rate_trees` and `cost_tree`
    ("alike", "i8"),  # 1 if the forces are the same for all nodes, and the edges never change
    ("incoming", "i8"),  # as in `engine.edges`
    ("period", "f8"),  # of the timed contacts
)
STATE = record(
    ("infected", "i8"),  # 1 if it counts as a case
    ("active", "i8"),  # 1 if an episode goes on while a node is in it
    ("infectious", "i8"),  # 1 if it transmits
    ("susceptible", "i8"),  # 1 if a neighbour can move a node out of it
    ("has_force", "i8"),  # 1 if any flow can
    ("infected_to", "i8"),  # the state to which those lead, or SEVERAL
    ("look", "i8"),  # the state that an agent sees in its place
)
TRANSITION = record(
    ("before", "i8"),  # the state that it leaves
    ("after", "i8"),  # the state that it enters
    ("rate", "f8"),  # for each node; the highest, if it is thinned
    ("flow", "i8"),  # its place among the flows if it is thinned, and otherwise −1
)
CONTROL_MOVE = record(
    ("before", "i8"),  # the state that it leaves
    ("after", "i8"),  # the state that it enters
    ("control", "i8"),  # whose move it is
    ("chance", "f8"),  # the share of the rate that has effect; 0 for a look-alike, which only pays
    ("limited", "i8"),  # 1 if a full capacity stops it
    ("cap", "i8"),  # the most moves that this control may make in an episode, or NO_CAP
)
EPISODE_STATE = record(
    *EPISODE_FIELDS,
    *STEP_FIELDS,
    ("gain", "f8", (MOST_CONTROLS,)),  # the policy's factor from 0 to 1 on each control's rates
    ("n_active", "i8"),  # nodes in active states
    ("controlled", "i8"),  # 0 while all rates are zero; `rate_trees` then need no updates
    ("unobserved", "i8"),  # events that showed since the observation was written; `changed` is last
    ("changes", "i8"),  # starts and ends of contacts so far
    ("next_change", "f8"),  # when the next one comes; infinite on a fixed graph
)


class Params(NamedTuple):
    """The simulation's parameters: all that never changes during a run."""

    settings: Records  # (1,) SETTINGS
    states: Records  # (K,) STATE
    transitions: Records  # (T,) TRANSITION
    flow_kinds: Records  # (F,) FLOW
    flow_units: Floats  # (N, F) each one's rate from or at each node; (1, F) if all are alike
    control_moves: Records  # (U,) CONTROL_MOVE
    force_units: Floats  # (K + 1, K) the rate from a neighbour's state on a node's; last row zero
    node_forces: Floats  # (N, ·) those rates, and the nodes' own flows; empty if all are alike
    force_columns: Ints  # (K + 1, K) where they are, the own flows last; column 0 holds zeros
    susceptibility: Floats  # (N,); empty if all are 1
    state_costs: Floats  # (N, K) what each node costs in each state; (1, K) unless `costs_vary`
    control_costs: Floats  # (C·N,) each control's Q at each node
    strengths: Floats  # (N,) the sum of the weights of the edges to each node
    steady: Records  # (K,) the steady reward's `POTENTIAL`; empty for the plain reward
    seen_as_if: NDArray[np.int8]  # (C, K) `TableNode.state`, for each look
    chances: Floats  # (C, K) the chance of the move of each state's `as_if`
    moves: NDArray[np.int8]  # (C, K) this and the next two are as in `TableView`
    as_if: NDArray[np.int8]  # (C, K)
    transition_table: Floats  # (K, K)
    indptr: NDArray[np.uint32]  # this and the next five are as in `Edges`
    indices: NDArray[np.uint32]  # (2E,)
    weights: Floats  # (2E,)
    twins: NDArray[np.uint32]  # (2E,)
    change_times: Floats  # (2S,)
    change_edges: NDArray[np.uint32]  # (2S,)
    start: Ints  # (initial_count,) the nodes infected at the start; empty to draw them
    policy: Floats  # the compiled policy's parameters; empty without one
    value_function: Floats  # the value function's parameters; likewise


class EnvState(NamedTuple):
    """The state of one env. An array that its settings do not need is empty."""

    episode: Any  # one EPISODE_STATE record
    status: Status  # (N,) each node's state
    counts: Ints  # (K,) the number of nodes in each state
    members: NDArray[np.uint32]  # (K, N) row k begins with the nodes in state k, in any order
    places: NDArray[np.uint32]  # (N,) where each node is in its row of `members`
    words_ahead: NDArray[np.uint64]  # (T, AHEAD) the random words of each transition's next turns
    was_infected: NDArray[np.uint8]  # (N,) 1 for each node that has been, in this episode
    force_tree: Ints  # sum tree of the force of infection on each node
    exposed: NDArray[np.uint32]  # (largest degree,) the edges along which an event changes it
    rates: Floats  # (C·N,) each control's rate at each node whenever it can act, before the gain
    rate_trees: Floats  # (U, ·) for each control move, a sum tree of the nodes that it can move
    cost_tree: Floats  # sum tree of what the nodes cost in their states, if `costs_vary`
    bounds: Floats  # (1 + T + U,) the running sum of the rates of infection and of each move
    in_contact: NDArray[np.uint8]  # (2E,) 1 for each edge whose timed contact is going on
    node_flows: Ints  # (N, F) each flow's rate at each node, were it in the state that it leaves
    flows: Ints  # (F,) their sums over the nodes that are
    seen_units: Ints  # (rows, K) each row of edges' weight by look; a policy reads from here down
    seen_counts: Ints  # (K,) the number of nodes with each look
    neighbors: Floats  # (2K,) a node's rows of `seen_units`, as a policy is given it
    seen: Status  # (N,) each node's look, as a `decider` is given it
    savings: Floats  # (C·N,) what each move would save, by the value function
    value_memory: Floats  # the value function's own
    policy_memory: Floats  # the compiled policy's own
    curve: NDArray[np.int32]  # (CURVE_POINTS,) the number infected at evenly spaced times
    state_curves: NDArray[np.int32]  # (K, CURVE_POINTS) the number in each state at those times
    curve_sums: Ints  # (K, CURVE_POINTS) the sum of those over the episodes of a run
    treated: Ints  # (C·N,) each control's moves of each node, over all of this env's episodes
    log: Records  # (room,) EVENT; empty if no log is kept


class BatchState(NamedTuple):
    """The states of B envs: each field of `EnvState`, with a first axis for the env index."""

    episodes: Records  # (B,) EPISODE_STATE
    status: Status  # (B, N)
    counts: Ints  # (B, K)
    members: NDArray[np.uint32]  # (B, K, N)
    places: NDArray[np.uint32]  # (B, N)
    words_ahead: NDArray[np.uint64]  # (B, T, AHEAD)
    was_infected: NDArray[np.uint8]  # (B, N)
    force_tree: Ints  # (B, ·)
    exposed: NDArray[np.uint32]  # (B, largest degree)
    rates: Floats  # (B, C·N)
    rate_trees: Floats  # (B, U, ·)
    cost_tree: Floats  # (B, ·)
    bounds: Floats  # (B, 1 + T + U)
    in_contact: NDArray[np.uint8]  # (B, 2E)
    node_flows: Ints  # (B, N, F)
    flows: Ints  # (B, F)
    seen_units: Ints  # (B, rows, K)
    seen_counts: Ints  # (B, K)
    neighbors: Floats  # (B, 2K)
    seen: Status  # (B, N)
    savings: Floats  # (B, C·N)
    value_memory: Floats  # (B, ·)
    policy_memory: Floats  # (B, ·)
    curve: NDArray[np.int32]  # (B, CURVE_POINTS)
    state_curves: NDArray[np.int32]  # (B, K, CURVE_POINTS)
    curve_sums: Ints  # (B, K, CURVE_POINTS)
    treated: Ints  # (B, C·N)
    log: Records  # (B, room)


@inline
def look_of(params: Params, env: EnvState, node: int) -> int:
    """What an agent sees of the node. No code that serves an agent may read `env.status` itself."""
    return int(params.states[uint(env.status[uint(node)])].look)


@macro
def env_at(batch: BatchState, index: int) -> EnvState:
    """A view of one env's rows."""
    env = EnvState(
        batch.episodes[index],
        batch.status[index],
        batch.counts[index],
        batch.members[index],
        batch.places[index],
        batch.words_ahead[index],
        batch.was_infected[index],
        batch.force_tree[index],
        batch.exposed[index],
        batch.rates[index],
        batch.rate_trees[index],
        batch.cost_tree[index],
        batch.bounds[index],
        batch.in_contact[index],
        batch.node_flows[index],
        batch.flows[index],
        batch.seen_units[index],
        batch.seen_counts[index],
        batch.neighbors[index],
        batch.seen[index],
        batch.savings[index],
        batch.value_memory[index],
        batch.policy_memory[index],
        batch.curve[index],
        batch.state_curves[index],
        batch.curve_sums[index],
        batch.treated[index],
        batch.log[index],
    )
    return reference(env)
