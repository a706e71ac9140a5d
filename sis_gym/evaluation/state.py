"""The state of the epidemic, as a plain function sees it."""

from functools import cached_property
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from ..engine import HEALTHY, REPORT, TREATED, UNTREATED, Simulator
from ..networks.network import read_only
from ..problem import Problem
from ..support.arrays import Floats, Ints, Status
from ..support.compiled import lean_kernel
from ..support.errors import InputError

TIME, TREATMENTS = REPORT.index("time"), REPORT.index("treatments")
# numpy compares with an array much sooner than with a Python number.
_HEALTHY, _UNTREATED, _TREATED = (np.array(s, np.int8) for s in (HEALTHY, UNTREATED, TREATED))
_NO_WEIGHTS = read_only(np.empty(0))


@lean_kernel
def _sum_neighbours(
    indptr: Ints,
    indices: NDArray[np.int32],
    weights: Floats,
    flags: NDArray[np.bool_],
    sums: Floats,
) -> None:
    """A times each state's flags. On a small graph scipy's product takes five times as long."""
    n = len(indptr) - 1
    for first in range(0, len(flags), n):
        for node in range(n):
            total = 0.0
            for edge in range(np.uint64(indptr[node]), np.uint64(indptr[node + 1])):
                weight = weights[edge] if len(weights) else 1.0
                total += weight * flags[np.uint64(first + indices[edge])]
            sums[first + node] = total


class State:
    """What a plain function sees. It returns intensities: one a node, or one number for all.

    The function is called at each decision, and its answer holds until the next. If it has the
    attribute `batched = True` it sees B episodes at once: the arrays are then (B, N), and `time`
    and `treatments` are (B, 1).
    """

    def __init__(self, problem: Problem, status: Status, clock: tuple[Any, Any] | None) -> None:
        self.problem = problem
        self.infected = status != _HEALTHY  # X, (N,) bool
        self.treated = status == _TREATED  # H
        self.treatable = status == _UNTREATED
        self._clock = clock

    @cached_property
    def infected_neighbors(self) -> Floats:
        """Z = AX."""
        return self._near(self.infected)

    @cached_property
    def treated_neighbors(self) -> Floats:
        """M = AH."""
        return self._near(self.treated)

    @property
    def time(self) -> Any:
        return self._read_clock()[0]

    @property
    def treatments(self) -> Any:
        """How many have started in this episode."""
        return self._read_clock()[1]

    def __getitem__(self, *arguments: Any, **options: Any) -> NoReturn:
        raise InputError(
            "a function gets a State, with fields such as infected and infected_neighbors: "
            "for the flat observation, give an object with predict(obs)"
        )

    __array__ = __getitem__

    def _near(self, flags: Any) -> Floats:
        network, sums = self.problem.network, np.empty(flags.shape)
        weights = _NO_WEIGHTS if network.weights is None else network.weights
        _sum_neighbours(network.indptr, network.indices, weights, flags.ravel(), sums.ravel())
        return sums

    def _read_clock(self) -> tuple[Any, Any]:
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
        clocks = simulator.report[lanes][:, [TIME, TREATMENTS]]
        return cls(simulator.status[lanes], simulator.obs[lanes], clocks)

    def state(self, problem: Problem, k: int) -> State:
        clock = None if self.clocks is None else (float(self.clocks[k, 0]), int(self.clocks[k, 1]))
        return State(problem, self.status[k], clock)

    def states(self, problem: Problem) -> State:
        """All B as one, for a batched function."""
        if self.clocks is None:
            return State(problem, self.status, None)
        return State(problem, self.status, (self.clocks[:, :1], self.clocks[:, 1:].astype(int)))
