"""Node labels from a file: numbered in order of appearance, and ints only if all of them are."""

import itertools
import re
import unicodedata
from collections import defaultdict
from collections.abc import Hashable, Sequence
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from ...support.wording import counted, shown
from .numbers import is_number
from .text import Text

_SMALL = 50_000  # labels
_HEADINGS = {"source", "target", "from", "label", "name", "total"}
_INTEGER = re.compile(r"0|-?[1-9]\d{0,39}", re.ASCII)
_CODE = re.compile(r"[^\W\d]*\d\w*")
_PADDED = re.compile(r"0+[1-9]\d*")
_INTEGERS = re.compile(rf"(?:(?:{_INTEGER.pattern})(?:\0|\Z))*+(?<!\0)", re.ASCII)
# How numpy, pandas and R write whole numbers: 1.000e+00, 1.0 and 1e+05.
_FLOAT = re.compile(r"-?(?:0|[1-9]\d{0,14})(?:\.0+|(?:\.\d{1,20})?e\+(?:0\d|1[0-4]))", re.ASCII)


class Labels:
    """Gives each distinct label its position."""

    def __init__(self) -> None:
        self.positions: dict[str, int] = defaultdict(itertools.count().__next__)
        self._guesses = np.zeros(0, np.int32)  # a position for each hash, often the right one
        self._names = np.empty(0, object)  # by position, where a guess leads

    def __len__(self) -> int:
        return len(self.positions)

    def number(self, cells: Sequence[str]) -> NDArray[np.int32]:
        """The position of each cell's label."""
        if len(self.positions) < _SMALL:
            return self._look_up(cells)
        # A large dict waits for memory at every look-up. Arrays fetch a whole batch at once, so
        # they are asked first, and the dict only where the label they lead to is another one.
        if len(self._names) < len(self.positions) + len(cells):
            self._grow(3 * (len(self.positions) + len(cells)))
        names = np.fromiter(cells, object, len(cells))
        slots = np.fromiter(map(hash, cells), np.int64, len(cells)) % len(self._guesses)
        found = self._guesses[slots]
        wrong = np.flatnonzero(self._names[found] != names)
        found[wrong] = self._guesses[slots[wrong]] = self._look_up(names[wrong].tolist())
        self._names[found[wrong]] = names[wrong]
        return found

    def _look_up(self, cells: Sequence[str]) -> NDArray[np.int32]:
        return np.fromiter(map(self.positions.__getitem__, cells), np.int32, len(cells))

    def _grow(self, size: int) -> None:
        count = len(self.positions)
        self._names, self._guesses = np.empty(size, object), np.zeros(8 * size, np.int32)
        self._names[:count] = np.fromiter(self.positions, object, count)
        hashes = np.fromiter(map(hash, self.positions), np.int64, count)
        self._guesses[hashes % len(self._guesses)] = np.arange(count)

    def take(self) -> list[str]:
        """The labels in order, which frees the room that numbering them took."""
        names = list(self.positions)
        self.positions.clear()
        self._grow(0)
        return names


def final_labels(
    text: Text, names: list[str], ends: NDArray[np.int32]
) -> tuple[Sequence[Hashable], NDArray[np.int32]]:
    """The labels with their spellings merged, and `ends` renumbered to match."""
    labels: Sequence[Hashable] = typed(names)
    if labels is not names:
        return labels, ends
    if numbers := _whole_numbers(names):
        example = next(name for name in names if not _INTEGER.fullmatch(name))
        text.note(f"read labels such as {example} as whole numbers", routine=True)
        return _merged(numbers, ends)
    _refuse_split_tuples(text, names[:1000])
    _refuse_lost_zeros(text, names, ends)
    _note_oddities(text, names)
    if all(map(str.isascii, names)):
        return names, ends
    return _merged([composed(name) for name in names], ends)


def typed(names: Sequence[str]) -> Sequence[Hashable]:
    """Ints, if every name is an int as Python prints it; else the names, so that 007 is not 7."""
    joined = "\0".join(names) if names and _INTEGER.fullmatch(names[0]) else "?"
    whole = _INTEGERS.fullmatch(joined) and joined.count("\0") < len(names)
    return list(map(int, names)) if whole else names


def composed(name: str) -> str:
    """One spelling for an accented letter, which macOS and Windows store differently."""
    return unicodedata.normalize("NFC", name)


def whole_number(name: str) -> int | None:
    if _INTEGER.fullmatch(name):
        return int(name)
    if _FLOAT.fullmatch(name) and (value := Decimal(name)) == int(value):
        return int(value)
    return None


def fractional(cells: Sequence[str]) -> bool:
    """Whether these are numbers with fractions among them, and so hardly labels."""
    if not all(map(is_number, cells)):
        return False
    return any(not cell.isalnum() and whole_number(cell) is None for cell in cells)


def _whole_numbers(names: list[str]) -> list[int]:
    numbers = []
    for name in names:
        if (number := whole_number(name)) is None:
            return []
        numbers.append(number)
    return numbers


def _merged(
    labels: Sequence[Hashable], ends: NDArray[np.int32]
) -> tuple[list[Hashable], NDArray[np.int32]]:
    kept: dict[Hashable, int] = {}
    positions = np.array([kept.setdefault(label, len(kept)) for label in labels], np.int32)
    return list(kept), positions[ends]


def _refuse_split_tuples(text: Text, names: list[str]) -> None:
    opened = [name for name in names if name[0] in "([" and not re.search(r"[)\]]", name)]
    if 5 * len(opened) >= len(names) and any(")" in name or "]" in name for name in names):
        raise text.error(
            f"the label {shown(opened[0])} opens a bracket that it does not close: remove the "
            "brackets around edges, or put labels that hold the separator in quotes",
            text.line_at(max(0, text.data.find(opened[0].encode()))),
        )


def _refuse_lost_zeros(text: Text, names: list[str], ends: NDArray[np.int32]) -> None:
    """A spreadsheet turns the code 07003 into 7003. Two labels that an edge joins may be meant."""
    padded = {name.lstrip("0"): i for i, name in enumerate(names) if _PADDED.fullmatch(name)}
    plain = (name.removesuffix(".0") for name in names if padded)
    twins = {i: padded[name] for i, name in enumerate(plain) if name in padded}
    if twins and 2 * sum(map(is_number, names)) > max(4, len(names)):
        i, j = next(iter(twins.items()))
        one_column = not np.isin(ends, list(padded.values())).any(axis=0).all()
        if one_column or twins.keys() - {i} or not np.isin(ends, (i, j)).all(axis=1).any():
            both = f"{names[j]} and {names[i]} differ only in leading zeros"
            raise text.error(f"{both}: write them alike, or add a letter if they are two nodes")


def _note_oddities(text: Text, names: list[str]) -> None:
    """Stray headings and misspellings show up among the labels. A code such as 12b is neither."""
    others = itertools.filterfalse(str.isdigit, names)
    words = [name for name in others if name[0] != "-" or not name[1:].isdigit()]
    if fractional(words):
        text.note(f"numbers such as {words[0]} became labels (set columns or format if wrong)")
    elif 0 < len(words) <= len(names) / 2 and not any(map(_CODE.fullmatch, words)):
        more = f" and {counted(len(words) - 1, 'other')}" if words[1:] else ""
        text.note(f"the labels are numbers except {shown(words[0])}{more}, which became nodes too")
    elif len(words) < _SMALL:  # few enough to have been typed
        seen: dict[str, str] = {}
        for word in map(composed, words):
            key = " ".join(unicodedata.normalize("NFKC", word).casefold().strip(".,;:'").split())
            if key in _HEADINGS:
                return text.note(f"{shown(word)} became a node, though it looks like a heading")
            if seen.setdefault(key, word) != word:
                return text.note(f"kept {shown(seen[key])} and {shown(word)} as different nodes")
