"""Pajek networks.

networkx's reader does not serve: it merges nodes of the same name and skips *Edgeslist.
"""

import re
from array import array
from collections.abc import Hashable, Sequence

import numpy as np

from ...support.wording import counted, shown
from ..limits import check_size
from ..objects import as_positions
from ..simplify import RawGraph
from .builder import IgnoredWeights
from .labels import composed, typed
from .numbers import Numbers, is_number
from .options import Options
from .text import Text

_WORD = re.compile(r'"([^"]*)"|(\S+)')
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
    return reader.listing()


class _PajekReader:
    def __init__(self, text: Text, options: Options) -> None:
        self._text, self._weighted = text, bool(options.weight)
        self._unweighted = IgnoredWeights(text, options)
        self._two_way = bytearray()  # for each edge, whether it is one and not an arc
        self._section = ""
        self._n: int | None = None
        self._first_mode = 0  # the size of the first side, in a two-mode network
        self._nodes: dict[int, list[str]] = {}
        self._ends, self._weights = array("i"), Numbers(text)
        self._directed = False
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
        self._ends.extend((tail, head))
        self._two_way.append(self._section.startswith("*edges"))
        check_size(self._text.name, edges=len(self._ends) // 2)
        self._directed |= self._section.startswith("*arcs")
        if self._weighted:
            self._weights.add(weight, line)
        else:
            self._unweighted.add(weight)

    def listing(self) -> RawGraph:
        self._end_matrix()
        if self._n is None:
            raise self._text.error("found no *Vertices, so this is not Pajek: set format", 1)
        if not self._ends:
            self._text.note("the file lists no edges")
        ends, two_way = np.array(self._ends, np.int32).reshape(-1, 2), np.array(self._two_way, bool)
        ends[two_way] = np.sort(ends[two_way])  # so that 1 2 and 2 1 are parallel, and add up
        whole = len(self._nodes) == self._n
        points = [self._nodes[i][2:4] for i in range(self._n)] if whole else []
        positions = as_positions(points)
        listing = RawGraph(
            labels=self._labels(self._n),
            tails=ends[:, 0],
            heads=ends[:, 1],
            weights=self._weights.array() if self._weighted else None,
            directed=self._directed or None,
            positions=None if positions is None else positions * [1, -1],  # Pajek's y runs down
            read_as="Pajek",
        )
        return self._unweighted.ties(listing)

    def _labels(self, n: int) -> Sequence[Hashable]:
        names = [composed(words[1]) for _, words in sorted(self._nodes.items()) if words[1:]]
        if len(set(names)) == n:
            return typed(names)
        if names:
            self._text.note("labelled the nodes by their numbers, as names are missing or repeated")
        return range(1, n + 1)


def _is_option(words: list[str]) -> bool:
    return words[0].startswith("[") or (words[0].isalpha() and len(words) > 1)
