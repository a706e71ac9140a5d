"""The paper's front-loaded baselines: `soc`'s peak rate, until `soc`'s mean total is spent."""

import math

import numpy as np

from sis_gym.support.arrays import Floats
from sis_gym.support.errors import check_number
from sis_gym.support.storage import Arrays, cached, fresh_key
from sis_gym.support.workers import Workers
from sis_gym.toolkit import (
    Agent,
    EnvConfig,
    Problem,
    Purpose,
    constant_policy,
    episodes_within,
    run_compiled,
    stream_key,
)

from . import weights
from .soc_formula import soc_rates


def uniform(config: EnvConfig, workers: Workers, budget: float | None = None) -> Agent:
    return _front_loaded(weights.equal(config.problem.network), config, workers, budget)


def most_neighbors(config: EnvConfig, workers: Workers, budget: float | None = None) -> Agent:
    return _front_loaded(weights.degree(config.problem.network), config, workers, budget)


def least_neighbors(config: EnvConfig, workers: Workers, budget: float | None = None) -> Agent:
    return _front_loaded(weights.reversed_degree(config.problem.network), config, workers, budget)


def _front_loaded(
    shares: Floats, config: EnvConfig, workers: Workers, budget: float | None
) -> Agent:
    """Treats until the episode's treatments *pass* `budget`, by default `soc`'s mean."""
    problem = config.problem
    budget = _soc_treatments(problem, workers) if budget is None else check_number("budget", budget)
    peak = min(float(soc_rates(problem).max()), problem.max_rate)
    scale = peak / (float(shares.max()) or 1.0)
    policy = constant_policy(scale * shares, problem)
    return Agent(config, policy, scale=scale, treatment_cap=math.floor(budget) + 1)


def _soc_treatments(problem: Problem, workers: Workers) -> float:
    def measure() -> Arrays:
        episodes = range(episodes_within(problem, 10_000, 2e7))
        policy, key = constant_policy(soc_rates(problem), problem), stream_key(0, Purpose.TUNING)
        stats = run_compiled(EnvConfig(problem), policy, key, episodes, workers.jobs)
        return {"mean": np.array(stats.episodes["treatments"].mean())}

    return float(cached(fresh_key("soc-treatments", problem.fingerprint), measure)["mean"])
