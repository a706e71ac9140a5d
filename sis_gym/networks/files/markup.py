"""GraphML and GEXF, read as a stream.

networkx's readers do not serve: they expand entities, give no lines, and drop nested graphs.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from xml.parsers import expat

from ...support.wording import shown
from .. import limits
from ..simplify import RawGraph
from .builder import IGNORED_TIMES, GraphBuilder
from .numbers import as_number, is_number
from .options import Options
from .text import Text

_KINDS = {"graphml": "GraphML", "gexf": "GEXF"}
_NUMERIC = {
    "int",
    "integer",
    "long",
    "short",
    "byte",
    "float",
    "double",
    "bigdecimal",
    "biginteger",
}
_TRUTH = {"true": True, "1": True, "false": False, "0": False}
_TIMES = {"start", "end", "startopen", "endopen", "timestamp", "timestamps", "intervals"}
_WEIGHTED_EDGE = re.compile(rb"""<(?:\w+:)?edge\s[^<>]*?\bweight\s*=\s*["'](?!1(?:\.0*)?["'])""")


@dataclass
class _Element:
    tag: str
    attributes: dict[str, str]
    line: int
    content: list[str] = field(default_factory=list)
    data: dict[str, str] = field(default_factory=dict)  # a node's or an edge's own values
    point: dict[str, str] | None = None


def read_markup(text: Text, options: Options) -> RawGraph:
    """Nodes are labelled by their ids."""
    return _XmlReader(text, options).read()


class _XmlReader:
    def __init__(self, text: Text, options: Options) -> None:
        self._text, self._records = text, GraphBuilder(text, options)
        self._parser = expat.ParserCreate("utf-8")  # whatever it declares, `text` is UTF-8 now
        self._blank_lines = 0
        self._weight = options.weight
        self._unstated = "directed" if options.directed else "undirected"
        self._any_weight = _WEIGHTED_EDGE.search(text.data) is not None
        self._open: list[_Element] = []
        self._kind = ""
        self._graphs = 0
        self._names: dict[tuple[str, str], str] = {}  # of attributes, by owner and id
        self._types: dict[str, str] = {}  # of the nodes' attributes, by name
        self._defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        self._on_end: dict[str, Callable[[_Element, _Element], None]] = {
            "key": self._key,
            "attribute": self._key,
            "default": self._default,
            "data": self._value,
            "attvalue": self._value,
            "position": self._position,
            "node": self._node,
            "edge": self._edge,
        }

    def read(self) -> RawGraph:
        parser, data = self._parser, self._text.data.lstrip()
        self._blank_lines = self._text.line_at(len(self._text.data) - len(data)) - 1
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.CharacterDataHandler = self._content
        parser.StartDoctypeDeclHandler = self._doctype
        try:
            parser.Parse(data, True)
        except expat.ExpatError as error:
            problem = f"not valid XML ({expat.ErrorString(error.code)})"
            raise self._text.error(problem, error.lineno + self._blank_lines) from None
        return self._records.listing(_KINDS[self._kind])

    @property
    def _line(self) -> int:
        return self._parser.CurrentLineNumber + self._blank_lines

    def _doctype(self, name: str, system: str | None, public: str | None, inline: bool) -> None:
        # Entities can only be declared here, since outside definitions are never fetched.
        if inline:
            raise self._text.error(
                "the DOCTYPE may declare entities, which are never expanded: remove it", self._line
            )

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2]
        if not self._open:
            if tag not in _KINDS:
                raise self._text.error(f"<{shown(tag)[1:-1]}> is not GraphML or GEXF", self._line)
            self._kind = tag
        if len(self._open) >= limits.MAX_NESTING:
            raise self._text.error(
                f"nesting is deeper than the limit of {limits.MAX_NESTING}", self._line
            )
        if tag == "hyperedge":
            raise self._text.error("hyperedges cannot be read: write them as edges", self._line)
        if tag == "graph":
            self._graph()
        if not _TIMES.isdisjoint(attributes) or attributes.get("mode") == "dynamic":
            self._text.note(IGNORED_TIMES if self._kind == "gexf" else "")
        self._open.append(_Element(tag, attributes, self._line))

    def _graph(self) -> None:
        if len(self._open) > 1:
            self._text.note("flattened the nested graphs, whose groups became nodes too")
        elif self._graphs:
            raise self._text.error("a second graph starts here: keep one in a file", self._line)
        self._graphs += 1

    def _content(self, content: str) -> None:
        if self._open[-1].tag in ("data", "default"):
            self._open[-1].content.append(content)

    def _end(self, name: str) -> None:
        element = self._open.pop()
        if element.tag in self._on_end and not any(e.tag == "data" for e in self._open):
            self._on_end[element.tag](element, self._open[-1])

    def _key(self, element: _Element, parent: _Element) -> None:
        given, id = element.attributes, element.attributes.get("id", "")
        name = given.get("attr.name") or given.get("title") or id
        scope = given.get("for") or parent.attributes.get("class") or "all"
        if scope in ("node", "all"):
            self._types[name] = given.get("attr.type") or given.get("type", "")
        for owner in self._defaults:
            if scope in (owner, "all"):
                self._names[owner, id] = name
                if "default" in element.data:
                    self._defaults[owner][name] = element.data["default"]

    def _default(self, element: _Element, parent: _Element) -> None:
        parent.data["default"] = "".join(element.content)

    def _value(self, element: _Element, parent: _Element) -> None:
        owner = next((e for e in reversed(self._open) if e.tag in self._defaults), None)
        if owner is not None:
            given = element.attributes
            id = given.get("key") or given.get("for") or given.get("id", "")
            name = self._names.get((owner.tag, id), id)
            value = given.get("value", "".join(element.content))
            changes = owner.tag == "node" and owner.data.get(name, value) != value  # over time
            owner.data[name] = "" if changes else value

    def _position(self, element: _Element, parent: _Element) -> None:
        parent.point = element.attributes

    def _node(self, element: _Element, parent: _Element) -> None:
        point = [(element.point or element.data).get(axis) for axis in "xy"]
        self._records.node(element.line, element.attributes.get("id"), point=point)
        label = element.attributes.get("label", "")
        values = {"label": label, **self._defaults["node"], **element.data}
        self._records.describe({name: self._typed(name, values[name]) for name in values})

    def _typed(self, name: str, value: str) -> str | float:
        kind, value = self._types.get(name), value.strip()
        if kind == "boolean":
            return _TRUTH.get(value.lower(), value)
        return as_number(value) if kind in _NUMERIC else value

    def _edge(self, element: _Element, parent: _Element) -> None:
        given = element.attributes
        graph = next((e.attributes for e in reversed(self._open) if e.tag == "graph"), {})
        kind = given.get("type") if self._kind == "gexf" else given.get("directed")
        kind = kind or graph.get("edgedefault") or graph.get("defaultedgetype") or self._unstated
        directed = kind.strip().lower() in ("directed", "true", "1")
        values = {**self._defaults["edge"], **given, **element.data}
        if self._kind == "gexf":
            values = self._with_weight(element, values)
        self._records.edge(
            element.line, [given.get("source"), given.get("target")], values, directed
        )

    def _with_weight(self, edge: _Element, values: dict[str, str]) -> dict[str, str]:
        """Gephi leaves out a weight of 1. That must not hide the weights in an attribute."""
        declared = {
            name.lower(): name for (owner, _), name in self._names.items() if owner == "edge"
        }
        if "weight" in declared and declared["weight"] in values:
            return {**values, "weight": values[declared["weight"]]}
        if self._any_weight or "weight" in declared:
            return {"weight": "1", **values}
        numeric = [name for name, value in edge.data.items() if is_number(value.strip())]
        if self._weight is True and numeric and "value" not in declared:
            raise self._text.error(
                f"the edges have no weights, but {', '.join(map(shown, numeric[:5]))}: give "
                "weight the name of one, or leave it out",
                edge.line,
            )
        return values if "value" in declared else {"weight": "1", **values}
