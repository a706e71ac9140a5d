"""Fitting Φ: two fits side by side, and a choice between them.

The cost often has two local minima, or basins: to stamp the epidemic out, and to live with it. One
fit starts in each.

Budgets count steps and not seconds, and each fit keeps to one thread, so the result is the same
under any load and on any number of cores.
"""

import contextlib
import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ...support.arrays import Floats
from ...support.progress import progress_bar
from ...support.workers import Spread, Workers, thread_pool
from .adam import BATCH, SCALARS, AdamState, FitConfig, learn
from .basis import blank_basis
from .chains import StreamUse, blank_chains
from .layout import dense_layout, sparse_layout
from .model import Model
from .rollouts import Advance, sample_rollouts, start_mean
from .simd import WIDTH, zero_rows

_CHAINS = 8 * BATCH
_STEPS_PER_CALL = 50
_RETRY = 0.2  # the factor on the step size after both fits have diverged
_CHOICE_EPISODES, _CHOICE_EVENTS = 4000, 1.2e5
_FURTHEST_MEAN, _WIDEST = 0.25, 2.0  # of ∫R dt, as shares of Φ: beyond either, it has diverged
_TREATED_WEIGHT = 0.6  # of an untreated node's, at the start


class FitSize(NamedTuple):
    blocks: int  # of terms
    steps: int  # of each fit
    sparse: bool = False  # whether a block has only some of the nodes

    @property
    def schedules(self) -> tuple["Schedule", ...]:
        return (_SPARSE,) if self.sparse else (_EAGER, _CAUTIOUS)


class Schedule(NamedTuple):
    """A run of steps whose size falls to zero, and how Φ is set up for it."""

    step_size: float  # at the start
    coefficient_factor: float  # see `FitConfig`
    mixes: tuple[float, float]  # the first and the last, as shares of the usual one
    price: float = 1.0  # the factor on Q at the start
    negative: float = 0.0  # the share of coefficients that start below zero
    by_count: float = 0.0  # how readily coefficients come to depend on the number infected


# A Φ that lives with the epidemic seldom sees the states from which it could be stamped out, and
# so is slow to learn that this pays. The eager schedule sees them while treatment is cheap, and has
# the freedom that it takes to find where to give up. The other is the more precise where the
# basins are far apart.
_EAGER = Schedule(1e-2, 6.0, (0.06, 0.7), price=0.25, negative=0.2, by_count=0.4)
_CAUTIOUS = Schedule(1.3e-2, 3.0, (0.5, 1.3), by_count=0.03)
_SPARSE = Schedule(1e-2, 3.0, (0.08, 0.4), price=0.3, by_count=0.1)
_LEAPS = 0.25  # on a large graph, states one event apart tell the fit nearly the same


def _bumps(size: int, most: int) -> Floats:
    """(size + 1, ·) smooth bumps over the numbers 0 to `size`, narrower at the low end."""
    count = min(most, size + 1)
    places = (count - 1) * np.sqrt(np.arange(size + 1) / size)
    return np.asarray(np.exp(-((places[:, None] - np.arange(count)) ** 2)))


def _profiles(model: Model, by_count: float) -> Floats:
    """A constant, bumps in the number infected, and bumps in the number of free places."""
    n, capacity = len(model.q), model.capacity
    by_infected = np.column_stack([np.ones(n + 1), by_count * _bumps(n, 6)])
    by_treated = _bumps(capacity, 5)[::-1] if capacity < n else np.zeros((1, 0))
    return np.asarray(scipy.linalg.block_diag(by_infected, by_treated))


def _rough_value(model: Model) -> float:
    """Of the state where all are infected: between stamping each node out and doing nothing."""
    alone = 1 + np.sqrt(2 * model.big_q.mean())
    offspring = model.beta * model.edge_weights.sum() / len(model.q)
    return float(len(model.q) / (model.eta + 1 / (alone * (1 + offspring))))


class Fit:
    """One Φ, whose `basis` changes in place as it learns."""

    roughness: float  # the standard deviation of ∫R dt, as a share of Φ at the start

    def __init__(self, model: Model, fit_size: FitSize, schedule: Schedule, seed: int) -> None:
        rng, profiles = np.random.default_rng(seed), _profiles(model, schedule.by_count)
        blocks = fit_size.blocks
        layout = (sparse_layout if fit_size.sparse else dense_layout)(model, blocks, rng)
        self.model, self._leaps = model, _LEAPS * fit_size.sparse
        self.basis = blank_basis(layout.first, layout.block, len(profiles) - len(layout.first))
        self._chains = blank_chains(self.basis, _CHAINS, StreamUse.LEARNING, seed)
        weights = np.vstack([layout.weights, _TREATED_WEIGHT * layout.weights])
        signs = np.where(rng.random(layout.centres.shape) < schedule.negative, -1, 1)
        sizes = (1 + model.q[layout.centres]) / 2 / (1 - 2 * schedule.negative)
        parameters = zero_rows(len(weights) + profiles.shape[1] * blocks)
        parameters[: len(weights) + blocks] = np.vstack([np.sqrt(weights), signs * sizes])
        scalars = np.zeros(1, SCALARS)
        scalars["scale"] = scalars["mean_error"] = _rough_value(model) / (WIDTH * blocks)
        counts = len(weights), len(self.basis.coefficients), profiles.shape[1] * blocks
        moments = zero_rows(2 * len(parameters))
        on_weights, on_coefficients, on_profiles = map(zero_rows, counts)
        self._adam_state = AdamState(
            parameters, moments, profiles, on_weights, on_coefficients, on_profiles, scalars
        )

    def learn(self, schedule: Schedule, steps: float, advance: Advance, kappa: float = 0.0) -> None:
        calls = int(np.ceil(steps / _STEPS_PER_CALL))
        # One event's share in the residual falls with the number of nodes.
        mixes = (10 + 0.5 * len(self.model.q)) * np.geomspace(*schedule.mixes, calls)
        for call, mix in enumerate(mixes):
            left = 1 - call / calls
            price = schedule.price ** np.clip((left - 0.6) / 0.3, 0, 1)
            model = self.model._replace(big_q=price * self.model.big_q)
            size = schedule.step_size * left
            config = FitConfig(
                _STEPS_PER_CALL, size, schedule.coefficient_factor, mix, kappa, self._leaps
            )
            learn(model, self.basis, self._chains, self._adam_state, config)
            advance(steps / calls)

    def assess(self, advance: Advance) -> float:
        """Measure `roughness`, and return the greedy policy's cost plus two standard errors.

        That is infinite if Φ has diverged.
        """
        model, basis = self.model, self.basis
        if not (np.isfinite(basis.weights).all() and np.isfinite(basis.coefficients).all()):
            return np.inf
        value, chains = start_mean(model, basis), blank_chains(basis, 1, StreamUse.CHOOSING, 0)
        rollouts = sample_rollouts(model, basis, chains, _CHOICE_EPISODES, _CHOICE_EVENTS, advance)
        residuals = rollouts["residual"]
        if not (
            abs(residuals.mean()) < _FURTHEST_MEAN * value and residuals.std() < _WIDEST * value
        ):
            return np.inf
        self.roughness = float(residuals.std() / value)
        return float(value + residuals.mean() + 2 * residuals.std() / np.sqrt(len(residuals)))


@contextlib.contextmanager
def fitting_work(name: str, steps: float, workers: Workers) -> Iterator[tuple[Spread, Advance]]:
    """Threads and a progress bar. After Ctrl-C, each thread stops when it next reports."""
    stop = threading.Event()
    with (
        progress_bar(name, steps, workers.progress) as show,
        thread_pool(workers.jobs, stop) as spread,
    ):

        def advance(done: float) -> None:
            if stop.is_set():
                raise InterruptedError
            show(done)

        yield spread, advance


def best_fit(model: Model, fit_size: FitSize, spread: Spread, advance: Advance) -> Fit | None:
    """The best fit, or None if all diverged."""

    def follow(task: tuple[int, Schedule]) -> tuple[float, Fit]:
        seed, schedule = task
        fit = Fit(model, fit_size, schedule, seed)
        fit.learn(schedule, fit_size.steps, advance)
        return fit.assess(advance), fit

    gentle = [
        schedule._replace(step_size=_RETRY * schedule.step_size) for schedule in fit_size.schedules
    ]
    for schedules in (fit_size.schedules, gentle):
        fits: list[tuple[float, Fit]] = spread(follow, list(enumerate(schedules)))
        cost, best = min(fits, key=lambda entry: entry[0])
        if cost < np.inf:
            return best
    return None
