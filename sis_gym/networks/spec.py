"""Turning any value of `network=` (a name, a path, a graph, a description) into a `Network`."""

import json
import os
import sys
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..support.errors import InputError, check_flag, suggest
from .builtin import NAMES, builtin
from .files import read_network
from .files.builder import IGNORED_TIMES
from .files.options import Options
from .files.rows import is_frame
from .files.tables.names import names_a_time
from .files.timed import check_timing
from .generators import GENERATORS, generate
from .network import Network
from .objects import from_graph, from_matrix, from_rows
from .reduced import reduced
from .simplify import RawGraph, check_weight, notify_notes, simplify


class _Asked(NamedTuple):
    """The options that go with any kind of source."""

    weight: bool | str
    directed: bool
    timed: bool
    duration: float | str | None

    def added_to(self, description: Mapping[Any, Any]) -> "_Asked":
        """Either may switch an option on. A name or a number given here wins."""
        weight = check_weight(description.get("weight", False))
        return _Asked(
            self.weight if isinstance(self.weight, str) else weight or self.weight,
            check_flag("directed", description.get("directed", False)) or self.directed,
            check_flag("timed", description.get("timed", False)) or self.timed,
            description.get("duration") if self.duration is None else self.duration,
        )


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
        spec: a built-in name, a path, a networkx graph, a matrix, a list of edges, a data
            frame, or a description of a generator or a file, as a dict or as JSON text. A
            `Network` is returned as it is, with its weights, directions and times.
        weight: True, or the name of an edge attribute or column, to use edge weights.
        directed: this and the next two are as in `read_network`.
        timed: whether contacts transmit only while they last.
        duration: of a contact that has no length.

    Whatever is assumed, dropped or merged is kept in `Network.notes`. What may be wrong is also
    issued as a `Notice`.
    """
    asked = _Asked(
        check_weight(weight), check_flag("directed", directed), check_flag("timed", timed), duration
    )
    if isinstance(spec, Network):
        return _as_it_is(spec, asked)
    if isinstance(spec, str | os.PathLike):
        spec = _described(spec)
    if isinstance(spec, Mapping):
        return _from_description(spec, asked)
    check_timing(asked.timed, None, duration, asked.weight)
    if asked.timed and (_is_graph(spec) or sp.issparse(spec)):
        kind = "networkx graph" if _is_graph(spec) else "matrix"
        raise InputError(f"timed needs rows such as (i, j, start, end), and not a {kind}")
    if asked.timed or (is_frame(spec) and not _is_square(spec)):
        return read_network(spec, **asked._asdict())
    return notify_notes(simplify(_from_memory(spec, asked.weight), "graph", asked.directed))


def _as_it_is(network: Network, asked: _Asked) -> Network:
    lacks = {
        "weight": ("weights", network.weights is None),
        "directed": ("directions", not network.directed),
        "timed": ("times", network.contacts is None),
    }
    for option, (what, is_lacking) in lacks.items():
        if getattr(asked, option) and is_lacking:
            raise InputError(f"network {network.name} was built without {what}: leave out {option}")
    stated = network.source.get("duration") if isinstance(network.source, Mapping) else None
    if asked.duration is not None and check_timing(True, None, asked.duration, False)[2] != stated:
        raise InputError(
            f"network {network.name} is already built: give duration where its contacts are read"
        )
    return network


def _described(spec: str | os.PathLike[str]) -> Any:
    """A name, a path or JSON text, as a description."""
    if spec in NAMES:
        return {"name": spec}
    if not isinstance(spec, str) or os.path.exists(os.path.expanduser(spec)):
        return {"path": spec}
    if spec.lstrip().startswith("{"):
        try:
            return json.loads(spec)
        except (ValueError, RecursionError) as error:
            raise InputError(f"the network description is not valid JSON: {error}") from None
    if any(mark in spec for mark in "./\\"):
        return {"path": spec}
    if spec in GENERATORS:
        raise InputError(f'{spec} is a generator: describe it as {{"generator": "{spec}", ...}}')
    raise InputError(f"unknown network {spec!r}, and no such file: {suggest(spec, NAMES)}")


def _from_description(description: Mapping[Any, Any], asked: _Asked) -> Network:
    asked = asked.added_to(description)
    rest = {key: value for key, value in description.items() if key not in _Asked._fields}
    if "generator" in rest:
        if asked.weight:
            raise InputError("generated graphs have no edge weights: leave out weight")
        if asked.duration is not None:
            raise InputError("generated graphs have no contacts without length: leave out duration")
        return notify_notes(generate(rest, asked.directed, asked.timed))
    if "path" not in rest and "name" not in rest:
        raise InputError(
            "a network description needs 'generator', 'path' or 'name'; "
            "pass a dict of neighbours as networkx.Graph(neighbours)"
        )
    known = ("path", *Options._fields) if "path" in rest else ("name", *_Asked._fields)
    for key in rest:
        if key not in known:
            raise InputError(
                f"unknown key {key!r} in the network description: {suggest(key, known)}"
            )
    if "path" in rest:
        return read_network(**rest, **asked._asdict())
    return _from_name(rest["name"], asked)


def _from_name(name: Any, asked: _Asked) -> Network:
    if name not in NAMES:
        raise InputError(f"unknown network {name!r}: {suggest(name, NAMES)}")
    if asked.timed or asked.duration is not None:
        option = "timed" if asked.timed else "duration"
        raise InputError(f"network {name} has no times: leave out {option}")
    source = {"name": name, "weight": asked.weight} if asked.weight else name
    return notify_notes(replace(builtin(name, asked.weight, asked.directed), source=source))


def _is_graph(spec: Any) -> bool:
    networkx = sys.modules.get("networkx")  # whoever holds one of its graphs has imported it
    return networkx is not None and isinstance(spec, networkx.Graph)


def _is_square(frame: Any) -> bool:
    labels = set(frame.columns)
    return len(labels) == len(frame.columns) == len(frame) and labels == set(frame.index)


def _from_memory(spec: Any, weight: bool | str) -> RawGraph:
    if _is_graph(spec):
        keys = set().union(*(values for *_, values in spec.edges(data=True))) - {weight}
        notes = [IGNORED_TIMES] * any(names_a_time(str(key)) for key in keys)
        return replace(from_graph(spec, weight, "the graph"), notes=notes)
    if sp.issparse(spec):
        return from_matrix(spec, weight, "the matrix")
    if is_frame(spec):
        if list(spec.columns) != list(spec.index):
            raise InputError("a matrix must have the same labels, in order, on rows and columns")
        return from_matrix(np.asarray(spec), weight, "the matrix", list(spec.columns))
    if isinstance(spec, Iterable) and not isinstance(spec, bytes):
        return from_rows(spec, weight, "the network")
    raise InputError(
        "network must be a name, a path, a networkx graph, a matrix, a list of edges or a "
        f"description, not {type(spec).__name__}"
    )


def read_again(network: Network, **options: Any) -> Network:
    """The same source, with other values for some keywords of `as_network`. The others are kept."""
    if network.source is None:
        return reduced(network, **options)
    source = network.source
    if isinstance(source, Mapping):
        dropped = {*options, *(() if options.get("timed", True) else ("times", "duration"))}
        source = {key: value for key, value in source.items() if key not in dropped}
    again = as_network(source, **options)
    # With and without times, the columns of the nodes are found by different rules.
    retimed = (again.contacts is None) != (network.contacts is None)
    if retimed and again.labels != network.labels:
        raise InputError(
            f"{network.name} has other nodes with timed than without: "
            "give the file again, and set columns to those of the nodes"
        )
    return again
