"""The Gymnasium env."""

import pkgutil
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from ..engine import EventLog, Simulator, Snapshot, stream_key
from ..support.errors import InputError, suggest
from .observation import start_from
from .setup import HasSetup, Setup

RENDER_MODES = ["rgb_array", "ansi", "human"]
_ONLY_LANE = np.zeros(1, np.int64)


class ResetNeededError(InputError, gym.error.ResetNeeded):
    """A step was asked of an episode that has not begun, or has ended."""


def info_from(report: list[float]) -> dict[str, Any]:
    """One row of `Simulator.report`, as a step's `info`."""
    _, discount, time, cost, coverage, treatments, clipped, infected, *_ = report
    return {
        "discount": discount,
        "time": time,
        "cost": cost,
        "coverage": coverage,
        "treatments": int(treatments),
        "clipped": int(clipped),
        "infected": int(infected),
    }


class Screen:
    """Draws an env's lanes. Plotting is loaded at the first frame, and is never pickled."""

    def __init__(self, setup: Setup, mode: str | None) -> None:
        if mode is not None and mode not in RENDER_MODES:
            raise InputError(f"unknown render_mode {mode!r}: {suggest(mode, RENDER_MODES)}")
        self._setup, self._mode = setup, mode
        self._renderer: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_renderer": None}

    def draw(self, simulator: Simulator, lane: int) -> Any:
        if self._mode is None:
            return None
        if self._renderer is None:
            renderer = pkgutil.resolve_name("sis_gym.viz.renderer:Renderer")
            self._renderer = renderer(self._setup.problem, self._mode)
        return self._renderer.draw(simulator.snapshot(lane))

    def close(self) -> None:
        if self._renderer is not None:
            self._renderer.close()
            self._renderer = None


class SISEnv(HasSetup, gym.Env[NDArray[np.float32], NDArray[np.float32]]):
    """A controlled SIS epidemic in exact continuous time; docs/environment.md has the contract.

    Args:
        log_events: keep each episode's events for `event_log`.
        **keywords: those of `Problem`, or a `problem`; `dt`, for which an action is held
            (0.05; None steps from event to event); `normalize_actions`; `treatment_cap`.
    """

    metadata: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": 10}  # noqa: RUF012

    def __init__(
        self, *, render_mode: str | None = None, log_events: bool = False, **keywords: Any
    ) -> None:
        self.setup = Setup.from_keywords(**keywords)
        self.render_mode = render_mode
        self.action_space = self.setup.action_space()
        self.observation_space = self.setup.observation_space()
        self._screen = Screen(self.setup, render_mode)
        self._simulator = self.setup.simulator(log=log_events)
        self._shape, self._horizon = (self.problem.n_nodes,), self.problem.horizon
        self._seeded = self._running = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[NDArray[np.float32], dict[str, Any]]:
        """Begin episode 0 of `seed`, or without one the next episode.

        `options` sets the start: `infected` and `treated` labels, or each node's `status`.
        """
        start = start_from(options, self.problem.network)
        if seed is not None or not self._seeded:
            self._simulator.seed(0, stream_key(seed))
            super().reset(seed=None if seed is None else int(seed))
        self._simulator.reset(_ONLY_LANE, start)
        self._seeded = self._running = True
        if self.render_mode == "human":
            self.render()
        return self._simulator.obs[0].copy(), info_from(self._simulator.report[0].tolist())

    def step(self, action: Any) -> tuple[NDArray[np.float32], float, bool, bool, dict[str, Any]]:
        if not self._running:
            raise ResetNeededError("the episode is over, or has not begun: call reset()")
        simulator = self._simulator
        simulator.step(action, self._shape)
        report = simulator.report[0].tolist()
        info = info_from(report)
        terminated = info["infected"] == 0
        truncated = not terminated and info["time"] >= self._horizon
        self._running = not (terminated or truncated)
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
        return self._screen.draw(self._simulator, 0)

    def close(self) -> None:
        self._screen.close()
