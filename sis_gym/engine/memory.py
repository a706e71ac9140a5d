"""The plain arrays that the kernels work on. Nothing else holds state, so all of it pickles.

Sums that events add to and subtract from are integers in fixed point, with about 18 digits for
the largest possible total. What an infection adds, the recovery takes away to the last bit, so
no rate can drift.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import from_dtype, types
from numpy.typing import NDArray

from ..support.arrays import Floats, Records
from ..support.compiled import macro
from .steady import STEADY_NUMBERS

HEALTHY, UNTREATED, TREATED = 0, 1, 2
NO_CAP = 2**62
CURVE_POINTS = 101
FAN_BITS = 3  # the pressure tree has 8 children a node: one cache line
WORD_BITS = 5  # a word of the census has a bit for each of 32 nodes
COUNT_BITS = 21  # that a cell has for its neighbours of one status
DEPTH = 16  # proposals in a queue
BY_RATE, KINDS = 6, 7  # there is a queue for each of the roster's pools, and then this one
# Places in `Lane.demand`, and its length on a large graph. EXCESS is the part of RATE that thinning
# discards: only cells have one, and keep it for the steady reward.
EXCESS, RATE, COST, SUMS = 0, 2, 3, 6
IDLE, EVEN, UNEVEN = range(3)  # `clock.treating`: all rates are zero, are the same, or neither


def _record(floats: str, ints: str = "", words: str = "", *others: Any) -> np.dtype[np.void]:
    groups = ((floats, "f8"), (ints, "i8"), (words, "u8"))
    fields = [(name, kind) for names, kind in groups for name in names.split()]
    return np.dtype([*fields, *others], align=True)


SETTINGS = _record(
    # steady_scale: zero for the plain reward.
    "beta treated_beta delta rho eta horizon max_rate dt action_unit action_growth steady_scale "
    "neighbours_per_unit beta_units gamma_units weight_units rate_per_unit cost_per_unit "
    "demand_units demand_per_unit",
    # _from: where the parts of `Lane.scratch` begin. _at: a function's address, or zero.
    # reacts: whether the rule is asked after every event.
    # cells_base: zero unless the graph is large.
    "initial_count treatment_cap capacity pressure_base demand_base total_width shared_cost_units "
    "savings_from potential_from rule_from loop_at rate_at survey_at greedy_at potential_at "
    "fixed reacts shares_potential survey_work census_base n_groups costs_vary cells_base "
    "counts_clipped",
    "",
    ("steady", "f8", (STEADY_NUMBERS,)),
)
NODE = _record("half_q_treatment strength infection_cost", "infection_cost_units strength_units")
EPISODE_STATE = _record(
    # time: how far the costs are integrated. Discarded proposals move `now` on ahead of it.
    # lost: what rounding took from the waits between those two.
    # hazard: the unit exponential still to be used up before the next proposal.
    # gain: the factor between a node's entry in `rates` and its intensity.
    # decay and the step_ sums: discounted to the start of the current step.
    # value, drift: the potential's, now. drifted: the integral in its control_variate.
    "time now lost hazard gain coverage infection_cost treatment_cost gap reward decay "
    "step_start step_end step_infection_cost step_treatment_cost step_gap step_drift step_steady "
    "next_mark value drift drifted first_value control_variate",
    # _contacts: edges from such a node to a healthy one, where the steady reward needs them.
    # changed: the last event's node. described: the events that the observation shows.
    # held_clipped: the entries of the held action that are out of bounds.
    # turns: the proposals taken from each queue.
    "n_infected n_treated infected_width treated_width infection_cost_units untreated_contacts "
    "treated_contacts treatments events clipped not_numbers treating steps stepping over "
    "curve_length logged episode changed described held_clipped",
    "key a b c counter",
    ("turns", "u1", (KINDS,)),
)
CELL = _record("rate", "counts")
# word: for the group and the contact. slot: the candidate, drawn from low up to high.
# edge, node: for `foresight` alone.
_PLACES = ("low", "high", "slot", "edge", "node")
QUEUED = _record("", "", "word", *((name, "u4") for name in _PLACES))
EVENT = np.dtype([("time", "f8"), ("node", "i4"), ("status", "i1")], align=True)


class World(NamedTuple):
    """What never changes during a run."""

    settings: Records  # (1,) SETTINGS; dt is infinite for event-by-event steps
    nodes: Records  # (N,) NODE
    group: NDArray[np.uint8]  # (N,) each node's group in the roster
    roster: NDArray[np.int64]  # `Lane.order` and then `Lane.groups`, while all nodes are healthy
    indptr: NDArray[np.uint32]  # (N + 1,)
    indices: NDArray[np.uint32]  # (2E,)
    weights: Floats  # (2E,), or empty if all are 1
    start: NDArray[np.int64]  # the nodes infected at the start, or empty to draw them
    rule: Floats  # the rule's numbers, or empty
    value_function: Floats  # likewise


class Lanes(NamedTuple):
    """L episodes that run side by side."""

    clock: Records  # (L,) CLOCK
    status: NDArray[np.int8]  # (L, N) HEALTHY, UNTREATED or TREATED
    order: NDArray[np.int64]  # (L, N) the roster's slots
    slots: NDArray[np.uint32]  # (L, N) each node's slot
    groups: NDArray[np.int32]  # (L, ·) the roster's pools and borders
    pressure: NDArray[np.int64]  # (L, ·) tree of infection rates; empty under thinning
    demand: Floats  # (L, ·) tree of the treatable nodes' (rate, cost) pairs; or the cells' sums
    census: NDArray[np.int32]  # (L, ·) stands in for that tree while all rates are the same
    rates: Floats  # (L, N) each node's intensity while it is treatable, before the gain
    near: NDArray[np.int64]  # (L, 2N) (Z, M) pairs in weight units; or empty if nothing reads it
    asked: NDArray[np.uint32]  # (L, ·) room for a node and its neighbours, if a rule reacts
    scratch: Floats  # (L, ·) the burden tree, savings, the potential's memory, the rule's
    curve: NDArray[np.int32]  # (L, CURVE_POINTS) infected nodes at evenly spaced times
    treated: NDArray[np.int64]  # (L, N) treatments of each node, over all of the lane's episodes
    queues: Records  # (L, KINDS · DEPTH) QUEUED. Only a large graph has this and the next two
    cells: Records  # (L, ·) CELL
    units: NDArray[np.int64]  # (L, ·) the tree above the cells
    log: Records  # (L, capacity) EVENT; no capacity means no log


class Lane(NamedTuple):
    """One row of each array in `Lanes`."""

    clock: Any
    status: NDArray[np.int8]
    order: NDArray[np.int64]
    slots: NDArray[np.uint32]
    groups: NDArray[np.int32]
    pressure: NDArray[np.int64]
    demand: Floats
    census: NDArray[np.int32]
    rates: Floats
    near: NDArray[np.int64]
    asked: NDArray[np.uint32]
    scratch: Floats
    curve: NDArray[np.int32]
    treated: NDArray[np.int64]
    queues: Records
    cells: Records
    units: NDArray[np.int64]
    log: Records


def _rows(*dtypes: Any) -> list[Any]:
    return [types.Array(from_dtype(np.dtype(dtype)), 1, "C") for dtype in dtypes]


# What numba calls those two, for a function that is compiled before it is called.
WORLD_TYPE = types.NamedTuple(
    _rows(SETTINGS, NODE, "u1", "i8", "u4", "u4", "f8", "i8", "f8", "f8"), World
)
_LANE_ROWS = _rows("i1", "i8", "u4", "i4", "i8", "f8", "i4", "f8", "i8", "u4", "f8", "i4", "i8")
_LANE_ROWS += _rows(QUEUED, CELL, "i8", EVENT)
LANE_TYPE = types.NamedTuple([from_dtype(EPISODE_STATE), *_LANE_ROWS], Lane)


@macro
def lane_at(lanes: Lanes, k: int) -> Lane:
    return Lane(
        lanes.clock[k],
        lanes.status[k],
        lanes.order[k],
        lanes.slots[k],
        lanes.groups[k],
        lanes.pressure[k],
        lanes.demand[k],
        lanes.census[k],
        lanes.rates[k],
        lanes.near[k],
        lanes.asked[k],
        lanes.scratch[k],
        lanes.curve[k],
        lanes.treated[k],
        lanes.queues[k],
        lanes.cells[k],
        lanes.units[k],
        lanes.log[k],
    )
