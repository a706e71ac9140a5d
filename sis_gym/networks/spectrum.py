"""The largest eigenvalue of the adjacency matrix, and its eigenvector."""

from collections.abc import Iterator

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.typing import NDArray

from ..support.errors import InputError
from .network import Network
from .perron import radius_bounds

_DENSE_NODES = 300
_TOLERANCE = 1e-11  # of the residual, relative to the radius
_WORK = 2e9  # matrix and vector entries that one Lanczos run may visit
_STEPS = (100, 3000)  # the least and the most that it is allowed
_CLOSE = 1e-4  # bounds on a radius that are as near as this will do, if the work runs out


def spectral_radius(network: Network) -> float:
    """The largest eigenvalue. An epidemic dies out quickly when β/δ is below its inverse.

    On a directed network only cycles count, so it is 0 without them. Work is capped: on a huge
    directed graph that mixes slowly, `InputError` is raised if it is not known to within 1e-4.
    """
    if network.n_edges == 0:
        return 0.0
    matrix, scale = _scaled(network)
    if _is_one_way(network):
        low, high = (scale * bound for bound in radius_bounds(matrix))
        if not high - low <= _CLOSE * high:
            raise InputError(
                f"the spectral radius of the directed network {network.name} takes too long to "
                f"find: it lies between {low:.5g} and {high:.5g}"
            )
        return (low + high) / 2
    solve = _dense if network.n_nodes <= _DENSE_NODES else _ritz_pair
    return scale * solve(matrix)[0]


def leading_eigenpair(network: Network) -> tuple[float, NDArray[np.float64]]:
    """The spectral radius, and a unit eigenvector for it that is nowhere negative.

    Where components tie, or there are no edges, the vector is the one nearest to uniform, so
    equal components get equal shares. Work is capped: on huge graphs whose top eigenvalues
    nearly coincide, such as long paths and grids, the radius is a lower bound within about 1e-4
    of the truth, and the vector a mixture of the top eigenvectors.

    A directed network raises `InputError`, unless each edge has an equal one in return.
    """
    if _is_one_way(network):
        raise InputError(
            f"the leading eigenvector needs an undirected network, and {network.name} is directed, "
            "so it has one for infecting and another for being infected: leave out directed"
        )
    n = network.n_nodes
    if network.n_edges == 0:
        return 0.0, np.full(n, n**-0.5)
    matrix, scale = _scaled(network)
    if n <= _DENSE_NODES:
        radius, vector = _dense(matrix)
    else:
        radius, coefficients = _ritz_pair(matrix)
        vector = np.zeros(n)
        # A second run rebuilds the basis, which is too large to keep.
        for coefficient, (basis, _, _) in zip(coefficients, _lanczos(matrix), strict=False):
            vector += coefficient * basis
    vector = np.abs(vector)
    return scale * radius, vector / np.sqrt(_dot(vector, vector))


def _is_one_way(network: Network) -> bool:
    return network.directed and bool((network.matrix != network.matrix.T).nnz)


def _scaled(network: Network) -> tuple[sp.csr_array, float]:
    matrix = network.adjacency()
    scale = float(matrix.data.max())
    matrix.data /= scale
    return matrix, scale


def _dense(matrix: sp.csr_array) -> tuple[float, NDArray[np.float64]]:
    values, vectors = np.linalg.eigh(matrix.toarray())
    top = vectors[:, values >= values[-1] * (1 - 1e-12)]
    return float(values[-1]), top @ top.sum(axis=0)


def _dot(a: NDArray[np.float64], b: NDArray[np.float64]) -> float:
    return float(np.einsum("i,i", a, b))  # BLAS would round differently for each thread count


def _lanczos(matrix: sp.csr_array) -> Iterator[tuple[NDArray[np.float64], float, float]]:
    """Basis vectors from a uniform start, each with its two entries of the tridiagonal matrix.

    ARPACK restarts at random and returns nothing when stopped early, so it does not serve.
    """
    n = matrix.shape[0]
    previous, current, beta = np.zeros(n), np.full(n, n**-0.5), 0.0
    while True:
        following = matrix @ current
        following -= beta * previous
        alpha = _dot(following, current)
        following -= alpha * current
        beta = _dot(following, following) ** 0.5
        yield current, alpha, beta
        following /= beta
        previous, current = current, following


def _ritz_pair(matrix: sp.csr_array) -> tuple[float, NDArray[np.float64]]:
    """The largest eigenvalue, and its eigenvector in the Lanczos basis."""
    steps = int(np.clip(_WORK / (matrix.nnz + 6 * matrix.shape[0]), *_STEPS))
    alphas: list[float] = []
    betas: list[float] = []
    for step, (_, alpha, beta) in enumerate(_lanczos(matrix)):
        alphas.append(alpha)
        # A check takes longer with every step, so checks grow rarer.
        if step % (1 + step // 32) == 0 or beta <= 1e-6 or step == steps:
            values, vectors = scipy.linalg.eigh_tridiagonal(
                alphas, betas, select="i", select_range=(step, step)
            )
            if beta * abs(vectors[-1, 0]) <= _TOLERANCE * values[0] or step == steps:
                break
        betas.append(beta)
    return float(values[0]), vectors[:, 0]
