"""Making the Stable-Baselines3 env, without importing torch until it is asked for."""

import importlib.util
from typing import Any

from ..problem import Problem
from ..support.errors import KeywordError, MissingExtraError, check_count
from .setup import registered_keywords


def make_sb3_env(
    env: str | Problem = "SIS-v0", n_envs: int = 1, seed: int | None = None, **keywords: Any
) -> Any:
    """A native, monitored Stable-Baselines3 `VecEnv` with normalised actions.

    `env` is a registered id or a Problem, and `keywords` are those of `gym.make`. Pass the
    result's `discount` to the learner as `gamma`.
    """
    if importlib.util.find_spec("stable_baselines3") is None:
        raise MissingExtraError.of("make_sb3_env", "rl")
    from stable_baselines3.common.vec_env import VecMonitor

    from .sb3 import SISVecEnv

    if "num_envs" in keywords:
        raise KeywordError("unknown keyword 'num_envs': did you mean 'n_envs'?")
    base = {"problem": env} if not isinstance(env, str) else registered_keywords(env)
    n_envs = check_count("n_envs", n_envs, least=1)
    venv = SISVecEnv(n_envs, **{**base, "normalize_actions": True, **keywords})
    if seed is not None:
        venv.seed(check_count("seed", seed))
    return VecMonitor(venv)
