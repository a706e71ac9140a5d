"""The fitted value function of a problem: where there is one, its size, and its cache."""

from dataclasses import dataclass, field

import numpy as np

from ...engine import Potential
from ...problem import Problem
from ...support.errors import InputError, notify
from ...support.storage import Arrays, cached, fresh_key
from ...support.workers import Workers
from .descent import Plan, descend, fitting_work
from .model import model_of
from .potential import potential_of, rounded
from .terms import blank_terms
from .walks import start_mean

_MOST_NODES = 128
_MOST_EVENTS = 2e4  # in the time that the discount leaves, for the chains to see enough episodes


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


def is_free(problem: Problem) -> bool:
    """Whether doing nothing costs nothing."""
    return problem.initial_count == 0 or not problem.infection_costs.any()


def within_reach(problem: Problem, discount_rate: float) -> bool:
    turnover = (problem.recovery_rate + problem.recovery_boost) / discount_rate
    return problem.n_nodes <= _MOST_NODES and problem.n_nodes * turnover <= _MOST_EVENTS


def can_fit(problem: Problem) -> bool:
    """Whether `fit_value` takes the problem. It costs nothing to ask."""
    return not is_free(problem) and within_reach(problem, fitted_discount(problem))


def plan_for(problem: Problem) -> Plan:
    n = problem.n_nodes
    return Plan(
        min(n + 1, 8 if n < 20 else 16), int(np.clip(700 * n, 1500, 5000 if n < 12 else 8000))
    )


def fit_value(problem: Problem, workers: Workers) -> FittedValue:
    """The same on any number of cores, and cached. It needs `can_fit(problem)`."""
    if not can_fit(problem):
        raise InputError("no value function is fitted to a problem of this size, or without costs")
    model, plan = model_of(problem, fitted_discount(problem)), plan_for(problem)

    def compute() -> Arrays:
        with fitting_work("Fitting the value function", 2 * plan.steps, workers) as work:
            descent = descend(model, plan, *work)
        if descent is None:
            return {}
        return {name: np.asarray(x) for name, x in rounded(descent.terms)._asdict().items()}

    if stored := cached(fresh_key("value", problem.fingerprint), compute):
        terms = blank_terms(stored["first"], stored["block"], int(stored["levels"]))
        terms.weights[:], terms.coefficients[:] = stored["weights"], stored["coefficients"]
    else:
        notify("the fit of the value function diverged, so it is not used")
        terms = blank_terms(np.arange(problem.n_nodes + 1), np.zeros(problem.n_nodes, np.int64), 1)
    mean = model.cost_unit * start_mean(model, terms)
    return FittedValue(potential_of(model, terms), mean, bool(stored))
