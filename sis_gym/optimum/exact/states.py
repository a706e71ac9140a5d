"""The numbering of the states of the whole network, for a disease with K states.

The nodes fall into classes, and a state says how many of each class have each code. Its index is
Σ rank·stride over the classes, where `rank_of` numbers the ways to share out one class.

Usually every node is a class of its own. The rank is then the node's code, and the index is
Σ code_i·K^i. With classes of twins the chain is *lumped*, and has far fewer states.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...problem import Problem
from ...support.arrays import Floats, Ints, Status

Counts = NDArray[np.int32]


def rank_of(counts: NDArray[Any]) -> Ints:
    """The numbers of (..., K) counts of a class, in the combinatorial number system."""
    rank, later = np.zeros((2, *counts.shape[:-1]), np.int64)
    for j in range(1, counts.shape[-1]):
        later += counts[..., -j]
        binomial = later
        for i in range(1, j):
            binomial = binomial * (later + i) // (i + 1)
        rank += binomial
    return np.asarray(rank)


def all_counts(size: int, k: int) -> Counts:
    """(·, k) every way to share out a class among the codes, in order of rank."""
    counts = np.array([[size]], np.int32)
    for _ in range(k - 1):  # the last column is split in two
        ways = counts[:, -1] + 1
        moved = np.arange(ways.sum()) - np.repeat(np.cumsum(ways) - ways, ways)
        counts = np.column_stack([np.repeat(counts, ways, axis=0), moved.astype(np.int32)])
        counts[:, -2] -= counts[:, -1]
    return counts


def all_codes(k: int, n_nodes: int) -> Status:
    """The (k^n, n) codes of every state of `n_nodes` nodes, in index order."""
    return (np.arange(k**n_nodes)[:, None] // k ** np.arange(n_nodes) % k).astype(np.int8)


class States:
    """The states of one problem. `class_of` (N,) numbers classes of twins; by default none."""

    def __init__(self, problem: Problem, class_of: Ints | None = None) -> None:
        self.problem, self.k = problem, len(problem.disease.states)
        self.class_of = np.arange(problem.n_nodes) if class_of is None else class_of
        self.sizes = np.bincount(self.class_of)
        self.is_lumped = len(self.sizes) < problem.n_nodes
        # Beyond 64 classes, `count` is only some number that no memory holds.
        self.ways = [math.comb(size + self.k - 1, size) for size in self.sizes[:64].tolist()]
        self.count = math.prod(self.ways)

    @cached_property
    def strides(self) -> Ints:
        return np.cumprod([1, *self.ways[:-1]])

    @cached_property
    def first_nodes(self) -> Ints:
        """One node of each class."""
        return np.unique(self.class_of, return_index=True)[1]

    @cached_property
    def links(self) -> Floats:
        """(classes, classes) the weight from a node of one class to any other node of another.

        It includes the susceptibility of the second.
        """
        last_nodes = len(self.class_of) - 1 - np.unique(self.class_of[::-1], return_index=True)[1]
        graph = self.problem.network.adjacency()
        felt = np.full(len(self.class_of), self.problem.susceptibility)[last_nodes]
        return np.asarray(graph[self.first_nodes][:, last_nodes].toarray() * felt, np.float64)

    def counts_of(self, classes: Ints) -> Counts:
        """(·, len(classes), K) every state of some adjacent classes, in index order."""
        rows = np.arange(math.prod(self.ways[c] for c in classes))
        counts = np.empty((len(rows), len(classes), self.k), np.int32)
        for column, c in enumerate(classes):
            rows, ranks = np.divmod(rows, self.ways[c])
            counts[:, column] = all_counts(self.sizes[c], self.k)[ranks]
        return counts

    def index_of(self, status: Status) -> Ints:
        """The indices of (..., N) codes."""
        is_code = status[..., None] == np.arange(self.k)
        counts = (is_code[..., self.class_of == c, :].sum(axis=-2) for c in range(len(self.sizes)))
        return np.asarray(sum(map(np.multiply, self.strides, map(rank_of, counts))))

    def start_mean(self, values: Floats) -> float:
        """The mean of the values over the states in which an episode begins."""
        problem, code = self.problem, self.problem.disease.code(self.problem.disease.initial)
        if problem.initial_nodes is not None:
            status = np.zeros(problem.n_nodes, np.int8)
            status[problem.initial_nodes] = code
            return float(values[self.index_of(status)])
        starts = [(0, problem.initial_count, 1)]  # the index, the cases left, and the ways so far
        for size, stride in zip(self.sizes.tolist(), self.strides.tolist(), strict=True):
            cases = np.arange(min(size, problem.initial_count) + 1)[:, None]
            first, initial = np.eye(self.k, dtype=np.int64)[[0, code]]
            ranks = rank_of((size - cases) * first + cases * initial).tolist()
            starts = [
                (index + stride * rank, left - taken, ways * math.comb(size, taken))
                for index, left, ways in starts
                for taken, rank in enumerate(ranks[: left + 1])
            ]
        every = math.comb(problem.n_nodes, problem.initial_count)
        return math.fsum(values[index] * (ways / every) for index, left, ways in starts if not left)
