"""One agent's episodes."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...engine import CURVE_POINTS
from ...envs.config import EnvConfig
from ...problem import Problem
from ...support.arrays import Floats
from ...support.errors import notify
from ..reference_value import ReferenceValue
from ..rollout.episode_stats import EpisodeStats
from .record import MEASURES, Report, provenance
from .statistics import apply_control_variate, differ_significantly, estimate, few_episodes_dominate

_MOST_NODES_LISTED = 2000
NOT_MEASURED = ("name", "seed", "_config", "notes", "runs")


@dataclass(frozen=True, eq=False, repr=False)
class Result(Report):
    """One agent's episodes, as `evaluate` returns them. Print it for means and standard errors.

    For a row over training seeds the arrays are means over the `runs`, each of which is a Result.

    Attributes:
        name: the agent's.
        seed: the one that chose the episodes.
        cost: (episodes,) the discounted cost, which is the objective.
        infection_cost: (episodes,) its part from infections.
        treatment_cost: (episodes,) its part from treatment, and from any other control.
        adjusted_cost: (episodes,) the cost less a control variate: the same mean with less
            variance. None without a value function.
        gap: (episodes,) its mean estimates (cost − optimum) / optimum. None without `optimum`.
        optimum: the exact optimal cost, if the problem was solved.
        coverage: (episodes,) the time that nodes spent infected, summed and not discounted.
        treatments: (episodes,) how many treatments began, or moves by any control.
        final_size: (episodes,) how many nodes were ever infected, the first cases included.
        peak: (episodes,) the most nodes that were infected at once.
        events: (episodes,) the number of infections, treatments, recoveries and other changes.
        extinct: (episodes,) whether the epidemic died out before the horizon.
        clipped: (episodes,) how many action values lay outside the action space.
        curve_mean: the mean number of infected nodes at `curve_times`.
        curve_sem: its standard error.
        node_treatments: (N,) each node's mean number of treatments.
        scale: a heuristic's tuned factor, a dict of them if there are several controls, or None.
        notes: what a reader of these numbers should know.
        runs: each training seed's Result, if the agent was a list.
        problems: how many different problems the episodes had.

    Example:
        >>> import sis_gym
        >>> result = sis_gym.evaluate("soc", "SIS-Kite-v0", episodes=200)
        >>> bool((result.cost == result.infection_cost + result.treatment_cost).all())
        True
        >>> sorted(result.summary()["cost"]), result.problem.n_nodes, len(result.curve_times)
        (['mean', 'sem'], 10, 101)
        >>> list(result.moves), float(result.state_curves["S"][0])
        (['treat'], 8.0)
        >>> _ = result.to_json("soc.json"), result.to_csv("soc.csv"), result.to_dict()
    """

    name: str
    seed: int
    scale: float | dict[str, float] | None
    cost: Floats
    infection_cost: Floats
    treatment_cost: Floats
    coverage: Floats
    treatments: NDArray[np.int64]
    events: NDArray[np.int64]
    extinct: NDArray[np.bool_]
    clipped: NDArray[np.int64]
    gap: Floats | None
    optimum: float | None
    curve_mean: Floats
    curve_sem: Floats
    node_treatments: Floats
    _config: EnvConfig
    adjusted_cost: Floats | None = None
    notes: tuple[str, ...] = ()
    runs: tuple["Result", ...] = ()
    problems: int = 1
    # A sweep's older cells were stored without these.
    final_size: NDArray[np.int64] | None = None
    peak: NDArray[np.int64] | None = None
    _moves: NDArray[np.int64] | None = None  # (C, episodes)
    _state_curves: Floats | None = None  # (K, points)

    @classmethod
    def _of(
        cls,
        stats: EpisodeStats,
        config: EnvConfig,
        seed: int,
        name: str,
        agent: Any,
        values: Sequence[ReferenceValue],
    ) -> "Result":
        """`values` has the value function, or each episode's, or is empty."""
        ends, count = stats.episodes, len(stats.episodes)
        mean, mean_square = stats.curve_sums / count
        copied = ("infection_cost", "treatment_cost", "coverage", "treatments", "events", "clipped")
        controls = config.problem.disease.controls
        optimum, adjusted, notes = None, None, stats.notes
        if values:
            # The start's part of the control variate has mean zero only for the problem's starts.
            start = (ends["first_value"] - [one.start_mean for one in values]) * stats.paired
            adjusted = apply_control_variate(stats.cost, ends["control_variate"] + start)
            if optima := [one.optimum for one in values if one.optimum is not None]:
                optimum = float(np.mean(optima if stats.paired else ends["first_value"]))
                if not stats.paired:
                    notes += (f"its gap is to the optimum from its own starts, {optimum:,.6g}.",)
        return cls(
            name=name,
            seed=seed,
            scale=_scale_of(agent, controls),
            cost=stats.cost,
            adjusted_cost=adjusted,
            extinct=ends["n_infected"] == 0,
            gap=ends["gap"] / optimum if optimum else None,
            optimum=optimum,
            curve_mean=mean,
            curve_sem=np.sqrt(np.maximum(mean_square - mean**2, 0) / max(count - 1, 1)),
            node_treatments=stats.node_treatments / count,
            notes=notes,
            runs=(),
            problems=1,
            _config=config,
            _moves=ends["moves"][:, : len(controls)].T.copy(),
            _state_curves=stats.state_sums / count,
            **{column: ends[column].copy() for column in (*copied, "final_size", "peak")},
        )

    @classmethod
    def _over(cls, runs: Sequence["Result"]) -> "Result":
        """One row from the results of several training seeds."""
        if len(runs) == 1:
            return runs[0]
        first = runs[0]
        values: dict[str, Any] = {"scale": None, "optimum": first.optimum}
        values["problems"] = first.problems
        for name in {field.name for field in fields(cls)} - {*NOT_MEASURED, *values}:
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

    @property
    def problem(self) -> Problem:
        """The problem that was played; of several that were drawn, the first."""
        return self._config.problem

    @property
    def curve_times(self) -> Floats:
        """The times of `curve_mean`, from 0 to the horizon."""
        return np.linspace(0, self.problem.horizon, CURVE_POINTS)

    @property
    def moves(self) -> dict[str, NDArray[np.int64]]:
        """For each control, (episodes,) how many nodes it moved: treatments, doses and so on."""
        rows = [self.treatments] if self._moves is None else self._moves
        return dict(zip(self.problem.disease.controls, rows, strict=True))

    @property
    def state_curves(self) -> dict[str, Floats] | None:
        """For each state of the disease, the mean number of nodes in it at `curve_times`."""
        if self._state_curves is None:
            return None
        return dict(zip(self.problem.disease.states, self._state_curves, strict=True))

    def _samples(self, measure: str | None = None) -> NDArray[Any]:
        """A measure in the form that `statistics` takes; by default the most precise cost."""
        name = measure or ("cost" if self.adjusted_cost is None else "adjusted_cost")
        return np.asarray([getattr(run, name) for run in self.runs] or getattr(self, name))

    def summary(self) -> dict[str, Any]:
        """This agent's entry in the JSON results."""
        listed = self.problem.n_nodes <= _MOST_NODES_LISTED and self.problems == 1
        measures = (*MEASURES, "adjusted_cost", "gap", "final_size", "peak")
        known = [measure for measure in measures if getattr(self, measure) is not None]
        moves = {
            control: estimate(np.asarray([run.moves[control] for run in self.runs] or counts))
            for control, counts in self.moves.items()
        }
        curves = {state: curve.tolist() for state, curve in (self.state_curves or {}).items()}
        by_run = [float(run._samples().mean()) for run in self.runs]
        return {
            **{measure: estimate(self._samples(measure)) for measure in known},
            **({} if self.problem.is_paper_model else {"moves": moves}),
            **({"runs": by_run} if by_run else {}),
            **({"notes": list(self.notes)} if self.notes else {}),
            "clipped": int(self.clipped.sum()),
            "scale": self.scale,
            "curve": {"mean": self.curve_mean.tolist(), "sem": self.curve_sem.tolist()},
            **({"state_curves": curves} if curves else {}),
            "node_treatments": self.node_treatments.tolist() if listed else None,
        }

    def to_dict(self) -> dict[str, Any]:
        """The record that `to_json` writes."""
        return {
            **provenance(self._config, self.seed, len(self.cost), self.problems),
            "optimum": self.optimum,
            "curve_times": self.curve_times.tolist(),
            "agents": {self.name: self.summary()},
        }


def _scale_of(agent: Any, controls: Mapping[str, Any]) -> float | dict[str, float] | None:
    """A user's agent may have anything under this name."""
    scale: Any = getattr(agent, "scale", None)
    by_control = isinstance(scale, dict) and scale and set(scale) <= set(controls)
    values = scale.values() if by_control else [scale]
    if not all(isinstance(value, int | float) and math.isfinite(value) for value in values):
        return None
    return {name: float(value) for name, value in scale.items()} if by_control else float(scale)


_DISAGREE = (
    "its cost and its adjusted cost differ by more than chance, so its raw cost is shown. Either "
    "these episodes miss rare outbreaks, or the agent sees the future, as one does that plans on "
    "copies of the env without giving them a new np_random."
)
_DOMINATED = (
    "a few episodes carry most of the variance, as rare outbreaks do, so the standard error and "
    "interval may be too narrow: run more episodes."
)


def checked(results: Iterable[Result]) -> list[Result]:
    """The results, with a note and a notice wherever the episodes put their means in doubt."""
    found = [_raw_if_they_disagree(result) for result in results]
    for k, result in enumerate(found):
        raw = None if result.adjusted_cost is None else result._samples("cost")
        if few_episodes_dominate(result._samples(), raw):
            found[k] = replace(result, notes=(*result.notes, _DOMINATED))
    for note in (_DISAGREE, _DOMINATED):
        if names := [result.name for result in found if note in result.notes]:
            notify(f"{', '.join(names)}: {note}")
    return found


def _raw_if_they_disagree(result: Result) -> Result:
    """The control variate has mean zero only for an agent that cannot see the future."""
    runs = result.runs or (result,)
    if not any(
        run.adjusted_cost is not None and differ_significantly(run.cost, run.adjusted_cost)
        for run in runs
    ):
        return result
    raw = []
    for run in runs:
        gap = run.cost / run.optimum - 1 if run.optimum else None
        raw.append(replace(run, adjusted_cost=None, gap=gap, notes=(*run.notes, _DISAGREE)))
    return Result._over(raw)
