"""Finding the env that a wrapper is about."""

from typing import Any

import gymnasium as gym

from ..envs.single import SISEnv
from ..support.errors import InputError

Env = gym.Env[Any, Any]


def base_env_of(env: Any, wrapper: str) -> SISEnv:
    if not (isinstance(env, gym.Env) and isinstance(env.unwrapped, SISEnv)):
        hint = "wrap each sub-env of a batch" if hasattr(env, "num_envs") else "use gym.make"
        raise InputError(f"{wrapper} wraps a single sis-gym env, not {env!r:.60}: {hint}")
    return env.unwrapped
