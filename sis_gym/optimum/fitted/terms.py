"""The form of the value function, and what it says of one state.

    Φ(s) = Σ_k a_k · (1 − E_k),   E_k = exp(−Σ_i w_k[i, status_i]),   w_k[i, healthy] = 0

A coefficient a_k is the sum of a part for the number of infected nodes and, with a capacity, a
part for the number under treatment. Call those two numbers the *counts*.

An event at a node multiplies each E_k by a stored factor, so the jump that it would cause in Φ is
one dot product, plus a *shift* from the new counts that all events of its kind share.

Terms come in blocks of 16 that have the same nodes, and a node has an *entry* for each block that
it is in.
"""

from typing import NamedTuple

import numpy as np

from ...engine import HEALTHY, TREATED, UNTREATED
from ...support.arrays import Ints
from ...support.compiled import inline
from .simd import Rows, Vector, add_to, decay, load, splat, store, total, zero_rows

# The first three kinds of event are named by the status that they end: 0 infects, 1 and 2 heal.
TREATMENT, NO_EVENT = 3, 4

# The *work rows* of a state have these parts, each of one row a block. There are shares a·E with
# the counts after each kind of event or none, and flows Σ rate·loss over the events of each kind.
EXPONENTS, EXPONENTIALS, SHARES, FLOWS, WORK_PARTS = 0, 1, 2, 7, 11

ByEvent = tuple[float, float, float, float]


class Terms(NamedTuple):
    first: Ints  # (N + 1,) where each node's entries start
    block: Ints  # (entries,)
    n_blocks: int
    levels: int  # the capacity plus one; or one
    weights: Rows  # (2·entries, ·) w of an untreated node, then of a treated one
    losses: Rows  # (4·entries, ·) the part of E that each kind of event takes away
    coefficients: Rows  # ((N + 1 + levels)·blocks, ·) by number infected, then by number treated


def blank_terms(first: Ints, block: Ints, levels: int) -> Terms:
    entries, blocks = len(block), int(block.max()) + 1
    sizes = (2 * entries, 4 * entries, (len(first) + levels) * blocks)
    return Terms(first, block, blocks, levels, *map(zero_rows, sizes))


def copy_of(terms: Terms) -> Terms:
    copy = blank_terms(terms.first, terms.block, terms.levels)
    copy.weights[:], copy.losses[:] = terms.weights, terms.losses
    copy.coefficients[:] = terms.coefficients
    return copy


@inline
def coefficient_rows(terms: Terms, infected: int, treated: int, event: int) -> tuple[int, int]:
    """Where the two parts of the coefficients start that hold after an event."""
    infected += (event == HEALTHY) - (event == UNTREATED) - (event == TREATED)
    treated += (event == TREATMENT) - (event == TREATED)
    by_infected = min(max(infected, 0), len(terms.first) - 1)
    by_treated = len(terms.first) + min(max(treated, 0), terms.levels - 1)
    return by_infected * terms.n_blocks, by_treated * terms.n_blocks


@inline
def clear(terms: Terms, work: Rows, part: int, end: int) -> None:
    for row in range(part * terms.n_blocks, end * terms.n_blocks):
        store(work, row, splat(0.0))


@inline
def add_exponents(terms: Terms, work: Rows, node: int, status: int, sign: float) -> None:
    if status != HEALTHY:
        table, signs = (status - UNTREATED) * len(terms.block), splat(sign)
        for entry in range(terms.first[node], terms.first[node + 1]):
            add_to(work, terms.block[np.uint64(entry)], signs * load(terms.weights, table + entry))


@inline
def add_flow(terms: Terms, work: Rows, node: int, event: int, rate: float) -> None:
    table, flows, rates = event * len(terms.block), (FLOWS + event) * terms.n_blocks, splat(rate)
    for entry in range(terms.first[node], terms.first[node + 1]):
        loss = load(terms.losses, table + entry)
        add_to(work, flows + terms.block[np.uint64(entry)], rates * loss)


@inline
def _coefficient(terms: Terms, rows: tuple[int, int], block: int) -> Vector:
    return load(terms.coefficients, rows[0] + block) + load(terms.coefficients, rows[1] + block)


@inline
def exponentiate(terms: Terms, work: Rows) -> None:
    for block in range(terms.n_blocks):
        store(work, EXPONENTIALS * terms.n_blocks + block, decay(load(work, block)))


@inline
def share_out(terms: Terms, work: Rows, infected: int, treated: int, event: int) -> float:
    """Fill in the shares for a kind of event, and return its shift; or Φ, for no event."""
    blocks, sums = terms.n_blocks, splat(0.0)
    before = coefficient_rows(terms, infected, treated, NO_EVENT)
    after = coefficient_rows(terms, infected, treated, event)
    for block in range(blocks):
        exponential = load(work, EXPONENTIALS * blocks + block)
        coefficient = _coefficient(terms, after, block)
        store(work, (SHARES + event) * blocks + block, coefficient * exponential)
        if event != NO_EVENT:
            coefficient = coefficient - _coefficient(terms, before, block)
        sums = sums + coefficient * (splat(1.0) - exponential)
    return float(total(sums))


@inline
def natural_drift(terms: Terms, work: Rows, infected: int, treated: int, totals: ByEvent) -> float:
    """Σ rate·jump over infections and recoveries, from their flows and their total rates."""
    drift = 0.0
    for event in range(TREATMENT):
        drift += totals[event] * share_out(terms, work, infected, treated, event)
    shares, flows, sums = SHARES * terms.n_blocks, FLOWS * terms.n_blocks, splat(0.0)
    for row in range(TREATMENT * terms.n_blocks):
        sums = sums + load(work, shares + row) * load(work, flows + row)
    return drift + float(total(sums))


@inline
def treatment_jump(terms: Terms, work: Rows, node: int) -> float:
    """The change in Φ from treating an untreated node, but for the shift."""
    table, shares = TREATMENT * len(terms.block), (SHARES + TREATMENT) * terms.n_blocks
    sums = splat(0.0)
    for entry in range(terms.first[node], terms.first[node + 1]):
        share = load(work, shares + terms.block[np.uint64(entry)])
        sums = sums + share * load(terms.losses, table + entry)
    return float(total(sums))


@inline
def tabulate(terms: Terms, entry: int) -> None:
    """Fill in an entry's losses from its weights."""
    entries, one = len(terms.block), splat(1.0)
    untreated = decay(load(terms.weights, entry))
    treated = decay(load(terms.weights, entries + entry))
    store(terms.losses, HEALTHY * entries + entry, one - untreated)
    store(terms.losses, UNTREATED * entries + entry, one - one / untreated)
    store(terms.losses, TREATED * entries + entry, one - one / treated)
    store(terms.losses, TREATMENT * entries + entry, one - treated / untreated)
