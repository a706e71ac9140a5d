"""One problem's chain as tables, and passes over all its states on a thread pool."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...engine import HEALTHY, TREATED, UNTREATED
from ...problem import Problem
from ...support.arrays import Floats
from ...support.errors import InputError
from ...support.workers import Spread
from . import kernels
from .kernels import Tables
from .states import all_digits

Rates: TypeAlias = Callable[[NDArray[np.int8]], ArrayLike]

_NODES_IN_BLOCK = 7
_BLOCKS_IN_TASK = 16  # about a millisecond: long enough to hand to a thread, short for Ctrl-C


class Chain:
    """The Bellman equations of a problem: the optimum's, until `follow` fixes a policy."""

    def __init__(self, problem: Problem, spread: Spread) -> None:
        self.problem = problem
        self.spread = spread
        self.n_states: int = 3**problem.n_nodes
        self._tables = _tabulate(problem)
        # An event changes one digit, so blocks of equal digit sum never read each other's
        # values. They can be relaxed in any order, or at once, with the same result.
        sums = self._tables.block_digits.sum(axis=1)
        self._waves = [_tasks(np.flatnonzero(sums == k)) for k in range(sums.max(), -1, -1)]
        self._all_blocks = _tasks(np.arange(len(sums)))

    def sweep(self, values: Floats) -> None:
        """One Gauss-Seidel pass, in place.

        Infections and treatments raise the index, so a falling pass sees their new values and
        only recoveries lag. Fast infection or treatment therefore does not slow convergence.
        """
        for wave in self._waves:
            self.spread(lambda blocks: kernels.relax(self._tables, values, blocks), wave)

    def residual(self, values: Floats, relative: bool = False) -> float:
        """The max-norm Bellman residual of `values`; if `relative`, over each state's value."""

        def measure(blocks: NDArray[np.int64]) -> float:
            return kernels.largest_imbalance(self._tables, values, blocks, relative)

        return float(max(self.spread(measure, self._all_blocks)))

    def follow(self, rates: Rates, advance: Callable[[float], None]) -> None:
        """Ask the policy for its rates once in every state, and keep those of treatable nodes."""
        t = self._tables
        in_places = np.count_nonzero(t.place_digits == UNTREATED)
        counts = in_places + len(t.place_digits) * (t.block_digits == UNTREATED).sum(axis=1)
        starts = np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)
        policy = np.empty(starts[-1])
        for block, digits in enumerate(t.block_digits):
            answer = _treatable_rates(
                rates, t.place_digits + digits, t.place_treated < t.block_room[block]
            )
            policy[starts[block] : starts[block + 1]] = answer.clip(0, t.max_rate)
            advance(1 / len(counts))
        self._tables = t._replace(policy=policy, policy_starts=starts)


def _tasks(blocks: NDArray[np.int64]) -> list[NDArray[np.int64]]:
    return np.array_split(blocks, -(-len(blocks) // _BLOCKS_IN_TASK))


def _tabulate(problem: Problem) -> Tables:
    n = problem.n_nodes
    inner = min(n, _NODES_IN_BLOCK)
    places = np.ascontiguousarray(np.pad(all_digits(inner), ((0, 0), (0, n - inner))))
    blocks = np.ascontiguousarray(np.pad(all_digits(n - inner), ((0, 0), (inner, 0))))
    beta = problem.infection_rate
    infectivity = np.array([0, beta, beta - problem.transmission_reduction])
    capacity = n if problem.capacity is None else min(problem.capacity, n)
    adjacency = problem.network.adjacency()
    return Tables(
        place_digits=places,
        block_digits=blocks,
        place_force=np.ascontiguousarray(infectivity[places] @ adjacency),
        block_force=np.ascontiguousarray(infectivity[blocks] @ adjacency),
        place_cost=((places != HEALTHY) * problem.infection_costs).sum(axis=1),
        block_cost=((blocks != HEALTHY) * problem.infection_costs).sum(axis=1),
        place_treated=(places == TREATED).sum(axis=1, dtype=np.int64),
        block_room=capacity - (blocks == TREATED).sum(axis=1, dtype=np.int64),
        strides=3 ** np.arange(n, dtype=np.int64),
        treatment_costs=problem.treatment_costs,
        inverse_costs=1 / problem.treatment_costs,
        recovery_rate=problem.recovery_rate,
        treated_recovery_rate=problem.recovery_rate + problem.recovery_boost,
        discount_rate=problem.discount_rate,
        max_rate=problem.max_rate,
        policy=np.empty(0),
        policy_starts=np.zeros(len(blocks) + 1, np.int64),
    )


def _treatable_rates(rates: Rates, status: NDArray[np.int8], has_room: NDArray[np.bool_]) -> Floats:
    treatable = status == UNTREATED  # first, since the policy may write to its argument
    answer = rates(status)
    try:
        table = np.asarray(answer, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError("the policy must return numbers: one rate a node in each state") from None
    if table.shape != treatable.shape:
        raise InputError(
            f"the policy returned shape {table.shape} for states of shape {treatable.shape}: "
            "return one rate a node in each state"
        )
    chosen: Floats = np.where(has_room[:, None], table, 0.0)[treatable]
    if np.isnan(chosen).any():
        raise InputError("the policy returned NaN for a treatable node: return a rate from 0 up")
    return chosen
