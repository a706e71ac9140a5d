"""What the user can say about a file."""

import numbers
from collections.abc import Sequence
from typing import NamedTuple

from ...support.errors import InputError

ColumnKey = int | str  # a position counted from 0, or a name in the header; + joins several


class Options(NamedTuple):
    """The arguments of `read_network`. None leaves the matter to the content."""

    format: str | None = None
    columns: tuple[ColumnKey, ...] | None = None
    weight: bool | str = False
    tie: str | None = None
    missing: tuple[str, ...] | None = None
    sheet: str | None = None
    member: str | None = None
    directed: bool = False
    timed: bool = False
    times: tuple[ColumnKey, ...] | None = None
    duration: float | ColumnKey | None = None


def check_columns(columns: object, several: bool) -> tuple[ColumnKey, ...] | None:
    """The `columns` option: a pair, or more if `several`. In "1,2", digits are positions."""
    if columns is None:
        return None
    parts = (
        [as_column(part) for part in columns.split(",")] if isinstance(columns, str) else columns
    )
    enough = isinstance(parts, Sequence) and (len(parts) == 2 or (several and len(parts) > 2))
    if isinstance(parts, Sequence) and enough and all(map(_is_column, parts)):
        return tuple(part if isinstance(part, str) else int(part) for part in parts)
    raise InputError(
        "columns must be the two columns of an edge's ends, as names or as positions counted "
        f"from 0, not {columns!r}; a column of weights is named by weight"
    )


def check_missing(missing: object) -> tuple[str, ...] | None:
    """The `missing` option as labels. Text lists them between commas."""
    if missing is None:
        return None
    labels = missing.split(",") if isinstance(missing, str) else missing
    labels = [labels] if isinstance(labels, numbers.Integral) else labels
    if not isinstance(labels, list | tuple | set) or not all(map(_is_word, labels)):
        raise InputError(f"missing must list the labels that stand for no one, not {missing!r}")
    return tuple(sorted({str(label).strip() for label in labels} - {""}))


def check_name(option: str, name: object) -> str | None:
    """An option that names a column, a sheet or a member, as text."""
    if name is not None and not _is_word(name):
        raise InputError(f"{option} must be a name, not {name!r}")
    return None if name is None else str(name)


def as_column(text: str) -> ColumnKey:
    text = text.strip()
    return int(text) if text.isdecimal() and len(text) < 10 else text


def _is_word(value: object) -> bool:
    return isinstance(value, str | numbers.Integral) and not isinstance(value, bool)


def _is_column(part: object) -> bool:
    return _is_word(part) and (int(part) >= 0 if isinstance(part, numbers.Integral) else bool(part))
