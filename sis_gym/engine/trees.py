"""Sum trees, with their root at position 1.

The *pressure* tree picks a node in proportion to its infection rate. An event changes it once for
each neighbour, so it is wide and in integers: an update is a few independent additions. A leaf's
sign bit marks an infected node, whose pressure is kept up to date but counts for nothing.

The *burden* tree holds the infected nodes' costs, where they are too uneven for fixed point. It is
binary and in floats, and a parent is always recomputed from its children.

Positions are unsigned so that numba skips its test for negative indices.
"""

import numpy as np
from numpy.typing import NDArray

from ..support.arrays import Floats
from ..support.compiled import inline
from .memory import FAN_BITS

_FAN = 1 << FAN_BITS
_INFECTED_BIT = -(2**63)
_at = np.uint64


@inline
def add_above(tree: NDArray[np.int64], leaf: int, amount: int) -> None:
    position = _at(leaf)
    while position > _at(1):
        position >>= _at(FAN_BITS)
        tree[position] += amount


@inline
def add_pressure(tree: NDArray[np.int64], leaf: int, amount: int) -> None:
    before = tree[_at(leaf)]
    tree[_at(leaf)] = before + amount
    add_above(tree, leaf, amount & ~(before >> 63))


@inline
def toggle_susceptible(tree: NDArray[np.int64], leaf: int) -> None:
    before = tree[_at(leaf)]
    after = before ^ _INFECTED_BIT
    tree[_at(leaf)] = after
    add_above(tree, leaf, max(after, 0) - max(before, 0))


@inline
def pick_by_pressure(tree: NDArray[np.int64], base: int, target: int) -> int:
    """The node at which the running sum first exceeds `target`, which is below the total."""
    position = 1
    while position < base:
        first = position << FAN_BITS
        position, running, passed = first, 0, 0
        for child in range(_FAN - 1):
            running += max(tree[_at(first + child)], 0)
            position += running <= target
            passed = running if running <= target else passed
        target -= passed
    return position - base


@inline
def set_burden(tree: Floats, leaf: int, cost: float) -> None:
    tree[_at(leaf)] = cost
    while leaf > 1:
        leaf >>= 1
        tree[_at(leaf)] = tree[_at(2 * leaf)] + tree[_at(2 * leaf + 1)]
