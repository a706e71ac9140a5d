"""The fitted value function of a problem: where there is one, its size, and its cache."""

from dataclasses import dataclass, field

import numpy as np

from ...engine import ValueFunction
from ...problem import Problem
from ...support.errors import InputError, notify
from ...support.storage import Arrays, cached, fresh_key
from ...support.workers import Workers
from .basis import blank_basis
from .fitting import FitSize, best_fit, fitting_work
from .model import model_of
from .rollouts import start_mean
from .value_function import rounded, value_function_of

_MOST_DENSE_NODES = 128
_MOST_SPARSE_NODES, _MOST_ENTRIES, _NODES_PER_BLOCK = 1200, 8000, 8
_MOST_EVENTS = 2e4  # in the time that the discount leaves, for the chains to see enough episodes


@dataclass(frozen=True, eq=False)
class FittedValue:
    """Φ, in the problem's units.

    Attributes:
        value_function: for the engine. Its drift is exact however poor the fit is.
        start_mean: the exact mean of Φ over the problem's starts.
        converged: False if the fit diverged. Φ is then zero.
        roughness: the noise that is left in an episode of the greedy policy, as a share of Φ.
    """

    value_function: ValueFunction = field(repr=False)
    start_mean: float
    converged: bool
    roughness: float


def fitted_discount(problem: Problem) -> float:
    """Φ ignores the time, so a short horizon counts as a discount with half its length to go."""
    return max(problem.discount_rate, 2 / problem.horizon)


def is_free(problem: Problem) -> bool:
    """Whether doing nothing costs nothing."""
    return problem.initial_count == 0 or not problem.infection_costs.any()


def _has_short_episodes(problem: Problem, discount_rate: float) -> bool:
    turnover: float = (problem.recovery_rate + problem.recovery_boost) / discount_rate
    return problem.n_nodes * turnover <= _MOST_EVENTS


def within_reach(problem: Problem, discount_rate: float) -> bool:
    """Whether dense terms can be fitted."""
    return problem.n_nodes <= _MOST_DENSE_NODES and _has_short_episodes(problem, discount_rate)


def can_fit(problem: Problem) -> bool:
    """Whether there is a Φ that is quick enough to follow along every agent's episodes."""
    if not problem.is_paper_model or is_free(problem):
        return False
    return within_reach(problem, fitted_discount(problem))


def can_plan(problem: Problem) -> bool:
    """Whether `fit_value` takes the problem: as `can_fit`, or with sparse terms on more nodes."""
    if not problem.is_paper_model:
        return False
    n = problem.n_nodes
    entries = min(n + 2 * problem.network.n_edges, n * n / _NODES_PER_BLOCK)
    if is_free(problem) or n > _MOST_SPARSE_NODES or entries > _MOST_ENTRIES:
        return False
    return _has_short_episodes(problem, fitted_discount(problem))


def size_for(problem: Problem) -> FitSize:
    n = problem.n_nodes
    if n > _MOST_DENSE_NODES:
        return FitSize(n // _NODES_PER_BLOCK, 2500 + 2 * n, sparse=True)
    if n < 12:
        return FitSize(min(n + 1, 8), int(np.clip(700 * n, 1500, 5000)))
    # A capacity makes episodes long. On more nodes than this, `linear` is better than a long fit.
    is_long = problem.capacity is not None and 20 <= n <= 64
    return FitSize(8 if n < 20 else 16, 24_000 if is_long else 8000)


def fit_value(problem: Problem, workers: Workers) -> FittedValue:
    """The same on any number of cores, and cached. It needs `can_plan(problem)`."""
    problem._require_paper_model("the fitted value function", "use solve on a small graph")
    if not can_plan(problem):
        raise InputError("no value function is fitted to a problem of this size, or without costs")
    model, fit_size = model_of(problem, fitted_discount(problem)), size_for(problem)

    def compute() -> Arrays:
        steps = len(fit_size.schedules) * fit_size.steps
        with fitting_work("Fitting the value function", steps, workers) as work:
            fit = best_fit(model, fit_size, *work)
        if fit is None:
            return {}
        parts = rounded(fit.basis)._asdict() | {"roughness": fit.roughness}
        return {name: np.asarray(part) for name, part in parts.items() if name != "losses"}

    if stored := cached(fresh_key("value", problem.fingerprint), compute):
        basis = blank_basis(stored["first"], stored["block"], int(stored["levels"]))
        basis.weights[:], basis.coefficients[:] = stored["weights"], stored["coefficients"]
    else:
        notify("the fit of the value function diverged, so it is not used")
        basis = blank_basis(np.arange(problem.n_nodes + 1), np.zeros(problem.n_nodes, np.int64), 1)
    mean = model.cost_unit * start_mean(model, basis)
    roughness = float(stored.get("roughness", np.inf))
    return FittedValue(value_function_of(model, basis), mean, bool(stored), roughness)
