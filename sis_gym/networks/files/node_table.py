"""Tables that give each node a number or a group, keyed by label."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from ...support.errors import InputError, notify, suggest
from ...support.wording import counted, printable, shown
from ..network import Network
from .arrays import is_array
from .labels import composed, whole_number
from .numbers import Amounts, Numbers, is_amount
from .packing import parts
from .tables.header import MOST_TITLES, skip_titles
from .tables.names import is_index, plain
from .tables.table import Table, TableRow
from .tables.table import column as cells_of
from .text import Text

_LABEL_NAMES = ("node", "nodeid", "label", "name", "id", "vertex")
_COST = re.compile("cost|price|kosten|coût|cout")
# The words by which a column's name tells one cost from the others, or one rate from the others.
_COSTS = ("infect", "treat", "vaccin")
_RATES = ("infect", "reduction", "recover", "boost", "report", "onset", "waning", "suscept")

_Found = TypeVar("_Found")


def read_node_table(
    path: str | os.PathLike[str], network: Network, column: str
) -> NDArray[np.float64]:
    """One number for each node, in node order, from a table with one row a node.

    The numbers are those of the column named `column`. Failing that, a cost comes from the only
    column that could hold it, and anything else from the only column beside the labels.
    In a workbook or an archive, the table is the one that has a row for each node.
    A label that is missing, unknown or repeated raises `InputError`, as does a negative number.
    """
    return _from_one_table(path, column, lambda text: _numbers(text, network, column))


def read_node_groups(path: str | os.PathLike[str], network: Network, column: str) -> list[str]:
    """Each node's cell in the column named `column`, or in the second of two without a header."""
    return _from_one_table(path, column, lambda text: _groups(text, network, column))


def _from_one_table(
    path: str | os.PathLike[str], column: str, read: Callable[[Text], _Found]
) -> _Found:
    found, errors = [], []
    for part in parts(path, None, None):
        try:
            if is_array((text := part.load()).data):
                raise text.error("an array has no labels: pass numpy.load(path), in node order")
            found.append((text, read(text)))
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


def _numbers(text: Text, network: Network, column: str) -> NDArray[np.float64]:
    nodes = _Nodes(network)
    header, table = _take_header(Table(text), nodes, column)
    width, named = _width(table, header), _named(text, header, column)
    keys = _label_column(table, nodes, header, [i for i in range(width) if i != named])
    position = _value_column(table, header, keys, column) if named is None else named
    numbers = (Amounts if _is_cost(column) else Numbers)(text, column, table.separator)
    order = []
    for node, line, cells in _rows(table, header, nodes, keys):
        order.append(node)
        numbers.add(cells[position], line)
    values = np.empty(network.n_nodes)
    values[order] = numbers.array()
    return values


def _groups(text: Text, network: Network, column: str) -> list[str]:
    nodes, whole = _Nodes(network), Table(text)
    header, table = _take_header(whole, nodes, column)
    if (position := _named(text, header, column)) is not None:
        others = [i for i in range(_width(table, header)) if i != position]
        keys = _label_column(table, nodes, header, others)
    elif _width(whole, None) == 2 and nodes.find(whole.sample[0].cells[0]) is not None:
        header, table, keys, position = None, whole, 0, 1
        text.note(f"took {column} from the second column, as there is no header")
    else:
        first = whole.sample[0].cells
        is_data = any(nodes.find(cell) is not None for cell in first[:50])
        hint = "add a header" if is_data else suggest(column, first[:1000])
        raise text.error(f"no column is named {shown(column)}: {hint}")
    groups = [""] * network.n_nodes
    for node, line, cells in _rows(table, header, nodes, keys, spare=True):
        if not cells[position]:
            raise text.error(f"node {shown(cells[keys])} has no {shown(column)}: give it one", line)
        groups[node] = cells[position]
    return groups


def _width(table: Table, header: list[str] | None) -> int:
    return max(len(header or ()), *(len(row.cells) for row in table.sample))


def _named(text: Text, header: list[str] | None, column: str) -> int | None:
    named = [i for i, name in enumerate(header or ()) if plain(name) == plain(column)]
    if len(named) > 1:
        raise text.error(f"several columns are named {column!r}: keep one")
    return named[0] if named else None


def _rows(
    table: Table, header: list[str] | None, nodes: "_Nodes", keys: int, spare: bool = False
) -> Iterator[tuple[int, int, list[str]]]:
    """Each row's node, line and cells. Every node must have exactly one row.

    With `spare`, it may also list others, such as people who took part in a study and met no one.
    """
    text, network, width = table.text, nodes.network, _width(table, header)
    lines: dict[int, int] = {}
    others = []
    for line, cells in table.rows():
        if len(cells) > len(header or range(width)):
            raise text.error("the row has too many cells: quote any that hold the separator", line)
        cells += [""] * (width - len(cells))
        if (node := nodes.find(cells[keys])) is None and spare:
            others.append(cells[keys])
            continue
        if node is None:
            hint = suggest(cells[keys][:100], network.labels[:10_000])
            raise text.error(f"{network.name} has no node {shown(cells[keys])}: {hint}", line)
        if lines.setdefault(node, line) != line:
            raise text.error(f"node {shown(cells[keys])} is also on line {lines[node]}", line)
        yield node, line, cells
    if missing := [label for i, label in enumerate(network.labels) if i not in lines]:
        raise text.error(
            f"no row for {counted(len(missing), 'node')}, such as {shown(missing[0])}: "
            "give every node a value"
        )
    if others:
        text.note(f"left out {counted(len(others), 'row')} of no node, such as {shown(others[0])}")


class _Nodes:
    def __init__(self, network: Network) -> None:
        self.network = network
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


def _is_cost(name: str) -> bool:
    """Of a keyword, or of an entry in a disease's table."""
    return name.endswith("cost") or name.startswith(("costs[", "the Q of"))


def _value_column(table: Table, header: list[str] | None, keys: int, name: str) -> int:
    """The column to use where none has the setting's name."""
    others = [i for i in range(_width(table, header)) if i != keys]
    if header and len(others) > 1 and others[0] == 0 and is_index(header[0]):
        others.pop(0)
    titles = {i: header[i] if header and i < len(header) else "" for i in others[:100]}
    if _is_cost(name):
        found = _cost_columns(table, titles, name)
        problem = "several columns hold numbers" if found else "no column holds it"
    else:
        is_clear = len(titles) == 1 and not _says_no_rate(titles[others[0]], name)
        found, problem = others if is_clear else [], "no column has the setting's name"
    if len(found) != 1:
        names = ", ".join(
            shown(titles[i]) if titles[i] else str(i) for i in [*(found or titles)][:5]
        )
        raise table.text.error(f"{problem} ({names}): name the one to use {name!r} in a header")
    if header and found[0] < len(header):
        table.text.note(f"took {name} from column {shown(header[found[0]])}")
    return found[0]


def _cost_columns(table: Table, titles: dict[int, str], name: str) -> list[int]:
    """A column that says cost is the one, even if it cannot be read; unless it says another."""
    if len(titles) == 1:
        return list(titles)
    own = "infect" if name.startswith("costs[") else name  # a state's cost, in a disease's table
    rivals = [word for word in _COSTS if word not in own]
    free = [i for i, title in titles.items() if not any(word in plain(title) for word in rivals)]
    costs = [i for i in free if _COST.search(plain(titles[i]))]
    figures = [i for i in titles if any(map(is_amount, cells_of(table.sample, i)))]
    return costs or (figures if set(figures) & set(free) else [])


def _says_no_rate(title: str, name: str) -> bool:
    """Whether a column's title is that of a cost, or of another rate than the keyword `name`."""
    rivals = [word for word in _RATES if word not in name and name.isidentifier()]
    return bool(_COST.search(plain(title))) or any(word in plain(title) for word in rivals)
