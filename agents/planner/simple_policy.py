"""The form of the planner's simple policy.

    λ_i = gain(totals) · min(exp(bias_i + out · local_i), max_rate)

`local_i` describes the node's neighbours, so an event moves it only next to the node that
changed, and `gain`, between 0 and 1, is one factor for all nodes. So an event costs no more than
its degree.
"""

import math

from sis_gym.support.arrays import Floats
from sis_gym.toolkit import CompiledPolicy, Node, StateView, global_policy, node_rate

LOCAL, TOTALS = 3, 4  # the numbers of features


@global_policy
def _gain(view: StateView, parameters: Floats, memory: Floats, rates: Floats) -> float:
    drive = parameters[0] + parameters[1] * math.log(max(view.infected - view.treated, 1))
    drive += parameters[2] * math.log(max(view.infected, 1))
    drive += parameters[3] * (view.infected / len(view.status))
    return 1 / (1 + math.exp(-drive))


@node_rate
def _weight(node: Node, parameters: Floats, memory: Floats) -> float:
    share = 2 / (1 + node.degree)
    exponent = parameters[TOTALS + LOCAL + node.position]
    exponent += parameters[TOTALS] * math.log(1 + node.healthy_neighbors)
    exponent += parameters[TOTALS + 1] * node.untreated_neighbors * share
    exponent += parameters[TOTALS + 2] * node.treated_neighbors * share
    return math.exp(exponent)


def simple_policy(parameters: Floats) -> CompiledPolicy:
    """`parameters` are the gain's `TOTALS` weights, `LOCAL` for `out`, and each node's bias."""
    return CompiledPolicy(parameters, _weight, _gain)
