"""Sum trees, with their root at position 1.

In the *force* tree (see `engine.trees`), a leaf's sign bit marks an infected node, whose force is
kept up to date but counts for nothing.

The *cost* tree holds the infected nodes' costs, where they are too uneven for fixed point. It is
binary and in floats, and a parent is always recomputed from its children.
"""

import numpy as np
from numpy.typing import NDArray

from ...support.arrays import Floats
from ...support.compiled import inline, uint
from ..trees import add_above

_INFECTED_BIT = -(2**63)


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
def set_cost(tree: Floats, leaf: int, cost: float) -> None:
    tree[uint(leaf)] = cost
    while leaf > 1:
        leaf >>= 1
        tree[uint(leaf)] = tree[uint(2 * leaf)] + tree[uint(2 * leaf + 1)]
