"""Where the user's env cannot come along: exact values, live use, and a network of another size.

Harmless wrappers are dropped, and all others are named in a notice. A replay may turn that notice
into a refusal, but never takes it away.
"""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from ..engine import Purpose
from ..envs.config import EnvConfig, base_config_of, resolve_id, takes_rates
from ..envs.unwrap import draws_problems
from ..envs.wrapper_types import wrappers_of
from ..networks import Network
from ..problem import Problem
from ..support.arrays import Floats
from ..support.errors import InputError, Notice, notify
from ..support.snapshot import ObjectSnapshot, shared_generators_kept
from ..support.workers import Workers
from .adapters import needs_no_env
from .adapters.policy import Policy
from .adapters.spaces import outer_spaces
from .agent_specs import AgentSpec
from .api import one_spec
from .plan import EvaluationPlan
from .rollout.episode_stats import REPLAY_EPISODES, same_costs

_LARGEST_REPLAYED = 1000  # nodes; beyond that a few episodes from Python take too long


def state_policy(agent: Any, target: Any, workers: Workers, every_event: bool = False) -> Policy:
    """A policy that can be asked in any state, outside any episode."""
    target = resolve_id(target)
    if draws_problems(target):
        raise InputError("this is for one problem, and the env draws many: pass one of them")
    spec, config = one_spec(agent, target), base_config_of(target)
    if spec.sees_all:
        raise InputError(f"{spec.agent} needs the true state, which is not given here")
    if spec.env is not None:
        check_env_can_go(
            spec,
            "this needs the agent's rates in any state, but it plays otherwise without {}: "
            "use evaluate, or move what the env does into the agent",
        )
    config = replace(config, dt=None) if every_event and spec.is_reference else config
    return replace(spec, steps_env=False).policy(config, workers)


def check_env_can_go(spec: AgentSpec, refusal: str) -> None:
    """Raise `refusal`, with what is missed in its braces, or give notice of what is dropped."""
    config = base_config_of(spec.env)
    observations, actions = outer_spaces(spec.env, config)
    names = ", ".join(name for name in wrappers_of(spec.env) if name != "VecNormalize")
    if observations != config.observation_space() or not takes_rates(actions, config):
        raise InputError(refusal.replace("{}", names))
    if (names or not needs_no_env(spec.agent)) and config.problem.n_nodes <= _LARGEST_REPLAYED:
        stepped, bare = (replay(one, config) for one in (spec, replace(spec, steps_env=False)))
        # A network's last digits vary with its batch, and a random agent differs even from itself.
        differs = stepped is not None and bare is not None and not same_costs(stepped, bare, 1e-4)
        if differs and np.array_equal(replay(spec, config), stepped):  # type: ignore[arg-type]
            raise InputError(refusal.replace("{}", names or "its env, which it reads"))
    if names:
        notify(f"the result is for the agent without {names}, which cannot be run here")


def replay(spec: AgentSpec, config: EnvConfig) -> Floats | None:
    """The costs of a few episodes, after which the agent is as it was. None if they fail."""
    plan = EvaluationPlan(REPLAY_EPISODES, 0, workers=Workers(1, False), purpose=Purpose.TUNING)
    snapshot = agent_snapshot(spec)
    try:
        with warnings.catch_warnings(), shared_generators_kept():
            warnings.simplefilter("ignore", Notice)
            return plan.run(plan.bind([spec], config)[0]).cost
    except Exception:  # an error of the agent's own will come again, in its proper place
        return None
    finally:
        snapshot.restore()


def agent_snapshot(spec: AgentSpec) -> ObjectSnapshot:
    return ObjectSnapshot(spec.agent, (Problem, Network, spec.env), into_code=True)
