"""The plain arrays that the kernels work on. Nothing else holds state, so all of it pickles.

Sums that events add to and subtract from are integers in fixed point, with about 18 digits for
the largest possible total. What an infection adds, the recovery takes away to the last bit, so
no rate can drift.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..problem import Problem
from ..support.arrays import Floats, Records
from ..support.compiled import macro
from .actions import action_unit

HEALTHY, UNTREATED, TREATED = 0, 1, 2
NO_CAP = 2**62
CURVE_POINTS = 101
FAN_BITS = 3  # the pressure tree has 8 children a node: one cache line
GROUP_FIELDS = 5
HIDDEN = 4  # units in a fitted rule's hidden layer
MOST_THINNED = 16  # the largest β/δ at which infections are drawn by thinning


def _record(floats: str, ints: str = "", words: str = "") -> np.dtype[np.void]:
    groups = ((floats, "f8"), (ints, "i8"), (words, "u8"))
    return np.dtype([(name, kind) for names, kind in groups for name in names.split()], align=True)


SETTINGS = _record(
    "beta treated_beta delta rho eta horizon max_rate dt action_unit action_growth "
    "neighbours_per_unit beta_units gamma_units weight_units rate_per_unit cost_per_unit",
    "initial_count treatment_cap pressure_base demand_base total_width shared_cost_units",
)
NODE = _record("half_q_treatment strength neighbours", "infection_cost_units")
CLOCK = _record(
    # time: how far the costs are integrated. Discarded proposals move `now` on ahead of it.
    # hazard: the unit exponential still to be used up before the next proposal.
    # gain: the factor between a node's entry in `rates` and its intensity.
    # decay and the step_ sums: discounted to the start of the current step.
    "time now hazard gain coverage infection_cost treatment_cost gap reward decay "
    "step_start step_end step_infection_cost step_treatment_cost step_gap next_mark",
    "n_infected n_treated infected_width treated_width infection_cost_units "
    "treatments events changed clipped treating steps stepping over marks logged episode",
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
    optimum: Floats  # (3^N,) values that the gap is measured against, or empty


class Lanes(NamedTuple):
    """L episodes that run side by side."""

    clock: Records  # (L,) CLOCK
    status: NDArray[np.int8]  # (L, N) HEALTHY, UNTREATED or TREATED
    order: NDArray[np.uint32]  # (L, 2N) the roster's sorted nodes, then each node's place in it
    groups: NDArray[np.int64]  # (L, ·) the roster's borders
    pressure: NDArray[np.int64]  # (L, ·) tree of infection rates; empty under thinning
    demand: Floats  # (L, ·) tree of the treatable nodes' (rate, cost) pairs
    rates: Floats  # (L, N) each node's intensity while it is treatable, before the gain
    near: NDArray[np.int64]  # (L, 2N) (Z, M) pairs in weight units; empty unless a rule reads it
    scratch: Floats  # (L, ·) for a fitted rule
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


def _units_for(total: float) -> float:
    """The power of two that brings `total` just under 2^61."""
    return math.ldexp(1.0, min(61 - math.frexp(total)[1], 900)) if total else 1.0


def _healthy_roster(width_bits: NDArray[np.int64]) -> tuple[NDArray[np.uint8], NDArray[np.uint32]]:
    bits, group, sizes = np.unique(width_bits, return_inverse=True, return_counts=True)
    order = np.argsort(group, kind="stable")
    first = np.cumsum(sizes) - sizes
    borders = np.column_stack([first, first, first, first + sizes, bits])
    roster = np.concatenate([order, np.argsort(order), borders.ravel()])
    return group.astype(np.uint8), roster.astype(np.uint32)


def make_world(
    problem: Problem,
    dt: float | None = None,
    normalized: bool = False,
    treatment_cap: int | None = None,
    optimum: Floats | None = None,
) -> World:
    network, n = problem.network, problem.n_nodes
    volume = float(network.strengths.sum())
    mean_weight = volume / len(network.indices) if volume else 1.0
    units_per_rate = _units_for(problem.infection_rate * (volume or 1.0))
    units_per_cost = _units_for(float(problem.infection_costs.sum()))
    unit, growth = action_unit(problem) if normalized else (0.0, 0.0)
    cost_units = np.rint(problem.infection_costs * units_per_cost).astype(np.int64)
    moderate = problem.infection_rate <= MOST_THINNED * problem.recovery_rate
    thinned = moderate and network.weights is None
    width_bits = np.frexp(np.maximum(network.degrees - 1, 0) * thinned)[1].astype(np.int64)
    levels = math.ceil(max(1, (n - 1).bit_length()) / FAN_BITS)
    values = {
        "beta": problem.infection_rate,
        "treated_beta": problem.infection_rate - problem.transmission_reduction,
        "delta": problem.recovery_rate,
        "rho": problem.recovery_boost,
        "eta": problem.discount_rate,
        "horizon": problem.horizon,
        "max_rate": problem.max_rate,
        "dt": math.inf if dt is None else dt,
        "action_unit": unit,
        "action_growth": growth,
        "neighbours_per_unit": 1 / (_units_for(volume) * mean_weight),
        "beta_units": problem.infection_rate * units_per_rate,
        "gamma_units": problem.transmission_reduction * units_per_rate,
        "weight_units": _units_for(volume),
        "rate_per_unit": 1 / units_per_rate,
        "cost_per_unit": 1 / units_per_cost,
        "initial_count": problem.initial_count,
        "treatment_cap": NO_CAP if treatment_cap is None else min(treatment_cap, NO_CAP),
        "pressure_base": 0 if thinned else 1 << FAN_BITS * levels,
        "total_width": int((1 << width_bits).sum()),
        "shared_cost_units": cost_units[0] if np.ptp(cost_units) == 0 else -1,
        "demand_base": 1 << (n - 1).bit_length(),
    }
    settings = np.array([tuple(values[name] for name in SETTINGS.names or ())], SETTINGS)
    nodes = np.zeros(n, NODE)
    nodes["half_q_treatment"] = problem.treatment_costs / 2
    nodes["strength"] = network.strengths
    nodes["neighbours"] = network.strengths / mean_weight
    nodes["infection_cost_units"] = cost_units
    start = problem.initial_nodes
    return World(
        settings,
        nodes,
        *_healthy_roster(width_bits),
        network.indptr.astype(np.uint32),
        network.indices.astype(np.uint32),
        np.empty(0)
        if network.weights is None
        else network.weights.copy(),  # read-only would recompile
        np.empty(0, np.int64) if start is None else np.sort(start),
        np.empty(0) if optimum is None else optimum,
    )


def make_lanes(world: World, count: int, near: bool = False, log_capacity: int = 0) -> Lanes:
    n, settings = len(world.nodes), world.settings[0]
    leaves = settings["pressure_base"]
    clock = np.zeros(count, CLOCK)
    clock["over"] = 1
    return Lanes(
        clock,
        np.zeros((count, n), np.int8),
        np.zeros((count, 2 * n), np.uint32),
        np.zeros((count, len(world.roster) - 2 * n), np.int64),
        np.zeros((count, leaves and leaves + n + (1 << FAN_BITS)), np.int64),
        np.zeros((count, 4 * settings["demand_base"])),
        np.zeros((count, n)),
        np.zeros((count, 2 * n if near else 0), np.int64),
        np.zeros((count, 8 + 2 * HIDDEN)),
        np.zeros((count, CURVE_POINTS), np.int32),
        np.zeros((count, n), np.int64),
        np.zeros((count, log_capacity), EVENT),
    )
