"""The Bellman equation of one state, and compiled passes over blocks of states.

With Δ_i = V(s) − V(s with i treated), the imbalance of state s is

    Σ q_i X_i − η·V(s) + Σ rate·(V(next) − V(s)) + Σ over treatable i of (½·Q_i·λ_i² − λ_i·Δ_i)

where the middle sum runs over infections and recoveries. The values make it zero in every state.
At or above the capacity no node is treatable.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...engine import HEALTHY, TREATED
from ...support.arrays import Floats
from ...support.compiled import inline, lean_kernel

_MOST_NEWTON_STEPS = 60


class Tables(NamedTuple):
    """The rates of the chain, split between the first L nodes and the others.

    A block is the 3^L states in which the other nodes' digits are fixed. Tables for a block and
    for a place in a block add up to those of a state, and are small enough to stay in CPU cache.
    """

    place_digits: NDArray[np.int8]  # (3^L, N), zero for the other nodes
    block_digits: NDArray[np.int8]  # (blocks, N), zero for the first L nodes
    place_force: Floats  # (3^L, N), the force of infection from the first L nodes
    block_force: Floats  # (blocks, N)
    place_cost: Floats  # (3^L,), Σ q_i X_i
    block_cost: Floats  # (blocks,)
    place_treated: NDArray[np.int64]  # (3^L,), Σ H_i
    block_room: NDArray[np.int64]  # (blocks,), the capacity less Σ H_i
    strides: NDArray[np.int64]  # (N,), 3^i
    treatment_costs: Floats  # (N,)
    inverse_costs: Floats  # (N,)
    recovery_rate: float
    treated_recovery_rate: float
    discount_rate: float
    max_rate: float
    policy: Floats  # the treatable nodes' rates, by state and then node; empty for the optimum
    policy_starts: NDArray[np.int64]  # (blocks + 1,), where each block begins in `policy`


@inline
def _imbalance(
    t: Tables, values: Floats, block: int, place: int, cursor: int
) -> tuple[float, float, int]:
    """The state's imbalance, how fast it falls as V(s) rises, and the policy's new cursor.

    Nodes go in falling order, so `cursor` moves from the end of the state's rates to their start.
    """
    state = block * len(t.place_cost) + place
    own = values[np.uint64(state)]  # unsigned indices skip the test for counting from the end
    total = t.place_cost[place] + t.block_cost[block] - t.discount_rate * own
    slope = t.discount_rate
    most = t.max_rate if t.place_treated[place] < t.block_room[block] else 0.0
    for node in range(len(t.strides) - 1, -1, -1):
        i = np.uint64(node)
        digit = t.place_digits[place, i] + t.block_digits[block, i]
        stride = t.strides[i]
        if digit == HEALTHY:
            rate = t.place_force[place, i] + t.block_force[block, i]
            total += rate * (values[np.uint64(state + stride)] - own)
            slope += rate
        elif digit == TREATED:
            total += t.treated_recovery_rate * (values[np.uint64(state - 2 * stride)] - own)
            slope += t.treated_recovery_rate
        else:
            saving = own - values[np.uint64(state + stride)]
            if len(t.policy):
                cursor -= 1
                rate = t.policy[np.uint64(cursor)]
            else:
                rate = min(max(saving * t.inverse_costs[i], 0.0), most)
            recovery = t.recovery_rate * (values[np.uint64(state - stride)] - own)
            total += recovery + rate * (0.5 * t.treatment_costs[i] * rate - saving)
            slope += t.recovery_rate + rate
    return total, slope, cursor


@lean_kernel
def relax(t: Tables, values: Floats, blocks: NDArray[np.int64]) -> None:
    """Balance each state of the blocks in turn, in place, from the last to the first."""
    # A Newton step of size h leaves an imbalance of at most `curvature`·h².
    curvature = 0.0
    if not len(t.policy):
        for inverse in t.inverse_costs:
            curvature += 0.5 * inverse
    size = len(t.place_cost)
    for block in blocks:
        end = t.policy_starts[block + 1]
        for place in range(size - 1, -1, -1):
            start = end
            for _ in range(_MOST_NEWTON_STEPS):
                total, slope, start = _imbalance(t, values, block, place, end)
                step = total / slope
                values[block * size + place] += step
                if curvature * abs(step) <= 0.01 * slope:
                    break
            end = start


@lean_kernel
def largest_imbalance(
    t: Tables, values: Floats, blocks: NDArray[np.int64], relative: bool
) -> float:
    """The largest absolute imbalance in the blocks; infinite if any is not a number.

    If `relative`, each is taken as a share of its own state's value.
    """
    largest = 0.0
    for block in blocks:
        cursor = t.policy_starts[block + 1]
        for place in range(len(t.place_cost) - 1, -1, -1):
            total, _, cursor = _imbalance(t, values, block, place, cursor)
            if relative and total:
                total /= values[block * len(t.place_cost) + place]
            if total != total:
                return np.inf
            largest = max(largest, abs(total))
    return largest
