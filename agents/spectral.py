"""How far the spectral radius of the adjacency matrix falls when one node is removed."""

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from sis_gym.support.arrays import Floats
from sis_gym.toolkit import Network, leading_eigenpair, spectral_radius

__all__ = ["radius_drops"]


_EXACT_NODES = 1000
_HUBS = 4
_HUB_SHARE = 0.02
_ROUNDOFF = 1e-12  # relative to the radius


def radius_drops(network: Network) -> Floats:
    """The (N,) falls in the spectral radius, one for the removal of each node.

    They are zero outside the component of the largest radius, and everywhere if two components
    tie for it or there are no edges. Falls below 1e-12 of the radius become zero, and falls that
    agree to nine digits become equal, so that roundoff does not rank symmetric nodes.

    They are exact if that component has at most 1,000 nodes. Beyond that they are the upper bound
    λ·v_i²/(1 − v_i²), from the Rayleigh quotient of the leading eigenvector v without its entry
    i, and up to four hubs that hold over 2% of Σv² are then removed in earnest. The bound is close
    where λ stands well above the next eigenvalue, as in stars and random or social graphs. On
    lattices and long paths, where it does not, it is far too high, and serves only as a ranking.
    """
    drops = np.zeros(network.n_nodes)
    if network.n_edges == 0:
        return drops
    matrix = network.adjacency()
    radius, vector = leading_eigenpair(network)
    components = connected_components(matrix, directed=False)[1]
    leading = components == np.bincount(components, vector**2).argmax()
    runner_up = 0.0
    if not leading.all():
        runner_up = _radius_among(matrix, ~leading)
        matrix = matrix[leading][:, leading]
    if matrix.shape[0] <= _EXACT_NODES:
        drops[leading] = radius * _exact_drops(matrix.toarray() / radius)
    else:
        drops[leading] = _estimated_drops(matrix, radius, vector[leading])
    drops = np.minimum(drops, radius - runner_up)
    return _merge_ties(np.where(drops > _ROUNDOFF * radius, drops, 0.0))


def _exact_drops(matrix: Floats) -> Floats:
    """All the falls from one eigendecomposition.

    Without node i the eigenvalues x solve Σ_k v_ik²/(λ_k − x) = 0, and the largest lies between
    λ_2 and λ_1. Bisection finds its distance from λ_1, for all nodes at once.
    """
    values, vectors = np.linalg.eigh(matrix)
    gaps = values[-1] - values[:-1]
    top, others = vectors[:, -1] ** 2, vectors[:, :-1] ** 2
    drops = np.zeros(len(values))
    if gaps[-1] <= _ROUNDOFF:
        return drops
    for halvings in range(1, 51):
        trial = drops + gaps[-1] / 2**halvings
        too_small = trial * (others / (gaps - trial[:, None])).sum(axis=1) < top
        drops[too_small] = trial[too_small]
    return drops


def _estimated_drops(matrix: sp.csr_array, radius: float, vector: Floats) -> Floats:
    shares = vector**2 / (vector**2).sum()
    drops: Floats = radius * shares / (1 - shares)
    # Without a hub the eigenvector moves to the next one, which the bound cannot see.
    hubs = np.flatnonzero(shares > _HUB_SHARE)
    for hub in hubs[np.argsort(-shares[hubs], kind="stable")[:_HUBS]]:
        without = _radius_among(matrix, np.arange(len(shares)) != hub)
        drops[hub] = min(drops[hub], radius - without)
    return drops


def _radius_among(matrix: sp.csr_array, kept: NDArray[np.bool_]) -> float:
    part = matrix[kept][:, kept]
    indptr, indices = part.indptr.astype(np.int64), part.indices.astype(np.int32)
    return spectral_radius(Network(range(part.shape[0]), indptr, indices, part.data))


def _merge_ties(drops: Floats) -> Floats:
    distinct, inverse = np.unique(drops, return_inverse=True)
    starts = np.diff(distinct, prepend=-np.inf) > 1e-9 * distinct
    return np.asarray(distinct[starts][np.cumsum(starts) - 1][inverse])
