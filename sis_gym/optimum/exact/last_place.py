"""The rates of an action that is held while a capacity is full.

They act only once a place has been freed. So they are those of the state in which one node has left
the limited state, and not those for one place more than there is.
"""

import numpy as np

from ...problem import Problem
from ...support.arrays import Floats, Status
from ...support.compiled import inline

CAPACITY, LIMITED, FREED = -3, -2, -1  # places at the end of a value function's parameters


def capacity_parameters(problem: Problem) -> Floats:
    """The capacity, the state that it limits, and the one to which nodes mostly go from there."""
    if problem.capacity is None:
        return np.array([np.inf, -1, -1])
    limited = problem.disease.code(problem.capacity_state)
    leaving = problem.disease.rates.transitions[limited]
    return np.array([problem.capacity, limited, leaving.argmax() if leaving.any() else limited])


@inline
def node_to_free(status: Status, parameters: Floats) -> int:
    """A node in the limited state if that is full, and otherwise -1."""
    count, last = 0, -1
    for node in range(len(status)):
        if status[node] == parameters[LIMITED]:
            count, last = count + 1, node
    return last if count >= parameters[CAPACITY] else -1
