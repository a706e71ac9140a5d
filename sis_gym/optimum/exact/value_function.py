"""A table of values, one for each of the 3^N states, as a potential for the engine."""

import numpy as np

from ...engine import HEALTHY, TREATED, UNTREATED, ValueFunction
from ...engine.policy import StateView, appraisal, infection_rate
from ...support.arrays import Floats
from .solution import Solution

_at = np.uint64


@appraisal
def _look_up(
    scene: StateView, values: Floats, memory: Floats, savings: Floats
) -> tuple[float, float]:
    index, stride = 0, 1
    for status in scene.status:
        index += stride * status
        stride *= 3
    own, drift, stride = values[_at(index)], 0.0, 1
    for node in range(len(scene.status)):
        status = scene.status[node]
        healthy = index - stride * status
        if status == UNTREATED or scene.everyone:
            savings[node] = values[_at(healthy + stride)] - values[_at(healthy + 2 * stride)]
        if scene.wants_drift and status == HEALTHY:
            drift += infection_rate(scene, node) * (values[_at(index + stride)] - own)
        elif scene.wants_drift:
            rate = scene.recovery_rate + scene.recovery_boost * (status == TREATED)
            drift += rate * (values[_at(healthy)] - own)
        stride *= 3
    return own, drift


def value_function_of(solution: Solution) -> ValueFunction:
    """The solution's values. With the optimum's, an episode's `gap` is its excess over them."""
    return ValueFunction(solution.values, _look_up)
