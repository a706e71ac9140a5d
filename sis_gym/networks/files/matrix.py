"""Adjacency matrices written as a table, with or without labels."""

import itertools
import re
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...support.wording import counted, shown
from ..limits import check_size
from ..memory import from_matrix
from ..simplify import Listing
from .header import MOST_TITLES, column, counts_up
from .labels import composed, fractional, typed
from .names import likely_ends, plain
from .numbers import Numbers, is_number
from .options import Options
from .table import Row, Table

_ZERO = re.compile(r"0*(?:[.,]0*)?(?:e\+0+)?")
_TRUTH = {"true": "1", "false": "0"}
_NO_VALUE = {"na", "nan", "-", "–", "—", "x"}  # allowed on the diagonal


class Frame(NamedTuple):
    """What surrounds a matrix's entries."""

    titles: int
    header: list[str] | None  # the column labels, without the corner
    row_labels: bool


def find_frame(table: Table, forced: bool = False) -> Frame | None:
    """The frame, if the table is a matrix. With `forced`, it is taken to be one."""
    rows = table.sample
    for titles in range(min(MOST_TITLES, len(rows) - 1)):
        if header := _matching_header(rows[titles].cells, rows[titles + 1 :], forced):
            return Frame(titles, header, True)
    titles = next((i for i, row in enumerate(rows) if not _is_title(row, rows[-1])), 0)
    rows = rows[titles:]
    width = max(len(cells) for _, cells in rows)
    height = sum(1 for _ in itertools.islice(table.rows(), titles, titles + width + 2))
    worded = not all(map(_is_entry, rows[0].cells[1:]))
    header = rows[0].cells if worded or height == width + 1 else None
    body = rows[1:] if header else rows
    row_labels = not all(map(_is_entry, column(body, 0))) or height == width - 1
    if header and row_labels:
        header = header[1:] if len(header) == width else header
    frame = Frame(titles, header, row_labels)
    if forced:
        return frame
    square = width - row_labels == height - bool(header)
    if square and not (header and row_labels) and _plausible(frame, body, width - row_labels):
        return frame
    _refuse_other_matrix(table, rows, width)
    return None


def _is_entry(cell: str) -> bool:
    return not cell or is_number(cell) or cell.lower() in _TRUTH or cell.lower() in _NO_VALUE


def _mostly_entries(cells: Sequence[str]) -> bool:
    """A stray word does not make it another kind of table: it is an error on its own line."""
    return 4 * sum(map(_is_entry, cells)) >= 3 * len(cells)


def _is_title(row: Row, last: Row) -> bool:
    return not all(map(_is_entry, row.cells)) and len(row.cells) not in (
        len(last.cells),
        max(2, len(last.cells) - 1),
    )


def _spelled(label: str) -> str:
    """R turns the column names '1' and 'a b' into 'X1' and 'a.b'."""
    return re.sub(r"^[xv](?=\d)", "", plain(label))


def _matching_header(cells: list[str], below: Sequence[Row], forced: bool) -> list[str] | None:
    """The column labels, if the rows below start with the same labels."""
    starts = [row.cells[0] for row in below]
    entries = [cell for row in below[:3] for cell in row.cells[1:]]
    if len(set(starts)) < len(starts) or not _mostly_entries(entries):
        return None
    widths = {len(row.cells) for row in below}
    for header in (cells[1:], cells):
        n = len(header)
        if len(set(header)) < n or n < 2 or (len(below) != n and len(below) <= 15):
            continue
        if not set(map(_spelled, header)) >= set(map(_spelled, starts)):
            continue
        # Lists of neighbours and of edges can pass these tests too, but have no blank corner.
        if header is cells:
            fits = widths == {n + 1}
        elif all(map(is_number, header)) and cells[0] and _is_entry(cells[0]):
            # Any symmetric matrix has its first row as its first column.
            fits = widths == {n + 1} and n > 3 and counts_up(header)
        else:
            full = widths == {n + 1} or any(map(_ZERO.fullmatch, entries))
            fits = (forced or full or not cells[0]) and not fractional(header)
        if fits:
            return header
    return None


def _plausible(frame: Frame, body: Sequence[Row], n: int) -> bool:
    entries = [row.cells[frame.row_labels :] for row in body]
    if not _mostly_entries([cell for cells in entries for cell in cells]):
        return False
    if not frame.row_labels and len({len(cells) for cells in entries}) > 1 and n < 6:
        return False
    header = frame.header or []
    if header and all(map(is_number, header)) and not counts_up(header):
        return False
    if frame.row_labels and len(set(column(body, 0))) < len(body):
        return False
    if n > 5:
        return True
    # A few rows of an edge list can be square by chance.
    hollow = all(i >= len(cells) or _ZERO.fullmatch(cells[i]) for i, cells in enumerate(entries))
    binary = all(cell in ("0", "1", "") for cells in entries for cell in cells)
    if frame.header or frame.row_labels:
        return n > 2 and hollow and (binary or not likely_ends(header))
    return n > 1 and (hollow or (binary and n > 2))


def _refuse_other_matrix(table: Table, rows: Sequence[Row], width: int) -> None:
    """A matrix that is not square must not pass for an edge list with many columns."""
    entries = [cell for _, cells in rows[1:] for cell in cells[1:]]
    if width < 3 or not entries or not _mostly_entries(entries):
        return
    starts = column(rows[1:], 0)
    named_rows = not rows[0].cells[0] and not any(map(is_number, starts))
    mostly_zero = 2 * sum(_ZERO.fullmatch(cell) is not None for cell in entries) > len(entries)
    binary = set(entries) <= {"0", "1", ""} and "0" in entries
    regular = sum(len(cells) == width for _, cells in rows) > len(rows) / 2
    if named_rows or (regular and width > 3 and (binary or mostly_zero)):
        raise table.text.error(
            "this looks like a matrix, but its rows and columns are not the same nodes: make it "
            "square with matching labels, or set columns if it is an edge list",
            rows[0].line,
        )


def read_matrix(table: Table, options: Options, frame: Frame | None = None) -> Listing:
    text = table.text
    frame = frame or find_frame(table, forced=True)
    assert frame is not None
    table.skip_titles(frame.titles)
    if frame.header and is_number(table.sample[0].cells[0]):
        text.note(f"read the numbers on line {table.sample[0].line} as the columns' labels")
    table.skip(frame.header is not None)
    width = max(len(row.cells) for row in table.sample) - frame.row_labels
    n = len(frame.header) if frame.header else width
    lines: dict[str, int] = {}  # of each row, by its label
    values, filled = Numbers(text, "entry", table.separator), []
    header = {name: i for i, name in enumerate(frame.header or ())}
    for i, (line, cells) in enumerate(table.rows()):
        label = cells[0] if frame.row_labels else str(i)
        entries = cells[frame.row_labels :]
        _check_row(table, line, i, entries, n)
        if lines.setdefault(label, line) != line:
            raise text.error(f"{shown(label)} also labels line {lines[label]}", line)
        filled.append(_add_entries(values, line, entries, header.get(label, i)))
    if len(lines) < n:
        raise text.error(f"the matrix has {n} columns but ends after row {len(lines)}", line)
    check_size(text.name, n, sum(map(len, filled)))
    rows = np.repeat(np.arange(n), [len(positions) for positions in filled])
    columns = _column_order(table, frame, lines)[np.concatenate(filled)]
    matrix = sp.coo_array((values.array(), (rows, columns)), shape=(n, n))
    listing = from_matrix(matrix, options.weight, text.name, _labels(table, frame, list(lines)))
    listing.read_as = f"adjacency matrix {table.separated_by}"
    return listing


def _check_row(table: Table, line: int, i: int, entries: list[str], n: int) -> None:
    # Between spaces, a missing entry would shift the others. A lower triangle is fine.
    short = table.separator is None and len(entries) not in (n, i, i + 1)
    if i >= n:
        raise table.text.error(f"the matrix has {n} columns, so it cannot have row {i + 1}", line)
    if len(entries) > n or short:
        raise table.text.error(
            f"the row has {counted(len(entries), 'value')}, but the matrix has {n} columns", line
        )
    if (len(entries) < n or "" in entries) and not any("empty" in s for s in table.text.notes):
        table.text.note(f"read empty cells, as on line {line}, as no edge")


def _add_entries(values: Numbers, line: int, entries: list[str], diagonal: int) -> np.ndarray:
    if diagonal < len(entries) and entries[diagonal].lower() in _NO_VALUE:
        entries[diagonal] = ""
    zeros = {cell for cell in set(entries) if _ZERO.fullmatch(cell)}
    positions = [j for j, cell in enumerate(entries) if cell not in zeros]
    cells = [_TRUTH.get(entries[j].lower(), entries[j]) for j in positions]
    values.extend(cells, [line] * len(cells))
    return np.array(positions, np.int64)


def _column_order(table: Table, frame: Frame, lines: dict[str, int]) -> np.ndarray:
    """For each column, the row that has its label."""
    if not (frame.header and frame.row_labels):
        return np.arange(len(lines))
    for spell in (str, _spelled):
        rows = {spell(label): i for i, label in enumerate(lines)}
        order = [rows.get(spell(name), -1) for name in frame.header]
        if sorted(order) == list(range(len(lines))):
            return np.array(order)
    label = next(label for i, label in enumerate(lines) if i not in order)
    raise table.text.error(f"no column has the label of the row {shown(label)}", lines[label])


def _labels(table: Table, frame: Frame, row_labels: list[str]) -> Sequence[Hashable]:
    names = row_labels if frame.row_labels or not frame.header else frame.header
    names = [composed(name) for name in names]
    if len(set(names)) < len(names):
        raise table.text.error("two columns have the same label", table.sample[0].line - 1)
    return typed(names)
