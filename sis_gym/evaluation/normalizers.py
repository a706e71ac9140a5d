"""Letting each model see the `VecNormalize` statistics that it was trained on, and no others."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..envs.config import origin_of
from ..envs.observation import are_raw
from ..envs.unwrap import layers
from ..support.errors import InputError, notify
from .models import PASS_THE_ENV


def normalizer_in(env: Any) -> Any:
    """The `VecNormalize` that standardises an env's observations, if there is one."""
    found = (one for one in layers(env) if hasattr(type(one), "normalize_obs") and one.norm_obs)
    return next(found, None)


def statistics_for(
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
    if origin_of(space):
        return are_raw(seen)
    # Standardising leaves the space as it is, and makes some values negative.
    return bool((seen >= 0).all()) if np.all(getattr(space, "low", -1) >= 0) else None


def _last_saw(model: Any, normalizer: Any) -> bool:
    """False if undoing the statistics does not turn the last X and H into zeros and ones."""
    seen = getattr(model, "_last_obs", None)
    if seen is None or not origin_of(model.observation_space):
        return True
    half = seen.shape[1] // 2
    flags = normalizer.unnormalize_obs(seen)[:, :half][abs(seen[:, :half]) < normalizer.clip_obs]
    return bool(np.allclose(flags, flags.round(), rtol=0, atol=0.01))


def _is_fresh(normalizer: Any) -> bool:
    return not any(mean.any() for mean in _means(normalizer))


def _means(normalizer: Any) -> list[Any]:
    found = normalizer.obs_rms
    return [one.mean for one in (found.values() if isinstance(found, dict) else [found])]
