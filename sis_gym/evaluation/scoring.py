"""Measuring one agent, over episodes or exactly, and the optimum to measure it against."""

import inspect
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..engine import EventLog, stream_key
from ..envs.setup import ENV_KEYWORDS, setup_of
from ..optimum import exact
from ..optimum.exact import Solution
from ..problem import KEYWORDS, refuse_keywords
from ..support.errors import InputError, KeywordError, check_count
from ..support.progress import progress_bar
from ..support.workers import Workers
from .catalog import resolve
from .episodes import play, run_policy, simulator_for
from .policy import Policy, Situation
from .result import Result

DEFAULT_EPISODES = 1000


def evaluate(
    agent: Any,
    target: Any,
    episodes: int = DEFAULT_EPISODES,
    seed: int = 0,
    *,
    gap: bool = False,
    jobs: int | None = None,
    progress: bool | None = None,
    **unknown: Any,
) -> Result:
    """Run an agent through episodes 0 to `episodes` − 1 of `seed`.

    Episode k has the same start for every agent, and does not depend on `episodes` or `jobs`.

    Args:
        agent: an object with `predict`, a function from `State` to intensities, or a name that
            `make_agent` knows.
        target: a Problem, where the agent decides at every event; or an env or registered id,
            whose `dt` and action scale apply. An env is only read, never stepped.
        gap: solve the problem, and measure the agent's gap to the optimum too.
        jobs: the number of cores; by default all.
        progress: whether to show progress; by default only on a terminal.
    """
    refuse_options(unknown, evaluate)
    setup, workers = setup_of(target), Workers(jobs, progress)
    episodes, seed = check_count("episodes", episodes, least=1), check_count("seed", seed)
    policy = Policy(resolve(agent, setup, workers), setup)
    solution = solve(setup.problem, jobs=jobs, progress=progress) if gap else None
    return score(name_of(agent), policy, episodes, seed, workers, solution)


def refuse_options(unknown: Iterable[str], function: Callable[..., Any]) -> None:
    """Raise for a keyword that `function` does not take, and say where it belongs."""
    for name in unknown:
        if name in (*KEYWORDS, *ENV_KEYWORDS):
            raise KeywordError(
                f"{function.__name__} takes no {name!r}: it is a setting of the target, "
                f"as in gym.make('sis_gym:SIS-v0', {name}=...)"
            )
    refuse_keywords(unknown, list(inspect.signature(function).parameters)[:-1])


def name_of(agent: Any) -> str:
    if isinstance(agent, str):
        return agent
    return str(getattr(agent, "name", None) or getattr(agent, "__name__", type(agent).__name__))


def score(
    name: str, policy: Policy, episodes: int, seed: int, workers: Workers, solution: Solution | None
) -> Result:
    values, optimum = (exact.potential_of(solution), solution.cost) if solution else (None, None)
    with progress_bar(f"Scoring {name}", episodes, workers.progress) as advance:
        tally = run_policy(policy, stream_key(seed), range(episodes), workers.jobs, advance, values)
    return Result.of(tally, policy.setup, seed, name, policy.agent, optimum)


def record_episode(agent: Any, target: Any, seed: int = 0, episode: int = 0) -> EventLog:
    """Every event of one of the episodes that `evaluate` runs for this seed."""
    setup = setup_of(target)
    key, episode = stream_key(check_count("seed", seed)), check_count("episode", episode)
    policy = Policy(resolve(agent, setup, Workers()), setup)
    simulator = simulator_for(policy, 1, log=True)
    play(policy, simulator, key, range(episode, episode + 1))
    return simulator.event_log()


def solve(target: Any, *, jobs: int | None = None, progress: bool | None = None) -> Solution:
    """The true optimum of a Problem, an env or a registered id, over an infinite horizon.

    Time and memory triple with each node, and a graph that is too large is refused at once.
    An env's `dt` and `treatment_cap` play no part.
    """
    return exact.solve(setup_of(target).problem, jobs=jobs, progress=progress)


def policy_value(
    agent: Any, target: Any, *, jobs: int | None = None, progress: bool | None = None
) -> Solution:
    """The exact infinite-horizon cost of an agent that decides at every event, by state alone.

    An env as `target` gives its problem and action scale; its `dt` plays no part.
    """
    setup = replace(setup_of(target), dt=None)
    policy = Policy(resolve(agent, setup, Workers(jobs, progress)), setup)

    def rates(status: NDArray[np.int8]) -> NDArray[np.float64]:
        found = policy.rates(Situation(status))
        if policy.has_memory or policy.treatment_cap is not None:
            raise InputError(
                "an agent with a memory or a cap on treatments has no exact value: use evaluate"
            )
        if not np.allclose(policy.rates(Situation(status[-32:])), found[-32:], 1e-3, 1e-3):
            raise InputError("an agent that acts at random has no exact value: use evaluate")
        return found

    return exact.policy_values(setup.problem, rates, jobs=jobs, progress=progress)
