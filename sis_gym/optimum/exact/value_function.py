"""A table of values, one for each of the 3^N states, as a value function for the engine."""

import numpy as np

from ...engine import HEALTHY, TREATED, UNTREATED, ValueFunction
from ...engine.policy import StateView, evaluator, infection_rate
from ...support.arrays import Floats
from .solution import Solution

_at = np.uint64


@evaluator
def _look_up(
    view: StateView, values: Floats, memory: Floats, savings: Floats
) -> tuple[float, float]:
    index, stride = 0, 1
    for status in view.status:
        index += stride * status
        stride *= 3
    own, drift, stride = values[_at(index)], 0.0, 1
    for node in range(len(view.status)):
        status = view.status[node]
        healthy = index - stride * status
        if status == UNTREATED or view.all_nodes:
            savings[node] = values[_at(healthy + stride)] - values[_at(healthy + 2 * stride)]
        if view.wants_drift and status == HEALTHY:
            drift += infection_rate(view, node) * (values[_at(index + stride)] - own)
        elif view.wants_drift:
            rate = view.recovery_rate + view.recovery_boost * (status == TREATED)
            drift += rate * (values[_at(healthy)] - own)
        stride *= 3
    return own, drift


def value_function_of(solution: Solution) -> ValueFunction:
    """The solution's values. With the optimum's, an episode's `gap` is its excess over them."""
    return ValueFunction(solution.values, _look_up)
