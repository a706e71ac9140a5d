"""The gradient that Φ's parameters follow, from the residual R in one state.

With the temporal-difference error e = R / total rate, the loss is ē·(mix·e − Φ), where ē is e
clipped and held fixed. Its second part is temporal-difference learning, which finds the right level
and the best rates. Its first part is gradient descent on R², which keeps the second stable.
"""

import numpy as np

from ...engine import HEALTHY, TREATED, UNTREATED
from ...support.compiled import inline
from .basis import (
    EXPONENTIALS,
    EXPONENTS,
    FLOWS,
    NO_EVENT,
    SHARES,
    TREATMENT,
    Basis,
    clear,
    coefficient_rows,
)
from .chains import Chains, StateSummary
from .simd import Rows, add_to, load, splat


@inline
def add_coefficient_slopes(
    basis: Basis,
    work: Rows,
    summary: StateSummary,
    on_residual: float,
    on_value: float,
    slopes: Rows,
) -> None:
    """Add the slopes of on_residual·R + on_value·Φ. Those in the exponents take their place."""
    blocks = basis.n_blocks
    clear(basis, work, EXPONENTS, EXPONENTIALS)
    for event in range(NO_EVENT + 1):
        rows = coefficient_rows(basis, summary.infected, summary.treated, event)
        direct, factor, flows = on_value - on_residual * summary.total_rate, 0.0, FLOWS * blocks
        if event != NO_EVENT:
            direct, factor = on_residual * summary.totals[event], on_residual
            flows += event * blocks
        for block in range(blocks):
            exponential = load(work, EXPONENTIALS * blocks + block)
            flow = splat(factor) * load(work, flows + block)
            slope = exponential * flow + splat(direct) * (splat(1.0) - exponential)
            add_to(slopes, rows[0] + block, slope)
            add_to(slopes, rows[1] + block, slope)
            share = load(work, (SHARES + event) * blocks + block)
            add_to(work, block, share * (splat(direct) - flow))


@inline
def add_weight_slopes(
    basis: Basis, chains: Chains, chain: int, on_residual: float, slopes: Rows
) -> None:
    """A weight acts through the exponents, and through the losses of its own node's events."""
    status, work, blocks = chains.status[chain], chains.work, basis.n_blocks
    n, entries, one = len(status), len(basis.block), splat(1.0)
    for node in range(n):
        own, rate = status[node], on_residual * chains.rates[node]
        if own == HEALTHY and rate == 0:
            continue
        shares, table = (SHARES + own) * blocks, (own == TREATED) * entries
        signed, held = splat(rate if own == HEALTHY else -rate), splat(own != HEALTHY)
        for entry in range(basis.first[node], basis.first[node + 1]):
            block = basis.block[np.uint64(entry)]
            after = load(work, shares + block) * (one - load(basis.losses, own * entries + entry))
            add_to(slopes, table + entry, signed * after + held * load(work, block))
        if own == UNTREATED and chains.rates[n + node] > 0:
            signed = splat(on_residual * chains.rates[n + node])
            for entry in range(basis.first[node], basis.first[node + 1]):
                share = load(work, (SHARES + TREATMENT) * blocks + basis.block[np.uint64(entry)])
                slope = signed * share * (one - load(basis.losses, TREATMENT * entries + entry))
                add_to(slopes, entries + entry, slope)
                add_to(slopes, entry, splat(0.0) - slope)
