"""Episodes of the bare problem. Episode k depends on the key and k alone, wherever it runs."""

import itertools
import math
import threading
import time
from collections.abc import Iterator, Sequence
from typing import Any

import cloudpickle
import joblib
import numpy as np

from ..engine import CompiledPolicy, Simulator, ValueFunction
from ..envs.config import EnvConfig
from ..problem import Problem
from ..support.arrays import Floats
from ..support.workers import job_count, thread_pool
from .advice import announce_duration
from .copies import Parcel, pack
from .policy import Policy
from .state import TIME, TREATMENTS, Situation, State
from .tally import TRIAL_EPISODES, Advance, Tally, same_costs

_EVENTS_PER_BLOCK = 2e6
_SECONDS_WORTH_PROCESSES = 6.0
_TASKS_PER_PROCESS = 4


def _blocks(episodes: range, size: int) -> list[range]:
    return [episodes[start : start + size] for start in range(0, len(episodes), size)]


def rough_events(problem: Problem) -> float:
    """About the most events that an episode has.

    It sizes the budgets of tuning and fitting, so a change here moves tuned scales and planners.
    """
    recovery = problem.recovery_rate + problem.recovery_boost / 2
    return problem.n_nodes * (1 + problem.horizon * recovery)


def run_rule(
    config: EnvConfig,
    rule: CompiledPolicy,
    key: int,
    episodes: range,
    jobs: int | None = None,
    advance: Advance | None = None,
    **options: Any,
) -> Tally:
    """Follow a rule inside the compiled loop, on threads. `options` are the `Simulator`'s."""
    idle = [config.simulator(reward="cost", policy=rule, **options)]
    idle[0].run(key, range(0))  # compiles here, where Ctrl-C can break in
    stop, lock = threading.Event(), threading.Lock()
    treatments = np.zeros(config.problem.n_nodes, np.int64)

    def run_block(block: range) -> Tally:
        with lock:
            simulator = (
                idle.pop() if idle else config.simulator(reward="cost", policy=rule, **options)
            )
        part = Tally.of(*simulator.run(key, block, stop), simulator.treated)
        with lock:
            # Summed at once, since a large graph has as many blocks as episodes.
            treatments[:] += part.node_treatments
            idle.append(simulator)
            if advance is not None:
                advance(len(block))
        return part._replace(node_treatments=treatments[:0])

    with thread_pool(jobs, stop) as spread:
        parts = spread(run_block, _thread_blocks(config.problem, episodes, jobs))
    return Tally.joined(parts)._replace(node_treatments=treatments)


def rule_means(
    config: EnvConfig,
    rules: Sequence[CompiledPolicy],
    key: int,
    episodes: range,
    jobs: int | None = None,
    advance: Advance | None = None,
) -> Floats:
    """Each rule's mean cost and mean events, (2, rules), on the same episodes.

    All cores have work even if there is only one episode.
    """
    config.simulator(reward="cost", policy=rules[0]).run(key, range(0))
    stop, blocks = threading.Event(), _thread_blocks(config.problem, episodes, jobs)

    def run_block(task: tuple[CompiledPolicy, range]) -> Floats:
        rule, block = task
        clocks, _ = config.simulator(reward="cost", policy=rule).run(key, block, stop)
        if advance is not None:
            advance(1 / len(blocks))
        return np.stack([clocks["infection_cost"] + clocks["treatment_cost"], clocks["events"]])

    with thread_pool(jobs, stop) as spread:
        parts = spread(run_block, list(itertools.product(rules, blocks)))
    return np.asarray(np.concatenate(parts, axis=1).reshape(2, len(rules), -1).mean(axis=2))


def _thread_blocks(problem: Problem, episodes: range, jobs: int | None) -> list[range]:
    size = min(_EVENTS_PER_BLOCK / rough_events(problem), len(episodes) / job_count(jobs))
    return _blocks(episodes, math.ceil(size))


def play(policy: Policy, simulator: Simulator, key: int, block: range) -> Tally:
    """Ask the policy at every decision of a block of episodes, one in each lane."""
    running = np.arange(len(block))
    for lane, episode in enumerate(block):
        simulator.seed(lane, key, episode)
    simulator.treated[:] = 0
    simulator.reset(running)
    policy.begin()
    over, actions = simulator.episodes["over"], np.zeros_like(simulator.actions)
    if policy.reads_state and not policy.batched:
        _follow_function(policy, simulator)
        running = running[:0]
    while len(running):
        actions[running] = policy.actions(Situation.of(simulator, running))
        simulator.step(actions)
        running = np.flatnonzero(over == 0)
    used = slice(len(block))
    return Tally.of(simulator.episodes[used], simulator.curves[used], simulator.treated)


def _follow_function(policy: Policy, simulator: Simulator) -> None:
    """The loop of `play` for one episode of a plain function, without the work of a batch."""
    problem, status, report = policy.config.problem, simulator.status[0], simulator.report[0]
    over, shape, call, step = simulator.episodes["over"], status.shape, policy.call, simulator.step
    while not over[0]:
        clock = report.item(TIME), int(report.item(TREATMENTS))
        step(call(State(problem, status, clock)), shape)


def simulator_for(policy: Policy, count: int, **options: Any) -> Simulator:
    own = {"normalized": policy.normalized, "treatment_cap": policy.treatment_cap}
    return policy.config.simulator(count, reward="cost", **own, **options)


def run_bare(
    policy: Policy,
    key: int,
    episodes: range,
    jobs: int | None,
    advance: Advance,
    value_function: ValueFunction | None = None,
) -> Tally:
    """Run any agent: compiled if it can be, else in Python, on processes if that pays."""
    if policy.compiles:
        options = {"treatment_cap": policy.treatment_cap, "value_function": value_function}
        return run_rule(
            policy.config, policy.agent.compiled_policy, key, episodes, jobs, advance, **options
        )

    _warm_up(policy)
    size = policy.batch * math.ceil(TRIAL_EPISODES / policy.batch)
    trial, rest = episodes[:size], episodes[size:]
    shareable = len(rest) and job_count(jobs) > 1 and not policy.is_model  # torch has its threads
    before, started = _pickled(policy) if shareable else None, time.perf_counter()
    parts = [_play_all(policy, value_function, key, trial, advance)]
    seconds = (time.perf_counter() - started) * len(rest) / len(trial)
    # Copies of an agent that changes as it plays, say by its own generator, would be correlated.
    if before and seconds > _SECONDS_WORTH_PROCESSES and before == _pickled(policy):
        announce_duration("this agent's episodes", seconds / job_count(jobs))
        for part in _play_in_processes(policy, value_function, key, rest, (trial, parts[0]), jobs):
            parts.append(part)
            advance(len(part.clocks))
            rest = rest[len(part.clocks) :]
    if len(rest):
        announce_duration("this agent's episodes", seconds)
        parts.append(_play_all(policy, value_function, key, rest, advance))
    return Tally.joined(parts)


def _play_all(
    policy: Policy,
    value_function: ValueFunction | None,
    key: int,
    episodes: range,
    advance: Advance,
) -> Tally:
    simulator = simulator_for(
        policy, min(policy.batch, len(episodes)), value_function=value_function
    )
    found: list[Tally] = []
    for group in _blocks(episodes, 1024 * policy.batch):  # each block has its own N sums
        parts = []
        for block in _blocks(group, policy.batch):
            parts.append(play(policy, simulator, key, block))
            advance(len(block))
        found.append(Tally.joined(parts))
    return Tally.joined(found)


def _pickled(policy: Policy) -> bytes | None:
    try:
        return bytes(cloudpickle.dumps(policy.agent))
    except Exception:  # pickling runs the user's code, which may raise anything
        return None


def _play_in_processes(
    policy: Policy,
    value_function: ValueFunction | None,
    key: int,
    episodes: range,
    trial: tuple[range, Tally],
    jobs: int | None,
) -> Iterator[Tally]:
    """The episodes in order, as far as the workers' copies prove to be the agent in hand."""
    if (parcel := pack(policy)) is None:
        return
    count = job_count(jobs)
    size = policy.batch * math.ceil(len(episodes) / (count * _TASKS_PER_PROCESS * policy.batch))
    proof = trial[0][:TRIAL_EPISODES], trial[1].cost
    copy_plays = joblib.delayed(_play_copy)
    tasks = (
        copy_plays(parcel, value_function, key, part, *proof) for part in _blocks(episodes, size)
    )
    trusted = True
    for part in joblib.Parallel(count, return_as="generator", max_nbytes=None)(tasks):
        if trusted := trusted and part is not None:
            yield part


def _play_copy(
    parcel: Parcel,
    value_function: ValueFunction | None,
    key: int,
    episodes: range,
    trial: range,
    costs: Floats,
) -> Tally | None:
    try:
        policy = parcel.opened()
        if same_costs(_play_all(policy, None, key, trial, lambda _: None).cost, costs):
            return _play_all(policy, value_function, key, episodes, lambda _: None)
    except Exception:  # the agent in hand then plays, and raises if the fault is its own
        pass
    return None


def _warm_up(policy: Policy) -> None:
    """Compile the kernels now, so that they do not count as the agent's time."""
    simulator = simulator_for(policy, 1)
    simulator.step(simulator.actions)  # no lane has begun, so nothing moves
    simulator.reset(np.empty(0, np.int64))
