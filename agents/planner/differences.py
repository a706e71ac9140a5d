"""The cost of a policy, and its first and second derivatives in the parameters, by simulation.

At the optimum, a change δ in log λ costs ½·E∫e^(−ηt) Σ Q·λ²·δ² dt, which gives the curvature.
The gradient comes from differences of costs.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sis_gym.support.arrays import Floats
from sis_gym.toolkit import (
    EnvConfig,
    Problem,
    Purpose,
    Simulator,
    mean_costs,
    rough_events,
    stream_key,
)

from .family import Family

_EVENTS_PER_BLOCK, _EVENTS_PER_NODE = (5e4, 4e5), 1e4  # the range, and the aim
_EVENTS_PER_START = 40
_STATES, _NODES_IN_STATES = (6, 400), 1e5  # for the curvature: the range, and the aim
_ROWS_FOR_CURVATURE = 2000
_NUDGE = 1e-5
_PROBE = 0.25  # the root-mean-square change in log λ at which differences are taken
_EPISODES_APART = 10**7
# A table has more weights, and some act only in rare states. To see those takes more states, and
# a step that is small on average is large there.
_TABLE_BLOCK, _TABLE_STATES, _TABLE_PROBE = 2.5e5, (6, 1200), 0.12


class Derivatives(NamedTuple):
    cost: float
    gradient: Floats
    curvature: Floats
    effort: float  # E∫e^(−ηt) Σ Q·λ² dt: the curvature along a common factor on all rates


class Estimator:
    """Each measurement uses fresh episodes, and none depends on the number of threads."""

    def __init__(self, problem: Problem, family: Family, jobs: int | None) -> None:
        self._problem, self._family, self._jobs = problem, family, jobs
        self._key, self._used = stream_key(0, Purpose.FITTING), 0
        self._block = float(np.clip(_EVENTS_PER_NODE * problem.n_nodes, *_EVENTS_PER_BLOCK))
        self._states, self._probe = _STATES, _PROBE
        if not problem.is_paper_model:
            self._block, self._states, self._probe = _TABLE_BLOCK, _TABLE_STATES, _TABLE_PROBE

    def cost(self, parameters: Floats, blocks: int) -> float:
        """The mean cost alone, for about the effort of `measure`."""
        return float(self._mean_costs([parameters], self._episode_work(parameters), blocks)[0])

    def measure(self, parameters: Floats, blocks: int) -> Derivatives:
        """`blocks` is the effort to spend; one is at most a twentieth of a second of one core."""
        curvature, effort = self._curvature(parameters)
        sizes, axes = np.linalg.eigh(curvature)
        felt = sizes > 3e-3 * effort
        if not felt.any():
            return Derivatives(math.nan, 0 * parameters, curvature, effort)
        reaches = self._probe * np.sqrt(effort / sizes[felt])
        moves = axes.T[felt] * reaches[:, None]
        points = [*(parameters + moves), *(parameters - moves)]
        costs = self._mean_costs(points, self._episode_work(parameters), blocks)
        ahead, behind = np.split(costs, 2)
        gradient = axes[:, felt] @ ((ahead - behind) / (2 * reaches))
        return Derivatives(float(costs.mean()), gradient, curvature, effort)

    def _fresh(self) -> int:
        self._used += _EPISODES_APART
        return self._used

    def _simulator(self, parameters: Floats) -> Simulator:
        return Simulator(self._problem, policy=self._family.policy(parameters))

    def _episode_work(self, parameters: Floats) -> float:
        """The work of an episode, in plain events."""
        problem, first = self._problem, self._fresh()
        episodes = range(first, first + math.ceil(self._block / 4 / rough_events(problem)))
        events = self._simulator(parameters).run(self._key, episodes)[0]["events"].mean()
        # An event moves the rates of all the node's neighbours, and a start those of all nodes.
        start = _EVENTS_PER_START + problem.n_nodes / 4
        start += rough_events(problem) * problem.timed  # the changes of contacts
        return float(events * max(1, problem.network.degrees.mean() / 8) + start)

    def _mean_costs(self, points: Sequence[Floats], episode_work: float, blocks: int) -> Floats:
        count, first = blocks * self._block / episode_work / len(points), self._fresh()
        episodes = range(first, first + math.ceil(count))
        policies = [self._family.policy(point) for point in points]
        costs, _ = mean_costs(EnvConfig(self._problem), policies, self._key, episodes, self._jobs)
        return np.asarray(costs)

    def _curvature(self, parameters: Floats) -> tuple[Floats, float]:
        """The curvature and the effort, from nodes picked evenly by their part in the effort."""
        problem, simulator = self._problem, self._simulator(parameters)
        count = int(np.clip(_NODES_IN_STATES / problem.n_nodes, *self._states))
        # The times crowd towards the start, since an outbreak that is stamped out is short.
        shares = (np.arange(count) + 0.5) / count
        times, spans = problem.horizon * shares**3, problem.horizon * 3 * shares**2 / count
        states = simulator.states_at(self._key, self._fresh(), times)
        rates = simulator.rates_in(states, times)
        weights = spans * np.exp(-problem.discount_rate * times)
        table = problem.disease.rates
        acting = np.hstack([row[states] >= 0 for row in table.moves])
        acting &= table.active[states].any(axis=1, keepdims=True)
        efforts = weights[:, None] * acting * problem.control_costs.ravel() * rates**2
        running = np.cumsum(efforts)
        effort = float(running[-1])
        if not effort > 0:
            return np.zeros((len(parameters), len(parameters))), 0.0
        rows = np.searchsorted(running, effort * np.linspace(0, 1, _ROWS_FOR_CURVATURE + 2)[1:-1])
        nudged = parameters + _NUDGE * np.eye(len(parameters))
        moved = [self._simulator(point).rates_in(states, times).ravel()[rows] for point in nudged]
        slopes = np.log(moved / rates.ravel()[rows]) / _NUDGE
        return slopes @ slopes.T * (effort / len(rows)), effort
