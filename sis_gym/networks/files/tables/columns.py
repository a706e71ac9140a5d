"""A table's columns: what each holds, how two of them relate, and how the user picks them."""

import math
import re
from collections import Counter
from collections.abc import Sequence

from ....support.errors import suggest
from ....support.wording import shown
from ..labels import fractional
from ..numbers import is_number
from ..options import as_column
from ..placeholders import PLACEHOLDERS
from .names import is_infector, is_measure, is_time, plain, twins, words
from .table import Table, TableRow, usual_width

MISSPELT = 0.02  # the share of rows in which a node's name may differ from its usual one
_MOMENT = re.compile(r"\d{1,4}([-/.])(?:\d\d?|[A-Za-z]{3})\1\d{1,4}(?:[ T]\d.*)?|\d\d?:\d\d.*")
_UNIX_TIME = re.compile(r"(?:[6-9]\d{8}|[12]\d{9})(?:\d{3})?")  # in seconds or milliseconds


class Column:
    """One column, as the surveyed rows show it. `stem` is what its name shares with a twin."""

    def __init__(self, at: int, name: str, rows: Sequence[TableRow], stem: str | None) -> None:
        self.at, self.name, self.cells = at, name, [row.at(at) for row in rows]
        # pandas writes 7.0 in a column that has gaps.
        self.labels = labels = {c.removesuffix(".0") for c in set(self.cells) - PLACEHOLDERS if c}
        self.is_key = len(labels) == len(rows)
        self.numeric = all(map(is_number, labels))
        self.fractional = self.numeric and fractional(list(labels))
        self.signed = any(label.startswith("-") for label in labels)
        self.dates = dates = bool(labels) and all(map(_MOMENT.fullmatch, labels))
        self.timed = dates or (bool(labels) and all(map(_UNIX_TIME.fullmatch, labels)))
        measured = any(map(is_measure, [stem or "", *words(name)])) and not is_infector(name)
        self.measured = measured or dates or is_time(name if stem is None else stem)
        filled = bool(labels) if name else any(self.cells)
        self.nodes = filled and not (self.measured or self.fractional)  # it could hold them

    def rises(self) -> bool:
        """Whether the column holds numbers in order, as the times of a contact list."""
        cells = list(map(_size, self.cells))
        return self.numeric and len(self.labels) > 1 and cells == sorted(cells)


Group = tuple[Column, ...]  # the columns that together name a node; mostly one
Pair = tuple[Column, Column]


def shared(a: Column, b: Column) -> float:
    """The share of labels that both have. Words count for more, as they seldom coincide."""
    left, right = a.labels, b.labels
    among = len(left | right) if a.numeric or b.numeric else min(len(left), len(right))
    return len(left & right) / (2 + among)


def loops(a: Column, b: Column) -> float:
    """The share of rows with one label in both. Below 1% it counts as none."""
    share = sum(x == y in a.labels for x, y in zip(a.cells, b.cells, strict=True)) / len(a.cells)
    return share if share > 0.01 else 0


def ordered(a: Column, b: Column) -> bool:
    """Whether each row has the smaller number first."""
    rows = zip(a.cells, b.cells, strict=True)
    return a.numeric and b.numeric and all(_size(x) <= _size(y) for x, y in rows if y)


def _size(number: str) -> tuple[int, str]:
    return len(number.partition(".")[0]), number


def is_span(a: Column, b: Column) -> bool:
    """Numbers under from and to may be days or years, if they never run backwards."""
    return plain(b.name) == "to" and ordered(a, b)


def tick(a: Column, b: Column) -> bool:
    """Whether these are starts and ends on a clock: Unix times, or steps such as 20 seconds."""
    numbers = [int(label) for label in a.labels | b.labels if label.isdecimal() and not label[18:]]
    steps = len(numbers) > 3 and math.gcd(*(number - numbers[0] for number in numbers)) > 4
    return ordered(a, b) and (steps or (a.timed and b.timed))


def follows(pair: Pair, cause: Pair, slack: float = 0) -> bool:
    """Whether a label in `cause`, on either side, always comes with the same one in `pair`."""
    sides = zip(cause[0].cells + cause[1].cells, pair[0].cells + pair[1].cells, strict=True)
    links = Counter(link for link in sides if all(link) and PLACEHOLDERS.isdisjoint(link))
    usual = {link[0]: n for link, n in reversed(links.most_common())}  # with its commonest partner
    repeats, exceptions = sum(usual.values()) - len(usual), links.total() - sum(usual.values())
    return set(pair).isdisjoint(cause) and repeats > 0 and exceptions <= slack * repeats


def describe(*groups: Group) -> str:
    *names, last = ("+".join(shown(c.name) if c.name else str(c.at) for c in g) for g in groups)
    return f"columns {', '.join(names)} and {last}" if names else f"column {last}"


class Columns(list[Column]):
    """The first 50, which is as far as the search for nodes and weights goes."""

    def __init__(self, table: Table, header: list[str]) -> None:
        self.table, self.text, self.header = table, table.text, header
        self.width = max(len(header) or usual_width(table.sample), 2)
        self._rows, found = table.survey() if self.width > 2 else table.sample, list(twins(header))
        self._stems = {at: stem for *pair, stem in found for at in pair}
        self.extend(map(self._column, range(min(self.width, 50))))
        if self.width > 2 and header[:1] in ([""], ["Unnamed: 0"], ["index"]):  # pandas' and R's
            self[0].nodes = header[0] == "index" and self[0].cells[:2] != ["0", "1"]
        self.twins = {(self[min(i, j)], self[max(i, j)]): stem for i, j, stem in found}

    def _column(self, at: int) -> Column:
        return Column(at, "".join(self.header[at : at + 1]), self._rows, self._stems.get(at))

    def spell(self, *groups: Group) -> str:
        """The value of an option that picks these columns: by name, where that is safe."""
        names = [c.name for c in self if re.fullmatch(r"(?!\d+$)[^,+'\"\\\n]{1,60}", c.name)]
        parts = ([c.name if names.count(c.name) == 1 else str(c.at) for c in g] for g in groups)
        return ",".join(map("+".join, parts))

    def find(self, given: int | str, option: str) -> Group:
        """The column that the user gives by position or by name, or several joined by +."""
        if isinstance(given, int):
            if given >= max(self.width, *(len(row.cells) for row in self._rows)):
                problem = f"there is no column {given}: {option} counts from 0 to {self.width - 1}"
                raise self.text.error(problem, self.table.sample[0].line)
            return (self[given] if given < len(self) else self._column(given),)
        if "+" in given.strip("+") and given not in self.header and option == "columns":
            return tuple(c for part in given.split("+") for c in self.find(as_column(part), option))
        alike = [i for i, name in enumerate(self.header) if plain(name) == plain(given)]
        if len(found := [i for i in alike if self.header[i] == given] or alike) == 1:
            return self.find(found[0], option)
        if self.header and not found:
            raise self.text.error(f"there is no column {given!r}: {suggest(given, self.header)}")
        problem = "several columns are named" if found else "found no header that has"
        raise self.text.error(f"{problem} {given!r}: give {option} by position, counted from 0")
