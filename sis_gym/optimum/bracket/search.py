"""Finding a bracket: a long fit, its greedy policy's cost, and the κ of the best sound bound.

    optimum ≥ E[Φ(s_0)] − κ · log E[exp(−∫R dt/κ)]

holds for any Φ and κ > 0, with R and the rates from `best_rate`. A small κ loses to the noise in R
and makes the estimate unsound, and a large one loses by pricing low rates below their cost. Trial
runs choose κ, and fresh episodes then give the bound, with no second chance.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp

from ...problem import Problem
from ...support.arrays import Floats, Records
from ...support.errors import InputError, check_number
from ...support.workers import Spread, Workers
from ..fitted.chains import Use, blank_chains
from ..fitted.descent import Course, Descent, Plan, descend, fitting_work
from ..fitted.learning import BATCH
from ..fitted.model import model_of
from ..fitted.terms import copy_of
from ..fitted.value import is_free, plan_for, within_reach
from ..fitted.walks import Advance, sample_walks, start_mean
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
    use: Use


# Work is a share of the steps of one fit, where a step counts as `BATCH` events.
_UPPER, _ADAPT = 0.4, 0.15
_TRIAL, _FINAL = _Stage(4, 0.1, 100, Use.TRYING_A_BOUND), _Stage(16, 0.5, 400, Use.BOUNDING)
_SMALLEST_RUN = 200
_SCAN = (2000, 1e5)  # the most episodes and events for a look at the residual
_ADAPTING = Course(2e-3, 3.0, (0.5, 0.8))
_RUNGS, _RUNG = 6, 1.4  # κ climbs a ladder with this factor between rungs


def bracket(
    problem: Problem, effort: float, workers: Workers, other_costs: Callable[[], Floats]
) -> Bracket:
    """`other_costs` gives the episodes of a good policy, where no value function can be fitted."""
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
        if within_reach(problem, problem.discount_rate):
            if found := _from_a_fit(problem, effort, workers):
                return found
            reason = "the fit of the value function diverged"
        return Bracket(*_mean_and_sem(other_costs()), None, None, reason, effort)

    return through_cache(problem, effort, find)


def _mean_and_sem(samples: Floats) -> tuple[float, float]:
    return float(samples.mean()), float(samples.std(ddof=1) / math.sqrt(len(samples)))


def _from_a_fit(problem: Problem, effort: float, workers: Workers) -> Bracket | None:
    model, usual = model_of(problem, problem.discount_rate), plan_for(problem)
    blocks = int(np.clip(2 * usual.blocks * effort**0.4, 1, _MOST_BLOCKS))
    plan = Plan(blocks, math.ceil(5 * effort * usual.steps * usual.blocks / blocks))
    total = plan.steps * (2 + _UPPER + 3 * (_ADAPT + _TRIAL.work) + _FINAL.work)
    with fitting_work("Bracketing the optimum", total, workers) as (spread, advance):
        descent = descend(model, plan, spread, advance)
        if descent is None:
            return None
        search = _Search(descent, plan.steps, spread, advance)
        upper, upper_sem = (model.cost_unit * x for x in search.upper())
        lower, estimate = search.lower()
    lower = model.cost_unit * (lower - _SIGMAS * estimate.sem) - _ROUNDING * upper
    doubt = estimate.doubt
    if not doubt and lower > upper + _SIGMAS * upper_sem:
        doubt = "it came out above the cost of a policy"
    if not doubt and lower <= 0:
        doubt = "it came out below zero"
    if doubt:
        reason = f"the estimate failed a check: {doubt}. More effort may help"
        return Bracket(upper, upper_sem, None, None, reason, effort)
    lower_sem = model.cost_unit * estimate.sem
    return Bracket(upper, upper_sem, float(min(lower, upper)), float(lower_sem), None, effort)


def _best_offset(walks: Records, kappa: float) -> float:
    """What to take from Φ so that the weights have the least second moment.

    An offset adds a multiple of the luck in when the discount ends an episode. That tames the
    long episodes, whose residuals have the widest spread.
    """
    residuals, luck = walks["residual"], walks["hazard"] - walks["cut"]
    # The variance of that luck is the mean hazard, even if no episode here has been cut.
    calmest = -np.cov(residuals, luck)[0, 1] / max(luck.var(), walks["hazard"].mean())

    def moment(kappas: float) -> float:
        return float(logsumexp(-2 * (residuals + (calmest + kappas * kappa) * luck) / kappa))

    return float(calmest + kappa * minimize_scalar(moment, bounds=(0, 2), method="bounded").x)


class _Search:
    def __init__(self, descent: Descent, steps: int, spread: Spread, advance: Advance) -> None:
        self._descent, self._model, self._terms = descent, descent.model, descent.terms
        self._steps, self._spread, self._advance = steps, spread, advance
        self._pilot = self._walks(0.0)

    def _episodes(self, work: float, events: float, parts: int) -> int:
        """In each of some parts."""
        return max(_SMALLEST_RUN, int(work * self._steps * BATCH / events / parts))

    def _walks(self, kappa: float) -> Records:
        chains = blank_chains(self._terms, 1, Use.CHOOSING, 1)
        return sample_walks(self._model, self._terms, chains, *_SCAN, self._advance, kappa)

    def upper(self) -> tuple[float, float]:
        """The greedy policy's cost, on episodes that had no part in choosing it."""
        model, terms, parts = self._model, self._terms, 8
        episodes = self._episodes(_UPPER, self._pilot["events"].mean(), parts)

        def part(number: int) -> Floats:
            chains = blank_chains(terms, 1, Use.SCORING, number)
            walks = sample_walks(model, terms, chains, episodes, np.inf, self._advance)
            self._advance(_UPPER * self._steps / parts)
            return walks["residual"]

        mean, sem = _mean_and_sem(np.concatenate(self._spread(part, range(parts))))
        return start_mean(model, terms) + mean, sem

    def _first_kappa(self) -> float:
        """A little below where the bound would start to fall if ∫R dt were normal."""
        value = start_mean(self._model, self._terms)
        least = kappa = 0.5 * self._pilot["residual"].std() + _ROUNDING * value
        best = -np.inf
        while kappa < value:
            residuals = self._walks(kappa)["residual"]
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
        return start_mean(self._model, tilt.terms) - estimate.loss, estimate

    def lower(self) -> tuple[float, Estimate]:
        """The estimate of the bound. Φ learns on, for the price that goes with each κ."""
        best, chosen = -np.inf, None
        for kappa in self._first_kappa() * _RUNG ** np.arange(_RUNGS):
            self._descent.learn(_ADAPTING, _ADAPT * self._steps, self._advance, kappa)
            walks = self._walks(kappa)
            if not np.isfinite(walks["residual"]).all():
                bound, estimate = -np.inf, Estimate(np.inf, np.inf, "the fit for it diverged")
                break
            offset, events = _best_offset(walks, kappa), walks["events"].mean()
            tilt = Tilt(copy_of(self._terms), kappa, offset, events)
            bound, estimate = self._estimate(tilt, _TRIAL)
            if estimate.doubt is None and bound > best:
                best, chosen = bound, tilt
            elif chosen:
                break
        return self._estimate(chosen, _FINAL) if chosen else (bound, estimate)
