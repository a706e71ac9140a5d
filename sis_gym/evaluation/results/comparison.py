"""Several agents on the same episodes."""

import copy
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ...agent import FULL_SIGHT, baseline_for
from ...envs.config import EnvConfig
from ...optimum.bracket import cached_bracket
from ...problem import Problem
from ...support.errors import InputError, suggest
from .record import FilePath, Report, provenance, read_record, without_details
from .result import Result, checked
from .statistics import estimate, interval
from .tables import HELD, NEGLIGIBLE_TAIL

_ALIKE = 0.02  # the share of the untreated cost below which a saving is called small


class Comparison(Report):
    """A table of agents on the same episodes, as `compare` returns it. Print it to see it.

    `comparison[name]` is that agent's `Result`, and iterating gives the names. One that was loaded
    from a file has the whole record, but no per-episode arrays.

    Args:
        record: the numbers, as `to_dict` gives them.
        results: each agent's `Result`, by name.

    Example:
        >>> import sis_gym
        >>> table = sis_gym.compare(None, "SIS-Kite-v0", 200, references=["none"], gap=False)
        >>> list(table), table["soc"].cost.shape
        (['none', 'soc'], (200,))
        >>> _ = table.to_json("table.json"), table.to_csv("table.csv")
        >>> stored = sis_gym.Comparison.load("table.json")
        >>> stored.to_dict()["episodes"], stored.problem.n_nodes
        (200, 10)
    """

    _extra_rows: dict[str, Result] = {}  # noqa: RUF012 - shown, but not among the agents

    def __init__(self, record: dict[str, Any], results: Mapping[str, Result] | None = None) -> None:
        self._record, self.results = record, dict(results or {})

    @classmethod
    def _of(
        cls,
        results: Mapping[str, Result],
        notes: Iterable[str] = (),
        config: EnvConfig | None = None,
        failures: Mapping[str, str] | None = None,
    ) -> "Comparison":
        """Pair results that share their episodes. `config` is by default the first one's."""
        results = dict(zip(results, checked(results.values()), strict=True))
        held, first = results.pop(HELD, None), next(iter(results.values()))
        config = config or first._config
        if "optimal" in results and config.dt is not None:
            results["optimal"] = results.pop("optimal")
        failed = [f"{name} failed: {message}" for name, message in (failures or {}).items()]
        bounds = _bracket(first, config)
        # An env that picks its own starts has another optimum. The baseline never plays in one.
        baseline = results.get(baseline_for(config.problem), first)
        optima = [one.optimum for one in (baseline, *results.values())]
        record = {
            **provenance(config, first.seed, len(first.cost), first.problems),
            "optimum": next((optimum for optimum in optima if optimum is not None), None),
            "curve_times": first.curve_times.tolist(),
            "agents": {name: _entry(one, results, bounds, config) for name, one in results.items()},
            **(
                {"optimal_held": without_details(_entry(held, results, None, config))}
                if held
                else {}
            ),
            **({"bracket": bounds} if bounds else {}),
            "notes": [*notes, *_remarks(config, results), *failed],
            **({"failures": dict(failures)} if failures else {}),
        }
        table = cls(record, results)
        table._extra_rows = {HELD: held} if held else {}
        return table

    @classmethod
    def load(cls, path: FilePath) -> "Comparison":
        """Open a stored table.

        Args:
            path: a file that `to_json` or `sis-gym benchmark --out` wrote.
        """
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
        if name not in (rows := self.results | self._extra_rows):
            raise KeyError(f"no agent {name!r}: {suggest(name, rows)}")
        return rows[name]

    def __contains__(self, name: object) -> bool:
        return name in self._record["agents"]

    def __iter__(self) -> Any:
        return iter(self._record["agents"])

    def to_dict(self) -> dict[str, Any]:
        """The record that `to_json` writes."""
        return copy.deepcopy(self._record)


def _bracket(first: Result, config: EnvConfig) -> dict[str, Any] | None:
    """The cached bracket of an unsolved problem, if it has two ends and the horizon is long."""
    problem = config.problem
    comparable = problem.discount_rate * problem.horizon > -math.log(NEGLIGIBLE_TAIL)
    if (
        first.optimum is not None
        or first.problems > 1
        or not (comparable and problem.is_paper_model)
    ):
        return None
    found = cached_bracket(problem)
    if found is None or not found.lower:
        return None
    upper = {"mean": found.upper, "sem": found.upper_sem}
    return {"upper": upper, "lower": found.lower, "locates_optimum": found.locates_optimum}


def _entry(
    result: Result,
    results: Mapping[str, Result],
    bounds: Mapping[str, Any] | None,
    config: EnvConfig,
) -> dict[str, Any]:
    entry, costs = result.summary(), result._samples()
    if (name := baseline_for(config.problem)) in results:
        base = results[name]
        # Like with like, so that the episodes' common noise cancels.
        measure = "cost" if result.adjusted_cost is None or base.adjusted_cost is None else None
        difference = result._samples(measure) - base._samples(measure)
        entry[f"difference_from_{name}"] = interval(difference)
    if bounds is not None:
        low, high = (costs.mean() / end - 1 for end in (bounds["upper"]["mean"], bounds["lower"]))
        entry["gap_range"] = {"low": max(float(low), 0.0), "high": max(float(high), 0.0)}
        if not bounds["locates_optimum"]:
            known, own = bounds["upper"], estimate(costs)["sem"] or 0.0
            error = math.hypot(own, (1 + low) * known["sem"]) / known["mean"]
            entry["above_best_known"] = {"mean": float(low), "sem": error}
    rivals = [one for name, one in results.items() if name != FULL_SIGHT] or [result]
    best = min(rivals, key=lambda one: one._samples().mean())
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
    if "optimal" in results and config.treatment_cap is not None:
        notes.append("optimal has no cap on treatments; the others' gaps include the price of it.")
    table = config.problem.disease.rates
    if table.transmissions[:, :, ~table.active].any():
        notes.append(
            "An episode terminates when no more cost can arise, and transmissions stop there, even "
            "from states that cost nothing: the curves of those states may end too early."
        )
    if config.problem.hidden and config.dt is None:
        notes.append(
            "Without a dt, agents decide only when a change shows, and hold their rates however "
            "long that takes. With hidden infections they do far better with one."
        )
    if len(means) > 2 and "none" in means and min(means.values()) > (1 - _ALIKE) * means["none"]:
        notes.append(f"No agent saves even {_ALIKE:.0%} of the untreated cost at these settings.")
    return notes
