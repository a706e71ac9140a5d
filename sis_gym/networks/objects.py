"""Graphs given as Python objects: networkx graphs, matrices and lists of edges."""

import numbers
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from ..support.errors import InputError, suggest
from .limits import check_size
from .simplify import IGNORED_WEIGHTS, RawGraph


def from_graph(graph: Any, weight: bool | str, name: str) -> RawGraph:
    """A networkx graph of any class, in its own node order."""
    index = {label: i for i, label in enumerate(graph)}
    ends = np.fromiter((index[node] for edge in graph.edges() for node in edge), np.int32)
    return RawGraph(
        labels=tuple(index),
        tails=ends[0::2],
        heads=ends[1::2],
        weights=attribute_weights(graph.edges(data=True), weight, name) if weight else None,
        directed=bool(graph.is_directed()),
        positions=as_positions([pos for _, pos in graph.nodes(data="pos")]),
        attributes=_node_attributes(graph),
    )


def _node_attributes(graph: Any) -> dict[str, Sequence[Any]]:
    """The attributes that are words or numbers. A node without one has None."""
    found: dict[str, list[Any]] = defaultdict(lambda: [None] * len(graph))
    for i, (_, attributes) in enumerate(graph.nodes(data=True)):
        for key, value in attributes.items():
            value = value.item() if isinstance(value, np.generic) else value
            if isinstance(key, str) and isinstance(value, str | int | float):
                found[key][i] = value
    return {key: tuple(values) for key, values in found.items()}


def attribute_weights(
    edges: Iterable[tuple[Any, Any, dict[Any, Any]]], weight: bool | str, name: str
) -> NDArray[np.float64]:
    """The attribute that `weight` names, which every edge must have."""
    key = "weight" if weight is True else weight
    values = []
    for tail, head, attributes in edges:
        if key not in attributes:
            hint = suggest(key, attributes) if attributes else "leave out weight"
            raise InputError(f"{name}: the edge from {tail!r} to {head!r} has no {key!r}: {hint}")
        values.append(_weight(attributes[key], tail, head, name))
    return np.array(values, np.float64)


def as_positions(points: Sequence[Any]) -> NDArray[np.float64] | None:
    """(N, 2) coordinates, if every node has usable ones. They serve only for drawing."""
    try:
        positions = np.array(points, np.float64)
    except (TypeError, ValueError, OverflowError):
        return None
    usable = positions.ndim == 2 and positions.shape[1] >= 2 and np.isfinite(positions).all()
    return positions[:, :2] if usable else None


def from_matrix(
    matrix: Any, weight: bool | str, name: str, labels: Sequence[Hashable] | None = None
) -> RawGraph:
    """An adjacency matrix, dense or sparse. Every entry above zero is an edge."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{name} has shape {matrix.shape}, but an adjacency matrix must be square")
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"{name} holds {matrix.dtype} values, but must hold real numbers")
    if isinstance(weight, str) and weight != "weight":
        raise InputError(f"{name} is a matrix, which has no {weight!r}: set weight without a name")
    check_size(name, nodes=matrix.shape[0])
    labels = range(matrix.shape[0]) if labels is None else labels
    entries = sp.csr_array(matrix.astype(np.float64))
    entries.sum_duplicates()
    entries.eliminate_zeros()
    listed = entries.tocoo()
    for i in np.flatnonzero(~np.isfinite(listed.data) | (listed.data < 0))[:1]:
        raise InputError(
            f"{name} has {listed.data[i]:g} in row {labels[listed.row[i]]!r}, column "
            f"{labels[listed.col[i]]!r}, but entries must be finite and not negative"
        )
    notes = [IGNORED_WEIGHTS] if not weight and (listed.data != 1).any() else []
    used = entries if weight else entries.astype(bool)
    symmetric = (used != used.T).nnz == 0
    if symmetric:
        listed = sp.triu(listed, format="coo")
    weights = listed.data if weight else None
    return RawGraph(labels, listed.row, listed.col, weights, directed=not symmetric, notes=notes)


def from_rows(given: Iterable[Any], weight: bool | str, name: str) -> RawGraph:
    """Rows of a dense matrix, or edges as pairs or triples."""
    if isinstance(given, np.ndarray) and given.ndim != 2:
        raise InputError(f"{name} has shape {given.shape}: give a square matrix or (E, 2) edges")
    if isinstance(given, np.ndarray) and given.shape[1] > 3 and given.dtype != object:
        return from_matrix(np.asarray(given), weight, name)
    rows = given.tolist() if isinstance(given, np.ndarray) else [_row(row, name) for row in given]
    n = len(rows)
    if n > 1 and {len(row) for row in rows} != {n} and _only_bits(rows):
        raise InputError(f"{name} holds only 0 and 1, like a matrix, but is not square")
    if not n or any(len(row) != n for row in rows) or not _all_numbers(rows):
        return _from_edges(rows, weight, name)
    matrix = np.array(rows, np.float64)
    if n not in (2, 3):
        return from_matrix(matrix, weight, name)
    return _small_square(rows, matrix, weight, name)


def _small_square(rows: list[Any], matrix: NDArray[Any], weight: bool | str, name: str) -> RawGraph:
    # Two pairs or three triples have the shape of a matrix.
    n = len(rows)
    hollow = not matrix.diagonal().any()
    if hollow and np.array_equal(matrix, matrix.T, equal_nan=True):
        return from_matrix(matrix, weight, name)  # as edges, these would be all repeats
    if all(isinstance(row, tuple) for row in rows):
        return _from_edges(rows, weight, name)
    binary = np.isin(matrix, (0, 1)).all()
    if hollow or binary or (matrix == matrix.T).all() or (matrix[:, :2] % 1 != 0).any():
        listing = from_matrix(matrix, weight, name)
        listing.notes.insert(0, f"read the {n}×{n} values as a matrix (write edges as tuples)")
    else:
        listing = _from_edges(rows, weight, name)
        listing.notes.insert(0, f"read the {n}×{n} values as edges (give a matrix as sparse)")
    return listing


def _row(row: Any, name: str) -> Sequence[Any]:
    if isinstance(row, np.ndarray) and row.ndim == 1:
        return list(row.tolist())
    if not isinstance(row, tuple | list):
        raise InputError(f"{name} holds {row!r}, which is neither an edge nor a row of a matrix")
    return row


def _all_numbers(rows: list[Any]) -> bool:
    return all(isinstance(value, numbers.Real | np.bool_) for row in rows for value in row)


def _only_bits(rows: list[Any]) -> bool:
    return not isinstance(rows[0], tuple) and all(
        isinstance(value, numbers.Real) and value in (0, 1) for row in rows for value in row
    )


def _from_edges(rows: list[Any], weight: bool | str, name: str) -> RawGraph:
    for row in rows:
        if len(row) not in (2, 3):
            raise InputError(
                f"{name} has a row of {len(row)} values: give edges as pairs or triples, "
                "or a square matrix"
            )
    index: dict[Hashable, int] = {}
    labels = (as_label(node, name) for row in rows for node in row[:2])
    ends = np.fromiter((index.setdefault(label, len(index)) for label in labels), np.int32)
    listing = RawGraph(tuple(index), ends[0::2], ends[1::2])
    if weight:
        edges = ((row[0], row[1], _attributes(row)) for row in rows)
        listing.weights = attribute_weights(edges, weight, name)
    elif any(len(row) == 3 and not isinstance(row[2], dict) for row in rows):
        listing.notes.append("read rows of three as edges, and " + IGNORED_WEIGHTS)
    return listing


def _attributes(row: Sequence[Any]) -> dict[Any, Any]:
    if len(row) == 2:
        return {}
    return row[2] if isinstance(row[2], dict) else {"weight": row[2]}


def as_label(node: Any, name: str) -> Hashable:
    if isinstance(node, np.generic):
        node = node.item()
    if isinstance(node, float) and node.is_integer():
        return int(node)  # a column of weights turns a whole array into floats
    try:
        hash(node)
        usable = node is not None and node == node
    except TypeError:
        usable = False
    if not usable or isinstance(node, float):
        raise InputError(
            f"{name}: {node!r} cannot be a node label: give edges between ints or strings, "
            "or a square matrix"
        )
    label: Hashable = node
    return label


def _weight(value: Any, tail: Any, head: Any, name: str) -> float:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{name}: the edge from {tail!r} to {head!r} has weight {value!r}, not a number"
        ) from None
