"""Learners that choose nodes, for docs/guides/wrappers.md, and the time of a reset.

    python benchmarks/choices.py [--seeds 1 2 3]

Everything runs on one core. Settings were chosen with seed 0, which is not among those reported.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import networkx as nx
import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN
from stable_baselines3.common.env_util import make_vec_env

import sis_gym
from sis_gym.evaluation.results.tables import percent
from sis_gym.wrappers import ChooseNodes, GraphObservation, RandomProblem

ID, DT, STEPS, EPISODES, SCORING_SEED = "SIS-Kite-v0", 0.02, 160_000, 300, 2026


def choosing(**keywords: Any) -> Any:
    return ChooseNodes(gym.make(ID, dt=DT, **keywords))


def training_batch(count: int) -> Any:
    return make_vec_env(lambda: choosing(reward="steady", horizon=1.5), count)


def dqn(seed: int, gamma: float) -> Any:
    options = {"batch_size": 256, "train_freq": 2, "target_update_interval": 20_000}
    options |= {"exploration_fraction": 0.3, "exploration_final_eps": 0.1, "buffer_size": STEPS}
    return DQN("MlpPolicy", training_batch(16), 2e-3, gamma=gamma, seed=seed, **options)


def maskable_ppo(seed: int, gamma: float) -> Any:
    options = {"n_steps": 64, "batch_size": 512, "n_epochs": 4, "gae_lambda": 0}
    return MaskablePPO("MlpPolicy", training_batch(32), 1e-3, gamma=gamma, seed=seed, **options)


class RandomChoice:
    def __init__(self) -> None:
        self._generator = np.random.default_rng(0)

    def predict(self, obs: Any, action_masks: Any) -> Any:
        treatable = np.flatnonzero(action_masks[:-1])
        return self._generator.choice(treatable) if len(treatable) else len(action_masks) - 1


def gap(agent: Any, target: Any) -> str:
    result = sis_gym.evaluate(agent, target, EPISODES, SCORING_SEED, gap=True, jobs=1)
    return percent(result.summary()["gap"], 0)


def learners(seeds: list[int]) -> None:
    print("| Agent | Gap untrained, % | Gap, % | Seconds |\n|---|---|---|---|")
    print(f"| Nobody | | {gap('none', ID)} | |")
    print(f"| A random treatable node | | {gap(RandomChoice(), choosing())} | |", flush=True)
    scoring = make_vec_env(choosing, 16)
    for name, make in {"DQN": dqn, "MaskablePPO": maskable_ppo}.items():
        before, after, seconds = [], [], 0.0
        for seed in seeds:
            model = make(seed, choosing().unwrapped.discount)
            before.append(gap(model, scoring))
            started = time.process_time()
            model.learn(STEPS)
            seconds += (time.process_time() - started) / len(seeds)
            after.append(gap(model, scoring))
        print(
            f"| {name} | {' / '.join(before)} | {' / '.join(after)} | {seconds:.0f} |", flush=True
        )


def milliseconds(function: Callable[[], Any]) -> float:
    started = time.process_time()
    for _ in range(1000):
        function()
    return time.process_time() - started


def resets() -> None:
    graphs = [nx.barabasi_albert_graph(100, 2, seed=seed) for seed in range(50)]
    sources = {
        "a list": graphs,
        "a function's networkx graph": lambda rng: graphs[rng.integers(50)],
    }
    for name, problems in sources.items():
        env = GraphObservation(RandomProblem(gym.make("SIS-v0"), problems))
        env.reset(seed=0)
        print(f"A reset on 100 nodes, from {name}: {milliseconds(env.reset):.2f} ms")
    print(f"Making such a graph: {milliseconds(lambda: nx.barabasi_albert_graph(100, 2)):.2f} ms")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    warnings.simplefilter("ignore", sis_gym.Notice)
    torch.set_num_threads(1)
    resets()
    learners(parser.parse_args().seeds)
