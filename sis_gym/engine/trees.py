"""Two kinds of sum tree, which pick a node in proportion to its rate. The root is at position 1.

The *force* tree holds the force of infection on each node. An event changes it once for each
neighbour, so it is wide and in integers: an update is a few independent additions. A negative leaf
counts for nothing.

A control's rates span many orders of magnitude, so their tree is in *floats*, and a parent is
always recomputed from its four children, which fill a cache line. Position p holds the summed rate
λ at 2p, and the summed cost ½Qλ² at 2p + 1.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..support.arrays import Floats
from ..support.compiled import inline, uint
from .intrinsics import prefetch

FAN_BITS = 3  # a tree of integers has 2^3 children a position, which fill one cache line
_FAN = 1 << FAN_BITS
RATE, COST = 2, 3  # where a float tree has its totals


def tree_base(leaves: int, fan_bits: int) -> int:
    """The position of the first leaf, in a tree whose root is at 1."""
    return 1 << fan_bits * math.ceil(max(1, (leaves - 1).bit_length()) / fan_bits)


@inline
def add_above(tree: NDArray[np.int64], leaf: int, amount: int) -> None:
    position = uint(leaf)
    while position > uint(1):
        position >>= uint(FAN_BITS)
        tree[position] += amount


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
def sum_tree(tree: Floats, base: int, n: int) -> None:
    """Sum a float tree anew from its `n` leaves."""
    first, last = base, base + n - 1
    while first > 1:
        first, last = first >> 2, last >> 2
        for position in range(first, last + 1):
            for part in range(2):
                at = 8 * position + part
                left, right = (
                    tree[uint(at)] + tree[uint(at + 2)],
                    tree[uint(at + 4)] + tree[uint(at + 6)],
                )
                tree[uint(2 * position + part)] = left + right


@inline
def set_in_tree(tree: Floats, leaf: int, rate: float, half_q: float) -> None:
    """Change a leaf. The sums equal `sum_tree`'s to the last bit, but no level waits for memory."""
    at, cost = 2 * leaf, half_q * rate * rate
    if tree[uint(at)] == rate:
        return
    while at > 2:
        tree[uint(at)], tree[uint(at + 1)] = rate, cost
        twin, third, fourth = at ^ 2, at ^ 4, at ^ 6
        rate = (rate + tree[uint(twin)]) + (tree[uint(third)] + tree[uint(fourth)])
        cost = (cost + tree[uint(twin + 1)]) + (tree[uint(third + 1)] + tree[uint(fourth + 1)])
        at = at >> 3 << 1
    tree[2], tree[3] = rate, cost


@inline
def pick_in_tree(tree: Floats, base: int, target: float) -> int:
    """The node at which the running sum exceeds `target`. Rounding never gives one of rate zero."""
    position = 1
    while position < base:
        at = 8 * position
        for child in range(4):
            prefetch(tree, 4 * at + 8 * child)
        a, b, c, d = tree[uint(at)], tree[uint(at + 2)], tree[uint(at + 4)], tree[uint(at + 6)]
        rest = target - (a + b)
        far = (rest >= 0) & (c + d > 0)
        second, fourth = (target >= a) & (b > 0), (rest >= c) & (d > 0)
        turn = (far & fourth) | (~far & second)
        target = (target - (a + b) * far) - tree[uint(at + 4 * far)] * turn
        position = 4 * position + 2 * far + turn
    return position - base
