"""The analytic controller of Lorch et al. (2018), in its two readings.

With K1 = β(2δ+η+ρ), K2 = β(δ+η)(δ+η+ρ)Q_i, K3 = η(γ(δ+η)+β(δ+ρ)) and K4 = β(δ+ρ)q_i,

    λ_i = (sqrt(2·K1·Q_i·(K3·(A d)_i + K4) + K2²) − K2) / (K1·Q_i).

Write K3·d = β(δ+ρ)·u. Then β and γ cancel, and λ_i is the rate for d = 0 at the *effective cost*
c_i = q_i + (A u)_i. The paper's linear program becomes: minimise Σ c_i over the infected nodes,
subject to c_i ≥ 0 there, with u free on healthy nodes and zero on infected ones.
"""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sis_gym.support.errors import InputError
from sis_gym.toolkit import Problem

from .least_sum import least_sum

__all__ = ["LinearProgram", "soc_rates"]

_MOST_NODES = 500
_MEMO_BYTES = 2**24
_BYTES_AN_ENTRY = 300  # beside the rates themselves


def soc_rates(problem: Problem) -> NDArray[np.float64]:
    """The (N,) constant rates for d = 0, not clipped to `max_rate`.

    They are zero where q = 0, and everywhere if δ = ρ = 0. If η is zero as well, the formula has
    no limit, and that is an `InputError`.
    """
    if problem.recovery_rate == problem.recovery_boost == problem.discount_rate == 0:
        raise InputError(
            "soc's formula is 0/0 when recovery_rate, recovery_boost and discount_rate are all "
            "zero: set one of them above zero"
        )
    return _formula(problem, problem.infection_costs)


class LinearProgram:
    """Theorem 1 and Algorithm 1 as printed: d comes from a linear program in each state.

    The program has many minimisers. The one with the least Σ c_i² is taken, which is unique, so
    the rates depend neither on earlier states nor on the numbering of the nodes (`least_sum`
    gives the one exception). Recent answers are remembered, up to 16 MB.

    Raises:
        InputError: the discount rate is zero, or the network has more than 500 nodes.
    """

    def __init__(self, problem: Problem) -> None:
        if problem.discount_rate == 0:
            raise InputError(
                "soc-lp's linear program divides by the discount rate: "
                "set discount_rate above zero, or use 'soc'"
            )
        if problem.n_nodes > _MOST_NODES:
            raise InputError(
                f"soc-lp solves a linear program at every infection and recovery, which takes too "
                f"long beyond {_MOST_NODES} nodes, and the network has {problem.n_nodes:,}: "
                "use 'soc' or 'planner'"
            )
        self.problem = problem
        self._adjacency = problem.network.adjacency().toarray()
        entries = _MEMO_BYTES // (9 * problem.n_nodes + _BYTES_AN_ENTRY)
        self._remembered = functools.lru_cache(entries)(self._solve)

    def __reduce__(self) -> tuple[type["LinearProgram"], tuple[Problem]]:
        return type(self), (self.problem,)

    def rates(self, infected: ArrayLike) -> NDArray[np.float64]:
        """The (N,) rates, not clipped to `max_rate`, when the (N,) mask `infected` is X.

        Healthy nodes get the rate of `soc_rates`, since a held action also covers the nodes that
        fall ill. So do infected nodes without a healthy neighbour, by the formula.
        """
        mask = np.asarray(infected, dtype=bool)
        if mask.shape != (self.problem.n_nodes,):
            raise InputError(
                f"infected has shape {mask.shape}: give one truth value for each of the "
                f"{self.problem.n_nodes} nodes"
            )
        return self._remembered(mask.tobytes()).copy()

    def _solve(self, state: bytes) -> NDArray[np.float64]:
        infected = np.frombuffer(state, dtype=bool)
        contacts = self._adjacency[infected][:, ~infected]
        exposed = contacts.any(axis=1)
        frontier = np.flatnonzero(infected)[exposed]
        costs = self.problem.infection_costs
        costs[frontier] = least_sum(costs[frontier], contacts[exposed][:, contacts.any(axis=0)])
        return _formula(self.problem, costs)


def _formula(problem: Problem, costs: NDArray[np.float64]) -> NDArray[np.float64]:
    delta, rho, eta = problem.recovery_rate, problem.recovery_boost, problem.discount_rate
    root = math.sqrt(delta + rho) * np.sqrt(costs) / np.sqrt(problem.treatment_cost)
    # Multiplied through by sqrt(...) + K2, so that nothing cancels at small q or overflows.
    drag = (delta + eta) * (delta + eta + rho) / np.where(root > 0, root, 1.0)
    return np.asarray(2 * root / (np.hypot(math.sqrt(2 * (2 * delta + eta + rho)), drag) + drag))
