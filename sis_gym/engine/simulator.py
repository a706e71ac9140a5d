"""The engine's Python interface: it owns the arrays, checks input, and resumes paused kernels."""

import threading
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..problem import Problem
from ..support.arrays import Floats, Ints, Records, Status
from ..support.errors import InputError, suggest
from . import general, sis
from .building import TreatmentCap, control_caps, link
from .episode import CURVE_POINTS, EVENT, NOT_A_NUMBER, PAUSED, REPORT
from .policy import EVALUATOR, GLOBAL_POLICY, NODE_RATE, CompiledPolicy, ValueFunction
from .records import EventLog, Snapshot
from .table_policy import TABLE_DECIDER, TABLE_EVALUATOR, TABLE_GAIN, TABLE_RATE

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
        treatment_cap: a control neither acts nor is paid for once it has made this many moves.
            It is a dict by control, or a number for the only control or for "treat".
        value_function: to follow along each episode, for the fields `first_value`,
            `control_variate` and `gap` of `episodes`.
        reward: what `report` has as a step's reward: minus its "cost", or the "steady" reward.
        log: whether to keep every event.

    Attributes:
        obs: (B, ·) each env's observation after the last `reset` or `step`.
        report: (B, ·) its reward and `info` at that time. `REPORT` names the columns.
        state_curve_sums: (K, CURVE_POINTS) `state_curves`, summed over the last `run`.
    """

    def __init__(
        self,
        problem: Problem,
        count: int = 1,
        *,
        policy: CompiledPolicy | None = None,
        dt: float | None = None,
        normalized: bool = False,
        treatment_cap: TreatmentCap = None,
        value_function: ValueFunction | None = None,
        reward: str = "cost",
        log: bool = False,
    ) -> None:
        if not (isinstance(reward, str) and reward in REWARDS):
            raise InputError(f"unknown reward {reward!r}: {suggest(reward, REWARDS)}")
        self.problem, self.policy, self.value_function = problem, policy, value_function
        _check_functions(problem, policy, value_function)
        loop, n, disease = self._loop, problem.n_nodes, problem.disease
        self.steady = loop.steady_of(problem) if reward == "steady" else None
        self._caps = control_caps(problem, treatment_cap)
        self.params: sis.Params | general.Params = loop.make_params(
            problem, dt, normalized, self._caps, policy, value_function, self.steady
        )
        link(self.params, policy, value_function)
        memories = (owner.memory if owner else 0 for owner in (policy, value_function))
        self.batch: sis.BatchState | general.BatchState = loop.make_batch(
            self.params, count, *memories, _FIRST_LOG_SIZE if log else 0
        )
        stepped = 0 if policy else count
        features = len(disease.states) + len(disease.rates.infectious)
        self.actions = np.zeros((stepped, len(disease.controls) * n))
        self._previous = np.full_like(self.actions, np.nan)  # the actions that `rates` came from
        self.obs = np.zeros((stepped, (4 if loop is sis else features) * n), np.float32)
        self.report = np.zeros((stepped, len(REPORT)))
        self._starts = self.batch.status.copy() if log else None
        self.state_curve_sums: Ints = loop.state_curve_sums(self.batch, 0)
        self._step_kernel: Callable[..., int] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_step_kernel": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: _writable(value) for name, value in state.items()})
        link(self.params, self.policy, self.value_function)

    @property
    def episodes(self) -> Records:
        """(B,) each env's `EPISODE_STATE`. Like the next four it is a live view."""
        return self.batch.episodes

    @property
    def status(self) -> Status:
        """(B, N) each node's true status. An agent gets only `problem.disease.visible` of it."""
        return self.batch.status

    @property
    def curves(self) -> NDArray[np.int32]:
        """(B, CURVE_POINTS) the infected nodes at evenly spaced times; zero where not reached."""
        return self.batch.curve

    @property
    def treated(self) -> Ints:
        """(B, C·N) each control's moves by node, since the caller or `run` zeroed them."""
        return self.batch.treated

    @property
    def rates(self) -> Floats:
        """(B, C·N) the rates that the last step asked for, also where a control cannot act."""
        return self.batch.rates

    @property
    def state_curves(self) -> NDArray[np.int32]:
        """(B, K, CURVE_POINTS) the nodes in each state at the times of `curves`, as a copy.

        They are zero where not reached, but go on to the horizon once an episode has terminated.
        """
        curves: NDArray[np.int32] = self._loop.state_curves(self.batch)
        return curves

    def seed(self, env_index: int, key: int, episode: int = 0) -> None:
        """Make the env's next episode this one; those after it count on from there."""
        state = self.episodes[env_index]
        state["key"], state["episode"] = key, episode - 1

    def redirect(self, env_index: int, key: int) -> None:
        """Draw the rest of the env's episode, and the episodes after it, from another key."""
        self.episodes["key"][env_index] = key
        self._loop.restart_stream(self.batch, int(env_index))

    def end(self, chosen: NDArray[np.bool_]) -> None:
        """Cut off the episodes of the envs in this mask."""
        self.episodes["over"][chosen] = 1

    def reset(self, chosen: NDArray[np.int64], status: NDArray[np.int8] | None = None) -> None:
        """Begin the next episode in the chosen envs, from `status` or the problem's start."""
        if status is not None:
            self.problem.check_capacity(status)
        start = _DEFAULT_START if status is None else self._as_states([status])[0]
        self._loop.reset_envs(self.params, self.batch, chosen, start, self.obs, self.report)
        if self._starts is not None:
            self._starts[chosen] = self.batch.status[chosen]

    def step(self, actions: ArrayLike, shape: tuple[int, ...] | None = None) -> None:
        """Step the envs that are not over. Bad actions raise and change nothing.

        `shape` is the shape to insist on, if not (B, C·N).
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
            if outcome == NOT_A_NUMBER:
                node = np.argwhere(np.isnan(self.actions))[0, 1]
                raise InputError(f"the action is NaN at position {node}: it must be a number")
            resume = outcome == PAUSED
            self._make_room_in_log()

    def run(
        self, key: int, episodes: range, stop: threading.Event | None = None
    ) -> tuple[Records, NDArray[np.int32]]:
        """Follow the policy through these episodes; return each one's last state and its curve.

        Another thread may set `stop`, and then gets an `InterruptedError` out of this call.
        """
        assert self.policy is not None
        self._loop.link_loop(self.params, self.batch)
        ended = np.zeros(len(episodes), self.episodes.dtype)
        curves = np.zeros((len(episodes), CURVE_POINTS), np.int32)
        self.seed(0, key, episodes.start)
        self.episodes["over"] = 1
        self.batch.treated[:] = self.batch.curve_sums[:] = done = 0
        while stop is None or not stop.is_set():
            checked = done
            done = self._loop.run_episodes(
                self.params, self.batch, ended, curves, done, WORK_PER_CALL
            )
            if ended["nan_rates"][checked:done].any() or self.episodes["nan_rates"][0]:
                raise self._not_a_number()
            if done == len(episodes):
                self.state_curve_sums = self._loop.state_curve_sums(self.batch, done)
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

    def rates_in(self, states: NDArray[np.int8], times: ArrayLike | None = None) -> Floats:
        """The policy's rates in each row of `states`. Timed contacts need each one's time."""
        assert self.policy is not None and self.policy.decider is None
        states = self._as_states(states)
        rates = np.empty((len(states), self.rates.shape[1]))
        self.episodes["nan_rates"] = 0
        if times is None:
            self.problem._require_fixed_graph(
                "asking for rates by the state alone", "give the time"
            )
        clock = np.full(len(states), np.ravel(0.0 if times is None else times), np.float64)
        clocks = () if self.problem.is_paper_model else (clock,)
        self._loop.rates_in_states(self.params, self.batch, states, *clocks, rates)
        if self.episodes["nan_rates"][0]:
            raise self._not_a_number()
        return rates

    def acting(self, status: Status, moves: ArrayLike) -> NDArray[np.bool_]:
        """(C·N,) where a control acts and is paid for, after so many `moves` of each."""
        problem, caps = self.problem, self._caps
        targets = problem.disease.rates.targets[:, status]
        acts: NDArray[np.bool_] = (targets >= 0) & (np.asarray(moves)[: len(caps)] < caps)[:, None]
        if problem.capacity is not None:
            limited = problem.disease.code(problem.capacity_state)
            acts &= (targets != limited) | (np.count_nonzero(status == limited) < problem.capacity)
        return acts.ravel()

    def snapshot(self, env_index: int) -> Snapshot:
        """The env's present moment."""
        episode, status = self.episodes[env_index], self.status[env_index].copy()
        problem, n_controls, reached = self.problem, len(self._caps), episode["curve_length"]
        gains = np.repeat(np.atleast_1d(episode["gain"])[:n_controls], len(status))
        gains *= episode["steps"] > 0  # until its first step, `rates` are the last episode's
        times = np.linspace(0, self.params.settings[0]["horizon"], CURVE_POINTS)
        counts = np.bincount(status, minlength=len(problem.disease.states))
        return Snapshot(
            time=float(episode["time"]),
            cost=float(episode["infection_cost"] + episode["treatment_cost"]),
            treatments=int(episode["treatments"]),
            status=status,
            rates=self.rates[env_index] * self.acting(status, episode["moves"]) * gains,
            curve_times=np.append(times[:reached], episode["time"]),
            curve=np.append(self.curves[env_index, :reached], episode["n_infected"]),
            capacity=problem.capacity,
            capacity_state=problem.capacity_state,
            disease=None if problem.is_paper_model else problem.disease,
            moves=tuple(episode["moves"][:n_controls].tolist()),
            state_curves=np.column_stack([self.state_curves[env_index, :, :reached], counts]),
        )

    def event_log(self, env_index: int = 0) -> EventLog:
        """The env's current episode so far."""
        if self._starts is None:
            raise InputError("no event log was kept: pass log_events=True")
        events = self.batch.log[env_index, : self.episodes["logged"][env_index]]
        times, nodes, statuses, controls = (events[name].copy() for name in EVENT.names or ())
        start, states = self._starts[env_index].copy(), self.problem.disease.states
        return EventLog(start, times, nodes, statuses, controls, states)

    @property
    def _loop(self) -> Any:
        """The package with the kernels. Both have the same functions."""
        return sis if self.problem.is_paper_model else general

    def _as_states(self, states: ArrayLike) -> Status:
        """(B, N) codes that the kernels can use as indices."""
        states, n, k = np.asarray(states), self.problem.n_nodes, len(self.problem.disease.states)
        if states.shape[1:] != (n,) or not ((states >= 0) & (states < k)).all():
            codes = f"{', '.join(map(str, range(k - 1)))} or {k - 1}"
            raise InputError(f"states must be {codes}, in an array of shape (B, {n})")
        return np.require(states, np.int8, ["C", "W"])

    def _link_stepping(self) -> Callable[..., int]:
        """`step_envs` for the types of our arrays, which numba would look up at every step."""
        self._loop.link_loop(self.params, self.batch)
        arrays = (self.params, self.batch, self.actions, self._previous, self.obs, self.report)
        kernel: Callable[..., int] = self._loop.step_envs.compile(
            tuple(map(numba.typeof, (*arrays, False, WORK_PER_CALL)))
        )
        self._step_kernel = kernel
        return kernel

    def _not_a_number(self) -> InputError:
        if self.policy is None or self.policy.explain_nan is None:
            return InputError("the policy gave NaN as a rate: it must be a number")
        return InputError(
            self.policy.explain_nan(self._loop.policy_memory(self.params, self.batch))
        )

    def _make_room_in_log(self) -> None:
        log = self.batch.log
        if log.size and self.episodes["logged"].max() == log.shape[1]:
            longer = np.zeros((len(log), 2 * log.shape[1]), log.dtype)
            longer[:, : log.shape[1]] = log
            self.batch = self.batch._replace(log=longer)


def _check_functions(
    problem: Problem, policy: CompiledPolicy | None, value_function: ValueFunction | None
) -> None:
    """Refuse what the loop would misread, such as functions written for the other loop."""
    paper = (NODE_RATE, GLOBAL_POLICY, EVALUATOR)
    table = (TABLE_RATE, TABLE_GAIN, TABLE_DECIDER, TABLE_EVALUATOR)
    other = table if problem.is_paper_model else paper
    functions = [policy.rate, policy.global_policy, policy.decider] if policy else []
    functions += [v.evaluate for v in (value_function, policy and policy.greedy_for) if v]
    if value_function or (policy and policy.greedy_for):
        problem._require_full_sight("a value function")
    if any(function and function.signature in other for function in functions):
        problem._require_paper_model("this compiled policy or value function")
        raise InputError("this compiled policy or value function is not for the paper's model")
    if policy and policy.is_fixed:
        rates, size = np.asarray(policy.parameters), problem.control_costs.size
        if rates.size != size or not (rates >= 0).all():
            raise InputError(f"fixed rates must be {size} numbers that are not negative")
    if policy and policy.global_policy and not (policy.rate or problem.is_paper_model):
        raise InputError("a policy with a table_gain needs a table_rate too")


def _writable(value: Any) -> Any:
    """joblib and Dask may hand over arrays that are read-only."""
    if isinstance(value, sis.Params | sis.BatchState | general.Params | general.BatchState):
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
        raise InputError(
            f"the action has shape {array.shape}, but must be {shape}: one a node, for each control"
        )
    return array
