"""Rows in memory: a data frame, an array or a list. Their cells are read as a file's would be."""

import csv
import io
from collections.abc import Iterable, Sequence
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...support.errors import InputError
from ...support.wording import counted, printable, shown
from ..simplify import RawGraph
from .options import Options
from .tables import read_table
from .text import Text


class Rows(NamedTuple):
    header: list[str]  # empty if the columns have no names
    columns: list[NDArray[Any]]
    is_frame: bool = False
    levels: tuple[tuple[str, NDArray[Any]], ...] = ()  # the named ones of a frame's index

    def with_index(self) -> "Rows":
        """With the levels as the last columns, since a frame's times are often its index."""
        levels = {name: values for name, values in self.levels if name not in self.header}
        return Rows([*self.header, *levels], [*self.columns, *levels.values()], self.is_frame)


class RowText(Text):
    """Stands for the file in messages. The first row is on line 2, as below a header."""

    def error(self, message: str, line: int | None = None) -> InputError:
        row = "" if line is None or line < 2 else f", row {line - 2} (counted from 0)"
        return InputError(printable(f"{self.name}{row}: {message}"))


def is_frame(given: Any) -> bool:
    return hasattr(given, "columns") and hasattr(given, "index")


def as_rows(given: Any) -> Rows:
    """The columns of a data frame, an array, or rows of one length."""
    if is_frame(given):
        named = any(isinstance(name, str) for name in given.columns)
        header = [str(name) for name in given.columns] if named else []
        names = [name for name in given.index.names if named and isinstance(name, str)]
        levels = tuple((name, np.asarray(given.index.get_level_values(name))) for name in names)
        rows = Rows(header, [np.asarray(column) for _, column in given.items()], True, levels)
    elif isinstance(given, np.ndarray) and given.ndim == 1 and given.dtype.names:
        rows = Rows(list(given.dtype.names), [given[name] for name in given.dtype.names])
    elif isinstance(given, np.ndarray) and given.ndim == 2:
        rows = Rows([], list(np.asarray(given).T))
    else:
        rows = _listed(given)
    if not (rows.columns and len(rows.columns[0])):
        raise InputError("the network has no rows: it needs at least one edge or contact")
    return rows


def _listed(given: Any) -> Rows:
    if not isinstance(given, Iterable) or getattr(given, "ndim", 1) != 1:
        raise InputError(f"timed needs a file or rows of contacts, not this {type(given).__name__}")
    rows, text = list(given), RowText("the network", b"")
    for line, row in enumerate(rows, 2):
        if not isinstance(row, tuple | list | np.ndarray):
            raise text.error(f"timed needs rows like (i, j, start, end), not {shown(row)}", line)
        if len(row) != len(rows[0]):
            raise text.error(f"{counted(len(row), 'value')}, but row 0 has {len(rows[0])}", line)
    first = rows[0] if rows else ()
    columns = [np.fromiter((row[at] for row in rows), object) for at in range(len(first))]
    return Rows(list(getattr(first, "_fields", ())), columns)


def as_cells(values: NDArray[Any]) -> list[str]:
    """Each value as text that loses nothing. A missing one is empty."""
    kind = values.dtype.kind
    if kind in "iu":
        return list(map(str, values.tolist()))
    if kind in "mM":
        values = values.astype(f"{kind}8[us]")
    is_short = kind == "f" and values.itemsize < 8  # which prints 0.1 only as its own type
    return list(map(_cell, values if is_short else values.tolist()))


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, np.timedelta64 | np.datetime64):
        return as_cells(np.array([value]))[0]
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.seconds, 60)
        clock = f"{minutes // 60}:{minutes % 60:02}:{seconds:02}.{value.microseconds:06}"
        return f"{value.days} days {clock}"
    cell = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return "" if cell in ("None", "nan", "NaT", "<NA>") else cell.removesuffix(".0")


def read_frame(rows: Rows, text: Text, options: Options) -> RawGraph:
    """A data frame of edges, as the table that it would be saved as."""
    header = rows.header or [f"V{at + 1}" for at in range(len(rows.columns))]
    cells, written = list(map(as_cells, rows.columns)), io.StringIO()
    # Quotes keep a label such as #1 from being a comment.
    writer = csv.writer(written, delimiter="\t", lineterminator="\n", quoting=csv.QUOTE_ALL)
    writer.writerows([header, *zip(*cells, strict=True)])
    text.data, text.separator = written.getvalue().encode(errors="replace"), "\t"
    if len(header) == 2 and not options.columns:
        options = options._replace(columns=tuple(header))
    listing = read_table(text, options)
    if "matrix" in listing.read_as:
        raise text.error("a matrix must have the same labels, in order, on its rows and columns")
    if _has_stray_nodes(listing.labels, header, cells):
        raise text.error("set columns to the names of the two columns that hold the nodes")
    return listing


def _has_stray_nodes(labels: Sequence[Any], header: list[str], cells: list[list[str]]) -> bool:
    """Whether the header was taken for an edge, which a file's may be."""
    names = set(header).intersection(map(str, labels))
    return any(all(name not in column for column in cells) for name in names)
