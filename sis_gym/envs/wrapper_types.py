"""What the exact type of a wrapper says about it.

Evaluation takes its shortcuts on these lists alone. It never tries a wrapper out, since one that
did nothing in a few episodes may well act in the next. A subclass is another type, and so is an
object on which a method has been replaced. A user's wrapper can declare itself `PER_EPISODE`, and
the same in all sub-envs, with `batched = True`.
"""

import enum
import re
import sys
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from .config import EnvConfig, takes_rates
from .spec import StepBound
from .unwrap import is_batch, layers, outermost, spaces_of, this_process, visit


class Effect(enum.IntEnum):
    """The most that a layer may do."""

    NONE = 0  # it is part of what `gym.make`, `gym.make_vec` or `make_sb3_env` returns
    HARMLESS = 1  # it changes no observation, no action and no episode
    PER_EPISODE = 2  # it changes some, but draws nothing and forgets all at a reset
    UNKNOWN = 3


_TYPES = {
    Effect.NONE: {
        "gymnasium": "OrderEnforcing PassiveEnvChecker TimeLimit",
        "sis_gym": "SISEnv SISVectorEnv SISVecEnv Monitored",
    },
    Effect.HARMLESS: {
        "gymnasium": "Wrapper SyncVectorEnv AsyncVectorEnv RecordEpisodeStatistics DictInfoToList "
        "ClipAction FlattenObservation ClipReward NormalizeReward TransformReward",
        "stable_baselines3": "DummyVecEnv SubprocVecEnv Monitor VecMonitor VecCheckNan",
    },
    Effect.PER_EPISODE: {
        "gymnasium": "RescaleAction RepeatAction DiscretizeAction RescaleObservation "
        "ReshapeObservation DtypeObservation FrameStackObservation TimeAwareObservation "
        "DelayObservation",
        "stable_baselines3": "VecFrameStack VecNormalize",  # evaluation freezes its statistics
        "sb3_contrib": "TimeFeatureWrapper",
        "sis_gym": "BeliefObservation ChooseNodes GraphObservation",
    },
}
_EFFECTS = {
    (package, name): effect
    for effect, packages in _TYPES.items()
    for package, names in packages.items()
    for name in names.split()
}


class Layer(NamedTuple):
    name: str
    effect: Effect
    arguments: str = ""  # those that it has recorded for its spec
    step_limit: int | None = None
    clips_to: Any = None  # the action space underneath a `ClipAction`


def stacks(env: Any) -> list[list[Layer]]:
    """The layers from the outside in: one list for each separate sub-env, in any process."""
    outer = layers(env)
    if hasattr(outer[-1], "envs"):
        inner = [stack for sub_env in outer[-1].envs for stack in stacks(sub_env)]
    else:
        inner = visit(env, _stack_in_worker, this_process())
    return [[*map(describe, outer), *stack] for stack in inner]


def _stack_in_worker(base: Any, asker: tuple[str, int]) -> list[Layer]:
    return [] if asker == this_process() else [*map(describe, layers(outermost(base, asker)))]


def describe(layer: Any) -> Layer:
    kind, held = type(layer), vars(layer)
    if replaced := [name for name in held if callable(getattr(kind, name, None))]:
        return Layer(f"{kind.__name__} with its own {replaced[0]}", Effect.UNKNOWN)
    effect = _EFFECTS.get((kind.__module__.partition(".")[0], kind.__qualname__), Effect.UNKNOWN)
    if effect is Effect.UNKNOWN and held.get("batched", getattr(kind, "batched", False)) is True:
        effect = Effect.PER_EPISODE
    limit = held.get("_max_episode_steps")
    if effect is Effect.NONE and not isinstance(limit, StepBound | None):
        return Layer("TimeLimit", Effect.PER_EPISODE, step_limit=limit)
    if effect is Effect.HARMLESS and kind.__name__ in ("ClipAction", "FlattenObservation"):
        # Around a batch these keep the spaces that they were built with.
        effect = Effect.PER_EPISODE if is_batch(layer) else effect
        inner = spaces_of(layer.env)[1] if kind.__name__ == "ClipAction" else None
        return Layer(kind.__name__, effect, clips_to=inner)
    if effect <= Effect.HARMLESS:
        return Layer(kind.__name__, effect)
    with np.printoptions(threshold=sys.maxsize):
        arguments = re.sub(r" at 0x\w+", "", repr(held.get("_saved_kwargs")))
    return Layer(kind.__name__, effect, arguments)


def wrappers_of(
    target: Any, beyond: Effect = Effect.HARMLESS, steps: int | None = None
) -> list[str]:
    """The names of the target's layers that may do more than `beyond`.

    A step limit does not count if episodes are known to have no more `steps`.
    """
    found = [layer for stack in stacks(target) for layer in stack] if is_env(target) else []
    names = (
        layer.name
        for layer in found
        if layer.effect > beyond and not (steps and (layer.step_limit or 0) >= steps)
    )
    return list(dict.fromkeys(names))


def action_space_of(env: Any, config: EnvConfig) -> Any:
    """The space that says what the env's actions mean, which `ClipAction` hides with its own."""
    space = spaces_of(env)[1]
    hidden = (layer.clips_to for layer in stacks(env)[0]) if is_unbounded(space) else ()
    return next((one for one in hidden if one is not None and not takes_rates(one, config)), space)


def is_unbounded(space: Any) -> bool:
    return isinstance(space, gym.spaces.Box) and not np.isfinite([space.low, space.high]).any()


def is_env(target: Any) -> bool:
    return hasattr(target, "step")
