"""What an agent's numbers mean: the units that it acts in, and the observations that it knows.

The evidence is the mark that our envs put on their spaces, which a model keeps when it is saved.
Where there is none, the agent's answers go into the env as they are, or it is refused.
"""

import math
import sys
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from ..agent import Agent
from ..envs.observation import are_raw
from ..envs.reach import first_sub_env, layers
from ..envs.setup import Setup, origin_of, takes_rates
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


def check_made_for(agent: Any, setup: Setup) -> None:
    """Refuse one of our agents on another graph, and mention any made for other settings."""
    now = setup.origin()
    if isinstance(agent, Agent):
        if agent.problem.network.fingerprint != now["network"]:
            raise InputError(
                f"the agent was made for {agent.problem.network!r}, which is not this problem's "
                f"{setup.problem.network!r}: make it again"
            )
        then = Setup(agent.problem).origin()
    else:
        spaces = (getattr(agent, f"{kind}_space", None) for kind in ("action", "observation"))
        then = next(filter(None, map(origin_of, spaces)), now)
    acting = ("dt", "normalize_actions")
    if changed := [k for k in now if k not in acting and then.get(k) != now[k]]:
        rescaled = then["normalize_actions"] and "max_rate" in changed
        meaning = ", and its normalised actions now mean other rates" * rescaled
        notify(f"the agent was made for another {', '.join(changed)}{meaning}")
    dt, gamma = then["dt"] or setup.dt, getattr(agent, "gamma", None)
    if is_model(agent) and dt and gamma is not None:
        discount = math.exp(-setup.problem.discount_rate * dt)
        if abs(gamma - discount) > 0.01 * (1 - discount) + 1e-6:
            notify(
                f"the model's gamma is {gamma:.4g} and the env's discount {discount:.4g}, so it "
                "learns another objective than is scored: train with gamma=venv.discount"
            )


def check_observations(agent: Any, space: Any, setup: Setup) -> None:
    """Refuse an agent that was made for other observations than `space` holds."""
    own = getattr(agent, "observation_space", None)
    if not isinstance(own, gym.Space) or own == space:
        return
    if own.shape != space.shape or (is_model(agent) and origin_of(space)):
        raise InputError(
            f"the agent takes observations {own.shape or ''} from {own!s:.60}, but this env of "
            f"{setup.problem.n_nodes} nodes gives {space!s:.60}: {PASS_THE_ENV}"
        )
    if is_model(agent):
        notify(f"the model was trained on observations from {own!s:.60}, not {space!s:.60}")


def acts_normalized(agent: Any, space: Any, setup: Setup) -> bool:
    """Whether the agent's answers are normalised actions. `space` is the env's at the outside.

    If that is not what `setup` says, they must be converted.
    """
    own, model = getattr(agent, "action_space", None), is_model(agent)
    if not isinstance(own, gym.Space):
        return setup.normalize_actions
    if own == space and not origin_of(space):  # the user's wrapper says what the actions mean
        if origin_of(own):
            notify("the agent was made for the env's own actions, which a wrapper now changes")
        return setup.normalize_actions
    fits = (
        takes_rates(space, setup) and isinstance(own, gym.spaces.Box) and own.shape == space.shape
    )
    if fits and (origin := origin_of(own)):
        return bool(origin["normalize_actions"])
    # A model with our observations but not our actions was trained behind an action wrapper.
    if (
        fits
        and isinstance(own, gym.spaces.Box)
        and not (model and origin_of(agent.observation_space))
    ):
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


def check_wrappers(model: Any, env: Any, normalized: bool, setup: Setup) -> None:
    """Mention wrappers that a model may have had and `env` lacks. Its spaces may hide them."""
    trained_in = model.get_env() if hasattr(model, "get_env") else None
    if trained_in is not None and (missing := _wrappers(trained_in) - _wrappers(env)):
        notify(
            f"the model is scored without {', '.join(sorted(missing))}, which it was trained with"
        )
    elif (
        trained_in is None
        and env is None
        and (not hasattr(model, "get_env") or normalized != setup.normalize_actions)
    ):
        units = "normalize_actions=True" if normalized else "physical actions"
        notify(f"a saved model records no wrappers: it is taken to have had none, and {units}")


def _wrappers(env: Any) -> set[str]:
    return {
        type(layer).__name__
        for layer in ([] if env is None else [*layers(env), *layers(first_sub_env(env))])
        if isinstance(layer, gym.ObservationWrapper | gym.ActionWrapper)
        or type(layer).__module__.partition(".")[0] not in _LIBRARIES
    }


def normalizer_in(env: Any) -> Any:
    """The `VecNormalize` that standardises an env's observations, if there is one."""
    found = (one for one in layers(env) if hasattr(type(one), "normalize_obs") and one.norm_obs)
    return next(found, None)


def saw_raw(model: Any) -> bool | None:
    """Whether a model's last observations were as our env gives them; None if it keeps none."""
    seen = getattr(model, "_last_obs", None)
    if not isinstance(seen, np.ndarray) or not origin_of(model.observation_space):
        original = getattr(model, "_last_original_obs", None)
        if isinstance(seen, np.ndarray) and isinstance(original, np.ndarray):
            return seen.shape == original.shape and bool(np.allclose(seen, original))
        return None
    return are_raw(seen)


def statistics_for(
    model: Any, given: Any, space: Any
) -> tuple[Callable[[Any], Any] | None, dict[str, Any]]:
    """Let a model see what it saw in training, although the env's `VecNormalize` is `given`.

    Returns what to do to the observations from `space`, and what to set on `given` meanwhile.
    """
    own = model.get_vec_normalize_env() if hasattr(model, "get_vec_normalize_env") else None
    own, raw = own if own is not None and own.norm_obs else None, saw_raw(model)
    if own is not None and given is not None and own.observation_space == given.observation_space:
        if own is not given and not all(map(np.array_equal, _means(own), _means(given))):
            notify("the model keeps its own VecNormalize statistics, and not this env's")
        return None, {name: getattr(own, name) for name in ("obs_rms", "clip_obs", "epsilon")}
    if own is not None:
        if given is not None or own.observation_space != space:
            raise InputError(f"the model's VecNormalize does not fit this env: {PASS_THE_ENV}")
        return own.normalize_obs, {}
    if given is not None and raw:
        notify("the model was trained without VecNormalize, and so is scored without it")
        return None, {"norm_obs": False}
    if given is not None and all(not mean.any() for mean in _means(given)):
        notify(
            "this VecNormalize has seen no observations: restore the statistics of the model's "
            "training with VecNormalize.load"
        )
    elif given is not None and raw is False and not _last_saw(model, given):
        notify("this VecNormalize's statistics are not those with which the model was saved")
    with_normalizer = getattr(model, "_last_original_obs", None) is not None
    if given is None and raw is False and with_normalizer:
        raise InputError(
            "the model was trained on VecNormalize's observations, whose statistics a zip lacks: "
            "save them beside it as NAME.pkl, or pass the env from VecNormalize.load"
        )
    if given is None and raw is None and with_normalizer:
        notify("the model was trained with VecNormalize, which this env lacks")
    return None, {}


def _last_saw(model: Any, normalizer: Any) -> bool:
    """Whether undoing the statistics turns the model's last observations into zeros and ones."""
    seen = model._last_obs
    if (
        not origin_of(model.observation_space)
        or normalizer.observation_space.shape != seen.shape[1:]
    ):
        return True
    half = seen.shape[1] // 2
    flags = normalizer.unnormalize_obs(seen)[:, :half][abs(seen[:, :half]) < normalizer.clip_obs]
    return bool(np.allclose(flags, flags.round(), rtol=0, atol=0.01))


def _means(normalizer: Any) -> list[Any]:
    found = normalizer.obs_rms
    return [one.mean for one in (found.values() if isinstance(found, dict) else [found])]
