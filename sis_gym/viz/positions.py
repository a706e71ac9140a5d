"""Where nodes are drawn, and how they are grouped when there are too many to draw."""

import weakref
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import minimum_spanning_tree, shortest_path
from scipy.spatial.distance import cdist

from ..disease import Disease
from ..networks import Network
from ..networks.replay import contact_matrix, with_edges
from ..support.arrays import Floats, Status

_MOST_LAID_OUT, _MOST_ON_A_MAP, _MOST_EDGES = 500, 2500, 20_000
_FEW_PAIRS, _DRAWN_TIME = 500, 0.95
_layouts: weakref.WeakKeyDictionary[Network, Floats] = weakref.WeakKeyDictionary()


def _has_map(network: Network) -> bool:
    return network.positions is not None and bool(np.ptp(network.positions, axis=0).any())


def is_drawable(network: Network) -> bool:
    """Whether a picture with a mark for each node would be readable and quick."""
    if network.n_nodes > _MOST_ON_A_MAP or network.n_edges > _MOST_EDGES:
        return False
    return network.n_nodes <= _MOST_LAID_OUT or _has_map(network)


def main_edges(network: Network) -> Network:
    """Of a large timed record, the closest pairs, and enough others to keep it connected."""
    contacts = network.contacts
    if contacts is None or network.n_edges <= _FEW_PAIRS:
        return network
    lengths = contacts.ends - contacts.starts
    times = contact_matrix(contacts, network.n_nodes, network.directed, lengths)
    longest = np.sort(times.data)[::-1]
    least = longest[np.searchsorted(longest.cumsum(), _DRAWN_TIME * longest.sum())]
    tree = minimum_spanning_tree(-times) != 0
    kept = (times >= least * (1 - 1e-9)) + (tree if network.directed else tree + tree.T)
    return with_edges(network, kept.tocsr())


def positions_of(network: Network) -> Floats:
    """(N, 2), centred, within a unit square: the map, or a layout that the edges alone decide."""
    if network not in _layouts:
        points = network.positions if _has_map(network) else None
        points = _stress_layout(main_edges(network)) if points is None else points
        middle = (points.min(axis=0) + points.max(axis=0)) / 2
        _layouts[network] = (points - middle) / (np.ptp(points, axis=0).max() or 1.0)
    return _layouts[network]


def _stress_layout(network: Network) -> Floats:
    """Points whose distances follow the graph's, by stress majorisation from classical scaling."""
    n = network.n_nodes
    if n <= 2:
        return np.column_stack([np.arange(n, dtype=np.float64), np.zeros(n)])
    hops = shortest_path(network.adjacency(), directed=False, unweighted=True)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1  # keeps components near each other
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    inverse = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1 / n)
    points, pulls = _classical_scaling(hops), weights * hops
    for _ in range(200 if n <= 300 else 50):
        forces = pulls / np.maximum(cdist(points, points), 1e-9)
        points = inverse @ (forces.sum(axis=1)[:, None] * points - forces @ points)
    _, axes = np.linalg.eigh(points.T @ points)
    points = points @ axes[:, ::-1]  # the long side lies flat
    return np.asarray(points * np.where(points[0] > 0, -1, 1))


def _classical_scaling(hops: Floats) -> Floats:
    squares = hops**2
    gram = squares.mean(axis=0) + squares.mean(axis=1)[:, None] - squares - squares.mean()
    values, vectors = np.linalg.eigh(gram / 2)
    points = vectors[:, -2:] * np.sqrt(np.maximum(values[-2:], 0))
    # Nodes with the same neighbours would start on one spot and never part.
    return np.asarray(points + np.random.default_rng(0).normal(0, 0.05, points.shape))


def edge_segments(network: Network, points: Floats) -> Floats:
    """(E, 2, 2): the two ends of each edge."""
    tails = np.repeat(np.arange(network.n_nodes), network.degrees)
    once = (tails < network.indices) | network.directed
    return np.stack([points[tails[once]], points[network.indices[once]]], axis=1)


class DegreeClasses(NamedTuple):
    """Nodes grouped by degree 0, 1, 2–3, 4–7 and so on. No class is empty."""

    of_node: NDArray[np.intp]  # (N,)
    sizes: NDArray[np.intp]
    names: list[str]

    def summarise(
        self, disease: Disease, status: Status, rates: Floats
    ) -> tuple[NDArray[np.intp], Floats]:
        """Each class's (K,) counts by state, and the mean rate of those that a control can move.

        That mean is NaN where there are none.
        """
        k = len(disease.states)
        counts = np.bincount(k * self.of_node + status, minlength=k * len(self.sizes))
        counts = counts.reshape(-1, k)
        movable = counts @ (disease.rates.targets >= 0).any(axis=0)
        return counts, np.bincount(self.of_node, rates) / np.where(movable, movable, np.nan)


def degree_classes(network: Network) -> DegreeClasses:
    bits = np.frexp(network.degrees)[1]
    sizes = np.bincount(bits)
    used = np.flatnonzero(sizes)
    names = [str(b) if b < 2 else f"{2 ** (b - 1)}–{2**b - 1}" for b in used.tolist()]
    return DegreeClasses(np.searchsorted(used, bits), sizes[used], names)
