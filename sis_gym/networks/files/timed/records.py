"""The rows of a record of contacts, in one form for a file and for rows in memory."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ....support.errors import InputError
from ....support.wording import counted, shown
from ...objects import as_label
from ..arrays import _load, is_array
from ..rows import Rows, RowText, as_cells, as_rows
from ..tables.table import Table, TableRow, usual_width
from ..text import Text
from .names import role_of
from .times import kind_of

NO_TIMES = (
    "timed needs a column of times, as numbers or as dates such as 2024-03-31 14:30, beside two "
    "of nodes: set times, or leave out timed"
)
_MOST_TITLES = 12
_SAMPLE, _BATCH = 2000, 2**14  # rows


class Batch(NamedTuple):
    lines: Sequence[int]
    cells: Callable[[int], list[str]]  # of the column at a position
    labels: Callable[[int], list[Hashable]] | None = None  # where nodes are Python's own objects


class Record(NamedTuple):
    text: Text
    header: list[str]  # empty, or a name for each column
    sample: list[list[str]]  # for each column, cells from the start and from all over the rest
    batches: Callable[[], Iterator[Batch]]
    separator: str | None = None
    in_memory: bool = False


def memory_record(rows: Rows, text: Text) -> Record:
    rows = rows.with_index()
    count = len(rows.columns[0])
    picked = np.r_[: min(count, _SAMPLE), _SAMPLE : count : count // _SAMPLE + 1]

    def batch(start: int) -> Batch:
        part = [column[start : start + _BATCH] for column in rows.columns]
        lines = range(start + 2, start + 2 + len(part[0]))

        def labels(at: int) -> list[Hashable]:
            return list(map(partial(_label, text), part[at].tolist(), lines))

        return Batch(lines, lambda at: as_cells(part[at]), None if rows.is_frame else labels)

    sample = [as_cells(column[picked]) for column in rows.columns]
    starts = range(0, count, _BATCH)
    return Record(text, rows.header, sample, lambda: map(batch, starts), in_memory=True)


def _label(text: Text, node: Any, line: int) -> Hashable:
    try:
        return as_label(node, text.name)
    except InputError:
        raise text.error(f"{shown(node)} cannot be a node label", line) from None


def file_record(text: Text) -> Record:
    if is_array(text.data):
        record = memory_record(as_rows(_load(text)), RowText(text.name, b"", text.notes))
        return record._replace(in_memory=False)
    table = Table(text)
    if all(len(row.cells) < 3 for row in table.sample):
        raise text.error(NO_TIMES)
    table, header = _take_header(table)
    # Empty cells at the end of a row are not counted, so the usual row may be a short one.
    widest = max(len(row.cells) for row in table.sample[:1] + table.sample[-1:])
    width = len(header) or max(usual_width(table.sample), widest if table.separator else 0)

    def fit(row: TableRow) -> list[str]:
        if len(row.cells) > width or not table.separator:
            found = f"{counted(len(row.cells), 'cell')} in {shown(' '.join(row.cells))}"
            advice = "correct the row, or quote cells that hold the separator"
            raise text.error(f"{found}, where the table has {width}: {advice}", row.line)
        return row.cells + [""] * (width - len(row.cells))

    def batch(lines: Sequence[int], cells: list[str]) -> Batch:
        return Batch(lines, lambda at: cells[at::width])

    def batches() -> Iterator[Batch]:
        return (batch(*found) for found in table.batches(width, fit))

    if len(table.sample[0].cells) != width:
        fit(table.sample[0])  # a header that does not fit is the plainer fault
    rows = table.survey()
    sample = [[row.at(at) for row in rows] for at in range(min(width, 1000))]
    return Record(text, header, sample, batches, table.separator)


def _take_header(table: Table) -> tuple[Table, list[str]]:
    """Every contact has a number or a date, and a header has neither. Titles may stand above."""
    text, width, header, skipped = table.text, usual_width(table.sample), list[str](), 0
    for i, (_, cells) in enumerate(table.sample[:_MOST_TITLES]):
        if any(kind_of(cell) != "word" for cell in cells):
            if len(cells) >= min(width, 3) and (table.separator or len(cells) == width):
                break
        elif _has_nodes(cells, table.sample[i + 1 :]) and not any(map(role_of, cells)):
            break  # a contact whose time cannot be read
        elif sum(map(bool, cells)) > 1 and not (header and any(map(role_of, header))):
            header, skipped = cells, i + 1
        elif len(cells) == 1 and i == skipped:
            skipped += 1
        else:
            break
    if (titles := skipped - bool(header)) and skipped < len(table.sample):
        text.note(f"skipped {counted(titles, 'line')} of titles, from line {table.sample[0].line}")
    table = table.part(skipped)
    first = table.sample[0]
    if not header and table.separator == "," and first.cells == list(map(str, range(width))):
        text.note(f"read line {first.line} as a contact (remove it if it numbers the columns)")
    return table, header or _commented_header(table, width)


def _has_nodes(cells: list[str], below: list[TableRow]) -> bool:
    return len(cells) > 2 and any(set(filter(None, cells)) & set(row.cells) for row in below)


def _commented_header(table: Table, width: int) -> list[str]:
    names = [c.strip() for c in "".join(table.comments[-1:]).lstrip("#% ").split(table.separator)]
    return names if len(names) == width and any(map(role_of, names)) else []
