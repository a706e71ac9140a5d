"""The exact optimum and the exact cost of a policy: what is returned, refused and cached."""

import contextlib
import math
from dataclasses import dataclass, field
from decimal import MAX_EMAX, Context

import numpy as np

from ...problem import Problem
from ...support.arrays import Floats
from ...support.errors import InputError
from ...support.free_memory import free_memory
from ...support.progress import progress_bar
from ...support.storage import Arrays, cache_folder, cached, read_cached
from ...support.workers import thread_pool
from .chain import Chain, Rates
from .iteration import converge, is_accurate, vectors_needed
from .states import count_states, start_states

_METHOD_VERSION = 1
_QUICK_STATES = 2_000_000
_FEWEST_STATES_CACHED = 50_000  # smaller problems take a few hundredths of a second


@dataclass(frozen=True, eq=False)
class Solution:
    """Exact expected discounted costs, as `solve` and `policy_value` return them.

    They are over an infinite horizon: `problem.horizon` plays no part.

    Attributes:
        problem: the settings that were solved.
        cost: the mean of `values` over the problem's start states.
        values: (K^N,) the cost from each state, for a disease with K states. Its index is
            Σ code_i·K^i, where code_i is the place of node i's state in `problem.disease.states`.
            For SIS that is 0 if susceptible, 1 if infected and untreated, and 2 if under treatment.
        residual: the largest amount by which `values` misses the Bellman equation in any state.

    Example:
        >>> import networkx as nx
        >>> import sis_gym
        >>> solution = sis_gym.solve(sis_gym.Problem(nx.path_graph(3), initial_infected=[0]))
        >>> solution.values.shape, float(solution.values[0])  # with nobody ill there is no cost
        ((27,), 0.0)
        >>> bool(solution.cost == solution.values[1]), solution.error_bound < 1e-5
        (True, True)
    """

    problem: Problem
    cost: float
    values: Floats = field(repr=False)
    residual: float

    @property
    def error_bound(self) -> float:
        """residual/η: neither `cost` nor any of the `values` is further from the truth."""
        return self.residual / self.problem.discount_rate


def solve(
    problem: Problem, *, jobs: int | None = None, progress: bool | None = None, cache: bool = True
) -> Solution:
    """The least cost that any policy with rates in [0, max_rate] can reach.

    A control's optimal rate at a node is (V(s) − V(s after its move))/Q, clipped to that range. The
    HJB equation is solved without a matrix, by Gauss-Seidel sweeps with Anderson acceleration.
    The aim is an error bound of 1e-9 of the largest value; stiff settings may stop at 1e-6.
    Each node multiplies time and memory by the number of the disease's states.

    Args:
        problem: the settings. The discount rate must be above zero.
        jobs: the number of threads, by default all cores. It does not change the result.
        progress: whether to show progress; by default, only on a terminal.
        cache: whether to use the disk cache. Cached values are checked against the equation.

    Raises:
        InputError: the discount rate is zero, or the graph is too large for the free memory.
        ConvergenceError: the error bound stayed above 1e-6 of the largest value.

    Returns:
        The optimal cost from the problem's start, and from every state.

    Example:
        >>> import sis_gym
        >>> problem = sis_gym.Problem("kite", infection_cost=50, initial_infected=2)
        >>> round(sis_gym.solve(problem).cost, 2)
        140.68
    """
    _check_discount(problem)
    cache = cache and count_states(problem) >= _FEWEST_STATES_CACHED
    if cache and (solution := _load(problem, jobs)) is not None:
        return solution
    _check_memory(problem, vectors_needed(count_states(problem)))
    with thread_pool(jobs) as spread:
        chain = Chain(_canonical(problem), spread)

        def compute() -> Arrays:
            with progress_bar(f"Solving {chain.n_states:,} states", 1, progress) as advance:
                return {"values": converge(chain, advance)[0]}

        values = (cached(_key(problem), compute) if cache else compute())["values"]
        solution = _verified(problem, chain, values)
        # A wrong file in a read-only cache could not be removed, and has been read again.
        return solution or _solution(problem, *converge(chain, lambda _: None))


def policy_values(
    problem: Problem, rates: Rates, *, jobs: int | None = None, progress: bool | None = None
) -> Solution:
    """The exact cost of a state-feedback policy, with the accuracy and limits of `solve`.

    Args:
        problem: the settings. The discount rate must be above zero.
        rates: maps the (B, N) int8 codes of states to (B, C·N) rates, control by control. It sees
            each state once, on the calling thread. Only the entries of nodes that the control can
            move count, and they are clipped to [0, max_rate].
        jobs: the number of threads, by default all cores. It does not change the result.
        progress: whether to show progress; by default, only on a terminal.

    Raises:
        InputError: as `solve`; or `rates` gave a wrong shape, or NaN in an entry that counts.
    """
    _check_discount(problem)
    # A policy's rates are stored only for the nodes that each control can move.
    stored = problem.n_nodes * np.mean(problem.disease.rates.moves >= 0, axis=1).sum()
    _check_memory(problem, vectors_needed(count_states(problem)) + math.ceil(stored))
    with thread_pool(jobs) as spread:
        chain = Chain(problem, spread)
        with progress_bar(f"Valuing {chain.n_states:,} states", 2, progress) as advance:
            chain.follow(rates, advance)
            return _solution(problem, *converge(chain, advance))


def check_solvable(problem: Problem) -> None:
    """Raise what `solve` would for a discount of zero or a graph that is too large."""
    _check_discount(problem)
    _check_memory(problem, vectors_needed(count_states(problem)))


def within_quick_reach(problem: Problem) -> bool:
    """Whether `solve` should answer within about ten seconds: a small graph, or a cached one."""
    if problem.discount_rate == 0:
        return False
    states = count_states(problem)
    if states <= _QUICK_STATES and _fits(problem, vectors_needed(states)):
        return True
    return _load(problem, None) is not None


def _solution(problem: Problem, values: Floats, residual: float) -> Solution:
    return Solution(problem, float(values[start_states(problem)].mean()), values, residual)


def _canonical(problem: Problem) -> Problem:
    """One problem for all that have the same optimal values."""
    binds = problem.capacity is not None and problem.capacity < problem.n_nodes
    return problem.replace(
        initial_infected=0,
        horizon=1.0,
        max_rate=min(problem.max_rate, problem.rate_bound),
        capacity={problem.capacity_state: problem.capacity} if binds else None,
    )


def _key(problem: Problem) -> str:
    return f"exact-v{_METHOD_VERSION}-{_canonical(problem).fingerprint}"


def _load(problem: Problem, jobs: int | None) -> Solution | None:
    """The cached solution, if it solves this problem. One that does not is removed."""
    if not _fits(problem, 1) or (stored := read_cached(_key(problem))) is None:
        return None
    with thread_pool(jobs) as spread:
        solution = _verified(problem, Chain(problem, spread), stored.get("values", np.empty(0)))
    if solution is None:
        with contextlib.suppress(OSError):
            (cache_folder() / f"{_key(problem)}.npz").unlink()
    return solution


def _verified(problem: Problem, chain: Chain, values: Floats) -> Solution | None:
    if values.shape != (chain.n_states,) or values.dtype != np.float64:
        return None
    values = np.require(values, requirements=["C_CONTIGUOUS", "WRITEABLE"])
    residual = chain.residual(values)
    accurate = is_accurate(chain, values, residual)
    return _solution(problem, values, residual) if accurate else None


def _check_discount(problem: Problem) -> None:
    if problem.discount_rate == 0:
        raise InputError(
            "the exact solution is for an infinite horizon, and needs a discount: "
            "set discount_rate above zero"
        )


def _fits(problem: Problem, vectors: int) -> bool:
    return bool(8 * vectors * count_states(problem) <= free_memory())


def _check_memory(problem: Problem, vectors: int) -> None:
    if not _fits(problem, vectors):
        n, k = problem.n_nodes, len(problem.disease.states)
        wide = Context(prec=3, Emax=MAX_EMAX)  # 3^N overflows a float from 647 nodes
        gigabytes = wide.multiply(wide.power(k, n), wide.divide(8 * vectors, 10**9))
        bracket = "bracket, which estimates where the optimum lies, or " * problem.is_paper_model
        raise InputError(
            f"the exact solution on {n:,} nodes has {k}^{n} states and needs {gigabytes:g} GB of "
            f"memory, but {free_memory() / 1e9:.3g} GB is free: "
            f"use {bracket}the 'planner' agent"
        )
