"""The bracket against the exact optimum, on random problems that had no part in its design.

python benchmarks/bracket.py [PROBLEMS [EFFORT ...]]
"""

import sys

import networkx as nx
import numpy as np

import sis_gym


def random_problem(seed):
    """5 to 11 nodes; some with weights, costs by node, a capacity or a binding `max_rate`."""
    rng = np.random.default_rng([seed, 1])
    n = int(rng.integers(5, 12))
    graph = nx.gnm_random_graph(n, int(n * rng.uniform(1, 2.5)), seed=seed)
    nx.set_edge_attributes(graph, {edge: rng.uniform(0.3, 2) for edge in graph.edges}, "weight")
    beta, q, uneven = rng.uniform(1, 8), 10 ** rng.uniform(0.3, 2.7), rng.random() < 0.5
    return sis_gym.Problem(
        graph,
        weight=bool(rng.random() < 0.3),
        infection_rate=beta,
        transmission_reduction=beta * rng.uniform(0.4, 1),
        recovery_rate=rng.uniform(0.5, 2),
        recovery_boost=rng.uniform(1, 8),
        discount_rate=10 ** rng.uniform(-0.7, 0.3),
        infection_cost=q * rng.lognormal(0, 0.7 * uneven, n),
        treatment_cost=rng.lognormal(0, 0.5 * uneven, n),
        initial_infected=int(rng.integers(1, 5)),
        capacity=int(rng.integers(1, 5)) if rng.random() < 0.25 else None,
        max_rate=2 * np.sqrt(q) if rng.random() < 0.15 else None,
    )


def validate(count, efforts):
    problems = [random_problem(seed) for seed in range(count)]
    optima = np.array([sis_gym.solve(problem).cost for problem in problems])
    print("| effort | bounds | above the optimum | closest | median width | worst upper end |")
    for effort in efforts:
        found = [sis_gym.bracket(problem, effort=effort) for problem in problems]
        lower = np.array([np.nan if each.lower is None else each.lower for each in found])
        upper = np.array([each.upper for each in found])
        print(
            f"| {effort:g} | {np.isfinite(lower).sum()} of {count} | {np.sum(lower > optima)} "
            f"| {np.nanmin(1 - lower / optima):.4%} below | {np.nanmedian(upper / lower - 1):.2%} "
            f"| {np.max(upper / optima - 1):.2%} above |",
            flush=True,
        )


if __name__ == "__main__":
    count, *efforts = sys.argv[1:] or [36]
    validate(int(count), [float(effort) for effort in efforts] or [0.003, 0.03, 0.2])
