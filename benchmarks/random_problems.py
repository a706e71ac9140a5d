"""Forty problems of 30 to 150 nodes, none of which had a part in the planner's design.

Every second one is a graph of twins, which can be solved. Half of each kind have a capacity near
the point at which control fails.
"""

import networkx as nx
import numpy as np

import sis_gym
from sis_gym import Problem
from sis_gym.networks.spectrum import spectral_radius
from sis_gym.optimum.exact import within_quick_reach


def graph_of_twins(kind, rng):
    n, core = int(rng.integers(30, 151)), int(rng.integers(2, 5))
    if kind == 0:
        return f"complete, {n}", nx.complete_graph(n), None
    if kind == 1:
        return f"star, {n}", nx.star_graph(n - 1), None
    if kind == 2:
        return f"bipartite, {core} + {n - core}", nx.complete_bipartite_graph(core, n - core), None
    sizes = rng.integers(10, 28, 2)
    group = np.repeat([0, 1], sizes)
    within, between = rng.uniform(0.5, 2, 2), rng.uniform(0.05, 0.5)
    weights = np.where(group[:, None] == group, within[group], between) * (1 - np.eye(len(group)))
    name = f"two groups, {sizes[0]} + {sizes[1]}"
    return name, weights, rng.lognormal(0, 0.5, 2)[group] if kind == 4 else None


def sparse_graph(kind, rng):
    n, seed = 2 * int(rng.integers(15, 76)), int(rng.integers(10**6))
    name, graph = [
        ("regular", lambda: nx.random_regular_graph(int(rng.integers(3, 9)), n, seed)),
        ("Erdős-Rényi", lambda: nx.gnm_random_graph(n, int(n * rng.uniform(1.5, 4)), seed)),
        ("Barabási-Albert", lambda: nx.barabasi_albert_graph(n, int(rng.integers(1, 4)), seed)),
        ("Watts-Strogatz", lambda: nx.watts_strogatz_graph(n, 4, 0.15, seed)),
        ("geometric", lambda: nx.random_geometric_graph(n, (2 / n) ** 0.5, seed=seed)),
    ][kind]
    return f"{name}, {n}", graph(), rng.lognormal(0, 0.5, n) if rng.random() < 0.3 else None


def draw(number, rng):
    name, graph, shares = (sparse_graph if number % 2 else graph_of_twins)(number // 4 % 5, rng)
    plain = Problem(graph, weight=isinstance(graph, np.ndarray))
    beta, q = rng.uniform(15, 32) / spectral_radius(plain.network), 10 ** rng.uniform(1.4, 2.7)
    return name, plain.replace(
        infection_rate=beta,
        transmission_reduction=beta * rng.uniform(0.78, 0.95),
        recovery_boost=rng.uniform(4, 7),
        infection_cost=q if shares is None else q * shares,
        initial_infected=rng.uniform(0.1, 0.25),
    )


def critical_capacity(problem):
    """The least at which a very high constant rate ends half of the outbreaks."""
    low, high = 0, problem.n_nodes - 1
    while high - low > 1:
        limited = problem.replace(capacity=(middle := (low + high) // 2), horizon=5)
        agent = sis_gym.make_agent("uniform", limited, scale=200)
        ends = sis_gym.evaluate(agent, limited, 100).extinct.mean() >= 0.5
        low, high = (low, middle) if ends else (middle, high)
    return high


def random_problems():
    for number in range(40):
        rng = np.random.default_rng([2026, number])
        name, problem = draw(number, rng)
        while problem.n_nodes < 30 or within_quick_reach(problem) == number % 2:
            name, problem = draw(number, rng)
        if number // 2 % 2:
            capacity = round(critical_capacity(problem) * rng.uniform(0.9, 1.2))
            problem = problem.replace(capacity=max(capacity, 1))
        yield name, problem
