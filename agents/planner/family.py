"""The planner's family of simple policies, as one short vector of parameters.

The policy needs a bias for each node. Here it is linear in a few features of the node, so that the
number of parameters does not grow with the graph.
"""

import numpy as np

from sis_gym.support.arrays import Floats
from sis_gym.toolkit import CompiledPolicy, Problem

from .simple_policy import LOCAL, TOTALS, simple_policy


def _features(problem: Problem) -> Floats:
    """(N, K): a constant, then whichever of degree, centrality and the costs vary, standardised."""
    network = problem.network
    links = network.adjacency()
    links.data /= links.data.mean() if network.n_edges else 1.0
    walks = degree = 1 + links @ np.ones(problem.n_nodes)
    for _ in range(2):
        walks = walks + links @ walks
    q = problem.infection_costs / (problem.infection_costs.mean() or 1.0)
    columns = [np.ones(problem.n_nodes)]
    for feature in (degree, walks / degree, q + 0.01, problem.treatment_costs):
        logs = np.log(feature)
        if logs.std() > 1e-9:
            columns.append((logs - logs.mean()) / (2 * logs.std()))
    return np.column_stack(columns)


class PolicyFamily:
    """Parameters are the weights of the totals, of the neighbours, and of the features."""

    def __init__(self, problem: Problem) -> None:
        self._features = _features(problem)
        # Before any fitting: the natural rate of each node, and more for the well connected.
        q = problem.infection_costs
        degree = problem.network.degrees + 1.0
        prior = (q / (q.mean() or 1.0) + 0.01) / problem.treatment_costs * degree
        self.shares = np.sqrt(prior) / np.sqrt(prior).mean()

    def start(self, rate: float) -> Floats:
        """Parameters that do not heed the state, and give a typical node about this rate."""
        parameters = np.zeros(TOTALS + LOCAL + self._features.shape[1])
        parameters[TOTALS + LOCAL] = np.log(2 * rate)  # the gain starts at a half
        return parameters

    def policy(self, parameters: Floats) -> CompiledPolicy:
        shared, by_feature = np.split(parameters, [TOTALS + LOCAL])
        return simple_policy(np.append(shared, np.log(self.shares) + self._features @ by_feature))
