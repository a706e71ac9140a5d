"""Fitting the simple policy: Newton steps from a start in each local minimum of the cost.

Every budget counts simulated work and not seconds, so a fit gives the same policy on any machine
load and any number of cores.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sis_gym.support.arrays import Floats
from sis_gym.support.progress import progress_bar
from sis_gym.support.workers import Workers, one_blas_thread
from sis_gym.toolkit import (
    CompiledPolicy,
    EnvConfig,
    Problem,
    can_fit,
    rough_events,
    spectral_radius,
    vaccines_of,
)

from ..tuning import best_scales, natural_rates, shortened
from .differences import Estimator
from .family import Family, PolicyFamily, TableFamily

_LIFETIMES = 5.5  # of the discount; what comes later hardly moves the best policy
_FEWEST_LIFETIMES = 3.0
_LONGEST_STEP = 0.3  # root-mean-square change in log λ
_CLOSE = 1.03  # a start within this factor of the cheapest is taken further


class NewtonStep(NamedTuple):
    blocks: int  # of simulation
    share: float  # of Newton's step; falling shares average the noise out


class Stages(NamedTuple):
    explore: list[NewtonStep]  # for every start
    refine: list[NewtonStep]  # for those that come close to the cheapest
    finish: list[NewtonStep]  # for the cheapest after that
    damping: float = 1e-3  # directions that change the rates less than this are mostly noise
    good_enough: float = 1e-4  # the share of the cost that further steps could still save
    window: int = 6  # the steps from which that is judged


_USUAL = Stages(
    [NewtonStep(8, 0.9)] * 3, [NewtonStep(16, 0.8)] * 2, [NewtonStep(24, 0.5), NewtonStep(24, 0.35)]
)
# Before a near horizon the size of the epidemic tells the time, and using that takes more steps.
_SHORT_HORIZON = Stages([NewtonStep(4, 0.9)] * 6, [NewtonStep(6, 0.8)] * 10, _USUAL.finish)
# A table's start knows less, and has further to go. Its last steps go on while noise remains.
_TABLE = Stages(
    [NewtonStep(4, 0.8)] * 6,
    [NewtonStep(10, 0.6)] * 4,
    [NewtonStep(24, 1 / (k + 2.2)) for k in range(10)],
    damping=6e-3,
    good_enough=2e-3,
    window=3,
)
# Where one episode exceeds any budget, it also has next to no noise.
_HUGE, _HUGE_EVENTS = Stages([NewtonStep(1, 0.9)] * 2, [], [NewtonStep(1, 0.7)]), 1e6


def ends_early(problem: Problem) -> bool:
    """Whether the horizon cuts off enough of the discounted cost to change the best policy."""
    return problem.horizon * problem.discount_rate < _FEWEST_LIFETIMES


def fit(problem: Problem, workers: Workers) -> CompiledPolicy:
    short = shortened(problem, _LIFETIMES)
    with one_blas_thread():
        if problem.is_paper_model:
            family: Family = PolicyFamily(short)
            stages = _SHORT_HORIZON if can_fit(problem) and ends_early(problem) else _USUAL
        else:
            family, stages = TableFamily(short), _TABLE
        if rough_events(short) > _HUGE_EVENTS / (1 if problem.is_paper_model else 5):
            stages = _HUGE._replace(damping=stages.damping)
        estimator = Estimator(short, family, workers.jobs)
        starts = [family.start(rate) for rate in _starting_rates(short, family, workers)]
        steps = stages.explore * len(starts) + stages.refine + stages.finish
        total = sum(step.blocks for step in steps)
        with progress_bar("Fitting planner", total, workers.progress) as advance:
            descend = functools.partial(_descend, estimator, stages, advance)
            candidates = [descend(x, stages.explore) for x in starts]
            candidates = _cheapest(estimator, candidates, 4, _CLOSE)
            candidates = [descend(x, stages.refine) for x in candidates]
            best = descend(_cheapest(estimator, candidates, 12)[0], stages.finish)
            # Differences of costs are noisy enough to lead the steps astray.
            return family.policy(_cheapest(estimator, [best, starts[0]], 12)[0])


def _cheapest(
    estimator: Estimator, candidates: list[Floats], blocks: int, within: float = 1.0
) -> list[Floats]:
    """Those whose cost is within a factor of the lowest."""
    if len(candidates) == 1:
        return candidates
    costs = [estimator.cost(parameters, blocks) for parameters in candidates]
    return [
        x for x, cost in zip(candidates, costs, strict=True) if cost <= within * abs(min(costs))
    ]


def _starting_rates(problem: Problem, family: Family, workers: Workers) -> list[Floats]:
    """The best rates that ignore the state, and one that stamps the epidemic out if they do not.

    That one can win although it starts out worse, since it learns when to give up.
    """
    ones, name = np.ones(len(problem.disease.controls)), "the planner's start"
    slowness, below = (1, 200) if problem.is_paper_model else (4, 50)
    minima = best_scales(EnvConfig(problem), family.prior, ones, workers, name, slowness, rounds=2)
    rates = np.minimum(np.maximum(minima, natural_rates(problem) / below), problem.max_rate)
    network = (problem.flattened() if problem.timed else problem).network
    spread = problem.disease.rates.transmissions.max() * spectral_radius(network)
    eager = np.where(vaccines_of(problem), rates[0], min(spread, problem.max_rate))
    return [*rates, eager] if (rates.max(axis=0) < eager / 3).any() else [*rates]


def _descend(
    estimator: Estimator,
    stages: Stages,
    advance: Callable[[float], None],
    parameters: Floats,
    steps: Sequence[NewtonStep],
) -> Floats:
    """Damped Newton steps, within a trust region, until little is left to gain."""
    promised = []
    for step in steps:
        slopes = estimator.measure(parameters, step.blocks)
        advance(step.blocks)
        if not slopes.effort > 0:
            break
        curvature = slopes.curvature + stages.damping * slopes.effort * np.eye(len(parameters))
        direction = -np.linalg.solve(curvature, slopes.gradient)
        squared = float(direction @ curvature @ direction)
        if not squared > 0:
            break
        length = np.sqrt(squared / slopes.effort)
        parameters = parameters + direction * min(step.share, _LONGEST_STEP / length)
        promised.append(squared / 2 / slopes.cost)
        last = promised[-stages.window :]
        if len(last) == stages.window and np.mean(last) * step.share < stages.good_enough:
            break
    return parameters
