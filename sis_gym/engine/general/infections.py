"""The force of infection on each node: the rate at which its neighbours move it to another state.

It is a sum over the edges to the node, and is kept in a leaf of `force_tree`. Only an event that
enters or leaves an infectious state changes the force on other nodes. A transition whose rate
differs widely between nodes is added to the node's leaf, as a force that needs no neighbour.
"""

import numpy as np

from ...support.compiled import inline, uint
from ..intrinsics import prefetch
from ..rng import below, next_word, uniform
from ..trees import add_above, pick_by_force
from .arrays import NO_SOURCE, SEVERAL, EnvState, Params


@inline
def edges_of(params: Params, node: int) -> tuple[int, int]:
    """The range of the edges from the node, or of those to it if it is given as `incoming`."""
    return params.indptr[uint(node)], params.indptr[uint(node + 1)]


@inline
def incoming(params: Params, node: int) -> int:
    """The row of the edges to the node."""
    return int(params.settings[0].incoming + node)


@inline
def weight_of(params: Params, env: EnvState, edge: int, alike: bool) -> float:
    """At present. An edge of a timed network has weight 0 between its contacts."""
    if len(params.weights):
        return float(params.weights[uint(edge)])
    return float(env.in_contact[uint(edge)]) if not alike and len(env.in_contact) else 1.0


@inline
def _felt_by(params: Params, node: int, weight: float) -> float:
    if len(params.susceptibility):
        return float(weight * params.susceptibility[uint(node)])
    return weight


@inline
def _node_force(params: Params, node: int, row: int, state: int) -> float:
    column = params.force_columns[uint(row), uint(state)]
    return float(params.node_forces[uint(node * (column > 0)), uint(column)])  # a zero is in cache


@inline
def force_along(
    params: Params,
    weight: float,
    source: int,
    source_state: int,
    node: int,
    state: int,
    alike: bool,
) -> int:
    """Of a source on a node, were they in these states, in fixed point.

    The callers pass `alike` as a constant, so that the usual case compiles to a loop without tests.
    """
    units = params.force_units[uint(source_state), uint(state)]
    if alike:
        return int(units * weight)
    if len(params.node_forces):
        units = _node_force(params, source, source_state, state)
    return int(units * _felt_by(params, node, weight))


@inline
def own_flow(params: Params, row: int, node: int) -> int:
    return int(params.flow_units[uint(node), uint(row)])


@inline
def flow_along(params: Params, row: int, weight: float, source: int, node: int) -> int:
    """One kind's part of `force_along`."""
    units = params.flow_units[uint(source * (len(params.flow_units) > 1)), uint(row)]
    return int(units * _felt_by(params, node, weight))


@inline
def add_force(params: Params, env: EnvState, node: int, amount: int) -> None:
    leaf = params.settings[0].force_base + node
    env.force_tree[uint(leaf)] += amount
    add_above(env.force_tree, leaf, amount)


@inline
def update_own_force(params: Params, env: EnvState, node: int, state: int, alike: bool) -> None:
    """The node has entered this state."""
    force = 0
    if not alike and len(params.node_forces):
        force = int(_node_force(params, node, len(params.states), state))
    if params.states[uint(state)].susceptible:
        first, last = edges_of(params, incoming(params, node))
        for edge in range(first, last):
            other = int(np.int64(params.indices[uint(edge)]))
            weight = weight_of(params, env, edge, alike)
            force += force_along(params, weight, other, env.status[uint(other)], node, state, alike)
    previous = env.force_tree[uint(params.settings[0].force_base + node)]
    add_force(params, env, node, force - previous)


@inline
def update_forces_from(
    params: Params, env: EnvState, node: int, before: int, after: int, alike: bool
) -> None:
    """Update the force on the neighbours of a node that has changed its state."""
    count, (first, last) = 0, edges_of(params, node)
    for edge in range(first, last):  # listing the susceptible ones first spares a branch for each
        env.exposed[uint(count)] = edge
        other = params.indices[uint(edge)]
        susceptible = params.states[uint(env.status[other])].susceptible
        prefetch(env.force_tree, params.settings[0].force_base + other * susceptible)
        if not alike:
            prefetch(params.susceptibility, other * susceptible)
        count += susceptible
    for k in range(count):
        edge = env.exposed[k]
        other, weight = int(np.int64(params.indices[edge])), weight_of(params, env, edge, alike)
        state = env.status[uint(other)]
        old = force_along(params, weight, node, before, other, state, alike)
        add_force(
            params, env, other, force_along(params, weight, node, after, other, state, alike) - old
        )


@inline
def update_forces(
    params: Params, env: EnvState, node: int, before: int, after: int, alike: bool
) -> None:
    old, new = params.states[uint(before)], params.states[uint(after)]
    if old.has_force | new.has_force:
        update_own_force(params, env, node, after, alike)
    if old.infectious | new.infectious:
        update_forces_from(params, env, node, before, after, alike)


@inline
def infection_rate(params: Params, env: EnvState) -> float:
    """The sum of the forces on all nodes."""
    return float(env.force_tree[1] * params.settings[0].rate_per_unit)


@inline
def _pick_flow(params: Params, env: EnvState, node: int) -> int:
    """The state to which the node is moved, drawn in one pass over the rates of all that can."""
    total, chosen, (first, last) = 0, 0, edges_of(params, incoming(params, node))
    for row in range(len(params.flow_kinds)):
        kind = params.flow_kinds[row]
        if kind.before == env.status[node] and not kind.thinned:
            rate = own_flow(params, row, node) if kind.source == NO_SOURCE else 0
            for edge in range(first, last):
                other = int(np.int64(params.indices[uint(edge)]))
                if env.status[uint(other)] == kind.source:
                    rate += flow_along(
                        params, row, weight_of(params, env, edge, False), other, node
                    )
            total += rate
            if uniform(env.episode) * total < rate:
                chosen = kind.after
    return chosen


@inline
def pick_infection(params: Params, env: EnvState) -> tuple[int, int]:
    """A node, drawn in proportion to the force on it, and its new state."""
    target = below(next_word(env.episode), env.force_tree[1])
    node = pick_by_force(env.force_tree, params.settings[0].force_base, target)
    state = params.states[uint(env.status[uint(node)])].infected_to
    return node, _pick_flow(params, env, node) if state == SEVERAL else state
