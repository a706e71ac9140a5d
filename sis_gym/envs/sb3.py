"""The vector env behind Stable-Baselines3's own interface. Importing this needs the `rl` extra."""

from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecMonitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from ..support.errors import InputError
from .base import FrozenError, FrozenSettings, HasConfig
from .config import EnvConfig
from .start import start_from
from .vector import Array, SISVectorEnv


def _split(infos: dict[str, Any], indices: Any) -> list[dict[str, Any]]:
    """Gymnasium's dict of arrays, as one dict for each of these sub-envs."""
    names = [name for name in infos if not name.startswith(("_", "final_"))]
    columns = [infos[name][indices].tolist() for name in names]
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


class SISVecEnv(HasConfig, VecEnv):
    """The sub-envs share one set of attributes and methods: those of this object."""

    def __init__(self, n_envs: int, **keywords: Any) -> None:
        self._batch = SISVectorEnv(n_envs, autoreset_mode="SameStep", **keywords)
        self.render_mode = self._batch.render_mode
        super().__init__(
            n_envs, self.sis_config.observation_space(), self.sis_config.action_space()
        )
        self.metadata["render_fps"] = self._batch.metadata["render_fps"]

    @property
    def sis_config(self) -> EnvConfig:  # type: ignore[override]
        return self._batch.sis_config

    def reset(self) -> Array:
        seeds, options = self._seeds, self._options
        self._reset_seeds()
        self._reset_options()
        for own in options:  # refuse bad options before any sub-env is touched
            start_from(own, self.problem)
        # Sub-envs without options start together, since a call costs as much as the whole batch.
        indices = np.arange(self.num_envs)
        plain = np.array([not own for own in options])
        groups: list[tuple[Array, dict[str, Any]]] = [(plain, {})]
        groups += [(indices == index, own) for index, own in enumerate(options) if own]
        for mask, own in groups:
            obs, infos = self._batch.reset(seed=seeds, options={**own, "reset_mask": mask})
            for index, info in zip(indices[mask], _split(infos, mask), strict=True):
                self.reset_infos[index] = info
        return obs

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        obs, rewards, terminated, truncated, batched = self._batch.step(self._actions)
        dones = terminated | truncated
        infos = _split(batched, slice(None))
        if dones.any():
            finals = _split(batched["final_info"], dones)
            for index, final in zip(np.flatnonzero(dones), finals, strict=True):
                self.reset_infos[index] = infos[index]
                infos[index] = {**final, "terminal_observation": batched["final_obs"][index]}
        for info, cut_off in zip(infos, (truncated & ~terminated).tolist(), strict=True):
            info["TimeLimit.truncated"] = cut_off
        return obs, rewards.astype(np.float32), dones, infos

    def get_images(self) -> list[Any]:
        return list(self._batch.render() or [None] * self.num_envs)

    def close(self) -> None:
        self._batch.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise FrozenError.of(attr_name)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name == "get_wrapper_attr":
            return self.get_attr(args[0], indices)
        if method_name == "has_wrapper_attr":
            return [hasattr(self, args[0]) for _ in self._get_indices(indices)]
        if method_name == "set_wrapper_attr":
            raise FrozenError.of(args[0])
        raise InputError(
            f"cannot call {method_name!r} on one sub-env of a native batch: "
            "stable_baselines3's make_vec_env gives separate envs"
        )

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


class Monitored(FrozenSettings, VecMonitor):
    """The monitor that `make_sb3_env` puts on the outside, where users would assign a setting."""
