"""Episodes of a policy that runs inside the event loop, on threads."""

import itertools
import math
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...engine import CompiledPolicy
from ...envs.config import EnvConfig
from ...problem import Problem
from ...support.arrays import Floats
from ...support.progress import Advance, no_progress
from ...support.workers import job_count, thread_pool
from .episode_stats import EpisodeStats

_EVENTS_PER_BLOCK = 2e6
_CHANGES_PER_EVENT = 8  # so many starts and ends of contacts take about as long as one event


def rough_events(problem: Problem) -> float:
    """About the most events that an episode has.

    It sizes the budgets of tuning and fitting, so a change here moves tuned scales and planners.
    """
    if problem.is_paper_model:
        recovery = problem.recovery_rate + problem.recovery_boost / 2
        return float(problem.n_nodes * (1 + problem.horizon * recovery))
    rates, count = problem.disease.rates, len(problem.disease.states)
    moves = (rates.transitions + rates.transmissions.sum(axis=2)) > 0
    moves |= (rates.moves[..., None] == np.arange(count)).any(axis=0)
    events = count - 1.0
    if np.linalg.matrix_power(moves, count).any():  # a node can come back to a state
        leaving = rates.transitions.sum(axis=1)
        stay = np.mean(1 / leaving[leaving > 0]) if leaving.any() else 1 / problem.natural_rate
        events += problem.horizon / stay
    return problem.n_nodes * events + replay_events(problem)


def replay_events(problem: Problem) -> float:
    """The events that take as long as an episode's timed contacts."""
    contacts = problem.contacts
    changes = 2 * len(contacts) * problem.horizon / contacts.period if contacts else 0.0
    return changes / _CHANGES_PER_EVENT


def episodes_within(problem: Problem, most_episodes: int, most_events: float) -> int:
    return int(np.clip(most_events / rough_events(problem), 1, most_episodes))


def run_compiled(
    config: EnvConfig,
    policy: CompiledPolicy,
    key: int,
    episodes: range,
    jobs: int | None = None,
    advance: Advance = no_progress,
    **options: Any,
) -> EpisodeStats:
    """`options` are the `Simulator`'s."""
    options |= {"reward": "cost", "policy": policy}
    idle = [config.simulator(**options)]
    idle[0].run(key, range(0))  # compiles here, where Ctrl-C can break in
    stop, lock = threading.Event(), threading.Lock()
    treatments = np.zeros(config.problem.n_nodes, np.int64)

    def run_block(block: range) -> EpisodeStats:
        with lock:
            simulator = idle.pop() if idle else config.simulator(**options)
        ends, curves = simulator.run(key, block, stop)
        treated = simulator.treated.reshape(-1, len(treatments))
        part = EpisodeStats.of(ends, curves, simulator.state_curve_sums.copy(), treated)
        with lock:
            # Summed at once, since a large graph has as many blocks as episodes.
            treatments[:] += part.node_treatments
            idle.append(simulator)
            advance(len(block))
        return part._replace(node_treatments=treatments[:0])

    with thread_pool(jobs, stop) as spread:
        parts = spread(run_block, _thread_blocks(config.problem, episodes, jobs))
    return EpisodeStats.joined(parts)._replace(node_treatments=treatments)


def mean_costs(
    config: EnvConfig,
    policies: Sequence[CompiledPolicy],
    key: int,
    episodes: range,
    jobs: int | None = None,
    advance: Advance = no_progress,
) -> Floats:
    """Each policy's mean cost and mean events, (2, policies), on the same episodes.

    All cores have work even if there is only one episode.
    """
    config.simulator(reward="cost", policy=policies[0]).run(key, range(0))
    stop, parts = threading.Event(), _thread_blocks(config.problem, episodes, jobs)

    def run_block(task: tuple[CompiledPolicy, range]) -> Floats:
        policy, block = task
        ends, _ = config.simulator(reward="cost", policy=policy).run(key, block, stop)
        advance(1 / len(parts))
        return np.stack([ends["infection_cost"] + ends["treatment_cost"], ends["events"]])

    with thread_pool(jobs, stop) as spread:
        found = spread(run_block, list(itertools.product(policies, parts)))
    return np.asarray(np.concatenate(found, axis=1).reshape(2, len(policies), -1).mean(axis=2))


def blocks(episodes: range, size: int) -> list[range]:
    return [episodes[start : start + size] for start in range(0, len(episodes), size)]


def _thread_blocks(problem: Problem, episodes: range, jobs: int | None) -> list[range]:
    size = min(_EVENTS_PER_BLOCK / rough_events(problem), len(episodes) / job_count(jobs))
    return blocks(episodes, math.ceil(size))
