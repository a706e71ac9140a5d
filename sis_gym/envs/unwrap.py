"""Reaching our env underneath whatever a user has built around it, in any process."""

import gc
import os
import uuid
from collections.abc import Callable
from typing import Any

import gymnasium as gym

from ..support.errors import InputError

_INNER = ("venv", "env", "_batch")  # where wrappers keep what they wrap
_MODULE = uuid.uuid4().hex


def layers(env: Any) -> list[Any]:
    """The env and all that it wraps, from the outside in. It ends at a batch of separate envs."""
    found = [env]
    while not hasattr(type(env), "_visit"):
        held = (getattr(env, "__dict__", {}).get(name) for name in _INNER)
        inner = next((one for one in held if hasattr(one, "step")), None)
        env = getattr(env, "unwrapped", env) if inner is None else inner
        if any(env is layer for layer in found):
            break
        found.append(env)
    return found


def visit(env: Any, function: Callable[..., Any], *arguments: Any) -> list[Any]:
    """`function(ours, *arguments)` for each of our envs underneath, in the process that has it."""
    core = layers(env)[-1]
    if hasattr(type(core), "_visit"):
        return [function(core, *arguments)]
    if hasattr(core, "envs"):
        return [found for own in core.envs for found in visit(own, function, *arguments)]
    if getattr(core, "closed", False):
        raise InputError(f"this {type(core).__name__} is closed: pass an env that is open")
    remote = getattr(core, "env_method", None) or getattr(core, "call", None)
    # Asking a worker for what it lacks would end it.
    if remote is None or not all(remote("has_wrapper_attr", "_visit")):
        raise InputError(f"expected a sis_gym.Problem or a sis-gym env, not {env!r:.60}")
    answers = list(remote("_visit", function, *arguments))
    for answer in answers:
        if isinstance(answer, Exception):
            raise answer
    return answers


def this_process() -> tuple[str, int]:
    return _MODULE, os.getpid()  # a forked worker inherits the first


def outermost(ours: Any, asker: tuple[str, int]) -> Any:
    """In a worker, the wrapper that it steps; in the asker's own process, just `ours`."""
    if asker == this_process():
        return ours
    # A worker passes calls down to us, and nothing leads back up to its wrappers.
    wrappers = (one for one in gc.get_objects() if issubclass(type(one), gym.Wrapper))
    around = [one for one in wrappers if layers(one)[-1] is ours]
    return max(around, key=lambda one: len(layers(one)), default=ours)


def call(env: Any, method: str, *arguments: Any) -> list[Any] | None:
    """A wrapper's method, called in each sub-env or in the single env; None if one lacks it."""
    core = layers(env)[-1]
    if not is_batch(core):
        found = (getattr(one, method) for one in layers(env) if hasattr(one, method))
        return [own(*arguments)] if (own := next(found, None)) else None
    remote = getattr(core, "env_method", None) or getattr(core, "call", None)
    if remote is None or not all(remote("has_wrapper_attr", method)):
        return None
    return list(remote(method, *arguments))


def draws_problems(env: Any) -> bool:
    """Whether the env has a `RandomProblem`."""
    return hasattr(env, "step") and call(env, "draw_problems", 0, 0) is not None


def is_batch(env: Any) -> bool:
    return hasattr(env, "num_envs") and not hasattr(type(env), "get_wrapper_attr")


def spaces_of(env: Any) -> tuple[Any, Any]:
    """The observation space and the action space that one agent has at the outside of `env`."""
    prefix = "single_" if hasattr(env, "single_action_space") and is_batch(env) else ""
    return getattr(env, f"{prefix}observation_space"), getattr(env, f"{prefix}action_space")


def first_sub_env(env: Any) -> Any:
    """The first of a batch's separate envs if they are in this process, and else `env`."""
    core = layers(env)[-1]
    return first_sub_env(core.envs[0]) if hasattr(core, "envs") else env
