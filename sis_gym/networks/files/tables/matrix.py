"""Adjacency matrices written as a table, with or without labels."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ....support.wording import counted, shown
from ...limits import check_size
from ...memory import from_matrix
from ...simplify import Listing
from ..labels import composed, fractional, typed
from ..numbers import Numbers, is_number
from ..options import Options
from .header import MOST_TITLES, title_note
from .names import SUMMARY, means, names_a_pair, plain
from .table import Row, Table, counts_up
from .values import NO, YES

_NO_VALUE = {"na", "nan", "-", "–", "—", "x"}  # allowed on the diagonal
_ZERO = NO | {""}


class Frame(NamedTuple):
    """What surrounds a matrix's entries."""

    titles: int
    header: list[str]  # the columns' labels, if they have any
    label: int | None  # the column of the rows' labels
    n: int
    totals: bool = False  # whether a column of sums follows

    def entries(self, row: Row) -> list[str]:
        cells = row.cells[self.label == 0 :]
        return cells[: self.n] if self.label or self.totals else cells


def find_frame(table: Table) -> tuple[float, Frame | None]:
    """The likeliest frame in which the table is square, and the odds that it is a matrix."""
    rows, found = table.sample, list[tuple[float, Frame]]()
    widest = max(len(row.cells) for row in rows)
    height = table.height() if len(rows) < widest + 2 * MOST_TITLES else 0
    for titles, top in enumerate(rows[: MOST_TITLES * bool(height)]):
        totals = means(SUMMARY, top.cells[-1])
        for names in (top.cells[: len(top.cells) - totals], []):
            n, body = height - titles - bool(names), rows[titles + bool(names) :]
            for label, header in ((0, names[-n:]), (n, names[:n]), (None, names)):
                if body and n > 1 and len(names) in (0, n, n + (label is not None)):
                    frame = Frame(titles, header, label, n, totals and bool(names))
                    found.append((_odds(frame, top, body), frame))
        if len(top.cells) == widest or all(map(_is_entry, top.cells)):
            break  # this row is no title
    return max((item for item in found if item[0]), key=lambda item: item[0], default=(0, None))


def _is_entry(cell: str) -> bool:
    return cell in _ZERO or is_number(cell) or cell in YES or cell.lower() in _NO_VALUE


def _mostly_entries(cells: Sequence[str]) -> bool:
    """A stray word does not make it another kind of table: it is an error on its own line."""
    return 4 * sum(map(_is_entry, cells)) >= 3 * len(cells)


def _spelled(label: str) -> str:
    """R turns the column names '1' and 'a b' into 'X1' and 'a.b'."""
    return re.sub(r"^[xv](?=\d)", "", plain(label))


def _odds(frame: Frame, top: Row, body: Sequence[Row]) -> float:
    """Below 1 if the table is square in this frame, but may be so by chance."""
    n, header, rows = frame.n, frame.header, [frame.entries(row) for row in body]
    labels = [] if frame.label is None else [row.at(frame.label) for row in body]
    widths, cells = {len(row) for row in rows}, [cell for row in rows[:20] for cell in row]
    if any(len(set(names)) < len(names) or "" in names for names in (header, labels)):
        return 0
    if not cells or not _mostly_entries(cells) or (max(widths) != n and not header):
        return 0
    zeros = any(cell in _ZERO for cell in cells)
    if header and labels:
        if not set(map(_spelled, header)) >= set(map(_spelled, labels)) or fractional(header):
            return 0
        if len(top.cells) > n and top.cells[0] and all(map(is_number, top.cells)):
            return 1e4 * (widths == {n} and n > 3 and counts_up(header))  # or a symmetric first row
        return 1e4 if widths == {n} or zeros or not top.cells[0] else 1e-5
    names = header or labels
    if names and all(map(is_number, names)) and not counts_up(names):
        return 0
    hollow = all(i >= len(row) or row[i] in _ZERO for i, row in enumerate(rows))
    binary, framed = set(cells) <= {"0", "1", ""}, bool(header or labels)
    if max(widths) > n or (len(widths) > 1 and not (hollow and (labels or n > 5))):
        return 1e-6
    if framed:
        likely = n > 2 and hollow and (binary or not names_a_pair(header))
    else:
        likely = hollow or (binary and n > 2)
    return 600 + framed if likely or (n > 5 and (zeros or not labels)) else 1e-5 / (1 + framed)


def oblong_odds(rows: Sequence[Row]) -> float:
    """A matrix that is not square must not pass for an edge list with many columns."""
    width, entries = len(rows[-1].cells), [cell for _, cells in rows[1:] for cell in cells[1:]]
    if width < 3 or not entries or not _mostly_entries(entries):
        return 0
    starts = {cells[0] for _, cells in rows[1:] if cells[0] and not is_number(cells[0])}
    top = rows[0].cells
    named_rows = 2 * len(starts) >= len(rows) and (
        not top[0] or len(starts.intersection(top[2:])) > 1
    )
    sparse = 2 * sum(cell in _ZERO for cell in entries) > len(entries)
    binary = set(entries) <= {"0", "1", ""} and "0" in entries
    regular = sum(len(cells) == width for _, cells in rows) > len(rows) / 2
    wide = regular and width > 3
    return 600 if named_rows or (wide and binary) else 40 * (wide and sparse)


def read_matrix(table: Table, options: Options, frame: Frame | None) -> Listing:
    text, width = table.text, len(table.sample[-1].cells)
    if frame is None:
        raise text.error(
            f"the matrix has {width} columns and {counted(table.height(), 'row')}, which are not "
            "the same nodes: what looks like a matrix must be square, with matching labels",
            table.sample[min(width, len(table.sample) - 1)].line,
        )
    text.note(title_note(table, frame.titles))
    n, header, table = frame.n, frame.header, table.part(frame.titles)
    if header and is_number(table.sample[0].cells[0]):
        text.note(f"read the numbers on line {table.sample[0].line} as the columns' labels")
    lines: dict[str, int] = {}  # of each row, by its label
    values, filled = Numbers(text, "entry", table.separator), []
    diagonal = {name: i for i, name in enumerate(header)}
    for i, row in enumerate(table.part(bool(header)).rows()):
        label = row.at(frame.label) if frame.label is not None else header[i] if header else str(i)
        entries, own = frame.entries(row), diagonal.get(label, i)
        # Between spaces, a missing entry would shift the others. A lower triangle is fine.
        if len(entries) > n or (not table.separator and len(entries) not in (n, i, i + 1)):
            size = counted(len(entries), "value")
            raise text.error(f"the row has {size}, but the matrix has {n} columns", row.line)
        if len(entries) < n or "" in entries:
            text.note("read empty cells as no edge")
        if lines.setdefault(composed(label), row.line) != row.line:
            raise text.error(f"{shown(label)} also labels line {lines[composed(label)]}", row.line)
        at = [
            j
            for j, c in enumerate(entries)
            if c not in _ZERO and (j != own or c.lower() not in _NO_VALUE)
        ]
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
