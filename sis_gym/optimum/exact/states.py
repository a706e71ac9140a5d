"""The numbering of states: index = Σ code_i·K^i, for a disease with K states."""

import itertools

import numpy as np

from ...disease import Disease
from ...problem import Problem
from ...support.arrays import Ints, Status


def count_states(problem: Problem) -> int:
    """K^N. Beyond 64 nodes it is only some number that no memory holds."""
    return int(len(problem.disease.states) ** min(problem.n_nodes, 64))


def all_codes(k: int, n_nodes: int) -> Status:
    """The (k^n, n) codes of every state of `n_nodes` nodes, in index order."""
    return (np.arange(k**n_nodes)[:, None] // k ** np.arange(n_nodes) % k).astype(np.int8)


def start_states(problem: Problem) -> list[int]:
    """The indices of the equally likely states in which an episode begins."""
    k, code = len(problem.disease.states), problem.disease.code(problem.disease.initial)
    if problem.initial_nodes is not None:
        return [sum(code * k ** int(i) for i in problem.initial_nodes)]
    subsets = itertools.combinations(range(problem.n_nodes), problem.initial_count)
    return [sum(code * k**i for i in subset) for subset in subsets]


def stages(disease: Disease) -> Ints:
    """(K,) each state's place in the course of the disease, such as S, E, I, T, R.

    Every move leads to a later stage, but for those that close a cycle.
    """
    rates = disease.rates
    leads = rates.transmissions.any(axis=2) | (rates.transitions > 0)
    leads |= (rates.moves[:, :, None] == np.arange(len(leads))).any(axis=0)
    seen, finished = set[int](), list[int]()

    def visit(state: int) -> None:
        if state not in seen:
            seen.add(state)
            for following in np.flatnonzero(leads[state]):
                visit(int(following))
            finished.append(state)

    for state in range(len(leads)):
        visit(state)
    return np.argsort(finished[::-1])
