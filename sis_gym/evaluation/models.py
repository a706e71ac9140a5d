"""What an agent's numbers mean: the units that it acts in, and the observations that it knows.

The evidence is the mark that our envs put on their spaces, which a model keeps when it is saved.
Where there is none, the agent's answers go into the env as they are, or it is refused.
"""

import contextlib
import math
import sys
from typing import Any

import gymnasium as gym
import numpy as np

from ..agent import Agent
from ..envs.config import EnvConfig, origin_of, takes_rates
from ..envs.unwrap import first_sub_env, layers, outermost, this_process, visit
from ..support.errors import InputError, notify

PASS_THE_ENV = (
    "score it on an env that is wrapped as in training: as the target, as (model, env) in a "
    "table, or with --env module:factory"
)
_LIBRARIES = ("gymnasium", "stable_baselines3", "sis_gym")


def is_model(agent: Any) -> bool:
    """Whether it is a Stable-Baselines3 model or policy."""
    if sys.modules.get("stable_baselines3") is None:
        return False
    common = sys.modules["stable_baselines3"].common
    return isinstance(agent, common.base_class.BaseAlgorithm | common.policies.BasePolicy)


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
        then = EnvConfig(agent.problem).origin()
    else:
        spaces = (getattr(agent, f"{kind}_space", None) for kind in ("action", "observation"))
        then = next(filter(None, map(origin_of, spaces)), now)
    acting = ("dt", "normalize_actions")
    changed = [k for k in now if k not in acting and then.get(k) != now[k]]
    if changed and not trained_on_many(agent):
        rescaled = then["normalize_actions"] and "max_rate" in changed
        meaning = ", and its normalised actions now mean other rates" * rescaled
        notify(f"the agent was made for another {', '.join(changed)}{meaning}")
    dt, gamma = then["dt"] or config.dt, getattr(agent, "gamma", None)
    if is_model(agent) and dt and gamma is not None:
        discount = math.exp(-config.problem.discount_rate * dt)
        if abs(gamma - discount) > 0.01 * (1 - discount) + 1e-6:
            notify(
                f"the model's gamma is {gamma:.4g} and the env's discount {discount:.4g}, so it "
                "learns another objective than is scored: train with gamma=venv.discount"
            )


def check_observations(agent: Any, space: Any, config: EnvConfig) -> None:
    """Refuse an agent that was made for other observations than `space` holds."""
    own = getattr(agent, "observation_space", None)
    if not isinstance(own, gym.Space) or own == space:
        return
    if own.shape != space.shape or (is_model(agent) and origin_of(space)):
        raise InputError(
            f"the agent takes observations {own.shape or ''} from {own!s:.60}, but this env of "
            f"{config.problem.n_nodes} nodes gives {space!s:.60}: {PASS_THE_ENV}"
        )
    if is_model(agent):
        notify(f"the model was trained on observations from {own!s:.60}, not {space!s:.60}")


def acts_normalized(agent: Any, space: Any, config: EnvConfig) -> bool:
    """Whether the agent's answers are normalised actions. `space` is the env's at the outside.

    If that is not what `config` says, they must be converted.
    """
    own: Any = getattr(agent, "action_space", None)
    model = is_model(agent)
    if not hasattr(own, "sample"):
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


def check_wrappers(model: Any, env: Any, normalized: bool, config: EnvConfig) -> None:
    """Mention wrappers that a model may have had and `env` lacks. Its spaces may hide them."""
    trained_in = model.get_env() if hasattr(model, "get_env") else None
    if trained_in is not None and trained_in is not env:
        if missing := ", ".join(sorted(_wrappers(trained_in) - _wrappers(env))):
            notify(f"the model is scored without {missing}, which it was trained with")
    # A model that the user has loaded, on an env in its own units, is just their own loop.
    elif env is None and (not hasattr(model, "get_env") or normalized != config.normalize_actions):
        units = "normalize_actions=True" if normalized else "physical actions"
        notify(f"a zip or a policy records no wrappers: it is taken to have had none, and {units}")


def _wrappers(env: Any) -> set[str]:
    if env is None:
        return set()
    found = _changing(layers(env)) | _changing(layers(first_sub_env(env)))
    with contextlib.suppress(InputError):  # it may be closed, or no longer ours
        found = found.union(*visit(env, _changing_around, this_process()))
    return found


def _changing_around(ours: Any, asker: tuple[str, int]) -> set[str]:
    return _changing(layers(outermost(ours, asker)))


def _changing(stack: list[Any]) -> set[str]:
    return {
        type(layer).__name__
        for layer in stack
        if isinstance(layer, gym.ObservationWrapper | gym.ActionWrapper)
        or type(layer).__module__.partition(".")[0] not in _LIBRARIES
    }
