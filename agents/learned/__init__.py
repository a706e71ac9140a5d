"""Agents that learn: a graph policy, two ways to train it, and its saved form.

Trained agents run on numpy alone. Training, `GraphPolicy`, `ObjectiveCallback` and
Stable-Baselines3 zips need the `rl` extra, and load torch only when they are used.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .agent import GraphAgent
from .extra import require_rl
from .loading import learned as learned
from .loading import load_agent as load_agent
from .training import train

if TYPE_CHECKING:
    from .callback import ObjectiveCallback
    from .policy import GraphPolicy

__all__ = ["GraphAgent", "GraphPolicy", "ObjectiveCallback", "train"]

_HOMES = {"GraphPolicy": "policy", "ObjectiveCallback": "callback"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require_rl(name)
    return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
