"""The Fiedler order of a graph, for all its components at once."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, connected_components

from sis_gym.support.arrays import Floats, Ints

__all__ = ["fiedler_order"]


_WORK = 1e9  # matrix and vector entries that the descent may visit
_STEPS = (40, 3000)  # the least and the most that it is allowed
_TOLERANCE = 1e-10  # of the residual, relative to the component's largest strength


def fiedler_order(adjacency: sp.csr_array) -> tuple[Ints, Ints]:
    """The nodes in order, and the sizes of the components, which follow each other largest first.

    A component is sorted by the eigenvector of its Laplacian's second smallest eigenvalue. The
    search for it starts from a breadth-first order, which settles its sign, the choice within a
    repeated eigenvalue, and ties. Work is capped, so on large graphs the vector is a smoothed
    breadth-first order and not yet the eigenvector. No step uses BLAS or random numbers.
    """
    labels = connected_components(adjacency, directed=False)[1]
    counts = np.bincount(labels)
    by_size = np.argsort(-counts, kind="stable")
    components, sizes = np.argsort(by_size)[labels], counts[by_size]
    order = np.argsort(components, kind="stable")
    for _ in range(2):  # the first search ends at a far node, from which the second starts
        visited = _breadth_first(adjacency, order[np.cumsum(sizes) - 1])
        order = visited[np.argsort(components[visited], kind="stable")]
    vector = _descend(adjacency[order][:, order], _Segments(sizes))
    return order[np.lexsort((vector.round(9), components[order]))], sizes


class _Segments:
    """Arithmetic on vectors that consist of one stretch for each component."""

    def __init__(self, sizes: Ints) -> None:
        self.sizes = sizes
        self.starts = np.cumsum(sizes) - sizes

    def dot(self, a: Floats, b: Floats) -> Floats:
        return np.add.reduceat(a * b, self.starts)

    def times(self, factors: Floats, vector: Floats) -> Floats:
        return np.repeat(factors, self.sizes) * vector

    def centred(self, vector: Floats) -> Floats:
        return vector - np.repeat(np.add.reduceat(vector, self.starts) / self.sizes, self.sizes)

    def unit(self, vector: Floats) -> Floats:
        return self.times(_ratio(1.0, np.sqrt(self.dot(vector, vector))), vector)


def _ratio(top: Floats | float, bottom: Floats) -> Floats:
    return np.asarray(top / np.where(bottom > 0, bottom, np.inf))


def _breadth_first(adjacency: sp.csr_array, roots: Ints) -> Ints:
    """One search of every component, through an added node that points to each root."""
    n = adjacency.shape[0]
    indices = np.concatenate([adjacency.indices, roots]).astype(np.int32)
    indptr = np.append(adjacency.indptr, len(indices)).astype(np.int32)
    joined = sp.csr_array((np.ones(len(indices)), indices, indptr), shape=(n + 1, n + 1))
    return np.asarray(breadth_first_order(joined, n, return_predecessors=False)[1:], np.int64)


def _descend(adjacency: sp.csr_array, parts: _Segments) -> Floats:
    """Lower the Rayleigh quotient by conjugate gradients, preconditioned with the strengths."""
    n = adjacency.shape[0]
    strengths = adjacency @ np.ones(n)
    inverses = _ratio(1.0, strengths)
    negligible = (_TOLERANCE * np.maximum.reduceat(strengths, parts.starts)) ** 2
    x = parts.unit(parts.centred(np.arange(n, dtype=np.float64)))
    image = strengths * x - adjacency @ x
    heading, last_residual, last_norm = np.zeros(n), np.zeros(n), np.zeros(len(parts.sizes))
    for _ in range(int(np.clip(_WORK / (adjacency.nnz + 15 * n), *_STEPS))):
        quotient = parts.dot(x, image)
        residual = image - parts.times(quotient, x)
        moving = parts.dot(residual, residual) > negligible
        if not moving.any():
            break
        gradient = inverses * residual
        norm = parts.dot(gradient, residual)
        momentum = _ratio(norm - parts.dot(gradient, last_residual), last_norm).clip(min=0)
        heading = parts.centred(parts.times(momentum, heading) - gradient)
        heading -= parts.times(parts.dot(heading, x), x)
        last_residual, last_norm = residual, norm
        # The best point on the circle through x and the heading has a closed form.
        y = parts.unit(heading)
        y_image = strengths * y - adjacency @ y
        angle = moving * np.arctan2(-2 * parts.dot(y, image), parts.dot(y, y_image) - quotient) / 2
        cos, sin = np.cos(angle), np.sin(angle)
        x = parts.times(cos, x) + parts.times(sin, y)
        image = parts.times(cos, image) + parts.times(sin, y_image)
    return x
