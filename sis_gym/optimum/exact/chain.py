"""One problem's chain as tables, and passes over all its states on a thread pool."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...problem import Problem
from ...support.arrays import Floats, Ints, Status
from ...support.errors import InputError
from ...support.workers import Spread
from . import kernels
from .kernels import CONTROL, EVENT, Part, Tables
from .states import all_codes, count_states

Rates: TypeAlias = Callable[[Status], ArrayLike]

_MOST_STATES_IN_BLOCK = 4096
_BLOCKS_IN_TASK = 16  # about a millisecond: long enough to hand to a thread, short for Ctrl-C


class Chain:
    """The Bellman equations of a problem: the optimum's, until `follow` fixes a policy."""

    def __init__(self, problem: Problem, spread: Spread) -> None:
        self.problem, self.spread, self.n_states = problem, spread, count_states(problem)
        n, k = problem.n_nodes, len(problem.disease.states)
        stage = np.argsort(problem.disease._course)
        inner = max(count for count in range(n + 1) if k**count <= _MOST_STATES_IN_BLOCK)
        self._places, self._blocks = all_codes(k, inner), all_codes(k, n - inner)
        self._tables = Tables(
            places=_part(problem, self._places, np.arange(inner)),
            blocks=_part(problem, self._blocks, np.arange(inner, n)),
            order=np.argsort(-stage[self._places] @ k ** np.arange(inner)),
            capacity=n + 1 if problem.capacity is None else min(problem.capacity, n + 1),
            discount_rate=problem.discount_rate,
            max_rate=problem.max_rate,
            policy=np.empty(0),
            policy_starts=np.zeros(len(self._blocks) + 1, np.uint64),
        )
        # An event changes one node's stage, so blocks with equal sums of stages never read each
        # other's values. They can be relaxed in any order, or at once, with the same result.
        sums = stage[self._blocks].sum(axis=1)
        self._waves = [_tasks(np.flatnonzero(sums == s)) for s in range(sums.max(), -1, -1)]
        self._all_blocks = _tasks(np.arange(len(sums)))

    def sweep(self, values: Floats) -> None:
        """One Gauss-Seidel pass, in place, from the last stages of the disease to the first.

        Only the moves that close a cycle, such as recovery in SIS, see the values of the pass
        before. Fast infection or treatment therefore does not slow convergence.
        """
        for wave in self._waves:
            self.spread(lambda blocks: kernels.relax(self._tables, values, blocks), wave)

    def residual(self, values: Floats, relative: bool = False) -> float:
        """The max-norm Bellman residual of `values`; if `relative`, over each state's value."""

        def measure(blocks: Ints) -> float:
            return kernels.largest_imbalance(self._tables, values, blocks, relative)

        return float(max(self.spread(measure, self._all_blocks)))

    def follow(self, rates: Rates, advance: Callable[[float], None]) -> None:
        """Ask the policy for its rates once in every state, and keep those that can act."""
        t, inner = self._tables, self._places.shape[1]
        starts = _starts(len(t.places.controls) + len(t.order) * np.diff(t.blocks.control_starts))
        policy, movable = np.empty(starts[-1]), self.problem.disease.rates.moves.T >= 0
        status = np.pad(self._places, ((0, 0), (0, self._blocks.shape[1])))
        can_act = movable[status]
        for block, codes in enumerate(self._blocks):
            status[:, inner:], can_act[:, inner:] = codes, movable[codes]
            answer = _ask(rates, status.copy(), can_act.shape[2])  # it may write to its argument
            chosen = answer[can_act]
            if np.isnan(chosen).any() and np.isnan(answer[self._acting(status)]).any():
                raise InputError(
                    "the policy returned NaN for a node that it controls: return a rate from 0 up"
                )
            policy[starts[block] : starts[block + 1]] = chosen.clip(0, t.max_rate)
            advance(1 / len(self._blocks))
        self._tables = t._replace(policy=policy, policy_starts=starts)

    def _acting(self, status: Status) -> NDArray[np.bool_]:
        """(B, N, C) the rates that count: not past the capacity, nor after the episode's end."""
        rates, limited = self.problem.disease.rates, _limited_code(self.problem)
        targets = rates.moves.T[status]
        is_full = (status == limited).sum(axis=1) >= self._tables.capacity
        acting = (targets >= 0) & ~(is_full[:, None, None] & (targets == limited))
        return np.asarray(acting & (rates.active[status].sum(axis=1) > 0)[:, None, None])


def _tasks(blocks: Ints) -> list[Ints]:
    return np.array_split(blocks, -(-len(blocks) // _BLOCKS_IN_TASK))


def _starts(counts: ArrayLike) -> NDArray[np.uint64]:
    return np.pad(np.cumsum(counts, dtype=np.uint64), (1, 0))


def _limited_code(problem: Problem) -> int:
    """The state that the capacity limits; without one, a code that no state has."""
    disease = problem.disease
    return len(disease.states) if problem.capacity is None else disease.code(problem.capacity_state)


def _part(problem: Problem, codes: Status, nodes: Ints) -> Part:
    """The rows of `nodes`, from their (rows, len(nodes)) `codes`."""
    rates, rows = problem.disease.rates, len(codes)
    strides = len(rates.active) ** nodes
    # Each kind of transmission has a column for each node, and a last one holds zeros.
    transmits = rates.transmissions.sum(axis=2) > 0
    by_neighbor = np.vstack([rates.transmissions[transmits], np.zeros(len(transmits))]).T
    kinds = np.where(transmits, transmits.cumsum().reshape(transmits.shape) - 1, transmits.sum())
    weights = problem.network.adjacency().toarray()[nodes]
    force = np.einsum("rik,ij->rjk", by_neighbor[codes], weights)

    row, i, to = np.nonzero((transmits | (rates.transitions > 0))[codes])
    code = codes[row, i]
    events = np.empty(len(row), EVENT)
    events["jump"] = (to - code) * strides[i]
    events["rate"] = rates.transitions[code, to] + force[row, nodes[i], kinds[code, to]]
    events["column"] = i * force.shape[2] + kinds[code, to]
    event_starts = _starts(np.bincount(row, minlength=rows))

    row, i, control = np.nonzero(rates.moves.T[codes] >= 0)
    code = codes[row, i]
    controls = np.empty(len(row), CONTROL)
    controls["jump"] = (rates.moves[control, code] - code) * strides[i]
    controls["cost"] = problem.control_costs[control, nodes[i]]
    controls["inverse_cost"] = 1 / controls["cost"]
    controls["limited"] = rates.moves[control, code] == _limited_code(problem)
    return Part(
        cost=problem.state_costs[codes, nodes].sum(axis=1),
        occupied=(codes == _limited_code(problem)).sum(axis=1, dtype=np.int64),
        active=np.asarray(rates.active[codes].any(axis=1)),
        force=np.ascontiguousarray(np.delete(force, nodes, axis=1).reshape(rows, -1)),
        events=events,
        event_starts=event_starts,
        controls=controls,
        control_starts=_starts(np.bincount(row, minlength=rows)),
    )


def _ask(rates: Rates, status: Status, n_controls: int) -> Floats:
    """The policy's rates, as (B, N, C)."""
    (count, n), answer = status.shape, rates(status)
    wanted = "one rate a node in each state" + ", for each control" * (n_controls != 1)
    try:
        table = np.asarray(answer, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"the policy must return numbers: {wanted}") from None
    if table.shape != (count, n_controls * n):
        raise InputError(
            f"the policy returned shape {table.shape} for states of shape {status.shape}: "
            f"return {wanted}, in shape {(count, n_controls * n)}"
        )
    return table.reshape(count, n_controls, n).transpose(0, 2, 1)
