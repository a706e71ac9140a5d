"""The Graph Modelling Language.

networkx's reader does not serve: it refuses repeated edges, repeated labels and accents.
"""

import html
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from ...support.wording import shown
from .. import limits
from ..simplify import RawGraph
from .builder import GraphBuilder
from .numbers import as_number
from .options import Options
from .text import Text

_TOKEN = re.compile(rb'\n|"[^"]*"|#[^\n]*|[\[\]]|[^\s\[\]"]+|"')
_OWN_KEYS = ("id", "label", "name", "graphics", "x", "y")  # a node's other keys keep their case


class _Quoted(str):
    """Text, even if it reads like a number."""


def read_gml(text: Text, options: Options) -> RawGraph:
    """Nodes are labelled by `label` or `name`, or else by `id`."""
    builder, found = GraphBuilder(text, options), False
    for path, line, values in _lists(text):
        if path == ("graph", "node"):
            drawn = values["graphics"] if isinstance(values.get("graphics"), dict) else values
            label = _word(values, "label") or _word(values, "name")
            builder.node(line, _word(values, "id"), label, [drawn.get("x"), drawn.get("y")])
            builder.describe({key: _typed(value) for key, value in values.items() if key != "id"})
        elif path == ("graph", "edge"):
            builder.edge(line, [_word(values, "source"), _word(values, "target")], values, False)
        elif path == ("graph",):
            if found:
                raise text.error("a second graph starts here: keep one in a file", line)
            found, directed = True, values.get("directed") == "1"
    if not found:
        raise text.error("found no 'graph [ ... ]', so this is not GML: set format", 1)
    return replace(builder.listing("GML"), directed=directed)


def _word(values: dict[str, Any], key: str) -> str | None:
    value = values.get(key)
    return str(value) if isinstance(value, str) else None


def _typed(value: Any) -> Any:
    return (
        as_number(value) if type(value) is str else str(value) if type(value) is _Quoted else None
    )


def _tokens(text: Text) -> Iterator[tuple[int, str]]:
    line = 1
    for match in _TOKEN.finditer(text.data):
        token = match[0].decode()
        if token == '"':
            raise text.error("the quote is never closed", line)
        if token[0] not in "\n#":
            yield line, token
        line += token.count("\n")


def _lists(text: Text) -> Iterator[tuple[tuple[str, ...], int, dict[str, Any]]]:
    """Each bracketed list as it closes: the keys that lead to it, its line, and its values."""
    path: list[str] = []
    stack: list[tuple[int, dict[str, Any]]] = [(1, {})]
    tokens = _tokens(text)
    for line, key in tokens:
        if key == "]" and path:
            start, values = stack.pop()
            yield tuple(path), start, values
            stack[-1][1][path.pop()] = values
            continue
        value = next(tokens, (line, "]"))[1]
        if not (key[0].isalpha() or key[0] == "_") or value == "]":
            raise text.error(f"expected a key and its value, not {shown(key)}", line)
        if value == "[":
            path.append(key.lower())
            stack.append((line, {}))
            if len(path) > limits.MAX_NESTING:
                raise text.error(f"nesting is deeper than the limit of {limits.MAX_NESTING}", line)
        elif key.lower() in ("id", "source", "target") and key.lower() in stack[-1][1]:
            raise text.error(f"{key} is given twice in one list", line)
        elif path[-1:] == ["node"] and key.lower() not in _OWN_KEYS:  # a repeated key is a list
            stack[-1][1][key] = None if key in stack[-1][1] else _unquoted(value)
        else:
            stack[-1][1][key.lower()] = _unquoted(value)
    if path:
        raise text.error(f"'{path[-1]} [' is never closed: the file is cut short", stack[-1][0])


def _unquoted(value: str) -> str:
    if value[0] != '"':
        return value
    return _Quoted(re.sub(r"&#?\w{1,10};", lambda match: html.unescape(match[0]), value[1:-1]))
