"""The form of a fitted rule. Its numbers come from the planner.

    λ_i = gain(totals) · min(exp(bias_i + out · local_i + mix · hidden_i), max_rate)

`local_i` describes the node's neighbours, so an event moves it only next to the node that
changed, and `gain`, between 0 and 1, is one factor for all nodes. That much costs an event no
more than its degree. On a small graph there is also a hidden layer, which sees every node:

    hidden_i = squash(own_i + W · local_i + Σ_j≠i load_j(status_j))
"""

import math

import numpy as np

from ..support.arrays import Floats
from ..support.compiled import inline
from .memory import HEALTHY, HIDDEN, Lane, World
from .state import neighbourhood

LOCAL, TOTALS = 3, 4  # the numbers of features

# Where the parts of `numbers` begin. Each node has its bias, and with a hidden layer then its
# own, untreated-load and treated-load vectors.
_GAIN, _OUT, _MIX = 0, TOTALS, TOTALS + LOCAL
_W = _MIX + HIDDEN
_NODES = _W + LOCAL * HIDDEN
_NODE_SIZE = 1 + 3 * HIDDEN

# Where the parts of `lane.scratch` begin: the features that were computed last, then the load.
AT_TOTALS, AT_LOCAL, AT_HIDDEN = 0, TOTALS, TOTALS + LOCAL
_AT_LOAD = AT_HIDDEN + HIDDEN

_at = np.uint64


def pack(gain: Floats, out: Floats, mix: Floats, w: Floats, nodes: Floats) -> Floats:
    """The rule's numbers. `w` is (LOCAL, HIDDEN), and `nodes` (N, 1) or (N, 1 + 3·HIDDEN)."""
    return np.concatenate([gain, out, mix, w.ravel(), nodes.ravel()])


@inline
def fitted_gain(numbers: Floats, lane: Lane) -> float:
    clock, scratch = lane.clock, lane.scratch
    scratch[AT_TOTALS] = 1.0
    scratch[AT_TOTALS + 1] = math.log(max(clock.n_infected - clock.n_treated, 1))
    scratch[AT_TOTALS + 2] = math.log(max(clock.n_infected, 1))
    scratch[AT_TOTALS + 3] = clock.n_infected / len(lane.status)
    drive = 0.0
    for k in range(TOTALS):
        drive += numbers[_GAIN + k] * scratch[AT_TOTALS + k]
    return 1 / (1 + math.exp(-drive))


@inline
def _load(numbers: Floats, lane: Lane, node: int, k: int) -> float:
    status = lane.status[_at(node)]
    return float(
        numbers[_at(_NODES + node * _NODE_SIZE + 1 + status * HIDDEN + k)] * (status != HEALTHY)
    )


@inline
def sum_load(numbers: Floats, lane: Lane) -> None:
    """Must come before `fitted_weight` with a hidden layer, in each new state."""
    for k in range(HIDDEN):
        lane.scratch[_AT_LOAD + k] = 0.0
    for node in range(len(lane.status)):
        if lane.status[node]:
            for k in range(HIDDEN):
                lane.scratch[_AT_LOAD + k] += _load(numbers, lane, node, k)


@inline
def fitted_weight(world: World, numbers: Floats, lane: Lane, node: int, deep: bool) -> float:
    scratch = lane.scratch
    healthy, untreated, treated = neighbourhood(world, lane, node)
    share = 2 / (1 + healthy + untreated + treated)
    local = (math.log(1 + healthy), untreated * share, treated * share)
    row = _NODES + node * (_NODE_SIZE if deep else 1)
    exponent = numbers[_at(row)]
    for j in range(LOCAL):
        scratch[AT_LOCAL + j] = local[j]
        exponent += numbers[_OUT + j] * local[j]
    if deep:
        for k in range(HIDDEN):
            drive = numbers[_at(row + 1 + k)] + scratch[_AT_LOAD + k]
            drive -= _load(numbers, lane, node, k)
            for j in range(LOCAL):
                drive += numbers[_W + j * HIDDEN + k] * local[j]
            scratch[AT_HIDDEN + k] = hidden = drive / math.sqrt(1 + drive * drive)
            exponent += numbers[_MIX + k] * hidden
    return math.exp(exponent)
