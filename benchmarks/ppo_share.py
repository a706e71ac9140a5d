"""The share of a PPO run's time that goes to the env. It should stay under 10%.

    python benchmarks/ppo_share.py

PPO has Stable-Baselines3's defaults, on one thread, apart from `gamma` and a rollout that keeps
its default size of 2,048 steps however many envs share it. The env's time includes its monitor.
"""

import argparse
import time
from typing import Any

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

import sis_gym
from sis_agents.learned import GraphPolicy

ROLLOUT, LIMIT = 2048, 0.10


class Stopwatch(VecEnvWrapper):
    """Adds up the time that the wrapped env takes."""

    def __init__(self, venv: VecEnv) -> None:
        super().__init__(venv)
        self.seconds = 0.0

    def reset(self) -> Any:
        return self._timed(self.venv.reset)

    def step_async(self, actions: Any) -> None:
        self._timed(self.venv.step_async, actions)

    def step_wait(self) -> Any:
        return self._timed(self.venv.step_wait)

    def _timed(self, method: Any, *arguments: Any) -> Any:
        started = time.perf_counter()
        answer = method(*arguments)
        self.seconds += time.perf_counter() - started
        return answer


def measure(policy: Any, n_envs: int, rollouts: int) -> tuple[float, float]:
    """The seconds in the env and in all, after one rollout that loads the compiled code."""
    venv = Stopwatch(sis_gym.make_sb3_env(n_envs=n_envs, infection_cost=50))
    keywords = {"problem": venv.problem} if policy is GraphPolicy else {}
    options: dict[str, Any] = {"n_steps": ROLLOUT // n_envs, "gamma": venv.discount}
    model = PPO(policy, venv, policy_kwargs=keywords, seed=0, device="cpu", **options)
    model.learn(ROLLOUT)
    venv.seconds, started = 0.0, time.perf_counter()
    model.learn(rollouts * ROLLOUT)
    return venv.seconds, time.perf_counter() - started


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rollouts", type=int, default=5)
    rollouts, shares = parser.parse_args().rollouts, []
    torch.set_num_threads(1)
    print("| policy | envs | steps a second | env's share of the time |\n|---|---|---|---|")
    for policy, n_envs in (("MlpPolicy", 8), ("MlpPolicy", 64), (GraphPolicy, 64)):
        in_env, in_all = measure(policy, n_envs, rollouts)
        shares.append(in_env / in_all)
        name, speed = getattr(policy, "__name__", policy), rollouts * ROLLOUT / in_all
        print(f"| `{name}` | {n_envs} | {speed:,.0f} | {shares[-1]:.1%} |", flush=True)
    return int(max(shares) >= LIMIT)


if __name__ == "__main__":
    raise SystemExit(main())
