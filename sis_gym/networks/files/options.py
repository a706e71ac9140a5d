"""What the user can say about a file besides its format."""

import numbers
from collections.abc import Sequence
from typing import NamedTuple

from ...support.errors import InputError

Column = int | str  # a position counted from 0, or a name in the header


class Options(NamedTuple):
    columns: tuple[Column, Column] | None = None
    weight: bool | str = False


def check_columns(columns: object) -> tuple[Column, Column] | None:
    """The `columns` option as a pair. In text such as "1,2", digits are positions."""
    if columns is None:
        return None
    parts = (
        [as_column(part) for part in columns.split(",")] if isinstance(columns, str) else columns
    )
    if isinstance(parts, Sequence) and len(parts) == 2 and all(map(_is_column, parts)):
        first, second = (part if isinstance(part, str) else int(part) for part in parts)
        return first, second
    raise InputError(
        "columns must be the two columns of an edge's ends, as names or as positions counted "
        f"from 0, not {columns!r}; a column of weights is named by weight"
    )


def as_column(text: str) -> Column:
    text = text.strip()
    return int(text) if text.isdecimal() and len(text) < 10 else text


def _is_column(part: object) -> bool:
    if isinstance(part, numbers.Integral):
        return not isinstance(part, bool) and int(part) >= 0
    return isinstance(part, str) and bool(part)
