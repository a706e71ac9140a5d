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
from ..ambiguity import ambiguous
from ..labels import composed, fractional, typed
from ..numbers import Numbers, is_number
from ..options import Options
from ..placeholders import PLACEHOLDERS
from .names import head_a_list, is_id, is_summary, names_a_pair, plain, sure_pair, twins
from .table import Table, TableRow, counts_up
from .values import NO, YES

_GAPS = PLACEHOLDERS | {"-1", "-9", "-99", "-999"}
_NO_VALUE = _GAPS | {"x", "X"}  # harmless on the diagonal
_ZERO = NO | {""}
_HOLLOW = _ZERO | (_NO_VALUE - {"-1"})
_NOT, _BY_CHANCE, _UNSURE, _LIKELY, _SURE = range(5)  # how well a layout fits; lists can be square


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
    if fit < _LIKELY and not listed and _is_crosstab(rows, told):
        names = top[len(top) >= max(len(row.cells) for row in rows) : len(top) - totals]
        if told:
            return MatrixLayout(names, 0, len(names), totals)
        question = "what looks like a matrix must be square, unless every label is taken for a node"
        raise ambiguous(table.text, question, [{"format": "matrix"}])
    if best and fit >= (_BY_CHANCE if told else _SURE if listed else _LIKELY):
        if best.n < 6 and fit < _SURE and not told:
            table.text.note("read as an adjacency matrix (set format='edgelist' if rows are edges)")
        return best
    if fit == _UNSURE and not listed:
        choices = [{"format": "matrix"}, {"format": "edgelist"}]
        raise ambiguous(table.text, "the table may be a square matrix, or a list", choices)
    if told or (not listed and _is_oblong(rows)):
        size = f"{len(rows[-1].cells)} columns and {counted(table.height(), 'row')}"
        rule = (
            "what looks like a matrix must be square, with one row and one column of labels at most"
        )
        line = rows[min(len(rows[-1].cells), len(rows) - 1)].line
        raise table.text.error(f"the matrix has {size}, which are not the same nodes: {rule}", line)
    return None


def _mostly_entries(cells: Sequence[str]) -> bool:
    """A stray word does not make it another kind of table: it is an error on its own line."""
    fitting = sum(c in _ZERO or is_number(c) or c in YES or c in _NO_VALUE for c in cells)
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
    hollow = _is_hollow(rows)
    binary = n > 2 and set(cells) - _NO_VALUE <= {"0", "1", ""}
    likely = hollow or binary
    if names:  # then three columns of an edge list are more easily taken for a matrix
        likely = hollow and n > (3 if numbered else 2) and (binary or not names_a_pair(header))
    even = len(widths) == 1 or (hollow and (labels or n > 5))
    if not even or likely:
        return _LIKELY if even else _BY_CHANCE
    # i and j beside longer names are a list's ends, unlike a and b among other letters.
    ends = (
        any(not stem or is_id(stem) for *_, stem in twins(header)) and len({*map(len, header)}) > 1
    )
    listed = head_a_list(header) or (ends and not _is_symmetric(rows))
    if n < 6 or numbered or (labels and not zeros) or listed:
        return _BY_CHANCE
    plain_matrix = n > 12 or _is_symmetric(rows) or fractional([row[0] for row in rows if row])
    return _LIKELY if plain_matrix else _UNSURE


def _is_crosstab(rows: Sequence[TableRow], told: bool) -> bool:
    """Counts between labelled rows and columns, of which some only send and some only receive."""
    (_, top), *body = rows
    labels, entries = [row.cells[0] for row in body], [c for row in body for c in row.cells[1:]]
    names = top[len(top) >= max(len(row.cells) for row in rows) :]
    distinct = all(len(set(side) - {""}) == len(side) > 1 for side in (labels, names))
    if not (distinct and entries and _mostly_entries(entries)) or is_number(top[0]):
        return False
    if any(map(is_number, names)):  # but pandas numbers the columns of a list from 0
        return names[0] != "0" and all(map(is_number, names)) and len({*names} & {*labels}) > 1
    return not {*names}.isdisjoint(labels) or (told and not any(map(is_number, labels)))


def _is_oblong(rows: Sequence[TableRow]) -> bool:
    """A matrix that is not square, or has more labels around it, must not pass for a list."""
    top, width = rows[0].cells, len(rows[-1].cells)
    entries = [cell for _, cells in rows[1:] for cell in cells[1:]]
    if width < 3 or head_a_list(top):
        return False
    for n in range(max(3, len(rows) - 3, width - 3), min(len(rows), width) + 1):
        block = [row.cells[width - n :] for row in rows[-n:]]
        signs = [_is_hollow(block), _is_symmetric(block)]
        if (any(signs) if n > 3 else all(signs)) and _mostly_entries(block[0]):
            return True
    starts = {cells[0] for _, cells in rows[1:] if cells[0] and not is_number(cells[0])}
    zeros, pair = sum(cell in _ZERO for cell in entries), names_a_pair(top) and width < 8
    counts = len(starts) == len(rows) - 1 and width > 3 and all(map(is_number, entries))
    counts = counts and (zeros > 0 or {*map(len, starts)} == {*map(len, top[1:])})
    labelled = 2 * len(starts) >= len(rows) and (not top[0] or len(starts & set(top[2:])) > 1)
    binary = set(entries) <= {"0", "1", ""} and "0" in entries
    wide = width > 3 and 2 * sum(len(cells) == width for _, cells in rows) > len(rows)
    sparse = wide and (binary or (2 * zeros > len(entries) and not pair))
    return (labelled or counts or sparse) and _mostly_entries(entries)


def _is_hollow(rows: list[list[str]]) -> bool:
    return all(i >= len(row) or row[i] in _HOLLOW for i, row in enumerate(rows))


def _is_symmetric(rows: list[list[str]]) -> bool:
    return rows == list(map(list, zip(*rows, strict=False)))


def read_matrix(table: Table, options: Options, layout: MatrixLayout) -> RawGraph:
    text, n, header = table.text, layout.n, layout.header
    if header and is_number(table.sample[0].cells[0]):
        text.note(f"read the numbers on line {table.sample[0].line} as the columns' labels")
    lines: dict[str, int] = {}  # of each row, by its label
    values, filled, gaps, blanks = Numbers(text, "entry", table.separator), [], dict[str, int](), 0
    diagonal, absent = (
        {name: i for i, name in enumerate(header)},
        {*_ZERO, *(options.missing or ())},
    )
    for i, row in enumerate(table.part(bool(header)).rows()):
        label = (
            row.at(layout.label) if layout.label is not None else header[i] if header else str(i)
        )
        entries, own = layout.entries(row), diagonal.get(label, i)
        # Between spaces, a missing entry would shift the others. A lower triangle is fine.
        if len(entries) > n or (not table.separator and len(entries) not in (n, i, i + 1)):
            size = counted(len(entries), "value")
            raise text.error(f"the row has {size}, but the matrix has {n} columns", row.line)
        if lines.setdefault(composed(label), row.line) != row.line:
            raise text.error(f"{shown(label)} also labels line {lines[composed(label)]}", row.line)
        blanks += n - len(entries) + entries.count("")
        at = [j for j, cell in enumerate(entries) if cell not in absent]
        gaps |= {entries[j]: row.line for j in at if j != own and entries[j] in _GAPS}
        at = [
            j for j in at if entries[j] not in _GAPS and (j != own or entries[j] not in _NO_VALUE)
        ]
        values.extend(["1" if entries[j] in YES else entries[j] for j in at], [row.line] * len(at))
        filled.append(np.array(at, np.int64))
    if gaps:
        cell, choice = next(iter(gaps)), {"missing": ",".join([*(options.missing or ()), *gaps])}
        question = f"the entry {shown(cell)} is missing, which may be read as no edge"
        raise ambiguous(text, question, [choice], gaps[cell])
    if len(lines) != n and not (header and layout.label == 0):
        raise text.error(f"the matrix has {n} columns but ends after row {len(lines)}", row.line)
    rows = np.repeat(np.arange(len(lines)), [len(at) for at in filled])
    labels, order = _all_labels(header or list(lines), list(lines))
    check_size(text.name, len(labels), len(rows))
    columns = order[np.concatenate(filled)]
    matrix = sp.coo_array((values.array(), (rows, columns)), shape=(len(labels),) * 2)
    listing = from_matrix(matrix, options.weight, text.name, typed(labels))
    text.note("read empty cells as no edge" if blanks else "", routine=True)
    half = (rows >= columns).all() or (rows <= columns).all()
    if half and n * (n - 1) <= 2 * blanks <= n * (n + 1):  # the other triangle is left out
        listing.directed = False
    listing.read_as = (
        f"adjacency matrix{table.separated_by}{', from row to column' * options.directed}"
    )
    return listing


def _all_labels(header: list[str], rows: list[str]) -> tuple[list[str], np.ndarray]:
    """The labels of the rows, then those that only columns have; and the place of each column."""
    distinct = all(len({*map(_spelled, side)}) == len(side) for side in (header, rows))
    respelled = not {*map(composed, header)} >= {*rows} and distinct
    spell = _spelled if respelled else composed
    places = {spell(label): i for i, label in enumerate(rows)}
    labels = rows + [composed(name) for name in header if spell(name) not in places]
    return labels, np.array([places.setdefault(spell(name), len(places)) for name in header])
