"""The numbering of states: index = Σ digit_i·3^i."""

import itertools

import numpy as np
from numpy.typing import NDArray

from ...problem import Problem


def all_digits(n_nodes: int) -> NDArray[np.int8]:
    """The (3^n, n) digits of every state of `n_nodes` nodes, in index order."""
    indices = np.arange(3**n_nodes)[:, None]
    return (indices // 3 ** np.arange(n_nodes) % 3).astype(np.int8)


def start_states(problem: Problem) -> list[int]:
    """The indices of the equally likely states in which an episode begins."""
    if problem.initial_nodes is not None:
        return [sum(3 ** int(i) for i in problem.initial_nodes)]
    subsets = itertools.combinations(range(problem.n_nodes), problem.initial_count)
    return [sum(3**i for i in subset) for subset in subsets]
