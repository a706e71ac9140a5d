"""Running episodes. Episode k depends on the key and k alone, however the work is divided."""

import itertools
import math
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import cloudpickle
import joblib
import numpy as np
from numpy.typing import NDArray

from ..engine import REPORT, Potential, Rule, Simulator
from ..envs.setup import Setup
from ..problem import Problem
from ..support.arrays import Floats, Records
from ..support.workers import job_count, thread_pool
from .advice import announce_duration
from .policy import Policy, Situation

Advance = Callable[[float], None]

_EVENTS_PER_BLOCK = 2e6
_SECONDS_WORTH_PROCESSES = 6.0
_CLOCK_COLUMNS = [REPORT.index("time"), REPORT.index("treatments")]


class Tally(NamedTuple):
    """What some episodes came to. The sums are integers, so their order cannot matter."""

    clocks: Records  # (episodes,) each one's last clock
    curve_sums: NDArray[np.int64]  # (2, points) of the infected count, and of its square
    node_treatments: NDArray[np.int64]  # (N,)

    @property
    def cost(self) -> Floats:
        return np.asarray(self.clocks["infection_cost"] + self.clocks["treatment_cost"])


def _tally(clocks: Records, curves: NDArray[np.int32], treated: NDArray[np.int64]) -> Tally:
    counts = curves.astype(np.int64)
    return Tally(clocks, np.stack([counts.sum(0), (counts * counts).sum(0)]), treated.sum(0))


def _join(parts: Iterable[Tally]) -> Tally:
    clocks, curve_sums, treatments = zip(*parts, strict=True)
    return Tally(np.concatenate(clocks), np.sum(curve_sums, 0), np.sum(treatments, 0))


def _blocks(episodes: range, size: int) -> list[range]:
    return [episodes[start : start + size] for start in range(0, len(episodes), size)]


def rough_events(problem: Problem) -> float:
    """About the most events that an episode has.

    It sizes the budgets of tuning and fitting, so a change here moves tuned scales and planners.
    """
    recovery = problem.recovery_rate + problem.recovery_boost / 2
    return problem.n_nodes * (1 + problem.horizon * recovery)


def run_rule(
    setup: Setup,
    rule: Rule,
    key: int,
    episodes: range,
    jobs: int | None = None,
    advance: Advance | None = None,
    **options: Any,
) -> Tally:
    """Follow a rule inside the compiled loop, on threads. `options` are the `Simulator`'s."""
    idle = [setup.simulator(rule=rule, **options)]
    idle[0].run(key, range(0))  # compiles here, where Ctrl-C can break in
    stop, lock = threading.Event(), threading.Lock()
    treatments = np.zeros(setup.problem.n_nodes, np.int64)

    def run_block(block: range) -> Tally:
        with lock:
            simulator = idle.pop() if idle else setup.simulator(rule=rule, **options)
        part = _tally(*simulator.run(key, block, stop), simulator.lanes.treated)
        with lock:
            # Summed at once, since a large graph has as many blocks as episodes.
            treatments[:] += part.node_treatments
            idle.append(simulator)
            if advance is not None:
                advance(len(block))
        return part._replace(node_treatments=treatments[:0])

    with thread_pool(jobs, stop) as spread:
        parts = spread(run_block, _thread_blocks(setup.problem, episodes, jobs))
    return _join(parts)._replace(node_treatments=treatments)


def rule_means(
    setup: Setup,
    rules: Sequence[Rule],
    key: int,
    episodes: range,
    jobs: int | None = None,
    advance: Advance | None = None,
) -> Floats:
    """Each rule's mean cost and mean events, (2, rules), on the same episodes.

    All cores have work even if there is only one episode.
    """
    setup.simulator(rule=rules[0]).run(key, range(0))
    stop, blocks = threading.Event(), _thread_blocks(setup.problem, episodes, jobs)

    def run_block(task: tuple[Rule, range]) -> Floats:
        rule, block = task
        clocks, _ = setup.simulator(rule=rule).run(key, block, stop)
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
    simulator.lanes.treated[:] = 0
    simulator.reset(running)
    over, first = simulator.lanes.clock["over"], True
    actions = np.zeros_like(simulator.actions)
    while len(running):
        clocks = simulator.report[running][:, _CLOCK_COLUMNS]
        seen = Situation(simulator.lanes.status[running], simulator.obs[running], clocks, first)
        actions[running] = policy.actions(seen)
        simulator.step(actions)
        running, first = np.flatnonzero(over == 0), False
    lanes, used = simulator.lanes, slice(len(block))
    return _tally(lanes.clock[used].copy(), lanes.curve[used], lanes.treated)


def simulator_for(policy: Policy, count: int, **options: Any) -> Simulator:
    return policy.setup.simulator(
        count, normalized=policy.normalized, treatment_cap=policy.treatment_cap, **options
    )


def _play_all(policy: Policy, potential: Potential | None, key: int, episodes: range) -> Tally:
    simulator = simulator_for(policy, min(policy.batch, len(episodes)), potential=potential)
    return _join(play(policy, simulator, key, part) for part in _blocks(episodes, policy.batch))


def _frozen(policy: Policy) -> bytes | None:
    """The agent's pickle; None if it is not one to send to other processes."""
    if policy.is_sb3:  # torch has its own threads, and is slow to load
        return None
    try:
        return bytes(cloudpickle.dumps(policy.agent))
    except Exception:  # pickling runs the user's code, which may raise anything
        return None


def run_policy(
    policy: Policy,
    key: int,
    episodes: range,
    jobs: int | None,
    advance: Advance,
    potential: Potential | None = None,
) -> Tally:
    """Run any agent: compiled if it can be, else in Python, on processes if that pays."""
    if policy.compiles:
        options = {"treatment_cap": policy.treatment_cap, "potential": potential}
        return run_rule(policy.setup, policy.agent.rule, key, episodes, jobs, advance, **options)

    _warm_up(policy)
    blocks = _blocks(episodes, policy.batch * math.ceil(len(episodes) / 64 / policy.batch))
    before, started = _frozen(policy), time.perf_counter()
    parts = [_play_all(policy, potential, key, blocks[0])]
    advance(len(blocks[0]))
    remaining = (time.perf_counter() - started) * (len(blocks) - 1)
    # Copies of an agent that changes as it plays, say by its own generator, would be correlated.
    parallel = remaining > _SECONDS_WORTH_PROCESSES and before and before == _frozen(policy)
    count = job_count(jobs) if parallel else 1
    announce_duration("this agent's episodes", remaining / count)
    tasks = (joblib.delayed(_play_all)(policy, potential, key, block) for block in blocks[1:])
    for part in joblib.Parallel(count, return_as="generator", max_nbytes=None)(tasks):
        parts.append(part)
        advance(len(part.clocks))
    return _join(parts)


def _warm_up(policy: Policy) -> None:
    """Compile the kernels now, so that they do not count as the agent's time."""
    simulator = simulator_for(policy, 1)
    simulator.step(simulator.actions)  # no lane has begun, so nothing moves
    simulator.reset(np.empty(0, np.int64))
