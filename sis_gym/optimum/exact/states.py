"""The numbering of states: index = Σ code_i·K^i, for a disease with K states."""

import itertools

import numpy as np

from ...problem import Problem
from ...support.arrays import Status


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
