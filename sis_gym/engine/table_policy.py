"""What compiled policies and value functions see of any disease but the paper's.

They are held in the `CompiledPolicy` and `ValueFunction` of `policy.py`, and follow its rules.
Rates and savings are flat, control by control: that of control c at node i is at c·N + i.

A policy is given looks in place of states, and so cannot tell hidden states apart. A value function
sees the truth, and is refused for a problem with hidden states.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba import from_dtype, types
from numpy.typing import NDArray

from ..support.arrays import Floats, Ints, Records, Status
from ..support.compiled import inline, uint
from ..support.pointers import FunctionPointer
from .episode import record

FLOW = record(
    ("before", "i8"),  # the state that it leaves
    ("after", "i8"),  # the state that it enters
    ("source", "i8"),  # the neighbour's state, or none for a transition
    ("thinned", "i8"),  # 1 for a transition that the loop does not draw as a force
)


class TableNode(NamedTuple):
    """What a policy sees of one node, for one control. Neighbours are counted as in `Node`.

    They are the nodes that can infect this one now, along a directed edge or in a timed contact.
    """

    position: int  # in the network's node order
    control: int  # the control whose rate is asked for
    state: int  # the node's own if the control moves that, or else the first one that it moves
    degree: float  # the sum of `neighbors`
    control_cost: float  # this control's Q at this node
    costs: Floats  # (K,) what this node costs in each state; a bare pointer, without a length
    neighbors: Floats  # (K,) its neighbours in each state; likewise
    reached: Floats  # (K,) the same for those that it can infect, which differ only if directed


class TableView(NamedTuple):
    """What a value function sees of the whole state, and of the table."""

    status: Status  # (N,) each node's state
    counts: Ints  # (K,) the nodes in each state
    all_nodes: bool  # whether to answer for all nodes, each as if it alone were in its `as_if`
    wants_drift: bool  # if not, the value and the drift go unused
    moves: NDArray[np.int8]  # (C, K) the state to which a control moves each state, or -1
    as_if: NDArray[np.int8]  # (C, K) the state itself if the control moves it, or else the first
    transitions: Floats  # (K, K) from and to: the rate, where it is the same for all nodes
    flow_kinds: Records  # (F,) FLOW: all other ways to move without a control
    node_flows: Ints  # (N, F) their rates at each node, in fixed point
    rate_per_unit: float  # from that to a rate


@inline
def natural_rate(view: TableView, node: int, to: int) -> float:
    """The rate at which the node moves to this state without any control."""
    state, units = view.status[uint(node)], 0
    for row in range(len(view.flow_kinds)):
        kind = view.flow_kinds[row]
        units += view.node_flows[uint(node), row] * ((kind.before == state) & (kind.after == to))
    return float(view.transitions[uint(state), uint(to)] + units * view.rate_per_unit)


_INT, _FLOAT, _FLAG = types.int64, types.float64, types.boolean
_FLOATS, _POINTER, _CODES = _FLOAT[::1], types.CPointer(_FLOAT), types.int8[:, ::1]
_NODE = types.NamedTuple([_INT, _INT, _INT, _FLOAT, _FLOAT, *[_POINTER] * 3], TableNode)
_STATE = [types.int8[::1], _INT[::1], _FLAG, _FLAG]
_FLOWS = types.Array(from_dtype(FLOW), 1, "C")
_VIEW = types.NamedTuple(
    [*_STATE, _CODES, _CODES, _FLOAT[:, ::1], _FLOWS, _INT[:, ::1], _FLOAT], TableView
)
TABLE_RATE = _FLOAT(_NODE, _POINTER, _POINTER)
TABLE_GAIN = _FLOAT(_INT, _INT[::1], _POINTER, _POINTER)
TABLE_DECIDER = types.none(types.int8[::1], _FLOAT, _FLOATS, _FLOATS, _FLOATS)
TABLE_EVALUATOR = types.UniTuple(_FLOAT, 2)(_VIEW, _FLOATS, _FLOATS, _FLOATS)


def table_rate(function: Callable[[TableNode, Floats, Floats], float]) -> FunctionPointer:
    """Marks `function(node, parameters, memory)`, which returns one control's rate at that node.

    After an event it is called again only for the node that changed and its neighbours.
    `parameters` and `memory` are bare pointers. It goes in `CompiledPolicy.rate`.
    """
    return FunctionPointer(function, TABLE_RATE)


def table_gain(function: Callable[[int, Ints, Floats, Floats], float]) -> FunctionPointer:
    """Marks `function(control, counts, parameters, memory)`, which is called in each new state.

    From the (K,) numbers of nodes in each state, it returns a factor from 0 to 1 on all the rates
    of that control. It goes in `CompiledPolicy.global_policy`, beside a `table_rate`.
    """
    return FunctionPointer(function, TABLE_GAIN)


def table_decider(
    function: Callable[[Status, float, Floats, Floats, Floats], None],
) -> FunctionPointer:
    """Marks `function(seen, time, parameters, memory, rates)`, a policy that remembers.

    It is called at each decision with the (N,) looks, and writes all the `rates`. Its memory is
    zero at the start of an episode. It goes in `CompiledPolicy.decider`.
    """
    return FunctionPointer(function, TABLE_DECIDER)


def table_evaluator(
    function: Callable[[TableView, Floats, Floats, Floats], tuple[float, float]],
) -> FunctionPointer:
    """Marks `function(view, parameters, memory, savings)`, which evaluates Φ in each new state.

    It returns Φ(s) and its *drift*: the sum over nodes and states of `natural_rate` times
    Φ(next) − Φ(s). It also writes what each move would save, Φ(s) − Φ(s after the move), into the
    (C·N,) `savings`: wherever the control moves the node, or everywhere if `view.all_nodes`.
    """
    return FunctionPointer(function, TABLE_EVALUATOR)
