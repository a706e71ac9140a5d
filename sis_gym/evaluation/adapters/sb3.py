"""A Stable-Baselines3 model as an agent: with its own `VecNormalize` statistics and no others."""

import contextlib
import math
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...envs.config import layout_in, origin_of
from ...envs.observation import are_raw, flags_of
from ...envs.unwrap import layers
from ...envs.wrapper_types import Effect, describe, stacks
from ...support.errors import InputError, notify
from .predict import PredictPolicy
from .spaces import PASS_THE_ENV, recorded_origin

# These change no action's or observation's meaning, or are dealt with on their own.
_NOT_MISSED = ("TimeLimit", "RandomProblem", "VecNormalize")


def is_model(agent: Any) -> bool:
    """Whether it is a Stable-Baselines3 model or policy."""
    if sys.modules.get("stable_baselines3") is None:
        return False
    common = sys.modules["stable_baselines3"].common
    return isinstance(agent, common.base_class.BaseAlgorithm | common.policies.BasePolicy)


def is_stock_model(agent: Any) -> bool:
    """Whether it is one whose `predict` is the library's, which takes batches and reads no env."""
    parts = (agent, getattr(agent, "policy", agent)) if is_model(agent) else ()
    homes = {str(getattr(part.predict, "__module__", "")).partition(".")[0] for part in parts}
    return bool(homes) and homes <= {"stable_baselines3", "sb3_contrib"}


class ModelPolicy(PredictPolicy):
    is_model = True

    def bind(self) -> None:
        super().bind()
        model = self.agent
        recurrent = hasattr(getattr(model, "policy", model), "lstm_actor")
        self.batched |= is_stock_model(model) and not recurrent
        self._check_gamma()
        self._check_wrappers()
        self.prepare, settings = _statistics_for(model, self.normalizer, self.observation_space)
        self.normalizer_settings = settings
        if self.env is None and self.normalizer is not None and settings.get("norm_obs", True):
            own = settings and model.get_vec_normalize_env()
            self.prepare = (own or self.normalizer).normalize_obs

    @property
    def can_sample(self) -> bool:
        # Q-learning's exploration belongs to the model, which a zip's policy is without.
        is_greedy = {"q_net", "quantile_net"} & set(dir(self.agent))
        return super().can_sample and (hasattr(self.agent, "policy") or not is_greedy)

    @contextlib.contextmanager
    def running(self, key: int) -> Iterator[None]:
        model, space = self.agent, self.agent.action_space
        with super().running(key), contextlib.ExitStack() as stack:
            if not self.deterministic:
                stack.callback(setattr, space, "_np_random", space._np_random)
                space.seed(key)  # a DQN explores by it
                if getattr(model, "_draws_sde_noise", False):  # a zip has none of its own
                    model.reset_noise()
            yield

    def _check_gamma(self) -> None:
        dt = recorded_origin(self.agent).get("dt") or self.config.dt
        if dt and (gamma := getattr(self.agent, "gamma", None)) is not None:
            discount = math.exp(-self.config.problem.discount_rate * dt)
            if abs(gamma - discount) > 0.01 * (1 - discount) + 1e-6:
                notify(
                    f"the model's gamma is {gamma:.4g} and the env's discount {discount:.4g}, so "
                    "it learns another objective than is scored: train with gamma=venv.discount"
                )

    def _check_wrappers(self) -> None:
        """Mention wrappers that the model may have had and the env lacks: spaces can hide them."""
        is_live = hasattr(self.agent, "get_env")
        if is_live and (trained_in := self.agent.get_env()) is not None:
            then, now = _wrappers(trained_in), _wrappers(self.env)
            if missing := sorted({name for name, _ in then - now}):
                other = " as it was set there" * any(name in missing for name, _ in now)
                notify(
                    f"the model is scored without {', '.join(missing)}{other}, "
                    "which it was trained with"
                )
        # A model that the user has loaded, on an env in its own units, is just their own loop.
        elif not _wrappers(self.env) and (
            not is_live or self.normalized != self.config.normalize_actions
        ):
            units = "normalize_actions=True" if self.normalized else "physical actions"
            notify(
                "a saved model does not record its training env. Scoring assumes that this had "
                f"{units} and no wrappers: if it had any, pass an env with the same ones"
            )


def _wrappers(env: Any) -> set[tuple[str, str]]:
    try:
        found = [] if env is None else [layer for stack in stacks(env) for layer in stack]
    except InputError:  # a training env may be closed by now
        found = [*map(describe, layers(env))]
    changing = (layer for layer in found if layer.effect > Effect.HARMLESS)
    return {(layer.name, layer.arguments) for layer in changing if layer.name not in _NOT_MISSED}


def normalizer_in(env: Any) -> Any:
    """The `VecNormalize` that standardises an env's observations, if there is one."""
    found = (one for one in layers(env) if hasattr(type(one), "normalize_obs") and one.norm_obs)
    return next(found, None)


def _statistics_for(
    model: Any, given: Any, space: Any
) -> tuple[Callable[[Any], Any] | None, dict[str, Any]]:
    """What to do to observations from `space`, and what to set meanwhile on the env's `given`."""
    own = model.get_vec_normalize_env() if hasattr(model, "get_vec_normalize_env") else None
    was_behind_one = getattr(model, "_last_original_obs", None) is not None
    raw = _saw_raw(model)
    if own is not None and not own.norm_obs:
        own, raw = None, raw is not False
    elif own is not None and was_behind_one and _is_fresh(own):  # it was loaded onto a new one
        own, raw = None, False
    if own is not None and given is not None and own.observation_space == given.observation_space:
        if own is not given and not all(map(np.array_equal, _means(own), _means(given))):
            notify("the model keeps its own VecNormalize statistics, and not this env's")
        return None, {name: getattr(own, name) for name in ("obs_rms", "clip_obs", "epsilon")}
    if own is not None:
        if given is not None or own.observation_space != space:
            raise InputError(f"the model's VecNormalize does not fit this env: {PASS_THE_ENV}")
        return own.normalize_obs, {}
    if given is None:
        if was_behind_one and raw is False:
            raise InputError(
                "the model was trained on VecNormalize's observations, whose statistics a zip "
                "lacks: save them beside it as NAME.pkl, or pass the env from VecNormalize.load"
            )
        if was_behind_one and raw is None:
            notify("the model was trained with VecNormalize, which this env lacks")
    elif raw:
        notify("the model was trained without VecNormalize, and so is scored without it")
        return None, {"norm_obs": False}
    elif _is_fresh(given):
        notify(
            "this VecNormalize has seen no observations: restore the statistics of the model's "
            "training with VecNormalize.load"
        )
    elif not _last_saw(model, given):
        notify("this VecNormalize's statistics are not those with which the model was saved")
    return None, {}


def _saw_raw(model: Any) -> bool | None:
    """Whether a model's last observations were not standardised; None if they cannot show it."""
    seen, space = getattr(model, "_last_obs", None), model.observation_space
    if not isinstance(seen, np.ndarray):
        return None
    if origin := origin_of(space):
        return are_raw(seen, layout_in(origin))
    # Standardising leaves the space as it is, and makes some values negative.
    return bool((seen >= 0).all()) if np.all(getattr(space, "low", -1) >= 0) else None


def _last_saw(model: Any, normalizer: Any) -> bool:
    """False if undoing the statistics does not turn the last flags into zeros and ones."""
    seen = getattr(model, "_last_obs", None)
    if seen is None or not (origin := origin_of(model.observation_space)):
        return True
    unclipped = abs(flags_of(seen, layout_in(origin))) < normalizer.clip_obs
    flags = flags_of(normalizer.unnormalize_obs(seen), layout_in(origin))[unclipped]
    return bool(np.allclose(flags, flags.round(), rtol=0, atol=0.01))


def _is_fresh(normalizer: Any) -> bool:
    return not any(mean.any() for mean in _means(normalizer))


def _means(normalizer: Any) -> list[Any]:
    found = normalizer.obs_rms
    return [one.mean for one in (found.values() if isinstance(found, dict) else [found])]
