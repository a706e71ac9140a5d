"""Hidden infections: what hiding and the filter cost, and how well the filter is calibrated.

python benchmarks/hidden.py speed | calibration
"""

import itertools
import sys
import time
from pathlib import Path

import gymnasium as gym
import networkx as nx
import numpy as np
from peers import side_by_side, stepper

import sis_gym

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from exact_posterior import chances_of_infection

ID = "SIS-USAHidden-v0"
EDGES = [0, 0.01, 0.05, 0.2, 0.5, 1]


def steps(hidden, changing):
    """In an outbreak that a low rate does not end, so that both sides have as many events."""
    actions = np.random.default_rng(0).uniform(0, 8, (200 if changing else 1, 49))
    env = gym.make(ID, hidden=hidden, initial_infected=10)
    return stepper(env, actions.astype(np.float32), 20_000)


def seconds(agent, target, episodes):
    sis_gym.evaluate(agent, target, 1, jobs=1)
    began = time.process_time()
    sis_gym.evaluate(agent, target, episodes, jobs=1)
    return time.process_time() - began


def speed():
    for changing in (False, True):
        name = f"hidden steps against full sight, {'new' if changing else 'the same'} actions"
        side_by_side(name, "steps", steps(True, changing), {"in sight": steps(False, changing)}, 9)
    belief, tracing = (sis_gym.make_agent(name, ID) for name in ("belief", "tracing"))
    ours, peer = seconds(belief, ID, 1000), seconds(tracing, ID, 1000)
    print(f"1,000 episodes of belief: {ours:.1f} s, {ours / peer:.0f} times those of tracing")
    for n in (1000, 10_000, 100_000):
        graph = {"generator": "barabasi_albert", "n": n, "m": 2}
        env = gym.make(ID, network=graph, horizon=1, initial_infected=0.01)
        spent = seconds(sis_gym.make_agent("belief", env, scale=60), env, 200_000 // n)
        print(f"{n:,} nodes: {1e9 * spent / (20 * 200_000 * 2):.0f} ns for each edge and decision")


def calibration():
    for disease in ("sis", "seir"):
        settings = {"hidden": True, "report_rate": 2, "initial_infected": 1, "horizon": 1.5}
        problem = sis_gym.Problem(nx.bull_graph(), disease=disease, **settings)
        ours, exact, truth = chances_of_infection(problem, 6.0, 1000)
        scores = ", ".join(f"{np.mean((p - truth) ** 2):.4f}" for p in (ours, exact, truth.mean()))
        print(
            f"{disease}: mean distance from the exact posterior {np.abs(ours - exact).mean():.3f}"
        )
        print(f"Brier scores of the filter, the exact posterior and a constant: {scores}")
        print("| the filter says | share of cases | its mean | exact | infected in truth |")
        for low, high in itertools.pairwise(EDGES):
            here = (low < ours) & (ours <= high)
            means = " | ".join(f"{x[here].mean():.3f}" for x in (ours, exact, truth))
            print(f"| {low} to {high} | {here.mean():.2f} | {means} |")


if __name__ == "__main__":
    modes = {"speed": speed, "calibration": calibration}
    if len(sys.argv) != 2 or sys.argv[1] not in modes:
        sys.exit(__doc__)
    modes[sys.argv[1]]()
