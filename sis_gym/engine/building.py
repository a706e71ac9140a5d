"""What both event loops need to build their arrays from a problem."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..networks import Network
from ..problem import Problem
from ..support.arrays import Floats, Ints, Records
from ..support.errors import InputError, check_count, suggest
from .actions import action_unit
from .episode import NO_CAP
from .policy import CompiledPolicy, ValueFunction

_CACHE_LINE = 64  # bytes
FEWEST_UNITS = 1e4  # an edge's rate of fewer fixed-point units is blurred
_MOST_LOST = 1e-6  # infections an episode

TreatmentCap = int | Mapping[str, int] | None


def control_caps(problem: Problem, treatment_cap: TreatmentCap) -> Ints:
    """(C,) the most moves that each control may make in an episode, or NO_CAP."""
    caps = dict.fromkeys(problem.disease.controls, NO_CAP)
    if treatment_cap is not None and not caps:
        raise InputError("treatment_cap limits a control, and this disease has none")
    if not (treatment_cap is None or isinstance(treatment_cap, Mapping)):
        if len(caps) > 1 and "treat" not in caps:
            example = {next(iter(caps)): treatment_cap}
            raise InputError(f"treatment_cap must name its control, as in {example!r:.60}")
        treatment_cap = {"treat" if len(caps) > 1 else next(iter(caps)): treatment_cap}
    for name, cap in (treatment_cap or {}).items():
        if name not in caps:
            raise InputError(f"unknown control {name!r} in treatment_cap: {suggest(name, caps)}")
        caps[name] = NO_CAP if cap is None else min(check_count("treatment_cap", cap), NO_CAP)
    return np.array([*caps.values()], np.int64)


def make_settings(
    dtype: np.dtype[np.void],
    problem: Problem,
    dt: float | None,
    normalized: bool,
    policy: CompiledPolicy | None,
    value_function: ValueFunction | None,
    steady_scale: float,
) -> Records:
    """One record with the `SHARED_SETTINGS` filled in, but for the addresses that `link` gives."""
    n, fixed = problem.n_nodes, policy is None or policy.is_fixed
    reacts = not fixed and dt is None
    unit, growth = action_unit(problem) if normalized else (0.0, 0.0)
    reading_all = [value_function, policy if policy and reacts and not policy.rate else None]
    values = {
        "eta": problem.discount_rate,
        "horizon": problem.horizon,
        "max_rate": problem.max_rate,
        "initial_count": problem.initial_count,
        "capacity": NO_CAP if problem.capacity is None else min(problem.capacity, n + 1),
        "dt": math.inf if dt is None else dt,
        "action_unit": unit,
        "action_growth": growth,
        "steady_scale": steady_scale,
        "fixed": fixed,
        "reacts": reacts,
        "counts_clipped": bool(policy and policy.explain_nan),
        "global_work": sum(n + n * owner.memory // 32 for owner in reading_all if owner),
    }
    settings = np.zeros(1, dtype)
    for name, value in values.items():
        settings[name] = value
    return settings


def shared_arrays(
    problem: Problem, policy: CompiledPolicy | None, value_function: ValueFunction | None
) -> tuple[Ints, Floats, Floats]:
    """The last fields of either loop's `Params`, from `start` on."""
    start = np.empty(0, np.int64) if problem.initial_nodes is None else problem.initial_nodes
    return np.sort(start), _parameters(policy), _parameters(value_function)


def link(params: Any, policy: CompiledPolicy | None, value_function: ValueFunction | None) -> None:
    """Write the addresses that the functions have in this process."""
    functions = {
        "node_rate_at": policy.rate if policy else None,
        "global_policy_at": policy.global_policy if policy else None,
        "greedy_at": policy.greedy_for.evaluate if policy and policy.greedy_for else None,
        "value_function_at": value_function.evaluate if value_function else None,
    }
    if "decider_at" in params.settings.dtype.names:
        functions["decider_at"] = policy.decider if policy else None
    for name, function in functions.items():
        params.settings[name] = function.address if function else 0


def neighbors_per_unit(network: Network, policy: CompiledPolicy | None) -> float:
    """From fixed point to the neighbours that the policy sees; see `CompiledPolicy`."""
    volume, local_rule = float(network.strengths.sum()), policy and policy.explain_nan
    unit_weight = volume / len(network.indices) if volume and not local_rule else 1.0
    return 1 / (units_for(volume) * unit_weight)


def units_for(total: float) -> float:
    """The power of two that brings `total` just under 2^61."""
    return math.ldexp(1.0, min(61 - math.frexp(total)[1], 900)) if total else 1.0


def check_precision(problem: Problem, rates: Floats, units_per_rate: float) -> None:
    """Refuse if fixed point blurs some edges' or nodes' rates, and an episode could show it."""
    units = rates * units_per_rate
    lost = float(np.minimum(units[units < FEWEST_UNITS], 1).sum()) / units_per_rate
    if lost * problem.horizon > _MOST_LOST:
        weights = problem.network.weights
        kind, values = ("rates", rates) if weights is None else ("edge weights", weights)
        raise InputError(
            f"the {kind} range from {values.min():g} to {values.max():g}, and the slowest events "
            f"would be lost to rounding: cap the largest {kind}"
        )


def _parameters(owner: CompiledPolicy | ValueFunction | None) -> Floats:
    return (
        np.require(owner.parameters, np.float64, ["C", "W", "A"]).ravel() if owner else np.empty(0)
    )


def aligned_rows(count: int, length: int, dtype: DTypeLike) -> NDArray[Any]:
    """Rows of at least `length` zeros, each of which begins a cache line."""
    size = -(-length * np.dtype(dtype).itemsize // _CACHE_LINE) * _CACHE_LINE
    spare = np.zeros(count * size + _CACHE_LINE, np.uint8)
    start = -spare.ctypes.data % _CACHE_LINE
    return spare[start : start + count * size].reshape(count, size).view(dtype)
