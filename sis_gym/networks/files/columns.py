"""Which columns of a table hold an edge's ends, its time and its weight."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from ...support.errors import suggest
from ...support.wording import shown
from .header import column, counts_up, usual_width
from .labels import fractional
from .names import edge_ends, id_pair, is_index, is_time, is_weight, likely_ends, plain
from .numbers import is_number, mostly_numbers
from .options import Column, Options, as_column
from .table import Row, Table

_ARROW = re.compile(r"<?[-=]{1,3}>?|[→↔]")
_UNIX_TIME = re.compile(r"(?:[6-9]\d{8}|[12]\d{9})(?:\d{3})?")  # in seconds or milliseconds
_MOMENT = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{1,4}(?:[ T]\d.*)?|\d\d?:\d\d.*")


@dataclass
class Columns:
    header: list[str] | None
    width: int
    ends: tuple[int, int] = (0, 1)
    time: int | None = None
    weight: int | None = None
    contacts: bool = False  # each row is one contact, so repeats are no surprise

    def describe(self, *positions: int) -> str:
        header = self.header or []
        names = [shown(header[i]) if i < len(header) and header[i] else str(i) for i in positions]
        return f"column{'s' * (len(names) > 1)} {' and '.join(names)}"


def choose_columns(
    table: Table, header: list[str] | None, options: Options, contacts: bool | None
) -> Columns:
    """`contacts` is None if the user did not say whether this is an edge list or a contact list."""
    width = len(header) if header else usual_width(table.sample)
    chosen = Columns(header, max(width, 2))
    if header and width < 2:
        raise table.text.error("an edge list needs two columns", table.sample[0].line)
    named = header and (edge_ends(header) or likely_ends(header))
    if options.columns:
        tail, head = (_find(table, chosen, given, "columns") for given in options.columns)
        if tail == head:
            raise table.text.error("columns names one column twice: give an edge's two ends")
        chosen.ends = tail, head
    elif named:
        chosen.ends = named
    elif not table.has_attributes:
        _guess_ends(table, chosen, contacts)
    chosen.time = _time_column(table, chosen, contacts)
    chosen.contacts = chosen.time is not None if contacts is None else contacts
    chosen.weight = _weight_column(table, chosen, options.weight)
    return chosen


def _find(table: Table, chosen: Columns, given: Column, option: str) -> int:
    line, header = table.sample[0].line, chosen.header
    if isinstance(given, int):
        if given >= chosen.width:
            raise table.text.error(
                f"there is no column {given}: {option} counts from 0 to {chosen.width - 1}", line
            )
        return given
    if header is None:
        first = shown(" ".join(table.sample[0].cells))
        raise table.text.error(
            f"found no header that has {given!r} (the first row is {first}): "
            f"give {option} by position, counted from 0",
            line,
        )
    matches = [i for i, name in enumerate(header) if name == given]
    matches = matches or [i for i, name in enumerate(header) if plain(name) == plain(given)]
    if len(matches) > 1:
        raise table.text.error(f"several columns are named {given!r}: give {option} by position")
    if not matches:
        raise table.text.error(f"there is no column {given!r}: {suggest(given, header)}")
    return matches[0]


def _guess_ends(table: Table, chosen: Columns, contacts: bool | None) -> None:
    rows, first = table.sample, 0
    if chosen.width == 2:
        return
    while first + 2 < chosen.width and _holds_no_nodes(rows, chosen.header, first):
        first += 1
    if first == 0 and (contacts or (contacts is None and _second_pair_fits(rows))):
        first = 1
    chosen.ends = (0, 2) if first == 0 and _joins(table) else (first, first + 1)
    chosen.ends = id_pair(chosen.header or []) or chosen.ends
    as_told = contacts is not None and not chosen.header and chosen.ends[1] == 1 + contacts
    if not as_told and not (chosen.width == 3 and first == 0 and fractional(column(rows, 2))):
        counting = "" if chosen.header else ", counted from 0"
        table.text.note(
            f"took the nodes from {chosen.describe(*chosen.ends)} of {chosen.width}{counting} "
            "(set columns to choose others)"
        )


def _joins(table: Table) -> bool:
    """Whether the second column is an arrow or a verb between the nodes, as in 'a -> b'."""
    left, middle, right = (column(table.sample, i) for i in range(3))
    if table.text.suffix == ".sif" or all(map(_ARROW.fullmatch, middle)):
        return True
    verb = len(set(middle)) == 1 and not any(map(is_number, middle[:1] + right))
    return verb and bool(set(left) & set(right))


def _holds_no_nodes(rows: Sequence[Row], header: list[str] | None, position: int) -> bool:
    cells = column(rows, position)
    if header and is_time(header[position]):
        return True
    if header and position == 0 and is_index(header[0]) and (not header[0] or counts_up(cells)):
        return True
    return all(map(_MOMENT.fullmatch, cells)) or fractional(cells)


def _second_pair_fits(rows: Sequence[Row]) -> bool:
    """Whether the rows are 'time node node' and not 'node node weight'."""
    triples = [cells[:3] for _, cells in rows if len(cells) > 2]
    if len(triples) < len(rows):
        return False
    first, second, third = zip(*triples, strict=True)
    if not all(map(is_number, first)) or fractional(third):
        return False
    words = [not all(map(is_number, cells)) for cells in (second, third)]
    if words[0] != words[1]:
        return False
    if all(words) or _mean_length(first) > _mean_length(second) + 3:  # seconds since 1970
        return True
    loops = [sum(row[i] == row[i + 1] for row in triples) for i in (0, 1)]
    if loops[1] > loops[0]:
        return False
    # The two ends of edges are drawn from one set of nodes.
    before, after = _overlap(first, second), _overlap(second, third)
    in_order = [(len(cell), cell) for cell in first] == sorted((len(cell), cell) for cell in first)
    if in_order and loops[0] > loops[1] == 0:
        return after > 0.8 * before
    return after > max(0.05, before if in_order and len(rows) > 9 else 2 * before)


def _mean_length(cells: Sequence[str]) -> float:
    return sum(map(len, cells)) / len(cells)


def _overlap(left: Sequence[str], right: Sequence[str]) -> float:
    return len(set(left) & set(right)) / len({*left, *right})


def _time_column(table: Table, chosen: Columns, contacts: bool | None) -> int | None:
    if contacts is False:
        return None
    others = [i for i in range(chosen.width) if i not in chosen.ends]
    if chosen.header:
        named = [i for i in others if i < len(chosen.header) and is_time(chosen.header[i])]
        return named[0] if named else None
    before = [i for i in others if i < min(chosen.ends)]
    if before and (contacts or not counts_up(column(table.sample, before[-1]))):
        return before[-1]
    if others and not before and (cells := column(table.sample, others[0])):
        is_moment = all(_UNIX_TIME.fullmatch(cell) or _MOMENT.fullmatch(cell) for cell in cells)
        return others[0] if is_moment else None
    return None


def _weight_column(table: Table, chosen: Columns, weight: bool | str) -> int | None:
    if table.has_attributes:
        if not weight and any(cells[-1] != "{}" for _, cells in table.sample):
            table.text.note("ignored the edge attributes (set weight to use one)")
        return chosen.width - 1 if weight else None
    if isinstance(weight, str) and (chosen.header or weight != "weight"):
        position = _find(table, chosen, as_column(weight), "weight")
        if position in chosen.ends:
            raise table.text.error(f"weight names {chosen.describe(position)}, which holds nodes")
        return position
    named = [i for i, name in enumerate(chosen.header or []) if is_weight(name)]
    named = [i for i in named if i not in chosen.ends]
    numeric = [] if chosen.contacts else _numeric_columns(table, chosen)
    if not weight:
        for position in (named or numeric)[:1]:
            _note_ignored(table, chosen, position, surely_weights=bool(named))
        return None
    if named or chosen.contacts:
        return named[0] if named else None
    if not numeric or (chosen.header and len(numeric) > 1):
        found = f"{chosen.describe(*numeric)} could be it" if numeric else "found no such column"
        raise table.text.error(f"weight needs a column, and {found}: name it, or leave weight out")
    if chosen.header or chosen.width > 3:
        table.text.note(f"took the weights from {chosen.describe(numeric[0])}")
    return numeric[0]


def _numeric_columns(table: Table, chosen: Columns) -> list[int]:
    free = [i for i in range(min(chosen.width, 100)) if i not in chosen.ends]
    if header := chosen.header:
        free = [i for i in free if not (is_index(header[i]) or is_time(header[i]))]
    else:
        free = [i for i in free if i > max(chosen.ends)]
    return [i for i in free if mostly_numbers(column(table.sample, i))]


def _note_ignored(table: Table, chosen: Columns, position: int, surely_weights: bool) -> None:
    cells = column(table.sample, position)
    if any(is_number(cell) and not cell.strip("0.,") for cell in cells):
        table.text.note(
            f"rows with 0 in {chosen.describe(position)} count as edges (set weight to drop them)"
        )
    elif (surely_weights or not chosen.header) and set(cells) - {"1", "1.0"}:
        table.text.note(f"ignored {chosen.describe(position)} (set weight to use it as weights)")
