"""Building the kernels' arrays from a problem."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar

import numpy as np
from numpy.typing import NDArray

from ...networks import Network
from ...networks.limits import MAX_EDGES, check_size
from ...problem import Problem
from ...support.arrays import Floats, Ints, Records
from ...support.compiled import lean_kernel
from ..building import (
    aligned_rows,
    check_precision,
    make_settings,
    neighbors_per_unit,
    shared_arrays,
    units_for,
)
from ..episode import CURVE_POINTS, EVENT
from ..intrinsics import SPAN_BITS
from ..policy import CompiledPolicy, ValueFunction
from ..rewards import Steady, steady_numbers
from ..trees import FAN_BITS, tree_base
from .arrays import (
    COUNT_BITS,
    DEPTH,
    EPISODE_STATE,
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
_COST_PRECISION = 1e-9  # costs that fixed point would round by more are summed in a tree
_queueing = ContextVar("queueing", default=True)


@contextlib.contextmanager
def without_queues() -> Iterator[None]:
    """Simulators that this thread makes meanwhile give the episodes of versions 0.1 and 0.2."""
    token = _queueing.set(False)
    try:
        yield
    finally:
        _queueing.reset(token)


Curves = NDArray[np.int32]


def _strength_units(network: Network, weight_units: float) -> Ints:
    """What `EnvState.neighbor_sums` holds for a node whose neighbours are all infected."""
    if network.weights is None:
        return network.degrees * int(weight_units)
    running = np.append(0, np.cumsum((weight_units * network.weights).astype(np.int64)))
    return np.diff(running[network.indptr])


def _heaviest_part(network: Network) -> float:
    """At twice the mean weight, `_in_parts` adds at most half as many edges again."""
    weights = network.weights
    return 1.0 if weights is None or not len(weights) else min(weights.max(), 2 * weights.mean())


def _in_parts(network: Network, heaviest: float) -> Network:
    """With each heavier edge split into parallel ones, so that thinning rejects few contacts."""
    assert network.weights is not None
    parts = np.maximum(np.ceil(network.weights / heaviest), 1).astype(np.int64)
    indptr = np.append(0, np.cumsum(parts))[network.indptr]
    indices, weights = np.repeat(network.indices, parts), np.repeat(network.weights / parts, parts)
    return Network(network.labels, indptr, indices, weights)


def _is_large(problem: Problem, treatment_units: float) -> bool:
    """Whether the `large` folder pays, and whether a `LEAF` can hold the counts and the rates."""
    network = problem.network
    if network.n_edges <= _FITS_CACHE or network.degrees.max() >= 1 << COUNT_BITS:
        return False
    if network.weights is not None and 2 * network.n_edges > MAX_EDGES:  # no room for their parts
        return False
    return bool(treatment_units * problem.recovery_rate >= 1)


def make_params(
    problem: Problem,
    dt: float | None,
    normalized: bool,
    caps: Ints,
    policy: CompiledPolicy | None,
    value_function: ValueFunction | None,
    steady: Steady | None,
) -> Params:
    """The parameters, still without the addresses that `link` gives it."""
    network, n = problem.network, problem.n_nodes
    check_size(f"network {network.name}", n, network.n_edges)  # a slot has no bits for more
    volume = float(network.strengths.sum())
    units_per_rate = units_for(problem.infection_rate * (volume or 1.0))
    if network.weights is not None:
        check_precision(problem, problem.infection_rate * network.weights, units_per_rate)
    units_per_cost = units_for(float(problem.infection_costs.sum()))
    costs = problem.infection_costs
    cost_units = np.rint(costs * units_per_cost).astype(np.int64)
    uneven = bool((abs(cost_units / units_per_cost - costs) > _COST_PRECISION * costs).any())
    cost_units *= not uneven
    rate_base = tree_base(n, 2)
    savings_from = 2 * rate_base * uneven
    value_function_from = savings_from + (n if value_function else 0)
    heaviest, treatment_units = _heaviest_part(network), units_for(n * problem.max_rate)
    moderate = problem.infection_rate * heaviest <= MOST_THINNED * problem.recovery_rate
    large = moderate and _queueing.get() and _is_large(problem, treatment_units)
    thinned = large or (moderate and network.weights is None)
    edges = _in_parts(network, heaviest) if large and network.weights is not None else network
    stub_bits = np.frexp(np.maximum(edges.degrees - 1, 0) * thinned)[1].astype(np.int64)
    bucket, healthy_sets = sets_of_healthy_nodes(stub_bits, edges.indptr)
    greedy_for = policy.greedy_for if policy and dt is None else None
    values = {
        "heaviest": heaviest,
        "beta": problem.infection_rate,
        "treated_beta": problem.infection_rate - problem.transmission_reduction,
        "delta": problem.recovery_rate,
        "rho": problem.recovery_boost,
        "neighbors_per_unit": neighbors_per_unit(network, policy),
        "beta_units": problem.infection_rate * units_per_rate,
        "gamma_units": problem.transmission_reduction * units_per_rate,
        "weight_units": units_for(volume),
        "rate_per_unit": 1 / units_per_rate,
        "cost_per_unit": 1 / units_per_cost,
        "treatment_cap": caps[0],
        "force_base": 0 if thinned else tree_base(n, FAN_BITS),
        "total_stubs": int((1 << stub_bits).sum()),
        "shared_cost_units": cost_units[0] if np.ptp(cost_units) == 0 else -1,
        "rate_base": rate_base,
        "bitset_base": tree_base(_words(n), SPAN_BITS),
        # The queues read the node sets' rows. Empty buckets make sure that they are kept.
        "n_buckets": max(int(bucket.max()), FEW_BUCKETS * large) + 1,
        "costs_vary": bool(np.ptp(costs) or np.ptp(problem.treatment_costs)),
        "leaf_base": tree_base(n, FAN_BITS) * large,
        "treatment_units": treatment_units,
        "treatment_per_unit": 1 / treatment_units,
        "savings_from": savings_from,
        "value_function_from": value_function_from,
        "policy_from": value_function_from + (value_function.memory if value_function else 0),
        "shares_value_function": bool(
            greedy_for and value_function and value_function.same_as(greedy_for)
        ),
        "steady": steady_numbers(steady) if steady else 0,
    }
    scale = steady.scale if steady else 0.0
    settings = make_settings(SETTINGS, problem, dt, normalized, policy, value_function, scale)
    for name, value in values.items():
        settings[name] = value
    nodes = np.zeros(n, NODE)
    nodes["half_q_treatment"] = problem.treatment_costs / 2
    nodes["strength"] = network.strengths
    nodes["strength_units"] = _strength_units(edges, units_for(volume))
    nodes["infection_cost"], nodes["infection_cost_units"] = costs, cost_units
    return Params(
        settings,
        nodes,
        bucket,
        healthy_sets,
        edges.indptr.astype(np.uint32),
        edges.indices.astype(np.uint32),
        # A read-only array is another type to numba, which would compile everything again.
        np.empty(0) if edges.weights is None else edges.weights.copy(),
        *shared_arrays(problem, policy, value_function),
        True if large else None,
    )


def _words(n: int) -> int:
    return ((n - 1) >> WORD_BITS) + 1


def make_batch(
    params: Params, count: int, memory: int, value_memory: int, log_size: int
) -> BatchState:
    """The state of `count` envs, in which no episode has begun. `memory` is the policy's."""
    n, settings, large = len(params.nodes), params.settings[0], bool(params.large)
    fan, force_base = 1 << FAN_BITS, settings["force_base"]
    leaves = -(-n // fan) * fan if large else 0
    counts_in_leaves = large and settings["reacts"] and settings["node_rate_at"]
    counts_in_leaves = counts_in_leaves and not len(params.weights)
    needs_sums = settings["value_function_at"] or not (settings["fixed"] or counts_in_leaves)
    most_updates = int(np.diff(params.indptr).max()) + 1 if settings["reacts"] else 0
    episodes = np.zeros(count, EPISODE_STATE)
    episodes["over"] = 1
    return BatchState(
        episodes=episodes,
        status=np.zeros((count, n), np.int8),
        order=np.zeros((count, n), np.int64),
        slots=np.zeros((count, n), np.uint32),
        buckets=aligned_rows(count, TABLE_LENGTH, np.int32),
        force_tree=np.zeros((count, force_base + n + fan if force_base else 0), np.int64),
        rate_tree=aligned_rows(count, SUMS if large else 2 * (settings["rate_base"] + n), "f8"),
        bitset=aligned_rows(count, 0 if large else 2 * settings["bitset_base"] + _words(n), "i4"),
        rates=np.zeros((count, n)),
        neighbor_sums=np.zeros((count, 2 * n if needs_sums else 0), np.int64),
        to_update=np.zeros((count, most_updates), np.uint32),
        scratch=np.zeros((count, settings["value_function_from"] + value_memory + memory)),
        curve=np.zeros((count, CURVE_POINTS), np.int32),
        treated_curve=np.zeros((count, CURVE_POINTS), np.int32),
        curve_sums=np.zeros((count, 2 * CURVE_POINTS), np.int64),
        was_infected=np.zeros((count, n), np.uint8),
        treated=np.zeros((count, n), np.int64),
        queues=np.zeros((count, KINDS * DEPTH if large else 0), QUEUED),
        leaves=aligned_rows(count, leaves, LEAF),
        unit_tree=aligned_rows(count, (settings["leaf_base"] + leaves) // fan, np.int64),
        log=np.zeros((count, log_size), EVENT),
    )


def policy_memory(params: Params, batch: BatchState) -> Floats:
    """The compiled policy's memory in the first env."""
    return batch.scratch[0, params.settings[0]["policy_from"] :]


def state_curves(batch: BatchState) -> NDArray[np.int32]:
    """(B, 3, CURVE_POINTS) the nodes in each status, at the times reached or after extinction."""
    curves = np.zeros((len(batch.episodes), 3, CURVE_POINTS), np.int32)
    _fill_curves(batch.episodes, batch.curve, batch.treated_curve, batch.status.shape[1], curves)
    return curves


@lean_kernel
def _fill_curves(
    episodes: Records, infected: Curves, treated: Curves, n: int, curves: Curves
) -> None:
    """Compiled, since numpy would take as long for this as a short episode does."""
    for k in range(len(episodes)):
        reached = episodes[k].curve_length
        for point in range(CURVE_POINTS if episodes[k].terminated else reached):
            under = treated[k, point] * (point < reached)
            curves[k, 0, point], curves[k, 2, point] = n - infected[k, point], under
            curves[k, 1, point] = infected[k, point] - under


def state_curve_sums(batch: BatchState, episodes: int) -> Ints:
    """(3, CURVE_POINTS) the sum of `state_curves` over a run of so many episodes."""
    infected, treated = batch.curve_sums[0].reshape(2, -1)
    return np.stack([batch.status.shape[1] * episodes - infected, infected - treated, treated])
