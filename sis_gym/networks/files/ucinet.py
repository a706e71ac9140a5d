"""UCINET's text format, DL: settings and labels, then a matrix or lists below 'data:'."""

import re
from collections.abc import Callable, Iterator

from ...support.wording import shown
from ..limits import check_size
from ..simplify import RawGraph
from .builder import Edges
from .labels import composed, typed
from .numbers import ZEROS, is_number
from .options import Options
from .text import Text

_DATA = re.compile(rb"(?im)\bdata[ \t]*(?::|$)")
_LABELS = re.compile(r"(?ims)(\w*) *\blabels *:(.*?)(?=^[\w ]*\blabels\b|^\s*format\b|\Z)")
_SETTING = re.compile(r"\b(n[rcm]?|format|diagonal)\b\s*=?\s*(\w{1,18})")
_LAYOUTS = ("fullmatrix", "upperhalf", "lowerhalf", "edgelist1", "nodelist1")

Cell = tuple[int, str]  # with its line


def read_dl(text: Text, options: Options) -> RawGraph:
    """Nodes are labelled by their names, or else from 1."""
    if not (data := _DATA.search(text.data)) or options.weight not in (True, False, "weight"):
        raise text.error("UCINET's DL format needs 'data:', and its weights have no name")
    given, names = _settings(text, text.data[: data.start()].decode())
    n, layout, edges = int(given["n"]), given["format"], Edges(text, options)
    nodes = {name: i for i, name in enumerate(names)}

    def node(line: int, word: str) -> int:
        number = int(word[:18]) - 1 if word.isdecimal() else n
        if not 0 <= (at := nodes.setdefault(word, len(nodes)) if given["embedded"] else number) < n:
            raise text.error(f"{shown(word)} is not one of the {n:,} nodes", line)
        return at

    lines = enumerate(text.data[data.end() :].decode().split("\n"), text.line_at(data.end()))
    rows = [(line, words) for line, row in lines if (words := _words(row.strip().strip("!")))]
    if layout.endswith("list1"):
        for line, (first, *rest) in rows:
            tail, weight = node(line, first), [*rest, "1", "1"][1]
            for word in rest if layout == "nodelist1" else rest[:1]:
                edges.add(
                    line, tail, node(line, word), "1" if layout == "nodelist1" else weight, True
                )
    else:
        cells = ((line, word) for line, words in rows for word in words)
        for tail, head, (line, entry) in _entries(text, given, cells, node):
            if not is_number(entry) and tail != head:
                raise text.error(f"the entry {shown(entry)} is not a number", line)
            if is_number(entry) and entry not in ZEROS:
                edges.add(line, tail, head, entry, layout == "fullmatrix")
    labels = [*nodes, *(f"unnamed {i + 1}" for i in range(len(nodes), n))] if nodes else []
    return edges.listing(typed(labels) or range(1, n + 1), f"UCINET DL, {layout}")


def _settings(text: Text, top: str) -> tuple[dict[str, str], list[str]]:
    """What stands above the data: the settings, and the nodes' names if they are listed."""
    found = _LABELS.findall(top)
    lists = [_words(names) for kind, names in found if kind.lower() not in ("level", "matrix")]
    top = _LABELS.sub(r"\1 ", top).lower()
    given = {"format": "fullmatrix", "nm": "1", "n": "", **dict(_SETTING.findall(top))}
    given["embedded"] = "yes" if "embedded" in top else ""
    if given.get("nr") == given.get("nc", "") and len(lists) == 2:  # then the labels must agree
        given["n"] = given["nr"]
    one_mode = given["n"].isdecimal() and lists[:1] == lists[-1:]
    if not one_mode or given["nm"] != "1" or given["format"] not in _LAYOUTS:
        known = f"one relation among n nodes, in the formats {', '.join(_LAYOUTS)}"
        raise text.error(f"UCINET's DL is read only for {known}: export it so")
    check_size(text.name, int(given["n"]))
    if lists and not len(set(lists[0])) == len(lists[0]) == int(given["n"]):
        raise text.error(f"the file needs {given['n']} different labels")
    return given, lists[0] if lists else []


def _entries(
    text: Text, given: dict[str, str], cells: Iterator[Cell], node: Callable[[int, str], int]
) -> Iterator[tuple[int, int, Cell]]:
    """Each entry of a matrix, whose rows may run over several lines, after its row and column."""

    def take() -> Cell:
        if cell := next(cells, None):
            return cell
        raise text.error("the matrix is cut short", text.line_at(len(text.data) - 1))

    n, layout = int(given["n"]), given["format"]
    heads = [node(*take()) for _ in range(n)] if given["embedded"] else range(n)
    for i in range(n):
        tail = node(*take()) if given["embedded"] else i
        for j in range(i if layout == "upperhalf" else 0, i + 1 if layout == "lowerhalf" else n):
            if i != j or given.get("diagonal") != "absent":
                yield tail, heads[j], take()
    for line, word in cells:
        raise text.error(f"{shown(word)} does not fit the matrix", line)


def _words(line: str) -> list[str]:
    return [composed(word.strip('"')) for word in re.findall(r'"[^"]*"|[^\s,]+', line)]
