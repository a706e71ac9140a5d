"""All that a reference agent is built from, beside `support`. It is not public."""

from .agent import Agent
from .engine import HEALTHY, UNTREATED, Purpose, Simulator, greedy_rule, stream_key
from .engine.rules import Node, Rule, Scene, constant_rule, infected_neighbors, node_rate, survey
from .envs.config import EnvConfig
from .evaluation.episodes import rough_events, rule_means, run_rule
from .evaluation.results.statistics import without_luck
from .evaluation.tuning import best_scales, episodes_within, shortened
from .networks import Network
from .networks.spectrum import leading_eigenpair, spectral_radius
from .optimum.exact import potential_of, solve
from .optimum.fitted import FittedValue, can_fit, can_plan, fit_value, is_free
from .problem import Problem

__all__ = [
    "HEALTHY",
    "UNTREATED",
    "Agent",
    "EnvConfig",
    "FittedValue",
    "Network",
    "Node",
    "Problem",
    "Purpose",
    "Rule",
    "Scene",
    "Simulator",
    "best_scales",
    "can_fit",
    "can_plan",
    "constant_rule",
    "episodes_within",
    "fit_value",
    "greedy_rule",
    "infected_neighbors",
    "is_free",
    "leading_eigenpair",
    "node_rate",
    "potential_of",
    "rough_events",
    "rule_means",
    "run_rule",
    "shortened",
    "solve",
    "spectral_radius",
    "stream_key",
    "survey",
    "without_luck",
]
