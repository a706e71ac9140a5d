"""The figures of docs/wrappers.md: learners that choose nodes, and the time of a reset.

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
from sis_gym.evaluation.tables import percent
from sis_gym.wrappers import ChooseNodes, GraphObservation, RandomProblem

ID, STEPS, EPISODES, SCORING_SEED = "SIS-Kite-v0", 200_000, 300, 2025


def batch(k: int, count: int) -> Any:
    return make_vec_env(lambda: ChooseNodes(gym.make(ID, reward="steady"), k), count)


def dqn(k: int, seed: int) -> Any:
    options = {"learning_rate": 1e-3, "batch_size": 256, "target_update_interval": 2000}
    options |= {"train_freq": 2, "exploration_fraction": 0.3, "buffer_size": 100_000}
    return DQN("MlpPolicy", batch(k, 16), gamma=gym.make(ID).discount, seed=seed, **options)


def maskable_ppo(k: int, seed: int) -> Any:
    options = {"n_steps": 64, "batch_size": 512, "n_epochs": 4, "gae_lambda": 0.3}
    options |= {"learning_rate": 1e-3, "gamma": gym.make(ID).discount}
    return MaskablePPO("MlpPolicy", batch(k, 32), seed=seed, **options)


class RandomChoice:
    """k different treatable nodes, or as many as there are."""

    def __init__(self, k: int) -> None:
        self._generator, self._k = np.random.default_rng(0), k

    def predict(self, obs: Any, action_masks: Any) -> Any:
        treatable = self._generator.permutation(np.flatnonzero(action_masks[:10]))
        return np.append(treatable, [10] * self._k)[: self._k]


def gap(agent: Any, target: Any) -> str:
    result = sis_gym.evaluate(agent, target, EPISODES, SCORING_SEED, gap=True, jobs=1)
    return percent(result.summary()["gap"], 0)


def learners(seeds: list[int]) -> None:
    print("| k | Agent | Gap untrained, % | Gap, % | Seconds |\n|---|---|---|---|---|")
    print(f"| | Nobody | | {gap('none', ID)} | |")
    for k, makers in (
        (1, {"DQN": dqn, "MaskablePPO": maskable_ppo}),
        (3, {"MaskablePPO": maskable_ppo}),
    ):
        at_random = gap(RandomChoice(k), ChooseNodes(gym.make(ID), k))
        print(f"| {k} | Random treatable nodes | | {at_random} | |", flush=True)
        for name, make in makers.items():
            before, after, seconds = [], [], 0.0
            for seed in seeds:
                model = make(k, seed)
                before.append(gap(model, model.get_env()))
                started = time.process_time()
                model.learn(STEPS)
                seconds += (time.process_time() - started) / len(seeds)
                after.append(gap(model, model.get_env()))
            cells = [str(k), name, " / ".join(before), " / ".join(after), f"{seconds:.0f}"]
            print(f"| {' | '.join(cells)} |", flush=True)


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
