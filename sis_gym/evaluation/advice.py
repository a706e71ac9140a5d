"""Before a run: which reference agents it gets, and whether it will be dull or long."""

import math
import time
from collections.abc import Iterable, Sequence
from typing import Any

from ..agent import default_agents, entry_of
from ..engine import Purpose, Simulator, stream_key
from ..engine.policy import constant_policy
from ..envs.config import EnvConfig
from ..envs.layout import Layout
from ..networks.spectrum import spectral_radius
from ..problem import Problem
from ..support.errors import notify
from .rollout.compiled import rough_events

FEW_PROBLEMS = 20  # up to which each drawn problem is solved and tuned for unasked
_LONG_SECONDS = 60.0
_PAPER_RADIUS = 5.32
_PILOT_SECONDS = 0.3


def references_for(
    references: Iterable[str] | None, configs: Sequence[EnvConfig], drawn: Sequence[Problem]
) -> Iterable[str]:
    """The reference agents that were asked for, or else the usual ones for these problems."""
    if references is not None:
        return references
    drawn = list(dict.fromkeys(drawn))
    if many := len(drawn) > FEW_PROBLEMS:
        notify(
            f"tuning for each of {len(drawn):,} problems is slow, so the table has only the quick "
            "reference agents: name others in references"
        )
    # A sweep's cells leave out the agents that are for another disease than theirs.
    groups: dict[tuple[Any, ...], list[Problem]] = {}
    for problem in drawn or [config.problem for config in configs]:
        kind = Layout.of(problem), problem.hidden, problem.directed, problem.timed
        groups.setdefault(kind, []).append(problem)
    return [*dict.fromkeys(k for group in groups.values() for k in default_agents(group, many))]


def dull_settings(problem: Problem) -> list[str]:
    """Reasons, from the epidemic threshold, to expect that all policies will look alike."""
    if not problem.is_paper_model:
        return []
    beta, delta = problem.infection_rate, problem.recovery_rate
    gamma, rho = problem.transmission_reduction, problem.recovery_boost
    if gamma == rho == 0:
        return ["Treatment has no effect at these rates, so no policy can beat none."]
    radius = spectral_radius(problem.network)
    if not (beta and radius and delta):
        return []
    if (beta - gamma) * radius > 2 * (delta + rho):
        fault = "the epidemic persists even if every infected node is treated at once"
    elif beta * radius < delta:
        fault = "the epidemic dies out untreated"
    else:
        return []
    fitting = (delta + rho) * _PAPER_RADIUS / radius
    return [
        f"Policies will look alike: on this network (spectral radius {radius:.3g}) {fault}. "
        f"The paper's regime is near infection_rate={fitting:.2g}, "
        f"transmission_reduction={fitting * 5 / 6:.2g}."
    ]


def announce_work(
    what: str, work: Sequence[tuple[Problem, Sequence[Any]]], episodes: float, cores: int
) -> None:
    """Give notice if scoring these agents on these problems will be long. One pilot serves all."""
    events = [_events(problem, agents, episodes) for problem, agents in work]
    if sum(events) > 1e8:
        heaviest = work[events.index(max(events))][0]
        seconds_an_event = _episode_seconds(heaviest) / rough_events(heaviest)
        announce_duration(what, seconds_an_event * sum(events) / cores)


def _events(problem: Problem, agents: Sequence[Any], episodes: float) -> float:
    """The work, in events under a constant rate. A policy that reacts costs more for each."""
    events, total = rough_events(problem), 0.0
    for entry in map(entry_of, agents):
        fitting = max(20 * events, 5e6) * (entry.fitting if entry else 0)
        price = 2 + problem.network.degrees.mean() / 8 if entry and entry.reacts else 1
        total += price * (episodes * events + fitting)
    return total


def _episode_seconds(problem: Problem) -> float:
    """The time of one episode under a moderate constant rate, on one core, from a short pilot."""
    rule = constant_policy(problem.natural_rate / 2, problem)
    key, share = stream_key(0, Purpose.TUNING), min(1.0, 1e4 / problem.n_nodes / problem.horizon)
    while True:
        simulator = Simulator(problem.replace(horizon=problem.horizon * share), policy=rule)
        simulator.run(key, range(0))
        started = time.perf_counter()
        count = math.ceil(500 / problem.n_nodes)
        simulator.run(key, range(count))
        elapsed = time.perf_counter() - started
        if share == 1 or elapsed > _PILOT_SECONDS:
            return elapsed / count / share
        share = min(4 * share, 1.0)


def announce_duration(what: str, seconds: float) -> None:
    """Give notice of work that will take more than a minute."""
    if seconds > _LONG_SECONDS:
        amount, unit = (seconds / 60, "minutes") if seconds < 7200 else (seconds / 3600, "hours")
        notify(
            f"{what} will take roughly {amount:.2g} {unit}; "
            "fewer episodes or agents, or a shorter horizon, would be quicker"
        )
