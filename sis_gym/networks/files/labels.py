"""Node labels from a file: numbered in order of appearance, and ints only if all of them are."""

import itertools
import re
import unicodedata
from collections import defaultdict
from collections.abc import Hashable, Sequence
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from ..wording import counted, shown
from .text import Text

_INTEGER = re.compile(r"0|-?[1-9]\d{0,39}", re.ASCII)
# How numpy, pandas and R write whole numbers: 1.000e+00, 1.0 and 1e+05.
_FLOAT = re.compile(r"-?(?:0|[1-9]\d{0,14})(?:\.0+|(?:\.\d{1,20})?e\+(?:0\d|1[0-4]))", re.ASCII)


class Labels:
    """Gives each distinct label its position."""

    def __init__(self) -> None:
        self.positions: dict[str, int] = defaultdict(itertools.count().__next__)

    def __len__(self) -> int:
        return len(self.positions)

    def number(self, cells: Sequence[str]) -> NDArray[np.int32]:
        return np.fromiter(map(self.positions.__getitem__, cells), np.int32, len(cells))

    def finish(self, text: Text, ends: NDArray[np.int32]) -> Sequence[Hashable]:
        """The labels. Spellings of one label are merged, and `ends` is renumbered to match."""
        names = list(self.positions)
        self.positions.clear()
        labels: Sequence[Hashable] = typed(names)
        if labels is not names:
            return labels
        if numbers := _whole_numbers(names):
            example = next(name for name in names if not _INTEGER.fullmatch(name))
            text.note(f"read labels such as {example} as whole numbers")
            return _merged(numbers, ends)
        _note_oddities(text, names)
        if all(map(str.isascii, names)):
            return names
        return _merged([composed(name) for name in names], ends)


def typed(names: Sequence[str]) -> Sequence[Hashable]:
    """Ints, if every name is an int as Python prints it; else the names, so that 007 is not 7."""
    return list(map(int, names)) if all(map(_INTEGER.fullmatch, names)) else names


def composed(name: str) -> str:
    """One spelling for an accented letter, which macOS and Windows store differently."""
    return unicodedata.normalize("NFC", name)


def whole_number(name: str) -> int | None:
    if _INTEGER.fullmatch(name):
        return int(name)
    if _FLOAT.fullmatch(name) and (value := Decimal(name)) == int(value):
        return int(value)
    return None


def _whole_numbers(names: list[str]) -> list[int]:
    numbers = []
    for name in names:
        if (number := whole_number(name)) is None:
            return []
        numbers.append(number)
    return numbers


def _merged(labels: Sequence[Hashable], ends: NDArray[np.int32]) -> list[Hashable]:
    kept: dict[Hashable, int] = {}
    ends[:] = np.array([kept.setdefault(label, len(kept)) for label in labels], np.int32)[ends]
    return list(kept)


def _note_oddities(text: Text, names: list[str]) -> None:
    # A footer, a second header or a missing value shows up as a word among numbers.
    words = [name for name in names if not name.isdigit()]
    if words and len(words) <= len(names) / 2:
        text.note(
            f"most labels are numbers, but {counted(len(words), 'label')} such as "
            f"{shown(words[0])} became nodes too"
            if len(words) > 1
            else f"the labels are numbers except {shown(words[0])}, which became a node too"
        )
    if not all(map(str.islower, words)):
        known = set(words)
        for word in words:
            for twin in (word.lower(), word.upper()):
                if twin != word and twin in known:
                    return text.note(f"kept {shown(word)} and {shown(twin)} as different nodes")
