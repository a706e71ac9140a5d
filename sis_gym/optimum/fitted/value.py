"""The fitted value function of a problem: where there is one, its size, and its cache."""

from dataclasses import dataclass, field

import numpy as np

from ...engine import Potential
from ...problem import Problem
from ...support.errors import InputError, notify
from ...support.progress import progress_bar
from ...support.storage import Arrays, cached, fresh_key
from ...support.workers import Workers
from .descent import Advance, Descent, fitting_chains
from .model import Model, model_of
from .potential import potential_of, rounded
from .terms import Terms, blank_terms
from .walks import start_mean, walk

_MOST_NODES = 128
_MOST_EVENTS = 1e5  # in the time that the discount leaves
_STEP_SIZES = (1e-2, 2e-3)  # the second is for when the first diverges
_CHECK_EPISODES = 200


@dataclass(frozen=True, eq=False)
class FittedValue:
    """Φ, in the problem's units.

    Attributes:
        potential: for the engine. Its drift is exact however poor the fit is.
        start_mean: the exact mean of Φ over the problem's starts.
        converged: False if the fit diverged. Φ is then zero.
    """

    potential: Potential = field(repr=False)
    start_mean: float
    converged: bool


def fitted_discount(problem: Problem) -> float:
    """Φ knows no clock, so a horizon that ends before the discount does stands in for it."""
    return max(problem.discount_rate, 1 / problem.horizon)


def can_fit(problem: Problem) -> bool:
    """Whether `fit_value` takes the problem. It costs nothing to ask."""
    if problem.initial_count == 0 or not problem.infection_costs.any():
        return False
    turnover = (problem.recovery_rate + problem.recovery_boost) / fitted_discount(problem)
    return problem.n_nodes <= _MOST_NODES and problem.n_nodes * turnover <= _MOST_EVENTS


def fit_value(problem: Problem, workers: Workers) -> FittedValue:
    """The same on any number of cores, and cached. It needs `can_fit(problem)`."""
    if not can_fit(problem):
        raise InputError("no value function is fitted to a problem of this size, or without costs")
    model = model_of(problem, fitted_discount(problem))

    def compute() -> Arrays:
        with progress_bar("Fitting the value function", 1, workers.progress) as advance:
            terms = _fit(model, advance)
        return {
            name: getattr(terms, name) for name in ("first", "block", "weights", "coefficients")
        }

    stored = cached(fresh_key("value", problem.fingerprint), compute)
    levels = len(stored["coefficients"]) // (stored["block"].max() + 1)
    terms = blank_terms(stored["first"], stored["block"], levels)
    terms.weights[:], terms.coefficients[:] = stored["weights"], stored["coefficients"]
    converged = bool(terms.coefficients.any())
    if not converged:
        notify("the fit of the value function diverged, so it is not used")
    mean = model.cost_unit * start_mean(model, terms)
    return FittedValue(potential_of(model, terms), mean, converged)


def _fit(model: Model, advance: Advance) -> Terms:
    n = len(model.q)
    blocks, steps = int(np.clip(n, 2, 8 if n < 20 else 16)), int(np.clip(600 * n, 1000, 10_000))
    for attempt, step_size in enumerate(_STEP_SIZES):
        descent = Descent(model, blocks, attempt)
        descent.learn(steps, step_size, advance)
        if is_sound(model, descent.terms):
            return rounded(descent.terms)
    return blank_terms(descent.terms.first, descent.terms.block, descent.terms.levels)


def is_sound(model: Model, terms: Terms) -> bool:
    """Whether Φ at the start is anywhere near what its greedy policy costs."""
    if not (np.isfinite(terms.weights).all() and np.isfinite(terms.coefficients).all()):
        return False
    sums = np.empty(_CHECK_EPISODES)
    walk(model, terms, fitting_chains(terms, 1, 0, 1), 0.0, sums)
    return bool(np.sqrt(np.mean(sums**2)) < 2 * start_mean(model, terms))
