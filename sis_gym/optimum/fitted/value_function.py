"""Φ as a potential that the engine follows, event by event.

An event changes the exponents by one node's weights, and the flows by the rates of that node and
its neighbours. So the lane's memory keeps both, and only the savings take a pass over the nodes.
"""

import numpy as np

from ...engine import HEALTHY, TREATED, UNTREATED, ValueFunction
from ...engine.policy import AFRESH, StateView, appraisal, infection_rate
from ...support.arrays import Floats
from ...support.compiled import inline, macro
from .model import Model
from .simd import WIDTH, Rows, load, splat, total, zero_rows
from .terms import (
    EXPONENTIALS,
    EXPONENTS,
    FLOWS,
    NO_EVENT,
    SHARES,
    TREATMENT,
    WORK_PARTS,
    Terms,
    add_exponents,
    add_flow,
    clear,
    exponentiate,
    natural_drift,
    share_out,
    treatment_jump,
)

_ROW = WIDTH // 2  # float64 numbers that have the room of one vector
# The first row of the numbers. After it come the weights, losses, coefficients, first and block.
_ENTRIES, _BLOCKS, _LEVELS, _COST_UNIT, _RATE_UNIT = range(5)
_MOST_CHURN = 30  # the flows are summed anew once their changes pass this many times their size


def value_function_of(model: Model, terms: Terms) -> ValueFunction:
    """The terms' weights must be `rounded`."""
    entries = len(terms.block)
    untreated, treated = np.split(terms.weights.astype(np.float64), 2)
    losses = -np.expm1(np.concatenate([-untreated, untreated, treated, untreated - treated]))
    vectors = np.concatenate([terms.weights, losses, terms.coefficients])
    indices = np.concatenate([terms.first, terms.block])
    rows = zero_rows(1 + len(vectors) + -(-len(indices) // _ROW))
    rows[1 : 1 + len(vectors)] = vectors
    rows[1 + len(vectors) :].view(np.int64).ravel()[: len(indices)] = indices
    numbers = rows.view(np.float64).ravel()
    numbers[:5] = entries, terms.n_blocks, terms.levels, model.cost_unit, model.rate_unit
    return ValueFunction(numbers, _appraise, WORK_PARTS * terms.n_blocks * _ROW + len(model.q) + 1)


def rounded(terms: Terms) -> Terms:
    """With weights on a grid on which float32 adds them exactly, whatever the order of events."""
    weights = terms.weights.astype(np.float64)
    sums = np.zeros((terms.n_blocks, WIDTH))
    np.add.at(sums, terms.block, np.maximum(*np.split(weights, 2)))
    grid = 2.0 ** (np.ceil(np.log2(sums.max() + 1)) - 23)
    return terms._replace(weights=(np.round(weights / grid) * grid).astype(np.float32))


@macro
def _unpack(numbers: Floats, n: int) -> Terms:
    entries, blocks, levels = int(numbers[_ENTRIES]), int(numbers[_BLOCKS]), int(numbers[_LEVELS])
    losses, coefficients = _ROW * (1 + 2 * entries), _ROW * (1 + 6 * entries)
    indices = numbers[coefficients + _ROW * (n + 1 + levels) * blocks :].view(np.int64)
    first, block = indices[: n + 1], indices[n + 1 : n + 1 + entries]
    return Terms(
        first, block, blocks, levels, numbers[_ROW:], numbers[losses:], numbers[coefficients:]
    )


@inline
def _natural_rate(scene: StateView, node: int) -> float:
    if scene.status[node] == HEALTHY:
        return infection_rate(scene, node)
    return float(scene.recovery_rate + scene.recovery_boost * (scene.status[node] == TREATED))


@inline
def _follow_exponents(scene: StateView, terms: Terms, work: Rows) -> None:
    if scene.changed == AFRESH:
        clear(terms, work, EXPONENTS, EXPONENTIALS)
        for node in range(len(scene.status)):
            add_exponents(terms, work, node, scene.status[node], 1.0)
    else:
        add_exponents(terms, work, scene.changed, scene.before, -1.0)
        add_exponents(terms, work, scene.changed, scene.status[scene.changed], 1.0)


@inline
def _follow_flows(
    scene: StateView, terms: Terms, work: Rows, counted: Floats, per_unit: float
) -> float:
    """Returns the total rate of infections.

    `counted` has each node's rate as it stands in the flows, and then the churn.
    """
    n, afresh = len(scene.status), scene.changed == AFRESH
    if not afresh:
        add_flow(terms, work, scene.changed, scene.before, -counted[scene.changed] * per_unit)
        counted[n] += counted[scene.changed]
        counted[scene.changed] = 0.0
    while True:
        if afresh:
            counted.fill(0.0)
            clear(terms, work, FLOWS, FLOWS + TREATMENT)
        size = churn = infections = 0.0
        for node in range(n):
            rate = _natural_rate(scene, node)
            size += rate
            infections += rate * (scene.status[node] == HEALTHY)
            if rate != counted[node]:
                add_flow(terms, work, node, scene.status[node], (rate - counted[node]) * per_unit)
                churn += abs(rate - counted[node])
                counted[node] = rate
        counted[n] += churn
        if afresh or counted[n] <= _MOST_CHURN * size:
            return infections
        afresh = True


@inline
def _saving(terms: Terms, work: Rows, node: int, status: int) -> float:
    """Φ with the node untreated less Φ with it treated, but for the shift."""
    entries, blocks, one, sums = len(terms.block), terms.n_blocks, splat(1.0), splat(0.0)
    for entry in range(terms.first[node], terms.first[node + 1]):
        kept, untreated = one - load(terms.losses, TREATMENT * entries + entry), one
        if status == HEALTHY:
            untreated = one - load(terms.losses, HEALTHY * entries + entry)
        elif status == TREATED:
            untreated = one / kept
        shares = SHARES * blocks + terms.block[np.uint64(entry)]
        sums = sums + load(work, shares + NO_EVENT * blocks) * (one - untreated)
        sums = sums - load(work, shares + TREATMENT * blocks) * (one - untreated * kept)
    return float(total(sums))


@inline
def _write_savings(
    scene: StateView, terms: Terms, work: Rows, status: int, unit: float, savings: Floats
) -> None:
    """For the nodes of one status, each as if it alone were untreated."""
    infected, treated = scene.infected + (status == HEALTHY), scene.treated - (status == TREATED)
    # A held action may outlast a wait for a free place, so it gets the rates for the last place.
    treated = min(treated, terms.levels - 2)
    shift = share_out(terms, work, infected, treated, TREATMENT)
    if status != UNTREATED:
        share_out(terms, work, infected, treated, NO_EVENT)
    for node in range(len(scene.status)):
        if scene.status[node] == status == UNTREATED:
            savings[node] = -unit * (shift + treatment_jump(terms, work, node))
        elif scene.status[node] == status:
            savings[node] = unit * (_saving(terms, work, node, status) - shift)


@appraisal
def _appraise(
    scene: StateView, numbers: Floats, memory: Floats, savings: Floats
) -> tuple[float, float]:
    terms, unit = _unpack(numbers, len(scene.status)), numbers[_COST_UNIT]
    _follow_exponents(scene, terms, memory)
    exponentiate(terms, memory)
    for status in range(3):
        if status == UNTREATED or scene.everyone:
            _write_savings(scene, terms, memory, status, unit, savings)
    if not scene.wants_drift:
        return 0.0, 0.0
    counted = memory[WORK_PARTS * terms.n_blocks * _ROW :][: len(scene.status) + 1]
    per_unit = 1 / numbers[_RATE_UNIT]
    infections = _follow_flows(scene, terms, memory, counted, per_unit)
    recoveries = (scene.infected - scene.treated) * scene.recovery_rate
    cures = scene.treated * (scene.recovery_rate + scene.recovery_boost)
    totals = (infections * per_unit, recoveries * per_unit, cures * per_unit, 0.0)
    drift = natural_drift(terms, memory, scene.infected, scene.treated, totals)
    value = share_out(terms, memory, scene.infected, scene.treated, NO_EVENT)
    return unit * value, unit * drift / per_unit
