"""Finding a bracket: a long fit, its greedy policy's cost, and the κ of the best sound bound.

    optimum ≥ E[Φ(s_0)] − κ · log E[exp(−∫R dt/κ)]

holds for any Φ and κ > 0, with R and the rates from `best_rate`. A small κ loses to the noise in R
and makes the estimate unsound, and a large one loses by pricing low rates below their cost. Trial
runs choose κ, and fresh episodes then give the bound, with no second chance.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp

from ...problem import Problem
from ...support.arrays import Floats, Records
from ...support.errors import InputError, check_number
from ...support.workers import Spread, Workers
from ..exact import solve, within_quick_reach
from ..fitted.adam import BATCH
from ..fitted.basis import copy_of
from ..fitted.chains import StreamUse, blank_chains
from ..fitted.fitting import Fit, FitSize, Schedule, best_fit, fitting_work
from ..fitted.model import model_of
from ..fitted.rollouts import Advance, sample_rollouts, start_mean
from ..fitted.value import is_free, size_for, within_reach
from .particles import Estimate, Tilt, judge, run_filter
from .result import Bracket, through_cache

_EFFORTS = (0.001, 1000.0)
_MOST_BLOCKS = 64  # more would not fit the processor's cache
_SIGMAS = 3
_ROUNDING = 1e-5  # of float32, as a share of the cost


class _Stage(NamedTuple):
    runs: int
    work: float
    fewest: int  # effective episodes
    use: StreamUse


# Work is a share of the steps of one fit, where a step counts as `BATCH` events.
_UPPER, _ADAPT = 0.4, 0.15
_TRIAL, _FINAL = (
    _Stage(4, 0.1, 100, StreamUse.TRYING_A_BOUND),
    _Stage(16, 0.5, 400, StreamUse.BOUNDING),
)
_SMALLEST_RUN = 200
_SCAN = (2000, 1e5)  # the most episodes and events for a look at the residual
_ADAPTING = Schedule(2e-3, 3.0, (0.5, 0.8))
_RUNGS, _RUNG = 6, 1.4  # κ climbs a ladder with this factor between rungs


def bracket(
    problem: Problem, effort: float, workers: Workers, best_agent: Callable[[Problem], Floats]
) -> Bracket:
    """`best_agent` gives the best reference agent's costs, on episodes that did not pick it."""
    problem._require_fixed_graph("bracket", "compare with the 'planner' agent")
    problem._require_paper_model("bracket", "use solve on a small graph, or the 'planner' agent")
    effort = check_number("effort", effort, positive=True)
    if not _EFFORTS[0] <= effort <= _EFFORTS[1]:
        raise InputError(f"effort must be from {_EFFORTS[0]:g} to {_EFFORTS[1]:g}, not {effort:g}")
    if problem.discount_rate == 0:
        raise InputError(
            "a bracket is for an infinite horizon, and needs a discount: "
            "set discount_rate above zero"
        )

    def find() -> Bracket:
        if is_free(problem):
            return Bracket(0.0, 0.0, 0.0, 0.0, None, effort)
        reason = "the graph is too large, or the discount too slow, for a fitted value function"
        known, found = _mean_and_sem(best_agent(problem)), None
        if within_reach(problem, problem.discount_rate):
            found = _from_a_fit(problem, effort, workers, known)
            reason = "the fit of the value function diverged"
        found = found or Bracket(*known, None, None, reason, effort)
        if problem.capacity is None or found.locates_optimum:
            return found
        lower, lower_sem = without_capacity(problem.replace(capacity=None))
        if lower is None or not (found.lower or 0.0) < lower:
            return found
        return replace(found, lower=min(lower, found.upper), lower_sem=lower_sem, reason=None)

    def without_capacity(relaxed: Problem) -> tuple[float | None, float | None]:
        """A capacity only takes choices away, so this lower bound holds with one too."""
        if within_quick_reach(relaxed):
            solution = solve(relaxed, jobs=workers.jobs, progress=workers.progress)
            return solution.cost - solution.error_bound, 0.0
        if not within_reach(relaxed, relaxed.discount_rate):
            return None, None
        found = bracket(relaxed, effort, workers, best_agent)
        return found.lower, found.lower_sem

    return through_cache(problem, effort, find)


def _mean_and_sem(samples: Floats) -> tuple[float, float]:
    return float(samples.mean()), float(samples.std(ddof=1) / math.sqrt(len(samples)))


def _from_a_fit(
    problem: Problem, effort: float, workers: Workers, known: tuple[float, float]
) -> Bracket | None:
    """`known` is the cost of another policy, and its standard error."""
    model, usual = model_of(problem, problem.discount_rate), size_for(problem)
    blocks = int(np.clip(2 * usual.blocks * effort**0.4, 1, _MOST_BLOCKS))
    fit_size = FitSize(blocks, math.ceil(5 * effort * usual.steps * usual.blocks / blocks))
    total = fit_size.steps * (2 + _UPPER + 3 * (_ADAPT + _TRIAL.work) + _FINAL.work)
    with fitting_work("Bracketing the optimum", total, workers) as (spread, advance):
        fit = best_fit(model, fit_size, spread, advance)
        if fit is None:
            return None
        search = _Search(fit, fit_size.steps, spread, advance)
        upper, upper_sem = (model.cost_unit * x for x in search.upper())
        lower, estimate = search.lower()
    # The plain minimum of two estimates of nearly the same cost would be too low.
    upper, upper_sem = min((upper, upper_sem), known, key=lambda cost: cost[0] + 2 * cost[1])
    lower = model.cost_unit * (lower - _SIGMAS * estimate.sem) - _ROUNDING * upper
    failed_check = estimate.failed_check
    if not failed_check and lower > upper + _SIGMAS * upper_sem:
        failed_check = "it came out above the cost of a policy"
    if not failed_check and lower <= 0:
        failed_check = "it came out below zero"
    if failed_check:
        reason = f"the estimate failed a check: {failed_check}. More effort may help"
        return Bracket(upper, upper_sem, None, None, reason, effort)
    lower_sem = model.cost_unit * estimate.sem
    return Bracket(upper, upper_sem, float(min(lower, upper)), float(lower_sem), None, effort)


def _best_offset(rollouts: Records, kappa: float) -> float:
    """What to take from Φ so that the weights have the least second moment.

    An offset adds a multiple of a martingale: ∫η dt, less one if the discount ended the episode.
    That is a control variate for the long episodes, whose residuals have the widest spread.
    """
    residuals, martingale = rollouts["residual"], rollouts["hazard"] - rollouts["cut"]
    # The variance of that martingale is the mean hazard, even if no episode here has been cut.
    calmest = -np.cov(residuals, martingale)[0, 1] / max(
        martingale.var(), rollouts["hazard"].mean()
    )

    def moment(kappas: float) -> float:
        return float(logsumexp(-2 * (residuals + (calmest + kappas * kappa) * martingale) / kappa))

    return float(calmest + kappa * minimize_scalar(moment, bounds=(0, 2), method="bounded").x)


class _Search:
    def __init__(self, fit: Fit, steps: int, spread: Spread, advance: Advance) -> None:
        self._fit, self._model, self._basis = fit, fit.model, fit.basis
        self._steps, self._spread, self._advance = steps, spread, advance
        self._pilot = self._rollouts(0.0)

    def _episodes(self, work: float, events: float, parts: int) -> int:
        """In each of some parts."""
        return max(_SMALLEST_RUN, int(work * self._steps * BATCH / events / parts))

    def _rollouts(self, kappa: float) -> Records:
        chains = blank_chains(self._basis, 1, StreamUse.CHOOSING, 1)
        return sample_rollouts(self._model, self._basis, chains, *_SCAN, self._advance, kappa)

    def upper(self) -> tuple[float, float]:
        """The greedy policy's cost, on episodes that had no part in choosing it."""
        model, basis, parts = self._model, self._basis, 8
        episodes = self._episodes(_UPPER, self._pilot["events"].mean(), parts)

        def part(number: int) -> Floats:
            chains = blank_chains(basis, 1, StreamUse.SCORING, number)
            rollouts = sample_rollouts(model, basis, chains, episodes, np.inf, self._advance)
            self._advance(_UPPER * self._steps / parts)
            return rollouts["residual"]

        mean, sem = _mean_and_sem(np.concatenate(self._spread(part, range(parts))))
        return start_mean(model, basis) + mean, sem

    def _first_kappa(self) -> float:
        """A little below where the bound would start to fall if ∫R dt were normal."""
        value = start_mean(self._model, self._basis)
        least = kappa = 0.5 * self._pilot["residual"].std() + _ROUNDING * value
        best = -np.inf
        while kappa < value:
            residuals = self._rollouts(kappa)["residual"]
            guess = residuals.mean() - residuals.var() / (2 * kappa)
            if not guess > best - _SIGMAS * _mean_and_sem(residuals)[1]:
                break
            kappa, best = kappa * _RUNG, max(best, guess)
        return float(max(least, kappa / _RUNG**2))

    def _estimate(self, tilt: Tilt, stage: _Stage) -> tuple[float, Estimate]:
        size = self._episodes(stage.work, tilt.events, stage.runs)

        def run(number: int) -> Floats:
            ended = run_filter(self._model, tilt, size, stage.use, number, self._advance)
            self._advance(stage.work * self._steps / stage.runs)
            return ended

        runs = np.array(self._spread(run, range(stage.runs)))
        estimate = judge(runs, tilt.kappa, stage.fewest)
        return start_mean(self._model, tilt.basis) - estimate.loss, estimate

    def lower(self) -> tuple[float, Estimate]:
        """The estimate of the bound. Φ learns on, for the price that goes with each κ."""
        best, chosen = -np.inf, None
        for kappa in self._first_kappa() * _RUNG ** np.arange(_RUNGS):
            self._fit.learn(_ADAPTING, _ADAPT * self._steps, self._advance, kappa)
            rollouts = self._rollouts(kappa)
            if not np.isfinite(rollouts["residual"]).all():
                bound, estimate = -np.inf, Estimate(np.inf, np.inf, "the fit for it diverged")
                break
            offset, events = _best_offset(rollouts, kappa), rollouts["events"].mean()
            tilt = Tilt(copy_of(self._basis), kappa, offset, events)
            bound, estimate = self._estimate(tilt, _TRIAL)
            if estimate.failed_check is None and bound > best:
                best, chosen = bound, tilt
            elif chosen:
                break
        return self._estimate(chosen, _FINAL) if chosen else (bound, estimate)
