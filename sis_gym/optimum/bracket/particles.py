"""Estimating E[exp(−∫R dt/κ)] with a particle filter, and checking the estimate.

The mean is carried by the rare episodes whose residual is most negative, and plain sampling that
misses them gives a bound that is too high. The filter splits an episode as its weight grows, so
it follows such paths much further, and its estimate is still unbiased.
"""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats
from ..fitted.basis import Basis
from ..fitted.chains import StreamUse, blank_chains
from ..fitted.model import Model
from ..fitted.rollouts import EVENTS_PER_ADVANCE, Advance, advance_particles

# A particle whose weight is further than this factor from the mean is resampled.
_WINDOW = 2.0
_HEAVIEST_TAIL = 0.7  # Vehtari and others' limit for importance weights
_PATIENCE = 20  # a run may take this many times the events of plain episodes


class Tilt(NamedTuple):
    """What weights the episodes: exponential tilting by Φ's residual."""

    basis: Basis  # of Φ
    kappa: float  # κ
    offset: float  # taken from Φ; any value gives a bound
    events: float  # in a plain episode


class Estimate(NamedTuple):
    loss: float  # κ·log E[…]: what the bound lies below Φ's mean at the start
    sem: float
    failed_check: str | None  # what is wrong with the estimate, if anything


def run_filter(
    model: Model, tilt: Tilt, size: int, use: StreamUse, number: int, advance: Advance
) -> Floats:
    """For each of `size` starts, the weight that ends among its offspring. NaN if it runs away."""
    chains, rng = blank_chains(tilt.basis, size, use, number), np.random.default_rng([use, number])
    ancestors, weights, ended = np.arange(size), np.ones(size), np.zeros(size)
    budget = _PATIENCE * size * (1 + tilt.events / EVENTS_PER_ADVANCE)
    while len(weights):
        going = np.zeros(len(weights), bool)
        advance_particles(model, tilt.basis, chains, tilt.kappa, tilt.offset, weights, going)
        advance(0)
        budget -= len(weights)
        if budget < 0 or not weights.max() < 1e100:
            return np.full(size, np.nan)
        ended += np.bincount(ancestors[~going], weights[~going], size)
        weights *= going
        mean = max((weights.sum() + ended.sum()) / size, 1e-300)
        outside = (weights < mean / _WINDOW) | (weights > mean * _WINDOW)
        marks = np.floor(np.cumsum(weights * outside / mean) + rng.random()).astype(int)
        kept = np.repeat(np.arange(len(weights)), np.where(outside, np.diff(marks, prepend=0), 1))
        ancestors, weights = ancestors[kept], np.where(outside, mean, weights)[kept]
        chains = chains._replace(status=chains.status[kept], force=chains.force[kept])
    return ended


def tail_index(weights: Floats) -> float:
    """Hill's estimate of k, where the chance of a weight above w falls as w^(−1/k)."""
    largest = np.sort(weights)[-1 - int(min(3 * np.sqrt(len(weights)), len(weights) / 5)) :]
    return float(np.mean(np.log(largest[1:] / largest[0]))) if largest[0] > 0 else np.inf


def judge(runs: Floats, kappa: float, fewest: int) -> Estimate:
    """From (runs, size) results of independent filters, with `fewest` effective episodes."""
    if not (np.isfinite(runs).all() and runs.any()):
        return Estimate(np.inf, np.inf, "the weights of some episodes grow without end")
    shares = runs / runs.mean()
    effective, tail = shares.size / np.mean(shares**2), tail_index(shares.ravel())
    failed_check = None
    if effective < fewest:
        failed_check = f"it would rest on {effective:.0f} effective episodes, and needs {fewest}"
    elif tail > _HEAVIEST_TAIL:
        failed_check = f"the weights have a heavy tail (index {tail:.2f}, above {_HEAVIEST_TAIL})"
    # Starts in one run are not quite independent, but a few runs may agree by chance.
    errors = (np.std(x, ddof=1) / np.sqrt(x.size) for x in (shares.mean(axis=1), shares))
    return Estimate(kappa * float(np.log(runs.mean())), kappa * float(max(errors)), failed_check)
