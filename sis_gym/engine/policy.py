"""Policies and potentials that run inside the compiled loop: parameters, and functions of them.

The functions are compiled once and kept on disk. Each gets its owner's `parameters`, which all
threads share and none may change, and a `memory` that belongs to one running episode.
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

AFRESH = -1


class Node(NamedTuple):
    """What a rule sees of one node. Among neighbours, an edge of mean weight counts as one."""

    position: int
    degree: float
    infection_cost: float
    treatment_cost: float
    healthy_neighbors: float
    untreated_neighbors: float
    treated_neighbors: float


class StateView(NamedTuple):
    """What a survey or a potential sees of the whole state."""

    status: Status  # (N,)
    changed: int  # the node of the one event since the last call; or AFRESH: rebuild the memory
    before: int  # that node's status before the event
    infected: int  # the number of nodes, the treated among them
    treated: int
    everyone: bool  # whether to answer for all nodes, each as if it alone were made untreated
    wants_drift: bool  # if not, a potential's value and drift go unused
    recovery_rate: float
    recovery_boost: float
    near: Ints  # this and the next three are for the two functions below
    untreated_beta: float
    treated_beta: float
    neighbors_per_unit: float


@inline
def infection_rate(scene: StateView, node: int) -> float:
    """The rate at which the node falls ill, if it is healthy."""
    infected, treated = scene.near[np.uint64(2 * node)], scene.near[np.uint64(2 * node + 1)]
    return float(scene.untreated_beta * (infected - treated) + scene.treated_beta * treated)


@inline
def infected_neighbors(scene: StateView, node: int) -> float:
    """Counted as in `Node`."""
    return float(scene.near[np.uint64(2 * node)] * scene.neighbors_per_unit)


_INT, _FLOAT, _FLAG, _FLOATS = types.int64, types.float64, types.boolean, types.float64[::1]
_NODE = types.NamedTuple([_INT, *[_FLOAT] * 6], Node)
_SCENE = types.NamedTuple(
    [types.int8[::1], *[_INT] * 4, _FLAG, _FLAG, _FLOAT, _FLOAT, _INT[::1], *[_FLOAT] * 3],
    StateView,
)
NODE_RATE = _FLOAT(_NODE, types.CPointer(_FLOAT), types.CPointer(_FLOAT))
SURVEY = _FLOAT(_SCENE, _FLOATS, _FLOATS, _FLOATS)
APPRAISAL = types.UniTuple(_FLOAT, 2)(_SCENE, _FLOATS, _FLOATS, _FLOATS)


def node_rate(function: Callable[[Node, Floats, Floats], float]) -> FunctionPointer:
    """Marks `function(node, parameters, memory)`, which returns the node's rate.

    After an event it is asked again only about the node that changed and its neighbours.
    `parameters` and `memory` are bare pointers here: they can be indexed, and have no length.
    """
    return FunctionPointer(function, NODE_RATE)


def survey(function: Callable[[StateView, Floats, Floats, Floats], float]) -> FunctionPointer:
    """Marks `function(scene, parameters, memory, rates)`, which is called once in each new state.

    It returns the *gain*, a factor from 0 to 1 on all rates. In a rule without a `rate` it also
    writes the `rates` of the untreated nodes, or of `scene.everyone`. In a rule with one it must
    not ask about a node's neighbours.
    """
    return FunctionPointer(function, SURVEY)


def appraisal(
    function: Callable[[StateView, Floats, Floats, Floats], tuple[float, float]],
) -> FunctionPointer:
    """Marks `function(scene, parameters, memory, savings)`, which is called once in each new state.

    It returns Φ(s), and the sum over infections and recoveries of rate · (Φ(next) − Φ(s)). It
    writes the `savings` Φ(s) − Φ(s with i treated) of the untreated nodes, or of `scene.everyone`.
    """
    return FunctionPointer(function, APPRAISAL)


@dataclass(frozen=True, eq=False)
class ValueFunction:
    """Any function Φ of the state. The nearer to the cost to come, the more luck it explains."""

    parameters: Floats
    appraise: FunctionPointer  # an `appraisal`
    memory: int = 0  # how many floats it needs

    def same_as(self, other: "ValueFunction") -> bool:
        if self.appraise is not other.appraise:
            return False
        return self.parameters is other.parameters or np.array_equal(
            self.parameters, other.parameters
        )


@dataclass(frozen=True, eq=False)
class CompiledPolicy:
    """A policy. Without any function, `parameters` are fixed rates, one a node.

    It gives each node the rate that it would have as an infected, untreated node while all others
    stay as they are. That is what a held action needs for the nodes that fall ill under it.
    The engine keeps the rates within [0, max_rate], and then applies the gain.

    A user's rule has `explain_nan`, and the terms of a function of the state: `Node` sums the edge
    weights as they are, the rates that have to be clipped are counted, and `rates_in` clips none.
    """

    parameters: Floats
    rate: FunctionPointer | None = None  # a `node_rate`
    survey: FunctionPointer | None = None  # a `survey`
    memory: int = 0  # how many floats they need
    greedy_for: ValueFunction | None = None  # set by `greedy_policy`, in place of the functions
    explain_nan: Callable[[Floats], str] | None = (
        None  # after a NaN: the error message, from `memory`
    )

    @property
    def is_fixed(self) -> bool:
        return self.rate is None and self.survey is None and self.greedy_for is None


def constant_policy(rates: float | Floats, problem: Problem) -> CompiledPolicy:
    return CompiledPolicy(np.minimum(np.full(problem.n_nodes, rates, np.float64), problem.max_rate))


def greedy_policy(value_function: ValueFunction) -> CompiledPolicy:
    """λ_i = saving_i / Q_i, the best response to the potential."""
    return CompiledPolicy(
        value_function.parameters, memory=value_function.memory, greedy_for=value_function
    )
