"""Building the kernels' arrays from a problem."""

import numpy as np
from numpy.typing import NDArray

from ...disease import Rates
from ...networks.limits import check_size
from ...problem import Problem
from ...support.arrays import Floats, Ints, Records
from ..building import (
    aligned_rows,
    check_precision,
    make_settings,
    neighbors_per_unit,
    shared_arrays,
    units_for,
)
from ..episode import CURVE_POINTS, EVENT
from ..policy import CompiledPolicy, ValueFunction
from ..trees import FAN_BITS, tree_base
from .arrays import (
    AHEAD,
    CONTROL_MOVE,
    EPISODE_STATE,
    SETTINGS,
    SEVERAL,
    STATE,
    TRANSITION,
    TRANSMISSION,
    BatchState,
    Params,
)
from .steady import POTENTIAL, Steady


def _states(table: Rates) -> Records:
    states = np.zeros(len(table.infected), STATE)
    leads_to = table.transmissions.sum(axis=2) > 0
    states["infected"], states["active"] = table.infected, table.active
    states["infectious"][table.infectious] = 1
    states["susceptible"] = leads_to.any(axis=1)
    states["infected_to"] = np.where(leads_to.sum(axis=1) > 1, SEVERAL, leads_to.argmax(axis=1))
    states["look"] = table.looks
    return states


def _rows(rates: Floats, dtype: np.dtype[np.void]) -> Records:
    """A record for each rate above zero: its indices, and then the rate."""
    return np.array([(*at, rates[tuple(at)]) for at in np.argwhere(rates)], dtype)


def _control_moves(table: Rates, caps: Ints, limited: int) -> Records:
    after = np.where(table.moves >= 0, table.moves, np.arange(len(table.looks)))
    rows = [
        (k, after[c, k], c, table.chances[c, k], table.targets[c, k] == limited, caps[c])
        for c, k in np.argwhere(table.targets >= 0)
    ]
    return np.array(rows, CONTROL_MOVE)


def _as_if(acts: NDArray[np.bool_]) -> NDArray[np.int8]:
    """(C, K) each state itself where the control acts on it, and else the first where it does."""
    return np.where(acts, np.arange(acts.shape[1]), acts.argmax(axis=1)[:, None]).astype(np.int8)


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
    network, disease, table = problem.network, problem.disease, problem.disease.rates
    check_size(f"network {network.name}", problem.n_nodes, network.n_edges)
    volume, forces = float(network.strengths.sum()), table.transmissions.sum(axis=1).T
    units_per_rate = units_for(forces.max() * (volume or 1.0))
    for rate in np.unique(forces[forces > 0]):
        check_precision(problem, rate, units_per_rate)
    costs_vary = np.ptp(problem.state_costs, axis=1).any()
    limited, as_if = problem.capacity_state, _as_if(table.moves >= 0)
    values = {
        "initial": disease.code(disease.initial),
        "capacity_state": disease.code(limited) if limited in disease.states else -1,
        "costs_vary": costs_vary,
        "rate_per_unit": 1 / units_per_rate,
        "weight_units": units_for(volume),
        "neighbors_per_unit": neighbors_per_unit(network, policy),
        "force_base": tree_base(problem.n_nodes, FAN_BITS),
        "rate_base": tree_base(problem.n_nodes, 2),
    }
    scale = steady.scale if steady else 0.0
    settings = make_settings(SETTINGS, problem, dt, normalized, policy, value_function, scale)
    for name, value in values.items():
        settings[name] = value
    return Params(
        settings,
        _states(table),
        _rows(table.transitions, TRANSITION),
        _rows(table.transmissions, TRANSMISSION),
        _control_moves(table, caps, values["capacity_state"]),
        np.pad(forces * units_per_rate, ((0, 1), (0, 0))).copy("C"),
        problem.state_costs.T[: None if costs_vary else 1].copy("C"),
        problem.control_costs.flatten(),
        network.strengths.astype(np.float64),
        steady.potential.copy() if steady else np.empty(0, POTENTIAL),
        table.looks[_as_if(table.targets >= 0)],
        np.take_along_axis(table.chances, as_if, axis=1),
        table.moves.copy(),
        as_if,
        table.transitions.copy(),
        table.transmissions / units_for(volume),
        *shared_arrays(problem, policy, value_function),
    )


def make_batch(
    params: Params, count: int, memory: int, value_memory: int, log_size: int
) -> BatchState:
    """The state of `count` envs, in which no episode has begun. `memory` is the policy's."""
    settings, n, k = params.settings[0], len(params.strengths), len(params.states)
    n_rates, n_moves = len(params.control_costs), len(params.control_moves)
    follows, shaped = bool(settings["value_function_at"]), bool(settings["steady_scale"])
    counted, by_node = n * (follows or shaped), bool(settings["node_rate_at"])
    float_tree = 2 * (settings["rate_base"] + n + 3)  # the last parent has four children too
    episodes = np.zeros(count, EPISODE_STATE)
    episodes["over"], episodes["gain"] = 1, 1.0
    return BatchState(
        episodes=episodes,
        status=np.zeros((count, n), np.int8),
        counts=np.zeros((count, k), np.int64),
        members=np.zeros((count, k, n), np.uint32),
        places=np.zeros((count, n), np.uint32),
        words_ahead=np.zeros((count, len(params.transitions), AHEAD), np.uint64),
        was_infected=np.zeros((count, n), np.uint8),
        force_tree=aligned_rows(count, settings["force_base"] + n + (1 << FAN_BITS), np.int64),
        exposed=np.zeros((count, np.diff(params.indptr).max()), np.uint32),
        rates=np.zeros((count, n_rates)),
        rate_trees=np.zeros((count, n_moves, float_tree)),
        cost_tree=np.zeros((count, float_tree * settings["costs_vary"])),
        bounds=np.zeros((count, 1 + len(params.transitions) + n_moves)),
        neighbor_units=np.zeros((count, counted, k), np.int64),
        contact_units=np.zeros((count, k * shaped, k), np.int64),
        seen_units=np.zeros((count, n * by_node, k), np.int64),
        seen_counts=np.zeros((count, k * by_node), np.int64),
        neighbors=np.zeros((count, k)),
        seen=np.zeros((count, n * bool(settings["decider_at"])), np.int8),
        savings=np.zeros((count, n_rates * follows)),
        value_memory=np.zeros((count, value_memory)),
        policy_memory=np.zeros((count, memory)),
        curve=np.zeros((count, CURVE_POINTS), np.int32),
        state_curves=np.zeros((count, k, CURVE_POINTS), np.int32),
        curve_sums=np.zeros((count, k, CURVE_POINTS), np.int64),
        treated=np.zeros((count, n_rates), np.int64),
        log=np.zeros((count, log_size), EVENT),
    )


def link_loop(params: Params, batch: BatchState) -> None:
    """Nothing to do: unlike the tuned loop, this one has only one copy."""


def policy_memory(params: Params, batch: BatchState) -> Floats:
    """The compiled policy's memory in the first env."""
    return batch.policy_memory[0, :]
