"""What the shipped agent imitates: random problems, and the planner's rates in their states.

Every graph is generated, and none is in the suite, so every id of the suite is new to the agent.
"""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.stats import qmc, triang

from sis_gym import make_agent
from sis_gym.engine import Purpose, Simulator, stream_key
from sis_gym.problem import Problem
from sis_gym.support.arrays import Status
from sis_gym.support.storage import atomic_write

from .graph_net import Graph, usual_dt

_ENVS, _DECISIONS, _MOST_STATES = 256, 24, 3000
_NOISE = 0.4  # each env scales the planner's rates by a log-normal factor of this spread


class Demonstration(NamedTuple):
    graph: Graph
    states: Status  # (B, N)
    rates: NDArray[np.float32]  # (B, N), in the graph's `unit_rates`


def demonstration(number: int, folder: Path) -> Demonstration:
    """Demonstration `number`, from the folder if it is there. Fitting its planner takes seconds."""
    rng = np.random.default_rng(number)
    problem = draw_problem(number, rng)
    path = folder / f"{problem.fingerprint}.npz"
    if not path.exists():
        states, rates = _demonstrate(problem, rng)
        with atomic_write(path) as file:
            np.savez(file, states=states, rates=rates.astype(np.float32))
    graph = Graph(problem)
    with np.load(path) as stored:
        return Demonstration(
            graph, stored["states"], stored["rates"] / graph.unit_rates.astype("f4")
        )


def draw_problem(number: int, rng: np.random.Generator) -> Problem:
    """`number` decides the settings that matter most, and `rng` the rest."""
    # So few problems cover those settings only if they are spread evenly.
    points = qmc.Halton(6, scramble=False).fast_forward(number + 1)
    cost, size, spread, limited, density, room = points.random()[0]
    n = round(6 * 12**size)
    network = Problem(_graph(n, min(2.2 + 3.8 * density, n / 2), rng)).network
    degrees = network.degrees
    beta = _peaked(spread, 7, 33, 70) * degrees.sum() / (degrees @ degrees)
    settings: dict[str, Any] = {
        "infection_rate": beta,
        "transmission_reduction": beta * 5 / 6,
        "infection_cost": _peaked(cost, 1, 100, 2500),
        "initial_infected": rng.uniform(0.05, 0.3),
        "capacity": max(1, round(n * (0.08 + 0.37 * room))) if limited < 0.28 else None,
    }
    if rng.random() < 0.35:  # the others keep the paper's γ/β, ρ and η
        settings["transmission_reduction"] = beta * rng.uniform(0.3, 1)
        settings["recovery_boost"] = _peaked(rng.random(), 1.5, 5, 15)
        settings["discount_rate"] = _peaked(rng.random(), 0.3, 1, 3)
    if rng.random() < 0.15:
        settings["infection_cost"] *= rng.lognormal(0, 0.7, n)
        settings["treatment_cost"] = rng.lognormal(0, 0.5, n)
    return Problem(network, **settings)


def _peaked(share: float, least: float, likeliest: float, most: float) -> float:
    """That quantile of a number whose logarithm has a triangular density."""
    peak = math.log(likeliest / least) / math.log(most / least)
    return float(least * (most / least) ** triang.ppf(share, peak))


def _graph(n: int, degree: float, rng: np.random.Generator) -> dict[str, Any]:
    half = max(1, round(degree / 2))
    kinds: list[dict[str, Any]] = [
        {"generator": "barabasi_albert", "m": half},
        {"generator": "erdos_renyi", "p": degree / (n - 1)},
        {"generator": "random_geometric", "radius": math.sqrt(0.4 * degree / n)},
        {"generator": "watts_strogatz", "k": 2 * half, "p": 0.2},
    ]
    kind = kinds[rng.choice(len(kinds), p=[0.3, 0.25, 0.35, 0.1])]
    return {**kind, "n": n, "seed": int(rng.integers(2**31))}


def _demonstrate(problem: Problem, rng: np.random.Generator) -> tuple[Status, NDArray[np.float64]]:
    """States near the planner's own paths, a third of them from random starts, and its rates."""
    planner = make_agent("planner", problem, jobs=1)
    simulator = Simulator(problem, _ENVS, dt=usual_dt(problem))
    key = stream_key(int(rng.integers(2**31)), Purpose.FITTING)
    for env_index in range(_ENVS):
        anywhere = (rng.random(problem.n_nodes) < rng.random() ** 2).astype(np.int8)
        simulator.seed(env_index, key, env_index)
        simulator.reset(np.array([env_index]), None if env_index % 3 else anywhere)
    gains, seen = rng.lognormal(0, _NOISE, (_ENVS, 1)), []
    for _ in range(_DECISIONS):
        seen.append(simulator.status[simulator.status.any(axis=1)])
        simulator.step(gains * planner.rates(simulator.status))
    states = rng.permutation(np.concatenate(seen))[:_MOST_STATES]
    return states, np.minimum(planner.rates(states), problem.max_rate)
