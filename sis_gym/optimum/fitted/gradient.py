"""The direction in which to move Φ's numbers, from the residual R in one state.

The loss is pull·(mix·R/speed − Φ), where the pull is R/speed, clipped and held fixed. Its second
part is temporal-difference learning, which finds the right level and the best rates. Its first
part descends on R², which keeps the second stable.
"""

import numpy as np

from ...engine import HEALTHY, TREATED, UNTREATED
from ...support.compiled import inline
from .chains import Chains, Outlook
from .simd import Rows, add_to, load, splat
from .terms import (
    EXPONENTIALS,
    EXPONENTS,
    FLOWS,
    NO_EVENT,
    SHARES,
    TREATMENT,
    Terms,
    clear,
    coefficient_rows,
)


@inline
def add_coefficient_slopes(
    terms: Terms,
    work: Rows,
    seen: Outlook,
    on_residual: float,
    on_value: float,
    slopes: Rows,
) -> None:
    """Add the slopes of on_residual·R + on_value·Φ. Those in the exponents take their place."""
    blocks = terms.n_blocks
    clear(terms, work, EXPONENTS, EXPONENTIALS)
    for event in range(NO_EVENT + 1):
        rows = coefficient_rows(terms, seen.infected, seen.treated, event)
        direct, factor, flows = on_value - on_residual * seen.speed, 0.0, FLOWS * blocks
        if event != NO_EVENT:
            direct, factor = on_residual * seen.totals[event], on_residual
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
    terms: Terms, chains: Chains, chain: int, on_residual: float, slopes: Rows
) -> None:
    """A weight acts through the exponents, and through the losses of its own node's events."""
    status, work, blocks = chains.status[chain], chains.work, terms.n_blocks
    n, entries, one = len(status), len(terms.block), splat(1.0)
    for node in range(n):
        own, rate = status[node], on_residual * chains.rates[node]
        if own == HEALTHY and rate == 0:
            continue
        shares, table = (SHARES + own) * blocks, (own == TREATED) * entries
        signed, held = splat(rate if own == HEALTHY else -rate), splat(own != HEALTHY)
        for entry in range(terms.first[node], terms.first[node + 1]):
            block = terms.block[np.uint64(entry)]
            after = load(work, shares + block) * (one - load(terms.losses, own * entries + entry))
            add_to(slopes, table + entry, signed * after + held * load(work, block))
        if own == UNTREATED and chains.rates[n + node] > 0:
            signed = splat(on_residual * chains.rates[n + node])
            for entry in range(terms.first[node], terms.first[node + 1]):
                share = load(work, (SHARES + TREATMENT) * blocks + terms.block[np.uint64(entry)])
                slope = signed * share * (one - load(terms.losses, TREATMENT * entries + entry))
                add_to(slopes, entries + entry, slope)
                add_to(slopes, entry, splat(0.0) - slope)
