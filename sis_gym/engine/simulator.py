"""The engine's Python face: it owns the arrays, checks input, and resumes paused kernels."""

import threading
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..problem import Problem
from ..support.arrays import Floats, Records
from ..support.errors import InputError
from .memory import CLOCK, CURVE_POINTS, TREATED, UNTREATED, make_lanes, make_world
from .records import EventLog, Snapshot
from .rules import FIXED, Rule
from .running import rates_in_states, run_episodes
from .stepping import NOT_A_NUMBER, PAUSED, REPORT, reset_lanes, step_lanes

# Neighbour updates between two returns to Python: milliseconds on a small graph, and a few
# tenths of a second at worst. Pausing does not change the result.
WORK_PER_CALL = 1_000_000
_DEFAULT_START = np.empty(0, np.int8)


class Simulator:
    """Independent episodes of one problem, in `count` lanes.

    Lanes are either driven with `reset` and `step`, or follow a `rule` through `run`.

    Args:
        dt: how long an action is held. None decides anew at every event.
        normalized: whether `step` takes actions in [-1, 1] or intensities.
        treatment_cap: no treatment starts, and none is paid for, once this many have.
        optimum: the optimal value of each state, to integrate each episode's gap.
        log: whether to keep every event.
    """

    def __init__(
        self,
        problem: Problem,
        count: int = 1,
        *,
        rule: Rule | None = None,
        dt: float | None = None,
        normalized: bool = False,
        treatment_cap: int | None = None,
        optimum: Floats | None = None,
        log: bool = False,
    ) -> None:
        self.rule = rule
        self.world = make_world(problem, dt, normalized, treatment_cap, optimum)
        near = rule is not None and rule.kind != FIXED
        self.lanes = make_lanes(self.world, count, near, log_capacity=1024 if log else 0)
        driven = 0 if rule else count
        self.actions = np.zeros((driven, problem.n_nodes))
        self.obs = np.zeros((driven, 4 * problem.n_nodes), np.float32)  # as of the last call
        self.report = np.zeros((driven, len(REPORT)))  # likewise; the columns are `REPORT`
        self._starts = self.lanes.status.copy() if log else None

    def seed(self, lane: int, key: int, episode: int = 0) -> None:
        """Make the lane's next episode this one; those after it count on from there."""
        clock = self.lanes.clock[lane]
        clock["key"], clock["episode"] = key, episode - 1

    def reset(self, chosen: NDArray[np.int64], status: NDArray[np.int8] | None = None) -> None:
        """Begin the next episode in the chosen lanes, from `status` or the problem's start."""
        start = _DEFAULT_START if status is None else status
        reset_lanes(self.world, self.lanes, chosen, start, self.obs, self.report)
        if self._starts is not None:
            self._starts[chosen] = self.lanes.status[chosen]

    def step(self, actions: ArrayLike, shape: tuple[int, ...] | None = None) -> None:
        """Step the lanes that are not over. Bad actions raise and change nothing.

        `shape` is the shape to insist on, if not (lanes, N).
        """
        self.actions[...] = as_actions(actions, shape or self.actions.shape)
        resume = False
        while outcome := step_lanes(
            self.world, self.lanes, self.actions, self.obs, self.report, resume, WORK_PER_CALL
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
        assert self.rule is not None
        clocks = np.zeros(len(episodes), CLOCK)
        curves = np.zeros((len(episodes), CURVE_POINTS), np.int32)
        self.seed(0, key, episodes.start)
        self.lanes.clock["over"] = 1
        self.lanes.treated[:] = done = 0
        while stop is None or not stop.is_set():
            done = run_episodes(
                self.world, self.rule, self.lanes, clocks, curves, done, WORK_PER_CALL
            )
            if done == len(episodes):
                return clocks, curves
        raise InterruptedError

    def rates_in(self, states: NDArray[np.int8]) -> Floats:
        """The rule's intensities in each of the (B, N) states."""
        assert self.rule is not None
        n = self.lanes.status.shape[1]
        states = np.asarray(states)
        if states.shape[1:] != (n,) or not ((states >= 0) & (states <= TREATED)).all():
            raise InputError(f"states must be 0, 1 or 2, in an array of shape (B, {n})")
        rates = np.empty(states.shape)
        states = np.require(states, np.int8, ["C", "W"])
        rates_in_states(self.world, self.rule, self.lanes, states, rates)
        return rates

    def snapshot(self, lane: int) -> Snapshot:
        clock, status = self.lanes.clock[lane], self.lanes.status[lane].copy()
        gain = clock["gain"] * (clock["treatments"] < self.world.settings[0]["treatment_cap"])
        times = np.linspace(0, self.world.settings[0]["horizon"], CURVE_POINTS)
        return Snapshot(
            time=float(clock["time"]),
            cost=float(clock["infection_cost"] + clock["treatment_cost"]),
            treatments=int(clock["treatments"]),
            status=status,
            rates=self.lanes.rates[lane] * (status == UNTREATED) * gain * clock["treating"],
            curve_times=np.append(times[: clock["marks"]], clock["time"]),
            curve=np.append(self.lanes.curve[lane, : clock["marks"]], clock["n_infected"]),
        )

    def event_log(self, lane: int = 0) -> EventLog:
        """The lane's current episode so far."""
        if self._starts is None:
            raise InputError("no event log was kept: pass log_events=True")
        events = self.lanes.log[lane, : self.lanes.clock["logged"][lane]]
        columns = (events[name].copy() for name in ("time", "node", "status"))
        return EventLog(self._starts[lane].copy(), *columns)

    def _make_room_in_log(self) -> None:
        log = self.lanes.log
        if log.size and self.lanes.clock["logged"].max() == log.shape[1]:
            longer = np.zeros((len(log), 2 * log.shape[1]), log.dtype)
            longer[:, : log.shape[1]] = log
            self.lanes = self.lanes._replace(log=longer)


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
