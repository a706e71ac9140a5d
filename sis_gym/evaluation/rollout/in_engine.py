"""Episodes in the engine, without any env. Episode k depends on the key and k alone."""

import contextlib
import math
import time
from collections.abc import Iterator
from typing import Any

import joblib
import numpy as np

from ...engine import REPORT, Simulator, ValueFunction
from ...engine.simulator import as_actions
from ...support.arrays import Floats, Status
from ...support.pickling import Pickled, pack
from ...support.progress import Advance, no_progress
from ...support.workers import job_count
from ..adapters.policy import Decision, Policy
from ..advice import announce_duration
from .compiled import blocks, run_compiled
from .episode_stats import REPLAY_EPISODES, EpisodeStats, same_costs

TIME, TREATMENTS = REPORT.index("time"), REPORT.index("treatments")
_SECONDS_WORTH_PROCESSES = 6.0
_TASKS_PER_PROCESS = 4


def run_in_engine(
    policy: Policy,
    key: int,
    episodes: range,
    jobs: int | None,
    advance: Advance,
    value: ValueFunction | None = None,
) -> EpisodeStats:
    """Run a policy compiled if it can be, and else from Python."""
    if policy.compiles:
        options = {"treatment_cap": policy.treatment_cap, "value_function": value}
        compiled = policy.agent.compiled_policy
        return run_compiled(policy.config, compiled, key, episodes, jobs, advance, **options)

    _compile_kernels(policy)
    size = policy.batch_size * math.ceil(REPLAY_EPISODES / policy.batch_size)
    first, rest, started = episodes[:size], episodes[size:], time.perf_counter()
    parts = [_play_all(policy, value, key, first, advance)]
    seconds = (time.perf_counter() - started) * len(rest) / len(first)
    # Only a batched agent is known to keep nothing between episodes. A model has torch's threads.
    shareable = policy.batched and not policy.is_model and job_count(jobs) > 1
    if shareable and seconds > _SECONDS_WORTH_PROCESSES:
        announce_duration("this agent's episodes", seconds / job_count(jobs))
        replay = first[:REPLAY_EPISODES], parts[0].cost
        for part in _play_in_processes(policy, value, key, rest, replay, job_count(jobs)):
            parts.append(part)
            advance(len(part.episodes))
            rest = rest[len(part.episodes) :]
    if len(rest):
        announce_duration("this agent's episodes", seconds)
        parts.append(_play_all(policy, value, key, rest, advance))
    return EpisodeStats.joined(parts)


class EngineDecision(Decision):
    """The present in the simulator's envs at `index`: one number, or an array of them."""

    def __init__(self, simulator: Simulator, index: Any) -> None:
        self.problem, self.simulator, self.index = simulator.problem, simulator, index

    def state(self) -> tuple[Status, Any]:
        report, index = self.simulator.report, self.index
        if isinstance(index, int):
            clock: Any = report.item(index, TIME), int(report.item(index, TREATMENTS))
        else:
            clock = report[index, TIME, None], report[index, TREATMENTS, None].astype(int)
        return self.problem.disease.visible(self.simulator.status[index]), clock

    def observation(self) -> Any:
        obs = self.simulator.obs[self.index]
        return obs.copy() if isinstance(self.index, int) else obs


def simulator_for(policy: Policy, count: int, **options: Any) -> Simulator:
    own = {"normalized": policy.normalized, "treatment_cap": policy.treatment_cap}
    return policy.config.simulator(count, reward="cost", **own, **options)


def steps(policy: Policy, simulator: Simulator, key: int, block: range) -> Iterator[None]:
    """Play a block of episodes side by side. It yields at the start, and after each step."""
    for index, episode in enumerate(block):
        simulator.seed(index, key, episode)
    simulator.treated[:] = 0
    simulator.reset(np.arange(len(block)))
    policy.begin_episode()
    yield
    over, shape = simulator.episodes["over"], simulator.actions.shape[1:]
    if not policy.batched:
        decision = EngineDecision(simulator, 0)
        while not over[0]:
            simulator.step(policy.act(decision), shape)
            yield
        return
    decision = EngineDecision(simulator, np.arange(len(block)))
    actions = np.zeros_like(simulator.actions)
    while count := len(decision.index):
        actions[decision.index] = as_actions(policy.act(decision), (count, *shape))
        simulator.step(actions)
        decision.index = np.flatnonzero(over[: len(block)] == 0)
        yield


def _play_all(
    policy: Policy, value: ValueFunction | None, key: int, episodes: range, advance: Advance
) -> EpisodeStats:
    simulator = simulator_for(policy, min(policy.batch_size, len(episodes)), value_function=value)
    parts, n = [], simulator.problem.n_nodes
    # Summarising takes as long as a small episode, so it is done for many at once.
    for group in blocks(episodes, policy.batch_size * math.ceil(1024 / policy.batch_size)):
        records, curves, treated = [], [], np.zeros_like(simulator.treated)
        states = np.zeros(simulator.state_curve_sums.shape, np.int64)
        for block in blocks(group, policy.batch_size):
            for _ in steps(policy, simulator, key, block):
                pass
            records.append(simulator.episodes[: len(block)].tobytes())
            curves.append(simulator.curves[: len(block)].copy())
            states += simulator.state_curves[: len(block)].sum(axis=0)
            treated += simulator.treated
            advance(len(block))
        ends = np.frombuffer(b"".join(records), simulator.episodes.dtype)
        parts.append(EpisodeStats.of(ends, np.concatenate(curves), states, treated.reshape(-1, n)))
    return EpisodeStats.joined(parts)


def _play_in_processes(
    policy: Policy,
    value: ValueFunction | None,
    key: int,
    episodes: range,
    replay: tuple[range, Floats],
    jobs: int,
) -> Iterator[EpisodeStats]:
    """The episodes in order, up to the first worker whose copy fails the replay."""
    if (pickled := pack(policy)) is None:
        return
    batches = math.ceil(len(episodes) / (jobs * _TASKS_PER_PROCESS * policy.batch_size))
    parts = blocks(episodes, batches * policy.batch_size)
    tasks = (joblib.delayed(_play_copy)(pickled, value, key, part, *replay) for part in parts)
    accepted = True
    for part in joblib.Parallel(jobs, return_as="generator", max_nbytes=None)(tasks):
        if accepted := accepted and part is not None:
            yield part


def _play_copy(
    pickled: Pickled,
    value: ValueFunction | None,
    key: int,
    episodes: range,
    replayed: range,
    costs: Floats,
) -> EpisodeStats | None:
    # After an error the agent in hand plays, and raises if the fault is its own.
    with contextlib.suppress(Exception):
        policy = pickled.load()
        if same_costs(_play_all(policy, None, key, replayed, no_progress).cost, costs):
            return _play_all(policy, value, key, episodes, no_progress)
    return None


def _compile_kernels(policy: Policy) -> None:
    """Now, so that it does not count as the agent's time."""
    simulator = simulator_for(policy, 1)
    simulator.step(simulator.actions)  # no episode has begun, so nothing moves
    simulator.reset(np.empty(0, np.int64))
