"""The planner's family of rules: one vector of parameters, and the derivatives of log λ in it.

The engine wants numbers for each node. Here they are linear in a few *traits* of the node, so
that the count of parameters does not grow with the graph. On a very small graph each node is
also a trait of its own.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sis_gym.engine import Rule, fitted
from sis_gym.engine.memory import HIDDEN
from sis_gym.engine.rules import DEEP, SHALLOW
from sis_gym.problem import Problem
from sis_gym.support.arrays import Floats
from sis_gym.support.compiled import inline, kernel

from .samples import Samples

Ints = NDArray[np.int64]

_MOST_NODES_TOLD_APART = 20


def _traits(problem: Problem) -> Floats:
    """(N, K): a constant, then whichever of degree, centrality and the costs vary, standardised."""
    network = problem.network
    links = network.adjacency()
    links.data /= links.data.mean() if network.n_edges else 1.0
    walks = degree = 1 + links @ np.ones(problem.n_nodes)
    for _ in range(2):
        walks = walks + links @ walks
    q = problem.infection_costs / (problem.infection_costs.mean() or 1.0)
    columns = [np.ones(problem.n_nodes)]
    for trait in (degree, walks / degree, q + 0.01, problem.treatment_costs):
        logs = np.log(trait)
        if logs.std() > 1e-9:
            columns.append((logs - logs.mean()) / (2 * logs.std()))
    return np.column_stack(columns)


class Family:
    """Parameters are three layers, in this order: the gain, the output and the hidden layer."""

    def __init__(self, problem: Problem, deep: bool) -> None:
        self.deep, n = deep, problem.n_nodes
        self._traits = _traits(problem)
        self.tells_apart = deep and n <= _MOST_NODES_TOLD_APART
        if self.tells_apart:
            self._traits = np.column_stack([self._traits, np.eye(n)])
        self._loads = self._traits / np.sqrt(n)
        # Before any fitting: the natural rate of each node, and more for the well connected.
        q = problem.infection_costs
        degree = problem.network.degrees + 1.0
        prior = (q / (q.mean() or 1.0) + 0.01) / problem.treatment_costs * degree
        self.shares = np.sqrt(prior) / np.sqrt(prior).mean()
        k = self._traits.shape[1]
        self._sizes = (
            fitted.TOTALS,
            k + fitted.LOCAL + HIDDEN * deep,
            deep * (3 * k + fitted.LOCAL) * HIDDEN,
        )

    def start(self, rate: float) -> Floats:
        """Parameters that hardly heed the state, and give a typical node about this rate."""
        gain, out, hidden = (np.zeros(size) for size in self._sizes)
        out[0] = np.log(2 * rate)  # the gain starts at a half
        if self.deep:
            # Units that differ, each rising with the size of the epidemic, so that none is idle.
            k, layer = self._traits.shape[1], hidden.reshape(-1, HIDDEN)
            layer[:] = np.random.default_rng(0).normal(0, 0.1, layer.shape)
            out[-HIDDEN:] = -0.3 if self.tells_apart else -0.1
            layer[0] = np.linspace(-0.5, -1.5, HIDDEN)
            layer[k : k + fitted.LOCAL] = 0.5 * np.eye(fitted.LOCAL, HIDDEN)
            layer[k + fitted.LOCAL] = np.linspace(1.5, 0.5, HIDDEN)
            layer[2 * k + fitted.LOCAL] = np.linspace(0.3, 0.7, HIDDEN)
        return np.concatenate([gain, out, hidden])

    def _layers(self, parameters: Floats) -> list[Floats]:
        return np.split(parameters, np.cumsum(self._sizes)[:2])

    def rule(self, parameters: Floats) -> Rule:
        k = self._traits.shape[1]
        gain, out, hidden = self._layers(parameters)
        by_trait, by_local, mix = np.split(out, [k, k + fitted.LOCAL])
        bias = np.log(self.shares) + self._traits @ by_trait
        if not self.deep:
            unused = np.zeros(HIDDEN), np.zeros((fitted.LOCAL, HIDDEN))
            return Rule(SHALLOW, fitted.pack(gain, by_local, *unused, bias))
        own, w, untreated, treated = np.split(
            hidden.reshape(-1, HIDDEN), np.cumsum([k, fitted.LOCAL, k])
        )
        vectors = [self._traits @ own, self._loads @ untreated, self._loads @ treated]
        return Rule(DEEP, fitted.pack(gain, by_local, mix, w, np.column_stack([bias, *vectors])))

    def slopes(
        self, parameters: Floats, samples: Samples, rows: Ints, weights: Floats, groups: int
    ) -> Floats:
        """The gradients of log λ in these rows, weighted, and summed in `groups` equal runs."""
        sums = np.zeros((groups, len(parameters)))
        mix = self._layers(parameters)[1][self._traits.shape[1] + fitted.LOCAL :]
        _add_slopes(samples, rows, weights, self._traits, mix, sums)
        return sums


@kernel
def _add_slopes(
    samples: Samples, rows: Ints, weights: Floats, traits: Floats, mix: Floats, sums: Floats
) -> None:
    n, k = traits.shape
    seen = k + fitted.LOCAL
    inputs, errors = np.zeros(seen + 2 * k), np.zeros(HIDDEN)
    for place, row in enumerate(rows):
        weight, out = weights[place], sums[place * len(sums) // len(rows)]
        for j in range(fitted.TOTALS):
            out[j] += weight * (1 - samples.gain[row]) * samples.features[row, j]
        if samples.capped[row]:
            continue
        for j in range(k):
            inputs[j] = traits[samples.node[row], j]
        for j in range(fitted.LOCAL):
            inputs[k + j] = samples.features[row, fitted.AT_LOCAL + j]
        for j in range(seen):
            out[fitted.TOTALS + j] += weight * inputs[j]
        if len(mix) == 0:
            continue
        for h in range(HIDDEN):
            hidden = samples.features[row, fitted.AT_HIDDEN + h]
            out[fitted.TOTALS + seen + h] += weight * hidden
            flat = max(1 - hidden * hidden, 0.0)
            errors[h] = weight * mix[h] * flat * math.sqrt(flat)
        _sum_traits(samples.others, row, traits, 1 / math.sqrt(n), inputs)
        first = fitted.TOTALS + seen + HIDDEN
        for j in range(len(inputs)):
            for h in range(HIDDEN):
                out[np.uint64(first + j * HIDDEN + h)] += inputs[j] * errors[h]


@inline
def _sum_traits(others: Any, row: int, traits: Floats, scale: float, inputs: Floats) -> None:
    """End `inputs` with the summed traits of the untreated nodes, then of the treated ones."""
    k = traits.shape[1]
    for j in range(k + fitted.LOCAL, len(inputs)):
        inputs[j] = 0.0
    for node in range(len(traits)):
        if others[row, node]:
            first = others[row, node] * k + fitted.LOCAL
            for j in range(k):
                inputs[np.uint64(first + j)] += scale * traits[node, j]
