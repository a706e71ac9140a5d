"""The form of the planner's simple policy for any table. Each control has its own weights.

    λ_i = gain(totals) · min(exp(bias_i + bias of i's state + weights · local_i), max_rate)

The table enters through a few numbers for each state, so a longer table adds few weights to fit.
`local_i` has the logarithms of i's susceptible neighbours and of the threat from its neighbours,
and a flag for each that says "none". `totals` are the logarithms of such sums over all nodes.
"""

import math

import numpy as np

from sis_gym.support.arrays import Floats, Ints
from sis_gym.toolkit import CompiledPolicy, Problem, TableNode, table_gain, table_rate

_SUSCEPTIBLE, _THREAT, _LIMITED = range(3)  # the rows of `state_measures`
_MEASURES = 3
LOCAL, TOTALS = 4, 1 + _MEASURES  # the gain has a constant too
_HEADER = 2  # K and N


def state_measures(problem: Problem) -> Floats:
    """(3, K) numbers from 0 to 1 for a node in each state.

    They say how easily it is infected, how much it will transmit if it is left alone, and whether
    the capacity counts it.
    """
    rates, states = problem.disease.rates, np.array(problem.disease.states)
    pressure = rates.transmissions.sum(axis=1)  # on each state, from each
    leaving = rates.transitions.sum(axis=1) + max(problem.discount_rate, 1 / problem.horizon)
    threat = np.linalg.solve(np.diag(leaving) - rates.transitions, pressure.max(axis=0))
    threat[threat < 1e-9 * threat.max()] = 0  # rounding must not hide a zero
    limited = (states == problem.capacity_state) & (problem.capacity is not None)
    return np.array([row / (row.max() or 1) for row in (pressure.max(axis=1), threat, limited)])


@table_gain
def _gain(control: int, counts: Ints, parameters: Floats, memory: Floats) -> float:
    k, n = int(parameters[0]), int(parameters[1])
    own = _HEADER + _MEASURES * k + control * (TOTALS + LOCAL + k + n)
    drive = parameters[own]
    for measure in range(_MEASURES):
        weight = parameters[own + 1 + measure]
        if weight != 0:
            total = 1.0
            for state in range(k):
                total += parameters[_HEADER + measure * k + state] * counts[state]
            drive += weight * math.log(total)
    return 1 / (1 + math.exp(-drive))


@table_rate
def _weight(node: TableNode, parameters: Floats, memory: Floats) -> float:
    k, n = int(parameters[0]), int(parameters[1])
    own = _HEADER + _MEASURES * k + node.control * (TOTALS + LOCAL + k + n) + TOTALS
    exponent = parameters[own + LOCAL + node.state] + parameters[own + LOCAL + k + node.position]
    for measure in range(_THREAT + 1):
        total, near = 0.0, node.reached if measure == _SUSCEPTIBLE else node.neighbors
        for state in range(k):
            total += parameters[_HEADER + measure * k + state] * near[state]
        slope, none = parameters[own + 2 * measure], parameters[own + 2 * measure + 1]
        exponent += slope * math.log(1 + total) if total > 0 else none
    return math.exp(exponent)


def table_policy(parameters: Floats) -> CompiledPolicy:
    """`parameters` are K, N and `state_measures`, and then a block for each control.

    That has the gain's `TOTALS` weights, the `LOCAL` ones, each state's bias and each node's.
    """
    return CompiledPolicy(parameters, _weight, _gain)
