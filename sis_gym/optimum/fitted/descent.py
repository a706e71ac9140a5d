"""Fitting Φ: two fits side by side, one from each of the cost's basins, and a choice between them.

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
from .chains import Use, blank_chains
from .layout import dense_layout, sparse_layout
from .learning import BATCH, GAUGES, Learner, Lesson, learn
from .model import Model
from .simd import WIDTH, zero_rows
from .terms import blank_terms
from .walks import Advance, sample_walks, start_mean

_CHAINS = 8 * BATCH
_STEPS_PER_CALL = 50
_RETRY = 0.2  # the factor on the step size after both fits have diverged
_CHOICE_EPISODES, _CHOICE_EVENTS = 4000, 1.2e5
_FURTHEST_MEAN, _WIDEST = 0.25, 2.0  # of ∫R dt, as shares of Φ: beyond either, it has diverged
_TREATED_WEIGHT = 0.6  # of an untreated node's, at the start


class Plan(NamedTuple):
    blocks: int
    steps: int  # of each fit
    sparse: bool = False

    @property
    def courses(self) -> tuple["Course", ...]:
        return (_SPARSE,) if self.sparse else (_EAGER, _STEADY)


class Course(NamedTuple):
    """A run of steps whose size falls to zero, and how Φ is set up for it."""

    step_size: float
    boost: float
    mixes: tuple[float, float]  # the first and the last, as shares of the usual one
    price: float = 1.0  # the factor on Q at the start
    negative: float = 0.0  # the share of coefficients that start below zero
    by_count: float = 0.0  # how readily coefficients come to depend on the number infected


# A Φ that lives with the epidemic seldom sees the states from which it could be stamped out, and
# so is slow to learn that this pays. The eager course sees them while treatment is cheap, and has
# the freedom that it takes to find where to give up. The other is the more precise where the
# basins are far apart.
_EAGER = Course(1e-2, 6.0, (0.06, 0.7), price=0.25, negative=0.2, by_count=0.4)
_STEADY = Course(1.3e-2, 3.0, (0.5, 1.3), by_count=0.03)
_SPARSE = Course(1e-2, 3.0, (0.08, 0.4), price=0.3, by_count=0.1)
_LEAPS = 0.25  # on a large graph, states one event apart teach next to the same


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
    offspring = model.beta * model.links.sum() / len(model.q)
    return float(len(model.q) / (model.eta + 1 / (alone * (1 + offspring))))


class Descent:
    """One Φ, whose `terms` change in place as it learns."""

    roughness: float  # the standard deviation of ∫R dt, as a share of Φ at the start

    def __init__(self, model: Model, plan: Plan, course: Course, seed: int) -> None:
        rng, profiles = np.random.default_rng(seed), _profiles(model, course.by_count)
        blocks = plan.blocks
        layout = (sparse_layout if plan.sparse else dense_layout)(model, blocks, rng)
        self.model, self._leaps = model, _LEAPS * plan.sparse
        self.terms = blank_terms(layout.first, layout.block, len(profiles) - len(layout.first))
        self._chains = blank_chains(self.terms, _CHAINS, Use.LEARNING, seed)
        weights = np.vstack([layout.weights, _TREATED_WEIGHT * layout.weights])
        signs = np.where(rng.random(layout.centres.shape) < course.negative, -1, 1)
        sizes = (1 + model.q[layout.centres]) / 2 / (1 - 2 * course.negative)
        parameters = zero_rows(len(weights) + profiles.shape[1] * blocks)
        parameters[: len(weights) + blocks] = np.vstack([np.sqrt(weights), signs * sizes])
        gauges = np.zeros(1, GAUGES)
        gauges["scale"] = gauges["miss"] = _rough_value(model) / (WIDTH * blocks)
        counts = len(weights), len(self.terms.coefficients), profiles.shape[1] * blocks
        moments = zero_rows(2 * len(parameters))
        on_weights, on_coefficients, on_profiles = map(zero_rows, counts)
        self._learner = Learner(
            parameters, moments, profiles, on_weights, on_coefficients, on_profiles, gauges
        )

    def learn(self, course: Course, steps: float, advance: Advance, kappa: float = 0.0) -> None:
        calls = int(np.ceil(steps / _STEPS_PER_CALL))
        # One event's share in the residual falls with the number of nodes.
        mixes = (10 + 0.5 * len(self.model.q)) * np.geomspace(*course.mixes, calls)
        for call, mix in enumerate(mixes):
            left = 1 - call / calls
            price = course.price ** np.clip((left - 0.6) / 0.3, 0, 1)
            model = self.model._replace(big_q=price * self.model.big_q)
            size = course.step_size * left
            lesson = Lesson(_STEPS_PER_CALL, size, course.boost, mix, kappa, self._leaps)
            learn(model, self.terms, self._chains, self._learner, lesson)
            advance(steps / calls)

    def assess(self, advance: Advance) -> float:
        """Measure `roughness`, and return the greedy policy's cost plus two standard errors.

        That is infinite if Φ has diverged.
        """
        model, terms = self.model, self.terms
        if not (np.isfinite(terms.weights).all() and np.isfinite(terms.coefficients).all()):
            return np.inf
        value, chains = start_mean(model, terms), blank_chains(terms, 1, Use.CHOOSING, 0)
        walks = sample_walks(model, terms, chains, _CHOICE_EPISODES, _CHOICE_EVENTS, advance)
        misses = walks["residual"]
        if not (abs(misses.mean()) < _FURTHEST_MEAN * value and misses.std() < _WIDEST * value):
            return np.inf
        self.roughness = float(misses.std() / value)
        return float(value + misses.mean() + 2 * misses.std() / np.sqrt(len(misses)))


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


def descend(model: Model, plan: Plan, spread: Spread, advance: Advance) -> Descent | None:
    """The best fit, or None if all diverged."""

    def follow(task: tuple[int, Course]) -> tuple[float, Descent]:
        seed, course = task
        descent = Descent(model, plan, course, seed)
        descent.learn(course, plan.steps, advance)
        return descent.assess(advance), descent

    gentle = [course._replace(step_size=_RETRY * course.step_size) for course in plan.courses]
    for courses in (plan.courses, gentle):
        fits: list[tuple[float, Descent]] = spread(follow, list(enumerate(courses)))
        cost, best = min(fits, key=lambda entry: entry[0])
        if cost < np.inf:
            return best
    return None
