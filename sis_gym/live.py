"""Driving real treatments: the world reports what happened, the controller says what is next."""

import math
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .engine import HEALTHY, TREATED, UNTREATED
from .envs.config import config_of
from .envs.start import start_from
from .evaluation.without_env import state_policy
from .support.errors import InputError, check_count, check_number
from .support.workers import Workers

_STATUS_NAMES = ("healthy and susceptible", "infected and untreated", "under treatment")


class Treatment(NamedTuple):
    time: float
    node: Hashable  # its label


class LiveController:
    """Says whom to treat next, and when, while infections and recoveries come from the world.

    It keeps one planned treatment, and revises it at each report, as in the paper's last appendix:
    by thinning where rates fell, and by superposition where they rose. Plans that are carried out
    at their time have the simulator's distribution. One whose time passes without a report of it
    lapses. Nothing is planned while the problem's capacity is full, and a treatment beyond it is
    refused. A report that is refused changes nothing.

    Args:
        agent: anything that `evaluate` takes. It is asked at the start and after each report.
        target: a Problem, or an env or id for its problem and the units of its actions.
        infected: the labels of the infected nodes. By default they are those that the problem
            lists by label, if it does, and else nobody.
        treated: the labels of those among them that are under treatment.
        time: the present time.
        seed: for the controller's own random draws.

    Example:
        >>> import sis_gym
        >>> controller = sis_gym.LiveController("soc", sis_gym.Problem("usa"), ["CA"], seed=0)
        >>> controller.report_infection("NV", time=0.001)
        >>> plan = controller.next_treatment()
        >>> controller.report_treatment(plan.node, plan.time)
        >>> controller.report_recovery(plan.node, time=controller.time + 0.1)
        >>> int(controller.status.sum())
        1
    """

    def __init__(
        self,
        agent: Any,
        target: Any,
        infected: Iterable[Hashable] | None = None,
        treated: Iterable[Hashable] = (),
        *,
        time: float = 0.0,
        seed: int | None = None,
    ) -> None:
        config = config_of(target)
        self._network = config.problem.network
        if infected is None:
            listed = config.problem.initial_infected
            infected = listed if isinstance(listed, tuple) else ()
        status = start_from({"infected": infected, "treated": treated}, config.problem)
        assert status is not None
        self._problem = config.problem
        self._status, self._time, self._treatments = status, check_number("time", time), 0
        self._random = np.random.default_rng(None if seed is None else check_count("seed", seed))
        self._policy = state_policy(agent, target, Workers())
        self._policy.begin_episode()
        self._rates = self._ask(status, self._time, 0)
        self._plan = self._draw(self._rates, self._time)

    @property
    def time(self) -> float:
        """The time of the last report."""
        return self._time

    @property
    def status(self) -> NDArray[np.int8]:
        """Each node's status: 0 susceptible, 1 infected and untreated, 2 under treatment."""
        return self._status.copy()

    def next_treatment(self) -> Treatment | None:
        """Whom to treat and when, unless something else happens first; None if nobody."""
        time, node = self._plan
        return None if math.isinf(time) else Treatment(time, self._network.labels[node])

    def report_infection(self, node: Hashable, time: float) -> None:
        """A susceptible node has been infected.

        Args:
            node: its label.
            time: when, not before the last report.
        """
        self._report(node, time, (HEALTHY,), UNTREATED, "fall ill")

    def report_recovery(self, node: Hashable, time: float) -> None:
        """An infected node has recovered, with or without treatment.

        Args:
            node: its label.
            time: when, not before the last report.
        """
        self._report(node, time, (UNTREATED, TREATED), HEALTHY, "recover")

    def report_treatment(self, node: Hashable, time: float) -> None:
        """A treatment has begun, whether it was the planned one or not.

        Args:
            node: its label.
            time: when, not before the last report.
        """
        self._report(node, time, (UNTREATED,), TREATED, "begin treatment")

    def _report(
        self, label: Hashable, time: float, before: tuple[int, ...], after: int, verb: str
    ) -> None:
        node, time = self._network.index(label), check_number("time", time)
        if time < self._time:
            raise InputError(f"time {time:g} is before the last report, at {self._time:g}")
        if self._status[node] not in before:
            raise InputError(
                f"node {label!r} cannot {verb}: it is {_STATUS_NAMES[self._status[node]]}"
            )
        status, treatments = self._status.copy(), self._treatments + (after == TREATED)
        status[node] = after
        self._problem.check_capacity(status)
        rates = self._ask(status, time, treatments)
        self._plan = self._revised(rates, time)
        self._status, self._time, self._treatments, self._rates = status, time, treatments, rates

    def _ask(self, status: NDArray[np.int8], time: float, treatments: int) -> NDArray[np.float64]:
        cap = self._policy.treatment_cap
        allowed = (status == UNTREATED) & (cap is None or treatments < cap)
        allowed &= np.count_nonzero(status == TREATED) != self._problem.capacity
        return np.asarray(self._policy.rates_in(status[None], (time, treatments))[0] * allowed)

    def _revised(self, rates: NDArray[np.float64], now: float) -> tuple[float, int]:
        kept, (due, node) = self._plan, self._plan
        if due <= now:
            return self._draw(rates, now)
        common = np.minimum(rates, self._rates)
        if math.isfinite(due) and self._random.random() * self._rates[node] >= common[node]:
            kept = self._draw(common, due)
        return min(kept, self._draw(rates - common, now))

    def _draw(self, rates: NDArray[np.float64], start: float) -> tuple[float, int]:
        """The first time and node of independent Poisson processes that begin at `start`."""
        total = float(rates.sum())
        if total == 0:
            return math.inf, 0
        node = int(self._random.choice(len(rates), p=rates / total))
        return start + self._random.exponential() / total, node
