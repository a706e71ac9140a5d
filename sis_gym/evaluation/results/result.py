"""One agent's episodes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...engine import CURVE_POINTS
from ...envs.config import EnvConfig
from ...problem import Problem
from ...support.arrays import Floats
from ...support.storage import Arrays
from ..tally import Tally
from ..yardstick import Yardstick
from .record import MEASURES, Report, provenance
from .statistics import apply_control_variate, estimate

_MOST_NODES_LISTED = 2000
_NOT_MEASURED = ("name", "seed", "_config", "notes", "runs")


@dataclass(frozen=True, eq=False, repr=False)
class Result(Report):
    """Arrays with one entry an episode, and curves and counts that are means over episodes.

    For a row over training seeds they are means over the `runs`, each of which is a Result.
    """

    name: str
    seed: int
    scale: float | None
    cost: Floats  # discounted: the objective
    infection_cost: Floats
    treatment_cost: Floats
    coverage: Floats  # ∫ Σ X dt, undiscounted
    treatments: NDArray[np.int64]
    events: NDArray[np.int64]
    extinct: NDArray[np.bool_]
    clipped: NDArray[np.int64]  # action values that lay outside the box
    gap: Floats | None  # as a share of `optimum`; its mean estimates (cost − optimum) / optimum
    optimum: float | None
    curve_mean: Floats  # infected nodes at `curve_times`
    curve_sem: Floats
    node_treatments: Floats  # (N,)
    _config: EnvConfig
    adjusted_cost: Floats | None = None  # with the mean of `cost`, and less noise
    notes: tuple[str, ...] = ()
    runs: tuple["Result", ...] = ()
    problems: int = 1  # how many different ones the episodes had

    @classmethod
    def of(
        cls,
        tally: Tally,
        config: EnvConfig,
        seed: int,
        name: str,
        agent: Any,
        values: Sequence[Yardstick],
    ) -> "Result":
        """`values` has the value function, or each episode's, or is empty."""
        clocks, count = tally.clocks, len(tally.clocks)
        mean, mean_square = tally.curve_sums / count
        copied = ("infection_cost", "treatment_cost", "coverage", "treatments", "events", "clipped")
        scale: Any = getattr(agent, "scale", None)
        has_scale = isinstance(scale, int | float) and math.isfinite(scale)
        optimum = adjusted = None
        if values:
            # The luck of the start is known only if the starts are the problem's.
            start = (clocks["first_value"] - [one.start_mean for one in values]) * tally.paired
            optima = [one.optimum for one in values if one.optimum is not None]
            optimum = float(np.mean(optima)) if optima else None
            adjusted = apply_control_variate(tally.cost, clocks["control_variate"] + start)
        return cls(
            name=name,
            seed=seed,
            scale=float(scale) if has_scale else None,
            cost=tally.cost,
            adjusted_cost=adjusted,
            extinct=clocks["n_infected"] == 0,
            gap=clocks["gap"] / optimum if optimum else None,
            optimum=optimum,
            curve_mean=mean,
            curve_sem=np.sqrt(np.maximum(mean_square - mean**2, 0) / max(count - 1, 1)),
            node_treatments=tally.node_treatments / count,
            notes=tally.notes,
            runs=(),
            problems=1,
            _config=config,
            **{column: clocks[column].copy() for column in copied},
        )

    @classmethod
    def over(cls, runs: Sequence["Result"]) -> "Result":
        """One row from the results of several training seeds."""
        if len(runs) == 1:
            return runs[0]
        first = runs[0]
        values: dict[str, Any] = {"scale": None, "optimum": first.optimum}
        values["problems"] = first.problems
        for name in {field.name for field in fields(cls)} - {*_NOT_MEASURED, *values}:
            parts = [getattr(run, name) for run in runs]
            values[name] = None if any(p is None for p in parts) else np.mean(parts, axis=0)
        spread = np.var([run.curve_mean for run in runs], axis=0, ddof=1) / len(runs)
        values["curve_sem"] = np.sqrt(values["curve_sem"] ** 2 + spread)
        values["clipped"] = np.sum([run.clipped for run in runs], axis=0)
        own = f"the mean of {len(runs)} agents; its errors count the spread between them."
        notes = tuple(dict.fromkeys([own, *(note for run in runs for note in run.notes)]))
        return cls(
            first.name, first.seed, _config=first._config, notes=notes, runs=tuple(runs), **values
        )

    @classmethod
    def _from_arrays(cls, arrays: Arrays, config: EnvConfig, seed: int, name: str) -> "Result":
        runs: dict[str, dict[str, Any]] = {}
        for key, array in arrays.items():
            run, _, field = key.rpartition("/")
            # A copy is aligned. Sums over what came off a network may not be, and round otherwise.
            value = np.array(array) if array.ndim else array.item()
            values = runs.setdefault(run, {"scale": None, "gap": None, "optimum": None})
            values[field] = tuple(array.tolist()) if field == "notes" else value
        return cls.over([cls(name, seed, _config=config, **values) for values in runs.values()])

    def _to_arrays(self) -> Arrays:
        """All that was measured, in the form that a sweep sends between machines and stores."""
        if self.runs:
            parts = (run._to_arrays() for run in self.runs)
            return {
                f"{k}/{key}": array for k, part in enumerate(parts) for key, array in part.items()
            }
        values = {
            f.name: getattr(self, f.name) for f in fields(self) if f.name not in _NOT_MEASURED
        }
        values["notes"] = self.notes or None
        return {key: np.asarray(value) for key, value in values.items() if value is not None}

    @property
    def problem(self) -> Problem:
        return self._config.problem

    @property
    def curve_times(self) -> Floats:
        return np.linspace(0, self.problem.horizon, CURVE_POINTS)

    def _samples(self, measure: str | None = None) -> NDArray[Any]:
        """A measure in the form that `statistics` takes; by default the most precise cost."""
        name = measure or ("cost" if self.adjusted_cost is None else "adjusted_cost")
        return np.asarray([getattr(run, name) for run in self.runs] or getattr(self, name))

    def summary(self) -> dict[str, Any]:
        """This agent's entry in the JSON results."""
        listed = self.problem.n_nodes <= _MOST_NODES_LISTED and self.problems == 1
        known = [m for m in (*MEASURES, "adjusted_cost", "gap") if getattr(self, m) is not None]
        by_run = [float(run._samples().mean()) for run in self.runs]
        return {
            **{measure: estimate(self._samples(measure)) for measure in known},
            **({"runs": by_run} if by_run else {}),
            **({"notes": list(self.notes)} if self.notes else {}),
            "clipped": int(self.clipped.sum()),
            "scale": self.scale,
            "curve": {"mean": self.curve_mean.tolist(), "sem": self.curve_sem.tolist()},
            "node_treatments": self.node_treatments.tolist() if listed else None,
        }

    def to_dict(self) -> dict[str, Any]:
        return {
            **provenance(self._config, self.seed, len(self.cost), self.problems),
            "optimum": self.optimum,
            "curve_times": self.curve_times.tolist(),
            "agents": {self.name: self.summary()},
        }
