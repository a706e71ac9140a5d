"""The cost of a rule, and its first and second derivatives in the parameters, by simulation.

At the optimum, a change δ in log λ costs ½·E∫e^(−ηt) Σ Q·λ²·δ² dt, which gives the curvature.
The gradient comes from the likelihood ratio of each treatment on small problems. Its noise grows
with the number of nodes, so on large ones it comes from differences of costs.
"""

import math
import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sis_gym.engine import Purpose, stream_key
from sis_gym.envs.setup import Setup
from sis_gym.evaluation.episodes import rough_events, rule_means
from sis_gym.problem import Problem
from sis_gym.support.arrays import Floats
from sis_gym.support.workers import thread_pool

from .controls import PROBES
from .family import Family
from .samples import Samples, sample

_WORK_PER_BLOCK = 1_000_000
_EVENTS_PER_BLOCK = 4e5  # where only the cost is wanted
_ROWS_FOR_CURVATURE = 1000  # of each block
_PROBE = 0.25  # the root-mean-square change in log λ at which differences are taken
_EPISODES_APART = 10**7


class Slopes(NamedTuple):
    cost: float
    gradient: Floats
    curvature: Floats
    effort: float  # E∫e^(−ηt) Σ Q·λ² dt: the curvature along a common factor on all rates


class Surveyor:
    """Each measurement uses fresh episodes, and none depends on the number of threads."""

    def __init__(self, problem: Problem, family: Family, jobs: int | None) -> None:
        self._problem, self._family, self._jobs = problem, family, jobs
        self._key, self._used = stream_key(0, Purpose.FITTING), 0

    def _fresh(self) -> int:
        self._used += _EPISODES_APART
        return self._used

    def cost(self, parameters: Floats, blocks: int) -> float:
        """The mean cost alone, for about the effort of `measure`."""
        if self._family.deep:
            return self.measure(parameters, blocks).cost
        return float(self._mean_costs([parameters], self._pilot(parameters)[1], blocks)[0])

    def _pilot(self, parameters: Floats) -> tuple[Samples, float]:
        """One block of thinned samples, and the work of an episode in plain events."""
        problem, rule = self._problem, self._family.rule(parameters)
        stride = 1 + int(rough_events(problem) // 20_000)
        samples = sample(problem, rule, self._key, self._fresh(), _WORK_PER_BLOCK, stride)
        events = stride * len(samples.node) / _count_episodes(samples)
        # An event moves the rates of all the node's neighbours, and a start those of all nodes.
        return samples, events * max(1, problem.network.degrees.mean() / 8) + problem.n_nodes / 4

    def _mean_costs(self, points: Sequence[Floats], episode_work: float, blocks: int) -> Floats:
        count, first = blocks * _EVENTS_PER_BLOCK / episode_work / len(points), self._fresh()
        episodes = range(first, first + math.ceil(count))
        rules = [self._family.rule(point) for point in points]
        costs, _ = rule_means(Setup(self._problem), rules, self._key, episodes, self._jobs)
        return np.asarray(costs)

    def measure(self, parameters: Floats, blocks: int) -> Slopes:
        """`blocks` is the effort to spend; one is about a twentieth of a second of one core."""
        if not self._family.deep:
            return self._by_differences(parameters, blocks)
        rule, stop = self._family.rule(parameters), threading.Event()

        def measure_block(first: int) -> tuple[Slopes, int]:
            samples = sample(self._problem, rule, self._key, first, _WORK_PER_BLOCK, stop=stop)
            return self._by_likelihood(parameters, samples), _count_episodes(samples)

        with thread_pool(self._jobs, stop) as spread:
            parts, counts = zip(
                *spread(measure_block, [self._fresh() for _ in range(blocks)]), strict=True
            )
        return Slopes._make(np.average(each, 0, counts) for each in zip(*parts, strict=True))

    def _by_likelihood(self, parameters: Floats, samples: Samples) -> Slopes:
        cost, advantage = _advantages(samples)
        episodes = _count_episodes(samples)
        weights = _effort(samples) + advantage * (samples.treated - samples.span * samples.demand)
        rows = np.flatnonzero(weights)
        gradient = self._family.slopes(parameters, samples, rows, weights[rows], 1)[0]
        return Slopes(cost, gradient / episodes, *self._curvature(parameters, samples))

    def _curvature(self, parameters: Floats, samples: Samples) -> tuple[Floats, float]:
        """The curvature and the effort, from rows picked evenly by their part in the effort."""
        running = np.cumsum(_effort(samples))
        shares = np.linspace(0, 1, _ROWS_FOR_CURVATURE + 2)[1:-1]
        rows = np.searchsorted(running, running[-1] * shares)
        slopes = self._family.slopes(parameters, samples, rows, np.ones(len(rows)), len(rows))
        effort = running[-1] / _count_episodes(samples)
        return slopes.T @ slopes * (effort / len(rows)), effort

    def _by_differences(self, parameters: Floats, blocks: int) -> Slopes:
        samples, episode_work = self._pilot(parameters)
        curvature, effort = self._curvature(parameters, samples)
        sizes, axes = np.linalg.eigh(curvature)
        felt = sizes > 3e-3 * effort
        if not felt.any():
            return Slopes(float(np.nanmean(samples.total)), 0 * parameters, curvature, effort)
        reaches = _PROBE * np.sqrt(effort / sizes[felt])
        moves = axes.T[felt] * reaches[:, None]
        costs = self._mean_costs(
            [*(parameters + moves), *(parameters - moves)], episode_work, blocks
        )
        ahead, behind = np.split(costs, 2)
        gradient = axes[:, felt] @ ((ahead - behind) / (2 * reaches))
        return Slopes(float(costs.mean()), gradient, curvature, effort)


def _count_episodes(samples: Samples) -> int:
    return int(np.count_nonzero(~np.isnan(samples.total)))


def _effort(samples: Samples) -> Floats:
    """Each stay's part of ∫e^(−ηt) Σ Q·λ² dt, estimated from its one node."""
    return samples.exposure * samples.demand * samples.price


def _advantages(samples: Samples) -> tuple[float, Floats]:
    """The mean cost, and each row's cost to come, both with less noise and no less right.

    What the state predicts is taken out, and so are the control variates of all later stays.
    """
    ends = np.flatnonzero(~np.isnan(samples.total))
    end_of = np.repeat(ends, np.diff(ends, prepend=-1))
    to_go = samples.total[end_of] - samples.spent
    terms = np.empty((len(to_go), 2 * PROBES + 3))
    terms[:, :PROBES] = samples.noise[end_of] - samples.noise
    terms[:, PROBES:-3] = samples.probes * samples.discount[:, None]
    terms[:, -3] = samples.discount * samples.features[:, 1]
    terms[:, -2] = samples.discount
    terms[:, -1] = 1 - samples.probes[:, 1]  # the horizon takes a part that is not discounted
    gram = terms.T @ terms
    fit = np.linalg.solve(gram + 1e-11 * np.trace(gram) * np.eye(len(gram)), to_go @ terms)
    cost = np.mean(samples.total[ends] - samples.noise[ends] @ fit[:PROBES])
    return float(cost), to_go - terms @ fit
