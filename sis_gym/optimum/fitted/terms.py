"""The form of the value function, and what it says of one state.

    Φ(s) = Σ_k a_k · (1 − E_k),   E_k = exp(−Σ_i w_k[i, status_i]),   w_k[i, healthy] = 0

Terms come in blocks of 16 that share their nodes, and a node has an *entry* for each block that it
is in. On a small graph every node is in every block. An event at a node multiplies each E_k by a
stored factor, so the jump that it would cause in Φ is one dot product over the node's entries.

With a capacity the coefficients a depend on the number under treatment, which is the *level*.
"""

from typing import NamedTuple

import numpy as np

from ...engine import HEALTHY, TREATED, UNTREATED
from ...support.arrays import Ints
from ...support.compiled import inline
from .simd import Rows, add_to, decay, load, splat, store, total, zero_rows

TREATMENT = 3  # the other events are named by the status that they end: 0 infects, 1 and 2 heal
SAME, CURE, TREAT = range(3)  # an event's *move*: the level stays, falls or rises

# The *work rows* of a state have these parts, each of one row a block. There are shares a·E for
# the level after each move, and flows Σ rate·loss over the events of each move.
EXPONENTS, EXPONENTIALS, SHARES, FLOWS, WORK_PARTS = 0, 1, 2, 5, 8


class Terms(NamedTuple):
    first: Ints  # (N + 1,) where each node's entries start
    block: Ints  # (entries,)
    n_blocks: int
    levels: int
    weights: Rows  # (2·entries, ·) w of an untreated node, then of a treated one
    losses: Rows  # (4·entries, ·) the part of E that each event takes away
    coefficients: Rows  # (levels·blocks, ·) a


def blank_terms(first: Ints, block: Ints, levels: int) -> Terms:
    entries, blocks = len(block), int(block.max()) + 1
    sizes = (2 * entries, 4 * entries, levels * blocks)
    return Terms(first, block, blocks, levels, *map(zero_rows, sizes))


@inline
def move_of(event: int) -> int:
    return max(event - 1, SAME)


@inline
def level_row(terms: Terms, treated: int, move: int) -> int:
    """Where the coefficients start that hold after a move."""
    level = treated + (move == TREAT) - (move == CURE)
    return min(max(level, 0), terms.levels - 1) * terms.n_blocks


@inline
def clear(terms: Terms, work: Rows) -> None:
    for row in range(WORK_PARTS * terms.n_blocks):
        store(work, row, splat(0.0))


@inline
def add_exponents(terms: Terms, work: Rows, node: int, status: int, sign: float) -> None:
    if status != HEALTHY:
        table, signs = (status - UNTREATED) * len(terms.block), splat(sign)
        for entry in range(terms.first[node], terms.first[node + 1]):
            add_to(work, terms.block[np.uint64(entry)], signs * load(terms.weights, table + entry))


@inline
def add_flow(terms: Terms, work: Rows, node: int, event: int, rate: float) -> None:
    table, flows = event * len(terms.block), (FLOWS + move_of(event)) * terms.n_blocks
    rates = splat(rate)
    for entry in range(terms.first[node], terms.first[node + 1]):
        loss = load(terms.losses, table + entry)
        add_to(work, flows + terms.block[np.uint64(entry)], rates * loss)


@inline
def weigh(terms: Terms, work: Rows, treated: int) -> tuple[float, float, float]:
    """Fill in E and the shares from the exponents.

    Returns Φ, and what it would gain from the coefficients of one level down and one level up.
    """
    blocks, same_row = terms.n_blocks, level_row(terms, treated, SAME)
    down_row, up_row = level_row(terms, treated, CURE), level_row(terms, treated, TREAT)
    value = fall = rise = splat(0.0)
    for block in range(blocks):
        exponential = decay(load(work, block))
        same = load(terms.coefficients, same_row + block)
        down = load(terms.coefficients, down_row + block)
        up = load(terms.coefficients, up_row + block)
        store(work, EXPONENTIALS * blocks + block, exponential)
        store(work, (SHARES + SAME) * blocks + block, same * exponential)
        store(work, (SHARES + CURE) * blocks + block, down * exponential)
        store(work, (SHARES + TREAT) * blocks + block, up * exponential)
        present = splat(1.0) - exponential
        value = value + same * present
        fall, rise = fall + (down - same) * present, rise + (up - same) * present
    return total(value), total(fall), total(rise)


@inline
def treatment_jump(terms: Terms, work: Rows, node: int) -> float:
    """The change in Φ from treating an untreated node, but for the part from the new level."""
    table, shares = TREATMENT * len(terms.block), (SHARES + TREAT) * terms.n_blocks
    sums = splat(0.0)
    for entry in range(terms.first[node], terms.first[node + 1]):
        share = load(work, shares + terms.block[np.uint64(entry)])
        sums = sums + share * load(terms.losses, table + entry)
    return float(total(sums))


@inline
def flow_drift(terms: Terms, work: Rows) -> float:
    """Σ rate·jump over the events that `add_flow` was given, but for changes of level."""
    shares, flows, sums = SHARES * terms.n_blocks, FLOWS * terms.n_blocks, splat(0.0)
    for row in range(3 * terms.n_blocks):
        sums = sums + load(work, shares + row) * load(work, flows + row)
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
