"""The Gymnasium env."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from ..engine import REPORT, EventLog, Snapshot
from ..problem import Problem
from ..support.errors import InputError, check_count
from .base import RENDER_MODES, BaseEnv, refuse_settings_on_wrappers
from .config import EnvConfig, origin_of
from .layout import action_size
from .spec import with_network_read
from .start import start_from

_ONLY_ENV = np.zeros(1, np.int64)


class ResetNeededError(InputError, gym.error.ResetNeeded):
    """A step was asked of an episode that has not begun, or has ended."""


def info_from(report: list[float]) -> dict[str, Any]:
    """One row of `Simulator.report`, as a step's `info`."""
    info = dict(zip(REPORT, report, strict=True))
    del info["reward"]
    for name in ("treatments", "clipped", "infected"):
        info[name] = int(info[name])
    return info


class SISEnv(BaseEnv, gym.Env[NDArray[np.float32], NDArray[np.float32]]):
    """An SIS epidemic on a contact network of N nodes, which the agent controls by treatment.

    Each node is susceptible, infected, or infected and under treatment. Infections, recoveries
    and treatments are simulated exactly, in continuous time. Make the env with `gym.make`.

    **Observation:** `Box(0, 1, (4N,))`, four blocks with one number a node: whether it is
    infected, whether it is under treatment, and the shares of its neighbours that are each.

    **Action:** `Box(0, max_rate, (N,))`, the rate at which each node starts treatment whenever it
    is infected and untreated; or `Box(-1, 1, (N,))` with `normalize_actions`. It is held for `dt`.
    Values outside the box are clipped, and NaN is an error.

    **Reward:** minus the step's cost, discounted to the start of the step. A node costs q per
    unit of time while it is infected, and ½·Q·rate² while it also awaits treatment. The objective
    is the discounted sum of these costs, which `info["cost"]` has so far.

    **End:** an episode terminates when nobody is infected, and is truncated at the `horizon`.

    **Info:** `cost` with its parts `infection_cost` and `treatment_cost`, `time`, the step's
    `discount`, the number `infected`, and the episode's `coverage`, `treatments` and `clipped`.

    **Other diseases:** with `disease=`, of K states, M that transmit and C controls, the
    observation is `Box(0, 1, ((K + M)·N,))`: each node's state, one-hot, and then the share of its
    neighbours in each state that transmits. The action has C·N rates, control by control. An
    episode terminates when no cost can accrue any more without a control. With hidden states, the
    observation and the episode's end follow from what shows; the reward and `info` tell the truth.

    **Real contacts:** with rates by node, `directed` or `timed`, the spaces are those of another
    disease. A node's neighbours are those that can infect it at that moment.

    Args:
        render_mode: None, "rgb_array", "ansi" or "human".
        log_events: keep each episode's events for `event_log`.
        **keywords: those of `Problem`, or a `problem`, and these four. `dt` is how long an action
            is held: 0.05 by default, and None steps from event to event. `normalize_actions`
            takes actions in [-1, 1]. `treatment_cap` limits an episode's treatments, or as a dict
            each control's moves. `reward="steady"` is a shaped reward with lower variance.

    Example:
        >>> import gymnasium as gym, numpy as np
        >>> env = gym.make("sis_gym:SIS-Kite-v0", log_events=True).unwrapped
        >>> env.problem.n_nodes, env.dt, env.normalize_actions, round(env.discount, 4)
        (10, 0.05, False, 0.9512)
        >>> obs, info = env.reset(seed=0)
        >>> obs, reward, terminated, truncated, info = env.step(np.full(10, 25.0))
        >>> obs.shape, info["time"], reward == -info["cost"]
        ((40,), 0.05, True)
        >>> bool((env.event_log().states_at(0.05) == env.snapshot().status).all())
        True
    """

    metadata: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": 10}  # noqa: RUF012
    # Set by `RandomProblem` and `GraphObservation` while their calls pass through.
    _problem_sampler: Callable[[int, int], Problem] | None = None
    _takes_any_size = False

    def __init__(
        self, *, render_mode: str | None = None, log_events: bool = False, **keywords: Any
    ) -> None:
        self.render_mode, self._keeps_log = render_mode, log_events
        self._configure(EnvConfig.from_keywords(**with_network_read(keywords)))

    def _configure(self, config: EnvConfig) -> None:
        super()._configure(config)
        self._set_space("action_space", config.action_space())
        self._set_space("observation_space", config.observation_space())
        self._shape, self._horizon = (action_size(config.problem),), config.problem.horizon
        self._running = False

    def _switch_problem(self, problem: Problem) -> None:
        """Take on a problem until the next reset. The episodes go on counting."""
        base, stream, begun = self._base_config, self._next_stream(), self._begun
        if problem is not self.problem:
            self._frames.close()
            self._configure(base if problem is base.problem else replace(base, problem=problem))
            self._simulator.seed(0, *stream)
        self._base_config, self._begun = base, begun
        for space in (self.observation_space, self.action_space):
            if (origin := origin_of(space)) and problem is not base.problem:
                origin["drawn"] = True

    def _next_stream(self) -> tuple[int, int]:
        clock = self._simulator.episodes[0]
        return int(clock["key"]), int(clock["episode"]) + 1

    def _planned_problem(self, key: int, episode: int) -> Problem | None:
        """The problem that evaluation has drawn for this episode already, if it has."""
        problem: Problem | None = self._recorder and self._recorder.problem_of(key, episode)
        return problem

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[NDArray[np.float32], dict[str, Any]]:
        """Begin an episode.

        Args:
            seed: begin episode 0 of this seed. Without one, the next episode begins.
            options: the start: each node's `status` as a code, or lists of labels. Those may be
                `infected`, `treated` (some of the infected), or a state's name, such as `R`.
        """
        refuse_settings_on_wrappers(self)
        moves = self._problem_sampler or self.sis_config is not self._base_config
        start = None if moves else start_from(options, self.problem)
        super().reset(seed=None if seed is None else check_count("seed", seed))
        self._seed_envs(_ONLY_ENV, [seed])
        if moves:
            stream = self._next_stream()
            self._switch_problem(
                self._problem_sampler(*stream)
                if self._problem_sampler
                else self._base_config.problem
            )
            start = start_from(options, self.problem)
        self._begin(_ONLY_ENV, start)
        self._running = True
        if self.render_mode == "human":
            self.render()
        return self._simulator.obs[0].copy(), info_from(self._simulator.report[0].tolist())

    def step(self, action: Any) -> tuple[NDArray[np.float32], float, bool, bool, dict[str, Any]]:
        """Hold the `action` for `dt`, or with `dt=None` until the next event."""
        if not self._running:
            raise ResetNeededError("the episode is over, or has not begun: call reset()")
        if self._np_random is not self._followed_generator:
            self._follow_generator()
        simulator = self._simulator
        simulator.step(action, self._shape)
        report = simulator.report[0].tolist()
        info = info_from(report)
        terminated = info["infected"] == 0 and bool(simulator.episodes["terminated"][0])
        truncated = not terminated and info["time"] >= self._horizon
        if terminated or truncated:
            self._running = False
        if self.render_mode == "human":
            self.render()
        return simulator.obs[0].copy(), report[0], terminated, truncated, info

    def snapshot(self) -> Snapshot:
        """The current time, statuses and treatment rates."""
        return self._simulator.snapshot(0)

    def event_log(self) -> EventLog:
        """The current episode's events so far. Needs `log_events=True`."""
        return self._simulator.event_log(0)

    def render(self) -> Any:
        return self._frames.draw(self._simulator, 0)

    def close(self) -> None:
        self._frames.close()
