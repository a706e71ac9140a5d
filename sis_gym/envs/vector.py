"""The native Gymnasium vector env: the single env's engine, stepping all sub-envs at once."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from ..engine import REPORT
from ..support.errors import InputError, check_count, suggest
from .base import BaseEnv
from .config import EnvConfig
from .single import ResetNeededError, SISEnv, info_from
from .spec import StepBound, with_network_read
from .start import start_from

Mask = NDArray[np.bool_]
Array = NDArray[Any]

_INFO_TYPES = {name: type(value) for name, value in info_from([0.0] * len(REPORT)).items()}


def _autoreset_mode(mode: AutoresetMode | str) -> AutoresetMode:
    try:
        return AutoresetMode(mode)
    except ValueError:
        hint = suggest(mode, [known.value for known in AutoresetMode])
        raise InputError(f"unknown autoreset_mode {mode!r}: {hint}") from None


class SISVectorEnv(BaseEnv, VectorEnv[Array, Array, Array]):
    """Equal, step for step, to a `SyncVectorEnv` of `SISEnv`s with the same seeds."""

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        **keywords: Any,
    ) -> None:
        self.num_envs = self._n_envs = check_count("num_envs", num_envs, least=1)
        self.autoreset_mode = _autoreset_mode(autoreset_mode)
        if isinstance(max_episode_steps, StepBound):
            max_episode_steps = None
        if max_episode_steps is not None:
            check_count("max_episode_steps", max_episode_steps, least=1)
        if keywords.pop("log_events", False):
            raise InputError("a batch keeps no event log: use a single env for log_events=True")
        self.metadata = {**SISEnv.metadata, "autoreset_mode": self.autoreset_mode}
        self.render_mode, self._max_episode_steps = render_mode, max_episode_steps
        self._configure(EnvConfig.from_keywords(**with_network_read(keywords)))

    def _configure(self, config: EnvConfig) -> None:
        super()._configure(config)
        self._set_space("single_action_space", config.action_space())
        self._set_space("single_observation_space", config.observation_space())
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self._ended = np.zeros(self.num_envs, bool)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Array, dict[str, Any]]:
        """An int seed gives sub-env i the seed `seed + i`. `reset_mask` picks some sub-envs."""
        options = dict(options or {})
        chosen = np.asarray(options.pop("reset_mask", np.ones(self.num_envs, bool)))
        if chosen.shape != (self.num_envs,) or chosen.dtype != bool:
            raise InputError(f"reset_mask must be a bool array of shape ({self.num_envs},)")
        start = start_from(options, self.problem)
        seeds = self._seeds(seed)
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
        self._seed_envs(np.flatnonzero(chosen), seeds)
        self._begin(np.flatnonzero(chosen), start)
        self._ended &= ~chosen
        return self._simulator.obs.copy(), self._infos(chosen)

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        simulator, mode = self._simulator, self.autoreset_mode
        if not self._begun.all() or (mode is AutoresetMode.DISABLED and self._ended.any()):
            indices = np.flatnonzero(~self._begun | self._ended).tolist()
            raise ResetNeededError(f"sub-envs {indices} are over, or have not begun: call reset()")
        if self._np_random is not self._followed_generator:
            self._follow_generator()
        simulator.step(actions)
        stepped, clock = ~self._ended, simulator.episodes
        terminated = stepped & (clock["terminated"] == 1)
        truncated = stepped & ~terminated & (clock["over"] == 1)
        if self._max_episode_steps is not None:
            truncated |= stepped & (clock["steps"] >= self._max_episode_steps)
            simulator.end(truncated)
        rewards = np.where(stepped, simulator.report[:, 0], 0.0)

        restart, self._ended = self._ended, terminated | truncated
        final: dict[str, Any] = {}
        if mode is AutoresetMode.SAME_STEP and self._ended.any():
            restart, self._ended = self._ended, restart
            final = self._final_infos(restart)
        if restart.any():
            simulator.reset(np.flatnonzero(restart))
        if self.render_mode == "human":
            self._frames.draw(simulator, 0)
        infos = {**self._infos(np.ones(self.num_envs, bool)), **final}
        return simulator.obs.copy(), rewards, terminated, truncated, infos

    def render(self) -> tuple[Any, ...] | None:
        if self.render_mode in (None, "human"):
            return None
        return tuple(self._frames.draw(self._simulator, k) for k in range(self.num_envs))

    def close_extras(self, **kwargs: Any) -> None:
        self._frames.close()

    def _seeds(self, seed: int | Sequence[int | None] | None) -> Sequence[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if not np.iterable(seed):
            first = check_count("seed", seed)
            return range(first, first + self.num_envs)
        seeds = list(seed)
        if len(seeds) != self.num_envs:
            raise InputError(f"{len(seeds)} seeds were given for {self.num_envs} sub-envs")
        return seeds

    def _infos(self, mask: Mask) -> dict[str, Any]:
        columns = self._simulator.report.T * mask
        infos: dict[str, Any] = {}
        for name, kind in _INFO_TYPES.items():
            infos[name], infos[f"_{name}"] = columns[REPORT.index(name)].astype(kind), mask.copy()
        return infos

    def _final_infos(self, mask: Mask) -> dict[str, Any]:
        observations = np.full(self.num_envs, None, object)
        for index in np.flatnonzero(mask):
            observations[index] = self._simulator.obs[index].copy()
        return {
            "final_obs": observations,
            "_final_obs": mask.copy(),
            "final_info": self._infos(mask),
            "_final_info": mask.copy(),
        }
