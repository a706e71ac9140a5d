"""Several agents on the same episodes."""

import copy
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..agent import Agent
from ..envs.setup import Setup, setup_of
from ..optimum.exact import Solution, solve, within_quick_reach
from ..problem import Problem
from ..support.errors import InputError, check_count, notify, suggest
from ..support.workers import Workers, job_count
from .advice import announce_duration, dull_settings, episode_seconds
from .catalog import AGENTS, DEFAULT_AGENTS, resolve
from .episodes import rough_events
from .policy import Policy
from .record import FilePath, Report, provenance, read_record
from .result import Result, estimate, interval
from .scoring import DEFAULT_EPISODES, name_of, refuse_options, score

_YARDSTICKS = ("soc", "optimal")
_ALIKE = 0.02  # the share of the untreated cost below which a saving is called small


class Comparison(Report):
    """A table of agents. `comparison[name]` is that agent's `Result`.

    One that was loaded from a file has the whole record, but no per-episode arrays.
    """

    def __init__(self, record: dict[str, Any], results: Mapping[str, Result] | None = None) -> None:
        self._record, self.results = record, dict(results or {})

    @classmethod
    def of(cls, results: Mapping[str, Result], notes: Iterable[str] = ()) -> "Comparison":
        """Pair results that share their episodes. The first one's settings head the record."""
        record = next(iter(results.values())).to_dict()
        entries = record["agents"] = {name: result.summary() for name, result in results.items()}
        best = min(results, key=lambda name: results[name].cost.mean())
        least = results[best].cost.mean()
        for name, result in results.items():
            if "soc" in results:
                entries[name]["difference_from_soc"] = interval(result.cost - results["soc"].cost)
            if result.gap is None and least > 0:
                # The error of a ratio of means, to first order.
                ratio = result.cost.mean() / least
                error = estimate((result.cost - ratio * results[best].cost) / least)["sem"]
                entries[name]["above_best"] = {"mean": float(ratio - 1), "sem": error}
        record["notes"] = [*notes, *_remarks(results, least)]
        return cls(record, results)

    @classmethod
    def load(cls, path: FilePath) -> "Comparison":
        """Open what `to_json` or `sis-gym benchmark --out` wrote."""
        return cls(read_record(path))

    @property
    def problem(self) -> Problem:
        """The problem; for a loaded record it is built again, and its graph is checked."""
        if self.results:
            return next(iter(self.results.values())).problem
        settings, network = self._record["settings"], self._record["network"]
        if settings["network"] is None:
            raise InputError("these results are for a graph that was in memory, not in a file")
        problem = Setup.from_keywords(**settings).problem
        if problem.network.fingerprint != network["fingerprint"]:
            raise InputError(f"network {network['name']} has changed since these results")
        return problem

    def __getitem__(self, name: str) -> Result:
        if not self.results:
            raise KeyError("stored results have no per-episode arrays: use to_dict()")
        if name not in self.results:
            raise KeyError(f"no agent {name!r}: {suggest(name, self.results)}")
        return self.results[name]

    def __contains__(self, name: object) -> bool:
        return name in self._record["agents"]

    def __iter__(self) -> Any:
        return iter(self._record["agents"])

    def to_dict(self) -> dict[str, Any]:
        return copy.deepcopy(self._record)


def _remarks(results: Mapping[str, Result], least: float) -> list[str]:
    notes = []
    if (
        len(results) > 2
        and "none" in results
        and least > (1 - _ALIKE) * results["none"].cost.mean()
    ):
        notes.append(f"No agent saves even {_ALIKE:.0%} of the untreated cost at these settings.")
    return notes


def named(agents: Any) -> dict[str, Any]:
    """Agents by name, from a mapping, a list or a single agent."""
    if agents is None or isinstance(agents, Mapping):
        return {str(name): agent for name, agent in (agents or {}).items()}
    listed = agents if isinstance(agents, list | tuple) else [agents]
    found: dict[str, Any] = {}
    for agent in listed:
        name = os.fspath(agent) if isinstance(agent, os.PathLike) else name_of(agent)
        if found.setdefault(name, agent) is not agent and not isinstance(agent, str):
            raise InputError(f"two agents are called {name!r}: pass a dict to name them")
    return found


def line_up(
    agents: Any, references: Iterable[str] | None, problem: Problem | None = None
) -> dict[str, Any]:
    """The given agents, then the reference agents, among which is always `soc`.

    An object that has a reference agent's name is set apart as "NAME (given)", unless it is this
    `problem`'s own `soc` or `optimal`.
    """
    chosen = [references] if isinstance(references, str) else references
    wanted = [*(DEFAULT_AGENTS if chosen is None else chosen), "soc"]
    entries = {}
    for name, agent in named(agents).items():
        made_here = isinstance(agent, Agent) and agent.problem == problem and name_of(agent) == name
        genuine = agent == name if isinstance(agent, str) else made_here and name in _YARDSTICKS
        entries[f"{name} (given)" if name in (*wanted, "optimal") and not genuine else name] = agent
    return {**entries, **{name: name for name in wanted if name not in entries}}


def compare(
    agents: Any,
    target: Any,
    episodes: int = DEFAULT_EPISODES,
    seed: int = 0,
    *,
    references: Iterable[str] | None = None,
    gap: bool | None = None,
    jobs: int | None = None,
    progress: bool | None = None,
    **unknown: Any,
) -> Comparison:
    """Score agents beside the reference agents, all on the same starts.

    Args:
        agents: a dict from names to agents, a list, or one agent, each as for `evaluate`.
        references: the reference agents to add; by default all that are quick. `soc` is always
            there, since differences are taken from it.
        gap: whether to solve the problem, add `optimal` and show gaps; by default if quick.

    The other arguments are those of `evaluate`.
    """
    refuse_options(unknown, compare)
    setup, workers = setup_of(target), Workers(jobs, progress)
    episodes, seed = check_count("episodes", episodes, least=1), check_count("seed", seed)
    entries, problem = line_up(agents, references, setup.problem), setup.problem
    # What is quick to build, and all that the user wrote, is checked before any long work.
    policies = {
        name: policy_for(name, agent, setup, workers)
        for name, agent in entries.items()
        if not is_slow_to_build(agent)
    }
    solution: Solution | None = None
    if should_solve(problem, gap, "optimal" in entries):
        solution = solve(problem, jobs=jobs, progress=progress)
    notes = dull_settings(problem)
    for note in notes:
        notify(note)
    work = [(problem, list(with_optimal(entries, solution is not None).values()))]
    announce_work("this comparison", work, episodes, job_count(jobs))

    results = {}
    for name, agent in with_optimal(entries, solution is not None).items():
        policy = policies.get(name) or policy_for(name, agent, setup, workers)
        results[name] = score(name, policy, episodes, seed, workers, solution)
    return assemble(setup, results, notes)


def should_solve(problem: Problem, gap: bool | None, optimal_named: bool) -> bool:
    """Whether gaps are measured. Left open, that depends on this machine's cache and memory."""
    return bool(gap or optimal_named or (gap is None and within_quick_reach(problem)))


def with_optimal(entries: Mapping[str, Any], solved: bool) -> dict[str, Any]:
    """The agents of a table, among which is `optimal` wherever the problem is solved."""
    return {**entries, "optimal": entries.get("optimal", "optimal")} if solved else dict(entries)


def setup_for(name: str, setup: Setup) -> Setup:
    """Where an agent is measured. `optimal` is the yardstick, so it decides at every event."""
    return Setup(setup.problem) if name == "optimal" else setup


def policy_for(name: str, agent: Any, setup: Setup, workers: Workers) -> Policy:
    own = setup_for(name, setup)
    return Policy(resolve(agent, own, workers), own)


def assemble(
    setup: Setup,
    results: Mapping[str, Result],
    notes: Iterable[str],
    failures: Mapping[str, str] | None = None,
) -> Comparison:
    """The table of one setup, from at least one result."""
    results, notes = dict(results), list(notes)
    if "optimal" in results and setup.dt is not None:
        results["optimal"] = results.pop("optimal")
        notes.append("optimal decides at every event; the others' gaps include the price of dt.")
    if "optimal" in results and setup.treatment_cap is not None:
        notes.append("optimal has no cap on treatments; the others' gaps include the price of it.")
    notes += [f"{name} failed: {message}" for name, message in (failures or {}).items()]
    record, first = Comparison.of(results, notes)._record, next(iter(results.values()))
    # The first result may be that of `optimal`, whose setup is not the table's.
    record |= provenance(setup, first.seed, len(first.cost))
    if failures:
        record["failures"] = dict(failures)
    return Comparison(record, results)


def is_slow_to_build(agent: Any) -> bool:
    quick = ("none", "soc", "soc-lp", "learned")
    return isinstance(agent, str) and agent in AGENTS and agent not in quick


def announce_work(
    what: str, work: Sequence[tuple[Problem, Sequence[Any]]], episodes: int, cores: int
) -> None:
    """Give notice if scoring these agents on these problems will be long. One pilot serves all."""
    events = [_events(problem, agents, episodes) for problem, agents in work]
    if sum(events) > 1e8:
        heaviest = work[events.index(max(events))][0]
        seconds_an_event = episode_seconds(heaviest) / rough_events(heaviest)
        announce_duration(what, seconds_an_event * sum(events) / cores)


def _events(problem: Problem, agents: Sequence[Any], episodes: int) -> float:
    """The work, in events under a constant rate. A rule that reacts costs more for each."""
    events, total = rough_events(problem), 0.0
    for agent in agents:
        fitting = max(20 * events, 5e6) * is_slow_to_build(agent)
        name = agent if isinstance(agent, str) else None
        price = 2 + problem.network.degrees.mean() / 8 if name in ("lrie", "planner") else 1
        total += price * (episodes * events + fitting * (4 if name == "planner" else 1))
    return total
