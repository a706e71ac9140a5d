"""From a name or a path to an agent."""

import inspect
import os
import pkgutil
import runpy
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .agent import CATALOG, FULL_SIGHT, Agent, check_fits
from .envs.config import EnvConfig, config_of, resolve_id, takes_rates
from .envs.wrapper_types import Effect, action_space_of, is_env, wrappers_of
from .local_rules import LocalAgent, is_local_rule
from .support.errors import InputError, KeywordError, notify, suggest
from .support.workers import Workers

_SAVED_AGENT = "sis_agents.learned:load_agent"  # called as load_agent(path, config)


def make_agent(
    name: str | os.PathLike[str] | Callable[..., Any],
    target: Any,
    *,
    jobs: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Any:
    """Make an agent whose `predict(obs)` gives actions in the target's units.

    Args:
        name: a reference agent; `module:attribute` or `file.py:attribute` for an object with
            `predict`, its class, or a function; the path of a saved agent; or a `local_rule`.
        target: a Problem, an env or a registered id.
        jobs: the number of cores for tuning or fitting; by default all.
        progress: whether to show progress; by default only on a terminal.
        **options: the agent's own. A heuristic takes `scale`, and is tuned without one.

    Example:
        >>> import gymnasium as gym, sis_gym
        >>> env = gym.make("SIS-Kite-v0")
        >>> obs, info = env.reset(seed=0)
        >>> action, _ = sis_gym.make_agent("uniform", env, scale=25).predict(obs)
        >>> action[:3].tolist()
        [25.0, 25.0, 25.0]
    """
    target = resolve_id(target)
    config = config_of(target)
    agent = build(name, config, Workers(jobs, progress), **options)
    if isinstance(agent, Agent) and is_env(target):
        space, own = action_space_of(target, config), config.action_space()
        # An env that takes actions of another shape refuses these by itself.
        if space.shape == own.shape and space != own and not takes_rates(space, config):
            notify(
                f"the agent's actions are from {own!s:.60}, but a wrapper takes {space!s:.60}: "
                "let it play the env underneath, or use normalize_actions=True for [-1, 1]"
            )
    if hasattr(type(agent), "_made_for") and wrappers_of(target, Effect.NONE):
        agent._made_for(target)
    return agent


@dataclass(frozen=True)
class Imported:
    """What `module:attribute` names. A class is given the problem if it asks for an argument."""

    name: str
    found: Any

    def make(self, config: EnvConfig, **options: Any) -> Any:
        if inspect.isclass(self.found):
            return self.found(*(config.problem,) * self.wants_problem(**options), **options)
        if options:
            raise KeywordError(f"agent {self.name} is not a class, so it takes no options")
        return self.found

    def wants_problem(self, **options: Any) -> bool:
        signature = inspect.signature(self.found)
        for arguments in ((), ("problem",)):
            try:
                signature.bind(*arguments, **options)
            except TypeError:
                continue
            return bool(arguments)
        raise InputError(
            f"class {self.name} must take no argument, or only the problem, not {signature}"
        )


def locate(agent: Any) -> Any:
    """Check all that needs no problem.

    A name becomes a name in the catalog, the `Path` of a saved agent, or an `Imported`.
    """
    if not isinstance(agent, str | os.PathLike):
        return agent if isinstance(agent, Imported) else _checked(agent, "an agent")
    if agent in CATALOG:
        return agent
    name = os.fspath(agent)
    if name.endswith(".py"):
        raise InputError(f"say which agent in {name} to use, as in {name}:policy")
    for path in (name, f"{name}.zip"):  # Stable-Baselines3's `save` adds the suffix
        if os.path.exists(path):
            return Path(path)
    if ":" in name:
        found = import_object(name, "agent")
        return Imported(name, found if inspect.isclass(found) else _checked(found, f"agent {name}"))
    if os.sep in name or "." in name:
        raise InputError(f"no saved agent at {name!r}; name one in code as module:attribute")
    raise InputError(f"unknown agent {name!r}: {suggest(name, CATALOG)}")


def _checked(agent: Any, subject: str) -> Any:
    if inspect.isclass(agent) or not (hasattr(agent, "predict") or callable(agent)):
        raise InputError(
            f"{subject} must be an object with predict, not {agent!r:.60}; an agent is that, "
            "a torch module, or a function from state to rates"
        )
    return agent


def resolve(agent: Any, config: EnvConfig, workers: Workers, **options: Any) -> Any:
    """The agent itself, built first if it is given by name."""
    agent = locate(agent)
    if isinstance(agent, Imported):
        agent = _checked(agent.make(config, **options), f"agent {agent.name}")
    if is_local_rule(agent):
        return LocalAgent(config, agent)
    if isinstance(agent, Path):
        return pkgutil.resolve_name(_SAVED_AGENT)(agent, config, **options)
    return _reference(agent, config, workers, options) if isinstance(agent, str) else agent


def build(name: Any, config: EnvConfig, workers: Workers, **options: Any) -> Any:
    if not (isinstance(name, str | os.PathLike) or (is_local_rule(name) and not options)):
        raise InputError(f"an agent's name must be text or a path, not {name!r:.60}")
    return resolve(name, config, workers, **options)


def _reference(name: str, config: EnvConfig, workers: Workers, options: dict[str, Any]) -> Any:
    check_fits(name, config.problem)
    if name == FULL_SIGHT:
        raise InputError(
            f"{name} needs the true state, so it is a row of tables only: name it in evaluate or "
            "compare, or make the planner for the problem without hidden states"
        )
    factory = pkgutil.resolve_name(f"sis_agents.{CATALOG[name].factory}")
    known = list(inspect.signature(factory).parameters)[2:]
    for option in options:
        if option not in known:
            hint = suggest(option, known) if known else "it takes none"
            raise KeywordError(f"unknown option {option!r} of agent {name}: {hint}")
    agent = factory(config, workers, **options)
    agent.name = name
    return agent


def import_object(name: str, kind: str) -> Any:
    """What `module:attribute` or `file.py:attribute` names."""
    module, _, attribute = name.rpartition(":")
    try:
        if module.endswith(".py"):
            return runpy.run_path(module, run_name="sis_gym_user_code")[attribute]
        return pkgutil.resolve_name(name)
    except Exception as error:  # importing runs the user's code
        raise InputError(f"cannot load {kind} {name}: {type(error).__name__}: {error}") from error


def statistics_beside(path: Path) -> list[Path]:
    """The files in a zip's folder that `VecNormalize.save` wrote. None of them is unpickled."""
    found = []
    for other in sorted(path.parent.iterdir()) if path.suffix == ".zip" else ():
        if other.is_file() and os.access(other, os.R_OK):
            with other.open("rb") as file:
                head = file.read(120)
            if head.startswith(b"\x80") and b"VecNormalize" in head:
                found.append(other)
    return found
