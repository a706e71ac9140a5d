"""Borrowing a user's env: our simulator underneath it records, and afterwards all is put back."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..engine import TREATED, UNTREATED, EventLog, Simulator, Snapshot, ValueFunction
from ..envs.base import BaseEnv, LazyRenderer
from ..envs.config import EnvConfig
from ..envs.unwrap import layers, outermost, this_process, visit
from ..networks import Network
from ..problem import Problem
from ..support.arrays import Ints, Records, Status
from ..support.errors import InputError, notify
from ..support.snapshot import ObjectSnapshot

_NOT_PLAYED_WITH = (Problem, Network, EnvConfig, Simulator, LazyRenderer)
_LOST_WORKER = (OSError, EOFError, AttributeError, gym.error.Error)


@dataclass(frozen=True)
class Terms:
    """What the env is borrowed for. A reset with seed `seed + i` begins episode i of `key`."""

    config: EnvConfig
    seed: int
    key: int
    stride: int = 1  # the lanes that share the episodes out
    treatment_cap: int | None = None
    value_functions: Mapping[Problem, ValueFunction] = field(default_factory=dict)
    problems: Sequence[Problem] = ()  # each episode's, where the env draws them
    logged: bool = False
    filmed: bool = False

    def problem_of(self, key: int, episode: int) -> Problem | None:
        return self.problems[episode] if key == self.key and episode < len(self.problems) else None


class Episode(NamedTuple):
    """What the simulator saw of one episode."""

    clock: Records  # (1,) as it ended
    curve: NDArray[np.int32]
    treated: NDArray[Any]  # (N,) each node's treatments
    rewards: float  # their plain sum, before any wrapper
    stream: tuple[int, int] | None  # its key and number; None if its start was chosen
    horizon: float
    log: EventLog | None
    steps: list[tuple[Snapshot, Snapshot]]  # if filmed


def step_taken(simulator: Simulator, before: Snapshot) -> tuple[Snapshot, Snapshot]:
    """The start of the first lane's last step, with the intensities chosen there, and its end."""
    allowed = simulator.may_treat(before.treatments, int(np.sum(before.status == TREATED)))
    rates = simulator.rates[0] * (before.status == UNTREATED) * allowed
    return replace(before, rates=rates), simulator.snapshot(0)


class Recorder(Simulator):
    """Stands in for the env's own simulator."""

    def __init__(self, problem: Problem, count: int, loan: "Loan", **options: Any) -> None:
        super().__init__(problem, count, **options)
        self._loan, self._horizon = loan, problem.horizon
        self._rewards = np.zeros(count)
        self._streams: list[tuple[int, int] | None] = [None] * count
        self._steps: list[tuple[Snapshot, Snapshot]] = []

    def reset(self, chosen: Ints, status: Status | None = None) -> None:
        self.keep(chosen)
        super().reset(chosen, status)
        for lane in chosen.tolist():
            stream = int(self.episodes["key"][lane]), int(self.episodes["episode"][lane])
            self._streams[lane] = stream if status is None else None
            self.seed(lane, stream[0], stream[1] + self._loan.terms.stride)

    def step(self, actions: ArrayLike, shape: tuple[int, ...] | None = None) -> None:
        running = self.episodes["over"] == 0
        before = self.snapshot(0) if self._loan.terms.filmed and running[0] else None
        super().step(actions, shape)
        self._rewards += self.report[:, 0] * running
        if before is not None:
            self._steps.append(step_taken(self, before))

    def keep(self, lanes: Ints) -> None:
        """Hand the episodes in these lanes to the loan, if they have had a step."""
        for lane in lanes[self.episodes["steps"][lanes] > 0].tolist():
            clock, curve = self.episodes[lane : lane + 1].copy(), self.curves[lane].copy()
            curve[clock["curve_length"][0] :] = clock["n_infected"][0]  # it may have been cut off
            treated = self.treated[lane].astype(np.min_scalar_type(clock["treatments"][0]))
            log = self.event_log(lane) if self._loan.terms.logged else None
            own = self._rewards[lane], self._streams[lane], self._horizon, log, self._steps
            self._loan.episodes[lane].append(Episode(clock, curve, treated, *own))
            self.treated[lane] = self._rewards[lane] = 0
            self._steps = self._steps if lane else []


class Loan:
    """What one of our envs holds while it is borrowed."""

    def __init__(self, terms: Terms, checkpoint: ObjectSnapshot, count: int) -> None:
        self.terms, self.checkpoint = terms, checkpoint
        self.episodes: list[list[Episode]] = [[] for _ in range(count)]
        self._recorder: Any = None

    def stream(self, seed: int) -> tuple[int, int] | None:
        offset = seed - self.terms.seed
        return (self.terms.key, offset) if 0 <= offset < self.terms.stride else None

    def simulator(self, config: EnvConfig, count: int, log: bool) -> Simulator:
        self.close()
        options = {
            "treatment_cap": self.terms.treatment_cap,
            "value_function": self.terms.value_functions.get(config.problem),
            "log": log or self.terms.logged,
        }
        simulator = self._recorder = config.simulator(count, Recorder, loan=self, **options)
        return simulator

    def close(self) -> list[list[Episode]]:
        if self._recorder is not None:
            self._recorder.keep(np.arange(len(self.episodes)))
            self._recorder = None
        return self.episodes


@contextlib.contextmanager
def borrowed(env: Any, terms: Terms, agent: Any) -> Iterator[None]:
    """Inside the block the env records its episodes. After it, the env is as it was."""
    checkpoint, ended = _paused(env, agent), []
    try:
        ended = visit(env, _borrow, terms, this_process())
        yield
    finally:
        # A worker that has died is the subject of the error that is on its way.
        with contextlib.suppress(*_LOST_WORKER):
            _rewind_workers(layers(env)[-1], np.array(ended, bool))
        with contextlib.suppress(*_LOST_WORKER):
            visit(env, _give_back)
        checkpoint.restore()
    if checkpoint.unsaved:
        notify(f"scoring has run your env, and could not restore {', '.join(checkpoint.unsaved)}")


def _rewind_workers(batch: Any, ended: NDArray[np.bool_]) -> None:
    """`AsyncVectorEnv` notes that a reset is due in a local variable, which no checkpoint has."""
    if not (isinstance(batch, gym.vector.AsyncVectorEnv) and len(ended)):
        return
    batch.reset()
    if ended.any():
        visit(batch, _end_at_next_step)
        batch.step(batch.action_space.sample())
        if not ended.all():
            batch.reset(options={"reset_mask": ~ended})


def _end_at_next_step(ours: Any) -> None:
    ours._horizon = 0.0


def recorded(env: Any) -> list[list[Episode]]:
    """Each lane's episodes since the env was borrowed."""
    return [lane for lanes in visit(env, _close) for lane in lanes]


def _paused(env: Any, agent: Any = None) -> ObjectSnapshot:
    """Save the env, and then stop what training keeps up: monitors' logs and `VecNormalize`."""
    found, waiting = [], [env]
    while waiting:
        found += layers(waiting.pop())
        waiting += getattr(found[-1], "envs", ())
    writers = [vars(layer).get("results_writer") for layer in found]
    checkpoint = ObjectSnapshot(env, (*_NOT_PLAYED_WITH, agent, *writers))
    for layer in found:
        if "results_writer" in vars(layer):
            vars(layer).update(results_writer=None, allow_early_resets=True)
        if hasattr(type(layer), "normalize_obs"):
            layer.training = False
    return checkpoint


def _borrow(ours: BaseEnv, terms: Terms, borrower: tuple[str, int]) -> bool:
    """Returns whether the episode that the env was in had ended."""
    if ours._loan is not None:
        raise InputError("this env is being scored already: give each thread its own")
    ended = bool(ours._begun[0] and ours._simulator.episodes["over"][0])
    ours._loan = Loan(terms, _paused(outermost(ours, borrower)), ours._n_lanes)
    # An equal problem may have other labels.
    ours._configure(ours._base_config if ours._base_config == terms.config else terms.config)
    return ended


def _close(ours: BaseEnv) -> Any:
    return ours._loan.close()


def _give_back(ours: BaseEnv) -> None:
    if ours._loan is not None:
        ours._frames.close()
        ours._loan.checkpoint.restore()
