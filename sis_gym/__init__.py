"""Controlled SIS epidemics on contact networks, as a continuous-time Gymnasium environment.

Importing the package registers its env ids. Everything else loads on first use, so that the
command line starts quickly. The names in `__all__` are the public interface.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .registry import SUITE
from .registry import register as _register

__version__ = "0.3.0"

if TYPE_CHECKING:
    from . import viz, wrappers
    from .disease import Disease
    from .engine import EventLog, action_to_rate, rate_to_action
    from .envs.factory import make_sb3_env
    from .envs.observation import edge_index, node_features
    from .evaluation.adapters.state import State
    from .evaluation.api import compare, evaluate, record_episode
    from .evaluation.optimum import bracket, policy_value, solve
    from .evaluation.results.comparison import Comparison
    from .evaluation.results.result import Result
    from .live import LiveController
    from .loading import make_agent
    from .local_rules import local_rule
    from .networks import Contacts, Network, read_network
    from .optimum.bracket import Bracket
    from .optimum.exact import Solution
    from .paper.protocol import paper_experiment
    from .problem import Problem
    from .support.errors import InputError, Notice
    from .sweeps import Sweep, sweep

__all__ = [
    "SUITE",
    "Bracket",
    "Comparison",
    "Contacts",
    "Disease",
    "EventLog",
    "InputError",
    "LiveController",
    "Network",
    "Notice",
    "Problem",
    "Result",
    "Solution",
    "State",
    "Sweep",
    "action_to_rate",
    "bracket",
    "compare",
    "edge_index",
    "evaluate",
    "local_rule",
    "make_agent",
    "make_sb3_env",
    "node_features",
    "paper_experiment",
    "policy_value",
    "rate_to_action",
    "read_network",
    "record_episode",
    "solve",
    "sweep",
    "viz",
    "wrappers",
]

_HOMES = {
    "disease": "Disease",
    "engine": "EventLog action_to_rate rate_to_action",
    "envs.factory": "make_sb3_env",
    "envs.observation": "edge_index node_features",
    "support.errors": "InputError Notice",
    "loading": "make_agent",
    "evaluation.results.comparison": "Comparison",
    "paper.protocol": "paper_experiment",
    "evaluation.adapters.state": "State",
    "evaluation.results.result": "Result",
    "evaluation.api": "compare evaluate record_episode",
    "evaluation.optimum": "bracket policy_value solve",
    "optimum.bracket": "Bracket",
    "optimum.exact": "Solution",
    "live": "LiveController",
    "local_rules": "local_rule",
    "networks": "Contacts Network read_network",
    "problem": "Problem",
    "sweeps": "Sweep sweep",
}


def __getattr__(name: str) -> Any:
    if name in ("viz", "wrappers"):
        return importlib.import_module(f".{name}", __name__)
    for module, names in _HOMES.items():
        if name in names.split():
            value = globals()[name] = getattr(importlib.import_module(f".{module}", __name__), name)
            return value
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


_register()
