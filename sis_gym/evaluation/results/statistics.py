"""Means and their errors. Samples are (episodes,), or (training seeds, episodes)."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from ...support.arrays import Floats

_LARGEST_SLOPE = 1.25


def _error(samples: NDArray[Any]) -> tuple[float | None, float]:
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
    return {"mean": float(np.mean(samples)), "sem": _error(samples)[0]}


def interval(samples: NDArray[Any]) -> dict[str, Any]:
    """`estimate`, with the ends of Student's 95% interval."""
    mean, (sem, freedom) = float(np.mean(samples)), _error(samples)
    if sem is None:
        return {"mean": mean, "sem": None, "low": None, "high": None}
    half = float(stdtrit(freedom, 0.975)) * sem
    return {"mean": mean, "sem": sem, "low": mean - half, "high": mean + half}


def apply_control_variate(cost: Floats, luck: Floats) -> Floats:
    """`cost` less as much of `luck`, whose mean is zero, as takes out the most variance.

    Each episode's share is the slope of cost on luck in the *other* episodes, so the mean is kept
    exactly. A slope far above 1 would come from rare events that have not happened yet.
    """
    count = len(cost)
    if count < 4:
        return cost - luck
    x, y = luck - luck.mean(), cost - cost.mean()
    own = count / (count - 1)  # leaving an episode out moves the means too
    squares, products = np.sum(x * x) - own * x * x, np.sum(x * y) - own * x * y
    slope = np.divide(products, squares, out=np.ones(count), where=squares > 0)
    return np.asarray(cost - np.clip(slope, 0, _LARGEST_SLOPE) * luck)
