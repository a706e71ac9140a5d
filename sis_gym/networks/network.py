"""The one form that every graph takes: a simple undirected graph in CSR, with node labels."""

import hashlib
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from ..support.errors import InputError, suggest
from ..support.wording import printable

A = TypeVar("A", bound=NDArray[Any])


def read_only(array: A) -> A:
    """Lock an array that agents can reach: one careless `-=` would change every later result."""
    array.flags.writeable = False
    return array


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """Node i's neighbours are `indices[indptr[i]:indptr[i + 1]]`, in rising order.

    Each edge is stored from both ends, and there are no self-loops or parallel edges. The arrays
    are read-only.
    """

    labels: Sequence[Hashable]  # (N,)
    indptr: NDArray[np.int64]  # (N + 1,)
    indices: NDArray[np.int32]  # (2E,)
    weights: NDArray[np.float64] | None = None  # (2E,), above zero; None if every weight is 1
    positions: NDArray[np.float64] | None = None  # (N, 2), for drawing
    name: str = "graph"
    source: Any = None  # JSON-able `network=` value that builds it again, if there is one
    notes: tuple[str, ...] = ()  # what was assumed or dropped on the way
    read_as: str = ""  # for a file, its format and layout in words

    def __post_init__(self) -> None:
        for array in (self.indptr, self.indices, self.weights, self.positions):
            if array is not None:
                read_only(array)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    def __repr__(self) -> str:
        return f"<Network {self.name}: {self.n_nodes} nodes, {self.n_edges} edges>"

    @property
    def n_nodes(self) -> int:
        return len(self.indptr) - 1

    @property
    def n_edges(self) -> int:
        return len(self.indices) // 2

    @cached_property
    def degrees(self) -> NDArray[np.int64]:
        """Each node's number of neighbours."""
        return read_only(np.diff(self.indptr))

    @cached_property
    def strengths(self) -> NDArray[np.float64]:
        """Each node's summed edge weights: its degree, on a graph without weights."""
        if self.weights is None:
            return read_only(self.degrees.astype(np.float64))
        return read_only(np.asarray(self.adjacency() @ np.ones(self.n_nodes)))

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the edges and weights in node order. Labels and positions do not count."""
        digest = hashlib.sha256(self.indptr.astype("<i8").tobytes())
        digest.update(self.indices.astype("<i4").tobytes())
        if self.weights is not None:
            digest.update(self.weights.astype("<f8").tobytes())
        return digest.hexdigest()[:32]

    def adjacency(self) -> sp.csr_array:
        """The matrix A, as a copy."""
        data = np.ones(len(self.indices)) if self.weights is None else self.weights.copy()
        structure = (self.indices.copy(), self.indptr.astype(np.int32))
        return sp.csr_array((data, *structure), shape=(self.n_nodes, self.n_nodes))

    @cached_property
    def matrix(self) -> sp.csr_array:
        """The matrix A, kept for repeated products."""
        matrix = self.adjacency()
        for array in (matrix.data, matrix.indices, matrix.indptr):
            read_only(array)
        return matrix

    def index(self, label: Hashable) -> int:
        """The position of the node with this label, or with a label that prints the same."""
        try:
            return self._positions_by_label[label]
        except TypeError:
            raise InputError(f"{label!r} cannot be a node label") from None
        except KeyError:
            if str(label) in self._positions_by_text:
                return self._positions_by_text[str(label)]
        hint = printable(suggest(label, self.labels[:10_000]))
        raise InputError(f"unknown node {label!r} in network {self.name}: {hint}")

    @cached_property
    def _positions_by_label(self) -> dict[Hashable, int]:
        return {label: i for i, label in enumerate(self.labels)}

    @cached_property
    def _positions_by_text(self) -> dict[str, int]:
        return {str(label): i for i, label in enumerate(self.labels)}
