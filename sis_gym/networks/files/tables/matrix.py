"""Adjacency matrices written as a table, with or without labels."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ....support.wording import counted, shown
from ...limits import check_size
from ...objects import from_matrix
from ...simplify import RawGraph
from ..labels import composed, fractional, typed
from ..numbers import Numbers, is_number
from ..options import Options
from .names import is_summary, names_a_pair, plain, sure_pair
from .table import Table, TableRow, counts_up
from .values import NO, YES

_NO_VALUE = {"na", "nan", "-", "–", "—", "x"}  # allowed on the diagonal
_ZERO = NO | {""}
_NOT, _BY_CHANCE, _LIKELY, _SURE = range(4)  # how well a layout fits; edge lists can be square too


class MatrixLayout(NamedTuple):
    """What surrounds a matrix's entries."""

    header: list[str]  # the columns' labels, if they have any
    label: int | None  # the column of the rows' labels
    n: int
    totals: bool  # whether a column of sums follows

    def entries(self, row: TableRow) -> list[str]:
        cells = row.cells[self.label == 0 :]
        return cells[: self.n] if self.label or self.totals else cells


def find_layout(table: Table, options: Options) -> MatrixLayout | None:
    """The layout in which the table is a square matrix; None if it is a list."""
    rows, top, told = table.sample, table.sample[0].cells, options.format == "matrix"
    if not told and (options.format or options.columns):
        return None
    height = table.height() if len(rows) < max(len(cells) for _, cells in rows) + 3 else 0
    fit, best, totals = _NOT, None, is_summary(top[-1])
    for names in (top[: len(top) - totals], []):
        n = height - bool(names)
        for label, header in ((0, names[-n:]), (n, names[:n]), (None, names)):
            layout = MatrixLayout(header, label, n, totals and bool(names))
            square = n > 1 and len(names) in (0, n, n + (label is not None))
            if square and (found := _fit(layout, top, rows[bool(names) :])) > fit:
                fit, best = found, layout
    listed = sure_pair(top) and not told
    if best and fit >= (_BY_CHANCE if told else _SURE if listed else _LIKELY):
        if best.n < 6 and fit < _SURE and not told:
            table.text.note("read as an adjacency matrix (set format='edgelist' if rows are edges)")
        return best
    if told or (not listed and _is_oblong(rows)):
        size = f"{len(rows[-1].cells)} columns and {counted(table.height(), 'row')}"
        rule = "what looks like a matrix must be square, with matching labels"
        line = rows[min(len(rows[-1].cells), len(rows) - 1)].line
        raise table.text.error(f"the matrix has {size}, which are not the same nodes: {rule}", line)
    return None


def _mostly_entries(cells: Sequence[str]) -> bool:
    """A stray word does not make it another kind of table: it is an error on its own line."""
    fitting = sum(c in _ZERO or is_number(c) or c in YES or c.lower() in _NO_VALUE for c in cells)
    return 4 * fitting >= 3 * len(cells) > 0


def _spelled(label: str) -> str:
    """R turns the column names '1' and 'a b' into 'X1' and 'a.b'."""
    return re.sub(r"^[xv](?=\d)", "", plain(label))


def _fit(layout: MatrixLayout, top: list[str], body: Sequence[TableRow]) -> int:
    """Matching labels prove a matrix. Without them, an empty diagonal or 0 and 1 speak for one."""
    n, header, rows = layout.n, layout.header, [layout.entries(row) for row in body]
    labels = [] if layout.label is None else [row.at(layout.label) for row in body]
    widths, cells = {len(row) for row in rows}, [cell for row in rows[:20] for cell in row]
    if not _mostly_entries(cells) or any(len(set(x) - {""}) < len(x) for x in (header, labels)):
        return _NOT
    zeros, names = not _ZERO.isdisjoint(cells), header or labels
    if header and labels:
        if not set(map(_spelled, header)) >= set(map(_spelled, labels)) or fractional(header):
            return _NOT
        if len(top) > n and all(map(is_number, top)):  # or the first row of a symmetric matrix
            return _SURE if widths == {n} and n > 3 and counts_up(header) else _NOT
        return _SURE if widths == {n} or zeros or not top[0] else _BY_CHANCE
    numbered = bool(names) and all(map(is_number, names)) and not counts_up(names)  # or entries
    if max(widths) > n or (max(widths) < n and not header) or (numbered and fractional(names)):
        return _NOT
    hollow = all(i >= len(row) or row[i] in _ZERO for i, row in enumerate(rows))
    binary = n > 2 and set(cells) <= {"0", "1", ""}
    likely = hollow or binary
    if names:  # then three columns of an edge list are more easily taken for a matrix
        likely = hollow and n > (3 if numbered else 2) and (binary or not names_a_pair(header))
    even = len(widths) == 1 or (hollow and (labels or n > 5))
    large = n > 5 and (zeros or not labels) and not numbered
    return _LIKELY if even and (likely or large) else _BY_CHANCE


def _is_oblong(rows: Sequence[TableRow]) -> bool:
    """A matrix that is not square must not pass for an edge list with many columns."""
    top, width = rows[0].cells, len(rows[-1].cells)
    entries = [cell for _, cells in rows[1:] for cell in cells[1:]]
    starts = {cells[0] for _, cells in rows[1:] if cells[0] and not is_number(cells[0])}
    labelled = 2 * len(starts) >= len(rows) and (not top[0] or len(starts & set(top[2:])) > 1)
    sparse = 2 * sum(cell in _ZERO for cell in entries) > len(entries) and not names_a_pair(top)
    binary = set(entries) <= {"0", "1", ""} and "0" in entries
    wide = width > 3 and 2 * sum(len(cells) == width for _, cells in rows) > len(rows)
    return width > 2 and (labelled or (wide and (binary or sparse))) and _mostly_entries(entries)


def read_matrix(table: Table, options: Options, layout: MatrixLayout) -> RawGraph:
    text, n, header = table.text, layout.n, layout.header
    if header and is_number(table.sample[0].cells[0]):
        text.note(f"read the numbers on line {table.sample[0].line} as the columns' labels")
    lines: dict[str, int] = {}  # of each row, by its label
    values, filled = Numbers(text, "entry", table.separator), []
    diagonal = {name: i for i, name in enumerate(header)}
    for i, row in enumerate(table.part(bool(header)).rows()):
        label = (
            row.at(layout.label) if layout.label is not None else header[i] if header else str(i)
        )
        entries, own = layout.entries(row), diagonal.get(label, i)
        # Between spaces, a missing entry would shift the others. A lower triangle is fine.
        if len(entries) > n or (not table.separator and len(entries) not in (n, i, i + 1)):
            size = counted(len(entries), "value")
            raise text.error(f"the row has {size}, but the matrix has {n} columns", row.line)
        text.note("read empty cells as no edge" if len(entries) < n or "" in entries else "")
        if lines.setdefault(composed(label), row.line) != row.line:
            raise text.error(f"{shown(label)} also labels line {lines[composed(label)]}", row.line)
        at = [j for j, cell in enumerate(entries) if cell not in _ZERO]
        at = [j for j in at if j != own or entries[j].lower() not in _NO_VALUE]
        values.extend(["1" if entries[j] in YES else entries[j] for j in at], [row.line] * len(at))
        filled.append(np.array(at, np.int64))
    if len(lines) != n:
        raise text.error(f"the matrix has {n} columns but ends after row {len(lines)}", row.line)
    check_size(text.name, n, sum(map(len, filled)))
    rows = np.repeat(np.arange(n), [len(at) for at in filled])
    columns = _column_order(table, header or list(lines), lines)[np.concatenate(filled)]
    matrix = sp.coo_array((values.array(), (rows, columns)), shape=(n, n))
    listing = from_matrix(matrix, options.weight, text.name, typed(list(lines)))
    listing.read_as = f"adjacency matrix{table.separated_by}"
    return listing


def _column_order(table: Table, header: list[str], lines: dict[str, int]) -> np.ndarray:
    """For each column, the row that has its label."""
    for spell in (composed, _spelled):
        rows = {spell(label): i for i, label in enumerate(lines)}
        order = [rows.get(spell(name), -1) for name in header]
        if sorted(order) == list(range(len(lines))):
            return np.array(order)
    label = next(label for i, label in enumerate(lines) if i not in order)
    raise table.text.error(f"no column has the label of the row {shown(label)}", lines[label])
