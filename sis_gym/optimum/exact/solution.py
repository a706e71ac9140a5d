"""The exact optimum and the exact cost of a policy: what is returned, refused and cached."""

import contextlib
import math
from dataclasses import dataclass, field
from decimal import MAX_EMAX, Context
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ...problem import Problem
from ...support.arrays import Floats
from ...support.errors import InputError
from ...support.free_memory import free_memory
from ...support.progress import progress_bar
from ...support.storage import Arrays, cache_folder, cached, read_cached
from ...support.workers import thread_pool
from .chain import Chain, Rates, table_bytes
from .iteration import converge, is_accurate, vectors_needed
from .states import States, all_codes
from .twins import twin_classes

_METHOD_VERSION = 1
_QUICK_STATES = 2_000_000  # up to which twins are not looked for
# The number of passes grows with the nodes, so the work of a lumped chain is its states times N.
_QUICK_WORK, _MOST_WORK = 3e7, 2e9
_FEW_NODES = 20  # on which only the memory sets a limit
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
            A large graph of twins has too many states to list: use `value_of` there.
        residual: the largest amount by which `values` misses the Bellman equation in any state.

    Example:
        >>> import networkx as nx
        >>> import sis_gym
        >>> solution = sis_gym.solve(sis_gym.Problem(nx.path_graph(3), initial_infected=[0]))
        >>> solution.n_states, float(solution.values[0])  # with nobody ill there is no cost
        (27, 0.0)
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

    @property
    def n_states(self) -> int:
        """How many states were solved for: K^N, or fewer where twins were lumped."""
        return len(self._table[1])

    @cached_property
    def _table(self) -> tuple[States, Floats]:
        """The states that were solved for, and their values."""
        return States(self.problem), self.values

    def value_of(self, status: ArrayLike) -> Floats:
        """The cost from a state, on a graph of any size.

        Args:
            status: (N,) each node's code, or (B, N) for several states.

        Example:
            >>> import networkx as nx
            >>> import sis_gym
            >>> problem = sis_gym.Problem(nx.star_graph(40), infection_cost=25)
            >>> hub, leaf = sis_gym.solve(problem).value_of([[1] + [0] * 40, [0] * 40 + [1]])
            >>> bool(hub > leaf)
            True
        """
        (states, values), codes = self._table, np.asarray(status)
        n, k = self.problem.n_nodes, states.k
        if codes.shape[-1:] != (n,) or not np.isin(codes, range(k)).all():
            raise InputError(f"a state has a code from 0 to {k - 1} for each of the {n} nodes")
        return values[states.index_of(codes)]


class _LumpedSolution(Solution):
    """It holds one value for all states that differ by swapping twins, and lists them on demand."""

    def __init__(self, states: States, values: Floats, residual: float) -> None:
        vars(self).update(problem=states.problem, cost=states.start_mean(values))
        vars(self).update(residual=residual, _table=(states, values))

    @cached_property
    def values(self) -> Floats:
        every, n = States(self.problem), self.problem.n_nodes
        if 16 * every.count > free_memory():
            raise InputError(f"{every.k}^{n} values are too many to list: use value_of(state)")
        low, high = all_codes(every.k, n // 2), all_codes(every.k, n - n // 2)
        blocks = (np.column_stack([low, np.tile(codes, (len(low), 1))]) for codes in high)
        return np.concatenate([self.value_of(block) for block in blocks])


def solve(
    problem: Problem, *, jobs: int | None = None, progress: bool | None = None, cache: bool = True
) -> Solution:
    """The least cost that any policy with rates in [0, max_rate] can reach.

    A control's optimal rate at a node is (V(s) − V(s after its move))/Q, clipped to that range. The
    HJB equation is solved without a matrix, by Gauss-Seidel sweeps with Anderson acceleration.
    The aim is an error bound of 1e-9 of the largest value; stiff settings may stop at 1e-6.
    Each node multiplies time and memory by the number of the disease's states, unless it has twins:
    nodes with the same costs and the same neighbours. Of those, only the counts matter.

    Args:
        problem: the settings. The discount rate must be above zero.
        jobs: the number of threads, by default all cores. It does not change the result.
        progress: whether to show progress; by default, only on a terminal.
        cache: whether to use the disk cache. Cached values are checked against the equation.

    Raises:
        InputError: the discount rate is zero, the contacts are timed, or the graph is too large
            for the free memory.
        ConvergenceError: the error bound stayed above 1e-6 of the largest value.

    Returns:
        The optimal cost from the problem's start, and from every state.

    Example:
        >>> import sis_gym
        >>> problem = sis_gym.Problem("kite", infection_cost=50, initial_infected=2)
        >>> round(sis_gym.solve(problem).cost, 2)
        140.68
    """
    problem._require_full_sight("the exact optimum")
    _check_timeless(problem)
    states = _states_of(problem)
    cache = cache and _is_cached(states)
    if cache and (solution := _load(states, jobs)) is not None:
        return solution
    _check_size(states)
    with thread_pool(jobs) as spread:
        chain = Chain(States(_canonical(problem), states.class_of), spread)

        def compute() -> Arrays:
            with progress_bar(f"Solving {chain.n_states:,} states", 1, progress) as advance:
                return {"values": converge(chain, advance)[0]}

        values = (cached(_key(problem), compute) if cache else compute())["values"]
        solution = _verified(states, chain, values)
        # A wrong file in a read-only cache could not be removed, and has been read again.
        return solution or _solution(states, *converge(chain, lambda _: None))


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
    _check_timeless(problem)
    states = States(problem)
    if not _fits(states, policy=True) and _fits(_states_of(problem)):
        raise InputError(
            f"on {problem.n_nodes:,} nodes, only fixed rates that are the same for twins have an "
            "exact cost, since another agent might tell twins apart: evaluate(..., gap=True) "
            "measures any agent's gap to the exact optimum"
        )
    _check_size(states, policy=True)
    with thread_pool(jobs) as spread:
        chain = Chain(states, spread)
        with progress_bar(f"Valuing {chain.n_states:,} states", 2, progress) as advance:
            chain.follow(rates, advance)
            return _solution(states, *converge(chain, advance))


def fixed_rate_values(
    problem: Problem, rates: Floats, *, jobs: int | None = None, progress: bool | None = None
) -> Solution:
    """As `policy_values`, for (C·N,) rates that ignore the state. Twins are lumped if alike."""
    _check_timeless(problem)
    states, by_node = _states_of(problem), rates.reshape(-1, problem.n_nodes)
    if (by_node != by_node[:, states.first_nodes[states.class_of]]).any():
        return policy_values(
            problem, lambda status: np.tile(rates, (len(status), 1)), jobs=jobs, progress=progress
        )
    _check_size(states, policy=True)
    with thread_pool(jobs) as spread:
        chain = Chain(states, spread)
        chain.hold(rates)
        with progress_bar(f"Valuing {chain.n_states:,} states", 1, progress) as advance:
            return _solution(states, *converge(chain, advance))


def check_solvable(problem: Problem) -> None:
    """Raise what `solve` would, before any work."""
    problem._require_full_sight("the exact optimum")
    check_chain(problem)


def check_chain(problem: Problem) -> None:
    """Raise for a discount of zero, or a graph that is too large for any exact value."""
    _check_timeless(problem)
    _check_size(_states_of(problem))


def within_quick_reach(problem: Problem) -> bool:
    """Whether `solve` should answer within about ten seconds: a small chain, or a cached one."""
    if problem.discount_rate == 0 or problem.hidden or problem.timed:
        return False
    states = _states_of(problem)
    most = _QUICK_WORK / problem.n_nodes if states.is_lumped else _QUICK_STATES
    return (states.count <= most and _fits(states)) or _load(states, None) is not None


def _states_of(problem: Problem) -> States:
    every = States(problem)
    return every if every.count <= _QUICK_STATES else States(problem, twin_classes(problem))


def _is_cached(states: States) -> bool:
    return (
        states.count * (states.problem.n_nodes if states.is_lumped else 1) >= _FEWEST_STATES_CACHED
    )


def _solution(states: States, values: Floats, residual: float) -> Solution:
    if states.is_lumped:
        return _LumpedSolution(states, values, residual)
    return Solution(states.problem, states.start_mean(values), values, residual)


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


def _load(states: States, jobs: int | None) -> Solution | None:
    """The cached solution, if it solves this problem. One that does not is removed."""
    key = _key(states.problem)
    if 8 * states.count + table_bytes(states) > free_memory():
        return None
    if (stored := read_cached(key)) is None:
        return None
    with thread_pool(jobs) as spread:
        solution = _verified(states, Chain(states, spread), stored.get("values", np.empty(0)))
    if solution is None:
        with contextlib.suppress(OSError):
            (cache_folder() / f"{key}.npz").unlink()
    return solution


def _verified(states: States, chain: Chain, values: Floats) -> Solution | None:
    if values.shape != (chain.n_states,) or values.dtype != np.float64:
        return None
    values = np.require(values, requirements=["C_CONTIGUOUS", "WRITEABLE"])
    residual = chain.residual(values)
    accurate = is_accurate(chain, values, residual)
    return _solution(states, values, residual) if accurate else None


def _check_timeless(problem: Problem) -> None:
    """Refuse a problem whose values depend on the time."""
    problem._require_fixed_graph(
        "solve, like any exact value,", "compare agents by simulation, with 'planner' among them"
    )
    if problem.discount_rate == 0:
        raise InputError(
            "the exact solution is for an infinite horizon, and needs a discount: "
            "set discount_rate above zero"
        )


def _bytes_needed(states: States, policy: bool) -> int:
    # A policy's rates are stored only where a control can move a node.
    movable = np.count_nonzero(states.problem.disease.rates.targets >= 0)
    stored = math.ceil(movable * np.sum(states.sizes / (states.sizes + states.k - 1))) * policy
    return 8 * (vectors_needed(states.count) + stored) * states.count + table_bytes(states)


def _fits(states: States, policy: bool = False) -> bool:
    n = states.problem.n_nodes
    in_time = n <= _FEW_NODES or not states.is_lumped or states.count * n <= _MOST_WORK
    return in_time and _bytes_needed(states, policy) <= free_memory()


def _check_size(states: States, policy: bool = False) -> None:
    if _fits(states, policy):
        return
    n, k, needed = states.problem.n_nodes, states.k, _bytes_needed(states, policy)
    wide = Context(prec=3, Emax=MAX_EMAX)  # 3^N overflows a float from 647 nodes
    count = wide.create_decimal(states.count) if states.is_lumped else wide.power(k, n)
    size = (
        f"{count:g} states, even with its twins lumped," if states.is_lumped else f"{k}^{n} states"
    )
    gigabytes = wide.multiply(count, wide.divide(needed, states.count * 10**9))
    obstacle = f"needs {gigabytes:g} GB of memory, but {free_memory() / 1e9:.3g} GB is free"
    bracket = "bracket, which estimates where the optimum lies, or " * states.problem.is_paper_model
    raise InputError(
        f"the exact solution on {n:,} nodes has {size} and "
        f"{obstacle if needed > free_memory() else 'would take too long'}: "
        f"use {bracket}the 'planner' agent"
    )
