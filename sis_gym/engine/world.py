"""Building the kernels' arrays from a problem."""

import contextlib
import math
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..networks import Network
from ..networks.limits import check_size
from ..problem import Problem
from ..support.arrays import Floats, Ints
from ..support.errors import InputError
from .actions import action_unit
from .memory import (
    CELL,
    COUNT_BITS,
    CURVE_POINTS,
    DEPTH,
    EPISODE_STATE,
    EVENT,
    FAN_BITS,
    KINDS,
    NO_CAP,
    NODE,
    QUEUED,
    SETTINGS,
    SUMS,
    WORD_BITS,
    Lanes,
    World,
)
from .policy import CompiledPolicy, ValueFunction
from .processor import SPAN_BITS
from .roster import FEW_GROUPS, GROUPS_LENGTH, healthy_roster
from .steady import Steady, steady_numbers

MOST_THINNED = 16  # the largest β/δ at which infections are drawn by thinning
_FITS_CACHE = 100_000  # edges; a seed's episodes depend on this
_CACHE_LINE = 64  # bytes
_COST_PRECISION = 1e-9  # costs that fixed point would round by more are summed in a tree
_FEWEST_UNITS = 1e4  # an edge's rate of fewer fixed-point units is blurred
_MOST_LOST = 1e-6  # infections an episode
_queueing = ContextVar("queueing", default=True)


@contextlib.contextmanager
def without_queues() -> Iterator[None]:
    """Simulators that this thread makes meanwhile give the episodes of versions 0.1 and 0.2."""
    token = _queueing.set(False)
    try:
        yield
    finally:
        _queueing.reset(token)


def _units_for(total: float) -> float:
    """The power of two that brings `total` just under 2^61."""
    return math.ldexp(1.0, min(61 - math.frexp(total)[1], 900)) if total else 1.0


def _check_precision(problem: Problem, units_per_rate: float) -> None:
    """Refuse if fixed point blurs the rates of some edges, and an episode could show it."""
    weights = problem.network.weights
    if weights is None:
        return
    units = problem.infection_rate * units_per_rate * weights
    lost = float(np.minimum(units[units < _FEWEST_UNITS], 1).sum()) / units_per_rate
    if lost * problem.horizon > _MOST_LOST:
        raise InputError(
            f"the edge weights range from {weights.min():g} to {weights.max():g}, and the lightest "
            "edges' infections would be lost to rounding: cap the largest weights"
        )


def _base(leaves: int, fan_bits: int) -> int:
    """The position of the first leaf, in a tree whose root is at 1."""
    return 1 << fan_bits * math.ceil(max(1, (leaves - 1).bit_length()) / fan_bits)


def _strength_units(network: Network, weight_units: float) -> Ints:
    """What `Lane.near` holds for a node whose neighbours are all infected."""
    if network.weights is None:
        return network.degrees * int(weight_units)
    running = np.append(0, np.cumsum((weight_units * network.weights).astype(np.int64)))
    return np.diff(running[network.indptr])


def _is_large(problem: Problem, demand_units: float) -> bool:
    """Whether queues and cells pay, and whether a cell can hold the counts and the rates."""
    network = problem.network
    if network.n_edges <= _FITS_CACHE or network.degrees.max() >= 1 << COUNT_BITS:
        return False
    return demand_units * problem.recovery_rate >= 1


def make_world(
    problem: Problem,
    dt: float | None,
    normalized: bool,
    treatment_cap: int | None,
    rule: CompiledPolicy | None,
    value_function: ValueFunction | None,
    steady: Steady | None,
) -> World:
    """The world, still without the addresses that `link` gives it."""
    network, n = problem.network, problem.n_nodes
    check_size(f"network {network.name}", n, network.n_edges)  # the roster has no bits for more
    volume = float(network.strengths.sum())
    users = bool(rule and rule.explain_nan)
    unit_weight = volume / len(network.indices) if volume and not users else 1.0
    units_per_rate = _units_for(problem.infection_rate * (volume or 1.0))
    _check_precision(problem, units_per_rate)
    units_per_cost = _units_for(float(problem.infection_costs.sum()))
    unit, growth = action_unit(problem) if normalized else (0.0, 0.0)
    costs = problem.infection_costs
    cost_units = np.rint(costs * units_per_cost).astype(np.int64)
    uneven = bool((abs(cost_units / units_per_cost - costs) > _COST_PRECISION * costs).any())
    cost_units *= not uneven
    demand_base = _base(n, 2)
    savings_from = 2 * demand_base * uneven
    potential_from = savings_from + (n if value_function else 0)
    moderate = problem.infection_rate <= MOST_THINNED * problem.recovery_rate
    thinned = moderate and network.weights is None
    width_bits = np.frexp(np.maximum(network.degrees - 1, 0) * thinned)[1].astype(np.int64)
    demand_units = _units_for(n * problem.max_rate)
    large = thinned and _queueing.get() and _is_large(problem, demand_units)
    group, roster = healthy_roster(width_bits, network.indptr)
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
        "neighbours_per_unit": 1 / (_units_for(volume) * unit_weight),
        "beta_units": problem.infection_rate * units_per_rate,
        "gamma_units": problem.transmission_reduction * units_per_rate,
        "weight_units": _units_for(volume),
        "rate_per_unit": 1 / units_per_rate,
        "cost_per_unit": 1 / units_per_cost,
        "initial_count": problem.initial_count,
        "treatment_cap": NO_CAP if treatment_cap is None else min(treatment_cap, NO_CAP),
        "pressure_base": 0 if thinned else _base(n, FAN_BITS),
        "total_width": int((1 << width_bits).sum()),
        "shared_cost_units": cost_units[0] if np.ptp(cost_units) == 0 else -1,
        "demand_base": demand_base,
        "census_base": _base(_words(n), SPAN_BITS),
        # The queues read the pools' rows. Empty groups make sure that they are kept.
        "n_groups": max(int(group.max()), FEW_GROUPS * large) + 1,
        "costs_vary": bool(np.ptp(costs) or np.ptp(problem.treatment_costs)),
        "cells_base": _base(n, FAN_BITS) * large,
        "demand_units": demand_units,
        "demand_per_unit": 1 / demand_units,
        "counts_clipped": users,
        "capacity": NO_CAP if problem.capacity is None else min(problem.capacity, n + 1),
        "savings_from": savings_from,
        "potential_from": potential_from,
        "rule_from": potential_from + (value_function.memory if value_function else 0),
        **_habits(n, dt, rule, value_function),
    }
    settings = np.zeros(1, SETTINGS)
    for name, value in values.items():
        settings[name] = value
    if steady:
        settings["steady_scale"], settings["steady"] = steady.scale, steady_numbers(steady)
    nodes = np.zeros(n, NODE)
    nodes["half_q_treatment"] = problem.treatment_costs / 2
    nodes["strength"] = network.strengths
    nodes["strength_units"] = _strength_units(network, _units_for(volume))
    nodes["infection_cost"], nodes["infection_cost_units"] = costs, cost_units
    start = problem.initial_nodes
    return World(
        settings,
        nodes,
        group,
        roster,
        network.indptr.astype(np.uint32),
        network.indices.astype(np.uint32),
        np.empty(0)
        if network.weights is None
        else network.weights.copy(),  # read-only would recompile
        np.empty(0, np.int64) if start is None else np.sort(start),
        _numbers(rule),
        _numbers(value_function),
    )


def _numbers(owner: CompiledPolicy | ValueFunction | None) -> Floats:
    return (
        np.require(owner.parameters, np.float64, ["C", "W", "A"]).ravel() if owner else np.empty(0)
    )


def _habits(
    n: int, dt: float | None, rule: CompiledPolicy | None, value_function: ValueFunction | None
) -> dict[str, float]:
    """What has to be done after an event, and about how much work that is."""
    fixed = rule is None or rule.is_fixed
    reacts = not fixed and dt is None
    greedy_for = rule.greedy_for if rule and reacts else None
    surveying = [value_function, rule if rule and reacts and not rule.rate else None]
    return {
        "fixed": fixed,
        "reacts": reacts,
        "shares_potential": bool(
            greedy_for and value_function and value_function.same_as(greedy_for)
        ),
        "survey_work": sum(n + n * owner.memory // 32 for owner in surveying if owner),
    }


def link(world: World, rule: CompiledPolicy | None, value_function: ValueFunction | None) -> None:
    """Write the addresses that the functions have in this process."""
    functions = {
        "rate_at": rule.rate if rule else None,
        "survey_at": rule.survey if rule else None,
        "greedy_at": rule.greedy_for.appraise if rule and rule.greedy_for else None,
        "potential_at": value_function.appraise if value_function else None,
    }
    for name, function in functions.items():
        world.settings[name] = function.address if function else 0


def _words(n: int) -> int:
    return ((n - 1) >> WORD_BITS) + 1


def _in_lines(count: int, length: int, dtype: DTypeLike) -> NDArray[Any]:
    """Rows of at least `length` zeros, each of which begins a cache line."""
    size = -(-length * np.dtype(dtype).itemsize // _CACHE_LINE) * _CACHE_LINE
    spare = np.zeros(count * size + _CACHE_LINE, np.uint8)
    start = -spare.ctypes.data % _CACHE_LINE
    return spare[start : start + count * size].reshape(count, size).view(dtype)


def make_lanes(world: World, count: int, rule_memory: int, log_capacity: int) -> Lanes:
    n, settings = len(world.nodes), world.settings[0]
    leaves, base, fan = settings["pressure_base"], settings["cells_base"], 1 << FAN_BITS
    cells = base and -(-n // fan) * fan
    counted = cells and settings["reacts"] and settings["rate_at"]
    near = settings["potential_at"] or not (settings["fixed"] or counted)
    clock = np.zeros(count, EPISODE_STATE)
    clock["over"] = 1
    return Lanes(
        clock,
        np.zeros((count, n), np.int8),
        np.zeros((count, n), np.int64),
        np.zeros((count, n), np.uint32),
        _in_lines(count, GROUPS_LENGTH, np.int32),
        np.zeros((count, leaves and leaves + n + (1 << FAN_BITS)), np.int64),
        _in_lines(count, SUMS if cells else 2 * (settings["demand_base"] + n), np.float64),
        _in_lines(count, 0 if cells else 2 * settings["census_base"] + _words(n), np.int32),
        np.zeros((count, n)),
        np.zeros((count, 2 * n if near else 0), np.int64),
        np.zeros((count, settings["reacts"] and int(np.diff(world.indptr).max()) + 1), np.uint32),
        np.zeros((count, settings["rule_from"] + rule_memory)),
        np.zeros((count, CURVE_POINTS), np.int32),
        np.zeros((count, n), np.int64),
        np.zeros((count, base and KINDS * DEPTH), QUEUED),
        _in_lines(count, cells, CELL),
        _in_lines(count, (base + cells) // fan, np.int64),
        np.zeros((count, log_capacity), EVENT),
    )
