"""Building a graph for formats that declare their nodes and then list the edges between them."""

from array import array
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from ...support.errors import suggest
from ...support.wording import counted, shown
from ..limits import MAX_CELLS, check_size
from ..objects import as_positions
from ..simplify import IGNORED_WEIGHTS, RawGraph
from .ambiguity import ambiguous
from .labels import Labels, composed, typed
from .numbers import ZEROS, Numbers
from .options import Options
from .tables.names import names_a_time
from .text import Text

IGNORED_TIMES = (
    "ignored the times, so every edge is always there (to keep them, export the edges as a table "
    "with their times, and read that with timed=True)"
)


def unstated(listing: RawGraph, options: Options) -> RawGraph:
    """If a file does not say whether it is directed, some pairs listed both ways suggest so."""
    if not (listing.directed or options.weight):
        listing.directed = None
    return listing


class Edges:
    """Collects a document's edges between numbered nodes."""

    def __init__(self, text: Text, options: Options) -> None:
        self._text, self._options = text, options
        self.ends, self.arcs = array("i"), bytearray()  # and whether each edge has a direction
        self._weights = Numbers(text)
        self._zeros, self._varied, self._signed = bytearray(), False, False

    def add(self, line: int, tail: int, head: int, weight: str, directed: bool) -> None:
        self.ends.extend((tail, head))
        self.arcs.append(directed)
        check_size(self._text.name, edges=len(self.arcs))
        if self._options.weight:
            return self._weights.add(weight, line)
        self._zeros.append(weight in ZEROS)
        self._varied |= weight not in ("1", "1.0")
        self._signed |= weight.startswith("-")

    def listing(self, labels: Sequence[Hashable], read_as: str) -> RawGraph:
        tails, heads = np.array(self.ends, np.int32).reshape(-1, 2).T
        weights = self._weights.array() if self._options.weight else None
        keep, listing = self._ties(tails != heads), RawGraph(labels, tails, heads, weights)
        listing.read_as = read_as
        unusable = "ignored the edge weights, of which some are negative"
        self._text.note(unusable if self._signed else IGNORED_WEIGHTS if self._varied else "")
        return listing.only(keep).with_undirected(~np.array(self.arcs, bool)[keep])

    def _ties(self, real: np.ndarray) -> np.ndarray:
        """Some tools write a weight of 0 for no tie, and others as a mere attribute."""
        zeros, tie = np.array(self._zeros, bool), self._options.tie
        if zeros.any():
            edges = f"{counted(int(zeros.sum()), 'edge')} of weight 0"
            if tie is None and (zeros & real).any() and not (zeros.all() or self._signed):
                choices = [{"tie": "weight"}, {"tie": ""}]
                raise ambiguous(self._text, f"the {edges} may or may not mean no tie", choices)
            self._text.note(f"{'dropped' if tie else 'kept'} {edges}", routine=tie is not None)
        return ~zeros if tie and zeros.any() else np.ones(len(real), bool)


class GraphBuilder:
    """Collects nodes and edges in any order. Nodes keep the order of their declarations."""

    def __init__(self, text: Text, options: Options) -> None:
        self.edges = Edges(text, options)
        self._text, self._weight = text, options.weight
        self._ids = Labels()
        self._declared: dict[str, int] = {}  # each node's line, by its id
        self._labels: list[str | None] = []
        self._points: list[Any] = []
        self._values: dict[str, dict[int, Any]] = {}  # by attribute and node
        self._lines = array("i")
        self._edge_keys: set[str] = set()
        self._weight_key: str | None = None

    def node(self, line: int, id: str | None, label: str | None = None, point: Any = None) -> None:
        if not id:
            raise self._text.error("the node has no id", line)
        if id in self._declared:
            raise self._text.error(
                f"node {shown(id)} is already declared on line {self._declared[id]}", line
            )
        self._declared[id] = line
        self._labels.append(label)
        self._points.append(point)
        check_size(self._text.name, nodes=len(self._labels))

    def describe(self, attributes: Mapping[str, Any]) -> None:
        """Keep those attributes of the latest node that are single values, and not NaN."""
        for name, value in attributes.items():
            if isinstance(value, str | int | float) and value == value and value != "":
                self._values.setdefault(name, {})[len(self._labels) - 1] = value

    def mention(self, id: str) -> int:
        """The position of a node that need not be declared."""
        return self._ids.positions[id]

    def edge(
        self, line: int, ends: Sequence[str | None], values: Mapping[str, Any], directed: bool
    ) -> None:
        source, target = ends
        if not source or not target:
            raise self._text.error("the edge needs both a source and a target", line)
        weight = values.get("weight", values.get("Weight", 1))
        weight = str(self._weight_of(line, values) if self._weight else weight).strip()
        self.edges.add(line, self.mention(source), self.mention(target), weight, directed)
        self._lines.append(line)
        self._edge_keys.update(values)

    def _weight_of(self, line: int, attributes: Mapping[str, Any]) -> Any:
        if self._weight_key is None:
            # 'value' is what GML and d3 call it.
            names = ("weight", "value") if self._weight is True else (str(self._weight),)
            keys = [key for name in names for key in attributes if key.lower() == name.lower()]
            self._weight_key = names[0] if names[0] in attributes or not keys else keys[0]
        if self._weight_key not in attributes:
            others = [key for key in attributes if key not in ("source", "target", "id")]
            hint = suggest(self._weight_key, others) if others else "add it, or leave out weight"
            raise self._text.error(f"the edge has no {self._weight_key!r}: {hint}", line)
        if self._weight is True and self._weight_key.lower() != "weight":
            self._text.note(f"took the weights from {self._weight_key!r}", routine=True)
        return attributes[self._weight_key]

    def listing(self, read_as: str) -> RawGraph:
        self._declare_the_rest(np.array(self.edges.ends, np.int32))
        if any(map(names_a_time, self._edge_keys)):
            self._text.note(IGNORED_TIMES)
        listing = self.edges.listing(self._node_labels(), read_as)
        declared = {id: i for i, id in enumerate(self._declared)}
        order = np.array([declared[id] for id in self._ids.positions], np.int32)
        listing.tails, listing.heads = order[listing.tails], order[listing.heads]
        listing.positions = as_positions(self._points)
        if len(self._values) * len(declared) > MAX_CELLS:
            raise self._text.error(f"the nodes' attributes exceed the limit of {MAX_CELLS:,} cells")
        for name, values in self._values.items():
            listing.attributes[name] = tuple(map(values.get, range(len(declared))))
        return listing

    def _declare_the_rest(self, ends: np.ndarray) -> None:
        missing = [id for id in self._ids.positions if id not in self._declared]
        if missing and self._declared:
            line = self._lines[int(np.argmax(ends == self._ids.positions[missing[0]])) // 2]
            self._text.note(
                f"added {counted(len(missing), 'undeclared node')}, such as {shown(missing[0])} "
                f"on line {line}"
            )
        for id in missing:
            self.node(0, id)

    def _node_labels(self) -> Sequence[Hashable]:
        labels = [composed(label) for label in self._labels if label]
        if len(set(labels)) == len(self._declared):
            return typed(labels)
        if labels:
            self._text.note("labelled the nodes by their ids, as names are missing or repeated")
        return typed(list(self._declared))
