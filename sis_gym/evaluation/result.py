"""One agent's episodes, and their statistics."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from ..engine import CURVE_POINTS
from ..envs.setup import Setup
from ..problem import Problem
from ..support.arrays import Floats
from ..support.storage import Arrays
from .episodes import Tally
from .record import MEASURES, Report, provenance

_MOST_NODES_LISTED = 2000


def estimate(samples: NDArray[Any]) -> dict[str, Any]:
    """The mean and its standard error, which is None for a single sample."""
    sem = float(np.std(samples, ddof=1) / math.sqrt(len(samples))) if len(samples) > 1 else None
    return {"mean": float(np.mean(samples)), "sem": sem}


def interval(samples: NDArray[Any]) -> dict[str, Any]:
    """`estimate`, with the ends of Student's 95% interval."""
    found = estimate(samples)
    if found["sem"] is None:
        return {**found, "low": None, "high": None}
    half = float(stdtrit(len(samples) - 1, 0.975)) * found["sem"]
    return {**found, "low": found["mean"] - half, "high": found["mean"] + half}


@dataclass(frozen=True, eq=False, repr=False)
class Result(Report):
    """Arrays with one entry an episode, and curves and counts that are means over episodes."""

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
    _setup: Setup

    @classmethod
    def of(
        cls, tally: Tally, setup: Setup, seed: int, name: str, agent: Any, optimum: float | None
    ) -> "Result":
        clocks, count = tally.clocks, len(tally.clocks)
        mean, mean_square = tally.curve_sums / count
        copied = ("infection_cost", "treatment_cost", "coverage", "treatments", "events", "clipped")
        scale: Any = getattr(agent, "scale", None)
        has_scale = isinstance(scale, int | float) and math.isfinite(scale)
        return cls(
            name=name,
            seed=seed,
            scale=float(scale) if has_scale else None,
            cost=tally.cost,
            extinct=clocks["n_infected"] == 0,
            gap=clocks["gap"] / optimum if optimum else None,
            optimum=optimum,
            curve_mean=mean,
            curve_sem=np.sqrt(np.maximum(mean_square - mean**2, 0) / max(count - 1, 1)),
            node_treatments=tally.node_treatments / count,
            _setup=setup,
            **{column: clocks[column].copy() for column in copied},
        )

    @classmethod
    def _from_arrays(cls, arrays: Arrays, setup: Setup, seed: int, name: str) -> "Result":
        values: dict[str, Any] = {"scale": None, "gap": None, "optimum": None}
        values |= {key: array if array.ndim else float(array) for key, array in arrays.items()}
        return cls(name=name, seed=seed, _setup=setup, **values)

    def _to_arrays(self) -> Arrays:
        """All that was measured, in the form that a sweep sends between machines and stores."""
        names = [field.name for field in fields(self)]
        values = {key: getattr(self, key) for key in names if key not in ("name", "seed", "_setup")}
        return {key: np.asarray(value) for key, value in values.items() if value is not None}

    @property
    def problem(self) -> Problem:
        return self._setup.problem

    @property
    def curve_times(self) -> Floats:
        return np.linspace(0, self.problem.horizon, CURVE_POINTS)

    def summary(self) -> dict[str, Any]:
        """This agent's entry in the JSON results."""
        listed = self.problem.n_nodes <= _MOST_NODES_LISTED
        return {
            **{measure: estimate(getattr(self, measure)) for measure in MEASURES},
            **({} if self.gap is None else {"gap": estimate(self.gap)}),
            "clipped": int(self.clipped.sum()),
            "scale": self.scale,
            "curve": {"mean": self.curve_mean.tolist(), "sem": self.curve_sem.tolist()},
            "node_treatments": self.node_treatments.tolist() if listed else None,
        }

    def to_dict(self) -> dict[str, Any]:
        return {
            **provenance(self._setup, self.seed, len(self.cost)),
            "optimum": self.optimum,
            "curve_times": self.curve_times.tolist(),
            "agents": {self.name: self.summary()},
        }
