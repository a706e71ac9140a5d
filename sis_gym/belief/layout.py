"""The filter's parameters and memory. Each is one flat array, as a compiled policy's must be."""

from typing import Any, NamedTuple

import numpy as np

from ..engine.links import link_memory, link_parameters
from ..problem import Problem
from ..support.arrays import Floats
from ..support.compiled import inline, macro

# The start of the parameters, and of the memory.
_N, _K, _CONTROLS, _MOVES, _ROWS, _MAX_RATE, CAPACITY, LIMITED, LONGEST = range(9)
BEGUN, TIME, ALPHA, TESTS_REPORTED = range(4)
_PARAMETERS_HEAD, _MEMORY_HEAD = 9, 4


class Model(NamedTuple):
    """Views of the parameters. Whole numbers are stored as floats."""

    n: int
    k: int
    max_rate: float
    telling: Floats  # (K,) 1 for a state that a node is in only if it is a case, or has been one
    looks: Floats  # (K,)
    unseen: Floats  # (K,) 1 for a state that is infected, and looks like one that is not
    infected: Floats  # (K,)
    moves: Floats  # M rows of (from, to, control or -1)
    transmissions: Floats  # R rows of (from, to, the neighbour's state)
    move_rates: Floats  # (N·M,) each node's rate of each move, or the control's chance
    spread: Floats  # (N·R,) the rate of each transmission from each node
    threat: Floats  # (N·K,) the highest rate at which each node transmits in each state
    prior: Floats  # (N·K,)
    susceptibility: Floats  # (N,)
    links: Floats  # the parameters of `links_in`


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
    links: Floats  # the memory of `links_in`


def parameters_of(problem: Problem) -> Floats:
    disease, rates, network = problem.disease, problem.disease.rates, problem.network
    n, k, unseen = problem.n_nodes, len(disease.states), rates.unseen
    natural, rows = np.argwhere(rates.transitions).tolist(), np.argwhere(rates.transmissions)
    moves = [(a, b, -1) for a, b in natural]
    moves += [(a, rates.moves[c, a], c) for c, a in np.argwhere(rates.chances)]
    move_rates = np.empty((n, len(moves)))
    for column, (a, b, c) in enumerate(moves):
        move_rates[:, column] = disease._rate_entries[a, b] if c < 0 else rates.chances[c, a]
    unit = 1.0 if network.weights is None or not network.n_edges else network.weights.mean()
    spread, on_each = np.empty((n, len(rows))), np.zeros((k, n, k))
    for column, (a, b, source) in enumerate(rows.tolist()):
        spread[:, column] = unit * disease._rate_entries[a, b, source]
        on_each[a, :, source] += spread[:, column]
    prior, nodes, threat = np.zeros((n, k)), problem.initial_nodes, on_each.max(axis=0)
    first = problem.initial_count / n if nodes is None else np.isin(np.arange(n), nodes)
    prior[:, disease.code(disease.initial)], prior[:, 0] = first, 1 - first
    limited = disease.code(problem.capacity_state) if problem.capacity is not None else -1
    # A step is short enough for a case to infect about one neighbour, or to move on once.
    degree = problem._lasting_network.degrees.mean() * np.mean(problem.susceptibility)
    fastest = max(threat.mean(axis=0).max() * degree / 2, rates.transitions.sum(axis=1).max())
    head = [n, k, len(disease.controls), len(moves), len(rows), problem.max_rate]
    head += [problem.capacity or 0, limited, 1 / (fastest or 1e-300)]
    parts: Any = rates.telling, rates.looks, unseen, rates.infected, moves, rows, move_rates, spread
    parts += threat, prior, np.full(n, problem.susceptibility), link_parameters(problem)
    return np.concatenate([head, *map(np.ravel, parts)])


def memory_size(problem: Problem) -> int:
    n, rates, controls = problem.n_nodes, problem.disease.rates, len(problem.disease.controls)
    moves = np.count_nonzero(rates.transitions) + np.count_nonzero(rates.chances)
    k, rows = len(rates.looks), np.count_nonzero(rates.transmissions)
    work = 2 * k + 2 * rows + moves
    return int(_MEMORY_HEAD + n * (5 * k + 3 + controls) + work + link_memory(problem))


@macro
def model_in(parameters: Floats) -> Model:
    n, k = int(parameters[_N]), int(parameters[_K])
    moves = _PARAMETERS_HEAD + 4 * k
    rows = moves + 3 * int(parameters[_MOVES])
    move_rates = rows + 3 * int(parameters[_ROWS])
    spread = move_rates + n * int(parameters[_MOVES])
    threat = spread + n * int(parameters[_ROWS])
    susceptibility = threat + 2 * n * k
    return Model(
        n,
        k,
        parameters[_MAX_RATE],
        parameters[moves - 4 * k : moves - 3 * k],
        parameters[moves - 3 * k : moves - 2 * k],
        parameters[moves - 2 * k : moves - k],
        parameters[moves - k : moves],
        parameters[moves:rows],
        parameters[rows:move_rates],
        parameters[move_rates:spread],
        parameters[spread:threat],
        parameters[threat : threat + n * k],
        parameters[threat + n * k : susceptibility],
        parameters[susceptibility : susceptibility + n],
        parameters[susceptibility + n :],
    )


@macro
def memory_in(parameters: Floats, memory: Floats) -> Memory:
    n, size = int(parameters[_N]), int(parameters[_N] * parameters[_K])
    seen = _MEMORY_HEAD + 2 * size
    quiet = seen + n + n * int(parameters[_CONTROLS])
    surprise = quiet + 3 * size
    links = surprise + 2 * n + int(2 * parameters[_K] + 2 * parameters[_ROWS] + parameters[_MOVES])
    return Memory(
        memory[_MEMORY_HEAD : _MEMORY_HEAD + size],
        memory[_MEMORY_HEAD + size : seen],
        memory[seen : seen + n],
        memory[seen + n : quiet],
        memory[quiet : quiet + size],
        memory[quiet + size : surprise],
        memory[surprise : surprise + n],
        memory[surprise + n : surprise + 2 * n],
        memory[surprise + 2 * n : links],
        memory[links:],
    )


@inline
def unseen_chance(model: Model, chances: Floats, node: int) -> float:
    total = 0.0
    for state in range(model.k):
        total += chances[node * model.k + state] * model.unseen[state]
    return total
