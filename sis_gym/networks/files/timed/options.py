"""What the user can say about the times."""

import numbers
from collections.abc import Sequence
from datetime import timedelta
from typing import Any

import numpy as np

from ....support.errors import InputError, check_flag, check_number
from ..options import ColumnKey, as_column


def check_timing(
    timed: Any, times: Any, duration: Any, weight: Any
) -> tuple[bool, tuple[ColumnKey, ...] | None, float | str | None]:
    """The options `timed`, `times` and `duration`, which may be text from the command line."""
    if (timed := check_flag("timed", timed)) and weight:
        raise InputError("weight does not go with timed, where a contact's length is its weight")
    for name, value in (("times", times), ("duration", duration)):
        if value is not None and not timed:
            raise InputError(f"{name} applies only to contacts in time: set timed, or leave it out")
    return timed, _times(times), _duration(duration)


def _times(times: Any) -> tuple[ColumnKey, ...] | None:
    if times is None:
        return None
    parts = times.split(",") if isinstance(times, str) else times
    parts = parts if isinstance(parts, Sequence) else [parts]
    if len(parts) in (1, 2) and all(map(_is_column, parts)) and str(parts[0]).strip()[0] != "+":
        return tuple(as_column(p) if isinstance(times, str) else _plain(p) for p in parts)
    raise InputError(
        "times must be the column of the time, or two as 'start,end' or 'start,+length', by name "
        f"or by position counted from 0, not {times!r:.60}"
    )


def _is_column(part: Any) -> bool:
    if isinstance(part, str):
        return bool(part.strip("+ "))
    return isinstance(part, numbers.Integral) and not isinstance(part, bool) and int(part) >= 0


def _plain(part: Any) -> ColumnKey:
    return part if isinstance(part, str) else int(part)


def _duration(duration: Any) -> float | str | None:
    if duration is None:
        return None
    if isinstance(duration, timedelta | np.timedelta64):
        raise InputError(
            "duration is a number in the unit of the times, which for dates is seconds"
        )
    if isinstance(duration, str) and duration.strip():
        try:
            duration = float(duration)
        except ValueError:
            return str(duration)
    return check_number("duration", duration, positive=True)
