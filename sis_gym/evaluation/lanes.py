"""One way to reset and step a Gymnasium env, a Gymnasium vector env and an SB3 `VecEnv`."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray

from ..envs.unwrap import is_batch, layers, spaces_of

Mask = NDArray[np.bool_]


def row(space: Any, batch: Any, lane: int) -> Any:
    """One lane's part of a batch of values from `space`."""
    if isinstance(batch, dict):
        parts = space if isinstance(space, gym.spaces.Dict) else {}
        return {name: row(parts.get(name), batch[name], lane) for name in batch}
    if isinstance(space, gym.spaces.Tuple):
        return tuple(row(part, batch[k], lane) for k, part in enumerate(space))
    return batch[lane]


def stacked(space: Any, values: Sequence[Any]) -> Any:
    """The batch of these values from `space`. Unlike Gymnasium's own, it keeps their precision."""
    if isinstance(values[0], dict):
        parts = space if isinstance(space, gym.spaces.Dict) else {}
        return {name: stacked(parts.get(name), [v[name] for v in values]) for name in values[0]}
    if isinstance(space, gym.spaces.Tuple):
        return tuple(stacked(part, [v[k] for v in values]) for k, part in enumerate(space))
    return tuple(values) if getattr(space, "shape", ()) is None else np.array(values)


class Lanes:
    """A single env as a batch of one. After `step`, `go_on` begins new episodes where some ended.

    Attributes:
        idle: the lanes whose next step only resets them.
    """

    def __init__(self, env: Any) -> None:
        self.env, self.count = env, int(getattr(env, "num_envs", 1)) if is_batch(env) else 1
        self.observation_space, self.action_space = spaces_of(env)
        self.idle = np.zeros(self.count, bool)
        self._obs: Any = None
        self._infos: Any = None

    def reset(self, seeds: list[int]) -> None:
        self._obs, _ = self.env.reset(seed=seeds[0])

    def step(self, actions: list[Any]) -> tuple[Any, Mask]:
        """The rewards, and which episodes have ended."""
        self._obs, reward, terminated, truncated, self._infos = self.env.step(actions[0])
        return reward, np.array([terminated or truncated], bool)

    def go_on(self, ended: Mask) -> None:
        self._obs, _ = self.env.reset()

    def observation(self, lane: int) -> Any:
        return self._obs

    def last_info(self, lane: int) -> Any:
        """The info with which the lane's episode has just ended."""
        return self._infos


class _GymnasiumLanes(Lanes):
    def __init__(self, env: Any) -> None:
        super().__init__(env)
        # Sub-envs share `metadata` with their class, where another batch may have changed it.
        mode = getattr(layers(env)[-1], "autoreset_mode", None)
        self._mode = AutoresetMode(mode or env.metadata.get("autoreset_mode", "NextStep"))

    def reset(self, seeds: list[int]) -> None:
        self._obs, _ = self.env.reset(seed=seeds)

    def step(self, actions: list[Any]) -> tuple[Any, Mask]:
        batch = stacked(self.action_space, actions)
        self._obs, rewards, terminated, truncated, self._infos = self.env.step(batch)
        rewards, self.idle = np.where(self.idle, 0.0, rewards), np.zeros(self.count, bool)
        return rewards, np.logical_or(terminated, truncated)

    def go_on(self, ended: Mask) -> None:
        if self._mode is AutoresetMode.DISABLED:
            self._obs, _ = self.env.reset(options={"reset_mask": ended})
        elif self._mode is AutoresetMode.NEXT_STEP:
            self.idle = ended

    def observation(self, lane: int) -> Any:
        return row(self.observation_space, self._obs, lane)

    def last_info(self, lane: int) -> Any:
        if isinstance(self._infos, list):
            return self._infos[lane].get("final_info", self._infos[lane])
        infos = self._infos.get("final_info", self._infos)
        return {name: infos[name][lane] for name in ("time", "cost") if name in infos}


class _SB3Lanes(Lanes):
    def reset(self, seeds: list[int]) -> None:
        self.env.seed(seeds[0])
        layers(self.env)[0].unwrapped._seeds = seeds  # `seed` can only count upwards
        self._obs = self.env.reset()

    def step(self, actions: list[Any]) -> tuple[Any, Mask]:
        self._obs, rewards, ended, self._infos = self.env.step(stacked(self.action_space, actions))
        return rewards, np.asarray(ended, bool)

    def go_on(self, ended: Mask) -> None:
        """It has done so already."""

    def observation(self, lane: int) -> Any:
        return row(self.observation_space, self._obs, lane)

    def last_info(self, lane: int) -> Any:
        return self._infos[lane]


def lanes_of(env: Any) -> Lanes:
    if not is_batch(env):
        return Lanes(env)
    return _SB3Lanes(env) if hasattr(env, "env_method") else _GymnasiumLanes(env)
