"""The spectral radius of a matrix that is nowhere negative and need not be symmetric.

General eigensolvers can be far off on such a matrix without saying so, as on a long path whose
edges are stronger one way. So the radius is enclosed between bounds that always hold.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee
from scipy.sparse.linalg import splu

_TOLERANCE = 1e-11  # of the gap between the bounds, relative to the radius
_WORK = 1e9  # entries that all the balancing, or one elimination, may visit
_STEPS = (200, 3000)  # of balancing: the least and the most that it is allowed


def radius_bounds(matrix: sp.csr_array) -> tuple[float, float]:
    """A lower and an upper bound. They agree to eleven digits unless that takes too much work."""
    matrix, firsts = _strong_components(matrix)
    if not matrix.nnz:
        return 0.0, 0.0
    low, high = _balance(matrix, firsts)
    if high - low > _TOLERANCE * high and (banded := _banded(matrix)) is not None:
        while high - low > _TOLERANCE * high:
            middle = (low + high) / 2
            low, high = (low, middle) if _is_above(middle, banded) else (middle, high)
    return low, high


def _strong_components(matrix: sp.csr_array) -> tuple[sp.csr_array, np.ndarray]:
    """The edges on cycles, as no others count, in one block a component; and where each begins."""
    component = connected_components(matrix, connection="strong")[1]
    nodes = np.flatnonzero(np.bincount(component)[component] > 1)
    nodes = nodes[np.argsort(component[nodes], kind="stable")]
    edges, component = matrix[nodes][:, nodes].tocoo(), component[nodes]
    edges.data[component[edges.row] != component[edges.col]] = 0
    edges.eliminate_zeros()
    return edges.tocsr(), np.flatnonzero(np.diff(component, prepend=-1))


def _balance(matrix: sp.csr_array, firsts: np.ndarray) -> tuple[float, float]:
    """Even out the row sums in place, but keep the radius. A block's sums bound its radius."""
    counts = np.diff(matrix.indptr)
    for _ in range(int(np.clip(_WORK / (4 * matrix.nnz), *_STEPS))):
        sums = np.add.reduceat(matrix.data, matrix.indptr[:-1])
        low, high = float(np.minimum.reduceat(sums, firsts).max()), float(sums.max())
        if high - low <= _TOLERANCE * high:
            break
        factors = np.sqrt(sums)  # half a step of the power method, which would go round on cycles
        matrix.data *= factors[matrix.indices] / np.repeat(factors, counts)
    return low, high


def _banded(matrix: sp.csr_array) -> sp.csc_array | None:
    """With its entries moved near the diagonal. None if elimination would still take too long."""
    both_ways = (matrix + matrix.T).tocsr()
    order = reverse_cuthill_mckee(both_ways, symmetric_mode=True)
    both_ways = both_ways[order][:, order]
    widths = np.arange(len(order)) - np.minimum.reduceat(both_ways.indices, both_ways.indptr[:-1])
    work = (widths.clip(0).astype(float) ** 2).sum()
    return matrix[order][:, order].tocsc() if work <= _WORK else None


def _is_above(value: float, matrix: sp.csc_array) -> bool:
    """A value exceeds the radius just if all the pivots of value·I − matrix are positive."""
    shifted = value * sp.eye_array(matrix.shape[0], format="csc") - matrix
    try:
        factors = splu(shifted, "NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:  # a pivot of zero
        return False
    return bool((factors.U.diagonal() > 0).all())
