"""The state of the epidemic, as a plain function sees it."""

from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from ...engine import HEALTHY, TREATED, UNTREATED
from ...networks.network import read_only
from ...problem import Problem
from ...support.arrays import Floats, Ints, Status
from ...support.compiled import lean_kernel
from ...support.errors import InputError

NOT_AN_OBSERVATION = (
    "a function gets a State, with fields such as infected and infected_neighbors: "
    "for the env's observation, give an object with predict(obs)"
)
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
    """What a policy that is a plain function gets. It returns a rate for each node, or one for all.

    The function is called at each decision, and its answer holds until the next. If it has the
    attribute `batched = True` it sees B episodes at once: the arrays are then (B, N), and `time`
    and `treatments` are (B, 1). Evaluation makes the states; you need never make one.

    Args:
        problem: the settings, with the graph as `problem.network`. It is kept as an attribute.
        status: (N,) 0 for a susceptible node, 1 for an infected one, 2 for one under treatment.
        clock: the `time` and the `treatments`, if they are known.

    Attributes:
        infected: (N,) bool, whether each node is infected, under treatment or not.
        treated: (N,) bool, whether it is under treatment.
        treatable: (N,) bool, whether it is infected and not yet under treatment.

    Example:
        >>> import sis_gym
        >>> def protect_neighbors(state):
        ...     susceptible = state.problem.network.degrees - state.infected_neighbors
        ...     early = state.time < 5 and state.treatments < 100
        ...     return early * (12.0 + 5.0 * susceptible + state.treated_neighbors)
        >>> sis_gym.evaluate(protect_neighbors, "SIS-Kite-v0", episodes=5).cost.shape
        (5,)
    """

    def __init__(self, problem: Problem, status: Status, clock: tuple[Any, Any] | None) -> None:
        self.problem = problem
        self.infected = status != _HEALTHY  # X, (N,) bool
        self.treated = status == _TREATED  # H
        self.treatable = status == _UNTREATED
        self._clock = clock

    @cached_property
    def infected_neighbors(self) -> Floats:
        """(N,) each node's infected neighbours; with edge weights, the sum of theirs."""
        return self._near(self.infected)

    @cached_property
    def treated_neighbors(self) -> Floats:
        """(N,) the same for the neighbours under treatment."""
        return self._near(self.treated)

    @property
    def time(self) -> Any:
        """The time since the episode began."""
        return self._read_clock()[0]

    @property
    def treatments(self) -> Any:
        """How many treatments have started in this episode."""
        return self._read_clock()[1]

    def __getitem__(self, *arguments: Any, **options: Any) -> NoReturn:
        raise InputError(NOT_AN_OBSERVATION)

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
