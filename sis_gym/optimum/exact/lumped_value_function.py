"""A lumped chain's values as a value function for the engine.

All twins in one code have the same change of value for a move. So the changes are tabulated by
class and code, and each node then reads its own.
"""

import numpy as np

from ...engine import HEALTHY, TREATED, UNTREATED, ValueFunction
from ...engine.policy import StateView, evaluator, infection_rate
from ...engine.table_policy import TableView, natural_rate, table_evaluator
from ...support.arrays import Floats, Status
from ...support.compiled import inline, uint
from .last_place import FREED, LIMITED, capacity_parameters, node_to_free
from .states import States

# The parameters are each node's class, the number of classes, their strides, the values,
# and `capacity_parameters`.
# The memory is the (classes, K, K) changes, from and to, and then the (classes, K) counts.


def lumped_value_function(states: States, values: Floats) -> ValueFunction:
    classes, capacity = len(states.sizes), capacity_parameters(states.problem)
    parameters = np.concatenate([states.class_of, [classes], states.strides, values, capacity])
    look_up = _look_up if states.problem.is_paper_model else _look_up_any
    return ValueFunction(parameters, look_up, classes * states.k * (states.k + 1))


@inline
def _rank(memory: Floats, first: int, k: int) -> int:
    """`rank_of` the K counts that begin here."""
    rank = later = 0.0
    for j in range(1, k):
        later += memory[uint(first + k - j)]
        binomial = later
        for i in range(1, j):
            binomial = binomial * (later + i) / (i + 1)
        rank += binomial
    return int(rank)


@inline
def _tabulate(status: Status, k: int, parameters: Floats, memory: Floats, freed: int) -> float:
    """Fill in the changes from every code that has a node, and return the state's value.

    The node `freed`, unless that is -1, counts as having left the limited state.
    """
    n = len(status)
    classes = int(parameters[n])
    counts, index = classes * k * k, n + 1 + classes
    memory[counts : counts + classes * k] = 0.0
    for node in range(n):
        code = int(parameters[FREED]) if node == freed else status[node]
        memory[uint(counts + int(parameters[node]) * k + code)] += 1
    for c in range(classes):
        index += int(parameters[n + 1 + c]) * _rank(memory, counts + c * k, k)
    for c in range(classes):
        first, stride = counts + c * k, int(parameters[n + 1 + c])
        others = index - stride * _rank(memory, first, k)
        for code in range(k):
            for to in range(k if memory[first + code] else 0):
                memory[first + code] -= 1
                memory[first + to] += 1
                after = parameters[uint(others + stride * _rank(memory, first, k))]
                memory[(c * k + code) * k + to] = after - parameters[uint(index)]
                memory[first + code] += 1
                memory[first + to] -= 1
    return float(parameters[uint(index)])


@evaluator
def _look_up(
    view: StateView, parameters: Floats, memory: Floats, savings: Floats
) -> tuple[float, float]:
    own, drift = _tabulate(view.status, 3, parameters, memory, -1), 0.0
    for node in range(len(view.status)):
        status = view.status[node]
        row = (int(parameters[node]) * 3 + status) * 3
        if status == UNTREATED or view.all_nodes:
            savings[node] = memory[uint(row + UNTREATED)] - memory[uint(row + TREATED)]
        if view.wants_drift and status == HEALTHY:
            drift += infection_rate(view, node) * memory[uint(row + UNTREATED)]
        elif view.wants_drift:
            rate = view.recovery_rate + view.recovery_boost * (status == TREATED)
            drift += rate * memory[uint(row + HEALTHY)]
    freed = node_to_free(view.status, parameters) if view.all_nodes else -1
    if freed >= 0:
        _tabulate(view.status, 3, parameters, memory, freed)
        for node in range(len(view.status)):
            if view.status[node] != TREATED:
                row = (int(parameters[node]) * 3 + view.status[node]) * 3
                savings[node] = memory[uint(row + UNTREATED)] - memory[uint(row + TREATED)]
    return own, drift


@table_evaluator
def _look_up_any(
    view: TableView, parameters: Floats, memory: Floats, savings: Floats
) -> tuple[float, float]:
    n, k = len(view.status), len(view.counts)
    own, drift = _tabulate(view.status, k, parameters, memory, -1), 0.0
    for node in range(n):
        code = view.status[node]
        row = (int(parameters[node]) * k + code) * k
        for control in range(len(view.moves)):
            before = view.as_if[control, code]
            if before == code or view.all_nodes:
                after = memory[uint(row + view.moves[control, before])]
                savings[control * n + node] = memory[uint(row + before)] - after
        for to in range(k if view.wants_drift else 0):
            drift += natural_rate(view, node, to) * memory[uint(row + to)]
    freed = node_to_free(view.status, parameters) if view.all_nodes else -1
    if freed >= 0:
        _tabulate(view.status, k, parameters, memory, freed)
        for node in range(n):
            code = view.status[node]
            row = (int(parameters[node]) * k + code) * k
            for control in range(len(view.moves)):
                before = view.as_if[control, code]
                to = view.moves[control, before]
                if to == parameters[LIMITED] != code:
                    savings[control * n + node] = memory[row + before] - memory[row + to]
    return own, drift
