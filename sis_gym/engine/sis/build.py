"""Building the kernels' arrays from a problem."""

import contextlib
import math
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ...networks import Network
from ...networks.limits import check_size
from ...problem import Problem
from ...support.arrays import Floats, Ints
from ...support.errors import InputError
from ..actions import action_unit
from ..episode import CURVE_POINTS, NO_CAP
from ..intrinsics import SPAN_BITS
from ..policy import CompiledPolicy, ValueFunction
from ..rewards import Steady, steady_numbers
from .arrays import (
    COUNT_BITS,
    DEPTH,
    EPISODE_STATE,
    EVENT,
    FAN_BITS,
    KINDS,
    LEAF,
    NODE,
    QUEUED,
    SETTINGS,
    SUMS,
    WORD_BITS,
    BatchState,
    Params,
)
from .node_sets import FEW_BUCKETS, TABLE_LENGTH, sets_of_healthy_nodes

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
    """What `EnvState.neighbor_sums` holds for a node whose neighbours are all infected."""
    if network.weights is None:
        return network.degrees * int(weight_units)
    running = np.append(0, np.cumsum((weight_units * network.weights).astype(np.int64)))
    return np.diff(running[network.indptr])


def _is_large(problem: Problem, treatment_units: float) -> bool:
    """Whether the `large` folder pays, and whether a `LEAF` can hold the counts and the rates."""
    network = problem.network
    if network.n_edges <= _FITS_CACHE or network.degrees.max() >= 1 << COUNT_BITS:
        return False
    return treatment_units * problem.recovery_rate >= 1


def make_params(
    problem: Problem,
    dt: float | None,
    normalized: bool,
    treatment_cap: int | None,
    policy: CompiledPolicy | None,
    value_function: ValueFunction | None,
    steady: Steady | None,
) -> Params:
    """The parameters, still without the addresses that `link` gives it."""
    network, n = problem.network, problem.n_nodes
    check_size(f"network {network.name}", n, network.n_edges)  # a slot has no bits for more
    volume = float(network.strengths.sum())
    local_rule = bool(policy and policy.explain_nan)
    unit_weight = volume / len(network.indices) if volume and not local_rule else 1.0
    units_per_rate = _units_for(problem.infection_rate * (volume or 1.0))
    _check_precision(problem, units_per_rate)
    units_per_cost = _units_for(float(problem.infection_costs.sum()))
    unit, growth = action_unit(problem) if normalized else (0.0, 0.0)
    costs = problem.infection_costs
    cost_units = np.rint(costs * units_per_cost).astype(np.int64)
    uneven = bool((abs(cost_units / units_per_cost - costs) > _COST_PRECISION * costs).any())
    cost_units *= not uneven
    rate_base = _base(n, 2)
    savings_from = 2 * rate_base * uneven
    value_function_from = savings_from + (n if value_function else 0)
    moderate = problem.infection_rate <= MOST_THINNED * problem.recovery_rate
    thinned = moderate and network.weights is None
    stub_bits = np.frexp(np.maximum(network.degrees - 1, 0) * thinned)[1].astype(np.int64)
    treatment_units = _units_for(n * problem.max_rate)
    large = thinned and _queueing.get() and _is_large(problem, treatment_units)
    bucket, healthy_sets = sets_of_healthy_nodes(stub_bits, network.indptr)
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
        "neighbors_per_unit": 1 / (_units_for(volume) * unit_weight),
        "beta_units": problem.infection_rate * units_per_rate,
        "gamma_units": problem.transmission_reduction * units_per_rate,
        "weight_units": _units_for(volume),
        "rate_per_unit": 1 / units_per_rate,
        "cost_per_unit": 1 / units_per_cost,
        "initial_count": problem.initial_count,
        "treatment_cap": NO_CAP if treatment_cap is None else min(treatment_cap, NO_CAP),
        "force_base": 0 if thinned else _base(n, FAN_BITS),
        "total_stubs": int((1 << stub_bits).sum()),
        "shared_cost_units": cost_units[0] if np.ptp(cost_units) == 0 else -1,
        "rate_base": rate_base,
        "bitset_base": _base(_words(n), SPAN_BITS),
        # The queues read the node sets' rows. Empty buckets make sure that they are kept.
        "n_buckets": max(int(bucket.max()), FEW_BUCKETS * large) + 1,
        "costs_vary": bool(np.ptp(costs) or np.ptp(problem.treatment_costs)),
        "leaf_base": _base(n, FAN_BITS) * large,
        "treatment_units": treatment_units,
        "treatment_per_unit": 1 / treatment_units,
        "counts_clipped": local_rule,
        "capacity": NO_CAP if problem.capacity is None else min(problem.capacity, n + 1),
        "savings_from": savings_from,
        "value_function_from": value_function_from,
        "policy_from": value_function_from + (value_function.memory if value_function else 0),
        **_after_events(n, dt, policy, value_function),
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
    # A read-only array is another type to numba, which would compile everything again.
    weights = np.empty(0) if network.weights is None else network.weights.copy()
    return Params(
        settings,
        nodes,
        bucket,
        healthy_sets,
        network.indptr.astype(np.uint32),
        network.indices.astype(np.uint32),
        weights,
        np.empty(0, np.int64) if start is None else np.sort(start),
        _parameters(policy),
        _parameters(value_function),
        True if large else None,
    )


def _parameters(owner: CompiledPolicy | ValueFunction | None) -> Floats:
    return (
        np.require(owner.parameters, np.float64, ["C", "W", "A"]).ravel() if owner else np.empty(0)
    )


def _after_events(
    n: int, dt: float | None, policy: CompiledPolicy | None, value_function: ValueFunction | None
) -> dict[str, float]:
    """What has to be done after an event, and about how much work that is."""
    fixed = policy is None or policy.is_fixed
    reacts = not fixed and dt is None
    greedy_for = policy.greedy_for if policy and reacts else None
    reading_all = [value_function, policy if policy and reacts and not policy.rate else None]
    return {
        "fixed": fixed,
        "reacts": reacts,
        "shares_value_function": bool(
            greedy_for and value_function and value_function.same_as(greedy_for)
        ),
        "global_work": sum(n + n * owner.memory // 32 for owner in reading_all if owner),
    }


def link(
    params: Params, policy: CompiledPolicy | None, value_function: ValueFunction | None
) -> None:
    """Write the addresses that the functions have in this process."""
    functions = {
        "node_rate_at": policy.rate if policy else None,
        "global_policy_at": policy.global_policy if policy else None,
        "greedy_at": policy.greedy_for.evaluate if policy and policy.greedy_for else None,
        "value_function_at": value_function.evaluate if value_function else None,
    }
    for name, function in functions.items():
        params.settings[name] = function.address if function else 0


def _words(n: int) -> int:
    return ((n - 1) >> WORD_BITS) + 1


def _aligned_rows(count: int, length: int, dtype: DTypeLike) -> NDArray[Any]:
    """Rows of at least `length` zeros, each of which begins a cache line."""
    size = -(-length * np.dtype(dtype).itemsize // _CACHE_LINE) * _CACHE_LINE
    spare = np.zeros(count * size + _CACHE_LINE, np.uint8)
    start = -spare.ctypes.data % _CACHE_LINE
    return spare[start : start + count * size].reshape(count, size).view(dtype)


def make_batch(params: Params, count: int, memory: int, log_size: int) -> BatchState:
    """The state of `count` envs, in which no episode has begun. `memory` is the policy's."""
    n, settings, large = len(params.nodes), params.settings[0], bool(params.large)
    fan, force_base = 1 << FAN_BITS, settings["force_base"]
    leaves = -(-n // fan) * fan if large else 0
    counts_in_leaves = large and settings["reacts"] and settings["node_rate_at"]
    needs_sums = settings["value_function_at"] or not (settings["fixed"] or counts_in_leaves)
    most_updates = int(np.diff(params.indptr).max()) + 1 if settings["reacts"] else 0
    episodes = np.zeros(count, EPISODE_STATE)
    episodes["over"] = 1
    return BatchState(
        episodes=episodes,
        status=np.zeros((count, n), np.int8),
        order=np.zeros((count, n), np.int64),
        slots=np.zeros((count, n), np.uint32),
        buckets=_aligned_rows(count, TABLE_LENGTH, np.int32),
        force_tree=np.zeros((count, force_base + n + fan if force_base else 0), np.int64),
        rate_tree=_aligned_rows(count, SUMS if large else 2 * (settings["rate_base"] + n), "f8"),
        bitset=_aligned_rows(count, 0 if large else 2 * settings["bitset_base"] + _words(n), "i4"),
        rates=np.zeros((count, n)),
        neighbor_sums=np.zeros((count, 2 * n if needs_sums else 0), np.int64),
        to_update=np.zeros((count, most_updates), np.uint32),
        scratch=np.zeros((count, settings["policy_from"] + memory)),
        curve=np.zeros((count, CURVE_POINTS), np.int32),
        treated=np.zeros((count, n), np.int64),
        queues=np.zeros((count, KINDS * DEPTH if large else 0), QUEUED),
        leaves=_aligned_rows(count, leaves, LEAF),
        unit_tree=_aligned_rows(count, (settings["leaf_base"] + leaves) // fan, np.int64),
        log=np.zeros((count, log_size), EVENT),
    )


def policy_memory(params: Params, batch: BatchState) -> Floats:
    """The compiled policy's memory in the first env."""
    return batch.scratch[0, params.settings[0]["policy_from"] :]
