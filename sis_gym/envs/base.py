"""What all our envs share: frozen settings, the spec, and the way from seeds to episodes."""

import inspect
import math
import pkgutil
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from ..engine import Simulator, stream_key
from ..problem import DISEASE_KEYWORDS, Problem
from ..support.arrays import Ints, Status
from ..support.errors import InputError, suggest
from .config import SETTINGS, EnvConfig, origin_of
from .spec import completed

RENDER_MODES = ["rgb_array", "ansi", "human"]
_FROZEN = frozenset([*SETTINGS, "sis_config", "discount"])
_ASSIGNED = -1  # Gymnasium's `np_random_seed` for a generator that was assigned


class FrozenError(InputError, AttributeError):
    """A setting was assigned."""

    @classmethod
    def of(cls, name: str) -> "FrozenError":
        return cls(f"cannot set {name!r}: an env's settings are frozen, so make another")


class FrozenSettings:
    """Refuses the assignment of a setting, which would otherwise change nothing."""

    def __setattr__(self, name: str, value: Any) -> None:
        if name in _FROZEN and self._freezes(name):
            # A subclass may keep something of its own under these names.
            own_value = name in ("reward", "weight") and not isinstance(value, str | bool)
            if not (own_value or callable(value)):
                raise FrozenError.of(name)
        super().__setattr__(name, value)

    def _freezes(self, name: str) -> bool:
        """A user's subclass that adds to the disease may well have these names for itself."""
        is_ours = type(self).__module__.startswith("sis_gym.")
        return name in _FROZEN and (is_ours or name not in DISEASE_KEYWORDS)


def refuse_settings_on_wrappers(env: FrozenSettings) -> None:
    """During a reset, raise if a setting was assigned on a library's wrapper that passes it down.

    `DummyVecEnv.set_attr` does that, where it would read back and change nothing.
    """
    frame = inspect.currentframe()
    while frame is not None and frame.f_code.co_name in ("reset", "refuse_settings_on_wrappers"):
        if frame.f_globals["__name__"].startswith(("gymnasium.", "stable_baselines3.")):
            wrapper = frame.f_locals.get("self")
            if type(wrapper).__module__.startswith(("gymnasium.", "stable_baselines3.")):
                for name in filter(env._freezes, _FROZEN.intersection(vars(wrapper))):
                    raise FrozenError.of(name)
        frame = frame.f_back


class HasConfig(FrozenSettings):
    """The attributes that every kind of env shows."""

    sis_config: EnvConfig  # not `config`, which users' subclasses often have

    @property
    def problem(self) -> Problem:
        """The epidemic's settings and its network."""
        return self.sis_config.problem

    @property
    def dt(self) -> float | None:
        """How long an action is held; None if each event is a step."""
        return self.sis_config.dt

    @property
    def normalize_actions(self) -> bool:
        """Whether actions are in [-1, 1], and not rates."""
        return self.sis_config.normalize_actions

    @property
    def discount(self) -> float:
        """e^(−η·dt), the `gamma` for a learner."""
        if self.dt is None:
            raise AttributeError(
                "with dt=None each step has its own discount, in info['discount']: "
                "train with a fixed dt"
            )
        return math.exp(-self.problem.discount_rate * self.dt)

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        """As in Gymnasium. Turning a setting down quietly would leave it on a wrapper."""
        if force or self._freezes(name) or hasattr(self, name):
            setattr(self, name, value)
            return True
        return False


class LazyRenderer:
    """Draws an env's frames. Plotting is loaded at the first frame, and is never pickled."""

    def __init__(self, config: EnvConfig, mode: str | None) -> None:
        if mode is not None and mode not in RENDER_MODES:
            raise InputError(f"unknown render_mode {mode!r}: {suggest(mode, RENDER_MODES)}")
        self._config, self._mode = config, mode
        self._renderer: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_renderer": None}

    def draw(self, simulator: Simulator, index: int) -> Any:
        if self._mode is None:
            return None
        if self._renderer is None:
            renderer = pkgutil.resolve_name("sis_gym.viz.renderer:Renderer")
            self._renderer = renderer(self._config.problem, self._mode)
        return self._renderer.draw(simulator.snapshot(index))

    def close(self) -> None:
        if self._renderer is not None:
            self._renderer.close()
            self._renderer = None


class BaseEnv(HasConfig):
    """The base of the single and the vector env, beside Gymnasium's own."""

    render_mode: str | None
    np_random: Any
    np_random_seed: Any
    _np_random: Any
    _n_envs = 1
    _keeps_log = False
    _followed_generator: np.random.Generator | None = None
    _spec: EnvSpec | None = None
    _recorder: Any = None  # set while the env is being scored, and then makes its simulators

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = spec and completed(spec, self.sis_config, not hasattr(self, "num_envs"))

    def _visit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """How `unwrap.visit` gets into a worker process, which an exception would end."""
        try:
            return function(self, *arguments)
        except Exception as error:
            return error

    def _configure(self, config: EnvConfig) -> None:
        """Become the env of this config, in which no episode has begun."""
        vars(self)["sis_config"] = self._base_config = config
        self._frames = LazyRenderer(config, self.render_mode)
        make = EnvConfig.simulator if self._recorder is None else self._recorder.simulator
        self._simulator: Simulator = make(config, self._n_envs, log=self._keeps_log)
        self._begun = np.zeros(self._n_envs, bool)

    def _set_space(self, name: str, space: gym.Space[Any]) -> None:
        """Set one of the spaces, unless a subclass has put its own there."""
        old = getattr(self, name, None)
        if old is None or origin_of(old) not in (None, origin_of(space)):
            vars(space)["_np_random"] = getattr(old, "_np_random", None)  # it may be seeded
            setattr(self, name, space)

    def _seed_envs(self, indices: Ints, seeds: Sequence[int | None]) -> None:
        """Let episode 0 of a sub-env's seed come next, or without one its next episode."""
        streams = {
            k: self._stream(seed) for k in indices.tolist() if (seed := seeds[k]) is not None
        }
        assigned = self.np_random_seed == _ASSIGNED
        for index in indices.tolist():
            if index in streams:
                self._simulator.seed(index, *streams[index])
            elif assigned:
                self._simulator.seed(index, self._drawn_key())
            elif not self._begun[index]:
                self._simulator.seed(index, stream_key(self.np_random_seed + index))
        if len(indices) == self._n_envs or not assigned:
            self._followed_generator = self._np_random

    def _begin(self, indices: Ints, start: Status | None) -> None:
        self._simulator.reset(indices, start)
        self._begun[indices] = True

    def _stream(self, seed: int) -> tuple[int, int]:
        """The key and the first episode of a seed."""
        recorded = None if self._recorder is None else self._recorder.stream(seed)
        return recorded or (stream_key(seed), 0)

    def _follow_generator(self) -> None:
        """From now on, draw the running episodes from the generator that has been assigned."""
        for index in range(self._n_envs):
            self._simulator.redirect(index, self._drawn_key())
        self._followed_generator = self._np_random

    def _drawn_key(self) -> int:
        return int(self.np_random.integers(2**63))
