"""Agents by name. This table is all that `sis_gym` knows of `sis_agents`."""

import inspect
import os
import pkgutil
import runpy
from typing import Any

from ..envs.setup import Setup, setup_of
from ..support.errors import InputError, KeywordError, suggest
from ..support.workers import Workers

# Each is called as factory(setup, workers, **options).
AGENTS = {
    "none": "sis_agents.heuristics:none",
    "soc": "sis_agents.soc:soc",
    "soc-lp": "sis_agents.soc:SocLP",
    "uniform": "sis_agents.heuristics:uniform",
    "most-neighbors": "sis_agents.heuristics:most_neighbors",
    "least-neighbors": "sis_agents.heuristics:least_neighbors",
    "spectral": "sis_agents.heuristics:spectral",
    "spectral-rank": "sis_agents.heuristics:spectral_rank",
    "uniform-fl": "sis_agents.front_loaded:uniform",
    "most-neighbors-fl": "sis_agents.front_loaded:most_neighbors",
    "least-neighbors-fl": "sis_agents.front_loaded:least_neighbors",
    "lrie": "sis_agents.heuristics:lrie",
    "mcm": "sis_agents.heuristics:mcm",
    "planner": "sis_agents.planner:planner",
    "optimal": "sis_agents.optimal:optimal",
    "learned": "sis_agents.learned:learned",
}
_SAVED_AGENT = "sis_agents.learned:load_agent"  # called as load_agent(path, setup)
_ON_REQUEST = ("soc-lp", "spectral-rank", "optimal", "learned")
DEFAULT_AGENTS = tuple(name for name in AGENTS if name not in _ON_REQUEST)


def make_agent(
    name: str | os.PathLike[str],
    target: Any,
    *,
    jobs: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Any:
    """An agent for a Problem, an env or a registered id, which acts in that env's units.

    Args:
        name: a reference agent; `module:attribute` or `file.py:attribute` for an object with
            `predict`, its class, or a plain function; or the path of a saved agent.
        **options: the agent's own. A heuristic takes `scale`, and is tuned without one.
    """
    return build(name, setup_of(target), Workers(jobs, progress), **options)


def resolve(agent: Any, setup: Setup, workers: Workers) -> Any:
    """The agent itself, built first if it is given by name."""
    return build(agent, setup, workers) if isinstance(agent, str | os.PathLike) else agent


def build(name: str | os.PathLike[str], setup: Setup, workers: Workers, **options: Any) -> Any:
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"an agent's name must be text or a path, not {name!r:.60}")
    if isinstance(name, str) and name in AGENTS:
        factory = pkgutil.resolve_name(AGENTS[name])
        known = list(inspect.signature(factory).parameters)[2:]
        for option in options:
            if option not in known:
                hint = suggest(option, known) if known else "it takes none"
                raise KeywordError(f"unknown option {option!r} of agent {name}: {hint}")
        agent = factory(setup, workers, **options)
        agent.name = name
        return agent
    name = saved_as(os.fspath(name))
    if os.path.exists(name):
        return pkgutil.resolve_name(_SAVED_AGENT)(name, setup, **options)
    if ":" in name:
        return instantiate(name, import_agent(name), setup, options)
    if os.sep in name or "." in name:
        raise InputError(f"no saved agent at {name!r}; name one in code as module:attribute")
    raise InputError(f"unknown agent {name!r}: {suggest(name, AGENTS)}")


def saved_as(name: str) -> str:
    """The file behind a name, to which Stable-Baselines3's `save` may have added a suffix."""
    if name.endswith(".py"):
        raise InputError(f"say which agent in {name} to use, as in {name}:policy")
    return f"{name}.zip" if not os.path.exists(name) and os.path.isfile(f"{name}.zip") else name


def import_agent(name: str) -> Any:
    module, _, attribute = name.rpartition(":")
    try:
        if module.endswith(".py"):
            return runpy.run_path(module, run_name="sis_gym_user_agent")[attribute]
        return pkgutil.resolve_name(name)
    except Exception as error:  # importing runs the user's code
        raise InputError(f"cannot load agent {name}: {type(error).__name__}: {error}") from error


def instantiate(name: str, found: Any, setup: Setup, options: dict[str, Any]) -> Any:
    """A class is given the problem if it asks for an argument; all else is the agent itself."""
    if not inspect.isclass(found):
        if options:
            raise KeywordError(f"agent {name} is not a class, so it takes no options")
        return found
    signature = inspect.signature(found)
    for arguments in ((), (setup.problem,)):
        try:
            signature.bind(*arguments, **options)
        except TypeError:
            continue
        return found(*arguments, **options)
    raise InputError(f"class {name} must take no argument, or only the problem, not {signature}")
