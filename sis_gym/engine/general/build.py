"""Building the kernels' arrays from a problem."""

import numpy as np
from numpy.typing import NDArray

from ...disease import Disease, Rates
from ...networks.limits import check_size
from ...problem import Problem
from ...support.arrays import Floats, Ints, Records
from ..building import (
    FEWEST_UNITS,
    aligned_rows,
    check_precision,
    make_settings,
    neighbors_per_unit,
    shared_arrays,
    units_for,
)
from ..edges import edges_of_problem
from ..episode import CURVE_POINTS, EVENT
from ..policy import CompiledPolicy, ValueFunction
from ..table_policy import FLOW
from ..trees import FAN_BITS, tree_base
from .arrays import (
    AHEAD,
    CONTROL_MOVE,
    EPISODE_STATE,
    NO_SOURCE,
    SETTINGS,
    SEVERAL,
    STATE,
    TRANSITION,
    BatchState,
    Params,
)
from .steady import POTENTIAL, Steady

_MOST_THINNED = 4  # the largest ratio of a transition's highest rate to its median


def _states(table: Rates, flows: Records) -> Records:
    states = np.zeros(len(table.infected), STATE)
    leads_to = np.zeros(table.transitions.shape, bool)
    forces = flows[flows["thinned"] == 0]
    leads_to[forces["before"], forces["after"]] = True
    states["infected"], states["active"] = table.infected, table.active
    states["infectious"][table.infectious] = 1
    states["susceptible"] = table.transmissions.any(axis=(1, 2))
    states["has_force"] = leads_to.any(axis=1)
    states["infected_to"] = np.where(leads_to.sum(axis=1) > 1, SEVERAL, leads_to.argmax(axis=1))
    states["look"] = table.looks
    return states


def _flows(disease: Disease) -> tuple[Records, Floats]:
    """The (F,) kinds of flow, and their (N, F) rates; or (1, F), if all nodes are alike."""
    found = [tuple(at) for at in np.argwhere(disease.rates.transmissions).tolist()]
    found += sorted(at for at in disease._uneven_rates if len(at) == 2)
    rows = max(map(len, disease._uneven_rates.values()), default=1)
    rates = np.empty((rows, len(found)), order="F")
    for column, at in enumerate(found):
        rates[:, column] = disease._uneven_rates.get(at, np.max(disease._rate_entries[at]))
    flows = np.array([(*(*at, NO_SOURCE)[:3], 0) for at in found], FLOW)
    is_close = rates.max(axis=0) <= _MOST_THINNED * np.median(rates, axis=0)
    flows["thinned"] = (flows["source"] == NO_SOURCE) & is_close
    return flows, rates


def _transitions(uniform: Floats, flows: Records, rates: Floats) -> Records:
    rows = [(a, b, uniform[a, b], -1) for a, b in np.argwhere(uniform)]
    thinned = np.flatnonzero(flows["thinned"]).tolist()
    rows += [(flows[f]["before"], flows[f]["after"], rates[:, f].max(), f) for f in thinned]
    return np.array(rows, TRANSITION)


def _node_forces(flows: Records, rates: Floats, k: int) -> tuple[Floats, Ints]:
    """Each node's rates, summed over where they lead; and the column for each source and state."""
    sources = np.where(flows["source"] == NO_SOURCE, k, flows["source"])
    used, columns = np.unique(sources * k + flows["before"], return_inverse=True)
    places = np.zeros((k + 1) * k, np.int64)
    places[used] = 1 + np.arange(len(used))
    sums = np.zeros((1 + len(used), len(rates)))
    for column, own in zip(columns, rates.T, strict=True):
        sums[1 + column] += own
    return sums.T, places.reshape(k + 1, k)


def _check_precision(problem: Problem, forces: Floats, columns: Ints, units: float) -> None:
    network = problem.network
    for column in columns[-1][columns[-1] > 0]:
        check_precision(problem, forces[:, column], units)
    felt, weights = problem.susceptibility, 1.0 if network.weights is None else network.weights
    for rates in forces.T[columns[:-1][columns[:-1] > 0]]:
        if rates.min() * np.min(felt) * np.min(weights, initial=1.0) * units < FEWEST_UNITS:
            by_edge = np.repeat(rates, network.degrees) if len(rates) > 1 else rates
            by_edge = by_edge * (felt[network.indices] if np.ndim(felt) else felt)
            check_precision(problem, by_edge * weights, units)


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
    (flows, rates), k, n = _flows(disease), len(disease.states), problem.n_nodes
    is_force = flows["thinned"] == 0
    node_forces, columns = _node_forces(flows[is_force], rates[:, is_force], k)
    most, felt = node_forces.max(axis=0)[columns], np.full(n, problem.susceptibility)
    own_most = rates[:, flows["source"] == NO_SOURCE].sum(axis=1).max()
    units_per_rate = units_for(most[:k].max() * (volume or 1.0) * felt.max() + own_most * n)
    _check_precision(problem, node_forces, columns, units_per_rate)
    transitions, own = table.transitions.copy(), flows[flows["source"] == NO_SOURCE]
    transitions[own["before"], own["after"]] = 0
    forces_vary = np.ptp(rates, axis=0)[is_force].any()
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
        "alike": not (forces_vary or problem.timed or np.any(felt != 1)),
        "incoming": n * network.directed,
        "period": problem.contacts.period if problem.contacts else 0.0,
    }
    scale = steady.scale if steady else 0.0
    settings = make_settings(SETTINGS, problem, dt, normalized, policy, value_function, scale)
    for name, value in values.items():
        settings[name] = value
    return Params(
        settings,
        _states(table, flows),
        _transitions(transitions, flows, rates),
        flows,
        np.multiply(rates, units_per_rate, order="C"),
        _control_moves(table, caps, values["capacity_state"]),
        np.pad(forces * units_per_rate, ((0, 1), (0, 0))).copy("C"),
        np.multiply(node_forces[: n * forces_vary], units_per_rate, order="C"),
        columns,
        felt[: n * np.any(felt != 1)],
        problem.state_costs.T[: None if costs_vary else 1].copy("C"),
        problem.control_costs.flatten(),
        network.incoming.strengths.astype(np.float64),
        steady.potential.copy() if steady else np.empty(0, POTENTIAL),
        table.looks[_as_if(table.targets >= 0)],
        np.take_along_axis(table.chances, as_if, axis=1),
        table.moves.copy(),
        as_if,
        transitions,
        *edges_of_problem(problem),
        *shared_arrays(problem, policy, value_function),
    )


def make_batch(
    params: Params, count: int, memory: int, value_memory: int, log_size: int
) -> BatchState:
    """The state of `count` envs, in which no episode has begun. `memory` is the policy's."""
    settings, n, k = params.settings[0], len(params.strengths), len(params.states)
    n_rates, n_moves = len(params.control_costs), len(params.control_moves)
    follows, shaped = bool(settings["value_function_at"]), bool(settings["steady_scale"])
    by_node, n_flows = bool(settings["node_rate_at"]), len(params.flow_kinds) * (follows or shaped)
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
        in_contact=np.zeros((count, len(params.twins)), np.uint8),
        node_flows=np.zeros((count, n, n_flows), np.int64),
        flows=np.zeros((count, n_flows), np.int64),
        seen_units=np.zeros((count, (n + settings["incoming"]) * by_node, k), np.int64),
        seen_counts=np.zeros((count, k * by_node), np.int64),
        neighbors=np.zeros((count, 2 * k)),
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
