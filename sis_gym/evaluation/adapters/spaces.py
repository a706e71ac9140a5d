"""What an agent's numbers mean: the units that it acts in, and the observations that it knows.

The evidence is the mark that our envs put on their spaces, which a model keeps when it is saved.
Where there is none, the agent's answers go into the env as they are, or it is refused.
"""

from typing import Any

import gymnasium as gym
import numpy as np

from ...agent import Agent
from ...envs.config import EnvConfig, check_layout, origin_of, takes_rates
from ...envs.unwrap import spaces_of
from ...envs.wrapper_types import action_space_of, is_unbounded
from ...support.errors import InputError, notify

PASS_THE_ENV = (
    "score it on an env that is wrapped as in training: as the target, as (model, env) in a "
    "table, or with --env module:factory"
)


def outer_spaces(env: Any, config: EnvConfig) -> tuple[Any, Any]:
    """The observation and action space that an agent meets, once `config` is put under `env`."""
    own = config.observation_space(), config.action_space()
    outside = own if env is None else (spaces_of(env)[0], action_space_of(env, config))
    observations, actions = (
        ours if (origin := origin_of(theirs)) and not origin.get("drawn") else theirs
        for ours, theirs in zip(own, outside, strict=True)
    )
    return observations, actions


def recorded_origin(agent: Any) -> dict[str, Any]:
    """The settings that the agent's spaces are marked with, if any."""
    spaces = (getattr(agent, f"{kind}_space", None) for kind in ("action", "observation"))
    return next(filter(None, map(origin_of, spaces)), {})


def trained_on_many(agent: Any) -> bool:
    """Whether its spaces are those of an env that draws its problems."""
    spaces = (getattr(agent, f"{kind}_space", None) for kind in ("action", "observation"))
    return any((origin_of(space) or {}).get("drawn") for space in spaces)


def check_made_for(agent: Any, config: EnvConfig) -> None:
    """Refuse one of our agents on another graph, and mention any made for other settings."""
    now = config.origin()
    if isinstance(agent, Agent):
        if agent.problem.network.fingerprint != now["network"]:
            raise InputError(
                f"the agent was made for {agent.problem.network!r}, which is not this problem's "
                f"{config.problem.network!r}: make it again, or give its name or path"
            )
        policy, own, other = agent.compiled_policy, agent.problem, config.problem
        is_replayed_alike = (own.time_unit, own.period) == (other.time_unit, other.period)
        if not (is_replayed_alike or (policy and policy.is_fixed)):
            raise InputError(
                "the agent was made for another time_unit or period, and would follow contacts at "
                "the wrong times: make it again, or give its name"
            )
        then = EnvConfig(agent.problem).origin()
    else:
        then = recorded_origin(agent) or now
    check_layout("the agent", then, config.problem)
    acting = ("dt", "normalize_actions")
    changed = [k for k in now if k not in acting and then.get(k) != now[k]]
    if changed and not trained_on_many(agent):
        rescaled = then["normalize_actions"] and "max_rate" in changed
        meaning = ", and its normalised actions now mean other rates" * rescaled
        notify(f"the agent was made for another {', '.join(changed)}{meaning}")


def check_observations(agent: Any, space: Any, config: EnvConfig, model: bool) -> None:
    """Refuse an agent that was made for other observations than `space` holds."""
    own = getattr(agent, "observation_space", None)
    if not isinstance(own, gym.Space) or own == space:
        return
    if own.shape != space.shape or (model and origin_of(space)):
        raise InputError(
            f"the agent takes observations {own.shape or ''} from {own!s:.60}, but this env of "
            f"{config.problem.n_nodes} nodes gives {space!s:.60}: {PASS_THE_ENV}"
        )
    if model:
        notify(f"the model was trained on observations from {own!s:.60}, not {space!s:.60}")


def acts_normalized(agent: Any, space: Any, config: EnvConfig, model: bool) -> bool:
    """Whether the agent's answers are normalised actions. `space` is the env's at the outside.

    If that is not what `config` says, they must be converted.
    """
    own: Any = getattr(agent, "action_space", None)
    if isinstance(agent, Agent):
        return agent.normalize_actions
    if not hasattr(own, "sample") or is_unbounded(own):
        return config.normalize_actions
    if own == space and not origin_of(space):  # the user's wrapper says what the actions mean
        if origin_of(own):
            notify("the agent was made for the env's own actions, which a wrapper now changes")
        return config.normalize_actions
    # An agent for a batch may declare the batch's space.
    fits = isinstance(own, gym.spaces.Box) and space.shape in (own.shape, own.shape[1:])
    if fits and takes_rates(space, config) and (origin := origin_of(own)):
        return bool(origin["normalize_actions"])
    # A model with our observations but not our actions was trained behind an action wrapper.
    if fits and takes_rates(space, config) and not (model and origin_of(agent.observation_space)):
        normalized = bool(np.all(own.low == -1) and np.all(own.high == 1))
        shares = own != space and own.high.max() <= 1
        if normalized or (own.low.min() >= 0 and not (model and shares)):
            if model or (shares and not normalized):
                units = "normalize_actions=True" if normalized else "physical actions"
                notify(f"the agent does not record its units: {own} is taken for {units}")
            return normalized
    raise InputError(
        f"the agent's actions, from {own!s:.60}, are not this env's: an action wrapper such as "
        f"RescaleAction gave them their meaning, so {PASS_THE_ENV}"
    )
