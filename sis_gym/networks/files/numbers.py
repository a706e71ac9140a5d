"""Numbers as spreadsheets write them, with either decimal mark."""

import math
import re
from array import array
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...support.wording import shown
from .text import Text

_NUMBER = re.compile(r"[-+]?(?:\d+(?:[.,]\d+)*\.?|[.,]\d+)(?:[eE][-+]?\d+)?", re.ASCII)
ZEROS = {
    "0",
    ".0",
    "-0.0",
    *(f"0{m}{'0' * n}{e}" for m in ".," for n in range(20) for e in ("", "e+00")),
}
_SPACED = re.compile(r"(?<=\d)[ '’\u00a0\u202f](?=\d{3}(?!\d))")
_CURRENCY = r"(?:[A-Z]{0,2}[$€£¥₹₩₽₺₦₪₱₫฿]|[A-Z]{3}(?![A-Z])|kr\.?|zł|Fr\.)"
_MONEY = re.compile(rf"(-?)({_CURRENCY}?)\s*(-?[\d.,'’\s]*\d)(?:[.,][-–])?\s*({_CURRENCY}?)")
_AMOUNT = re.compile(
    rf"[-+(]?(?:[$€£¥₹₩₽₺₦₪₱₫฿]|{_CURRENCY}\s|[A-Z]{{1,2}}\$)?\s*[-+]?[.,]?\d[\d.,'’\s]*(?:[eE][-+]?\d+)?\D{{0,8}}"
)
_EITHER = re.compile(r"\+?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{2,3})*,\d{3}(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
}


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def as_number(word: str) -> int | float | str:
    """The number that a program wrote; or else the word."""
    try:
        return int(word) if word.strip().lstrip("+-").isdecimal() else float(word)
    except ValueError:
        return word


def mostly_numbers(cells: Sequence[str]) -> bool:
    """A stray word does not make it a column of text: it is an error on its own line."""
    return 2 * sum(map(is_number, cells)) > len(cells)


def is_amount(cell: str) -> bool:
    """Whether this is a number, perhaps with a currency, a percent sign or another unit."""
    return _AMOUNT.fullmatch(cell) is not None


class Numbers:
    """Collects values that must be finite and not negative, and that share one decimal mark.

    Whether 1,234 is near one or above a thousand is settled by the other values.
    """

    def __init__(self, text: Text, what: str = "weight", separator: str | None = None) -> None:
        self._text, self._what, self._separator = text, what, separator
        self._values = array("d")
        self._marks: dict[str, tuple[int, str]] = {}  # the first proof of each decimal mark
        self._unclear = {".": array("q"), ",": array("q")}
        self._first_unclear: dict[str, tuple[int, str]] = {}

    def extend(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        if not self._extend_plain(cells):
            for cell, line in zip(cells, lines, strict=True):
                self.add(cell, line)

    def _extend_plain(self, cells: Sequence[str]) -> bool:
        joined = "".join(cells)
        if "_" in joined or ("." in joined and "." not in self._marks):
            return False
        try:
            values = np.fromiter(map(float, cells), np.float64, len(cells))
        except ValueError:
            return False
        if plain := bool((np.isfinite(values) & (values >= 0)).all()):
            self._values.frombytes(values.tobytes())
        return plain

    def add(self, cell: str, line: int) -> None:
        try:
            value = float(cell if cell.isdigit() else self._plain(cell, line))
        except ValueError:
            problem = f"{shown(cell)} is not a number" if cell else "is missing"
            raise self._text.error(f"the {self._what} {problem}", line) from None
        if not 0 <= value < math.inf:
            raise self._text.error(
                f"the {self._what} must be finite and not negative, not {shown(cell)}", line
            )
        self._values.append(value)

    def _plain(self, cell: str, line: int) -> str:
        plain = _SPACED.sub("", cell).replace("−", "-")
        if not is_number(plain):
            raise ValueError(cell)
        if _EITHER.fullmatch(plain):
            self._unclear[plain[-4]].append(len(self._values))
            self._first_unclear.setdefault(plain[-4], (line, cell))
            return plain.replace(",", ".")
        for mark, other in (".,", ",."):
            grouped = other in plain and _GROUPED[mark].fullmatch(plain)
            if grouped or (plain.count(mark) == 1 and other not in plain):
                self._marks.setdefault(mark, (line, cell))
                return plain.replace(other, "").replace(mark, ".")
        return plain

    def array(self) -> NDArray[np.float64]:
        values = np.array(self._values, np.float64)
        mark = self._decimal_mark()
        for seen, (line, cell) in self._first_unclear.items():
            if seen != mark:
                at = np.array(self._unclear[seen])
                values[at] = np.round(values[at] * 1000)
                self._text.note(f"read {cell} on line {line} as {values[at[0]]:g}")
        return values

    def _decimal_mark(self) -> str:
        if len(self._marks) == 2:
            (first_line, first), (line, cell) = sorted(self._marks.values())
            raise self._text.error(
                f"{shown(cell)} has another decimal mark than {shown(first)} on line "
                f"{first_line}: use one throughout",
                line,
            )
        if self._marks:
            return next(iter(self._marks))
        if "," in self._first_unclear:
            line, cell = self._first_unclear[","]
            if self._separator != ";":
                raise self._text.error(
                    f"{cell} could be {cell.replace(',', '.')} or {cell.replace(',', '')}: "
                    "write it as one of these",
                    line,
                )
            self._text.note(f"read the comma in {cell} on line {line} as a decimal mark")
            return ","
        if self._first_unclear and self._separator == ";":
            line, cell = self._first_unclear["."]
            self._text.note(f"read the point in {cell} on line {line} as a decimal mark")
        return "."


class Amounts(Numbers):
    """Numbers that may carry a currency, as long as it is the same one."""

    _currency = ""

    def add(self, cell: str, line: int) -> None:
        if cell.endswith("%"):
            raise self._text.error(
                f"the {self._what} {shown(cell)} is a percentage: write the cost itself", line
            )
        money = _MONEY.fullmatch(cell)
        if money and (currency := money[2] + money[4]):
            if self._currency not in ("", currency):
                problem = f"{shown(cell)} is not in {self._currency}, as the costs above it are"
                raise self._text.error(f"{problem}: use one currency", line)
            self._currency, cell = currency, money[1] + money[3]
            if _EITHER.fullmatch(cell):  # prices do not have three decimals
                self._marks.setdefault(",."[cell[-4] == ","], (line, cell))
        super().add(cell, line)
