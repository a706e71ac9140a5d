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
    """Turn normalised actions into treatment rates, as an env with `normalize_actions=True` does.

    Args:
        action: an array of any shape. Entries outside [-1, 1] are clipped.
        problem: the env's problem, whose costs and `max_rate` set the scale.

    Returns:
        Rates of the same shape, from 0 for an action of -1 to `problem.max_rate` for 1.

    Example:
        >>> from sis_gym import Problem, action_to_rate
        >>> action_to_rate([-1, 0, 1], Problem("kite", max_rate=100)).round(1).tolist()
        [0.0, 10.0, 100.0]
    """
    unit, growth = action_unit(problem)
    share = (np.clip(np.asarray(action, np.float64), -1, 1) + 1) / 2
    return np.asarray(np.minimum(unit * np.expm1(growth * share), problem.max_rate))


def rate_to_action(rate: ArrayLike, problem: Problem) -> NDArray[np.float64]:
    """Turn treatment rates into the normalised actions that ask for them.

    This is the inverse of `action_to_rate`.

    Args:
        rate: an array of any shape. Entries outside [0, `problem.max_rate`] are clipped.
        problem: the env's problem, whose costs and `max_rate` set the scale.

    Returns:
        Actions of the same shape, in [-1, 1].

    Example:
        >>> from sis_gym import Problem, rate_to_action
        >>> rate_to_action([0, 20, 100], Problem("kite", max_rate=100)).round(2).tolist()
        [-1.0, 0.29, 1.0]
    """
    unit, growth = action_unit(problem)
    share = np.log1p(np.clip(np.asarray(rate, np.float64), 0, None) / unit) / growth
    return np.asarray(2 * np.minimum(share, 1) - 1)
