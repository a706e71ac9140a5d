"""Φ as a `ValueFunction` that the engine follows, event by event.

An event changes the exponents by one node's weights, and the flows by the rates of that node and
its neighbours. So the episode's memory keeps both, and only the savings pass over all nodes.
"""

import numpy as np

from ...engine import HEALTHY, TREATED, UNTREATED, ValueFunction
from ...engine.policy import FROM_SCRATCH, StateView, evaluator, infection_rate
from ...support.arrays import Floats
from ...support.compiled import inline, macro
from .basis import (
    EXPONENTIALS,
    EXPONENTS,
    FLOWS,
    NO_EVENT,
    SHARES,
    TREATMENT,
    WORK_PARTS,
    Basis,
    add_exponents,
    add_flow,
    clear,
    exponentiate,
    fill_shares,
    natural_drift,
    treatment_jump,
)
from .model import Model
from .simd import WIDTH, Rows, load, splat, total, zero_rows

_ROW = WIDTH // 2  # float64 numbers that have the room of one vector
# The first row of the parameters. Then come the weights, losses, coefficients, first and block.
_ENTRIES, _BLOCKS, _LEVELS, _COST_UNIT, _RATE_UNIT = range(5)
_MOST_CHURN = 30  # the flows are summed anew once their changes pass this many times their size


def value_function_of(model: Model, basis: Basis) -> ValueFunction:
    """The basis's weights must be `rounded`."""
    entries = len(basis.block)
    untreated, treated = np.split(basis.weights.astype(np.float64), 2)
    losses = -np.expm1(np.concatenate([-untreated, untreated, treated, untreated - treated]))
    vectors = np.concatenate([basis.weights, losses, basis.coefficients])
    indices = np.concatenate([basis.first, basis.block])
    rows = zero_rows(1 + len(vectors) + -(-len(indices) // _ROW))
    rows[1 : 1 + len(vectors)] = vectors
    rows[1 + len(vectors) :].view(np.int64).ravel()[: len(indices)] = indices
    parameters = rows.view(np.float64).ravel()
    parameters[:5] = entries, basis.n_blocks, basis.levels, model.cost_unit, model.rate_unit
    return ValueFunction(
        parameters, _evaluate, WORK_PARTS * basis.n_blocks * _ROW + len(model.q) + 1
    )


def rounded(basis: Basis) -> Basis:
    """With weights on a grid on which float32 adds them exactly, whatever the order of events."""
    weights = basis.weights.astype(np.float64)
    sums = np.zeros((basis.n_blocks, WIDTH))
    np.add.at(sums, basis.block, np.maximum(*np.split(weights, 2)))
    grid = 2.0 ** (np.ceil(np.log2(sums.max() + 1)) - 23)
    return basis._replace(weights=(np.round(weights / grid) * grid).astype(np.float32))


@macro
def _unpack(parameters: Floats, n: int) -> Basis:
    entries, blocks, levels = (
        int(parameters[_ENTRIES]),
        int(parameters[_BLOCKS]),
        int(parameters[_LEVELS]),
    )
    losses, coefficients = _ROW * (1 + 2 * entries), _ROW * (1 + 6 * entries)
    indices = parameters[coefficients + _ROW * (n + 1 + levels) * blocks :].view(np.int64)
    first, block = indices[: n + 1], indices[n + 1 : n + 1 + entries]
    return Basis(
        first,
        block,
        blocks,
        levels,
        parameters[_ROW:],
        parameters[losses:],
        parameters[coefficients:],
    )


@inline
def _natural_rate(view: StateView, node: int) -> float:
    if view.status[node] == HEALTHY:
        return infection_rate(view, node)
    return float(view.recovery_rate + view.recovery_boost * (view.status[node] == TREATED))


@inline
def _follow_exponents(view: StateView, basis: Basis, work: Rows) -> None:
    if view.changed == FROM_SCRATCH:
        clear(basis, work, EXPONENTS, EXPONENTIALS)
        for node in range(len(view.status)):
            add_exponents(basis, work, node, view.status[node], 1.0)
    else:
        add_exponents(basis, work, view.changed, view.before, -1.0)
        add_exponents(basis, work, view.changed, view.status[view.changed], 1.0)


@inline
def _follow_flows(
    view: StateView, basis: Basis, work: Rows, counted: Floats, per_unit: float
) -> float:
    """Returns the total rate of infections.

    `counted` has each node's rate as it stands in the flows, and then the *churn*: the sum of the
    sizes of all changes since they were last summed anew, which bounds their rounding error.
    """
    n, from_scratch = len(view.status), view.changed == FROM_SCRATCH
    if not from_scratch:
        add_flow(basis, work, view.changed, view.before, -counted[view.changed] * per_unit)
        counted[n] += counted[view.changed]
        counted[view.changed] = 0.0
    while True:
        if from_scratch:
            counted.fill(0.0)
            clear(basis, work, FLOWS, FLOWS + TREATMENT)
        size = churn = infections = 0.0
        for node in range(n):
            rate = _natural_rate(view, node)
            size += rate
            infections += rate * (view.status[node] == HEALTHY)
            if rate != counted[node]:
                add_flow(basis, work, node, view.status[node], (rate - counted[node]) * per_unit)
                churn += abs(rate - counted[node])
                counted[node] = rate
        counted[n] += churn
        if from_scratch or counted[n] <= _MOST_CHURN * size:
            return infections
        from_scratch = True


@inline
def _saving(basis: Basis, work: Rows, node: int, status: int) -> float:
    """Φ with the node untreated less Φ with it treated, but for the shift."""
    entries, blocks, one, sums = len(basis.block), basis.n_blocks, splat(1.0), splat(0.0)
    for entry in range(basis.first[node], basis.first[node + 1]):
        kept, untreated = one - load(basis.losses, TREATMENT * entries + entry), one
        if status == HEALTHY:
            untreated = one - load(basis.losses, HEALTHY * entries + entry)
        elif status == TREATED:
            untreated = one / kept
        shares = SHARES * blocks + basis.block[np.uint64(entry)]
        sums = sums + load(work, shares + NO_EVENT * blocks) * (one - untreated)
        sums = sums - load(work, shares + TREATMENT * blocks) * (one - untreated * kept)
    return float(total(sums))


@inline
def _write_savings(
    view: StateView, basis: Basis, work: Rows, status: int, unit: float, savings: Floats
) -> None:
    """For the nodes of one status, each as if it alone were untreated."""
    infected, treated = view.infected + (status == HEALTHY), view.treated - (status == TREATED)
    # A held action may outlast a wait for a free place, so it gets the rates for the last place.
    treated = min(treated, basis.levels - 2)
    shift = fill_shares(basis, work, infected, treated, TREATMENT)
    if status != UNTREATED:
        fill_shares(basis, work, infected, treated, NO_EVENT)
    for node in range(len(view.status)):
        if view.status[node] == status == UNTREATED:
            savings[node] = -unit * (shift + treatment_jump(basis, work, node))
        elif view.status[node] == status:
            savings[node] = unit * (_saving(basis, work, node, status) - shift)


@evaluator
def _evaluate(
    view: StateView, parameters: Floats, memory: Floats, savings: Floats
) -> tuple[float, float]:
    basis, unit = _unpack(parameters, len(view.status)), parameters[_COST_UNIT]
    _follow_exponents(view, basis, memory)
    exponentiate(basis, memory)
    for status in range(3):
        if status == UNTREATED or view.all_nodes:
            _write_savings(view, basis, memory, status, unit, savings)
    if not view.wants_drift:
        return 0.0, 0.0
    counted = memory[WORK_PARTS * basis.n_blocks * _ROW :][: len(view.status) + 1]
    per_unit = 1 / parameters[_RATE_UNIT]
    infections = _follow_flows(view, basis, memory, counted, per_unit)
    recoveries = (view.infected - view.treated) * view.recovery_rate
    cures = view.treated * (view.recovery_rate + view.recovery_boost)
    totals = (infections * per_unit, recoveries * per_unit, cures * per_unit, 0.0)
    drift = natural_drift(basis, memory, view.infected, view.treated, totals)
    value = fill_shares(basis, memory, view.infected, view.treated, NO_EVENT)
    return unit * value, unit * drift / per_unit
