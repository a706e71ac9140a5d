"""Scaling fixed weights until they give a set number of treatments, as the paper does.

That number rises with the scale, then falls as the epidemic dies out, so a budget has two roots
or none. All episodes here are tuning episodes, which no scoring seed gives.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from ..engine import Purpose, stream_key
from ..engine.policy import constant_policy
from ..envs.config import EnvConfig
from ..evaluation.results.statistics import estimate
from ..evaluation.rollout.compiled import episodes_within, run_compiled
from ..problem import Problem
from ..support.arrays import Floats

_MOST_EPISODES, _MOST_EVENTS = 40_000, 7e7
# The fewest episodes, and the standard error to reach as a share of the mean. The curve is flat
# near its peak, where the count varies little, so it is the fewest episodes that bind there.
_BUDGET, _PEAK, _SEARCH = (1000, 0.005), (200, 0.01), (32, 0.015)
_TOUCHING = 0.01  # a peak that is this close below the budget is taken for a double root
_DECISIVE = 4.0  # standard errors that settle on which side of the budget a count lies
_BISECTIONS = 4
_MOST_DOUBLINGS = 40
_AROUND_PEAK = 2 ** (np.array([-3, -2, -1, 0, 1, 2, 3]) / 4)


class Roots(NamedTuple):
    """The scales that give the budget. `closest` stands in for one that does not exist."""

    lower: float | None  # where the count rises through the budget
    upper: float | None  # where it falls through it again
    closest: float  # the peak if there is no root; else the largest scale that was tried


def mean_treatments(
    problem: Problem,
    rates: Floats,
    jobs: int | None = None,
    effort: tuple[int, float] = _BUDGET,
    apart_from: float | None = None,
) -> dict[str, Any]:
    """An episode's mean treatments under fixed rates, with its standard error.

    Episodes are added until the `effort` is made, or the mean is clearly
    `apart_from` that number, or the allowance of events is spent.
    """
    config, rule = EnvConfig(problem), constant_policy(rates, problem)
    key = stream_key(0, Purpose.TUNING)
    most = max(episodes_within(problem, _MOST_EPISODES, _MOST_EVENTS), 2)
    counts, (fewest, precision) = np.empty(0, np.int64), effort
    while True:
        total = min(max(len(counts) * 3 // 2, fewest), most)
        stats = run_compiled(config, rule, key, range(len(counts), total), jobs)
        counts = np.append(counts, stats.episodes["treatments"])
        found = estimate(counts)
        distance = 0 if apart_from is None else abs(found["mean"] - apart_from)
        # Where treatments are rare, the first episodes may all agree and show no error at all.
        error = found["sem"] or (1 / total if rates.any() else 0)
        if total == most or error <= max(precision * found["mean"], distance / _DECISIVE):
            return found


class _Curve:
    """Mean treatments against the scale, as far as they have been measured."""

    def __init__(self, problem: Problem, weights: Floats, budget: float, jobs: int | None) -> None:
        self._problem, self._weights, self._budget, self._jobs = problem, weights, budget, jobs
        self.excess: dict[float, float] = {0.0: -budget}

    def measure(self, scale: float, *, near_peak: bool = False) -> float:
        """By how much the count at this scale exceeds the budget."""
        effort, apart_from = (_PEAK, None) if near_peak else (_SEARCH, self._budget)
        found = mean_treatments(
            self._problem, scale * self._weights, self._jobs, effort, apart_from
        )
        self.excess[scale] = found["mean"] - self._budget
        return self.excess[scale]

    def crossings(self) -> list[tuple[float, float]]:
        """Neighbouring scales between which the count passes the budget, in rising order."""
        pairs = itertools.pairwise(sorted(self.excess))
        return [(a, b) for a, b in pairs if (self.excess[a] > 0) != (self.excess[b] > 0)]

    def peak(self) -> float:
        return max((scale for scale in self.excess if scale), key=self.excess.__getitem__)

    def root(self, low: float, high: float) -> float:
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            if (self.measure(middle) > 0) == (self.excess[low] > 0):
                low = middle
            else:
                high = middle
        return low + (high - low) * self.excess[low] / (self.excess[low] - self.excess[high])


def match_budget(
    problem: Problem, weights: Floats, budget: float, jobs: int | None = None
) -> Roots:
    """The scales at which the rates `scale * weights` give `budget` treatments an episode.

    Rates are capped at `max_rate`. A low cap can keep the count from ever falling, and then there
    is no upper root.
    """
    if not (budget and weights.any()):
        return Roots(None if budget else 0.0, None, 0.0)
    curve = _Curve(problem, weights, budget, jobs)
    for scale in _doublings(problem, weights, budget):
        curve.measure(scale)
        if len(curve.crossings()) == 2:
            break
    if not curve.crossings():  # the top of the curve may still reach the budget between scales
        for scale in (curve.peak() * _AROUND_PEAK).tolist():
            curve.measure(scale, near_peak=True)
    crossings = curve.crossings()
    if not crossings:
        peak = curve.peak()
        root = peak if curve.excess[peak] >= -_TOUCHING * budget else None
        return Roots(root, root, peak)
    # Noise at a flat peak can add crossings between the two outer ones.
    upper = curve.root(*crossings[-1]) if len(crossings) % 2 == 0 else None
    return Roots(curve.root(*crossings[0]), upper, max(curve.excess))


def _doublings(problem: Problem, weights: Floats, budget: float) -> list[float]:
    """From a scale that cannot exceed the budget to one at which every rate is capped."""
    least = budget / (problem.horizon * float(weights.sum()))  # even if all were always treatable
    span = math.log2(problem.max_rate / least) - math.log2(weights[weights > 0].min())
    return [least * 2**k for k in range(min(max(math.ceil(span), 0), _MOST_DOUBLINGS) + 1)]
