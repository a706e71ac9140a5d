"""Which nodes each block of terms has, and the weights that a fit starts from."""

from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components, depth_first_order

from ...support.arrays import Floats, Ints
from .model import Model
from .simd import WIDTH

_LARGEST_SEED = 7  # nodes in a term at the start


class Layout(NamedTuple):
    first: Ints  # as in `Basis`
    block: Ints  # likewise
    weights: Floats  # (entries, WIDTH) of untreated nodes
    centres: Ints  # (blocks, WIDTH) the node that each term grew from


def _grow(model: Model, centre: int, allowed: Floats, rng: np.random.Generator) -> Floats:
    """(N,) weights on a small connected set of the allowed nodes."""
    inside, pull, node = np.zeros(len(allowed)), np.zeros(len(allowed)), centre
    for _ in range(1 + rng.integers(_LARGEST_SEED)):
        inside[node] = 0.5 + rng.random()
        edges = slice(model.indptr[node], model.indptr[node + 1])
        pull[model.indices[edges]] += model.edge_weights[edges]
        chances = np.cumsum(pull * allowed * (inside == 0))
        if not chances[-1] > 0:
            break
        node = int(np.searchsorted(chances, (1 - rng.random()) * chances[-1]))
    return np.asarray(0.6 * inside / np.sqrt(np.count_nonzero(inside)))


def _assemble(model: Model, members: Floats, centres: Ints, rng: np.random.Generator) -> Layout:
    """`members` is (blocks, N), and 1 where a block has a node."""
    nodes, block = np.nonzero(members.T)
    weights = np.empty((len(block), WIDTH))
    for k, allowed in enumerate(members):
        grown = np.array([_grow(model, centre, allowed, rng) for centre in centres[k]])
        weights[block == k] = grown.T[allowed > 0] + min(3e-3, 0.15 / allowed.sum())
    first = np.searchsorted(nodes, np.arange(len(model.q) + 1))
    return Layout(first.astype(np.int64), block.astype(np.int64), weights, centres)


def dense_layout(model: Model, blocks: int, rng: np.random.Generator) -> Layout:
    """Every node in every block."""
    n = len(model.q)
    centres = np.resize(rng.permutation(n), (blocks, WIDTH))
    return _assemble(model, np.ones((blocks, n)), centres, rng)


def sparse_layout(model: Model, blocks: int, rng: np.random.Generator) -> Layout:
    """Each block has a few adjacent nodes, from which its terms grow, and their neighbours."""
    n = len(model.q)
    graph = scipy.sparse.csr_array((model.edge_weights, model.indices, model.indptr), shape=(n, n))
    roots = np.unique(connected_components(graph)[1], return_index=True)[1]
    order = np.concatenate([depth_first_order(graph, root)[0] for root in roots])
    groups, members = np.array_split(order, blocks), np.zeros((blocks, n))
    for inside, group in zip(members, groups, strict=True):
        inside[group] = inside[graph[group].indices] = 1
    return _assemble(model, members, np.array([np.resize(group, WIDTH) for group in groups]), rng)
