"""Contact tracing: tests follow the cases that have been found, and fade as those grow old.

A node's *suspicion* adds up the chance of being a first case, the recent finds among its
neighbours, and the share of all nodes that were found of late. Its rate grows a little more slowly
than the root of its suspicion, and of the neighbours that it could infect.
"""

import math

import numpy as np

from sis_gym.support.arrays import Floats, Status
from sis_gym.support.workers import Workers
from sis_gym.toolkit import Agent, CompiledPolicy, EnvConfig, MemoryAgent, table_decider

from .heuristics import Scale, scaled

# The parameters go on with the C scales, a flag for each look that is a find, and the graph.
_LOOKS, _FADING, _FIRST_CASES, _HEAD = range(4)
# The memory goes on with each node's last look, and its recent finds among neighbours.
_BEGUN, _TIME, _FINDS, _UNFOUND, _MEMORY_HEAD = range(5)
# These were tuned once, on the US graph.
_NEAR, _ANYWHERE, _FIRST_CASE, _EVER_PRESENT = 0.07, 0.025, 1.8, 0.004  # weights in the suspicion
_FADING_FACTOR, _POWER = 1.85, 0.4


@table_decider
def _trace(seen: Status, time: float, parameters: Floats, memory: Floats, rates: Floats) -> None:
    n = len(seen)
    finds = _HEAD + len(rates) // n
    indptr = finds + int(parameters[_LOOKS])
    indices = indptr + n + 1
    weights = indices + int(parameters[indices - 1])
    last, near = memory[_MEMORY_HEAD : _MEMORY_HEAD + n], memory[_MEMORY_HEAD + n :]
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
            for edge in range(int(parameters[indptr + node]), int(parameters[indptr + node + 1])):
                near[int(parameters[indices + edge])] += parameters[weights + edge]
        last[node] = seen[node]
    everyone = memory[_UNFOUND] + _ANYWHERE * memory[_FINDS] + _EVER_PRESENT / n
    for node in range(n):
        exposed = 0.5
        for edge in range(int(parameters[indptr + node]), int(parameters[indptr + node + 1])):
            is_found = parameters[finds + seen[int(parameters[indices + edge])]]
            exposed += parameters[weights + edge] * (1 - is_found / 2)
        weight = ((everyone + _NEAR * near[node]) * exposed / 4.5) ** _POWER
        for control in range(len(rates) // n):
            rates[control * n + node] = parameters[_HEAD + control] * weight


def tracing(config: EnvConfig, workers: Workers, scale: Scale = None) -> Agent:
    """A find is a node whose new look shows that it is a case, or has been one."""
    problem, rates = config.problem, config.problem.disease.rates
    network, n = problem.network, problem.n_nodes
    weights = np.ones(len(network.indices)) if network.weights is None else network.weights
    # A find matters for about as long as a case stays unseen without any test.
    leaving = rates.transitions[rates.unseen].sum(axis=1)
    fading = min(leaving, default=0.0) + max(problem.discount_rate, 1 / problem.horizon)
    head = [len(rates.looks), _FADING_FACTOR * fading, _FIRST_CASE * problem.initial_count / n]
    graph = network.indptr, network.indices, weights / (weights.mean() if len(weights) else 1)

    def policy_at(scales: Floats) -> CompiledPolicy:
        parameters = np.concatenate([head, scales, rates.telling, *graph])
        return CompiledPolicy(parameters, memory=_MEMORY_HEAD + 2 * n, decider=_trace)

    return scaled("tracing", policy_at, 0.25, config, workers, scale, 2, MemoryAgent)
