"""The force of infection on each node: the rate at which its neighbours move it to another state.

It is a sum over the node's edges, and is kept in the leaves of `force_tree`. Only an event that
enters or leaves an infectious state changes the force on other nodes.
"""

import numpy as np

from ...support.compiled import inline, uint
from ..intrinsics import prefetch
from ..rng import below, next_word, uniform
from ..trees import add_above, pick_by_force
from .arrays import SEVERAL, EnvState, Params


@inline
def edges_of(params: Params, node: int) -> tuple[int, int]:
    """The range of the node's edges."""
    return params.indptr[uint(node)], params.indptr[uint(node + 1)]


@inline
def weight_of(params: Params, edge: int) -> float:
    return float(params.weights[uint(edge)]) if len(params.weights) else 1.0


@inline
def neighbors_in(params: Params, env: EnvState, node: int, state: int) -> float:
    """The summed weight of the node's edges to neighbours in this state."""
    total, (first, last) = 0.0, edges_of(params, node)
    for edge in range(first, last):
        total += weight_of(params, edge) * (env.status[params.indices[uint(edge)]] == state)
    return total


@inline
def _force_along(params: Params, edge: int, source: int, state: int) -> int:
    """Of a neighbour in `source` on a node in `state`, in fixed point."""
    return int(params.force_units[uint(source), uint(state)] * weight_of(params, edge))


@inline
def _add_force(params: Params, env: EnvState, node: int, amount: int) -> None:
    leaf = params.settings[0].force_base + node
    env.force_tree[uint(leaf)] += amount
    add_above(env.force_tree, leaf, amount)


@inline
def update_own_force(params: Params, env: EnvState, node: int, state: int) -> None:
    """The node has entered this state."""
    force, (first, last) = 0, edges_of(params, node)
    if params.states[uint(state)].susceptible:
        for edge in range(first, last):
            force += _force_along(params, edge, env.status[params.indices[uint(edge)]], state)
    previous = env.force_tree[uint(params.settings[0].force_base + node)]
    _add_force(params, env, node, force - previous)


@inline
def update_forces_from(params: Params, env: EnvState, node: int, before: int, after: int) -> None:
    """Update the force on the neighbours of a node that has changed its state."""
    count, (first, last) = 0, edges_of(params, node)
    for edge in range(first, last):  # listing the susceptible ones first spares a branch for each
        env.exposed[uint(count)] = edge
        other = params.indices[uint(edge)]
        susceptible = params.states[uint(env.status[other])].susceptible
        prefetch(env.force_tree, params.settings[0].force_base + other * susceptible)
        count += susceptible
    for k in range(count):
        edge = env.exposed[k]
        other = int(np.int64(params.indices[edge]))
        state = env.status[uint(other)]
        old, new = (
            _force_along(params, edge, before, state),
            _force_along(params, edge, after, state),
        )
        _add_force(params, env, other, new - old)


@inline
def infection_rate(params: Params, env: EnvState) -> float:
    """The sum of the forces on all nodes."""
    return float(env.force_tree[1] * params.settings[0].rate_per_unit)


@inline
def _pick_transmission(params: Params, env: EnvState, node: int) -> int:
    """The state to which the node is moved, drawn in one pass over the rates of all that can."""
    total, chosen = 0.0, 0
    for row in params.transmissions:
        if row.before == env.status[node]:
            rate = row.rate * neighbors_in(params, env, node, row.source)
            total += rate
            if uniform(env.episode) * total < rate:
                chosen = row.after
    return chosen


@inline
def pick_infection(params: Params, env: EnvState) -> tuple[int, int]:
    """A node, drawn in proportion to the force on it, and its new state."""
    target = below(next_word(env.episode), env.force_tree[1])
    node = pick_by_force(env.force_tree, params.settings[0].force_base, target)
    state = params.states[uint(env.status[uint(node)])].infected_to
    return node, _pick_transmission(params, env, node) if state == SEVERAL else state
