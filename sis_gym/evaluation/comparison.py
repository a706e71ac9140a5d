"""Several agents on the same episodes."""

import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..agent import default_agents, entry_of
from ..envs.config import EnvConfig, base_config_of
from ..envs.plain import env_to_step
from ..optimum.bracket import cached_bracket
from ..problem import Problem
from ..support.errors import InputError, notify, suggest
from ..support.workers import Workers, job_count
from .advice import announce_duration, dull_settings, episode_seconds
from .course import DEFAULT_EPISODES, FEW_PROBLEMS, Course
from .episodes import rough_events
from .players import Row, line_up, with_optimal
from .results.record import FilePath, Report, provenance, read_record
from .results.result import Result
from .results.statistics import estimate, interval
from .results.tables import NEGLIGIBLE_TAIL
from .scoring import BARE_NOTE, refuse_options

_ALIKE = 0.02  # the share of the untreated cost below which a saving is called small


class Comparison(Report):
    """A table of agents. `comparison[name]` is that agent's `Result`.

    One that was loaded from a file has the whole record, but no per-episode arrays.
    """

    def __init__(self, record: dict[str, Any], results: Mapping[str, Result] | None = None) -> None:
        self._record, self.results = record, dict(results or {})

    @classmethod
    def of(
        cls,
        results: Mapping[str, Result],
        notes: Iterable[str] = (),
        config: EnvConfig | None = None,
        failures: Mapping[str, str] | None = None,
    ) -> "Comparison":
        """Pair results that share their episodes. `config` is by default the first one's."""
        first, results = next(iter(results.values())), dict(results)
        config = config or first._config
        if "optimal" in results and config.dt is not None:
            results["optimal"] = results.pop("optimal")
        failed = [f"{name} failed: {message}" for name, message in (failures or {}).items()]
        bounds = _bracket(first, config)
        record = {
            **provenance(config, first.seed, len(first.cost), first.problems),
            "optimum": next((r.optimum for r in results.values() if r.optimum is not None), None),
            "curve_times": first.curve_times.tolist(),
            "agents": {name: _entry(one, results, bounds) for name, one in results.items()},
            **({"bracket": bounds} if bounds else {}),
            "notes": [*notes, *_remarks(config, results), *failed],
            **({"failures": dict(failures)} if failures else {}),
        }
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
        problem = EnvConfig.from_keywords(**settings).problem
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


def _bracket(first: Result, config: EnvConfig) -> dict[str, Any] | None:
    """The cached bracket of an unsolved problem, if it has two ends and the horizon is long."""
    problem = config.problem
    comparable = problem.discount_rate * problem.horizon > -math.log(NEGLIGIBLE_TAIL)
    if first.optimum is not None or first.problems > 1 or not comparable:
        return None
    found = cached_bracket(problem)
    if found is None or not found.lower:
        return None
    return {"upper": {"mean": found.upper, "sem": found.upper_sem}, "lower": found.lower}


def _entry(
    result: Result, results: Mapping[str, Result], bounds: Mapping[str, Any] | None
) -> dict[str, Any]:
    entry, costs = result.summary(), result._samples()
    if "soc" in results:
        entry["difference_from_soc"] = interval(costs - results["soc"]._samples())
    if bounds is not None:
        low, high = (costs.mean() / end - 1 for end in (bounds["upper"]["mean"], bounds["lower"]))
        entry["gap_range"] = {"low": max(float(low), 0.0), "high": max(float(high), 0.0)}
    best = min(results.values(), key=lambda one: one._samples().mean())
    least = best._samples().mean()
    if result.gap is None and least > 0:
        # The error of a ratio of means, to first order. Two rows share episodes, but not seeds.
        ratio, theirs = costs.mean() / least, np.atleast_2d(best._samples())
        error = estimate((costs - ratio * theirs.mean(axis=0)) / least)["sem"]
        if best.runs:
            between = ratio * estimate(theirs.mean(axis=1))["sem"] / least
            error = 0.0 if result is best else math.hypot(error or 0.0, between)
        entry["above_best"] = {"mean": float(ratio - 1), "sem": error}
    return entry


def _remarks(config: EnvConfig, results: Mapping[str, Result]) -> list[str]:
    notes, means = [], {name: result._samples().mean() for name, result in results.items()}
    if "optimal" in results and config.dt is not None:
        notes.append("optimal decides at every event; the others' gaps include the price of dt.")
    if "optimal" in results and config.treatment_cap is not None:
        notes.append("optimal has no cap on treatments; the others' gaps include the price of it.")
    if len(means) > 2 and "none" in means and min(means.values()) > (1 - _ALIKE) * means["none"]:
        notes.append(f"No agent saves even {_ALIKE:.0%} of the untreated cost at these settings.")
    return notes


def compare(
    agents: Any,
    target: Any,
    episodes: int = DEFAULT_EPISODES,
    seed: int = 0,
    *,
    references: Iterable[str] | None = None,
    deterministic: bool = True,
    gap: bool | None = None,
    jobs: int | None = None,
    progress: bool | None = None,
    **unknown: Any,
) -> Comparison:
    """Score agents beside the reference agents, all on the same starts.

    Args:
        agents: a dict from names to agents, a list, or one agent, each as for `evaluate`. In place
            of an agent may stand `(agent, its_env)`, or in a dict a list over training seeds.
        references: the reference agents to add; by default all that are quick. `soc` is always
            there, since differences are taken from it.
        gap: whether to solve the problem, add `optimal` and show gaps; by default if quick.

    The other arguments are those of `evaluate`.
    """
    refuse_options(unknown, compare)
    course = Course(episodes, seed, deterministic, Workers(jobs, progress))
    home, course = base_config_of(target), course.on(target)
    configs = course.configs(home)
    rows, config = line_up(agents, references_for(references, [home], course), target), configs[0]
    # What is quick to build, and all that the user wrote, is checked before any long work.
    entered = {name: course.policies(row, config) for name, row in rows.items() if is_quick(row)}
    kind = course.kind(config, gap, reference_names(rows))
    rows, notes = with_optimal(rows, kind == "exact"), dull_settings(config.problem)
    for note in notes:
        notify(note)
    work = [(one.problem, list(rows.values())) for one in configs]
    announce_work("this comparison", work, course.episodes / len(configs), job_count(jobs))
    values = course.values(config, kind)
    results = {
        name: course.score(name, entered.get(name) or course.policies(row, config), values)
        for name, row in rows.items()
    }
    return Comparison.of(results, [*notes, *stepping_notes(rows, target)], config)


def references_for(
    references: Iterable[str] | None, configs: Sequence[EnvConfig], course: Course
) -> Iterable[str]:
    """The reference agents that were asked for, or else the usual ones for these configs."""
    if references is not None:
        return references
    drawn = list(dict.fromkeys(course.problems))
    if many := len(drawn) > FEW_PROBLEMS:
        notify(
            f"tuning for each of {len(drawn):,} problems is slow, so the table has only the quick "
            "reference agents: name others in references"
        )
    return default_agents(drawn or [config.problem for config in configs], quick=many)


def reference_names(rows: Mapping[str, Row]) -> list[str]:
    named = [player.agent for row in rows.values() for player in row if player.is_reference]
    return [name for name in named if name != "optimal"] + ["optimal"] * ("optimal" in rows)


def stepping_notes(rows: Mapping[str, Row], target: Any) -> list[str]:
    stepped = any(player.env is not None for row in rows.values() for player in row)
    return [BARE_NOTE] if stepped or env_to_step(target) is not None else []


def is_quick(row: Row) -> bool:
    """Whether its agents are made without tuning, fitting or solving."""
    return not any(entry.fitting for player in row if (entry := entry_of(player.agent)))


def announce_work(
    what: str, work: Sequence[tuple[Problem, Sequence[Row]]], episodes: float, cores: int
) -> None:
    """Give notice if scoring these rows on these problems will be long. One pilot serves all."""
    events = [_events(problem, rows, episodes) for problem, rows in work]
    if sum(events) > 1e8:
        heaviest = work[events.index(max(events))][0]
        seconds_an_event = episode_seconds(heaviest) / rough_events(heaviest)
        announce_duration(what, seconds_an_event * sum(events) / cores)


def _events(problem: Problem, rows: Sequence[Row], episodes: float) -> float:
    """The work, in events under a constant rate. A rule that reacts costs more for each."""
    events, total = rough_events(problem), 0.0
    for entry in (entry_of(player.agent) for row in rows for player in row):
        fitting = max(20 * events, 5e6) * (entry.fitting if entry else 0)
        price = 2 + problem.network.degrees.mean() / 8 if entry and entry.reacts else 1
        total += price * (episodes * events + fitting)
    return total
