"""Policies and value functions that run inside the compiled loop.

Each is an array of `parameters` and one or two compiled functions, which are kept on disk. All
threads share the parameters, so a function must not change them. It may write to its `memory`,
which belongs to one running episode.

The functions described here are for the paper's model. `table_policy.py` has those for any other.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import types

from ..problem import Problem
from ..support.arrays import Floats, Ints, Status
from ..support.compiled import inline
from ..support.pointers import FunctionPointer

FROM_SCRATCH = -1  # as `StateView.changed`: forget the memory, and compute everything anew


class Node(NamedTuple):
    """What a policy sees of one node. Among neighbours, an edge of mean weight counts as one."""

    position: int  # in the network's node order
    degree: float  # the sum of the three counts below
    infection_cost: float  # q
    treatment_cost: float  # Q
    healthy_neighbors: float  # susceptible
    untreated_neighbors: float  # infected, and not under treatment
    treated_neighbors: float  # infected, and under treatment


class StateView(NamedTuple):
    """What a global policy or a value function sees of the whole state."""

    status: Status  # (N,) HEALTHY, UNTREATED or TREATED
    changed: int  # the node of the one event since the last call, or FROM_SCRATCH
    before: int  # that node's status before the event
    infected: int  # the number of infected nodes, the treated among them
    treated: int  # the number of treated nodes
    all_nodes: bool  # whether to answer for all nodes, each as if it alone were made untreated
    wants_drift: bool  # if not, a value function's value and drift go unused
    recovery_rate: float  # δ
    recovery_boost: float  # ρ
    neighbor_sums: Ints  # (2N,) in fixed point: read it through the two functions below
    untreated_beta: float  # the infection rate from one unit of untreated neighbours
    treated_beta: float  # the same from treated ones
    neighbors_per_unit: float  # from a unit to the neighbours of `Node`


@inline
def infection_rate(view: StateView, node: int) -> float:
    """The rate at which the node falls ill, if it is healthy."""
    infected, treated = (
        view.neighbor_sums[np.uint64(2 * node)],
        view.neighbor_sums[np.uint64(2 * node + 1)],
    )
    return float(view.untreated_beta * (infected - treated) + view.treated_beta * treated)


@inline
def infected_neighbors(view: StateView, node: int) -> float:
    """The node's infected neighbours, treated or not, counted as in `Node`."""
    return float(view.neighbor_sums[np.uint64(2 * node)] * view.neighbors_per_unit)


_INT, _FLOAT, _FLAG, _FLOATS = types.int64, types.float64, types.boolean, types.float64[::1]
_NODE = types.NamedTuple([_INT, *[_FLOAT] * 6], Node)
_STATE_VIEW = types.NamedTuple(
    [types.int8[::1], *[_INT] * 4, _FLAG, _FLAG, _FLOAT, _FLOAT, _INT[::1], *[_FLOAT] * 3],
    StateView,
)
NODE_RATE = _FLOAT(_NODE, types.CPointer(_FLOAT), types.CPointer(_FLOAT))
GLOBAL_POLICY = _FLOAT(_STATE_VIEW, _FLOATS, _FLOATS, _FLOATS)
EVALUATOR = types.UniTuple(_FLOAT, 2)(_STATE_VIEW, _FLOATS, _FLOATS, _FLOATS)


def node_rate(function: Callable[[Node, Floats, Floats], float]) -> FunctionPointer:
    """Marks `function(node, parameters, memory)`, which returns that node's treatment rate.

    After an event it is called again only for the node that changed and its neighbours. Here
    `parameters` and `memory` are bare pointers: they can be indexed, but have no length.
    """
    return FunctionPointer(function, NODE_RATE)


def global_policy(
    function: Callable[[StateView, Floats, Floats, Floats], float],
) -> FunctionPointer:
    """Marks `function(view, parameters, memory, rates)`, which is called once in each new state.

    It returns the *gain*, a factor from 0 to 1 on all rates. If the policy has no `rate`, it must
    also write the `rates` of the untreated nodes, or of all nodes if `view.all_nodes`. If the
    policy has one, this function must not ask about a node's neighbours.
    """
    return FunctionPointer(function, GLOBAL_POLICY)


def evaluator(
    function: Callable[[StateView, Floats, Floats, Floats], tuple[float, float]],
) -> FunctionPointer:
    """Marks `function(view, parameters, memory, savings)`, which evaluates Φ in each new state.

    It returns Φ(s) and its *drift*: the sum over infections and recoveries of
    rate · (Φ(next) − Φ(s)). It also writes what treating node i would save, Φ(s) − Φ(s with i
    treated), into `savings`: for the untreated nodes, or for all nodes if `view.all_nodes`.
    """
    return FunctionPointer(function, EVALUATOR)


@dataclass(frozen=True, eq=False)
class ValueFunction:
    """An estimate Φ of the cost to come from a state.

    Any function of the state will do. The nearer it is to the truth, the more variance its control
    variate removes.
    """

    parameters: Floats  # passed to `evaluate`
    evaluate: FunctionPointer  # marked by `evaluator`
    memory: int = 0  # how many floats it needs

    def same_as(self, other: "ValueFunction") -> bool:
        if self.evaluate is not other.evaluate:
            return False
        return self.parameters is other.parameters or np.array_equal(
            self.parameters, other.parameters
        )


@dataclass(frozen=True, eq=False)
class CompiledPolicy:
    """A policy that the compiled loop follows. With no function, `parameters` are fixed rates.

    It gives each node the rate that it would have as an infected, untreated node while all others
    stay as they are. An action is held for a whole step, so it needs that rate for the nodes that
    fall ill meanwhile. The engine keeps the rates within [0, max_rate], and then applies the gain.

    A policy with `explain_nan` is a user's local rule, and is treated like any other code of the
    user's: `Node` sums the edge weights as they are, rates that have to be clipped are counted,
    and `Simulator.rates_in` returns them unclipped.
    """

    parameters: Floats  # passed to the functions
    rate: FunctionPointer | None = None  # marked by `node_rate`
    global_policy: FunctionPointer | None = None  # marked by `global_policy`
    memory: int = 0  # how many floats the functions need
    greedy_for: ValueFunction | None = None  # set by `greedy_policy`, in place of the functions
    explain_nan: Callable[[Floats], str] | None = None  # makes the error message from the memory
    decider: FunctionPointer | None = None  # marked by `table_decider`, in place of the functions

    @property
    def is_fixed(self) -> bool:
        """Whether the rates do not depend on the state."""
        return not (self.rate or self.global_policy or self.greedy_for or self.decider)


def constant_policy(rates: float | Floats, problem: Problem) -> CompiledPolicy:
    """One rate for all controls and nodes, or (C·N,) of them, whatever the state."""
    fixed = np.full(problem.control_costs.size, rates, np.float64)
    return CompiledPolicy(np.minimum(fixed, problem.max_rate))


def greedy_policy(value_function: ValueFunction) -> CompiledPolicy:
    """λ_i = saving_i / Q_i, which would be optimal if the value function were exact."""
    return CompiledPolicy(
        value_function.parameters, memory=value_function.memory, greedy_for=value_function
    )
