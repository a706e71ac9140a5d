"""The registered env ids."""

from typing import Any

import gymnasium as gym

SUITE: dict[str, dict[str, Any]] = {}


def register() -> None:
    for env_id, keywords in {"SIS-v0": {}, **SUITE}.items():
        gym.register(
            env_id,
            entry_point="sis_gym.envs.single:SISEnv",
            vector_entry_point="sis_gym.envs.vector:SISVectorEnv",
            kwargs=keywords,
            # Once a first reset() has raised, the passive checker crashes on a later step().
            disable_env_checker=True,
        )
