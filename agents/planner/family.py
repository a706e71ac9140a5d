"""The planner's family of simple policies, as one short vector of parameters.

The policy needs a bias for each node. Here it is linear in a few features of the node, so that the
number of parameters does not grow with the graph.
"""

import numpy as np

from sis_gym.support.arrays import Floats
from sis_gym.toolkit import CompiledPolicy, Problem, constant_policy, vaccines_of

from . import table_policy as table
from .simple_policy import LOCAL, TOTALS, simple_policy

# A table's first local weights. A vaccine is for nodes under threat, and any other control for
# those with susceptible neighbours.
_TO_PROTECT, _TO_CONTAIN = (0.0, 0.0, 0.5, -0.7), (0.5, -0.3, 0.0, 0.0)


def _features(problem: Problem, control: int = 0) -> Floats:
    """(N, K): a constant, then such degrees, centralities, costs and rates as vary, scaled."""
    network = problem._lasting_network
    links = network.adjacency()
    links.data /= links.data.mean() if network.n_edges else 1.0
    felt = np.full(problem.n_nodes, problem.susceptibility) / (np.mean(problem.susceptibility) or 1)
    links.data *= felt[links.indices]
    walks = degree = 1 + links @ np.ones(problem.n_nodes)
    for _ in range(2):
        walks = walks + links @ walks
    q = problem.infection_costs / (problem.infection_costs.mean() or 1.0)
    columns = [np.ones(problem.n_nodes)]
    own = [
        rate / rate.mean() + 0.05
        for rate in (felt, *problem.disease._uneven_rates.values())
        if rate.any()
    ]
    own += [1 + links.sum(axis=0)] * network.directed
    for feature in (degree, walks / degree, q + 0.01, problem.control_costs[control], *own):
        logs = np.log(feature)
        if logs.std() > 1e-9:
            columns.append((logs - logs.mean()) / (2 * logs.std()))
    return np.column_stack(columns)


def _shares(problem: Problem, control: int = 0) -> Floats:
    """Before any fitting: the natural rate of each node, and more for the well connected."""
    q = problem.infection_costs
    degree = problem._lasting_network.degrees + 1.0
    prior = (q / (q.mean() or 1.0) + 0.01) / problem.control_costs[control] * degree
    return np.asarray(np.sqrt(prior) / np.sqrt(prior).mean())


class PolicyFamily:
    """Parameters are the weights of the totals, of the neighbours, and of the features."""

    def __init__(self, problem: Problem) -> None:
        self._features = _features(problem)
        self._problem, self._shares = problem, _shares(problem)

    def prior(self, rates: Floats) -> CompiledPolicy:
        """The policy of `start(rates)`, in its quickest form. A rate may be zero."""
        return constant_policy(rates[0] * self._shares, self._problem)

    def start(self, rates: Floats) -> Floats:
        """Parameters that do not heed the state, and give a typical node about this rate."""
        parameters = np.zeros(TOTALS + LOCAL + self._features.shape[1])
        parameters[TOTALS + LOCAL] = np.log(2 * rates[0])  # the gain starts at a half
        return parameters

    def policy(self, parameters: Floats) -> CompiledPolicy:
        shared, by_feature = np.split(parameters, [TOTALS + LOCAL])
        return simple_policy(np.append(shared, np.log(self._shares) + self._features @ by_feature))


class TableFamily:
    """Each control has weights as above, and one for each state that it moves after the first."""

    def __init__(self, problem: Problem) -> None:
        moves = problem.disease.rates.moves
        self._header = np.append([moves.shape[1], problem.n_nodes], table.state_measures(problem))
        self._states = [np.eye(len(row))[:, row >= 0][:, 1:] for row in moves]
        self._features = [_features(problem, control) for control in range(len(moves))]
        self._biases = [np.log(_shares(problem, control)) for control in range(len(moves))]
        self._local = np.where(vaccines_of(problem)[:, None], _TO_PROTECT, _TO_CONTAIN)

    def prior(self, rates: Floats) -> CompiledPolicy:
        """The policy of `start(rates)`. A rate may be zero."""
        return self.policy(self.start(np.maximum(rates, 1e-200)))

    def start(self, rates: Floats) -> Floats:
        """Parameters that give a typical node about these rates, one for each control."""
        parts = []
        for rate, local, states, features in zip(
            rates, self._local, self._states, self._features, strict=True
        ):
            parts += [np.zeros(table.TOTALS), local, np.zeros(states.shape[1])]
            parts += [np.log([2 * rate]), np.zeros(features.shape[1] - 1)]
        return np.concatenate(parts)

    def policy(self, parameters: Floats) -> CompiledPolicy:
        parts = [self._header]
        for states, features, bias in zip(self._states, self._features, self._biases, strict=True):
            ends = np.cumsum([table.TOTALS + table.LOCAL, states.shape[1], features.shape[1]])
            shared, by_state, by_feature, parameters = np.split(parameters, ends)
            parts += [shared, states @ by_state, bias + features @ by_feature]
        return table.table_policy(np.concatenate(parts))


Family = PolicyFamily | TableFamily
