"""The Bellman equation of one state, and compiled passes over blocks of states.

With Δ = chance·(V(s) − V(s after a control's move at one node)), the imbalance of state s is

    cost(s) − η·V(s) + Σ rate·(V(next) − V(s)) + Σ (½·Q·λ² − λ·Δ)

The first sum runs over the transmissions and transitions that can happen in s, and the second over
each control at each node that it can move. The values make it zero in every state. The optimal
λ is Δ/Q, within [0, max_rate]. Where the episode has terminated only −η·V(s) is left.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...support.arrays import Floats, Ints, Records
from ...support.compiled import inline, lean_kernel, uint

_MOST_NEWTON_STEPS = 60

# A `jump` is the change in the state's index. An event's `rate` lacks the infections by the other
# part's nodes, which are in that part's `force`, at `column`. Each record stands for `nodes` twins.
EVENT = np.dtype([("jump", "i8"), ("rate", "f8"), ("nodes", "f8"), ("column", "u8")])
CONTROL = np.dtype(
    [
        *((name, "f8") for name in ("cost", "inverse_cost", "nodes", "chance")),
        ("jump", "i8"),
        ("limited", "i4"),  # whether a full capacity stops it
        ("entry", "i4"),  # its place in an action
    ]
)


class Part(NamedTuple):
    """What some of the nodes contribute to the equation, with a row for each of their states."""

    cost: Floats  # (rows,) per unit of time
    occupied: Ints  # (rows,) how many are in the state that the capacity limits
    active: NDArray[np.bool_]  # (rows,) whether any keeps the episode going
    force: Floats  # (rows, ·) the rates of the other part's transmissions that these nodes cause
    events: Records  # of EVENT, row by row
    event_starts: NDArray[np.uint64]  # (rows + 1,)
    controls: Records  # of CONTROL, by row, class, code and control
    control_starts: NDArray[np.uint64]  # (rows + 1,)


class Tables(NamedTuple):
    """The chain, split between the first few classes of nodes and the others.

    A block is the states in which the other nodes are fixed, and a place is one of them. The rows
    of a block and a place add up to a state's, and are usually few enough to stay in CPU cache.
    """

    places: Part
    blocks: Part
    order: Ints  # the places, as a pass visits them
    capacity: int
    discount_rate: float
    max_rate: float
    policy: Floats  # a rate for each control that can act, state by state; empty for the optimum
    policy_starts: NDArray[np.uint64]  # (blocks + 1,) where each block begins in `policy`


@inline
def _events(part: Part, row: int, force: Floats, values: Floats, state: int) -> tuple[float, float]:
    own, total, slope = values[uint(state)], 0.0, 0.0
    for k in range(part.event_starts[uint(row)], part.event_starts[uint(row + 1)]):
        event = part.events[k]
        rate = event.nodes * (event.rate + force[event.column])
        total += rate * (values[uint(state + event.jump)] - own)
        slope += rate
    return total, slope


@inline
def _without_controls(t: Tables, values: Floats, block: int, place: int) -> tuple[float, float]:
    """Those terms of the state's imbalance, and how fast they fall as V(s) rises."""
    state = block * len(t.order) + place
    inner, inner_slope = _events(t.places, place, t.blocks.force[uint(block)], values, state)
    outer, outer_slope = _events(t.blocks, block, t.places.force[uint(place)], values, state)
    cost = t.places.cost[uint(place)] + t.blocks.cost[uint(block)]
    total = cost - t.discount_rate * values[uint(state)] + inner + outer
    return total, t.discount_rate + inner_slope + outer_slope


@inline
def _controls(t: Tables, values: Floats, block: int, place: int) -> tuple[float, float, float]:
    """The controls' terms, how fast they fall as V(s) rises, and a bound on how that grows."""
    state = block * len(t.order) + place
    inner, outer = t.places.control_starts, t.blocks.control_starts
    first, last = outer[uint(block)], outer[uint(block + 1)]
    cursor = t.policy_starts[uint(block)] + inner[uint(place)] + uint(place) * (last - first)
    is_full = t.places.occupied[uint(place)] + t.blocks.occupied[uint(block)] >= t.capacity
    own, total, slope, curvature = values[uint(state)], 0.0, 0.0, 0.0
    for controls in (
        t.places.controls[inner[uint(place)] : inner[uint(place + 1)]],
        t.blocks.controls[first:last],
    ):
        for control in controls:
            saving = control.chance * (own - values[uint(state + control.jump)])
            if len(t.policy):
                rate = t.policy[cursor]
                cursor += uint(1)
            else:
                rate = min(max(saving * control.inverse_cost, 0.0), t.max_rate)
                curvature += control.nodes * control.inverse_cost
            if not (is_full and control.limited):
                total += control.nodes * rate * (0.5 * control.cost * rate - saving)
                slope += control.nodes * control.chance * rate
    return total, slope, curvature


@lean_kernel
def relax(t: Tables, values: Floats, blocks: Ints) -> None:
    """Balance each state of the blocks in turn, in place, by Newton's method."""
    for block in blocks:
        for place in t.order:
            if not (t.blocks.active[block] or t.places.active[place]):
                continue
            linear, linear_slope = _without_controls(t, values, block, place)
            for _ in range(_MOST_NEWTON_STEPS):
                total, slope, curvature = _controls(t, values, block, place)
                step = (linear + total) / (linear_slope + slope)
                values[uint(block * len(t.order) + place)] += step
                linear -= linear_slope * step
                # The imbalance that is left is at most ½·curvature·step².
                if curvature * abs(step) <= 0.02 * (linear_slope + slope):
                    break


@lean_kernel
def largest_imbalance(t: Tables, values: Floats, blocks: Ints, relative: bool) -> float:
    """The largest absolute imbalance in the blocks; infinite if any is not a number.

    If `relative`, each is taken as a share of its own state's value.
    """
    largest = 0.0
    for block in blocks:
        for place in range(len(t.order)):
            own = values[block * len(t.order) + place]
            total = -t.discount_rate * own
            if t.blocks.active[block] or t.places.active[place]:
                total = _without_controls(t, values, block, place)[0]
                total += _controls(t, values, block, place)[0]
            if relative and total:
                total /= own
            if total != total:
                return np.inf
            largest = max(largest, abs(total))
    return largest
