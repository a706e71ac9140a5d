"""Drawing the next infection, by one of two exact methods.

*Thinning* proposes a contact from the side of the epidemic that has fewer of them, and discards
the proposal if it does not join an infected node to a healthy one.
No neighbour has to be told of an event, which makes it the faster method. But it discards up to
2·degree·β/δ proposals an event, so it serves only unweighted graphs where β/δ is moderate.

Everywhere else the pressure tree holds each healthy node's rate, and nothing is discarded.
"""

import numpy as np

from ..support.compiled import inline, variable
from .memory import HEALTHY, TREATED, Lane, World
from .picks import NOBODY, Queues, pick
from .rng import below, uniform
from .roster import HEALTHY_CONTACTS, TREATED_CONTACTS, UNTREATED_CONTACTS, edges_of
from .trees import pick_by_pressure

_at = np.uint64


@inline
def proposal_rate(world: World, lane: Lane) -> tuple[float, float]:
    """The rate of proposals, and the part from untreated nodes: −1 if the healthy make them."""
    settings, clock = world.settings[0], lane.clock
    if len(lane.pressure):
        return float(lane.pressure[1] * settings.rate_per_unit), 0.0
    healthy = settings.beta * (settings.total_width - clock.infected_width)
    untreated = settings.beta * (clock.infected_width - clock.treated_width)
    infected = untreated + settings.treated_beta * clock.treated_width
    return min(healthy, infected), -1.0 if healthy <= infected else untreated


@inline
def _contact(
    world: World, lane: Lane, queues: Queues, count: int, pool: int, word: np.uint64, size: int
) -> tuple[int, int, int]:
    """The slot and group of a node from the pool, and a neighbour: NOBODY beyond its degree."""
    slot, group, contact = pick(world, lane, queues, count, pool, word, size)
    first, last = edges_of(world, lane.order[_at(slot)])
    if first + contact >= last:
        return slot, group, NOBODY
    return slot, group, int(np.int64(world.indices[_at(first + contact)]))


@inline
def propose(
    world: World,
    lane: Lane,
    queues: Queues,
    count: int,
    untreated: float,
    draw: float,
    word: np.uint64,
) -> tuple[int, int]:
    """The slot of the node that falls ill, or NOBODY, and its group.

    `count` is the number of groups, and `draw` is uniform below the rate.
    """
    settings, clock = world.settings[0], lane.clock
    if len(lane.pressure):
        target = below(word, lane.pressure[1])
        other = pick_by_pressure(lane.pressure, settings.pressure_base, target)
    elif untreated < 0:
        pool, width = variable(HEALTHY_CONTACTS), settings.total_width - clock.infected_width
        slot, group, other = _contact(world, lane, queues, count, pool, word, width)
        if other == NOBODY or lane.status[_at(other)] == HEALTHY:
            return NOBODY, 0
        if lane.status[_at(other)] == TREATED:
            passes = uniform(clock) * settings.beta < settings.treated_beta
            return slot if passes else NOBODY, group
        return slot, group
    else:
        if draw < untreated:
            pool, width = UNTREATED_CONTACTS, clock.infected_width - clock.treated_width
        else:
            pool, width = TREATED_CONTACTS, clock.treated_width
        _, _, other = _contact(world, lane, queues, count, pool, word, width)
        if other == NOBODY or lane.status[_at(other)] != HEALTHY:
            return NOBODY, 0
    return int(np.int64(lane.slots[_at(other)])), int(np.int64(world.group[_at(other)]))
