"""Tables that give each node a number, keyed by label."""

import os
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...support.errors import notify, suggest
from ...support.wording import counted, shown
from ..network import Network
from .header import MOST_TITLES
from .header import column as cells_of
from .labels import composed, whole_number
from .names import is_index, plain
from .numbers import Numbers, is_number, mostly_numbers
from .table import Row, Table
from .text import load

_LABEL_NAMES = ("node", "nodeid", "label", "name", "id", "vertex")


def read_node_table(
    path: str | os.PathLike[str], network: Network, column: str
) -> NDArray[np.float64]:
    """One number for each node, in node order, from a table with one row a node.

    The numbers are those of the column named `column`, or else of the only numeric column.
    A label that is missing, unknown or repeated raises `InputError`, as does a negative number.
    """
    text = load(path)
    table, nodes = Table(text), _Nodes(network)
    header = _take_header(table, nodes, column)
    width = max(len(header or ()), *(len(row.cells) for row in table.sample))
    named = [i for i, name in enumerate(header or ()) if plain(name) == plain(column)]
    if len(named) > 1:
        raise text.error(f"several columns are named {column!r}: keep one")
    keys = _label_column(table, nodes, header, [i for i in range(width) if i not in named])
    position = named[0] if named else _value_column(table, header, keys, width, column)
    numbers, lines = Numbers(text, column, table.separator), dict[int, int]()
    for line, cells in table.rows():
        if len(cells) > len(header or range(width)):
            raise text.error("the row has too many cells: quote any that hold the separator", line)
        cells += [""] * (width - len(cells))
        if (node := nodes.find(cells[keys])) is None:
            hint = suggest(cells[keys][:100], network.labels[:10_000])
            raise text.error(f"{network.name} has no node {shown(cells[keys])}: {hint}", line)
        if lines.setdefault(node, line) != line:
            raise text.error(f"node {shown(cells[keys])} is also on line {lines[node]}", line)
        numbers.add(cells[position], line)
    if missing := [label for i, label in enumerate(network.labels) if i not in lines]:
        raise text.error(
            f"no row for {counted(len(missing), 'node')}, such as {shown(missing[0])}: "
            "give every node a value"
        )
    values = np.empty(network.n_nodes)
    values[list(lines)] = numbers.array()
    if text.notes:
        notify(f"{text.name}: {'; '.join(text.notes)}")
    return values


class _Nodes:
    def __init__(self, network: Network) -> None:
        self._positions = {composed(str(label)): i for i, label in enumerate(network.labels)}

    def find(self, cell: str) -> int | None:
        found = self._positions.get(composed(cell))
        if found is None and (number := whole_number(cell)) is not None:
            return self._positions.get(str(number))
        return found


def _take_header(table: Table, nodes: _Nodes, column: str) -> list[str] | None:
    def is_data(cells: list[str]) -> bool:
        known = any(nodes.find(cell) is not None for cell in cells[:50])
        return len(cells) > 1 and known and any(map(is_number, cells)) and bool(cells[0])

    rows = table.sample[:MOST_TITLES]
    named = [i for i, row in enumerate(rows) if plain(column) in map(plain, row.cells[:1000])]
    named = [i for i in named if len(rows[i].cells) > 1]
    first = next((i for i, row in enumerate(rows) if is_data(row.cells)), 0)
    at = named[-1] if named else _last_heading(rows[: first or 1])
    if at is None:
        return None
    header = rows[at].cells
    if not named and table.sample[at + 1 :] and len(header) == 1 < len(table.sample[-1].cells):
        table.skip_titles(at + 1)
        return None
    table.skip_titles(at)
    table.skip(1)
    lacks_corner = all(len(row.cells) == len(header) + 1 for row in table.sample)
    numbered = all(row.cells[0].isdigit() for row in table.sample)
    return ["", *header] if lacks_corner and numbered and table.separator != "," else header


def _last_heading(rows: Sequence[Row]) -> int | None:
    """Rows that end in a number are data, so a misspelt first label is an error and no header."""
    for i in reversed(range(len(rows))):
        cells = rows[i].cells
        if not cells[0] or len(cells) == 1 or not any(map(is_number, cells[1:])):
            return i
    return None


def _label_column(table: Table, nodes: _Nodes, header: list[str] | None, free: list[int]) -> int:
    def merit(position: int) -> tuple[bool, bool, bool, int]:
        name = header[position] if header and position < len(header) else "?"
        cells = cells_of(table.sample, position)
        known = len({nodes.find(cell) for cell in cells} - {None})
        fits = 2 * known > len(table.sample)
        return fits, fits and plain(name) in _LABEL_NAMES, fits and not is_index(name), -position

    if not free or (len(free) == 1 and max(len(row.cells) for row in table.sample) == 1):
        raise table.text.error("each row needs a node's label and a number", table.sample[0].line)
    if header is None and len(free) == 2:
        return max(free, key=lambda i: (not all(map(is_number, cells_of(table.sample, i))), -i))
    return max(free[:50], key=merit)


def _value_column(table: Table, header: list[str] | None, keys: int, width: int, name: str) -> int:
    others = [i for i in range(width) if i != keys]
    if header and len(others) > 1 and others[0] == 0 and is_index(header[0]):
        others.pop(0)
    columns = {i: cells_of(table.sample, i) for i in others[:100]}
    numeric = [i for i, cells in columns.items() if mostly_numbers(cells)]
    found = others if len(others) == 1 else numeric
    if len(found) != 1:
        problem = "several columns hold numbers" if found else "no column holds numbers"
        raise table.text.error(f"{problem}: name the one to use {name!r} in a header")
    if header and found[0] < len(header):
        table.text.note(f"took {name} from column {shown(header[found[0]])}")
    return found[0]
