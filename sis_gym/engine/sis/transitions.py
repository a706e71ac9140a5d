"""Changing one node's status, and all that follows from it, in time proportional to its degree."""

import numpy as np
from numpy.typing import NDArray

from ...support.compiled import inline, inner, uint
from ..episode import HEALTHY, TREATED, UNTREATED
from ..rng import below, next_word
from .arrays import EnvState, Params
from .node_sets import HEALTHY_FROM, STUB_BITS, UNTREATED_FROM, edges_of, move_across, node_in, read
from .sum_trees import add_force, set_cost, toggle_susceptible


@inline
def _update_neighbors(
    params: Params, env: EnvState, entry: int, infected: int, treated: int
) -> None:
    """Pass on a node's change. `infected` and `treated` are what `change_status` returned."""
    settings, (first, last) = params.settings[0], edges_of(params, entry)
    if len(env.force_tree) and infected:
        toggle_susceptible(env.force_tree, settings.force_base + node_in(entry))
    for edge in range(first, last):
        weight = params.weights[uint(edge)] if len(params.weights) else 1.0
        other = params.indices[uint(edge)]
        if len(env.force_tree):
            beta, gamma = int(settings.beta_units * weight), int(settings.gamma_units * weight)
            amount = infected * beta - treated * gamma
            add_force(env.force_tree, settings.force_base + other, amount)
        if len(env.neighbor_sums):
            units = int(settings.weight_units * weight)
            env.neighbor_sums[uint(2 * other)] += infected * units
            env.neighbor_sums[uint(2 * other + 1)] += treated * units


@inline
def _count_contacts(params: Params, env: EnvState, entry: int, infected: int, treated: int) -> None:
    """Keep the weight of the edges that can carry an infection, which thinning does not know."""
    (first, last), unit = edges_of(params, entry), params.settings[0].weight_units
    untreated_near = treated_near = healthy_near = 0
    for edge in range(first, last):
        status = np.int64(env.status[params.indices[uint(edge)]])
        units = int(unit * params.weights[uint(edge)] if len(params.weights) else unit)
        untreated_near += units * int(status & UNTREATED)
        treated_near += units * int(status >> 1)
        healthy_near += units
    healthy_near -= untreated_near + treated_near
    env.episode.untreated_contacts += (
        infected - treated
    ) * healthy_near - infected * untreated_near
    env.episode.treated_contacts += treated * healthy_near - infected * treated_near


@inline
def change_status(
    params: Params, env: EnvState, n_buckets: int, slot: int, bucket: int, status: int
) -> tuple[int, int]:
    """Infect a healthy node, treat an untreated one, or heal an infected one.

    The node is in this slot and bucket. Returns the changes, from −1 to 1, in the numbers of
    infected and of treated nodes. Outside a plain loop, `update_sums` must follow.
    """
    settings, episode = params.settings[0], env.episode
    entry = env.order[uint(slot)]
    node = node_in(entry)
    stubs = 1 << read(env.buckets, STUB_BITS, bucket)
    infected = int(status == UNTREATED) - int(status == HEALTHY)
    cured = slot < read(env.buckets, UNTREATED_FROM, bucket)
    treated = int(status == TREATED) - int(cured)
    if treated:
        slot = move_across(env, n_buckets, slot, bucket, UNTREATED_FROM, treated)
    if infected:
        move_across(env, n_buckets, slot, bucket, HEALTHY_FROM, infected)
    env.status[uint(node)] = status
    episode.n_infected += infected
    episode.n_treated += treated
    episode.peak = max(episode.peak, episode.n_infected)
    episode.final_size += 1 - np.int64(env.was_infected[uint(node)])
    env.was_infected[uint(node)] = 1  # true of any node that changes, which spares a branch
    episode.infected_stubs += infected * stubs
    episode.treated_stubs += treated * stubs

    # On a large graph each array that is left alone saves a cache miss.
    cost_units = settings.shared_cost_units
    if cost_units < 0:
        cost_units = params.nodes[uint(node)].infection_cost_units
    episode.infection_cost_units += infected * cost_units
    return infected, treated


@inline
def update_sums(params: Params, env: EnvState, entry: int, infected: int, treated: int) -> int:
    """After `change_status`, update the sums that only some settings need.

    `entry` is the node's in `order`. Returns how many neighbours were visited.
    """
    settings, node = params.settings[0], node_in(entry)
    if settings.savings_from:
        cost = params.nodes[uint(node)].infection_cost * (env.status[uint(node)] != HEALTHY)
        set_cost(env.scratch, settings.rate_base + node, cost)
    if not (settings.steady_scale or len(env.force_tree) or len(env.neighbor_sums)):
        return 0
    if settings.steady_scale and not len(env.force_tree):
        _count_contacts(params, env, entry, infected, treated)
    if len(env.force_tree) or len(env.neighbor_sums):
        _update_neighbors(params, env, entry, infected, treated)
    first, last = edges_of(params, entry)
    return last - first


@inner
def _set_status(params: Params, env: EnvState, node: int, status: int) -> None:
    slot, bucket = int(np.int64(env.slots[node])), int(np.int64(params.bucket[node]))
    entry, n_buckets = env.order[uint(slot)], params.settings[0].n_buckets
    infected, treated = change_status(params, env, n_buckets, slot, bucket, status)
    update_sums(params, env, entry, infected, treated)


@inner
def _clear(params: Params, env: EnvState) -> None:
    """Make all nodes healthy."""
    episode = env.episode
    episode.n_infected = episode.n_treated = episode.infected_stubs = episode.treated_stubs = 0
    episode.infection_cost_units = episode.rate_mode = episode.peak = episode.final_size = 0
    episode.untreated_contacts = episode.treated_contacts = 0
    for k in range(params.settings[0].savings_from):
        env.scratch[k] = 0.0
    for k in range(len(env.order)):
        env.order[k], env.status[k] = params.healthy_sets[k], HEALTHY
        env.slots[uint(node_in(params.healthy_sets[k]))] = k
    for k in range(len(env.was_infected)):
        env.was_infected[k] = 0
    for k in range(len(env.buckets)):
        env.buckets[k] = params.healthy_sets[uint(len(env.order) + k)]
    for k in range(len(env.force_tree)):
        env.force_tree[k] = 0
    for k in range(len(env.neighbor_sums)):
        env.neighbor_sums[k] = 0


@inner
def load_state(params: Params, env: EnvState, status: NDArray[np.int8]) -> None:
    """Put the env in the given state, or in the problem's start if `status` is empty."""
    _clear(params, env)
    n = len(env.status)
    for node in range(len(status)):
        for step in range(UNTREATED, status[node] + 1):
            _set_status(params, env, node, step)
    if len(status):
        return
    for node in params.start:
        _set_status(params, env, node, UNTREATED)
    # Floyd's sampling: the start depends on the stream, N and the n_buckets, and on nothing else.
    for last in range(n - params.settings[0].initial_count + len(params.start), n):
        node = below(next_word(env.episode), last + 1)
        _set_status(params, env, node if env.status[node] == HEALTHY else last, UNTREATED)
