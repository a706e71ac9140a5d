"""The check that comes before any import of torch."""

import importlib.util

from sis_gym.support.errors import MissingExtraError


def require_rl(feature: str) -> None:
    if not all(importlib.util.find_spec(name) for name in ("torch", "stable_baselines3")):
        raise MissingExtraError.of(feature, "rl")
