"""Recording the episodes underneath a user's wrappers, and then putting the env back as it was."""

import contextlib
import threading
import weakref
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..engine import REPORT, EventLog, Simulator, Snapshot, ValueFunction
from ..engine.building import TreatmentCap
from ..networks import Network
from ..problem import Problem
from ..support.arrays import Ints, Status
from ..support.errors import notify
from ..support.snapshot import ObjectSnapshot
from .base import BaseEnv, LazyRenderer
from .config import EnvConfig
from .unwrap import layers, outermost, this_process, visit

_TIME, _COST = REPORT.index("time"), REPORT.index("cost")
_LOST_WORKER = (OSError, EOFError, AttributeError, gym.error.Error)
_locks: weakref.WeakKeyDictionary[Any, threading.RLock] = weakref.WeakKeyDictionary()


@dataclass(frozen=True)
class RecorderConfig:
    """What to record. A reset with seed `seed + i` begins episode i of `key`."""

    env_config: EnvConfig
    seed: int
    key: int
    stride: int = 1  # the number of sub-envs that share the episodes out
    treatment_cap: TreatmentCap = None
    value_functions: Mapping[Problem, ValueFunction] = field(default_factory=dict)
    problems: Sequence[Problem] = ()  # each episode's, where the env draws them
    logs_events: bool = False
    keeps_steps: bool = False


class RecordedEpisode(NamedTuple):
    end: bytes  # the engine's record of the episode as it ended
    dtype: np.dtype[np.void]  # of that record
    time_and_cost: tuple[float, float]
    curve: NDArray[np.int32]
    state_curves: NDArray[Any]  # (K, points); an episode that was cut off stays as it was
    treated: NDArray[Any]  # (N,) each node's treatments
    stream: tuple[int, int] | None  # its key and number; None if its start was chosen
    horizon: float
    log: EventLog | None
    steps: list[tuple[Snapshot, Snapshot]]  # if they are kept


def step_taken(simulator: Simulator, before: Snapshot) -> tuple[Snapshot, Snapshot]:
    """The start of the first env's last step, with the rates chosen there, and its end."""
    rates = simulator.rates[0] * simulator.acting(before.status, before.moves)
    return replace(before, rates=rates), simulator.snapshot(0)


class _RecordingSimulator(Simulator):
    def __init__(self, problem: Problem, count: int, recorder: "Recorder", **options: Any) -> None:
        super().__init__(problem, count, **options)
        self._recorder, self._config = recorder, recorder.config
        self._streams: list[tuple[int, int] | None] = [None] * count
        self._steps: list[tuple[Snapshot, Snapshot]] = []
        self._count_type = np.min_scalar_type(problem.n_nodes)
        self._columns = [self.episodes[name] for name in ("key", "episode", "steps", "treatments")]

    def __reduce_ex__(self, protocol: Any) -> Any:
        """A copy that the agent plans on records nothing."""
        own = ("_recorder", "_config", "_streams", "_steps", "_columns", "_count_type")
        state = {name: value for name, value in self.__getstate__().items() if name not in own}
        return object.__new__, (Simulator,), state

    def reset(self, chosen: Ints, status: Status | None = None) -> None:
        self.keep(chosen)
        super().reset(chosen, status)
        keys, numbers, *_ = self._columns
        for index in chosen.tolist():
            key, episode = keys.item(index), numbers.item(index)
            self._streams[index] = (key, episode) if status is None else None
            if self._config.stride > 1:
                self.seed(index, key, episode + self._config.stride)

    def keep(self, chosen: Ints) -> None:
        """Hand these envs' episodes to the recorder, if they have had a step."""
        *_, steps, treatments = self._columns
        state_curves = None
        for index in chosen.tolist():
            if steps.item(index):
                state_curves = self.state_curves if state_curves is None else state_curves
                own = state_curves[index].astype(self._count_type)
                if not any(own[:, -1].tolist()):
                    counts = np.bincount(self.status[index], minlength=len(own))
                    own[:, ~own.any(axis=0)] = counts[:, None]
                treated = self.treated[index]
                if len(treated) != self.problem.n_nodes:
                    treated = treated.reshape(-1, self.problem.n_nodes).sum(axis=0)
                episode = RecordedEpisode(
                    self.episodes[index : index + 1].tobytes(),
                    self.episodes.dtype,
                    (self.report.item(index, _TIME), self.report.item(index, _COST)),
                    self.curves[index].copy(),
                    own,
                    treated.astype(np.min_scalar_type(treatments.item(index))),
                    self._streams[index],
                    self.problem.horizon,
                    self.event_log(index) if self._config.logs_events else None,
                    self._steps,
                )
                self._recorder.episodes[index].append(episode)
                self.treated[index] = 0
                self._steps = self._steps if index else []


class _StepKeeper(_RecordingSimulator):
    def step(self, actions: ArrayLike, shape: tuple[int, ...] | None = None) -> None:
        before = None if self.episodes["over"][0] else self.snapshot(0)
        super().step(actions, shape)
        if before is not None:
            self._steps.append(step_taken(self, before))


class Recorder:
    """What one of our envs holds while it is scored. It then makes the env's simulators."""

    def __init__(self, config: RecorderConfig, snapshot: ObjectSnapshot, count: int) -> None:
        self.config, self.snapshot = config, snapshot
        self.episodes: list[list[RecordedEpisode]] = [[] for _ in range(count)]
        self._simulator: Any = None

    def __reduce__(self) -> Any:
        return type(None), ()  # a copy of the env is not being scored

    def stream(self, seed: int) -> tuple[int, int] | None:
        offset = seed - self.config.seed
        return (self.config.key, offset) if 0 <= offset < self.config.stride else None

    def problem_of(self, key: int, episode: int) -> Problem | None:
        problems = self.config.problems
        return problems[episode] if key == self.config.key and episode < len(problems) else None

    def simulator(self, config: EnvConfig, count: int, log: bool) -> Simulator:
        self.close()
        simulator = self._simulator = config.simulator(
            count,
            _StepKeeper if self.config.keeps_steps else _RecordingSimulator,
            recorder=self,
            treatment_cap=self.config.treatment_cap,
            value_function=self.config.value_functions.get(config.problem),
            log=log or self.config.logs_events,
        )
        return simulator

    def close(self) -> list[list[RecordedEpisode]]:
        if self._simulator is not None:
            self._simulator.keep(np.arange(len(self.episodes)))
            self._simulator = None
        return self.episodes


@contextlib.contextmanager
def recording(env: Any, config: RecorderConfig, agent: Any) -> Iterator[None]:
    """Inside the block the env records its episodes. After it, the env is as it was."""
    with _locks.setdefault(layers(env)[-1], threading.RLock()):  # threads take turns
        snapshot, ended, unsaved = _paused(env, agent), [], []
        try:
            ended = visit(env, _start, config, this_process())
            yield
        finally:
            # A worker that has died is the subject of the error that is on its way.
            with contextlib.suppress(*_LOST_WORKER):
                _rewind_workers(layers(env)[-1], np.array(ended, bool))
            with contextlib.suppress(*_LOST_WORKER):
                unsaved = [name for names in visit(env, _stop) for name in names]
            snapshot.restore()
    if unsaved := list(dict.fromkeys([*snapshot.unsaved, *unsaved])):
        notify(
            f"could not restore {', '.join(unsaved)}: what cannot be copied may be changed by "
            "any scoring, which will reset and step the env"
        )


def recorded(env: Any) -> list[list[RecordedEpisode]]:
    """Each sub-env's episodes since the recording began."""
    return [episodes for of_base in visit(env, _close) for episodes in of_base]


def snapshot_of(env: Any, *leave: Any) -> ObjectSnapshot:
    ours = (Problem, Network, EnvConfig, Simulator, LazyRenderer, Recorder)
    return ObjectSnapshot(env, (*ours, *leave))


def _paused(env: Any, agent: Any = None) -> ObjectSnapshot:
    """Save the env, and then stop what training keeps up: monitors' logs and `VecNormalize`."""
    found, waiting = [], [env]
    while waiting:
        found += layers(waiting.pop())
        waiting += getattr(found[-1], "envs", ())
    snapshot = snapshot_of(env, agent, *(vars(layer).get("results_writer") for layer in found))
    for layer in found:
        if "results_writer" in vars(layer):
            vars(layer).update(results_writer=None, allow_early_resets=True)
        if hasattr(type(layer), "normalize_obs"):
            layer.training = False
    return snapshot


def _start(base: BaseEnv, config: RecorderConfig, asker: tuple[str, int]) -> bool:
    """Returns whether the episode that the env was in had ended."""
    ended = bool(base._begun[0] and base._simulator.episodes["over"][0])
    base._recorder = Recorder(config, _paused(outermost(base, asker)), base._n_envs)
    # An equal problem may have other labels.
    own = base._base_config
    base._configure(own if own == config.env_config else config.env_config)
    return ended


def _close(base: BaseEnv) -> Any:
    # A wrapper may have put another env in the place of the one that was recording.
    return [[]] if base._recorder is None else base._recorder.close()


def _stop(base: BaseEnv) -> list[str]:
    recorder: Recorder | None = base._recorder
    if recorder is None:
        return []
    base._frames.close()
    recorder.snapshot.restore()
    return recorder.snapshot.unsaved


def _rewind_workers(batch: Any, ended: NDArray[np.bool_]) -> None:
    """`AsyncVectorEnv` notes that a reset is due in a local variable, which no snapshot has."""
    if not (isinstance(batch, gym.vector.AsyncVectorEnv) and len(ended)):
        return
    batch.reset()
    if ended.any():
        visit(batch, _end_at_next_step)
        batch.step(batch.action_space.sample())
        if not ended.all():
            batch.reset(options={"reset_mask": ~ended})


def _end_at_next_step(base: Any) -> None:
    base._horizon = 0.0
