"""How close the planner comes: to the exact optimum, and on larger graphs to tuned heuristics.

python benchmarks/planner.py standard | fresh | capacity | diseases | usa | twins | regular | random
"""

import itertools
import json
import sys
from pathlib import Path

import networkx as nx
import numpy as np
from random_problems import random_problems

import sis_gym
from sis_gym import Problem
from sis_gym.optimum.exact import within_quick_reach

OTHER_RATES = {
    "infection_rate": 2,
    "transmission_reduction": 0.5,
    "recovery_rate": 0.7,
    "recovery_boost": 3,
    "discount_rate": 0.4,
    "infection_cost": 30,
    "treatment_cost": 2.5,
}
HEURISTICS = ["uniform", "most-neighbors", "lrie"]
REFERENCE = Path(__file__).parents[1] / "tests" / "data" / "reference"


def standard():
    graphs = {
        "single node": nx.empty_graph(1),
        "one edge": nx.path_graph(2),
        "path of 6": nx.path_graph(6),
        "star of 7": nx.star_graph(6),
        "complete 5": nx.complete_graph(5),
        "petersen": nx.petersen_graph(),
        "kite": "kite",
    }
    for name, graph in graphs.items():
        start = 1 if name in ("single node", "one edge") else 2
        for q in (10, 50, 400):
            yield f"{name}, q = {q}", Problem(graph, infection_cost=q, initial_infected=start)
    for name in ("path of 6", "star of 7"):
        yield f"{name}, other rates", Problem(graphs[name], initial_infected=2, **OTHER_RATES)


def fresh():
    """Random graphs, rates and costs, none of which had a part in the planner's design."""
    for seed in range(100, 116):
        rng = np.random.default_rng(seed)
        n = int(rng.integers(6, 12))
        graph = nx.gnm_random_graph(n, int(n * rng.uniform(1, 2.2)), seed=seed)
        nx.set_edge_attributes(graph, {e: rng.uniform(0.3, 2) for e in graph.edges}, "weight")
        beta, q = rng.uniform(2, 8), 10 ** rng.uniform(0.7, 2.5)
        problem = Problem(
            graph,
            weight=seed % 4 == 0,
            infection_rate=beta,
            transmission_reduction=beta * rng.uniform(0.5, 1),
            recovery_boost=rng.uniform(2, 7),
            infection_cost=q * rng.lognormal(0, 0.6 * (seed % 2), n),
            treatment_cost=rng.lognormal(0, 0.4 * (seed % 2), n),
            initial_infected=int(rng.integers(1, 4)),
        )
        yield f"{n} nodes, {len(graph.edges)} edges, q about {q:.0f}", problem


def with_capacity():
    graphs = {"kite": "kite", "path of 6": nx.path_graph(6), "star of 7": nx.star_graph(6)}
    for (name, graph), q, capacity in itertools.product(graphs.items(), (50, 400), (1, 2, 3)):
        problem = Problem(graph, infection_cost=q, initial_infected=2, capacity=capacity)
        yield f"{name}, q = {q}, capacity {capacity}", problem


def exact_gaps(cases):
    print("| case | optimum | soc, % above | planner, % above |")
    for name, problem in cases:
        optimum = sis_gym.solve(problem).cost
        soc, planner = (sis_gym.policy_value(a, problem).cost / optimum for a in ("soc", "planner"))
        print(
            f"| {name} | {optimum:.5g} | {100 * soc - 100:.1f} | {100 * planner - 100:.2f} |",
            flush=True,
        )


def diseases():
    print("| case | optimum | planner, % above |")
    for case in json.loads((REFERENCE / "diseases.json").read_text())[:9]:
        graph = nx.empty_graph(np.max(case["edges"]) + 1)
        graph.add_edges_from(case["edges"])
        cost = sis_gym.policy_value("planner", Problem(graph, **case["settings"])).cost
        gap = 100 * cost / case["optimum"] - 100
        print(f"| {case['name']} | {case['optimum']:.5g} | {gap:.2f} |", flush=True)


def twins():
    for case in json.loads((REFERENCE / "lumped.json").read_text()):
        make = nx.complete_graph if case["graph"] == "complete" else nx.complete_bipartite_graph
        yield f"{case['graph']} {case['sizes']}", Problem(make(*case["sizes"]), **case["settings"])


def regular():
    for degree in (4, 8):
        rates = {"infection_rate": 24 / degree, "transmission_reduction": 20 / degree}
        graph = nx.random_regular_graph(degree, 100, seed=0)
        yield f"degree {degree}", Problem(graph, capacity=20, **rates)


def simulated_gaps(cases, episodes=500):
    """The gap where the optimum is known; elsewhere the lead over the best tuned heuristic."""
    print("| case | capacity | q | planner | % above the optimum | best heuristic | % above it |")
    for name, problem in cases:
        solved = within_quick_reach(problem)
        ours = sis_gym.evaluate("planner", problem, episodes, 2, gap=solved)
        if solved:
            figures = f"{cell(ours.adjusted_cost)} | {cell(100 * ours.gap, 2)} | |"
        else:
            names = [*HEURISTICS, "priority"] if problem.capacity else HEURISTICS
            best = min(names, key=lambda k: sis_gym.evaluate(k, problem, 300, 1).cost.mean())
            theirs = sis_gym.evaluate(best, problem, 4 * episodes, 3).cost
            ratio = ours.cost.mean() / theirs.mean()
            error = ratio * np.hypot(*(sem(x) / x.mean() for x in (ours.cost, theirs)))
            figures = f"{cell(ours.cost)} | | {best} | {100 * ratio - 100:.1f} ± {100 * error:.1f}"
        q = problem.infection_costs.mean()
        print(f"| {name} | {problem.capacity or ''} | {q:.0f} | {figures} |", flush=True)


def usa():
    print("| q | soc | best heuristic | its cost | planner |")
    for q in (10, 20, 25, 50, 400):
        problem = Problem(infection_cost=q)
        # The rival is chosen on one seed and scored on another, so that it gets no lucky pick.
        best = min(HEURISTICS, key=lambda name: precise(name, problem, 200, 1).mean())
        soc, rival, planner = (cell(precise(name, problem)) for name in ("soc", best, "planner"))
        print(f"| {q} | {soc} | {best} | {rival} | {planner} |", flush=True)


def precise(name, problem, episodes=2000, seed=2):
    return sis_gym.evaluate(name, problem, episodes, seed, gap=True).adjusted_cost


def sem(samples):
    return samples.std(ddof=1) / np.sqrt(len(samples))


def cell(costs, digits=1):
    return f"{costs.mean():,.{digits}f} ± {sem(costs):.{digits}f}"


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["standard"]:
            exact_gaps(standard())
        case ["fresh"]:
            exact_gaps(fresh())
        case ["capacity"]:
            exact_gaps(with_capacity())
        case ["usa"]:
            usa()
        case ["diseases"]:
            diseases()
        case ["twins"]:
            simulated_gaps(twins())
        case ["regular"]:
            simulated_gaps(regular(), 2000)
        case ["random"]:
            simulated_gaps(random_problems())
        case _:
            sys.exit(__doc__)
