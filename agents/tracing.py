"""Contact tracing: tests follow the cases that have been found, and fade as those grow old.

A node's *suspicion* adds up the chance of being a first case, the recent finds among its
neighbours, and the share of all nodes that were found of late. Its rate grows a little more slowly
than the root of its suspicion, and of the neighbours that it could infect. With timed contacts, a
neighbour counts by the time that the two have lately spent together.
"""

import math

import numpy as np

from sis_gym.support.arrays import Floats, Status
from sis_gym.support.workers import Workers
from sis_gym.toolkit import (
    Agent,
    CompiledPolicy,
    EnvConfig,
    MemoryAgent,
    follow_contacts,
    link_memory,
    link_parameters,
    links_in,
    table_decider,
    unseen_pace,
)

from .heuristics import Scale, scaled

# The parameters go on with the C scales, a flag for each look that is a find, and the graph.
_LOOKS, _FADING, _FIRST_CASES, _HEAD = range(4)
# The memory goes on with each node's last look, the recent finds near it, and the contacts.
_BEGUN, _TIME, _FINDS, _UNFOUND, _MEMORY_HEAD = range(5)
# These were tuned once, on the US graph.
_NEAR, _ANYWHERE, _FIRST_CASE, _EVER_PRESENT = 0.07, 0.025, 1.8, 0.004  # weights in the suspicion
_FADING_FACTOR, _POWER = 1.85, 0.4


@table_decider
def _trace(seen: Status, time: float, parameters: Floats, memory: Floats, rates: Floats) -> None:
    n = len(seen)
    finds = _HEAD + len(rates) // n
    graph, history = parameters[finds + int(parameters[_LOOKS]) :], memory[_MEMORY_HEAD + 2 * n :]
    last, near = memory[_MEMORY_HEAD : _MEMORY_HEAD + n], memory[_MEMORY_HEAD + n :]
    follow_contacts(graph, history, time)
    links = links_in(graph, history)
    if not memory[_BEGUN]:
        memory[_BEGUN], memory[_TIME], memory[_UNFOUND] = 1.0, time, parameters[_FIRST_CASES]
    fading = math.exp(-parameters[_FADING] * (time - memory[_TIME]))
    memory[_TIME] = time
    memory[_FINDS] *= fading
    memory[_UNFOUND] *= fading**4  # the first cases are tested hardest, and so go soonest
    for node in range(n):
        near[node] *= fading
    for node in range(n):
        if parameters[finds + seen[node]] and not parameters[finds + int(last[node])]:
            memory[_FINDS] += 1 / n
            for row in range(node, node + links.incoming + 1, n):  # its offspring, and its source
                for edge in range(int(links.indptr[row]), int(links.indptr[row + 1])):
                    near[int(links.indices[edge])] += links.neighbors * links.recent[edge]
        last[node] = seen[node]
    everyone = memory[_UNFOUND] + _ANYWHERE * memory[_FINDS] + _EVER_PRESENT / n
    for node in range(n):
        exposed = 0.5
        for edge in range(int(links.indptr[node]), int(links.indptr[node + 1])):
            is_found = parameters[finds + seen[int(links.indices[edge])]]
            exposed += links.neighbors * links.recent[edge] * (1 - is_found / 2)
        weight = ((everyone + _NEAR * near[node]) * exposed / 4.5) ** _POWER
        for control in range(len(rates) // n):
            rates[control * n + node] = parameters[_HEAD + control] * weight


def tracing(config: EnvConfig, workers: Workers, scale: Scale = None) -> Agent:
    """A find is a node whose new look shows that it is a case, or has been one."""
    problem, rates = config.problem, config.problem.disease.rates
    n, graph = problem.n_nodes, link_parameters(problem)
    fading = _FADING_FACTOR * unseen_pace(problem)
    head = [len(rates.looks), fading, _FIRST_CASE * problem.initial_count / n]

    def policy_at(scales: Floats) -> CompiledPolicy:
        parameters = np.concatenate([head, scales, rates.telling, graph])
        memory = _MEMORY_HEAD + 2 * n + link_memory(problem)
        return CompiledPolicy(parameters, memory=memory, decider=_trace)

    return scaled("tracing", policy_at, 0.25, config, workers, scale, 2, MemoryAgent)
