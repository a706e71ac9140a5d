"""One way to step a Gymnasium vector env and an SB3 `VecEnv`, as a batch or as a single env."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray

from .unwrap import layers, spaces_of

Mask = NDArray[np.bool_]
_MIRRORED_EPISODES = 4


def row(space: Any, batch: Any, index: int) -> Any:
    """One sub-env's part of a batch of values from `space`."""
    if isinstance(batch, dict):
        parts = space if isinstance(space, gym.spaces.Dict) else {}
        return {name: row(parts.get(name), batch[name], index) for name in batch}
    if isinstance(space, gym.spaces.Tuple):
        return tuple(row(part, batch[k], index) for k, part in enumerate(space))
    return batch[index]


def stacked(space: Any, values: Sequence[Any]) -> Any:
    """The batch of these values from `space`. Unlike Gymnasium's own, it keeps their precision."""
    if isinstance(values[0], dict):
        parts = space if isinstance(space, gym.spaces.Dict) else {}
        return {name: stacked(parts.get(name), [v[name] for v in values]) for name in values[0]}
    if isinstance(space, gym.spaces.Tuple):
        return tuple(stacked(part, [v[k] for v in values]) for k, part in enumerate(space))
    return tuple(values) if getattr(space, "shape", ()) is None else np.array(values)


class Batch:
    """A Gymnasium vector env in any autoreset mode.

    Attributes:
        obs: the present observations.
        resetting: the sub-envs whose next step only resets them.
    """

    def __init__(self, env: Any) -> None:
        self.env, self.count = env, int(env.num_envs)
        self.observation_space, self.action_space = spaces_of(env)
        self.resetting = np.zeros(self.count, bool)
        self.obs: Any = None
        self._infos: Any = None

    def reset(self, seeds: list[int]) -> None:
        self.obs, _ = self.env.reset(seed=seeds)
        # Sub-envs share `metadata` with their class, where another batch may have changed it.
        mode = getattr(layers(self.env)[-1], "autoreset_mode", None)
        self._mode = AutoresetMode(mode or self.env.metadata.get("autoreset_mode", "NextStep"))

    def step(self, actions: Any) -> tuple[Any, Mask]:
        """The rewards, and which episodes have ended."""
        self.obs, rewards, terminated, truncated, self._infos = self.env.step(actions)
        rewards, ended = np.where(self.resetting, 0.0, rewards), terminated | truncated
        self.resetting = ended & (self._mode is AutoresetMode.NEXT_STEP)
        if self._mode is AutoresetMode.DISABLED and ended.any():
            self.obs, _ = self.env.reset(options={"reset_mask": ended})
        return rewards, ended

    def last_info(self, index: int) -> Any:
        """The info with which the sub-env's episode has just ended."""
        if isinstance(self._infos, list | tuple):
            return self._infos[index].get("final_info", self._infos[index])
        infos = self._infos.get("final_info", self._infos)
        return {name: infos[name][index] for name in ("time", "cost") if name in infos}


class _SB3Batch(Batch):
    def reset(self, seeds: list[int]) -> None:
        self.env.seed(seeds[0])
        self.env.unwrapped._seeds = seeds  # `seed` can only count upwards
        self.obs = self.env.reset()

    def step(self, actions: Any) -> tuple[Any, Mask]:
        self.obs, rewards, ended, self._infos = self.env.step(actions)
        return rewards, np.asarray(ended, bool)


def batch_of(env: Any) -> Batch:
    return _SB3Batch(env) if hasattr(env, "env_method") else Batch(env)


class MirroredBatch:
    """A batch as its first sub-env. The others get the same seed and the same actions."""

    def __init__(self, env: Any) -> None:
        self._batch, self._actions = batch_of(env), None

    def reset(self, seed: int | None = None) -> tuple[Any, None]:
        batch = self._batch
        if seed is not None:
            batch.reset([seed] * batch.count)
        elif batch.resetting[0]:
            batch.step(self._actions)
        return row(batch.observation_space, batch.obs, 0), None

    def step(self, action: Any) -> tuple[Any, float, bool, bool, Any]:
        batch = self._batch
        self._actions = stacked(batch.action_space, [action] * batch.count)
        rewards, ended = batch.step(self._actions)
        info = batch.last_info(0) if ended[0] else None
        return row(batch.observation_space, batch.obs, 0), rewards[0], ended[0], False, info


class MirroredSubEnvs:
    """The same for separate sub-envs, of which the others can stop after a few episodes."""

    def __init__(self, envs: Sequence[Any]) -> None:
        self._first, *self._others = envs
        self._running: list[Any] = []
        self._episodes, self._space = 0, getattr(self._first, "action_space", None)

    def reset(self, **seed: int) -> Any:
        self._episodes += 1
        self._running = self._others * (self._episodes <= _MIRRORED_EPISODES)
        for env in self._running:
            env.reset(**seed)
        return self._first.reset(**seed)

    def step(self, action: Any) -> Any:
        if self._running:
            self._running = [env for env in self._running if not any(self._step(env, action)[2:4])]
        return self._step(self._first, action)

    def _step(self, env: Any, action: Any) -> Any:
        """As in a batch, each sub-env gets an array of its own, which it may change."""
        if type(action) is np.ndarray and action.ndim:
            return env.step(action.copy())
        return env.step(row(self._space, stacked(self._space, [action]), 0))
