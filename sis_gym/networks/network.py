"""The form to which every graph is converted: CSR arrays, with node labels."""

import hashlib
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from ..support.arrays import read_only
from ..support.errors import InputError, suggest
from ..support.wording import printable
from .contacts import Contacts


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """A contact network: a graph with labelled nodes, which cannot be changed.

    You seldom build one yourself. `Problem` converts any graph to this form, as `problem.network`,
    and `read_network` reads one from a file.

    Nodes are numbered from 0 to N − 1, and observations and actions follow that order. The E edges
    are stored in compressed sparse row (CSR) form: node i's neighbours are
    `indices[indptr[i]:indptr[i + 1]]`, in rising order. Each edge is stored from both ends, and
    there are no self-loops or parallel edges. The arrays are read-only.

    In a directed network an edge is stored only once, and a node's neighbours are those that it can
    infect. In a timed one, the edges are all the pairs that ever meet.

    Attributes:
        labels: Each node's name in the graph or file that it came from.
        indptr: (N + 1,) int64: where each node's neighbours begin in `indices`.
        indices: (2E,) int32: the neighbours of node 0, then those of node 1, and so on.
        weights: (2E,) float64: the edge weights, above zero and in the order of `indices`. None if
            every weight is 1.
        positions: (N, 2) float64: coordinates for drawing, or None.
        name: What tables and messages call the network.
        source: The value of `Problem(network=...)` that builds it again, in a form that JSON can
            store. None if the graph was given as a Python object.
        notes: What was assumed, dropped or merged while the graph was read.
        read_as: For a file, its format and layout in words.
        directed: Whether an edge from i to j lets i infect j only.
        contacts: When the pairs meet, in the source's own unit of time. None unless it is timed.
        attributes: For each attribute that the source gives its nodes, their N values. A node that
            lacks it has None.

    Example:
        >>> import sis_gym
        >>> network = sis_gym.Problem([("a", "b"), ("b", "c")]).network
        >>> network
        <Network graph: 3 nodes, 2 edges>
        >>> i = network.index("b")
        >>> [network.labels[j] for j in network.indices[network.indptr[i] : network.indptr[i + 1]]]
        ['a', 'c']
    """

    labels: Sequence[Hashable]
    indptr: NDArray[np.int64]
    indices: NDArray[np.int32]
    weights: NDArray[np.float64] | None = None
    positions: NDArray[np.float64] | None = None
    name: str = "graph"
    source: Any = None
    notes: tuple[str, ...] = ()
    read_as: str = ""
    directed: bool = False
    contacts: Contacts | None = None
    attributes: Mapping[str, Sequence[Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for array in (self.indptr, self.indices, self.weights, self.positions):
            if array is not None:
                read_only(array)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, entry.name) for entry in fields(self))

    def __repr__(self) -> str:
        edges = f"{self.n_edges}{' directed' * self.directed} edges"
        timed = "" if self.contacts is None else f", {len(self.contacts)} contacts"
        return f"<Network {self.name}: {self.n_nodes} nodes, {edges}{timed}>"

    @property
    def n_nodes(self) -> int:
        """The number of nodes, N.

        Example:
            >>> import sis_gym
            >>> sis_gym.Problem("kite").network.n_nodes
            10
        """
        return len(self.indptr) - 1

    @property
    def n_edges(self) -> int:
        """The number of edges, E. Each counts once.

        Example:
            >>> import sis_gym
            >>> sis_gym.Problem("kite").network.n_edges
            18
        """
        return len(self.indices) // (1 if self.directed else 2)

    @cached_property
    def degrees(self) -> NDArray[np.int64]:
        """Each node's number of neighbours, as an (N,) array.

        Example:
            >>> import sis_gym
            >>> sis_gym.Problem([("a", "b"), ("b", "c")]).network.degrees
            array([1, 2, 1])
        """
        return read_only(np.diff(self.indptr))

    @cached_property
    def strengths(self) -> NDArray[np.float64]:
        """Each node's sum of edge weights, as an (N,) array. Without weights it is the degree.

        Example:
            >>> import sis_gym
            >>> sis_gym.Problem([("a", "b", 2.0), ("b", "c", 0.5)], weight=True).network.strengths
            array([2. , 2.5, 0.5])
        """
        if self.weights is None:
            return read_only(self.degrees.astype(np.float64))
        return read_only(np.asarray(self.adjacency() @ np.ones(self.n_nodes)))

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the edges, weights and contacts. Labels and positions do not count.

        Example:
            >>> import sis_gym
            >>> one, other = sis_gym.Problem([("a", "b")]), sis_gym.Problem([("x", "y")])
            >>> one.network.fingerprint == other.network.fingerprint
            True
        """
        digest = hashlib.sha256(self.indptr.astype("<i8").tobytes())
        digest.update(self.indices.astype("<i4").tobytes())
        if self.weights is not None:
            digest.update(self.weights.astype("<f8").tobytes())
        if self.directed:
            digest.update(b"directed")
        if (contacts := self.contacts) is not None:
            for array in (contacts.tails, contacts.heads, contacts.starts, contacts.ends):
                digest.update(np.ascontiguousarray(array, array.dtype.newbyteorder("<")).data)
        return digest.hexdigest()[:32]

    def adjacency(self) -> sp.csr_array:
        """Make the adjacency matrix, whose entry (i, j) is the weight of the edge from i to j.

        Returns:
            A new sparse (N, N) matrix, which you may change.

        Example:
            >>> import sis_gym
            >>> sis_gym.Problem([("a", "b"), ("b", "c")]).network.adjacency().toarray()
            array([[0., 1., 0.],
                   [1., 0., 1.],
                   [0., 1., 0.]])
        """
        data = np.ones(len(self.indices)) if self.weights is None else self.weights.copy()
        structure = (self.indices.copy(), self.indptr.astype(np.int32))
        return sp.csr_array((data, *structure), shape=(self.n_nodes, self.n_nodes))

    @cached_property
    def matrix(self) -> sp.csr_array:
        """The sparse adjacency matrix, read-only and built once. Use it for repeated products.

        Example:
            >>> import sis_gym
            >>> network = sis_gym.Problem([("a", "b"), ("b", "c")]).network
            >>> network.matrix @ [1, 0, 1]  # infected neighbours, if a and c are infected
            array([0., 2., 0.])
        """
        matrix = self.adjacency()
        for array in (matrix.data, matrix.indices, matrix.indptr):
            read_only(array)
        return matrix

    @property
    def incoming(self) -> "Network":
        """The network with its edges reversed: a node's neighbours there are those that infect it.

        An undirected network is its own reverse. That of a directed one has no contacts.

        Example:
            >>> import sis_gym
            >>> network = sis_gym.Problem([("a", "b"), ("c", "b")], directed=True).network
            >>> network.degrees, network.incoming.degrees
            (array([1, 0, 1]), array([0, 2, 0]))
        """
        return self._reversed if self.directed else self

    @cached_property
    def _reversed(self) -> "Network":
        matrix = self.adjacency().T.tocsr()
        matrix.sort_indices()
        arrays = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32)
        weights = None if self.weights is None else matrix.data
        return Network(self.labels, *arrays, weights, self.positions, self.name, directed=True)

    def index(self, label: Hashable) -> int:
        """Find a node's index in observations, actions and other per-node arrays.

        Args:
            label: The node's label, or one that prints the same: "7" finds the node 7.

        Returns:
            The index, from 0 to N − 1.

        Raises:
            InputError: If no node has that label.

        Example:
            >>> import sis_gym
            >>> network = sis_gym.Problem([("a", "b"), ("b", "c")]).network
            >>> network.index("c")
            2
        """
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
