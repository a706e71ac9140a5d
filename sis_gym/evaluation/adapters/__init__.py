"""Each kind of agent that a user may bring becomes one kind of `Policy`."""

import inspect
from pathlib import Path
from typing import Any

from ...agent import Agent
from ...envs.config import EnvConfig
from ...loading import Imported
from ...local_rules import is_local_rule
from ...memory_agent import MemoryAgent
from .functions import FunctionPolicy, MemoryPolicy, ReferencePolicy
from .policy import Policy
from .predict import PredictPolicy, is_module
from .sb3 import ModelPolicy, is_model, is_stock_model
from .spaces import trained_on_many
from .torch_module import ModulePolicy


def adapt(
    agent: Any,
    config: EnvConfig,
    env: Any = None,
    deterministic: bool = True,
    normalizer: Any = None,
) -> Policy:
    """The agent's policy for the engine, or for `env` if that is to be stepped."""
    agent = _behind(agent)
    network = getattr(agent, "policy", agent) if is_model(agent) else None
    if hasattr(type(network), "_moved_to") and not trained_on_many(network):
        agent = network._moved_to(config) or agent  # type: ignore[union-attr]
    kind: type[Policy] = FunctionPolicy
    if _is_reference(agent):
        kind = MemoryPolicy if isinstance(agent, MemoryAgent) else ReferencePolicy
    elif is_model(agent):
        kind = ModelPolicy
    elif hasattr(agent, "predict"):
        kind = PredictPolicy
    elif is_module(agent):
        kind = ModulePolicy
    return kind(agent, config, env, deterministic, normalizer)


def needs_no_env(agent: Any) -> bool:
    """Whether its type, or its `batched = True`, says that it acts on its input alone.

    Any other agent may read its env in ways that no inspection would find.
    """
    agent = _behind(agent.found if isinstance(agent, Imported) else agent)
    if isinstance(agent, str | Path) or is_local_rule(agent) or getattr(agent, "batched", False):
        return True
    return is_stock_model(agent) or (_is_reference(agent) and "rates" not in vars(agent))


def is_saved_or_live_model(agent: Any) -> bool:
    return is_model(_behind(agent)) or (isinstance(agent, Path) and agent.suffix == ".zip")


def _behind(agent: Any) -> Any:
    """The agent whose `predict` was given, or the model in a zip from `make_agent`."""
    if inspect.ismethod(agent) and agent.__name__ == "predict":
        agent = agent.__self__
    return agent._model if hasattr(type(agent), "_made_for") and _is_intact(agent) else agent


def _is_reference(agent: Any) -> bool:
    ours = (Agent.predict, MemoryAgent.predict)
    return isinstance(agent, Agent) and type(agent).predict in ours and _is_intact(agent)


def _is_intact(agent: Any) -> bool:
    return "predict" not in vars(agent)
