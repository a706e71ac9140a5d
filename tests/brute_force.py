"""Small problems with uneven people and contacts, and their chains written out state by state.

A chain is built from the plain lists that its problem is made of, and from nothing in the package.
"""

import itertools

import networkx as nx
import numpy as np
from scipy.linalg import expm

from sis_gym import Problem

STATES = "SEIQ"
MOVES = {"isolate": {"E": "Q", "I": "Q"}}


class Uneven:
    """Four states, every rate by node, two ways out of S, and fixed edges or timed contacts."""

    def __init__(self, seed, n=4, directed=True, timed=False, hidden=False):
        rng = np.random.default_rng(seed)
        self.n, self.directed, self.timed, self.hidden = n, directed, timed, hidden

        def by_node(mean):
            return (mean * rng.uniform(0.2, 1.8, n)).tolist()

        self.transmissions = [
            ("S", "E", {"I": by_node(4), "Q": 0.5}),
            ("S", "I", {"I": by_node(1)}),
        ]
        self.transitions = [
            *[("E", "I", by_node(3)), ("E", "S", 0.4), ("I", "S", by_node(0.6))],
            *[
                ("Q", "S", 1.5),
                ("S", "Q", [0.0] * (n - 1) + [0.3]),
                ("Q", "I", [0.0] * (n - 1) + [2]),
            ],
        ]
        self.susceptibility, self.costs = by_node(1), {"I": 30.0, "Q": 5.0}
        pairs = list(
            itertools.permutations(range(n), 2) if directed else itertools.combinations(range(n), 2)
        )
        self.edges = [(i, j, rng.uniform(0.3, 2)) for i, j in pairs if rng.random() < 0.6]
        # A ring first, so that the nodes are met in order. Some of the others overlap.
        self.spells = [(i, (i + 1) % n, 0.25 * i, 0.25 * i + 0.3) for i in range(n)]
        for k, start in zip(rng.integers(len(pairs), size=8), rng.uniform(0, 1, 8), strict=True):
            self.spells.append((*pairs[k], start, start + rng.uniform(0.05, 0.5)))
        self.period, self.horizon = 1.6, 4.0 if timed else 14.0
        self.states = list(itertools.product(STATES, repeat=n))
        self.start = self.states.index(("I", *"S" * (n - 1)))

    def problem(self, **changes):
        table = {"states": list(STATES), "initial": "I", "costs": self.costs}
        table |= {"transmissions": self.transmissions, "transitions": self.transitions}
        table |= {"controls": {"isolate": (MOVES["isolate"], 0.7)}, "infected": ["E", "I", "Q"]}
        table |= {"looks_like": {"E": "S", "I": "S"}} if self.hidden else {}
        settings = {
            "disease": table,
            "susceptibility": self.susceptibility,
            "horizon": self.horizon,
        }
        settings |= {"directed": self.directed, "initial_infected": [0]}
        if self.timed:
            return Problem(self.spells, timed=True, period=self.period, **settings | changes)
        graph = nx.empty_graph(self.n, nx.DiGraph if self.directed else nx.Graph)
        graph.add_weighted_edges_from(self.edges)
        return Problem(graph, weight=True, **settings | changes)

    def matrix(self, time=0.0):
        matrix, time = np.zeros((self.n, self.n)), time % self.period
        on = [(i, j, 1) for i, j, start, end in self.spells if start <= time < end]
        for i, j, weight in on if self.timed else self.edges:
            matrix[i, j] = weight
        return matrix if self.directed else np.maximum(matrix, matrix.T)

    def generator(self, matrix, policy):
        """The rates between states, and each one's cost. `policy(state, matrix)` gives N rates."""
        index = {state: k for k, state in enumerate(self.states)}
        rates, costs = np.zeros((len(index),) * 2), np.zeros(len(index))
        for state, k in index.items():
            chosen = policy(state, matrix)
            for node, own in enumerate(state):
                ways = [(b, np.full(self.n, r)[node]) for a, b, r in self.transitions if a == own]
                for (a, b, by), other in itertools.product(self.transmissions, range(self.n)):
                    rate = np.full(self.n, by.get(state[other], 0.0))[other] * (a == own)
                    ways.append((b, rate * matrix[other, node] * self.susceptibility[node]))
                ways.append(("Q", chosen[node] * (own in "EI")))
                paid = own in ("SEI" if self.hidden else "EI")
                costs[k] += self.costs.get(own, 0) + 0.35 * chosen[node] ** 2 * paid
                for after, rate in ways:
                    rates[k, index[(*state[:node], after, *state[node + 1 :])]] += rate
        return rates - np.diag(rates.sum(axis=1)), costs

    def cost(self, policy):
        """To the horizon with timed contacts, and otherwise for ever."""
        if not self.timed:
            rates, costs = self.generator(self.matrix(), policy)
            return np.linalg.solve(np.eye(len(costs)) - rates, costs)[self.start]
        times = {k * self.period + t for k in range(3) for s in self.spells for t in s[2:]}
        times = sorted({t for t in times if t < self.horizon} | {0, self.horizon})
        values = np.append(np.zeros(len(self.states)), 1)
        for start, end in reversed(list(itertools.pairwise(times))):
            rates, costs = self.generator(self.matrix((start + end) / 2), policy)
            whole = np.pad(np.column_stack([rates - np.eye(len(costs)), costs]), ((0, 1), (0, 0)))
            values = expm(whole * (end - start)) @ values
        return values[self.start]
