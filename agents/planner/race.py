"""Choosing among policies by simulation, on episodes that no scoring seed gives."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sis_gym.support.arrays import Floats
from sis_gym.support.workers import Workers
from sis_gym.toolkit import (
    CompiledPolicy,
    EnvConfig,
    Purpose,
    ValueFunction,
    apply_control_variate,
    default_agents,
    episodes_within,
    mean_costs,
    run_compiled,
    stream_key,
)

from .. import heuristics
from ..priority import priority
from ..tuning import shortened

# Each stage's most episodes and most events, for one policy.
_SCREENING, _FINAL = (2000, 2e6), (4000, 1e7)
_FEWEST_EPISODES, _DOUBLINGS = 8, 4
_SIGMAS, _MARGIN = 3.0, 1e-3  # a lead counts beyond so many standard errors, and this share

_HEURISTICS = {
    "uniform": heuristics.uniform,
    "most-neighbors": heuristics.most_neighbors,
    "least-neighbors": heuristics.least_neighbors,
    "spectral": heuristics.spectral,
    "lrie": heuristics.lrie,
    "mcm": heuristics.mcm,
    "degree-vaccination": heuristics.degree_vaccination,
    "ring-vaccination": heuristics.ring_vaccination,
    "priority": priority,
}


def heuristic(name: str, config: EnvConfig, workers: Workers) -> CompiledPolicy:
    policy = _HEURISTICS[name](config, workers).compiled_policy
    assert policy is not None
    return policy


def best_heuristic(config: EnvConfig, workers: Workers) -> str:
    """Of those that a table of this problem has, each at its tuned scale."""
    usual = default_agents([config.problem])
    names = [name for name in _HEURISTICS if name in usual]
    policies = [heuristic(name, config, workers) for name in names]
    short = replace(config, problem=shortened(config.problem))
    episodes = range(max(episodes_within(short.problem, *_SCREENING), 2))
    costs, _ = mean_costs(short, policies, stream_key(2, Purpose.TUNING), episodes, workers.jobs)
    return names[int(costs.argmin())]


def race(
    config: EnvConfig,
    policies: Mapping[str, CompiledPolicy],
    value_function: ValueFunction | None,
    workers: Workers,
) -> dict[str, Floats]:
    """Each policy's adjusted costs. The episodes are doubled for those not clearly behind."""
    short = replace(config, problem=shortened(config.problem))
    key, most = stream_key(1, Purpose.TUNING), episodes_within(short.problem, *_FINAL)
    played: dict[str, list[Floats]] = {name: [] for name in policies}
    costs, running, done = dict[str, Floats](), list(policies), 0
    while len(running) > 1 and done < most:
        episodes = range(done, done := 2 * done or max(-(-most >> _DOUBLINGS), _FEWEST_EPISODES))
        for name in running:
            stats = run_compiled(
                short, policies[name], key, episodes, workers.jobs, value_function=value_function
            )
            played[name].append(np.stack([stats.cost, stats.episodes["control_variate"]]))
            cost, control_variate = np.hstack(played[name])
            costs[name] = apply_control_variate(cost, control_variate) if value_function else cost
        leader = costs[min(running, key=lambda name: costs[name].mean())]
        running = [name for name in running if not is_behind(costs[name], leader)]
    return costs


def is_behind(costs: Floats, others: Floats) -> bool:
    """On the episodes that both have played."""
    count = min(len(costs), len(others))
    excess = costs[:count] - others[:count]
    error = excess.std(ddof=1) / np.sqrt(count)
    return bool(excess.mean() > max(_SIGMAS * error, _MARGIN * abs(others.mean())))
