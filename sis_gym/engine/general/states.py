"""Putting the nodes in their first states, and moving one to another, with all that follows."""

import numpy as np
from numpy.typing import NDArray

from ...support.compiled import inline, inner, uint
from ..rng import below, next_word
from ..trees import RATE, set_in_tree, sum_tree
from .arrays import EnvState, Params, look_of
from .controls import move_rates
from .flows import count_flows, move_in_flows
from .infections import edges_of, update_forces, update_forces_from, update_own_force, weight_of


@inline
def state_cost(params: Params, env: EnvState) -> float:
    """What all nodes cost in their present states, per unit of time."""
    if len(env.cost_tree):
        return float(env.cost_tree[RATE])
    cost = 0.0
    for state in range(len(env.counts)):
        cost += params.state_costs[0, state] * env.counts[state]
    return cost


@inline
def _enter(params: Params, env: EnvState, node: int, state: int) -> None:
    """Add the node to the members of the state, and to the counts."""
    episode, kind = env.episode, params.states[uint(state)]
    env.status[uint(node)], env.places[uint(node)] = state, env.counts[uint(state)]
    env.members[uint(state), uint(env.counts[uint(state)])] = node
    env.counts[uint(state)] += 1
    episode.n_active += kind.active
    episode.n_infected += kind.infected
    episode.n_treated += state == params.settings[0].capacity_state
    episode.peak = max(episode.peak, episode.n_infected)
    episode.final_size += kind.infected > env.was_infected[uint(node)]
    env.was_infected[uint(node)] |= kind.infected


@inline
def _leave(params: Params, env: EnvState, node: int, state: int) -> None:
    """The reverse of `_enter`. The state's last member takes the node's place."""
    episode, kind = env.episode, params.states[uint(state)]
    env.counts[uint(state)] -= 1
    place, last = env.places[uint(node)], env.members[uint(state), uint(env.counts[uint(state)])]
    env.members[uint(state), place], env.places[last] = last, place
    episode.n_active -= kind.active
    episode.n_infected -= kind.infected
    episode.n_treated -= state == params.settings[0].capacity_state


@inline
def _show(params: Params, env: EnvState, node: int, look: int, sign: int) -> None:
    """Count the node under this look, in all and for its neighbours; with −1, undo that."""
    env.seen_counts[uint(look)] += sign
    shift = params.settings[0].incoming
    for side in range(2 if shift else 1):  # the edges from it, and then those to it
        first, last = edges_of(params, node + side * shift)
        for edge in range(first, last):
            row = np.int64(params.indices[uint(edge)]) + (1 - side) * shift
            units = int(params.settings[0].weight_units * weight_of(params, env, edge, False))
            env.seen_units[uint(row), uint(look)] += sign * units


@inline
def move_node(params: Params, env: EnvState, node: int, after: int) -> bool:
    """Change one node's state, in time proportional to its degree. Returns whether that shows."""
    before = int(np.int64(env.status[uint(node)]))
    old, new = params.states[uint(before)], params.states[uint(after)]
    _leave(params, env, node, before)
    _enter(params, env, node, after)
    if params.settings[0].alike:
        update_forces(params, env, node, before, after, True)
    else:
        update_forces(params, env, node, before, after, False)
    if env.episode.controlled:
        move_rates(params, env, node, before, after)
    if len(env.cost_tree):
        cost = params.state_costs[uint(node), uint(after)]
        set_in_tree(env.cost_tree, params.settings[0].rate_base + node, cost, 0.0)
    if len(env.flows):
        move_in_flows(params, env, node, before, after)
    if len(env.seen_units) and old.look != new.look:
        _show(params, env, node, old.look, -1)
        _show(params, env, node, new.look, 1)
    return bool(old.look != new.look)


@inner
def draw_start(params: Params, env: EnvState) -> None:
    """Write the problem's start into `status`. A seed has the same first cases in any disease."""
    settings, n = params.settings[0], len(env.status)
    env.status.fill(0)
    for node in params.start:
        env.status[node] = settings.initial
    for last in range(n - settings.initial_count + len(params.start), n):  # Floyd's sampling
        node = below(next_word(env.episode), last + 1)
        env.status[last if env.status[node] else node] = settings.initial


@inner
def load_state(params: Params, env: EnvState, status: NDArray[np.int8]) -> None:
    """Put the nodes in these states, and work out all sums but those of the controls' rates."""
    episode, base, n = env.episode, params.settings[0].rate_base, len(status)
    episode.n_active = episode.n_infected = episode.n_treated = 0
    episode.peak = episode.final_size = 0
    env.counts.fill(0)
    env.was_infected.fill(0)
    env.force_tree.fill(0)
    for node in range(n):
        _enter(params, env, node, status[node])
    for node in range(n if len(params.node_forces) else 0):
        update_own_force(params, env, node, status[node], False)
    nowhere = len(params.states)  # its row of `force_units` is zero
    for node in range(0 if len(params.node_forces) else n):  # quicker, where there are few cases
        if params.states[uint(status[node])].infectious:
            update_forces_from(params, env, node, nowhere, status[node], False)
    if len(env.cost_tree):
        for node in range(n):
            env.cost_tree[2 * (base + node)] = params.state_costs[node, status[node]]
        sum_tree(env.cost_tree, base, n)
    count_flows(params, env)
    env.seen_units.fill(0)
    env.seen_counts.fill(0)
    for node in range(n if len(env.seen_units) else 0):
        _show(params, env, node, look_of(params, env, node), 1)
