"""Making the Stable-Baselines3 env, without importing torch until it is asked for."""

import importlib.util
import os
from typing import Any

from ..problem import Problem
from ..support.errors import InputError, KeywordError, MissingExtraError, check_count
from .config import refuse_overridden, registered_keywords


def make_sb3_env(
    env: str | Problem = "SIS-v0",
    n_envs: int = 1,
    seed: int | None = None,
    *,
    monitor_dir: str | os.PathLike[str] | None = None,
    **keywords: Any,
) -> Any:
    """A native, monitored Stable-Baselines3 `VecEnv` with normalised actions.

    `env` is a registered id or a Problem, and `keywords` are those of `gym.make`. Pass the
    result's `discount` to the learner as `gamma`. `monitor_dir` is a folder for `monitor.csv`,
    which Stable-Baselines3's `load_results` reads.
    """
    if importlib.util.find_spec("stable_baselines3") is None:
        raise MissingExtraError.of("make_sb3_env", "rl")
    from .sb3 import Monitored, SISVecEnv

    if "num_envs" in keywords:
        raise KeywordError("unknown keyword 'num_envs': did you mean 'n_envs'?")
    base = {"problem": env} if not isinstance(env, str) else registered_keywords(env)
    if isinstance(env, str):
        refuse_overridden(env, base, keywords)
    elif keywords.get("problem", env) != env:
        raise InputError("two problems are given: leave out problem=")
    n_envs = check_count("n_envs", n_envs, least=1)
    venv = SISVecEnv(n_envs, **{**base, "normalize_actions": True, **keywords})
    if seed is not None:
        venv.seed(check_count("seed", seed))
    if monitor_dir is None:
        return Monitored(venv)
    try:
        os.makedirs(monitor_dir, exist_ok=True)
        return Monitored(venv, os.path.join(monitor_dir, "monitor.csv"))
    except (OSError, TypeError) as error:
        raise InputError(f"monitor_dir must be a folder that can be written: {error}") from None
