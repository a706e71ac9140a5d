"""Control variates: martingales that share most of their noise with the cost.

Each comes from a probe f = e^(−c·size), where `size` weighs the infected nodes by their degrees.
e^(−ηt)·f less the integral of its drift has mean zero whatever the policy, and a mix of the probes
is close to the value function. Taking that mix out of the cost leaves a fraction of the variance.
"""

import numpy as np

from sis_gym.engine import HEALTHY, TREATED, UNTREATED
from sis_gym.engine.memory import Lane, World
from sis_gym.problem import Problem
from sis_gym.support.arrays import Floats
from sis_gym.support.compiled import inline

PROBES = 4
_STEEPEST = 0.8  # c of the first probe; each next one has a third of it
_TREATED_WEIGHT = 0.45
_RISE, _FALL = 0, 3  # a node's jumps are infection, treatment, -, -, recovery, cure


def probe_table(problem: Problem) -> Floats:
    """(N, 6, PROBES): the factors by which a node's moves multiply each probe.

    Row `status` is for its move up from that status, and row 3 + `status` for its recovery.
    """
    strengths = problem.network.strengths
    weights = (strengths / (strengths.mean() or 1.0) + 0.25) / 1.25
    moves = np.array([1, _TREATED_WEIGHT - 1, 0, 0, -1, -_TREATED_WEIGHT])
    steepness = _STEEPEST / 3.0 ** np.arange(PROBES)
    return np.asarray(np.exp(-np.minimum(weights, 8)[:, None, None] * moves[:, None] * steepness))


@inline
def read_probes(world: World, lane: Lane, table: Floats, values: Floats, drifts: Floats) -> None:
    """Each probe's value in the current state, and its drift there net of discounting."""
    settings, gain = world.settings[0], lane.clock.gain
    beta, gamma = settings.beta, settings.beta - settings.treated_beta
    per_unit = 1 / settings.weight_units
    for k in range(PROBES):
        values[k], drifts[k] = 1.0, -settings.eta
    for node in range(len(table)):
        status = lane.status[node]
        if status == HEALTHY:
            if not lane.near[2 * node]:
                continue
            rise = (beta * lane.near[2 * node] - gamma * lane.near[2 * node + 1]) * per_unit
            fall = 0.0
        else:
            rise = gain * lane.rates[node] * (status == UNTREATED)
            fall = settings.delta + settings.rho * (status == TREATED)
        for k in range(PROBES):
            up, down = table[node, _RISE + status, k], table[node, _FALL + status, k]
            values[k] *= down
            drifts[k] += rise * (up - 1) + fall * (down - 1)
    for k in range(PROBES):
        values[k] = 1 / values[k]  # all recoveries together lead to the probe's value of 1
        drifts[k] *= values[k]
