"""The plain arrays that the kernels work on. Nothing else holds state, so all of it pickles.

Sums that events add to and subtract from are integers in fixed point, with about 18 digits for
the largest possible total. What an infection adds, the recovery takes away to the last bit, so
no rate can drift.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..support.arrays import Floats, Records
from ..support.compiled import macro
from .steady import STEADY_NUMBERS

HEALTHY, UNTREATED, TREATED = 0, 1, 2
NO_CAP = 2**62
CURVE_POINTS = 101
FAN_BITS = 3  # the pressure tree has 8 children a node: one cache line
GROUP_FIELDS = 5


def _record(floats: str, ints: str = "", words: str = "", *others: Any) -> np.dtype[np.void]:
    groups = ((floats, "f8"), (ints, "i8"), (words, "u8"))
    fields = [(name, kind) for names, kind in groups for name in names.split()]
    return np.dtype([*fields, *others], align=True)


SETTINGS = _record(
    # steady_scale: zero for the plain reward.
    "beta treated_beta delta rho eta horizon max_rate dt action_unit action_growth steady_scale "
    "neighbours_per_unit beta_units gamma_units weight_units rate_per_unit cost_per_unit",
    # _from: where the parts of `Lane.scratch` begin. _at: a function's address, or zero.
    # reacts: whether the rule is asked after every event.
    "initial_count treatment_cap capacity pressure_base demand_base total_width shared_cost_units "
    "savings_from potential_from rule_from rate_at survey_at greedy_at potential_at "
    "fixed reacts shares_potential survey_work",
    "",
    ("steady", "f8", (STEADY_NUMBERS,)),
)
NODE = _record("half_q_treatment strength neighbours infection_cost", "infection_cost_units")
CLOCK = _record(
    # time: how far the costs are integrated. Discarded proposals move `now` on ahead of it.
    # lost: what rounding took from the waits between those two.
    # hazard: the unit exponential still to be used up before the next proposal.
    # gain: the factor between a node's entry in `rates` and its intensity.
    # decay and the step_ sums: discounted to the start of the current step.
    # value, drift: the potential's, now. drifted: the integral in its luck.
    "time now lost hazard gain coverage infection_cost treatment_cost gap reward decay "
    "step_start step_end step_infection_cost step_treatment_cost step_gap step_drift step_steady "
    "next_mark value drift drifted first_value luck",
    # _contacts: edges from such a node to a healthy one, where the steady reward needs them.
    "n_infected n_treated infected_width treated_width infection_cost_units untreated_contacts "
    "treated_contacts treatments events clipped not_numbers treating steps stepping over marks "
    "logged episode",
    "key a b c counter",
)
EVENT = np.dtype([("time", "f8"), ("node", "i4"), ("status", "i1")], align=True)


class World(NamedTuple):
    """What never changes during a run."""

    settings: Records  # (1,) SETTINGS; dt is infinite for event-by-event steps
    nodes: Records  # (N,) NODE
    group: NDArray[np.uint8]  # (N,) each node's group in the roster
    roster: NDArray[np.uint32]  # `Lane.order` and then `Lane.groups`, while all nodes are healthy
    indptr: NDArray[np.uint32]  # (N + 1,)
    indices: NDArray[np.uint32]  # (2E,)
    weights: Floats  # (2E,), or empty if all are 1
    start: NDArray[np.int64]  # the nodes infected at the start, or empty to draw them
    rule: Floats  # the rule's numbers, or empty
    potential: Floats  # likewise


class Lanes(NamedTuple):
    """L episodes that run side by side."""

    clock: Records  # (L,) CLOCK
    status: NDArray[np.int8]  # (L, N) HEALTHY, UNTREATED or TREATED
    order: NDArray[np.uint32]  # (L, 2N) the roster's sorted nodes, then each node's place in it
    groups: NDArray[np.int64]  # (L, ·) the roster's borders
    pressure: NDArray[np.int64]  # (L, ·) tree of infection rates; empty under thinning
    demand: Floats  # (L, ·) tree of the treatable nodes' (rate, cost) pairs
    rates: Floats  # (L, N) each node's intensity while it is treatable, before the gain
    near: NDArray[np.int64]  # (L, 2N) (Z, M) pairs in weight units; or empty if nothing reads it
    scratch: Floats  # (L, ·) the burden tree, savings, the potential's memory, the rule's
    curve: NDArray[np.int32]  # (L, CURVE_POINTS) infected nodes at evenly spaced times
    treated: NDArray[np.int64]  # (L, N) treatments of each node, over all of the lane's episodes
    log: Records  # (L, capacity) EVENT; no capacity means no log


class Lane(NamedTuple):
    """One row of each array in `Lanes`."""

    clock: Any
    status: NDArray[np.int8]
    order: NDArray[np.uint32]
    groups: NDArray[np.int64]
    pressure: NDArray[np.int64]
    demand: Floats
    rates: Floats
    near: NDArray[np.int64]
    scratch: Floats
    curve: NDArray[np.int32]
    treated: NDArray[np.int64]
    log: Records


@macro
def lane_at(lanes: Lanes, k: int) -> Lane:
    return Lane(
        lanes.clock[k],
        lanes.status[k],
        lanes.order[k],
        lanes.groups[k],
        lanes.pressure[k],
        lanes.demand[k],
        lanes.rates[k],
        lanes.near[k],
        lanes.scratch[k],
        lanes.curve[k],
        lanes.treated[k],
        lanes.log[k],
    )
