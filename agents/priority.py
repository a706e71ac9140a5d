"""A limited capacity, spent in order of priority: the setting of Scaman et al.'s LRIE and MCM."""

import numpy as np

from sis_gym.support.arrays import Floats
from sis_gym.support.compiled import inline
from sis_gym.support.errors import InputError, suggest
from sis_gym.support.workers import Workers
from sis_gym.toolkit import (
    UNTREATED,
    Agent,
    CompiledPolicy,
    EnvConfig,
    StateView,
    global_policy,
    infected_neighbors,
)

from . import weights
from .heuristics import Scale, scaled, uniform

_ORDERS = ("lrie", "mcm")
_MOST_NODES = 2000  # every event looks at all of them
_NODES_PER_EVENT = 10  # to look at this many takes as long as a plain event
_RATE, _CAPACITY, _SLOPE, _BASES = range(4)  # places in the policy's parameters


def priority(
    config: EnvConfig, workers: Workers, scale: Scale = None, order: str = "lrie"
) -> Agent:
    """The rate `scale` for as many untreated nodes as there are free places, and zero for others.

    They are the first in LRIE's order (healthy minus infected neighbours) or in MCM's. Ties go to
    the earlier node. While no place is free the first in line has the rate, for a held action.
    """
    if order not in _ORDERS:
        raise InputError(f"unknown order {order!r}: {suggest(order, _ORDERS)}")
    network, capacity = config.problem.network, config.problem.capacity
    if capacity is None or capacity >= network.n_nodes:
        return uniform(config, workers, scale)
    if network.n_nodes > _MOST_NODES:
        raise InputError(
            f"priority ranks all nodes at every event, and takes at most {_MOST_NODES:,}: "
            f"use lrie or mcm on these {network.n_nodes:,}"
        )
    if order == "lrie":
        mean_weight = 1.0 if network.weights is None else network.weights.mean()
        slope, bases = 2.0, network.strengths / mean_weight
    else:
        slope, bases = 0.0, weights.small_cut_rank(network)

    def policy_at(rate: Floats) -> CompiledPolicy:
        parameters = np.append([*rate, capacity, slope], bases)
        return CompiledPolicy(parameters, global_policy=_highest_priority, memory=capacity + 1)

    slowness = max(1, network.n_nodes / _NODES_PER_EVENT)
    return scaled(f"priority-{order}", policy_at, 1.0, config, workers, scale, slowness)


@inline
def _score(view: StateView, parameters: Floats, node: int) -> float:
    return float(parameters[_BASES + node] - parameters[_SLOPE] * infected_neighbors(view, node))


@global_policy
def _highest_priority(view: StateView, parameters: Floats, line: Floats, rates: Floats) -> float:
    places, length = max(int(parameters[_CAPACITY]) - view.treated, 1), 0
    for node in range(len(rates)):
        if view.status[node] == UNTREATED:
            # Until the last loop, `rates` holds the scores. `line` has one spare place at its end.
            rates[node], place = _score(view, parameters, node), length
            while place and rates[int(line[place - 1])] < rates[node]:
                line[place] = line[place - 1]
                place -= 1
            line[place], length = node, min(length + 1, places)
    last = int(line[places - 1]) if length == places else 0
    least = rates[last] if length == places else -np.inf
    for node in range(len(rates)):
        score = _score(view, parameters, node)
        rates[node] = parameters[_RATE] * (score > least or (score == least and node <= last))
    return 1.0
