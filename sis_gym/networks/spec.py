"""Turning any value of `network=` (a name, a path, a graph, a description) into a `Network`."""

import json
import os
import sys
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..support.errors import InputError, suggest
from .builtin import NAMES, builtin
from .files import read_network
from .files.options import Options
from .generators import GENERATORS, generate
from .network import Network
from .objects import from_graph, from_matrix, from_rows
from .simplify import RawGraph, check_weight, notify_notes, simplify


def as_network(
    spec: Any,
    weight: bool | str = False,
    *,
    directed: bool = False,
    timed: bool = False,
    duration: float | str | None = None,
) -> Network:
    """The `Network` that `spec` stands for.

    Args:
        spec: a built-in name, a path, a networkx graph, a matrix, a list of edges, or a
            description of a generator or a file, as a dict or as JSON text. A `Network` is
            returned as it is, with its weights.
        weight: True, or the name of an edge attribute or column, to use edge weights.
        directed: this and the next two are as in `read_network`.
        timed: whether contacts transmit only while they last.
        duration: of a contact that has no length.

    Whatever is assumed, dropped or merged is issued as a `Notice` and kept in `Network.notes`.
    """
    weight = check_weight(weight)
    if isinstance(spec, Network):
        if weight and spec.weights is None:
            raise InputError(f"network {spec.name} was built without weights: leave out weight")
        return spec
    if isinstance(spec, str):
        return _from_text(spec, weight)
    if isinstance(spec, os.PathLike):
        return read_network(spec, weight=weight)
    if isinstance(spec, Mapping):
        return _from_description(spec, weight)
    if timed:
        index: dict[Any, int] = {}
        ends = np.array([[index.setdefault(node, len(index)) for node in row[:2]] for row in spec])
        times = np.array([row[2:] for row in spec], float).T
        listing = RawGraph(tuple(index), ends[:, 0], ends[:, 1], times=times)
        return notify_notes(simplify(listing, "graph", directed))
    return notify_notes(simplify(_from_memory(spec, weight), "graph", directed))


def _from_text(text: str, weight: bool | str) -> Network:
    if text in NAMES:
        source = {"name": text, "weight": weight} if weight else text
        return replace(builtin(text, weight), source=source)
    if os.path.exists(os.path.expanduser(text)):
        return read_network(text, weight=weight)
    if text.lstrip().startswith("{"):
        try:
            description = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"the network description is not valid JSON: {error}") from None
        return _from_description(description, weight)
    if any(mark in text for mark in "./\\"):
        return read_network(text, weight=weight)
    if text in GENERATORS:
        raise InputError(f'{text} is a generator: describe it as {{"generator": "{text}", ...}}')
    raise InputError(f"unknown network {text!r}, and no such file: {suggest(text, NAMES)}")


def _from_description(description: Mapping[Any, Any], weight: bool | str) -> Network:
    if "generator" in description:
        if weight:
            raise InputError("generated graphs have no edge weights: leave out weight")
        return generate(description)
    if "path" not in description and "name" not in description:
        raise InputError(
            "a network description needs 'generator', 'path' or 'name'; "
            "pass a dict of neighbours as networkx.Graph(neighbours)"
        )
    known = ("path", *Options._fields) if "path" in description else ("name", "weight")
    for key in description:
        if key not in known:
            raise InputError(
                f"unknown key {key!r} in the network description: {suggest(key, known)}"
            )
    if not isinstance(weight, str):
        weight = check_weight(description.get("weight", False)) or weight
    if "path" in description:
        return read_network(**{**description, "weight": weight})
    name = description["name"]
    if name not in NAMES:
        raise InputError(f"unknown network {name!r}: {suggest(name, NAMES)}")
    return _from_text(name, weight)


def _from_memory(spec: Any, weight: bool | str) -> RawGraph:
    networkx = sys.modules.get("networkx")  # whoever holds one of its graphs has imported it
    if networkx is not None and isinstance(spec, networkx.Graph):
        return from_graph(spec, weight, "the graph")
    if sp.issparse(spec):
        return from_matrix(spec, weight, "the matrix")
    if hasattr(spec, "columns") and hasattr(spec, "index"):  # a data frame
        labels = list(spec.columns)
        if labels == list(spec.index) and len(set(labels)) == len(labels):
            return from_matrix(np.asarray(spec), weight, "the matrix", labels)
        raise InputError(
            "a data frame must be a matrix with the same labels on rows and columns: "
            "pass edges as frame[['source', 'target']].to_numpy()"
        )
    if isinstance(spec, Iterable) and not isinstance(spec, bytes):
        return from_rows(spec, weight, "the network")
    raise InputError(
        "network must be a name, a path, a networkx graph, a matrix, a list of edges or a "
        f"description, not {type(spec).__name__}"
    )


def read_again(network: Network, **options: Any) -> Network:
    """The same graph, built again with other values for some keywords of `as_network`."""
    source = network.source
    if isinstance(source, Mapping):
        source = {key: value for key, value in source.items() if key not in options}
    if source is not None:
        return as_network(source, **options)
    if options.get("weight"):
        raise InputError("to change weight on a graph from memory, give the graph again too")
    return replace(network, weights=None)
