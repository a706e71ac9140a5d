"""Least-squares policy iteration (Lagoudakis and Parr, 2003), with the model's own rates.

Each round simulates the greedy policy, and solves a sparse linear system for its value. The first
policy treats fast, and later ones find where that does not pay.
"""

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import splu

from ...engine import Purpose, ValueFunction, stream_key
from ...problem import Problem
from ...support.arrays import Floats, Ints, Status
from ...support.progress import progress_bar
from ...support.storage import Arrays, cached, fresh_key
from ...support.workers import Workers, one_blas_thread
from ..fitted.model import Model, model_of
from ..fitted.value import fitted_discount, is_free
from .features import ATTRIBUTES, Form, value_function_of
from .sampling import EFFECTS, sum_equations

_MOST_NODES, _MOST_GROUPS = 1000, 40_000  # a group is all the states with the same two counts
# Of each round's step. A whole one at best halves a rate that is far too high; the rest average.
_SHARES = (*[1.0] * 9, 0.7, 0.5, 0.4, 0.33, 0.28, 0.25)
_STATES, _EPISODES, _LONGEST = 80_000, 20, 1500  # in a round; in a call; events in an episode
_OTHER_STARTS = 0.2  # the share of episodes with any number of first cases
# Short runs from a random state of every group, so that none is left without an equation.
_SURVEY_STATES, _LONGEST_SURVEY, _SURVEY_WEIGHT = 20_000, 10, 0.1
_KNOTS = (9, 4)  # in the number infected, and in the number of free places
_RIDGE = 1e-3  # on all coefficients but the first, since a feature may never vary


def needs_linear_value(problem: Problem) -> bool:
    """Whether the problem is the paper's with a capacity, and small enough."""
    n, capacity = problem.n_nodes, problem.capacity or problem.n_nodes
    is_small = n <= _MOST_NODES and (n + 1) * (capacity + 1) <= _MOST_GROUPS
    return problem.is_paper_model and capacity < n and is_small and not is_free(problem)


def fit_linear_value(problem: Problem, workers: Workers) -> ValueFunction | None:
    """It is cached, and None if the rates are too extreme for the equations to be solved."""
    model = model_of(problem, fitted_discount(problem))
    unit = model.edge_weights.mean() if len(model.edge_weights) else 1.0  # as the engine counts
    model = model._replace(
        edge_weights=model.edge_weights / unit, beta=model.beta * unit, gamma=model.gamma * unit
    )
    form = _first_form(model)

    def compute() -> Arrays:
        rounds = _Rounds(model, form)
        with (
            progress_bar(
                "Fitting the value under a capacity", len(_SHARES), workers.progress
            ) as bar,
            one_blas_thread(),
            np.errstate(all="ignore"),
        ):
            for share in _SHARES:
                try:
                    form.theta[:] += share * (rounds.greedy_value() - form.theta)
                except RuntimeError:  # the system is singular
                    return {}
                bar(1)
        return {"theta": form.theta} if np.isfinite(form.theta).all() else {}

    if stored := cached(fresh_key("linear-value", problem.fingerprint), compute):
        return value_function_of(form._replace(theta=model.cost_unit * stored["theta"]))
    return None


def _first_form(model: Model) -> Form:
    """Its greedy rate is a few times that at which an untreated node infects others."""
    n, levels = len(model.q), model.capacity + 1
    graph = scipy.sparse.csr_array((model.edge_weights, model.indices, model.indptr), (n, n))
    degrees = graph @ np.ones(n)
    columns = np.column_stack([degrees, graph @ degrees, model.q, np.sqrt(model.big_q)])
    columns /= np.where(columns.any(axis=0), columns.mean(axis=0), 1.0)
    # Orthogonal combinations of them, without those that are constant or say the same.
    attributes = np.empty((n, 0))
    for column in (columns - columns.mean(axis=0)).T:
        column = column - attributes @ (column @ attributes) / n
        if column.std() > 1e-6:
            attributes = np.column_stack([attributes, column / column.std()])
    width, price = ATTRIBUTES + 2 * attributes.shape[1], model.big_q.mean()
    theta = np.zeros((n + 1, levels, width))
    untreated = np.subtract(*np.indices((n + 1, levels)))
    theta[..., 0] = 3 * (model.beta * degrees.mean() + price**-0.5) * price * untreated
    return Form(width, levels, degrees.mean() / (n - 1), attributes.ravel(), theta.ravel())


def _hats(values: Ints, most: int, count: int) -> Floats:
    """(len(values), ·) linear interpolation between knots from 0 to `most`, closer at first."""
    knots = np.unique(np.round(most * np.linspace(0, 1, count) ** 1.5))
    return np.column_stack([np.interp(values, knots, one) for one in np.eye(len(knots))])


class _Rounds:
    def __init__(self, model: Model, form: Form) -> None:
        self._model, self._form = model, form
        self._rng = np.random.default_rng(stream_key(1, Purpose.FITTING))
        shape = len(model.q) + 1, form.levels
        counts = np.indices(shape).reshape(2, -1).T
        exists = (counts[:, 0] > 0) & (counts[:, 1] <= counts[:, 0])
        self._counts = counts[exists]
        self._after = np.ravel_multi_index(tuple((counts[:, None] + EFFECTS).T), shape, "clip").T

        # From the unknowns to θ. Each group has its own first coefficient, and shares the others.
        by_infected = _hats(counts[:, 0], len(model.q), _KNOTS[0]) * exists[:, None]
        by_places = _hats(model.capacity - counts[:, 1], model.capacity, _KNOTS[1])
        shared = (by_infected[:, :, None] * by_places[:, None]).reshape(len(counts), -1)
        own = scipy.sparse.eye_array(len(counts), format="csc")[:, exists]
        first, others = map(scipy.sparse.csr_array, np.hsplit(np.eye(form.width), [1]))
        parts = [scipy.sparse.kron(*pair, "csr") for pair in ((own, first), (shared, others))]
        self._expand = scipy.sparse.hstack(parts, "csr")
        self._ridge = np.repeat([0.0, _RIDGE], [part.shape[1] for part in parts])

    def greedy_value(self) -> Floats:
        """The θ of the value of the present θ's greedy policy."""
        (matrices, costs), expand = self._equations(), self._expand
        starts, size = len(EFFECTS) * np.arange(len(costs) + 1), (costs.size, costs.size)
        blocks = matrices.reshape(-1, *matrices.shape[2:])
        system = scipy.sparse.bsr_array((blocks, self._after.ravel(), starts), size).tocsr()
        system = expand.T @ system @ expand + scipy.sparse.diags_array(self._ridge)
        return np.asarray(expand @ splu(system.tocsc()).solve(expand.T @ costs.ravel()))

    def _equations(self) -> tuple[Floats, Floats]:
        model, form, rng, met = self._model, self._form, self._rng, 0
        costs = np.zeros((len(self._after), form.width))
        matrices = np.zeros((*self._after.shape, form.width, form.width))
        length = np.clip(_SURVEY_STATES // len(self._counts), 1, _LONGEST_SURVEY)
        for counts in np.array_split(self._counts, 1 + len(self._counts) // 2000):
            draws = rng.random((len(counts), length))
            sum_equations(model, form, self._random_states(counts), draws, matrices, costs)
        matrices *= _SURVEY_WEIGHT
        costs *= _SURVEY_WEIGHT
        while met < _STATES:
            draws = rng.random((_EPISODES, _LONGEST))
            met += sum_equations(model, form, self._starts(), draws, matrices, costs)
        return matrices, costs

    def _starts(self) -> Status:
        model, (other, size) = self._model, self._rng.random((2, _EPISODES))
        is_other, sizes = other < _OTHER_STARTS, np.ceil(len(model.q) * (1 - size) ** 2)
        infected = np.where(is_other, sizes, model.initial_count)
        starts = self._random_states(np.column_stack([infected, np.zeros(_EPISODES)]))
        if len(model.start):
            starts[~is_other] = np.isin(np.arange(len(model.q)), model.start)
        return starts

    def _random_states(self, counts: Ints) -> Status:
        """(B, N) with the (B, 2) numbers of infected and of treated nodes."""
        ranks = self._rng.permuted(np.tile(np.arange(len(self._model.q)), (len(counts), 1)), axis=1)
        return np.asarray((ranks[:, None] < counts[:, :, None]).sum(axis=1, dtype=np.int8))
