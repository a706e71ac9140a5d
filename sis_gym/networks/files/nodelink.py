"""Node-link JSON, as networkx, d3, vis.js and Cytoscape write it."""

import json
import re
from typing import Any

import numpy as np

from ...support.wording import shown
from .. import limits
from ..simplify import RawGraph
from .builder import GraphBuilder, unstated
from .options import Options
from .text import Text

_STRING = re.compile(rb'"(?:[^"\\\n]++|\\.)*+"?')
_ENDS = (("source", "from"), ("target", "to"))


class _Object(dict[str, Any]):
    """A JSON object that knows the line on which it ends."""

    __slots__ = ("line",)
    line: int


def read_nodelink(text: Text, options: Options) -> RawGraph:
    """Nodes are labelled by their ids. Without ids, links hold positions in the list of nodes."""
    graph = _graph(text, _parse(text))
    keys = [key for key in ("links", "edges") if graph.get(key)]
    if len(keys) > 1:
        raise text.error("there are both 'links' and 'edges': keep one", graph.line)
    nodes = _objects(text, graph, "nodes", ("id",))
    links = _objects(text, graph, keys[0], ("source", "target")) if keys else []
    ends = [link.get(a, link.get(b)) for link in links for a, b in _ENDS]
    builder = GraphBuilder(text, options)
    stated = graph.get("directed", options.directed) in (True, "true")
    for node, id, label in zip(nodes, *_ids_and_labels(text, nodes, ends), strict=True):
        builder.node(node.line, id, label, node.get("pos") or [node.get("x"), node.get("y")])
        builder.describe({key: value for key, value in node.items() if key != "id"})
    for link, source, target in zip(links, ends[0::2], ends[1::2], strict=True):
        directed = link.get("directed", stated) in (True, "true")
        builder.edge(link.line, [_id(source), _id(target)], link, directed)
    listing = builder.listing("node-link JSON")
    return listing if "directed" in graph else unstated(listing, options)


def _parse(text: Text) -> Any:
    if len(text.data) > limits.MAX_JSON_BYTES:
        raise text.error(f"JSON is limited to {limits.MAX_JSON_BYTES:,} bytes: use an edge list")
    lines = iter(_closing_lines(text))

    def located(pairs: list[tuple[str, Any]]) -> _Object:
        found = _Object(pairs)
        found.line = next(lines)
        if len(found) < len(pairs):
            raise text.error("a key is given twice in the object that ends here", found.line)
        return found

    try:
        return json.loads(text.data, object_pairs_hook=located, parse_int=_integer)
    except json.JSONDecodeError as error:
        raise text.error(f"not valid JSON ({error.msg})", error.lineno) from None


def _integer(digits: str) -> int | str:
    return int(digits) if len(digits) < 100 else digits


def _closing_lines(text: Text) -> list[int]:
    """The line of each '}', after a check of the nesting that the parser would recurse into."""
    others = bytes(set(range(256)) - set(b"[]{}\n"))
    marks = np.frombuffer(_STRING.sub(b"", text.data).translate(None, others), np.uint8)
    lines = np.cumsum(marks == ord("\n"), dtype=np.int32) + 1
    steps = np.isin(marks, list(b"[{")).astype(np.int8) - np.isin(marks, list(b"]}"))
    for at in np.flatnonzero(np.cumsum(steps, dtype=np.int32) > limits.MAX_NESTING)[:1]:
        raise text.error(f"nesting is deeper than the limit of {limits.MAX_NESTING}", lines[at])
    return list(lines[marks == ord("}")].tolist())


def _graph(text: Text, document: Any) -> _Object:
    if isinstance(document, list):
        document = _located({"links": document}, 1)
    for _ in range(2):
        if not isinstance(document, _Object):
            break
        if "links" in document or "edges" in document:
            return document
        document = document.get("elements") or document.get("graph")
    raise text.error("found no list of 'links' or 'edges', so this is not node-link JSON", 1)


def _located(values: dict[str, Any], line: int) -> _Object:
    found = _Object(values)
    found.line = line
    return found


def _objects(text: Text, graph: _Object, key: str, short: tuple[str, ...]) -> list[_Object]:
    """The list under `key`. A bare node stands for its id, and a bare link for its ends."""
    items = graph.get(key, [])
    if not isinstance(items, list):
        raise text.error(f"{key!r} must be a list", graph.line)
    objects = []
    for i, item in enumerate(items):
        if isinstance(item, _Object):
            inner = _first(item, "data", "attributes")
            objects.append(
                _located({**inner, **item}, item.line) if isinstance(inner, dict) else item
            )
        elif len(short) == 1:
            objects.append(_located({"id": item}, graph.line))
        elif isinstance(item, list) and len(item) in (2, 3):
            objects.append(_located(dict(zip((*short, "weight"), item, strict=False)), graph.line))
        else:
            raise text.error(f"item {i} of {key!r}, {shown(item)}, is not a link", graph.line)
    return objects


def _first(item: dict[str, Any], *keys: str) -> Any:
    return next((item[key] for key in keys if key in item), None)


def _id(value: Any) -> str | None:
    if isinstance(value, dict):  # d3 replaces a link's ends by the nodes themselves
        return _id(_first(value, "id", "index"))
    if isinstance(value, list):  # networkx writes a tuple so
        return str(tuple(value))
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return None if value is None else str(value).encode(errors="backslashreplace").decode()


def _ids_and_labels(
    text: Text, nodes: list[_Object], ends: list[Any]
) -> tuple[list[str | None], list[str | None]]:
    """What the links call each node, and what we call it."""
    ids = [_id(_first(node, "id", "key")) for node in nodes]
    labels = ids if any(ids) else [_id(_first(node, "name", "label")) for node in nodes]
    if _by_position(text, ids, ends):
        return [str(i) for i in range(len(nodes))], labels
    return labels, labels


def _by_position(text: Text, ids: list[str | None], ends: list[Any]) -> bool:
    if not any(ids):
        return not ends or not all(isinstance(end, str) for end in ends)
    if not ends or not all(type(end) is int and 0 <= end < len(ids) for end in ends):
        return False
    if not set(map(str, ends)) <= set(ids):
        text.note("read the links as positions in the list of nodes, as they do not match its ids")
        return True
    if any(ids[end] != str(end) for end in ends):
        text.note("read the links as node ids, not as positions in the list of nodes")
    return False
