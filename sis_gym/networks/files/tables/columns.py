"""A table's columns: their names, what kind of cells they hold, and how the user picks them."""

import re
from collections import Counter
from functools import cache

from ....support.errors import suggest
from ....support.wording import shown
from ..labels import fractional
from ..numbers import is_number
from ..options import Column, as_column
from ..placeholders import PLACEHOLDERS
from .names import TIME, is_attribute, means, plain, twins
from .table import Table, column, usual_width

Group = tuple[int, ...]  # the columns that together name a node; mostly one
Pair = tuple[int, int]

_MOMENT = re.compile(r"\d{1,4}([-/.])(?:\d\d?|[A-Za-z]{3})\1\d{1,4}(?:[ T]\d.*)?|\d\d?:\d\d.*")
_UNIX_TIME = re.compile(r"(?:[6-9]\d{8}|[12]\d{9})(?:\d{3})?")  # in seconds or milliseconds


class Columns:
    def __init__(self, table: Table, header: list[str] | None) -> None:
        self.table, self.header = table, header or []
        self.width = max(len(self.header) or usual_width(table.sample), 2)
        self.positions = range(min(self.width, 50))  # those that are looked at
        self.rows = table.survey() if self.width > 2 else table.sample
        self.twins = {(min(i, j), max(i, j)): stem for i, j, stem, _ in twins(self.header)}
        self.labels, self.kind = cache(self._labels), cache(self._kind)

    def name(self, i: int) -> str:
        return self.header[i] if i < len(self.header) else ""

    def _labels(self, i: int) -> set[str]:
        """The distinct cells that say something. pandas writes 7.0 in a column that has gaps."""
        return {cell.removesuffix(".0") for cell in set(column(self.rows, i)) - PLACEHOLDERS}

    def _kind(self, i: int) -> str:
        """empty, date, attribute (by its name), fraction, number or word."""
        labels = list(self.labels(i))
        stems = [stem for pair, stem in self.twins.items() if i in pair]
        if not labels:
            return "empty" if self.header or not column(self.rows, i) else "word"
        if all(map(_MOMENT.fullmatch, labels)):
            return "date"
        timed = any(means(TIME, name) for name in stems or [self.name(i)])
        numbers_rows = i == 0 and self.width > 2 and self.header[:1] == [""]
        if timed or numbers_rows or any(map(is_attribute, (self.name(i), *stems))):
            return "attribute"
        return (
            "fraction"
            if fractional(labels)
            else "number"
            if all(map(is_number, labels))
            else "word"
        )

    def could_be_nodes(self, *positions: int) -> bool:
        return all(self.kind(i) in ("word", "number") for i in positions)

    def holds_times(self, i: int) -> bool:
        unix = bool(self.labels(i)) and all(map(_UNIX_TIME.fullmatch, self.labels(i)))
        return unix or self.kind(i) == "date"

    def rises(self, i: int) -> bool:
        """Whether the column holds numbers in order, as the times of a contact list."""
        cells = [(len(cell), cell) for cell in column(self.table.sample, i)]
        return self.kind(i) != "word" and len(self.labels(i)) > 2 and cells == sorted(cells)

    def shared(self, a: int, b: int) -> float:
        """The share of labels that both have. Words count for more, as they seldom coincide."""
        left, right = self.labels(a), self.labels(b)
        if len(left) > 2 and left == right and all(row.at(a) == row.at(b) for row in self.rows):
            return 0  # a copy, as the Label of Gephi's table of nodes is of its Id
        words = self.kind(a) == self.kind(b) == "word"
        return len(left & right) / (
            2 + (min(len(left), len(right)) if words else len(left | right))
        )

    def has_loops(self, a: int, b: int) -> bool:
        return any(row.at(a) == row.at(b) in self.labels(a) for row in self.rows)

    def follows(self, pair: Pair, cause: Pair, slack: float = 0) -> bool:
        """Whether a label in `cause`, on either side, always comes with the same one in `pair`."""
        if set(pair) & set(cause):
            return False
        sides = zip(cause, pair, strict=True)
        links = Counter((row.at(i), row.at(j)) for i, j in sides for row in self.rows)
        known = [(k[0], n) for k, n in links.most_common() if all(k) and PLACEHOLDERS.isdisjoint(k)]
        usual = dict(reversed(known))  # how often each label comes with its commonest partner
        repeats, rows = sum(usual.values()) - len(usual), sum(n for _, n in known)
        return repeats > 0 and rows - sum(usual.values()) <= slack * repeats

    def describe(self, *groups: Group) -> str:
        names = [
            "+".join(shown(self.name(i)) if self.name(i) else str(i) for i in g) for g in groups
        ]
        listed = " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))
        return f"column{'s' * (len(names) > 1)} {listed}"

    def spell(self, *groups: Group) -> str:
        """The value of an option that picks these columns: by name, if that is safe."""
        names = {i: self.name(i) for group in groups for i in group}
        safe = all(re.fullmatch(r"(?!\d+$)[^,+'\"\\\n]{1,60}", name) for name in names.values())
        safe = safe and all(self.header.count(name) == 1 for name in names.values())
        return repr(",".join("+".join(names[i] if safe else str(i) for i in g) for g in groups))

    def find(self, given: Column, option: str) -> Group:
        text, first = self.table.text, self.table.sample[0]
        if isinstance(given, int):
            if given >= max(self.width, *(len(row.cells) for row in self.rows)):
                problem = f"there is no column {given}: {option} counts from 0 to {self.width - 1}"
                raise text.error(problem, first.line)
            return (given,)
        if "+" in given.strip("+") and given not in self.header and option == "columns":
            return tuple(i for part in given.split("+") for i in self.find(as_column(part), option))
        if not self.header:
            raise text.error(
                f"found no header that has {given!r} (the first row is "
                f"{shown(' '.join(first.cells))}): give {option} by position, counted from 0",
                first.line,
            )
        matches = [i for i, name in enumerate(self.header) if name == given]
        matches = matches or [
            i for i, name in enumerate(self.header) if plain(name) == plain(given)
        ]
        if len(matches) > 1:
            raise text.error(f"several columns are named {given!r}: give {option} by position")
        if not matches:
            raise text.error(f"there is no column {given!r}: {suggest(given, self.header)}")
        return (matches[0],)
