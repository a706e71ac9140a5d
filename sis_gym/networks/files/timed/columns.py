"""The columns of a record of contacts: what each holds, and how the user names them."""

import re
from collections import Counter
from functools import cached_property
from typing import NamedTuple

from ....support.errors import suggest
from ....support.wording import shown
from ..labels import whole_number
from ..options import ColumnKey, as_column
from ..tables.names import plain
from .names import role_of
from .records import Record
from .times import kind_of


class Column:
    """One column, as the sample shows it. A stray word is left to be refused with its line."""

    def __init__(self, at: int, name: str, cells: list[str]) -> None:
        self.at, self.name, self.cells, self.role = at, name, cells, role_of(name)
        self.counts = Counter(cell.removesuffix(".0") for cell in cells if cell)

    @cached_property
    def kind(self) -> str:
        kinds = Counter(kind_of(cell) for cell in self.cells if cell)
        return max(kinds, key=lambda kind: (kinds[kind], kind != "word"), default="word")

    @cached_property
    def may_hold_nodes(self) -> bool:
        if self.kind != "number":
            return self.kind == "word" and bool(self.counts)
        numbers = (cell for cell in self.counts if kind_of(cell) == "number")
        return all(cell.isdigit() or whole_number(cell) is not None for cell in numbers)

    @cached_property
    def numbers(self) -> list[float]:
        """Good enough to compare, with NaN for what is no plain number."""
        plain_cells = (cell.replace(",", ".") for cell in self.cells)
        return [float(cell if _PLAIN.fullmatch(cell) else "nan") for cell in plain_cells]


_PLAIN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
Group = tuple[Column, ...]  # mostly one; or household and member, or date and time of day


class Timing(NamedTuple):
    """The columns that say when. Each may be empty."""

    start: Group = ()  # or the one time
    end: Group = ()
    length: Group = ()

    @property
    def used(self) -> Group:
        return self.start + self.end + self.length


class Columns(list[Column]):
    def __init__(self, record: Record) -> None:
        self.record, self.text = record, record.text
        names = record.header or [""] * len(record.sample)
        self.extend(map(Column, range(len(names)), names, record.sample))

    def besides(self, used: Group) -> list[Column]:
        return [column for column in self if column not in used]

    def find(self, given: ColumnKey, option: str) -> Group:
        """The column that the user gives by position or by name, or several joined by +."""
        if isinstance(given, int):
            if given >= len(self):
                problem = f"there is no column {given}: {option} counts from 0 to {len(self) - 1}"
                raise self.text.error(problem)
            return (self[given],)
        header = self.record.header
        if "+" in given.strip("+") and given not in header:
            return tuple(c for part in given.split("+") for c in self.find(as_column(part), option))
        alike = [c for c in self if header and plain(c.name) == plain(given)]
        if len(found := [c for c in alike if c.name == given] or alike) == 1:
            return tuple(found)
        if header and not found:
            raise self.text.error(f"{option} names no column {given!r}: {suggest(given, header)}")
        problem = "several columns are named" if found else "there is no header, and so no column"
        raise self.text.error(f"{problem} {given!r}: give {option} by position, counted from 0")

    def spell(self, *groups: Group) -> str:
        """The value of an option that picks these columns: by name, where that is safe."""
        names = [c.name for c in self if re.fullmatch(r"(?!\d+$)[^,+'\"\\\n]{1,60}", c.name)]
        parts = ([c.name if names.count(c.name) == 1 else str(c.at) for c in g] for g in groups)
        return ",".join(map("+".join, parts))

    def spell_times(self, timing: Timing) -> str:
        length = f",+{self.spell(timing.length)}" if timing.length else ""
        return self.spell(*filter(None, (timing.start, timing.end))) + length


def describe(group: Group) -> str:
    return "+".join(shown(c.name) if c.name else str(c.at) for c in group)
