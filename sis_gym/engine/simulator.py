"""The engine's Python face: it owns the arrays, checks input, and resumes paused kernels."""

import threading
from collections.abc import Callable
from typing import Any, cast

import numba
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..problem import Problem
from ..support.arrays import Floats, Ints, Records, Status
from ..support.errors import InputError, suggest
from .dynamics import loop_for
from .memory import CURVE_POINTS, EPISODE_STATE, TREATED, UNTREATED, Lanes, World
from .policy import CompiledPolicy, ValueFunction
from .records import EventLog, Snapshot
from .running import rates_in_states, run_episodes
from .steady import steady_of
from .stepping import NOT_A_NUMBER, PAUSED, REPORT, redraw, reset_lanes, step_lanes
from .world import link, make_lanes, make_world

# Neighbour updates between two returns to Python: milliseconds on a small graph, and a few
# tenths of a second at worst. Pausing does not change the result.
WORK_PER_CALL = 1_000_000
REWARDS = ("cost", "steady")
_DEFAULT_START = np.empty(0, np.int8)


class Simulator:
    """Independent episodes of one problem, in `count` lanes.

    Lanes are either driven with `reset` and `step`, or follow a `rule` through `run`.

    Args:
        dt: how long an action is held. None decides anew at every event.
        normalized: whether `step` takes actions in [-1, 1] or intensities.
        treatment_cap: no treatment starts, and none is paid for, once this many have.
        potential: to follow along each episode, for its clock's `first_value`, `luck` and `gap`.
        reward: what `report` has as a step's reward: minus its "cost", or the "steady" reward.
        log: whether to keep every event.
    """

    def __init__(
        self,
        problem: Problem,
        count: int = 1,
        *,
        policy: CompiledPolicy | None = None,
        dt: float | None = None,
        normalized: bool = False,
        treatment_cap: int | None = None,
        value_function: ValueFunction | None = None,
        reward: str = "cost",
        log: bool = False,
    ) -> None:
        if not (isinstance(reward, str) and reward in REWARDS):
            raise InputError(f"unknown reward {reward!r}: {suggest(reward, REWARDS)}")
        self.problem, self.policy, self.value_function = problem, policy, value_function
        self.steady = steady_of(problem) if reward == "steady" else None
        self.world = make_world(
            problem, dt, normalized, treatment_cap, policy, value_function, self.steady
        )
        link(self.world, policy, value_function)
        self.lanes = make_lanes(
            self.world, count, policy.memory if policy else 0, 1024 if log else 0
        )
        driven = 0 if policy else count
        self.actions = np.zeros((driven, problem.n_nodes))
        self._held = np.full_like(self.actions, np.nan)  # the actions behind `rates`
        self.obs = np.zeros((driven, 4 * problem.n_nodes), np.float32)  # as of the last call
        self.report = np.zeros((driven, len(REPORT)))  # likewise; the columns are `REPORT`
        self._starts = self.lanes.status.copy() if log else None
        self._step_kernel: Callable[..., int] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_step_kernel": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: _writable(value) for name, value in state.items()})
        link(self.world, self.policy, self.value_function)

    @property
    def episodes(self) -> Records:
        """(L,) each lane's `EPISODE_STATE`. Like the next four it is a live view."""
        return self.lanes.clock

    @property
    def status(self) -> Status:
        """(L, N)."""
        return self.lanes.status

    @property
    def curves(self) -> NDArray[np.int32]:
        """(L, CURVE_POINTS) the infected nodes at evenly spaced times; zero where not reached."""
        return self.lanes.curve

    @property
    def treated(self) -> Ints:
        """(L, N) each node's treatments, over all episodes since the caller or `run` zeroed it."""
        return self.lanes.treated

    @property
    def rates(self) -> Floats:
        """(L, N) the intensities that the last step asked for, also of nodes not treatable."""
        return self.lanes.rates

    def seed(self, lane: int, key: int, episode: int = 0) -> None:
        """Make the lane's next episode this one; those after it count on from there."""
        clock = self.lanes.clock[lane]
        clock["key"], clock["episode"] = key, episode - 1

    def redirect(self, lane: int, key: int) -> None:
        """Give the rest of the lane's episode, and the episodes after it, the streams of `key`."""
        self.episodes["key"][lane] = key
        redraw(self.lanes, int(lane))

    def end(self, chosen: NDArray[np.bool_]) -> None:
        """Cut off the episodes of the lanes in this mask."""
        self.episodes["over"][chosen] = 1

    def reset(self, chosen: NDArray[np.int64], status: NDArray[np.int8] | None = None) -> None:
        """Begin the next episode in the chosen lanes, from `status` or the problem's start."""
        if status is not None:
            self.problem.check_capacity(status)
        start = _DEFAULT_START if status is None else status
        reset_lanes(self.world, self.lanes, chosen, start, self.obs, self.report)
        if self._starts is not None:
            self._starts[chosen] = self.lanes.status[chosen]

    def step(self, actions: ArrayLike, shape: tuple[int, ...] | None = None) -> None:
        """Step the lanes that are not over. Bad actions raise and change nothing.

        `shape` is the shape to insist on, if not (lanes, N).
        """
        self.actions[...] = as_actions(actions, shape or self.actions.shape)
        kernel, resume = self._step_kernel or self._link_stepping(), False
        while outcome := kernel(
            self.world,
            self.lanes,
            self.actions,
            self._held,
            self.obs,
            self.report,
            resume,
            WORK_PER_CALL,
        ):
            if outcome == NOT_A_NUMBER:
                node = np.argwhere(np.isnan(self.actions))[0, 1]
                raise InputError(f"the action is NaN at position {node}: it must be a number")
            resume = outcome == PAUSED
            self._make_room_in_log()

    def run(
        self, key: int, episodes: range, stop: threading.Event | None = None
    ) -> tuple[Records, NDArray[np.int32]]:
        """Follow the rule through these episodes; return each one's last clock and its curve.

        Another thread may set `stop`, and then gets an `InterruptedError` out of this call.
        """
        assert self.policy is not None
        self._link_loop()
        clocks = np.zeros(len(episodes), EPISODE_STATE)
        curves = np.zeros((len(episodes), CURVE_POINTS), np.int32)
        self.seed(0, key, episodes.start)
        self.lanes.clock["over"] = 1
        self.lanes.treated[:] = done = 0
        while stop is None or not stop.is_set():
            checked = done
            done = run_episodes(self.world, self.lanes, clocks, curves, done, WORK_PER_CALL)
            if clocks["not_numbers"][checked:done].any() or self.episodes["not_numbers"][0]:
                raise self._not_a_number()
            if done == len(episodes):
                return clocks, curves
        raise InterruptedError

    def states_at(self, key: int, first: int, times: Floats) -> Status:
        """Follow the rule through episode `first` + k until `times[k]`; return the last states."""
        settings, states = self.world.settings, np.empty((len(times), len(self.status[0])), np.int8)
        horizon = settings["horizon"].copy()
        try:
            for k, time in enumerate(times):
                settings["horizon"] = time
                self.run(key, range(first + k, first + k + 1))
                states[k] = self.status[0]
        finally:
            settings["horizon"] = horizon
        return states

    def rates_in(self, states: NDArray[np.int8]) -> Floats:
        """The rule's intensities in each of the (B, N) states."""
        assert self.policy is not None
        n = self.lanes.status.shape[1]
        states = np.asarray(states)
        if states.shape[1:] != (n,) or not ((states >= 0) & (states <= TREATED)).all():
            raise InputError(f"states must be 0, 1 or 2, in an array of shape (B, {n})")
        rates = np.empty(states.shape)
        states = np.require(states, np.int8, ["C", "W"])
        self.episodes["not_numbers"] = 0
        rates_in_states(self.world, self.lanes, states, rates)
        if self.episodes["not_numbers"][0]:
            raise self._not_a_number()
        return rates

    def may_treat(self, treatments: int, treated: int) -> bool:
        """Whether a treatment can start after so many, while so many nodes are under one."""
        settings = self.world.settings[0]
        return bool(treatments < settings["treatment_cap"] and treated < settings["capacity"])

    def snapshot(self, lane: int) -> Snapshot:
        clock, status = self.lanes.clock[lane], self.lanes.status[lane].copy()
        gain = clock["gain"] * self.may_treat(clock["treatments"], clock["n_treated"])
        times = np.linspace(0, self.world.settings[0]["horizon"], CURVE_POINTS)
        return Snapshot(
            time=float(clock["time"]),
            cost=float(clock["infection_cost"] + clock["treatment_cost"]),
            treatments=int(clock["treatments"]),
            status=status,
            rates=self.lanes.rates[lane] * (status == UNTREATED) * gain * bool(clock["treating"]),
            curve_times=np.append(times[: clock["curve_length"]], clock["time"]),
            curve=np.append(self.lanes.curve[lane, : clock["curve_length"]], clock["n_infected"]),
            capacity=self.problem.capacity,
        )

    def event_log(self, lane: int = 0) -> EventLog:
        """The lane's current episode so far."""
        if self._starts is None:
            raise InputError("no event log was kept: pass log_events=True")
        events = self.lanes.log[lane, : self.lanes.clock["logged"][lane]]
        columns = (events[name].copy() for name in ("time", "node", "status"))
        return EventLog(self._starts[lane].copy(), *columns)

    def _link_loop(self) -> None:
        """Not before it is needed, since it may have to be compiled."""
        self.world.settings["loop_at"] = loop_for(self.world, self.lanes).address

    def _link_stepping(self) -> Callable[..., int]:
        """`step_lanes` for the types of our arrays, which numba would look up at every step."""
        self._link_loop()
        arrays = (self.world, self.lanes, self.actions, self._held, self.obs, self.report)
        kernel: Callable[..., int] = cast(Any, step_lanes).compile(
            tuple(map(numba.typeof, (*arrays, False, WORK_PER_CALL)))
        )
        self._step_kernel = kernel
        return kernel

    def _not_a_number(self) -> InputError:
        if self.policy is None or self.policy.explain_nan is None:
            return InputError("the rule gave NaN as a rate: it must be a number")
        memory = self.lanes.scratch[0, self.world.settings[0]["rule_from"] :]
        return InputError(self.policy.explain_nan(memory))

    def _make_room_in_log(self) -> None:
        log = self.lanes.log
        if log.size and self.lanes.clock["logged"].max() == log.shape[1]:
            longer = np.zeros((len(log), 2 * log.shape[1]), log.dtype)
            longer[:, : log.shape[1]] = log
            self.lanes = self.lanes._replace(log=longer)


def _writable(value: Any) -> Any:
    """joblib and Dask may hand over arrays that are read-only."""
    if isinstance(value, World | Lanes):
        return type(value)(*map(_writable, value))
    return np.require(value, requirements=["W", "E"]) if isinstance(value, np.ndarray) else value


def as_actions(actions: Any, shape: tuple[int, ...]) -> NDArray[Any]:
    """`actions` as a real array of exactly this shape."""
    try:
        array = np.asarray(actions)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "fiub":
        raise InputError(f"an action must be an array of numbers, not {actions!r:.60}")
    if array.shape != shape:
        raise InputError(f"the action has shape {array.shape}, but must be {shape}: one a node")
    return array
