"""Pajek networks.

networkx's reader does not serve: it merges nodes of the same name and skips *Edgeslist.
"""

import re
from collections.abc import Hashable, Sequence

from ...support.wording import counted, shown
from ..limits import check_size
from ..objects import as_positions
from ..simplify import RawGraph
from .builder import IGNORED_TIMES, Edges
from .labels import composed, typed
from .numbers import is_number
from .options import Options
from .text import Text

_WORD = re.compile(r'"([^"]*)"|(\S+)')
_TIMES = re.compile(r"\s\[[\d,*\s-]{1,200}\]\s*$")
_EDGE_SECTIONS = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")
_OTHER_DATA = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")


def read_pajek(text: Text, options: Options) -> RawGraph:
    """Nodes are labelled by their names, or else by their numbers."""
    if options.weight not in (True, False, "weight"):
        raise text.error("Pajek edges have one unnamed weight: set weight without a name")
    reader = _PajekReader(text, options)
    for line, content in text.lines():
        if '"' in content:
            words = [quoted or bare for quoted, bare in _WORD.findall(content)]
        else:
            words = content.split()
        if words[0].startswith("*"):
            reader.start(line, words)
        elif not words[0].startswith(("%", "#")):
            reader.add(line, words)
            text.note(IGNORED_TIMES if _TIMES.search(content) else "")
    return reader.listing()


class _PajekReader:
    def __init__(self, text: Text, options: Options) -> None:
        self._text, self._edges = text, Edges(text, options)
        self._section = ""
        self._n: int | None = None
        self._first_mode = 0  # the size of the first side, in a two-mode network
        self._nodes: dict[int, list[str]] = {}
        self._matrix_line = self._matrix_cells = 0

    def start(self, line: int, words: list[str]) -> None:
        self._end_matrix()
        section = words[0].lower()
        if section == "*vertices" and self._section in _OTHER_DATA:
            return  # a partition or a vector in a project file restates the size
        if section == "*vertices":
            self._set_size(line, words)
        elif section not in ("*network", *_EDGE_SECTIONS, *_OTHER_DATA):
            raise self._text.error(f"{shown(words[0])} is not a Pajek section", line)
        elif section in _EDGE_SECTIONS and self._n is None:
            raise self._text.error(f"{words[0]} needs a *Vertices line above it", line)
        self._section = section
        self._matrix_line, self._matrix_cells = line, 0

    def _set_size(self, line: int, words: list[str]) -> None:
        sizes = [int(word) for word in words[1:3] if word.isdecimal() and len(word) < 19]
        if self._n is not None:
            raise self._text.error("a second network starts here: keep one in a file", line)
        if not sizes or sizes[0] == 0 or sum(sizes[1:]) >= sizes[0]:
            raise self._text.error("*Vertices needs the number of nodes", line)
        check_size(f"{self._text.name}, by line {line},", nodes=sizes[0])
        self._n, self._first_mode = sizes[0], sum(sizes[1:])

    def add(self, line: int, words: list[str]) -> None:
        if self._section == "*vertices":
            if self._nodes.setdefault(self._node(line, words[0]), words) is not words:
                raise self._text.error(f"node {words[0]} is declared twice", line)
        elif self._section == "*matrix":
            self._add_entries(line, words)
        elif self._section.endswith("list"):
            for word in words[1:]:
                self._edge(line, self._node(line, words[0]), self._node(line, word), "1")
        elif self._section in _EDGE_SECTIONS:
            if len(words) < 2:
                raise self._text.error("the edge needs two nodes", line)
            # The weight is optional, and drawing options such as 'c Red' may follow.
            weight = words[2] if len(words) > 2 and not _is_option(words[2:]) else "1"
            self._edge(line, self._node(line, words[0]), self._node(line, words[1]), weight)
        elif self._section not in _OTHER_DATA:
            raise self._text.error("expected *Vertices, so this is not Pajek: set format", line)

    def _add_entries(self, line: int, words: list[str]) -> None:
        rows, columns = self._matrix_shape()
        for word in words:
            row, column = divmod(self._matrix_cells, columns)
            self._matrix_cells += 1
            if row >= rows or not is_number(word):
                raise self._text.error(f"{shown(word)} does not fit the matrix", line)
            if word.strip("0.,"):
                self._edge(line, row, self._first_mode + column, word)

    def _matrix_shape(self) -> tuple[int, int]:
        n = self._n or 0
        return self._first_mode or n, n - self._first_mode

    def _end_matrix(self) -> None:
        rows, columns = self._matrix_shape()
        if self._section == "*matrix" and self._matrix_cells < rows * columns:
            raise self._text.error(
                f"the {rows}×{columns} matrix ends after {counted(self._matrix_cells, 'value')}",
                self._matrix_line,
            )

    def _node(self, line: int, word: str) -> int:
        if not (word.isdecimal() and len(word) < 19 and 1 <= int(word) <= (self._n or 0)):
            raise self._text.error(f"{shown(word)} is not a node number from 1 to {self._n}", line)
        return int(word) - 1

    def _edge(self, line: int, tail: int, head: int, weight: str) -> None:
        undirected = self._section.startswith("*edges") or (
            self._section == "*matrix" and self._first_mode > 0
        )
        self._edges.add(line, tail, head, weight, not undirected)

    def listing(self) -> RawGraph:
        self._end_matrix()
        if self._n is None:
            raise self._text.error("found no *Vertices, so this is not Pajek: set format", 1)
        self._text.note("" if self._edges.ends else "the file lists no edges")
        listing = self._edges.listing(self._labels(self._n), "Pajek")
        whole = len(self._nodes) == self._n
        points = as_positions([self._nodes[i][2:4] for i in range(self._n)] if whole else [])
        listing.positions = None if points is None else points * [1, -1]  # Pajek's y runs down
        return listing

    def _labels(self, n: int) -> Sequence[Hashable]:
        names = [composed(words[1]) for _, words in sorted(self._nodes.items()) if words[1:]]
        if len(set(names)) == n:
            return typed(names)
        if names:
            self._text.note("labelled the nodes by their numbers, as names are missing or repeated")
        return range(1, n + 1)


def _is_option(words: list[str]) -> bool:
    return words[0].startswith("[") or (words[0].isalpha() and len(words) > 1)
