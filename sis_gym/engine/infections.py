"""Drawing the next infection, by one of two exact methods.

*Thinning* proposes a contact from the side of the epidemic that has fewer of them, and discards
the proposal if it does not join an infected node to a healthy one.
No neighbour has to be told of an event, which makes it the faster method. But it discards up to
2·degree·β/δ proposals an event, so it serves only unweighted graphs where β/δ is moderate.

Everywhere else the pressure tree holds each healthy node's rate, and nothing is discarded.
"""

import numpy as np

from ..support.compiled import inline
from .memory import HEALTHY, TREATED, Lane, World
from .roster import HEALTHY_FROM, TREATED_FROM, UNTREATED_FROM, draw_slot, row_of
from .streams import below, uniform
from .trees import pick_by_pressure

NOBODY = -1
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
def _contact(world: World, lane: Lane, low: int, target: int) -> tuple[int, int, int]:
    """A node of one status by width, its row, and a neighbour: NOBODY beyond its degree."""
    node, row, contact = draw_slot(lane, low, low + 1, True, target)
    edge = world.indptr[_at(node)] + contact
    exists = edge < world.indptr[_at(node + 1)]
    return node, row, int(np.int64(world.indices[_at(edge)])) if exists else NOBODY


@inline
def propose(
    world: World, lane: Lane, untreated: float, draw: float, word: np.uint64
) -> tuple[int, int]:
    """The node that falls ill, or NOBODY, and its row. `draw` is uniform below the rate."""
    settings, clock = world.settings[0], lane.clock
    if len(lane.pressure):
        target = below(word, lane.pressure[1])
        return pick_by_pressure(lane.pressure, settings.pressure_base, target), 0

    if untreated < 0:
        target = below(word, settings.total_width - clock.infected_width)
        node, row, other = _contact(world, lane, HEALTHY_FROM, target)
        if other == NOBODY or lane.status[_at(other)] == HEALTHY:
            return NOBODY, 0
        if lane.status[_at(other)] == TREATED:
            return node if uniform(clock) * settings.beta < settings.treated_beta else NOBODY, row
        return node, row

    if draw < untreated:
        low, width = UNTREATED_FROM, clock.infected_width - clock.treated_width
    else:
        low, width = TREATED_FROM, clock.treated_width
    _, _, other = _contact(world, lane, low, below(word, width))
    if other == NOBODY or lane.status[_at(other)] != HEALTHY:
        return NOBODY, 0
    return other, row_of(world, other)
