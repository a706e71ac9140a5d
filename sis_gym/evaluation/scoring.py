"""Measuring one agent, over episodes or exactly, and the optimum to measure it against."""

import inspect
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ..agent import entry_of
from ..engine import EventLog
from ..envs.config import ENV_KEYWORDS, base_config_of, config_of
from ..envs.plain import env_to_step
from ..envs.unwrap import draws_problems
from ..optimum import exact
from ..optimum.exact import Solution
from ..problem import KEYWORDS, refuse_keywords
from ..support.arrays import Floats, Status
from ..support.errors import InputError, KeywordError, check_count, notify
from ..support.workers import Workers
from .course import DEFAULT_EPISODES, Contestant, Course
from .episodes import play, simulator_for
from .normalizers import normalizer_in
from .players import name_of, row_of
from .policy import Policy
from .results.result import Result
from .state import Situation
from .transparency import is_transparent

BARE_NOTE = "Reference agents play the bare problem, without what is built around the env."


def evaluate(
    agent: Any,
    target: Any,
    episodes: int = DEFAULT_EPISODES,
    seed: int = 0,
    *,
    deterministic: bool = True,
    gap: bool = False,
    jobs: int | None = None,
    progress: bool | None = None,
    **unknown: Any,
) -> Result:
    """Run an agent through episodes 0 to `episodes` − 1 of `seed`.

    The costs are those of a plain loop over `reset(seed=seed)` and further resets. Episode k has
    the same start for every agent, and does not depend on `episodes` or `jobs`.

    Args:
        agent: an object with `predict`, a torch module, a function from `State` to intensities,
            or a name that `make_agent` knows; or a list of those, one for each training seed.
        target: a Problem, where the agent decides at every event; a registered id; or any env
            with ours underneath, which is left as it was.
        deterministic: passed to `predict`. Sampled actions follow from `seed`.
        gap: solve the problem, and give the gap to the optimum and the adjusted cost too. Where
            the graph is too large, a value function is fitted for the adjusted cost alone.
        jobs: the number of cores; by default all.
        progress: whether to show progress; by default only on a terminal.
    """
    refuse_options(unknown, evaluate)
    course = Course(episodes, seed, deterministic, Workers(jobs, progress))
    config, course = base_config_of(target), course.on(target)
    kind = course.kind(config, True, []) if gap else None
    row = _entered(agent, target, course)
    return course.score(name_of(agent), row, course.values(config, kind))


def _entered(agent: Any, target: Any, course: Course) -> list[Contestant]:
    row = row_of(agent, target)
    if row[0].is_reference and env_to_step(target) is not None and not course.problems:
        notify(f"{BARE_NOTE} Pass make_agent(name, env) to play through it.")
    return course.policies(row, base_config_of(target))


def enter(agent: Any, target: Any, course: Course) -> tuple[Contestant, Course]:
    """One agent on the target, and the course with any problems that the target draws."""
    course = course.on(target)
    first, *others = _entered(agent, target, course)
    if others:
        raise InputError("this takes one agent, and not a list of them")
    return first, course


def refuse_options(unknown: Iterable[str], function: Callable[..., Any]) -> None:
    """Raise for a keyword that `function` does not take, and say where it belongs."""
    for name in unknown:
        if name in (*KEYWORDS, *ENV_KEYWORDS):
            raise KeywordError(
                f"{function.__name__} takes no {name!r}: it is a setting of the target, "
                f"as in gym.make('sis_gym:SIS-v0', {name}=...)"
            )
    refuse_keywords(unknown, list(inspect.signature(function).parameters)[:-1])


def record_episode(agent: Any, target: Any, seed: int = 0, episode: int = 0) -> EventLog:
    """Every event of one of the episodes that `evaluate` runs for this seed."""
    one, course = enter(agent, target, Course(check_count("episode", episode) + 1, seed))
    if one.policy.env is not None:
        log = course.last_episode(one, logged=True).log
        assert log is not None
        return log
    policy = one.at(course.problems[-1]) if course.problems else one.policy
    simulator = simulator_for(policy, 1, log=True)
    with policy.playing(course.key):
        play(policy, simulator, course.key, range(episode, episode + 1))
    return simulator.event_log()


def state_policy(agent: Any, target: Any, workers: Workers) -> Policy:
    """A policy that can be asked in any state. An env's wrappers must prove to change nothing."""
    if draws_problems(target):
        raise InputError("this is for one problem, and the env draws many: pass one of them")
    policy = enter(agent, target, Course(1, 0, workers=workers))[0].policy
    if policy.env is None:
        return policy
    if not is_transparent(policy.env):
        raise InputError(
            "this needs the agent's rates in any state, which the env's wrappers give only as an "
            "episode goes: use evaluate, or move what they do into the agent"
        )
    return Policy(policy.agent, policy.config, normalizer=normalizer_in(policy.env))


def solve(target: Any, *, jobs: int | None = None, progress: bool | None = None) -> Solution:
    """The true optimum of a Problem, an env or a registered id, over an infinite horizon.

    Time and memory triple with each node, and a graph that is too large is refused at once.
    An env's `dt`, `treatment_cap` and wrappers play no part.
    """
    return exact.solve(config_of(target).problem, jobs=jobs, progress=progress)


def policy_value(
    agent: Any, target: Any, *, jobs: int | None = None, progress: bool | None = None
) -> Solution:
    """The exact infinite-horizon cost of an agent that decides at every event, by state alone.

    An env as `target` gives its problem and action scale; its `dt` plays no part.
    """
    bare = env_to_step(target) is None or (entry_of(agent) and not draws_problems(target))
    policy = state_policy(
        agent, replace(config_of(target), dt=None) if bare else target, Workers(jobs, progress)
    )

    def rates(status: Status) -> Floats:
        found = policy.rates(Situation(status))
        if policy.has_memory or policy.treatment_cap is not None:
            raise InputError(
                "an agent with a memory or a cap on treatments has no exact value: use evaluate"
            )
        if not np.allclose(policy.rates(Situation(status[-32:])), found[-32:], 1e-3, 1e-3):
            raise InputError("an agent that acts at random has no exact value: use evaluate")
        return found

    with policy.playing(0):
        return exact.policy_values(policy.config.problem, rates, jobs=jobs, progress=progress)
