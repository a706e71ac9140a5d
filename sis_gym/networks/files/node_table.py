"""Tables that give each node a number, keyed by label."""

import os
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...support.errors import InputError, notify, suggest
from ...support.wording import counted, printable, shown
from ..network import Network
from .arrays import is_array
from .labels import composed, whole_number
from .numbers import Amounts, is_amount
from .packing import parts
from .tables.header import MOST_TITLES, skip_titles
from .tables.names import is_index, plain
from .tables.table import Table, TableRow
from .tables.table import column as cells_of
from .text import Text

_LABEL_NAMES = ("node", "nodeid", "label", "name", "id", "vertex")
_COST = re.compile("cost|price|kosten|coût|cout")


def read_node_table(
    path: str | os.PathLike[str], network: Network, column: str
) -> NDArray[np.float64]:
    """One number for each node, in node order, from a table with one row a node.

    The numbers are those of the column named `column`, or else of the only one that could hold
    them. In a workbook or an archive, the table is the one that has a row for each node.
    A label that is missing, unknown or repeated raises `InputError`, as does a negative number.
    """
    found, errors = [], []
    for part in parts(path, None, None):
        try:
            if is_array((text := part.load()).data):
                raise text.error("an array has no labels: pass numpy.load(path), in node order")
            found.append((text, _read(text, network, column)))
        except InputError as error:
            errors.append(error)
    named = [item for item in found if not any(n.startswith("took") for n in item[0].notes)]
    if not found:
        raise InputError(printable("; ".join(map(str, errors[:3]))))
    if len(named or found) > 1 or (errors and not named and any(column in str(e) for e in errors)):
        names = " and ".join(text.name for text, _ in found[:3])
        raise InputError(
            printable(f"{names} may not be the table meant: name one column {column!r}")
        )
    text, values = (named or found)[0]
    if text.notes:
        notify(f"{text.name}: {'; '.join(text.notes)}")
    return values


def _read(text: Text, network: Network, column: str) -> NDArray[np.float64]:
    nodes = _Nodes(network)
    header, table = _take_header(Table(text), nodes, column)
    width = max(len(header or ()), *(len(row.cells) for row in table.sample))
    named = [i for i, name in enumerate(header or ()) if plain(name) == plain(column)]
    if len(named) > 1:
        raise text.error(f"several columns are named {column!r}: keep one")
    keys = _label_column(table, nodes, header, [i for i in range(width) if i not in named])
    position = named[0] if named else _value_column(table, header, keys, width, column)
    numbers, lines = Amounts(text, column, table.separator), dict[int, int]()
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
    return values


class _Nodes:
    def __init__(self, network: Network) -> None:
        self._positions = {composed(str(label)): i for i, label in enumerate(network.labels)}

    def find(self, cell: str) -> int | None:
        found = self._positions.get(composed(cell))
        if found is None and (number := whole_number(cell)) is not None:
            return self._positions.get(str(number))
        return found


def _take_header(table: Table, nodes: _Nodes, column: str) -> tuple[list[str] | None, Table]:
    def is_data(cells: list[str]) -> bool:
        known = any(nodes.find(cell) is not None for cell in cells[:50])
        return len(cells) > 1 and known and any(map(is_amount, cells)) and bool(cells[0])

    rows = table.sample[:MOST_TITLES]
    named = [i for i, row in enumerate(rows) if plain(column) in map(plain, row.cells[:1000])]
    named = [i for i in named if len(rows[i].cells) > 1]
    first = next((i for i, row in enumerate(rows) if is_data(row.cells)), 0)
    at = named[-1] if named else _last_heading(rows[: first or 1])
    if at is None:
        return None, table
    header = rows[at].cells
    if not named and table.sample[at + 1 :] and len(header) == 1 < len(table.sample[-1].cells):
        return None, skip_titles(table, at + 1)
    table = skip_titles(table, at).part(1)
    lacks_corner = all(len(row.cells) == len(header) + 1 for row in table.sample)
    numbered = all(row.cells[0].isdigit() for row in table.sample)
    return [""] * (lacks_corner and numbered and table.separator != ",") + header, table


def _last_heading(rows: Sequence[TableRow]) -> int | None:
    """Rows that end in a number are data, so a misspelt first label is an error and no header."""
    for i in reversed(range(len(rows))):
        cells = rows[i].cells
        if not cells[0] or len(cells) == 1 or not any(map(is_amount, cells[1:])):
            return i
    return None


def _label_column(table: Table, nodes: _Nodes, header: list[str] | None, free: list[int]) -> int:
    def merit(position: int) -> tuple[bool, bool, bool, int]:
        name = header[position] if header and position < len(header) else "?"
        cells = cells_of(table.sample, position)
        known = len({nodes.find(cell) for cell in cells} - {None})
        fits = 2 * known > len(table.sample)
        return (
            fits,
            fits and plain(name) in _LABEL_NAMES,
            fits and not is_index(name),
            -position,
        )

    if not free or (len(free) == 1 and max(len(row.cells) for row in table.sample) == 1):
        raise table.text.error("each row needs a node's label and a number", table.sample[0].line)
    if header is None and len(free) == 2:
        return max(free, key=lambda i: (not all(map(is_amount, cells_of(table.sample, i))), -i))
    return max(free[:50], key=merit)


def _value_column(table: Table, header: list[str] | None, keys: int, width: int, name: str) -> int:
    others = [i for i in range(width) if i != keys]
    if header and len(others) > 1 and others[0] == 0 and is_index(header[0]):
        others.pop(0)
    columns = {i: cells_of(table.sample, i) for i in others[:100]}
    titles = {i: plain(header[i]) if header and i < len(header) else "" for i in columns}
    # A column that says cost is the one, even if it cannot be read; unless it says the other cost.
    other = "treat" if name.startswith("infection") else "infect"
    costs = [i for i in columns if _COST.search(titles[i]) and other not in titles[i]]
    figures = [i for i, cells in columns.items() if any(map(is_amount, cells))]
    found = others if len(others) == 1 else costs or figures
    if len(found) != 1 or (len(others) > 1 and other in titles[found[0]]):
        names = ", ".join(shown(header[i]) if titles[i] and header else str(i) for i in found[:5])
        problem = f"several columns hold numbers ({names})" if found[1:] else "no column holds it"
        raise table.text.error(f"{problem}: name the one to use {name!r} in a header")
    if header and found[0] < len(header):
        table.text.note(f"took {name} from column {shown(header[found[0]])}")
    return found[0]
