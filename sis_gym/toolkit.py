"""What the reference agents import from the package, beside `support`. It is not public.

The agents in `sis_agents.learned` are the exception: they import the envs and evaluation directly.
"""

from .agent import Agent, default_agents, vaccines_of
from .belief import Beliefs, belief_policy
from .engine import HEALTHY, UNTREATED, Purpose, Simulator, ValueFunction, greedy_policy, stream_key
from .engine.links import follow_contacts, link_memory, link_parameters, links_in, unseen_pace
from .engine.policy import (
    CompiledPolicy,
    Node,
    StateView,
    constant_policy,
    global_policy,
    infected_neighbors,
    node_rate,
)
from .engine.table_policy import TableNode, table_decider, table_gain, table_rate
from .envs.config import EnvConfig
from .evaluation.results.statistics import apply_control_variate
from .evaluation.rollout.compiled import (
    episodes_within,
    mean_costs,
    replay_events,
    rough_events,
    run_compiled,
)
from .memory_agent import MemoryAgent
from .networks import Network
from .networks.spectrum import leading_eigenpair, spectral_radius
from .optimum.exact import solve, value_function_of
from .optimum.fitted import FittedValue, can_fit, can_plan, fit_value, is_free
from .optimum.linear import fit_linear_value, needs_linear_value
from .problem import Problem

__all__ = [
    "HEALTHY",
    "UNTREATED",
    "Agent",
    "Beliefs",
    "CompiledPolicy",
    "EnvConfig",
    "FittedValue",
    "MemoryAgent",
    "Network",
    "Node",
    "Problem",
    "Purpose",
    "Simulator",
    "StateView",
    "TableNode",
    "ValueFunction",
    "apply_control_variate",
    "belief_policy",
    "can_fit",
    "can_plan",
    "constant_policy",
    "default_agents",
    "episodes_within",
    "fit_linear_value",
    "fit_value",
    "follow_contacts",
    "global_policy",
    "greedy_policy",
    "infected_neighbors",
    "is_free",
    "leading_eigenpair",
    "link_memory",
    "link_parameters",
    "links_in",
    "mean_costs",
    "needs_linear_value",
    "node_rate",
    "replay_events",
    "rough_events",
    "run_compiled",
    "solve",
    "spectral_radius",
    "stream_key",
    "table_decider",
    "table_gain",
    "table_rate",
    "unseen_pace",
    "vaccines_of",
    "value_function_of",
]
