"""Fitting the planner: a start in each basin of the cost, a race between them, and Newton steps.

Every budget counts simulated work and not seconds, so a fit gives the same rule on any machine
load and any number of cores.
"""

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
    best_scales,
    can_fit,
    constant_policy,
    rough_events,
    shortened,
    spectral_radius,
)

from .differences import Surveyor
from .family import Family

_LIFETIMES = 5.5  # of the discount; what comes later hardly moves the best policy
_FEWEST_LIFETIMES = 3.0
_DAMPING = 1e-3  # directions that change the rates less than this are mostly noise
_LONGEST_STEP = 0.3  # root-mean-square change in log λ
_CLOSE = 1.03  # a start within this factor of the leader stays in the race
_GOOD_ENOUGH = 1e-4  # the share of the cost that further steps could still save


class Step(NamedTuple):
    blocks: int  # of simulation
    share: float  # of Newton's step; falling shares average the noise out


class Schedule(NamedTuple):
    race: list[Step]  # for every start
    cruise: list[Step]  # for those that come close to the leader
    settle: list[Step]  # for the winner


_USUAL = Schedule([Step(8, 0.9)] * 3, [Step(16, 0.8)] * 2, [Step(24, 0.5), Step(24, 0.35)])
# Before a near horizon the size of the epidemic tells the time, and using that takes more steps.
_PATIENT = Schedule([Step(4, 0.9)] * 6, [Step(6, 0.8)] * 10, _USUAL.settle)
# Where one episode exceeds any budget, it also has next to no noise.
_HUGE, _HUGE_EVENTS = Schedule([Step(1, 0.9)] * 2, [], [Step(1, 0.7)]), 1e6


def ends_early(problem: Problem) -> bool:
    """Whether the horizon cuts off enough of the discounted cost to change the best policy."""
    return problem.horizon * problem.discount_rate < _FEWEST_LIFETIMES


def fit(problem: Problem, workers: Workers) -> CompiledPolicy:
    short = shortened(problem, _LIFETIMES)
    with one_blas_thread():
        family = Family(short)
        schedule = _PATIENT if can_fit(problem) and ends_early(problem) else _USUAL
        schedule = _HUGE if rough_events(short) > _HUGE_EVENTS else schedule
        surveyor = Surveyor(short, family, workers.jobs)
        starts = [family.start(rate) for rate in _starting_rates(short, family, workers)]
        steps = schedule.race * len(starts) + schedule.cruise + schedule.settle
        total = sum(step.blocks for step in steps)
        with progress_bar("Fitting planner", total, workers.progress) as advance:
            field = [_descend(surveyor, x, schedule.race, advance) for x in starts]
            field = _leaders(surveyor, field, 4, _CLOSE)
            field = [_descend(surveyor, x, schedule.cruise, advance) for x in field]
            best = _descend(surveyor, _leaders(surveyor, field, 12)[0], schedule.settle, advance)
            # Differences of costs are noisy enough to lead the steps astray.
            return family.rule(_leaders(surveyor, [best, starts[0]], 12)[0])


def _leaders(
    surveyor: Surveyor, field: list[Floats], blocks: int, within: float = 1.0
) -> list[Floats]:
    """Those whose cost is within a factor of the lowest."""
    if len(field) == 1:
        return field
    costs = [surveyor.cost(parameters, blocks) for parameters in field]
    return [x for x, cost in zip(field, costs, strict=True) if cost <= within * abs(min(costs))]


def _starting_rates(problem: Problem, family: Family, workers: Workers) -> list[float]:
    """The best rates that ignore the state, and one that stamps the epidemic out if they do not.

    That one can win although it starts out worse, since it learns when to give up.
    """

    def rule_at(rate: float) -> CompiledPolicy:
        return constant_policy(rate * family.shares, problem)

    floors = best_scales(EnvConfig(problem), rule_at, 1.0, workers, "the planner's start")
    rates = [min(max(rate, problem.natural_rate / 200), problem.max_rate) for rate in floors]
    eager = min(problem.infection_rate * spectral_radius(problem.network), problem.max_rate)
    return [*rates, eager] if max(rates) < eager / 3 else rates


def _descend(
    surveyor: Surveyor, parameters: Floats, steps: Sequence[Step], advance: Callable[[float], None]
) -> Floats:
    """Damped Newton steps, within a trust region, until little is left to gain."""
    promised = []
    for step in steps:
        slopes = surveyor.measure(parameters, step.blocks)
        advance(step.blocks)
        if not slopes.effort > 0:
            break
        curvature = slopes.curvature + _DAMPING * slopes.effort * np.eye(len(parameters))
        direction = -np.linalg.solve(curvature, slopes.gradient)
        squared = float(direction @ curvature @ direction)
        if not squared > 0:
            break
        length = np.sqrt(squared / slopes.effort)
        parameters = parameters + direction * min(step.share, _LONGEST_STEP / length)
        promised.append(squared / 2 / slopes.cost)
        if len(promised) >= 6 and np.mean(promised[-6:]) * step.share < _GOOD_ENOUGH:
            break
    return parameters
