"""The form of the planner's simple rule.

    λ_i = gain(totals) · min(exp(bias_i + out · local_i), max_rate)

`local_i` describes the node's neighbours, so an event moves it only next to the node that
changed, and `gain`, between 0 and 1, is one factor for all nodes. So an event costs no more than
its degree.
"""

import math

from sis_gym.support.arrays import Floats
from sis_gym.toolkit import CompiledPolicy, Node, StateView, node_rate, survey

LOCAL, TOTALS = 3, 4  # the numbers of features


@survey
def _gain(scene: StateView, numbers: Floats, memory: Floats, rates: Floats) -> float:
    drive = numbers[0] + numbers[1] * math.log(max(scene.infected - scene.treated, 1))
    drive += numbers[2] * math.log(max(scene.infected, 1))
    drive += numbers[3] * (scene.infected / len(scene.status))
    return 1 / (1 + math.exp(-drive))


@node_rate
def _weight(node: Node, numbers: Floats, memory: Floats) -> float:
    share = 2 / (1 + node.degree)
    exponent = numbers[TOTALS + LOCAL + node.position]
    exponent += numbers[TOTALS] * math.log(1 + node.healthy_neighbors)
    exponent += numbers[TOTALS + 1] * node.untreated_neighbors * share
    exponent += numbers[TOTALS + 2] * node.treated_neighbors * share
    return math.exp(exponent)


def simple_rule(numbers: Floats) -> CompiledPolicy:
    """`numbers` are the gain's `TOTALS` weights, `LOCAL` for `out`, and each node's bias."""
    return CompiledPolicy(numbers, _weight, _gain)
