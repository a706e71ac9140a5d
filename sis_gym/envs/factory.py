"""Making the Stable-Baselines3 env, without importing torch until it is asked for."""

import importlib.util
import os
from typing import Any

import gymnasium as gym

from ..problem import Problem
from ..support.errors import InputError, KeywordError, MissingExtraError, check_count, notify
from .config import refuse_overridden, registered_keywords


def make_sb3_env(
    env: str | Problem = "SIS-v0",
    n_envs: int = 1,
    seed: int | None = None,
    *,
    monitor_dir: str | os.PathLike[str] | None = None,
    **keywords: Any,
) -> Any:
    """A batch of envs for Stable-Baselines3: a fast, monitored `VecEnv` with normalised actions.

    Pass the result's `discount` to the learner as `gamma`.

    Args:
        env: a registered id or a Problem.
        n_envs: the number of sub-envs.
        seed: sub-env i gets the seed `seed + i` at the first reset.
        monitor_dir: a folder for `monitor.csv`, which Stable-Baselines3's `load_results` reads.
        **keywords: those of `gym.make`, such as `reward="steady"`.

    Example:
        >>> import sis_gym
        >>> venv = sis_gym.make_sb3_env("SIS-Kite-v0", n_envs=8, seed=0)
        >>> venv.reset().shape, round(venv.discount, 4)
        ((8, 40), 0.9512)
    """
    if importlib.util.find_spec("stable_baselines3") is None:
        raise MissingExtraError.of("make_sb3_env", "rl")
    from .sb3 import Monitored, SISVecEnv

    if "num_envs" in keywords:
        raise KeywordError("unknown keyword 'num_envs': did you mean 'n_envs'?")
    base: dict[str, Any] = (
        {"problem": env} if not isinstance(env, str) else registered_keywords(env)
    )
    if isinstance(env, str):
        refuse_overridden(env, base, keywords)
        spec = gym.spec(env.removeprefix("sis_gym:"))
        if lost := [wrapper.name for wrapper in spec.additional_wrappers]:
            notify(
                f"a native batch is made without {', '.join(lost)} of {env}: "
                "stable_baselines3's make_vec_env keeps wrappers"
            )
        if spec.max_episode_steps is not None:
            base["max_episode_steps"] = spec.max_episode_steps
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
