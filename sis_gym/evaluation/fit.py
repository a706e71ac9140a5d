"""Whether an agent fits the setup that it is measured in, and in which units it sees and acts."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..agent import Agent
from ..envs.observation import are_raw
from ..envs.setup import Setup, setup_of
from ..problem import COSTS, RATES, Problem
from ..support.errors import InputError, notify

Filter = Callable[[Any], Any] | None


def check_fit(agent: Any, problem: Problem) -> None:
    """Refuse an agent that cannot act on the problem, and mention one made for another."""
    shape = getattr(getattr(agent, "observation_space", None), "shape", None)
    if shape is not None and shape != (4 * problem.n_nodes,):
        raise InputError(
            f"the agent takes observations of shape {shape}, but a network of "
            f"{problem.n_nodes} nodes gives ({4 * problem.n_nodes},)"
        )
    trained_in = _training_setup(agent)
    if trained_in is None and not isinstance(agent, Agent):
        return
    home = agent.problem if trained_in is None else trained_in.problem
    other_graph = home.network.fingerprint != problem.network.fingerprint
    if other_graph and isinstance(agent, Agent):
        raise InputError(
            f"the agent was made for {home.network!r}, which is not this problem's "
            f"{problem.network!r}: make it again"
        )
    changed = ["network"] * other_graph + [
        name
        for name in (*RATES, *COSTS, "max_rate")
        if not np.array_equal(getattr(home, name), getattr(problem, name))
    ]
    if changed:
        rescaled = ", and its normalised actions now mean other rates" * bool(
            trained_in and trained_in.normalize_actions and "max_rate" in changed
        )
        notify(f"the agent was made for another {', '.join(changed)}{rescaled}")


def is_normalized(space: Any) -> bool:
    """Whether an agent's action space is that of `normalize_actions=True`, or one of rates."""
    if np.min(space.low) >= 0:
        return False
    if np.all(space.low == -1) and np.all(space.high == 1):
        return True
    raise InputError(f"the agent's action space {space} holds neither rates nor [-1, 1]")


def acts_normalized(agent: Any, setup: Setup) -> bool:
    """The agent's own word on its units, or else the env's."""
    if isinstance(agent, Agent):
        return agent.normalize_actions
    space = getattr(agent, "action_space", None)
    return is_normalized(space) if hasattr(space, "low") else setup.normalize_actions


def observation_filter(agent: Any, setup: Setup) -> Filter:
    """What shows a model its observations as it saw them in training."""
    if isinstance(agent, Agent):
        return None
    if (trained_in := _training_setup(agent)) is not None:
        return trained_in.prepare_obs
    return filter_from_memory("the model", getattr(agent, "_last_obs", None), setup)


def filter_from_memory(name: str, seen: Any, setup: Setup) -> Filter:
    """For a model without its env, judging by the last observations that it has `seen`."""
    if not isinstance(seen, np.ndarray) or seen.ndim != 2:
        return setup.prepare_obs
    if are_raw(seen):
        return None
    if setup.prepare_obs is None:
        raise InputError(
            f"{name} was trained on VecNormalize's observations, whose statistics a zip "
            "lacks: in Python, pass it to evaluate with the env from VecNormalize.load"
        )
    return setup.prepare_obs


def _training_setup(agent: Any) -> Setup | None:
    """The setup of the env that a Stable-Baselines3 model is attached to, if it can be had."""
    env = agent.get_env() if hasattr(agent, "get_vec_normalize_env") else None
    if env is None or getattr(env.unwrapped, "closed", False):
        return None
    return setup_of(env)
