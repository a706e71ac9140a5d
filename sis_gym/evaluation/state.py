"""The state of the epidemic, as a plain function sees it."""

from functools import cached_property
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from ..engine import HEALTHY, REPORT, TREATED, UNTREATED, Simulator
from ..problem import Problem
from ..support.arrays import Floats, Status
from ..support.errors import InputError

_CLOCK_COLUMNS = [REPORT.index("time"), REPORT.index("treatments")]


class State:
    """What a plain function sees. It returns intensities: one a node, or one number for all.

    The function is called at each decision, and its answer holds until the next.
    """

    def __init__(self, problem: Problem, status: Status, clock: tuple[float, int] | None) -> None:
        self.problem = problem
        self.infected = status != HEALTHY  # X, (N,) bool
        self.treated = status == TREATED  # H
        self.treatable = status == UNTREATED
        self._clock = clock

    @cached_property
    def infected_neighbors(self) -> Floats:
        """Z = AX."""
        return np.asarray(self.problem.network.matrix @ self.infected)

    @cached_property
    def treated_neighbors(self) -> Floats:
        """M = AH."""
        return np.asarray(self.problem.network.matrix @ self.treated)

    @property
    def time(self) -> float:
        return self._read_clock()[0]

    @property
    def treatments(self) -> int:
        """How many have started in this episode."""
        return self._read_clock()[1]

    def __getitem__(self, *arguments: Any, **options: Any) -> NoReturn:
        raise InputError(
            "a function gets a State, with fields such as infected and infected_neighbors: "
            "for the flat observation, give an object with predict(obs)"
        )

    __array__ = __getitem__

    def _read_clock(self) -> tuple[float, int]:
        if self._clock is None:
            raise InputError("a policy that reads the time or treatments has no exact value")
        return self._clock


class Situation(NamedTuple):
    """B decisions to make."""

    status: Status  # (B, N)
    obs: NDArray[np.float32] | None = None  # (B, 4N); derived from `status` if absent
    clocks: Floats | None = None  # (B, 2) time and treatments so far

    @classmethod
    def of(cls, simulator: Simulator, lanes: Any) -> "Situation":
        """The present in some lanes, which are a list or an array of their numbers."""
        clocks = simulator.report[lanes][:, _CLOCK_COLUMNS]
        return cls(simulator.status[lanes], simulator.obs[lanes], clocks)

    def state(self, problem: Problem, k: int) -> State:
        clock = None if self.clocks is None else (float(self.clocks[k, 0]), int(self.clocks[k, 1]))
        return State(problem, self.status[k], clock)
