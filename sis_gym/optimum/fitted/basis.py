"""The basis functions that the value function is a sum of, and their values in one state.

    Φ(s) = Σ_k a_k · (1 − E_k),   E_k = exp(−Σ_i w_k[i, status_i]),   w_k[i, healthy] = 0

A coefficient a_k is the sum of a part for the number of infected nodes and, with a capacity, a
part for the number under treatment. Call those two numbers the *counts*.

An event at a node multiplies each E_k by a stored factor, so the jump that it would cause in Φ is
one dot product, plus a *shift* from the new counts that all events of its kind share.

The terms come in blocks of 16 that have the same nodes, and a node has an *entry* for each
block that it is in.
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


class Basis(NamedTuple):
    first: Ints  # (N + 1,) where each node's entries start
    block: Ints  # (entries,) the block of each entry
    n_blocks: int  # of 16 terms each
    levels: int  # the capacity plus one; or one
    weights: Rows  # (2·entries, ·) w of an untreated node, then of a treated one
    losses: Rows  # (4·entries, ·) the part of E that each kind of event takes away
    coefficients: Rows  # ((N + 1 + levels)·blocks, ·) by number infected, then by number treated


def blank_basis(first: Ints, block: Ints, levels: int) -> Basis:
    entries, blocks = len(block), int(block.max()) + 1
    sizes = (2 * entries, 4 * entries, (len(first) + levels) * blocks)
    return Basis(first, block, blocks, levels, *map(zero_rows, sizes))


def copy_of(basis: Basis) -> Basis:
    copy = blank_basis(basis.first, basis.block, basis.levels)
    copy.weights[:], copy.losses[:] = basis.weights, basis.losses
    copy.coefficients[:] = basis.coefficients
    return copy


@inline
def coefficient_rows(basis: Basis, infected: int, treated: int, event: int) -> tuple[int, int]:
    """Where the two parts of the coefficients start that hold after an event."""
    infected += (event == HEALTHY) - (event == UNTREATED) - (event == TREATED)
    treated += (event == TREATMENT) - (event == TREATED)
    by_infected = min(max(infected, 0), len(basis.first) - 1)
    by_treated = len(basis.first) + min(max(treated, 0), basis.levels - 1)
    return by_infected * basis.n_blocks, by_treated * basis.n_blocks


@inline
def clear(basis: Basis, work: Rows, part: int, end: int) -> None:
    for row in range(part * basis.n_blocks, end * basis.n_blocks):
        store(work, row, splat(0.0))


@inline
def add_exponents(basis: Basis, work: Rows, node: int, status: int, sign: float) -> None:
    if status != HEALTHY:
        table, signs = (status - UNTREATED) * len(basis.block), splat(sign)
        for entry in range(basis.first[node], basis.first[node + 1]):
            add_to(work, basis.block[np.uint64(entry)], signs * load(basis.weights, table + entry))


@inline
def add_flow(basis: Basis, work: Rows, node: int, event: int, rate: float) -> None:
    table, flows, rates = event * len(basis.block), (FLOWS + event) * basis.n_blocks, splat(rate)
    for entry in range(basis.first[node], basis.first[node + 1]):
        loss = load(basis.losses, table + entry)
        add_to(work, flows + basis.block[np.uint64(entry)], rates * loss)


@inline
def _coefficient(basis: Basis, rows: tuple[int, int], block: int) -> Vector:
    return load(basis.coefficients, rows[0] + block) + load(basis.coefficients, rows[1] + block)


@inline
def exponentiate(basis: Basis, work: Rows) -> None:
    for block in range(basis.n_blocks):
        store(work, EXPONENTIALS * basis.n_blocks + block, decay(load(work, block)))


@inline
def fill_shares(basis: Basis, work: Rows, infected: int, treated: int, event: int) -> float:
    """Fill in the shares for a kind of event, and return its shift; or Φ, for no event."""
    blocks, sums = basis.n_blocks, splat(0.0)
    before = coefficient_rows(basis, infected, treated, NO_EVENT)
    after = coefficient_rows(basis, infected, treated, event)
    for block in range(blocks):
        exponential = load(work, EXPONENTIALS * blocks + block)
        coefficient = _coefficient(basis, after, block)
        store(work, (SHARES + event) * blocks + block, coefficient * exponential)
        if event != NO_EVENT:
            coefficient = coefficient - _coefficient(basis, before, block)
        sums = sums + coefficient * (splat(1.0) - exponential)
    return float(total(sums))


@inline
def natural_drift(basis: Basis, work: Rows, infected: int, treated: int, totals: ByEvent) -> float:
    """Σ rate·jump over infections and recoveries, from their flows and their total rates."""
    drift = 0.0
    for event in range(TREATMENT):
        drift += totals[event] * fill_shares(basis, work, infected, treated, event)
    shares, flows, sums = SHARES * basis.n_blocks, FLOWS * basis.n_blocks, splat(0.0)
    for row in range(TREATMENT * basis.n_blocks):
        sums = sums + load(work, shares + row) * load(work, flows + row)
    return drift + float(total(sums))


@inline
def treatment_jump(basis: Basis, work: Rows, node: int) -> float:
    """The change in Φ from treating an untreated node, but for the shift."""
    table, shares = TREATMENT * len(basis.block), (SHARES + TREATMENT) * basis.n_blocks
    sums = splat(0.0)
    for entry in range(basis.first[node], basis.first[node + 1]):
        share = load(work, shares + basis.block[np.uint64(entry)])
        sums = sums + share * load(basis.losses, table + entry)
    return float(total(sums))


@inline
def tabulate(basis: Basis, entry: int) -> None:
    """Fill in an entry's losses from its weights."""
    entries, one = len(basis.block), splat(1.0)
    untreated = decay(load(basis.weights, entry))
    treated = decay(load(basis.weights, entries + entry))
    store(basis.losses, HEALTHY * entries + entry, one - untreated)
    store(basis.losses, UNTREATED * entries + entry, one - one / untreated)
    store(basis.losses, TREATED * entries + entry, one - one / treated)
    store(basis.losses, TREATMENT * entries + entry, one - treated / untreated)
