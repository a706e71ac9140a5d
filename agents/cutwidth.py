"""A node order of small maximum cut, the priority order of Scaman et al. (2016).

The cut at a place in an order is the weight of the edges from the nodes before it to the others.
The least possible maximum cut, the cutwidth, is NP-hard to find.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from sis_gym.support.arrays import Floats, Ints
from sis_gym.support.compiled import inline, lean_kernel
from sis_gym.toolkit import Network

from .fiedler import fiedler_order

__all__ = ["small_cut_order"]


_SWAPS_IN_PASS = 10**8
_SWAPS_IN_CALL = 10**7  # so that Ctrl-C is answered
_SWAPS_IN_ALL = 3 * 10**8
_LEAST_REACH = 16
_MOST_PASSES = 50


class _Layout(NamedTuple):
    indptr: Ints
    indices: NDArray[np.int32]
    weights: Floats
    order: Ints  # (N,), the node at each place
    places: Ints  # (N,), each node's place
    first: Ints  # (N,), the first place of the component that holds each place
    last: Ints  # (N,)
    cuts: Floats  # (N + 1,), the cut before each place
    links: Floats  # (N,), scratch: the weight from the moving node to each place


def small_cut_order(network: Network) -> Ints:
    """The (N,) node positions, first in the order first. The same graph gives the same order.

    Components follow each other, largest first, each in its Fiedler order. Each node in turn is
    then swapped along the order to the place where the sum of the cuts' eighth powers is least,
    without ever raising the maximum cut. That ends at a local optimum, or when a fixed amount of
    work is spent: beyond 10,000 nodes, one move reaches only 10^8/N places.
    """
    n = network.n_nodes
    if network.n_edges == 0:
        return np.arange(n)
    adjacency = network.adjacency()
    adjacency.data /= adjacency.data.max()
    order, sizes = fiedler_order(adjacency)
    layout = _lay_out(adjacency, order, sizes)
    reach = min(max(_SWAPS_IN_PASS // n, _LEAST_REACH), int(sizes[0]))
    for _ in range(int(np.clip(_SWAPS_IN_ALL // (n * reach), 1, _MOST_PASSES))):
        peak = float(layout.cuts.max())
        batches = np.array_split(order.copy(), 1 + n * reach // _SWAPS_IN_CALL)
        if not sum(_sift(layout, nodes, reach, peak) for nodes in batches):
            break
    return order


def _lay_out(adjacency: sp.csr_array, order: Ints, sizes: Ints) -> _Layout:
    places = np.argsort(order)
    edges = adjacency.tocoo()
    opened = edges.data * np.sign(places[edges.col] - places[edges.row])
    ends = np.cumsum(sizes)
    return _Layout(
        indptr=adjacency.indptr.astype(np.int64),
        indices=adjacency.indices.astype(np.int32),
        weights=adjacency.data,
        order=order,
        places=places,
        first=np.repeat(ends - sizes, sizes),
        last=np.repeat(ends - 1, sizes),
        cuts=np.append(0.0, np.bincount(places[edges.row], opened, len(order)).cumsum()),
        links=np.zeros(len(order)),
    )


@inline
def _penalty(share: float) -> float:
    square = share * share
    return (square * square) * (square * square)


@inline
def _best_place(
    layout: _Layout, start: int, end: int, step: int, balance: float, peak: float
) -> tuple[int, float]:
    """Where from `start` to `end` the node at `start` lowers the penalty most, and by how much.

    `balance` is the weight of its edges that point against the move, less that of the others.
    """
    best, best_gain, gain, scale = start, 0.0, 0.0, 1 / peak
    place = start
    while place != end:
        place += step
        balance += 2 * layout.links[place]
        cut = layout.cuts[place + (step > 0)] + balance
        if cut > peak:
            break
        before = _penalty(layout.cuts[place + (step < 0)] * scale)
        gain += before - _penalty(cut * scale)
        if gain > best_gain + 1e-9 * before:  # roundoff is no reason to move
            best, best_gain = place, gain
    return best, best_gain


@inline
def _move(layout: _Layout, start: int, end: int, step: int, balance: float) -> None:
    """Swap the node at `start` with each one up to `end`. A swap changes one cut."""
    node, place = layout.order[start], start
    while place != end:
        place += step
        balance += 2 * layout.links[place]
        layout.cuts[place + (step < 0)] = layout.cuts[place + (step > 0)] + balance
        layout.order[place - step] = layout.order[place]
        layout.places[layout.order[place]] = place - step
    layout.order[end], layout.places[node] = node, end


@inline
def _mark_links(layout: _Layout, node: int, low: int, high: int) -> float:
    """Fill `links` from `low` to `high`; return the node's leftward less its rightward weight."""
    for place in range(low, high + 1):
        layout.links[place] = 0.0
    balance = 0.0
    for edge in range(layout.indptr[node], layout.indptr[node + 1]):
        place, weight = layout.places[layout.indices[edge]], layout.weights[edge]
        layout.links[place] = weight
        balance += weight if place < layout.places[node] else -weight
    return balance


@lean_kernel
def _sift(layout: _Layout, nodes: Ints, reach: int, peak: float) -> int:
    """Move each of the nodes to its best place within `reach`; return how many moved."""
    moved = 0
    for node in nodes:
        start = layout.places[node]
        low, high = max(start - reach, layout.first[start]), min(start + reach, layout.last[start])
        balance = _mark_links(layout, node, low, high)
        left, left_gain = _best_place(layout, start, low, -1, -balance, peak)
        right, right_gain = _best_place(layout, start, high, 1, balance, peak)
        end, step = (left, -1) if left_gain > right_gain else (right, 1)
        _move(layout, start, end, step, step * balance)
        moved += end != start
    return moved
