"""Means, confidence intervals, and checks on them.

Samples are (episodes,), or (training seeds, episodes). benchmarks/intervals.py measures by
simulation how well the checks do.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from ...support.arrays import Floats

_LARGEST_COEFFICIENT = 1.25
_NEGLIGIBLE = 1e-4  # a spread or a difference below this share of the mean is numerical error
_FEWEST_EPISODES = 20  # fewer say nothing about the tail of a distribution


def _standard_error(samples: NDArray[Any]) -> tuple[float | None, float]:
    """The standard error of the mean, and its degrees of freedom."""
    table = np.atleast_2d(samples).astype(np.float64)
    seeds, episodes = table.shape
    if seeds == 1 or episodes == 1:
        count = table.size
        return float(np.std(table, ddof=1) / math.sqrt(count)) if count > 1 else None, count - 1
    # All seeds play the same episodes, so seeds and episodes are crossed random effects.
    by_seed, by_episode = table.mean(axis=1), table.mean(axis=0)
    between = by_seed.var(ddof=1) / seeds
    rest = table - by_seed[:, None] - by_episode + table.mean()
    counted_twice = np.sum(rest * rest) / ((seeds - 1) * (episodes - 1)) / table.size
    within = max(by_episode.var(ddof=1) / episodes - counted_twice, 0.0)
    variance = between + within
    if variance == 0:
        return 0.0, episodes - 1
    # Satterthwaite's rule: a few seeds that carry the error leave few degrees of freedom.
    freedom = variance**2 / (between**2 / (seeds - 1) + within**2 / (episodes - 1))
    return math.sqrt(variance), float(freedom)


def estimate(samples: NDArray[Any]) -> dict[str, Any]:
    """The mean and its standard error, which is None for a single sample."""
    return {"mean": float(np.mean(samples)), "sem": _standard_error(samples)[0]}


def interval(samples: NDArray[Any]) -> dict[str, Any]:
    """`estimate`, with the ends of Student's 95% interval."""
    mean, (sem, freedom) = float(np.mean(samples)), _standard_error(samples)
    if sem is None:
        return {"mean": mean, "sem": None, "low": None, "high": None}
    half = float(stdtrit(freedom, 0.975)) * sem
    return {"mean": mean, "sem": sem, "low": mean - half, "high": mean + half}


def apply_control_variate(cost: Floats, control_variate: Floats) -> Floats:
    """`cost` less the multiple of a zero-mean control variate that removes the most variance.

    Each episode's coefficient is fitted by regression on the *other* episodes, so the estimate is
    unbiased. It is clipped to [0, 1.25]: one far above 1 would come from rare events that have
    not happened yet.
    """
    count = len(cost)
    if count < 4:
        return cost - control_variate
    x, y = control_variate - control_variate.mean(), cost - cost.mean()
    own = count / (count - 1)  # leaving an episode out moves the means too
    squares, products = np.sum(x * x) - own * x * x, np.sum(x * y) - own * x * y
    coefficient = np.divide(products, squares, out=np.ones(count), where=squares > 0)
    return np.asarray(cost - np.clip(coefficient, 0, _LARGEST_COEFFICIENT) * control_variate)


def _by_episode(samples: NDArray[Any]) -> Floats:
    return np.asarray(np.atleast_2d(samples).mean(axis=0, dtype=np.float64))


def _varies(values: Floats) -> bool:
    return bool(values.std() > _NEGLIGIBLE * abs(values.mean()))


def _effective_episodes(values: Floats) -> float:
    """How many episodes carry the variance: Kish's effective sample size, or n over kurtosis."""
    squares = (values - values.mean()) ** 2
    return float(squares.sum() ** 2 / np.sum(squares**2))


def few_episodes_dominate(samples: NDArray[Any], cost: NDArray[Any] | None = None) -> bool:
    """Whether a few costly episodes carry the variance, so that the interval may be too narrow.

    A run that happens to have no large outbreak has no outlier either, and its interval is the
    one that misses. Its raw costs still vary by about as much as their mean, so such costs must
    have many effective episodes. The control variate removes the variance of ordinary episodes
    and leaves the rare ones, so an adjusted cost needs more still.

    Rare *cheap* episodes, as when an untreated epidemic dies out at once, get no warning. The runs
    that miss are those without any, and nothing in their costs shows it.

    Args:
        samples: the costs whose interval is reported.
        cost: the raw costs, if `samples` are adjusted ones.
    """
    values = _by_episode(samples)
    if len(values) < _FEWEST_EPISODES or not _varies(values):
        return False
    # What is left of a near-optimal agent's noise has a long tail too, but is too small to matter.
    costly_tail = np.sum((values - values.mean()) ** 3) > 0 and values.std() > 0.05 * values.mean()
    if costly_tail and _effective_episodes(values) < min(10, len(values) / 15):
        return True
    raw, needed = (values, 30) if cost is None else (_by_episode(cost), 80)
    return bool(raw.std() > 0.9 * raw.mean() > 0 and _effective_episodes(raw) < needed)


def differ_significantly(cost: NDArray[Any], adjusted: NDArray[Any]) -> bool:
    """Whether the raw and the adjusted cost are over four standard errors apart.

    Their means are equal for any agent that cannot see the future. A run that has missed the rare
    outbreaks fails this test too, and its numbers are then just as doubtful.
    """
    raw = _by_episode(cost)
    difference, count = raw - _by_episode(adjusted), len(raw)
    if count < _FEWEST_EPISODES or abs(difference.mean()) <= _NEGLIGIBLE * abs(raw.mean()):
        return False
    return bool(abs(difference.mean()) > 4 * difference.std(ddof=1) / math.sqrt(count))
