"""Finding twins: nodes that could swap places without changing the problem.

Two nodes are twins if they have the same costs, and edges of the same weight to every other node.
They may be neighbours, as in a complete graph, or not, as the leaves of a star.
"""

import numpy as np
import scipy.sparse

from ...problem import Problem
from ...support.arrays import Ints

_MOST_CLASSES = 40  # each at least doubles the number of states


def twin_classes(problem: Problem) -> Ints | None:
    """(N,) each node's class, numbered from the largest; or None if there are too many."""
    if len(np.unique(problem.network.degrees)) > _MOST_CLASSES:
        return None
    graph, class_of = problem.network.adjacency(), np.full(problem.n_nodes, -1)
    graph.eliminate_zeros()
    for number in range(_MOST_CLASSES):
        node = int(np.argmin(class_of))
        class_of[_twins_of(problem, graph, node)] = number
        if class_of.min() >= 0:
            by_size = np.argsort(-np.bincount(class_of), kind="stable")
            return np.asarray(np.argsort(by_size)[class_of])
    return None


def _twins_of(problem: Problem, graph: scipy.sparse.csr_array, node: int) -> Ints:
    """The node's class, with the node itself."""
    own, degrees = graph[[node]].toarray()[0], np.diff(graph.indptr)
    # An entry agrees if the node has the same one. So does an edge to the node itself.
    agrees = (graph.data == own[graph.indices]) | (graph.indices == node)
    agreeing = np.diff(np.append(0, np.cumsum(agrees))[graph.indptr])
    alike = (agreeing == degrees) & (degrees == degrees[node])
    for costs in (*problem.state_costs, *problem.control_costs):
        alike &= costs == costs[node]
    return np.flatnonzero(alike)
