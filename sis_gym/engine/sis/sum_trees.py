"""Sum trees, with their root at position 1.

The *force* tree picks a node in proportion to the force of infection on it. An event changes it
once for each neighbour, so it is wide and in integers: an update is a few independent additions. A
leaf's sign bit marks an infected node, whose force is kept up to date but counts for nothing.

The *cost* tree holds the infected nodes' costs, where they are too uneven for fixed point. It is
binary and in floats, and a parent is always recomputed from its children.
"""

import numpy as np
from numpy.typing import NDArray

from ...support.arrays import Floats
from ...support.compiled import inline, uint
from .arrays import FAN_BITS

_FAN = 1 << FAN_BITS
_INFECTED_BIT = -(2**63)


@inline
def add_above(tree: NDArray[np.int64], leaf: int, amount: int) -> None:
    position = uint(leaf)
    while position > uint(1):
        position >>= uint(FAN_BITS)
        tree[position] += amount


@inline
def add_force(tree: NDArray[np.int64], leaf: int, amount: int) -> None:
    before = tree[uint(leaf)]
    tree[uint(leaf)] = before + amount
    add_above(tree, leaf, amount & ~(before >> 63))


@inline
def toggle_susceptible(tree: NDArray[np.int64], leaf: int) -> None:
    before = tree[uint(leaf)]
    after = before ^ _INFECTED_BIT
    tree[uint(leaf)] = after
    add_above(tree, leaf, max(after, 0) - max(before, 0))


@inline
def pick_by_force(tree: NDArray[np.int64], base: int, target: int) -> int:
    """The node at which the running sum first exceeds `target`, which is below the total."""
    position = 1
    while position < base:
        first = position << FAN_BITS
        position, running, passed = first, 0, 0
        for child in range(_FAN - 1):
            running += max(tree[uint(first + child)], 0)
            position += running <= target
            passed = running if running <= target else passed
        target -= passed
    return position - base


@inline
def set_cost(tree: Floats, leaf: int, cost: float) -> None:
    tree[uint(leaf)] = cost
    while leaf > 1:
        leaf >>= 1
        tree[uint(leaf)] = tree[uint(2 * leaf)] + tree[uint(2 * leaf + 1)]
