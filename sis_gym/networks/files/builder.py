"""Building a graph for formats that declare their nodes and then list the edges between them."""

from array import array
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from ...support.errors import suggest
from ...support.wording import counted, shown
from ..limits import check_size
from ..objects import as_positions
from ..simplify import IGNORED_WEIGHTS, RawGraph
from .ambiguity import ambiguous
from .labels import Labels, composed, typed
from .numbers import ZEROS, Numbers
from .options import Options
from .text import Text


class IgnoredWeights:
    """Watches the weights of a document's edges while they are not asked for.

    A document lists only edges, but some tools write 0 for no tie and others as a mere attribute.
    """

    def __init__(self, text: Text, options: Options) -> None:
        self._text, self._tie = text, options.tie
        self._zeros, self._varied, self._signed = bytearray(), False, False

    def add(self, weight: str) -> None:
        self._zeros.append(weight in ZEROS)
        self._varied |= weight not in ("1", "1.0")
        self._signed |= weight.startswith("-")

    def ties(self, listing: RawGraph) -> RawGraph:
        zeros = np.array(self._zeros, bool)
        if self._varied:
            self._text.note(IGNORED_WEIGHTS)
        if not zeros.any():
            return listing
        edges = f"{counted(int(zeros.sum()), 'edge')} of weight 0"
        if self._tie:
            self._text.note(f"dropped {edges}")
            return listing.only(~zeros)
        unclear = (zeros & (listing.tails != listing.heads)).any() and not zeros.all()
        if self._tie is None and unclear and not self._signed:
            choices = [{"tie": "weight"}, {"tie": ""}]
            raise ambiguous(self._text, f"the {edges} may or may not mean no tie", choices)
        self._text.note(f"kept {edges} (tie='weight' drops them)")
        return listing


class GraphBuilder:
    """Collects nodes and edges in any order. Nodes keep the order of their declarations."""

    def __init__(self, text: Text, options: Options) -> None:
        self.directed = False
        self._text, self._weight = text, options.weight
        self._ids = Labels()
        self._declared: dict[str, int] = {}  # each node's line, by its id
        self._labels: list[str | None] = []
        self._points: list[Any] = []
        self._ends, self._lines = array("i"), array("i")
        self._weights = Numbers(text)
        self._weight_key: str | None = None
        self._unweighted = IgnoredWeights(text, options)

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

    def mention(self, id: str) -> int:
        """The position of a node that need not be declared."""
        return self._ids.positions[id]

    def edge(
        self, line: int, source: str | None, target: str | None, attributes: Mapping[str, Any]
    ) -> None:
        if not source or not target:
            raise self._text.error("the edge needs both a source and a target", line)
        self._ends.extend((self.mention(source), self.mention(target)))
        self._lines.append(line)
        if len(self._lines) % 4096 == 0:
            check_size(self._text.name, len(self._ids), len(self._lines))
        if self._weight:
            self._weights.add(str(self._weight_of(line, attributes)).strip(), line)
        else:
            self._unweighted.add(str(attributes.get("weight", attributes.get("Weight", 1))).strip())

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
            self._text.note(f"took the weights from {self._weight_key!r}")
        return attributes[self._weight_key]

    def listing(self, read_as: str) -> RawGraph:
        ends = np.array(self._ends, np.int32)
        self._declare_the_rest(ends)
        order = {id: i for i, id in enumerate(self._declared)}
        ends = np.array([order[id] for id in self._ids.positions], np.int32)[ends]
        listing = RawGraph(
            labels=self._node_labels(),
            tails=ends[0::2],
            heads=ends[1::2],
            weights=self._weights.array() if self._weight else None,
            directed=self.directed,
            positions=as_positions(self._points),
            read_as=read_as,
        )
        return self._unweighted.ties(listing)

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
