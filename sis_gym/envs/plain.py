"""Telling an env that is just as it was made from one that a user has built on."""

from typing import Any

from .config import base_config_of
from .spec import StepBound
from .unwrap import layers

# What `gym.make`, `gym.make_vec` and `make_sb3_env` build. A subclass of these is another class.
_AS_MADE = {
    "gymnasium.wrappers.common.OrderEnforcing",
    "gymnasium.wrappers.common.PassiveEnvChecker",
    "gymnasium.wrappers.common.TimeLimit",
    "sis_gym.envs.sb3.Monitored",
    "sis_gym.envs.sb3.SISVecEnv",
    "sis_gym.envs.single.SISEnv",
    "sis_gym.envs.vector.SISVectorEnv",
}


def env_to_step(target: Any) -> Any:
    """The target, unless the engine alone does just what it would."""
    if not hasattr(target, "step"):
        return None
    steps = base_config_of(target).steps
    for layer in layers(target):
        kind, held = type(layer), vars(layer)
        limit = held.get("_max_episode_steps")
        patched = any(callable(getattr(kind, name, None)) for name in held)
        if patched or f"{kind.__module__}.{kind.__qualname__}" not in _AS_MADE:
            return target
        if not isinstance(limit, StepBound | None) and (steps is None or limit < steps):
            return target
    return None
