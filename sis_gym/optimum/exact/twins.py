"""Finding twins: nodes that could swap places without changing the problem.

Two nodes are twins if they have the same costs and rates, and the same edges to and from every
other node. They may be neighbours, as in a complete graph, or not, as the leaves of a star.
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
    network, class_of = problem.network, np.full(problem.n_nodes, -1)
    graphs = [side.adjacency() for side in {network, network.incoming}]
    for number in range(_MOST_CLASSES):
        node = int(np.argmin(class_of))
        class_of[_twins_of(problem, graphs, node)] = number
        if class_of.min() >= 0:
            by_size = np.argsort(-np.bincount(class_of), kind="stable")
            return np.asarray(np.argsort(by_size)[class_of])
    return None


def _twins_of(problem: Problem, graphs: list[scipy.sparse.csr_array], node: int) -> Ints:
    """The node's class, with the node itself. The graphs are the edges in each direction."""
    rows = [graph[[node]].toarray()[0] for graph in graphs]
    alike = rows[0] == rows[-1]  # an edge between twins goes both ways
    for graph, own in zip(graphs, rows, strict=True):
        # An entry agrees if the node has the same one. So does an edge to the node itself.
        agrees, degrees = (
            (graph.data == own[graph.indices]) | (graph.indices == node),
            np.diff(graph.indptr),
        )
        agreeing = np.diff(np.append(0, np.cumsum(agrees))[graph.indptr])
        alike &= (agreeing == degrees) & (degrees == degrees[node])
    rates = *problem.disease._uneven_rates.values(), np.full(len(alike), problem.susceptibility)
    for values in (*problem.state_costs, *problem.control_costs, *rates):
        alike &= values == values[node]
    return np.flatnonzero(alike)
