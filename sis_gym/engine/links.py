"""The edges as a compiled policy that remembers knows them: fixed, or by the contacts so far.

Both the parameters and the memory are flat arrays of floats, to go inside the policy's own. Rows
are as in `edges.py`. No weight depends on a contact that has not yet taken place.
"""

import math
from typing import NamedTuple

import numpy as np

from ..networks.contacts import JUST_AFTER
from ..problem import Problem
from ..support.arrays import Floats
from ..support.compiled import inner, macro
from .edges import change_time, edges_of_problem

_INCOMING, _ROWS, _ENTRIES, _CHANGES, _PERIOD, _FADING, _HEAD = range(7)  # of the parameters
_MADE, _TIME, _NEIGHBORS, _MEMORY_HEAD = range(4)
_TYPICAL_DEGREE = 4.0  # what a typical node's recent contacts count for


class Links(NamedTuple):
    """Views of the parameters and the memory. On a fixed graph the weights have a mean of 1."""

    incoming: int
    indptr: Floats
    indices: Floats  # (2E,)
    latest: Floats  # (2E,) each edge's mean weight between the last two calls of `follow_contacts`
    recent: Floats  # (2E,) its mean weight, with older times counting less
    neighbors: float  # how many neighbours one unit of `recent` counts for


def link_parameters(problem: Problem) -> Floats:
    """A timed contact is remembered for about as long as a case stays unseen without any test."""
    edges, n = edges_of_problem(problem), problem.n_nodes
    weights = (
        edges.weights / edges.weights.mean() if len(edges.weights) else np.ones(len(edges.indices))
    )
    period = problem.contacts.period if problem.contacts else 0.0
    head = [n * problem.directed, len(edges.indptr), len(weights), len(edges.change_times)]
    parts = edges.indptr, edges.indices, edges.twins if problem.timed else weights, *edges[-2:]
    return np.concatenate([head, [period, unseen_pace(problem)], *parts])


def link_memory(problem: Problem) -> int:
    return _MEMORY_HEAD + 6 * problem.network.n_edges * problem.timed


def unseen_pace(problem: Problem) -> float:
    """The rate at which the most lasting unseen case ends without any test, or stops counting."""
    rates = problem.disease.rates
    leaving = rates.transitions[rates.unseen].sum(axis=1)
    return float(min(leaving, default=0.0) + max(problem.discount_rate, 1 / problem.horizon))


@macro
def links_in(parameters: Floats, memory: Floats) -> Links:
    indices, size = _HEAD + int(parameters[_ROWS]), int(parameters[_ENTRIES])
    latest = recent = parameters[indices + size : indices + 2 * size]
    if parameters[_CHANGES]:
        latest, recent = memory[_MEMORY_HEAD + size :], memory[_MEMORY_HEAD + 2 * size :]
    return Links(
        int(parameters[_INCOMING]),
        parameters[_HEAD:indices],
        parameters[indices : indices + size],
        latest,
        recent,
        memory[_NEIGHBORS] if parameters[_CHANGES] else 1.0,
    )


@inner
def follow_contacts(parameters: Floats, memory: Floats, time: float) -> None:
    """Take in the contacts up to this time. A memory of zeros begins an episode."""
    span, count, size = time - memory[_TIME], int(parameters[_CHANGES]), int(parameters[_ENTRIES])
    if not count or span <= 0:
        return
    links, on = links_in(parameters, memory), memory[_MEMORY_HEAD:]
    twins = parameters[_HEAD + len(links.indptr) + size :]
    times, edges = twins[size : size + count], twins[size + count :]
    for edge in range(size):
        links.latest[edge] = on[edge]
    due = change_time(times, parameters[_PERIOD], int(memory[_MADE]))
    while due <= time * JUST_AFTER:
        edge = int(edges[int(memory[_MADE]) % count])
        for _ in range(2):
            on[edge] = 1 - on[edge]
            links.latest[edge] += (2 * on[edge] - 1) * (time - due) / span
            edge = int(twins[edge])
        memory[_MADE] += 1
        due = change_time(times, parameters[_PERIOD], int(memory[_MADE]))
    kept, total = math.exp(-parameters[_FADING] * span), 0.0
    for edge in range(size):
        links.latest[edge] = max(links.latest[edge], 0.0)
        links.recent[edge] = kept * links.recent[edge] + (1 - kept) * links.latest[edge]
        total += links.recent[edge]
    memory[_TIME] = time
    memory[_NEIGHBORS] = (
        _TYPICAL_DEGREE * (len(links.indptr) - 1) / total if total > 1e-200 else 0.0
    )
