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
from .observation import start_from
from .spec import with_network_read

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
    """A controlled SIS epidemic in exact continuous time; docs/environment.md has the contract.

    Args:
        log_events: keep each episode's events for `event_log`.
        **keywords: those of `Problem`, or a `problem`; `dt`, for which an action is held
            (0.05; None steps from event to event); `normalize_actions`; `treatment_cap`;
            `reward`.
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
        self._shape, self._horizon = (config.problem.n_nodes,), config.problem.horizon
        self._running = False

    def _switch_problem(self, problem: Problem) -> None:
        """Take on a problem until the next reset. The episodes go on counting."""
        home, stream, begun = self._base_config, self._next_stream(), self._begun
        if problem is not self.problem:
            self._frames.close()
            self._configure(home if problem is home.problem else replace(home, problem=problem))
            self._simulator.seed(0, *stream)
        self._base_config, self._begun = home, begun
        for space in (self.observation_space, self.action_space):
            if (origin := origin_of(space)) and problem is not home.problem:
                origin["drawn"] = True

    def _next_stream(self) -> tuple[int, int]:
        clock = self._simulator.episodes[0]
        return int(clock["key"]), int(clock["episode"]) + 1

    def _lent_problem(self, key: int, episode: int) -> Problem | None:
        """The problem that evaluation has drawn for this episode already, if it has."""
        problem: Problem | None = self._recorder and self._recorder.problem_of(key, episode)
        return problem

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[NDArray[np.float32], dict[str, Any]]:
        """Begin episode 0 of `seed`, or without one the next episode.

        `options` sets the start: `infected` and `treated` labels, or each node's `status`.
        """
        refuse_settings_on_wrappers()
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
        if not self._running:
            raise ResetNeededError("the episode is over, or has not begun: call reset()")
        if self._np_random is not self._followed_generator:
            self._follow_generator()
        simulator = self._simulator
        simulator.step(action, self._shape)
        report = simulator.report[0].tolist()
        info = info_from(report)
        terminated = info["infected"] == 0
        truncated = not terminated and info["time"] >= self._horizon
        if terminated or truncated:
            self._running = False
        if self.render_mode == "human":
            self.render()
        return simulator.obs[0].copy(), report[0], terminated, truncated, info

    def snapshot(self) -> Snapshot:
        """The current time, statuses and intensities."""
        return self._simulator.snapshot(0)

    def event_log(self) -> EventLog:
        """The current episode's events so far. Needs `log_events=True`."""
        return self._simulator.event_log(0)

    def render(self) -> Any:
        return self._frames.draw(self._simulator, 0)

    def close(self) -> None:
        self._frames.close()
