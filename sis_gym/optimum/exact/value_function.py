"""A table of values, one for each of the K^N states, as a value function for the engine."""

import numpy as np

from ...engine import HEALTHY, TREATED, UNTREATED, ValueFunction
from ...engine.policy import StateView, evaluator, infection_rate
from ...engine.table_policy import TableView, natural_rate, table_evaluator
from ...support.arrays import Floats, Status
from ...support.compiled import inline, uint
from .last_place import FREED, LIMITED, capacity_parameters, node_to_free
from .lumped_value_function import lumped_value_function
from .solution import Solution


@inline
def _freeing(status: Status, k: int, values: Floats) -> int:
    """What to add to a state's index to free a place, if none is free."""
    node = node_to_free(status, values)
    return int(values[FREED] - values[LIMITED]) * int(k**node) if node >= 0 else 0


@evaluator
def _look_up(
    view: StateView, values: Floats, memory: Floats, savings: Floats
) -> tuple[float, float]:
    index, stride = 0, 1
    for status in view.status:
        index += stride * status
        stride *= 3
    freeing = _freeing(view.status, 3, values) if view.all_nodes and len(values) > stride else 0
    own, drift, stride = values[uint(index)], 0.0, 1
    for node in range(len(view.status)):
        status = view.status[node]
        healthy = index - stride * status
        if status == UNTREATED or view.all_nodes:
            first = healthy + freeing * (status != TREATED)
            savings[node] = values[uint(first + stride)] - values[uint(first + 2 * stride)]
        if view.wants_drift and status == HEALTHY:
            drift += infection_rate(view, node) * (values[uint(index + stride)] - own)
        elif view.wants_drift:
            rate = view.recovery_rate + view.recovery_boost * (status == TREATED)
            drift += rate * (values[uint(healthy)] - own)
        stride *= 3
    return own, drift


@table_evaluator
def _look_up_any(
    view: TableView, values: Floats, memory: Floats, savings: Floats
) -> tuple[float, float]:
    n, k, index, stride = len(view.status), len(view.counts), 0, 1
    for code in view.status:
        index += stride * code
        stride *= k
    freeing = _freeing(view.status, k, values) if view.all_nodes and len(values) > stride else 0
    own, drift, stride = values[uint(index)], 0.0, 1
    for node in range(n):
        code = view.status[node]
        first = index - stride * code  # the state with this node in code 0
        for control in range(len(view.moves)):
            before = view.as_if[control, code]
            if before == code or view.all_nodes:
                to = view.moves[control, before]
                base = first + freeing * (to == values[LIMITED] != code)
                after = values[uint(base + stride * to)]
                savings[control * n + node] = values[uint(base + stride * before)] - after
        if view.wants_drift:
            for to in range(k):
                rate = natural_rate(view, node, to)
                if rate:
                    drift += rate * (values[uint(first + stride * to)] - own)
        stride *= k
    return own, drift


def value_function_of(solution: Solution) -> ValueFunction:
    """The solution's values. With the optimum's, an episode's `gap` is its excess over them."""
    states, values = solution._table
    if states.is_lumped:
        return lumped_value_function(states, values)
    look_up = _look_up if solution.problem.is_paper_model else _look_up_any
    if states.problem.capacity is not None:
        values = np.append(values, capacity_parameters(states.problem))
    return ValueFunction(values, look_up)
