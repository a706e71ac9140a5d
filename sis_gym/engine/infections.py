"""Drawing the next infection, by one of two exact methods.

*Thinning* (Cota and Ferreira 2017) proposes a contact from the side of the epidemic that has
fewer of them, and discards the proposal if it does not join an infected node to a healthy one.
No neighbour has to be told of an event, which makes it the faster method. But it discards up to
2·degree·β/δ proposals an event, so it serves only unweighted graphs where β/δ is moderate.

Everywhere else the pressure tree holds each healthy node's rate, and nothing is discarded.
"""

import numpy as np

from ..compiled import inline
from .layout import HEALTHY, TREATED, UNTREATED, Lane, World
from .roster import END, HEALTHY_FROM, TREATED_FROM, UNTREATED_FROM, draw_slot
from .streams import below, uniform
from .trees import pick_by_pressure

NOBODY = -1
_at = np.uint64


@inline
def _side_rates(world: World, lane: Lane) -> tuple[float, float, float]:
    """The rate of proposals from healthy, from untreated, and from all infected nodes."""
    settings, clock = world.settings[0], lane.clock
    healthy = settings.beta * (settings.total_width - clock.infected_width)
    untreated = settings.beta * (clock.infected_width - clock.treated_width)
    return healthy, untreated, untreated + settings.treated_beta * clock.treated_width


@inline
def proposal_rate(world: World, lane: Lane) -> float:
    if len(lane.pressure):
        return float(lane.pressure[1] * world.settings[0].rate_per_unit)
    healthy, _, infected = _side_rates(world, lane)
    return min(healthy, infected)


@inline
def propose(world: World, lane: Lane, draw: float, word: np.uint64) -> int:
    """The node that falls ill, or NOBODY. `draw` is uniform below `proposal_rate`."""
    settings, clock = world.settings[0], lane.clock
    if len(lane.pressure):
        target = below(word, lane.pressure[1])
        return pick_by_pressure(lane.pressure, settings.pressure_base, target)

    healthy, untreated, infected = _side_rates(world, lane)
    if healthy <= infected:
        low, high = HEALTHY_FROM, END
        width = settings.total_width - clock.infected_width
    elif draw < untreated:
        low, high = UNTREATED_FROM, HEALTHY_FROM
        width = clock.infected_width - clock.treated_width
    else:
        low, high = TREATED_FROM, UNTREATED_FROM
        width = clock.treated_width
    node, contact = draw_slot(lane, low, high, True, below(word, width))
    edge = world.indptr[_at(node)] + contact
    if edge >= world.indptr[_at(node + 1)]:
        return NOBODY
    other = int(world.indices[_at(edge)])
    status = lane.status[_at(other)]
    if low != HEALTHY_FROM:
        return other if status == HEALTHY else NOBODY
    if status == TREATED:
        return node if uniform(clock) * settings.beta < settings.treated_beta else NOBODY
    return node if status == UNTREATED else NOBODY
