"""Changing one node's status, and all that follows from it, in time proportional to its degree."""

import numpy as np
from numpy.typing import NDArray

from ..support.compiled import inline, inner, variable
from .demand import set_treatable
from .memory import HEALTHY, TREATED, UNTREATED, Lane, World
from .rng import below, next_word
from .roster import HEALTHY_FROM, UNTREATED_FROM, WIDTH_BITS, cross, edges_of, node_in, read
from .trees import add_pressure, set_burden, toggle_susceptible

_at = np.uint64


@inline
def _tell_neighbours(world: World, lane: Lane, entry: int, infected: int, treated: int) -> None:
    """Pass on that the node's X changed by `infected` and its H by `treated`."""
    settings, (first, last) = world.settings[0], edges_of(world, entry)
    if len(lane.pressure) and infected:
        toggle_susceptible(lane.pressure, settings.pressure_base + node_in(entry))
    for edge in range(first, last):
        weight = world.weights[_at(edge)] if len(world.weights) else 1.0
        other = world.indices[_at(edge)]
        if len(lane.pressure):
            beta, gamma = int(settings.beta_units * weight), int(settings.gamma_units * weight)
            amount = infected * beta - treated * gamma
            add_pressure(lane.pressure, settings.pressure_base + other, amount)
        if len(lane.near):
            units = int(settings.weight_units * weight)
            lane.near[_at(2 * other)] += infected * units
            lane.near[_at(2 * other + 1)] += treated * units


@inline
def _count_contacts(world: World, lane: Lane, entry: int, infected: int, treated: int) -> None:
    """Keep the numbers of edges that can carry an infection, which thinning does not know."""
    first, last = edges_of(world, entry)
    untreated_near = treated_near = 0
    for edge in range(first, last):
        status = np.int64(lane.status[world.indices[_at(edge)]])
        untreated_near += int(status & UNTREATED)
        treated_near += int(status >> 1)
    healthy_near = last - first - untreated_near - treated_near
    lane.clock.untreated_contacts += (infected - treated) * healthy_near - infected * untreated_near
    lane.clock.treated_contacts += treated * healthy_near - infected * treated_near


@inline
def change(
    world: World, lane: Lane, count: int, slot: int, group: int, status: int, extras: int
) -> int:
    """Infect a healthy node, treat an untreated one, or heal an infected one.

    The node is in this slot and group, of `count`. Returns how many neighbours had to be told.
    Without `extras`, nothing is kept but what the plain loop needs.
    """
    settings, clock = world.settings[0], lane.clock
    entry = lane.order[_at(slot)]
    node = node_in(entry)
    width = 1 << read(lane.groups, variable(WIDTH_BITS), group)
    infected = int(status == UNTREATED) - int(status == HEALTHY)
    cured = slot < read(lane.groups, variable(UNTREATED_FROM), group)
    treated = int(status == TREATED) - int(cured)
    if treated:
        slot = cross(lane, count, slot, group, variable(UNTREATED_FROM), treated)
    if infected:
        cross(lane, count, slot, group, variable(HEALTHY_FROM), infected)
    lane.status[_at(node)] = status
    clock.n_infected += infected
    clock.n_treated += treated
    clock.infected_width += infected * width
    clock.treated_width += treated * width

    # On a large graph each array that is left alone saves a cache miss.
    cost_units = settings.shared_cost_units
    if cost_units < 0:
        cost_units = world.nodes[_at(node)].infection_cost_units
    clock.infection_cost_units += infected * cost_units
    if clock.treating and treated >= 0:
        set_treatable(world, lane, node, group, status == UNTREATED)
    if not extras:
        return 0
    if settings.savings_from:
        cost = world.nodes[_at(node)].infection_cost * (status != HEALTHY)
        set_burden(lane.scratch, settings.demand_base + node, cost)
    if not (settings.steady_scale or len(lane.pressure) or len(lane.near)):
        return 0
    if settings.steady_scale and not len(lane.pressure):
        _count_contacts(world, lane, entry, infected, treated)
    if len(lane.pressure) or len(lane.near):
        _tell_neighbours(world, lane, entry, infected, treated)
    first, last = edges_of(world, entry)
    return last - first


@inner
def _force(world: World, lane: Lane, node: int, status: int) -> None:
    slot, group = int(np.int64(lane.slots[node])), int(np.int64(world.group[node]))
    change(world, lane, world.settings[0].n_groups, slot, group, status, variable(1))


@inner
def _clear(world: World, lane: Lane) -> None:
    clock = lane.clock
    clock.n_infected = clock.n_treated = clock.infected_width = clock.treated_width = 0
    clock.infection_cost_units = clock.treating = 0
    clock.untreated_contacts = clock.treated_contacts = 0
    for k in range(world.settings[0].savings_from):
        lane.scratch[k] = 0.0
    for k in range(len(lane.order)):
        lane.order[k], lane.status[k] = world.roster[k], HEALTHY
        lane.slots[_at(node_in(world.roster[k]))] = k
    for k in range(len(lane.groups)):
        lane.groups[k] = world.roster[_at(len(lane.order) + k)]
    for k in range(len(lane.pressure)):
        lane.pressure[k] = 0
    for k in range(len(lane.near)):
        lane.near[k] = 0


@inner
def load_state(world: World, lane: Lane, status: NDArray[np.int8]) -> None:
    """Put the lane in the given state, or in the problem's start if `status` is empty."""
    _clear(world, lane)
    n = len(lane.status)
    for node in range(len(status)):
        for step in range(UNTREATED, status[node] + 1):
            _force(world, lane, node, step)
    if len(status):
        return
    for node in world.start:
        _force(world, lane, node, variable(UNTREATED))
    # Floyd's sampling: the start depends on the stream, N and the count, and on nothing else.
    for last in range(n - world.settings[0].initial_count + len(world.start), n):
        node = below(next_word(lane.clock), last + 1)
        _force(world, lane, node if lane.status[node] == HEALTHY else last, variable(UNTREATED))
