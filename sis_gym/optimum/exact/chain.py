"""One problem's chain as tables, and passes over all its states on a thread pool."""

import contextlib
import itertools
import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...problem import Problem
from ...support.arrays import Floats, Ints, Records, Status
from ...support.errors import InputError
from ...support.workers import Spread
from . import kernels
from .kernels import CONTROL, EVENT, Part, Tables
from .policy_iteration import BYTES_PER_STATE, is_planar, iterate_policies
from .states import Counts, States, all_codes, rank_of

Rates: TypeAlias = Callable[[Status], ArrayLike]

_MOST_STATES_IN_BLOCK = 4096
_NODES_PER_PASS = 10
_BYTES_PER_MOVE = 150  # in a row of a table, while it is made
_BLOCKS_IN_TASK = 16  # about a millisecond: long enough to hand to a thread, short for Ctrl-C


class Chain:
    """The Bellman equations of a problem: the optimum's, until a policy is fixed."""

    def __init__(self, states: States, spread: Spread) -> None:
        self.states, self.problem, self.spread = states, states.problem, spread
        problem, n, self.n_states = states.problem, states.problem.n_nodes, states.count
        self._inner = _inner_classes(states)
        inner, outer = np.split(np.arange(len(states.sizes)), [self._inner])
        places, blocks = states.counts_of(inner), states.counts_of(outer)
        stage = np.argsort(problem.disease._course)
        self._tables = Tables(
            places=_part(states, places, inner),
            blocks=_part(states, blocks, outer),
            order=np.argsort(-(places @ stage) @ states.strides[inner], kind="stable"),
            capacity=n + 1 if problem.capacity is None else min(problem.capacity, n + 1),
            discount_rate=problem.discount_rate,
            max_rate=problem.max_rate,
            policy=np.empty(0),
            policy_starts=np.zeros(len(blocks) + 1, np.uint64),
        )
        # An event changes one node's stage, so blocks with equal sums of stages never read each
        # other's values. They can be relaxed in any order, or at once, with the same result.
        sums = (blocks @ stage).sum(axis=1)
        self._waves = [_tasks(np.flatnonzero(sums == s)) for s in range(sums.max(), -1, -1)]
        self._all_blocks = _tasks(np.arange(len(sums)))

    def first_guess(self) -> Floats:
        """Zeros; or, where elimination is cheap, values that the sweeps need only confirm."""
        values = np.zeros(self.n_states)
        if is_planar(self.states):
            # A system that is singular in double precision is left to the sweeps, which say so.
            with contextlib.suppress(RuntimeError), np.errstate(all="ignore"):
                iterate_policies(self._tables, values)
        return values if np.isfinite(values).all() else np.zeros(self.n_states)

    def sweep(self, values: Floats) -> None:
        """Gauss-Seidel passes, in place, from the last stages of the disease to the first.

        Only the moves that close a cycle, such as recovery in SIS, see the values of the pass
        before. Fast infection or treatment therefore does not slow convergence. The number of
        those moves grows with the nodes, so a sweep of many twins has several passes.
        """
        for wave in self._waves * max(1, self.problem.n_nodes // _NODES_PER_PASS):
            self.spread(lambda blocks: kernels.relax(self._tables, values, blocks), wave)

    def residual(self, values: Floats, relative: bool = False) -> float:
        """The max-norm Bellman residual of `values`; if `relative`, over each state's value."""

        def measure(blocks: Ints) -> float:
            return kernels.largest_imbalance(self._tables, values, blocks, relative)

        return float(max(self.spread(measure, self._all_blocks)))

    def follow(self, rates: Rates, advance: Callable[[float], None]) -> None:
        """Ask the policy for its rates once in every state, and keep those that can act."""
        assert not self.states.is_lumped
        t, inner, k, starts = self._tables, self._inner, self.states.k, self._policy_starts()
        policy, movable = np.empty(starts[-1]), self.problem.disease.rates.targets.T >= 0
        blocks = all_codes(k, self.problem.n_nodes - inner)
        status = np.pad(all_codes(k, inner), ((0, 0), (0, blocks.shape[1])))
        can_act = movable[status]
        for block, codes in enumerate(blocks):
            status[:, inner:], can_act[:, inner:] = codes, movable[codes]
            seen = self.problem.disease.visible(status).copy()  # it may write to its argument
            answer = _ask(rates, seen, can_act.shape[2])
            chosen = answer[can_act]
            if np.isnan(chosen).any() and np.isnan(answer[self._acting(status)]).any():
                raise InputError(
                    "the policy returned NaN for a node that it controls: return a rate from 0 up"
                )
            policy[starts[block] : starts[block + 1]] = chosen.clip(0, t.max_rate)
            advance(1 / len(blocks))
        self._tables = t._replace(policy=policy, policy_starts=starts)

    def hold(self, rates: Floats) -> None:
        """Fix the policy to (C·N,) rates that ignore the state, and are the same for twins."""
        t, starts = self._tables, self._policy_starts()
        policy, ends = np.empty(starts[-1]), t.places.control_starts[1:].astype(np.int64)
        rates = rates.clip(0, t.max_rate)
        inner, by_block = rates[t.places.controls["entry"]], t.blocks.control_starts[1:-1]
        for block, outer in enumerate(np.split(rates[t.blocks.controls["entry"]], by_block)):
            both = np.insert(inner, np.repeat(ends, len(outer)), np.tile(outer, len(ends)))
            policy[starts[block] : starts[block + 1]] = both
        self._tables = t._replace(policy=policy, policy_starts=starts)

    def _policy_starts(self) -> NDArray[np.uint64]:
        t = self._tables
        return _starts(len(t.places.controls) + len(t.order) * np.diff(t.blocks.control_starts))

    def _acting(self, status: Status) -> NDArray[np.bool_]:
        """(B, N, C) the rates that count: not past the capacity, nor after the episode's end."""
        rates, limited = self.problem.disease.rates, _limited_code(self.problem)
        targets = rates.targets.T[status]
        is_full = (status == limited).sum(axis=1) >= self._tables.capacity
        acting = (targets >= 0) & ~(is_full[:, None, None] & (targets == limited))
        return np.asarray(acting & (rates.active[status].sum(axis=1) > 0)[:, None, None])


def table_bytes(states: States) -> int:
    """Roughly the memory for a lumped chain's tables and first guess. A full chain's are small."""
    rates = states.problem.disease.rates
    moves = np.count_nonzero(rates.transmissions.sum(axis=2) + rates.transitions)
    moves += np.count_nonzero(rates.targets >= 0)
    inner, outer = np.split(np.array(states.ways, object), [_inner_classes(states)])
    rows = sum(math.prod(part) * len(part) for part in (inner, outer)) * states.is_lumped
    return int(_BYTES_PER_MOVE * int(moves) * rows + BYTES_PER_STATE * rows * is_planar(states))


def _inner_classes(states: States) -> int:
    sizes = itertools.accumulate(states.ways, operator.mul)
    return max(1, sum(size <= _MOST_STATES_IN_BLOCK for size in sizes))


def _tasks(blocks: Ints) -> list[Ints]:
    return np.array_split(blocks, -(-len(blocks) // _BLOCKS_IN_TASK))


def _starts(counts: ArrayLike) -> NDArray[np.uint64]:
    return np.pad(np.cumsum(counts, dtype=np.uint64), (1, 0))


def _limited_code(problem: Problem) -> int:
    """The state that the capacity limits; without one, a code that no state has."""
    disease = problem.disease
    return (
        len(disease.states) + 1
        if problem.capacity is None
        else disease.code(problem.capacity_state)
    )


def _part(states: States, counts: Counts, classes: Ints) -> Part:
    """The rows of some classes, from their (rows, len(classes), K) `counts`."""
    problem, rows, nodes = states.problem, len(counts), states.first_nodes[classes]
    rates, occupied, limited = problem.disease.rates, counts[..., None] > 0, _limited_code(problem)
    # Each kind of transmission has a column for each class, and a last one holds zeros.
    transmits = rates.transmissions.sum(axis=2) > 0
    tables = (problem.disease._rate_tables(operator.itemgetter(node)) for node in nodes)
    transmissions, transitions = (
        np.zeros((len(nodes), *rates.transmissions.shape)),
        np.zeros((len(nodes), *transmits.shape)),
    )
    for c, table in enumerate(tables):
        transmissions[c], transitions[c] = table
    by_neighbor = np.pad(transmissions[:, transmits], ((0, 0), (0, 1), (0, 0)))
    kinds = np.where(transmits, transmits.cumsum().reshape(transmits.shape) - 1, transmits.sum())
    force = np.einsum(
        "rik,ij->rjk", np.einsum("ris,iks->rik", counts, by_neighbor), states.links[classes]
    )

    def records(dtype: np.dtype[np.void], row: Ints, i: Ints, code: Ints, to: Any) -> Records:
        """For a node of class i that moves from one code to another."""
        found, moved, each = np.empty(len(row), dtype), counts[row, i], np.arange(len(row))
        found["nodes"], before = moved[each, code], rank_of(moved)
        moved[each, code] -= 1
        moved[each, to] += 1
        found["jump"] = (rank_of(moved) - before) * states.strides[classes[i]]
        return found

    row, i, code, to = np.nonzero(occupied & (transmits | (rates.transitions > 0)))
    events, kind = records(EVENT, row, i, code, to), kinds[code, to]
    on_itself = states.links.diagonal()[classes[i]] * by_neighbor[i, kind, code]
    events["rate"] = transitions[i, code, to] + (force[row, classes[i], kind] - on_itself)
    events["column"] = i * force.shape[2] + kind
    event_starts = _starts(np.bincount(row, minlength=rows))

    row, i, code, control = np.nonzero(occupied & (rates.targets.T >= 0))
    after = rates.moves[control, code]
    controls = records(CONTROL, row, i, code, np.where(after >= 0, after, code))
    controls["chance"] = rates.chances[control, code]
    controls["cost"] = problem.control_costs[control, nodes[i]]
    controls["inverse_cost"] = 1 / controls["cost"]
    controls["limited"] = rates.targets[control, code] == limited
    controls["entry"] = control * problem.n_nodes + nodes[i]
    return Part(
        cost=np.einsum("rik,ki->r", counts, problem.state_costs[:, nodes]),
        occupied=counts[:, :, limited : limited + 1].sum(axis=(1, 2), dtype=np.int64),
        active=np.asarray(counts[:, :, rates.active].any(axis=(1, 2))),
        force=np.ascontiguousarray(np.delete(force, classes, axis=1).reshape(rows, -1)),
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
