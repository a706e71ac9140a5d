"""The filter's parameters and memory. Each is one flat array, as a compiled policy's must be."""

from typing import Any, NamedTuple

import numpy as np

from ..problem import Problem
from ..support.arrays import Floats
from ..support.compiled import inline, macro

# The start of the parameters, and of the memory.
_N, _K, _CONTROLS, _MOVES, _ROWS, _MAX_RATE, CAPACITY, LIMITED, LONGEST = range(9)
BEGUN, TIME, ALPHA, TESTS_REPORTED = range(4)
_PARAMETERS_HEAD, _MEMORY_HEAD = 9, 4
# Independent nodes overrate the spread from unseen cases, whose neighbours are often cases already.
_DAMPING = 0.55


class Model(NamedTuple):
    """Views of the parameters. Whole numbers are stored as floats."""

    n: int
    k: int
    max_rate: float
    telling: Floats  # (K,) 1 for a state that a node is in only if it is a case, or has been one
    looks: Floats  # (K,)
    unseen: Floats  # (K,) 1 for a state that is infected, and looks like one that is not
    infected: Floats  # (K,)
    threat: Floats  # (K,) the highest rate at which each state transmits
    moves: Floats  # rows of (from, to, rate or chance, control or -1)
    transmissions: Floats  # rows of (from, to, the neighbour's state, rate)
    prior: Floats  # (N·K,)
    indptr: Floats  # (N + 1,)
    indices: Floats  # (2E,)
    weights: Floats  # (2E,) with a mean of 1


class Memory(NamedTuple):
    """Views of one episode's memory."""

    chances: Floats  # (N·K,) the belief
    given: Floats  # (N·K,) the same in the part of the mixture that has weight α
    seen: Floats  # (N,) the looks at the last update
    rates: Floats  # (C·N,) in force since then; the caller writes them
    quiet: Floats  # (N·K,) scratch: the chances if there is no unseen case
    later: Floats  # (2·N·K,) scratch: `given` and `quiet` after a step
    surprise: Floats  # (N,) scratch: by how much a node's chance of being a case has risen
    leaving: Floats  # (N,) scratch: the rate at which an unseen case there would end
    work: Floats  # scratch for one node


def parameters_of(problem: Problem) -> Floats:
    disease, rates, network = problem.disease, problem.disease.rates, problem.network
    n, k = problem.n_nodes, len(disease.states)
    moves = [(a, b, rates.transitions[a, b], -1) for a, b in np.argwhere(rates.transitions)]
    moves += [(a, rates.moves[c, a], rates.chances[c, a], c) for c, a in np.argwhere(rates.chances)]
    weights = np.ones(len(network.indices)) if network.weights is None else network.weights
    unit, unseen = weights.mean() if len(weights) else 1.0, rates.unseen
    spread = unit * rates.transmissions * np.where(unseen, _DAMPING, 1.0)
    rows = [(*at, spread[tuple(at)]) for at in np.argwhere(spread)]
    prior, nodes = np.zeros((n, k)), problem.initial_nodes
    first = problem.initial_count / n if nodes is None else np.isin(np.arange(n), nodes)
    prior[:, disease.code(disease.initial)], prior[:, 0] = first, 1 - first
    limited = disease.code(problem.capacity_state) if problem.capacity is not None else -1
    threat = spread.sum(axis=1).max(axis=0)
    # A step is short enough for a case to infect about one neighbour, or to move on once.
    fastest = max(threat.max() * network.degrees.mean() / 2, rates.transitions.sum(axis=1).max())
    head = [n, k, len(disease.controls), len(moves), len(rows), problem.max_rate]
    head += [problem.capacity or 0, limited]
    by_state = rates.telling, rates.looks, unseen, rates.infected, threat
    parts: Any = moves, rows, prior, network.indptr, network.indices, weights / unit
    return np.concatenate([head, [1 / (fastest or 1e-300)], *by_state, *map(np.ravel, parts)])


def memory_size(problem: Problem) -> int:
    n, k, controls = problem.n_nodes, len(problem.disease.states), len(problem.disease.controls)
    return _MEMORY_HEAD + n * (5 * k + 3 + controls) + 8 * k + (k + controls) * k


@macro
def model_in(parameters: Floats) -> Model:
    n, k = int(parameters[_N]), int(parameters[_K])
    moves = _PARAMETERS_HEAD + 5 * k
    rows = moves + 4 * int(parameters[_MOVES])
    prior = rows + 4 * int(parameters[_ROWS])
    indices = prior + n * k + n + 1
    weights = indices + int(parameters[indices - 1])
    return Model(
        n,
        k,
        parameters[_MAX_RATE],
        parameters[moves - 5 * k : moves - 4 * k],
        parameters[moves - 4 * k : moves - 3 * k],
        parameters[moves - 3 * k : moves - 2 * k],
        parameters[moves - 2 * k : moves - k],
        parameters[moves - k : moves],
        parameters[moves:rows],
        parameters[rows:prior],
        parameters[prior : prior + n * k],
        parameters[prior + n * k : indices],
        parameters[indices:weights],
        parameters[weights:],
    )


@macro
def memory_in(parameters: Floats, memory: Floats) -> Memory:
    n, size = int(parameters[_N]), int(parameters[_N] * parameters[_K])
    seen = _MEMORY_HEAD + 2 * size
    quiet = seen + n + n * int(parameters[_CONTROLS])
    surprise = quiet + 3 * size
    return Memory(
        memory[_MEMORY_HEAD : _MEMORY_HEAD + size],
        memory[_MEMORY_HEAD + size : seen],
        memory[seen : seen + n],
        memory[seen + n : quiet],
        memory[quiet : quiet + size],
        memory[quiet + size : surprise],
        memory[surprise : surprise + n],
        memory[surprise + n : surprise + 2 * n],
        memory[surprise + 2 * n :],
    )


@inline
def unseen_chance(model: Model, chances: Floats, node: int) -> float:
    total = 0.0
    for state in range(model.k):
        total += chances[node * model.k + state] * model.unseen[state]
    return total
