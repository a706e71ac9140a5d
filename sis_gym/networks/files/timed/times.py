"""Times as they are written: numbers, dates, and spans such as 1 days 02:30:00."""

import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from ....support.arrays import Floats
from ....support.wording import shown
from ..numbers import Numbers, is_number
from ..text import Text

_CLOCK = r"(\d\d?):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))? ?([AP]M)? ?(Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?"
_DATE = re.compile(rf"(\d{{1,4}})([-/.])(\d\d?)\2(\d{{1,4}})(?:[ T,]+{_CLOCK})?", re.I | re.ASCII)
_SPAN = re.compile(r"(?:(-?\d+) days?,? ?\+?)?(?:(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?))?", re.ASCII)
_LIKE_A_DATE = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{1,4}(?:[ T,].*)?|\d{8}T\d.*")
_LIKE_A_CLOCK = re.compile(r"\d+:\d\d(?!\d).*")
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {name[:n]: i for i, name in enumerate(_MONTHS.split(), 1) for n in (3, 4, 9)}
_WITH_A_NAME = (  # 1 Mar 2024 or 01MAR2024, and March 1, 2024
    re.compile(r"(?P<day>\d\d?)[- ]?(?P<month>[A-Za-z]{3,9})[-, ]*(?P<year>\d{4})(?P<rest>\D.*)?"),
    re.compile(r"(?P<month>[A-Za-z]{3,9}) (?P<day>\d\d?),? (?P<year>\d{4})(?P<rest>\D.*)?"),
)
_ISO = "such as 2024-03-31 14:30:00"


def kind_of(cell: str) -> str:
    """One of date, number, clock, span and word."""
    if _LIKE_A_DATE.fullmatch(cell) and not re.fullmatch(r"\d{1,3}(?:\.\d{3})+", cell):
        return "date"
    if is_number(cell):
        return "number"
    if _month_by_number(cell) != cell:
        return "date"
    if _LIKE_A_CLOCK.fullmatch(cell):
        return "clock"
    return "span" if cell and _SPAN.fullmatch(cell) else "word"


class SignedNumbers:
    def __init__(self, text: Text, what: str, separator: str | None) -> None:
        self._sizes = Numbers(text, what, separator)
        self._is_negative: list[NDArray[np.bool_]] = []

    def extend(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        self._is_negative.append(np.zeros(len(cells), bool))
        if "-" in "".join(cells):
            self._is_negative[-1][:] = [cell.startswith("-") for cell in cells]
            cells = [cell.removeprefix("-") for cell in cells]
        self._sizes.extend(cells, lines)

    def array(self) -> Floats:
        values = self._sizes.array()
        np.negative(values, out=values, where=np.concatenate(self._is_negative))
        return values


class Spans:
    """Lengths of time, in seconds."""

    def __init__(self, text: Text, what: str) -> None:
        self._text, self._what = text, what
        self._parts: list[Floats] = []

    def extend(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        self._parts.append(np.fromiter(map(self._seconds, cells, lines), float))

    def _seconds(self, cell: str, line: int) -> float:
        if not (cell and len(cell) < 50 and (found := _SPAN.fullmatch(cell))):
            problem = f"{shown(cell)} cannot be read: write it as 1:30:00" if cell else "is missing"
            raise self._text.error(f"the {self._what} {problem}", line)
        days, hours, minutes, seconds = map(float, found.groups("0"))
        return ((24 * days + hours) * 60 + minutes) * 60 + seconds

    def array(self) -> Floats:
        return np.concatenate(self._parts)


class Dates:
    """Dates, in seconds since 1970. All of them together must settle which number is the day."""

    def __init__(self, text: Text) -> None:
        self._text = text
        self._epoch: datetime | None = None  # has a time zone if the first date has
        self._parts: dict[bool, list[Floats]] = {True: [], False: []}  # by whether the day is first
        self._faults: dict[bool, tuple[int, str]] = {}  # the first date against each order
        self._unclear: tuple[int, str] | None = None

    def extend(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        try:
            dates = list(map(datetime.fromisoformat, cells))
            epoch = self._epoch_like(dates[0])
            both = [np.array([(date - epoch).total_seconds() for date in dates])] * 2
        except (ValueError, TypeError):
            known: dict[str, list[float]] = {}
            for cell, line in zip(cells, lines, strict=True):
                known[cell] = known.get(cell) or self._readings(cell, line)
            both = list(np.array([known[cell] for cell in cells]).T)
        for parts, seconds in zip(self._parts.values(), both, strict=True):
            parts.append(seconds)

    def _epoch_like(self, date: datetime) -> datetime:
        self._epoch = self._epoch or datetime(1970, 1, 1, tzinfo=date.tzinfo and UTC)
        return self._epoch

    def _readings(self, cell: str, line: int) -> list[float]:
        dates = {day_first: _date(cell, day_first) for day_first in self._parts}
        if not (date := dates[True] or dates[False]):
            problem = f"{shown(cell)} cannot be read: write dates {_ISO}" if cell else "is missing"
            raise self._text.error(f"the time {problem}", line)
        if (date.tzinfo is None) != ((epoch := self._epoch_like(date)).tzinfo is None):
            problem = f"has {'a' if date.tzinfo else 'no'} time zone, unlike the first time"
            raise self._text.error(f"{shown(cell)} {problem}: give one to all or to none", line)
        for order in (order for order in dates if not dates[order]):
            self._faults.setdefault(order, (line, cell))
            if other := self._faults.get(not order):
                problem = (
                    f"{shown(cell)} and {shown(other[1])} differ in the order of day and month"
                )
                raise self._text.error(f"{problem}: write dates {_ISO}", line)
        if dates[True] != dates[False]:
            self._unclear = self._unclear or (line, cell)
        return [(date - epoch).total_seconds() if date else math.nan for date in dates.values()]

    def array(self) -> Floats:
        if self._unclear and not self._faults:
            line, cell = self._unclear
            problem = f"{shown(cell)} may begin with the day or with the month"
            raise self._text.error(f"{problem}: write dates {_ISO}", line)
        return np.concatenate(self._parts[True not in self._faults])


def _date(cell: str, day_first: bool) -> datetime | None:
    try:
        found = _DATE.fullmatch(_month_by_number(cell))
        return _spelled_out(found, day_first) if found else datetime.fromisoformat(cell)
    except (ValueError, OverflowError):
        return None


def _month_by_number(cell: str) -> str:
    """2024-3-1 for a date with an English month's name, and any other cell as it is."""
    for pattern in _WITH_A_NAME:
        if (found := pattern.fullmatch(cell)) and (n := _MONTH_NUMBERS.get(found["month"].lower())):
            return f"{found['year']}-{n}-{found['day']}{found['rest'] or ''}"
    return cell


def _spelled_out(found: re.Match[str], day_first: bool) -> datetime | None:
    a, _, b, c, hours, minutes, seconds, half, zone = found.groups("")
    year, month, day = (a, b, c) if len(a) == 4 else (c, b, a) if day_first else (c, a, b)
    hour = int(hours or 0)
    if len(year) != 4 or hour > (12 if half else 24):
        return None
    if half:
        hour = hour % 12 + 12 * (half.upper() == "PM")
    zone = "Z" if zone.isalpha() else zone
    midnight = datetime.fromisoformat(f"{year}-{month:0>2}-{day:0>2}T00:00{zone}")
    second = float(seconds.replace(",", ".") or 0)
    return midnight + timedelta(hours=hour, minutes=int(minutes or 0), seconds=second)
