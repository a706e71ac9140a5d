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
    first: Ints
    block: Ints
    weights: Floats  # (entries, WIDTH) of untreated nodes
    centres: Ints  # (blocks, WIDTH) the node that each term grew from


def _graph(model: Model) -> scipy.sparse.csr_array:
    n = len(model.q)
    return scipy.sparse.csr_array((model.links, model.indices, model.indptr), shape=(n, n))


def _grow(model: Model, centre: int, allowed: Floats, rng: np.random.Generator) -> Floats:
    """(N,) weights on a small connected set of the allowed nodes."""
    inside, pull, node = np.zeros(len(allowed)), np.zeros(len(allowed)), centre
    for _ in range(1 + rng.integers(_LARGEST_SEED)):
        inside[node] = 0.5 + rng.random()
        edges = slice(model.indptr[node], model.indptr[node + 1])
        pull[model.indices[edges]] += model.links[edges]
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


def sparse_layout(model: Model, rng: np.random.Generator, each: int = 8, wide: int = 1) -> Layout:
    """Blocks of a few adjacent nodes with their neighbours, and one for the whole graph."""
    graph, n = _graph(model), len(model.q)
    roots = np.unique(connected_components(graph)[1], return_index=True)[1]
    order = np.concatenate([depth_first_order(graph, root)[0] for root in roots])
    groups = np.array_split(order, -(-n // each))
    members = np.zeros((len(groups) + wide, n))
    for k, group in enumerate(groups):
        members[k, group] = members[k, graph[group].indices] = 1
    members[-wide:] = 1
    centres = np.array(
        [np.resize(group, WIDTH) for group in groups + [rng.permutation(n) for _ in range(wide)]]
    )
    layout = _assemble(model, members, centres, rng)
    whole = layout.block >= len(groups)
    strengths = graph.sum(axis=1) + 1e-9
    layout.weights[whole] = np.repeat(
        np.outer(strengths / strengths.sum(), np.geomspace(1, 60, WIDTH)), wide, axis=0
    )
    return layout
