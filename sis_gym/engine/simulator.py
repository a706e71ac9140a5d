"""The engine's Python interface: it owns the arrays, checks input, and resumes paused kernels."""

import threading
from collections.abc import Callable
from typing import Any, cast

import numba
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..problem import Problem
from ..support.arrays import Floats, Ints, Records, Status
from ..support.errors import InputError, suggest
from . import sis
from .episode import CURVE_POINTS, REPORT, TREATED, UNTREATED
from .policy import CompiledPolicy, ValueFunction
from .records import EventLog, Snapshot
from .rewards import steady_of

# A kernel returns to Python after this many neighbour updates, so that Ctrl-C is heard. That is
# milliseconds on a small graph, and a few tenths of a second at worst. It changes no result.
WORK_PER_CALL = 1_000_000
REWARDS = ("cost", "steady")
_DEFAULT_START = np.empty(0, np.int8)
_FIRST_LOG_SIZE = 1024  # events; a full log is doubled


class Simulator:
    """A batch of independent envs of one problem, each with its own stream of episodes.

    There are two ways to use it. Either `seed` and `reset` the envs and pass actions to `step`,
    or give it a `policy` and let `run` play whole episodes inside the compiled loop.

    Args:
        problem: the graph, the disease and the costs.
        count: the number of envs, B.
        policy: the policy for `run`, `states_at` and `rates_in`.
        dt: how long an action is held. None decides anew at every event.
        normalized: whether `step` takes actions in [-1, 1] or treatment rates.
        treatment_cap: no treatment starts, and none is paid for, once this many have.
        value_function: to follow along each episode, for the fields `first_value`,
            `control_variate` and `gap` of `episodes`.
        reward: what `report` has as a step's reward: minus its "cost", or the "steady" reward.
        log: whether to keep every event.

    Attributes:
        obs: (B, 4N) each env's observation after the last `reset` or `step`.
        report: (B, ·) its reward and `info` at that time. `REPORT` names the columns.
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
        self.params = sis.make_params(
            problem, dt, normalized, treatment_cap, policy, value_function, self.steady
        )
        sis.link(self.params, policy, value_function)
        self.batch = sis.make_batch(
            self.params, count, policy.memory if policy else 0, _FIRST_LOG_SIZE if log else 0
        )
        stepped = 0 if policy else count
        self.actions = np.zeros((stepped, problem.n_nodes))
        self._previous = np.full_like(self.actions, np.nan)  # the actions that `rates` came from
        self.obs = np.zeros((stepped, 4 * problem.n_nodes), np.float32)
        self.report = np.zeros((stepped, len(REPORT)))
        self._starts = self.batch.status.copy() if log else None
        self._step_kernel: Callable[..., int] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_step_kernel": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: _writable(value) for name, value in state.items()})
        sis.link(self.params, self.policy, self.value_function)

    @property
    def episodes(self) -> Records:
        """(B,) each env's `EPISODE_STATE`. Like the next four it is a live view."""
        return self.batch.episodes

    @property
    def status(self) -> Status:
        """(B, N) each node's status."""
        return self.batch.status

    @property
    def curves(self) -> NDArray[np.int32]:
        """(B, CURVE_POINTS) the infected nodes at evenly spaced times; zero where not reached."""
        return self.batch.curve

    @property
    def treated(self) -> Ints:
        """(B, N) each node's treatments, over all episodes since the caller or `run` zeroed it."""
        return self.batch.treated

    @property
    def rates(self) -> Floats:
        """(B, N) the rates that the last step asked for, also of nodes not treatable."""
        return self.batch.rates

    def seed(self, env_index: int, key: int, episode: int = 0) -> None:
        """Make the env's next episode this one; those after it count on from there."""
        state = self.episodes[env_index]
        state["key"], state["episode"] = key, episode - 1

    def redirect(self, env_index: int, key: int) -> None:
        """Draw the rest of the env's episode, and the episodes after it, from another key."""
        self.episodes["key"][env_index] = key
        sis.restart_stream(self.batch, int(env_index))

    def end(self, chosen: NDArray[np.bool_]) -> None:
        """Cut off the episodes of the envs in this mask."""
        self.episodes["over"][chosen] = 1

    def reset(self, chosen: NDArray[np.int64], status: NDArray[np.int8] | None = None) -> None:
        """Begin the next episode in the chosen envs, from `status` or the problem's start."""
        if status is not None:
            self.problem.check_capacity(status)
        start = _DEFAULT_START if status is None else status
        sis.reset_envs(self.params, self.batch, chosen, start, self.obs, self.report)
        if self._starts is not None:
            self._starts[chosen] = self.batch.status[chosen]

    def step(self, actions: ArrayLike, shape: tuple[int, ...] | None = None) -> None:
        """Step the envs that are not over. Bad actions raise and change nothing.

        `shape` is the shape to insist on, if not (B, N).
        """
        self.actions[...] = as_actions(actions, shape or self.actions.shape)
        kernel, resume = self._step_kernel or self._link_stepping(), False
        while outcome := kernel(
            self.params,
            self.batch,
            self.actions,
            self._previous,
            self.obs,
            self.report,
            resume,
            WORK_PER_CALL,
        ):
            if outcome == sis.NOT_A_NUMBER:
                node = np.argwhere(np.isnan(self.actions))[0, 1]
                raise InputError(f"the action is NaN at position {node}: it must be a number")
            resume = outcome == sis.PAUSED
            self._make_room_in_log()

    def run(
        self, key: int, episodes: range, stop: threading.Event | None = None
    ) -> tuple[Records, NDArray[np.int32]]:
        """Follow the policy through these episodes; return each one's last state and its curve.

        Another thread may set `stop`, and then gets an `InterruptedError` out of this call.
        """
        assert self.policy is not None
        sis.link_loop(self.params, self.batch)
        ended = np.zeros(len(episodes), sis.EPISODE_STATE)
        curves = np.zeros((len(episodes), CURVE_POINTS), np.int32)
        self.seed(0, key, episodes.start)
        self.episodes["over"] = 1
        self.batch.treated[:] = done = 0
        while stop is None or not stop.is_set():
            checked = done
            done = sis.run_episodes(self.params, self.batch, ended, curves, done, WORK_PER_CALL)
            if ended["nan_rates"][checked:done].any() or self.episodes["nan_rates"][0]:
                raise self._not_a_number()
            if done == len(episodes):
                return ended, curves
        raise InterruptedError

    def states_at(self, key: int, first: int, times: Floats) -> Status:
        """The statuses in episode `first` + k of the policy at `times[k]`, for each k."""
        settings = self.params.settings
        states = np.empty((len(times), self.problem.n_nodes), np.int8)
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
        """The policy's rates in each row of `states`."""
        assert self.policy is not None
        n = self.batch.status.shape[1]
        states = np.asarray(states)
        if states.shape[1:] != (n,) or not ((states >= 0) & (states <= TREATED)).all():
            raise InputError(f"states must be 0, 1 or 2, in an array of shape (B, {n})")
        rates = np.empty(states.shape)
        states = np.require(states, np.int8, ["C", "W"])
        self.episodes["nan_rates"] = 0
        sis.rates_in_states(self.params, self.batch, states, rates)
        if self.episodes["nan_rates"][0]:
            raise self._not_a_number()
        return rates

    def may_treat(self, treatments: int, treated: int) -> bool:
        """Whether a treatment can start after so many, while so many nodes are under one."""
        settings = self.params.settings[0]
        return bool(treatments < settings["treatment_cap"] and treated < settings["capacity"])

    def snapshot(self, env_index: int) -> Snapshot:
        """The env's present moment."""
        episode, status = self.episodes[env_index], self.status[env_index].copy()
        gain = episode["gain"] * self.may_treat(episode["treatments"], episode["n_treated"])
        gain *= bool(episode["rate_mode"])  # until its first step, `rates` are the last episode's
        times = np.linspace(0, self.params.settings[0]["horizon"], CURVE_POINTS)
        reached = episode["curve_length"]
        return Snapshot(
            time=float(episode["time"]),
            cost=float(episode["infection_cost"] + episode["treatment_cost"]),
            treatments=int(episode["treatments"]),
            status=status,
            rates=self.rates[env_index] * (status == UNTREATED) * gain,
            curve_times=np.append(times[:reached], episode["time"]),
            curve=np.append(self.curves[env_index, :reached], episode["n_infected"]),
            capacity=self.problem.capacity,
        )

    def event_log(self, env_index: int = 0) -> EventLog:
        """The env's current episode so far."""
        if self._starts is None:
            raise InputError("no event log was kept: pass log_events=True")
        events = self.batch.log[env_index, : self.episodes["logged"][env_index]]
        columns = (events[name].copy() for name in ("time", "node", "status"))
        return EventLog(self._starts[env_index].copy(), *columns)

    def _link_stepping(self) -> Callable[..., int]:
        """`step_envs` for the types of our arrays, which numba would look up at every step."""
        sis.link_loop(self.params, self.batch)
        arrays = (self.params, self.batch, self.actions, self._previous, self.obs, self.report)
        kernel: Callable[..., int] = cast(Any, sis.step_envs).compile(
            tuple(map(numba.typeof, (*arrays, False, WORK_PER_CALL)))
        )
        self._step_kernel = kernel
        return kernel

    def _not_a_number(self) -> InputError:
        if self.policy is None or self.policy.explain_nan is None:
            return InputError("the policy gave NaN as a rate: it must be a number")
        return InputError(self.policy.explain_nan(sis.policy_memory(self.params, self.batch)))

    def _make_room_in_log(self) -> None:
        log = self.batch.log
        if log.size and self.episodes["logged"].max() == log.shape[1]:
            longer = np.zeros((len(log), 2 * log.shape[1]), log.dtype)
            longer[:, : log.shape[1]] = log
            self.batch = self.batch._replace(log=longer)


def _writable(value: Any) -> Any:
    """joblib and Dask may hand over arrays that are read-only."""
    if isinstance(value, sis.Params | sis.BatchState):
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
