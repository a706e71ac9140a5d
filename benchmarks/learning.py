"""The tables of docs/training.md: every learner with three seeds, beside what it has to beat.

    python benchmarks/learning.py [usa] [kite] [transfer]

Runs are kept in runs/learning, so `transfer` finds the weights that `usa` trained. Remove that
folder to time the training again. Everything runs on one core.
"""

import argparse
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import gymnasium as gym
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import sis_gym
from sis_agents.learned import train
from sis_gym import Problem
from sis_gym.evaluation.statistics import estimate
from sis_gym.evaluation.tables import percent, with_error

SEEDS, SCORING_SEED, DT = (0, 1, 2), 2025, 0.05
RUNS = Path("runs", "learning")
MLP_STEPS = 500_000

USA = Problem("usa", infection_cost=50)
KITE = Problem("kite", infection_cost=50, initial_infected=2)
SCALE_FREE = {"generator": "barabasi_albert", "n": 1000, "m": 2}
# Each with its number of episodes. The scale-free graph's rates keep the paper's ratio of
# infection_rate times the spectral radius to the recovery rate.
ELSEWHERE = {
    "kite, 2 infected": (KITE, 10_000),
    "karate": (USA.replace(network="karate"), 4000),
    "1,000 nodes": (
        USA.replace(network=SCALE_FREE, infection_rate=3, transmission_reduction=2.5),
        200,
    ),
    "usa, q = 400": (USA.replace(infection_cost=400), 4000),
}


def held(problem: Problem) -> Any:
    return gym.make("sis_gym:SIS-v0", problem=problem, dt=DT)


def cost(agent: Any, target: Any, episodes: int) -> str:
    return with_error(
        estimate(sis_gym.evaluate(agent, target, episodes, SCORING_SEED, jobs=1).cost)
    )


def row(*cells: str) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def heading(title: str, *columns: str) -> None:
    print(f"\n{title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def graph_agent(problem: Problem, learner: str, seed: int) -> Any:
    folder = RUNS / f"{problem.network.name}-{learner}-{seed}"
    return train(problem, learner=learner, seed=seed, out=folder)


def mlp_agent(problem: Problem, seed: int, steps: int = MLP_STEPS) -> Any:
    """Stock PPO and MlpPolicy, with scaled rewards and with batches that suit many envs."""
    venv = sis_gym.make_sb3_env(problem, 64, dt=DT)
    scaled = VecNormalize(venv, norm_obs=False, gamma=venv.discount)
    options: dict[str, Any] = {"n_steps": 64, "batch_size": 512, "gamma": venv.discount}
    return PPO("MlpPolicy", scaled, seed=seed, device="cpu", **options).learn(steps)


def timed(make: Callable[..., Any], *arguments: Any) -> tuple[Any, str]:
    cpu, wall = time.process_time(), time.perf_counter()
    agent = make(*arguments)
    return agent, f"{time.process_time() - cpu:.0f} / {time.perf_counter() - wall:.0f}"


def contenders(problem: Problem) -> Iterator[tuple[str, Any, str]]:
    """Each agent's name, the agent, and its training time."""
    yield "best constant", sis_gym.make_agent("uniform", problem, jobs=1), ""
    yield "graph policy, untrained", train(problem, steps=0), ""
    for learner in ("value", "ppo"):
        for seed in SEEDS:
            name = f"graph policy, `{learner}`, seed {seed}"
            yield name, *timed(graph_agent, problem, learner, seed)
    yield "`MlpPolicy`, untrained", mlp_agent(problem, SEEDS[0], 0), ""
    for seed in SEEDS:
        yield f"`MlpPolicy`, PPO, seed {seed}", *timed(mlp_agent, problem, seed)


def usa() -> None:
    columns = (f"cost, dt = {DT}", "cost, every event", "training, CPU / wall s")
    heading("US graph, q = 50", "agent", *columns)
    for name, agent, seconds in contenders(USA):
        # Constants cost the same at any dt, and PPO learns for its own: only these gain by events.
        reacting = cost(agent, USA, 4000) if "`value`" in name else ""
        episodes = 2000 if "untrained" in name else 20_000 if "Mlp" not in name else 5000
        row(name, cost(agent, held(USA), episodes), reacting, seconds)


def kite() -> None:
    optimum = sis_gym.solve(KITE, jobs=1).cost
    columns = (f"gap, dt = {DT}, %", "exact gap, every event, %", "training, CPU / wall s")
    heading(
        f"kite, q = 50, two initial infections; the optimum is {optimum:.2f}", "agent", *columns
    )
    for name, agent, seconds in contenders(KITE):
        gaps = sis_gym.evaluate(agent, held(KITE), 4000, SCORING_SEED, gap=True, jobs=1).gap
        assert gaps is not None
        exact = sis_gym.policy_value(agent, KITE, jobs=1).cost / optimum - 1
        row(name, percent(estimate(gaps), 1), f"{100 * exact:.2f}", seconds)


def transfer() -> None:
    names = ("best constant", "untrained", *(f"seed {seed}" for seed in SEEDS))
    heading(f"The `value` weights of the US graph elsewhere: cost at dt = {DT}", "problem", *names)
    for seed in SEEDS:
        graph_agent(USA, "value", seed)
    for name, (problem, episodes) in ELSEWHERE.items():
        agents = [
            sis_gym.make_agent("uniform", problem, jobs=1),
            sis_gym.make_agent("uniform", problem, scale=problem.natural_rate),
            *(sis_gym.make_agent(RUNS / f"usa-value-{seed}", problem) for seed in SEEDS),
        ]
        row(name, *(cost(agent, held(problem), episodes) for agent in agents))


def main() -> None:
    tables = {table.__name__: table for table in (usa, kite, transfer)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(tables)}; by default all")
    chosen = parser.parse_args().tables or list(tables)
    if unknown := set(chosen) - set(tables):
        parser.error(f"there is no table {unknown.pop()!r}")
    torch.set_num_threads(1)
    warnings.filterwarnings("ignore", ".*used as they are", sis_gym.Notice)
    for name in chosen:
        tables[name]()


if __name__ == "__main__":
    main()
