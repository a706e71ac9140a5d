"""The map between normalised actions in [-1, 1] and intensities in [0, max_rate].

    λ = unit · (exp(growth · (a + 1) / 2) − 1)

It is linear below `unit`, a sixteenth of sqrt(q/Q), and geometric above, so a step in `a`
resolves a rate of 0.5 as well as one of 100.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..problem import Problem


def action_unit(problem: Problem) -> tuple[float, float]:
    """The map's `unit` and `growth`."""
    unit = min(problem.natural_rate, problem.max_rate) / 16
    return unit, math.log1p(problem.max_rate / unit)


def action_to_rate(action: ArrayLike, problem: Problem) -> NDArray[np.float64]:
    """The intensities that normalised actions stand for."""
    unit, growth = action_unit(problem)
    share = (np.clip(np.asarray(action, np.float64), -1, 1) + 1) / 2
    return np.asarray(np.minimum(unit * np.expm1(growth * share), problem.max_rate))


def rate_to_action(rate: ArrayLike, problem: Problem) -> NDArray[np.float64]:
    """The normalised actions that ask for these intensities."""
    unit, growth = action_unit(problem)
    share = np.log1p(np.clip(np.asarray(rate, np.float64), 0, None) / unit) / growth
    return np.asarray(2 * np.minimum(share, 1) - 1)
