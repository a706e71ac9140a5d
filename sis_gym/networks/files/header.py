"""Where a table's titles and header end and its data begin."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence

from ...support.wording import shown
from .names import edge_ends, likely_ends, plain
from .numbers import is_number, mostly_numbers
from .options import Options, as_column
from .table import Row, Table

MOST_TITLES = 12


def usual_width(rows: Sequence[Row]) -> int:
    """The commonest number of cells; of equals, the one found lowest down."""
    return Counter(len(row.cells) for row in reversed(rows)).most_common(1)[0][0]


def column(rows: Sequence[Row], position: int) -> list[str]:
    """The cells at `position` that are not empty."""
    return [cells[position] for _, cells in rows if position < len(cells) and cells[position]]


def counts_up(cells: Sequence[str]) -> bool:
    """Whether these are row numbers, from 0 or from 1."""
    return any(list(cells) == [str(i + start) for i in range(len(cells))] for start in (0, 1))


def named_header(table: Table, options: Options) -> int | None:
    """The index of a row that is surely the header, by its names or by those the user gave."""
    wanted = {plain(name) for name in options.columns or () if isinstance(name, str)}
    rows = table.sample
    for i, (_, cells) in enumerate(rows[:MOST_TITLES]):
        if wanted <= set(map(plain, cells[:1000])) if wanted else edge_ends(cells):
            below = len(rows[i + 1].cells) if i + 1 < len(rows) else len(cells)
            is_prose = table.separator is None and len(cells) > below
            if not is_prose and (i == 0 or not _is_data(rows[0], rows[i + 1 :])):
                return i
    return None


def _is_data(row: Row, below: Sequence[Row]) -> bool:
    if not below or len(row.cells) != usual_width(below):
        return False
    return _numeric(row) or any(cell in other.cells for other in below for cell in row.cells[:2])


def count_titles(table: Table) -> int:
    """How many rows at the top belong neither to the data nor to its header."""
    rows = table.sample
    worded = next((i for i, row in enumerate(rows) if _numeric(row)), 0)
    if 0 < worded <= min(MOST_TITLES, len(rows) - worded) and all(map(_numeric, rows[worded:])):
        last = rows[worded - 1]
        heads = _could_head(last, rows[worded:])
        spoilt_data = heads and any(map(is_number, last.cells))
        if not spoilt_data and not any(likely_ends(row.cells) for row in rows[: worded - heads]):
            return worded - heads
    for i, row in enumerate(rows[: min(MOST_TITLES, len(rows) - 1)]):
        if not _is_title(row, rows[i + 1 :]):
            return i
    return min(MOST_TITLES, len(rows) - 1)


def _numeric(row: Row) -> bool:
    return all(map(is_number, row.cells[:2]))


def _could_head(row: Row, below: Sequence[Row]) -> bool:
    width = usual_width(below)
    return len(row.cells) in (width, max(len(r.cells) for r in below)) or _lacks_corner(row, below)


def _lacks_corner(row: Row, below: Sequence[Row]) -> bool:
    """R's write.table leaves the column of row names out of the header."""
    names = column(below, 0)
    shorter = 2 <= len(row.cells) == usual_width(below) - 1
    return shorter and len(set(names)) == len(names) and all(map(str.isdigit, names))


def _is_title(row: Row, below: Sequence[Row]) -> bool:
    filled = [cell for cell in row.cells if cell]
    if all(map(is_number, filled)) or (len(filled) > 1 and _could_head(row, below)):
        return False
    if len(filled) == 1 == usual_width(below) and all(len(r.cells) == 1 for r in below):
        return False
    words = {cell for cell in filled if not is_number(cell)}
    # The next two rows may be titles too, which share words with this one.
    return not any(words.intersection(other.cells) for other in below[2:] or below)


def take_header(table: Table, options: Options) -> list[str] | None:
    """Skip the titles and the header of an edge list, and return the header if there is one."""
    named = named_header(table, options)
    table.skip_titles(count_titles(table) if named is None else named)
    first, below = table.sample[0], table.sample[1:]
    if named is None and not _is_header(table, options):
        return _commented_header(table, options)
    table.skip(1)
    return ["", *first.cells] if _lacks_corner(first, below) else first.cells


def _commented_header(table: Table, options: Options) -> list[str] | None:
    given = [*(options.columns or ()), options.weight]
    wanted = {plain(name) for name in given if isinstance(name, str)}
    for comment in table.comments[-1:]:
        cells = [cell.strip() for cell in comment.lstrip("#% ").split(table.separator)]
        named = edge_ends(cells) or likely_ends(cells) or wanted & set(map(plain, cells))
        if named and len(cells) == usual_width(table.sample) and not any(map(is_number, cells)):
            return cells
    return None


def _is_header(table: Table, options: Options) -> bool:
    (line, cells), below = table.sample[0], table.sample[1:]
    if not below:
        if likely_ends(cells) and len(cells[0]) > 2:
            table.text.note(f"read line {line} as the only edge, though it looks like a header")
        return False
    if (not cells[0] and len(cells) > 2) or _lacks_corner(table.sample[0], below):
        return not all(map(is_number, cells)) or counts_up(column(below, 0))
    if isinstance(options.weight, str) and plain(options.weight) in map(plain, cells):
        return isinstance(as_column(options.weight), str)
    if cells[:2] == ["0", "1"] and not any(map(is_number, column(below, 0) + column(below, 1))):
        return True  # the column names of a data frame that was given none
    if any(map(is_number, cells)):
        return False
    given = [c for c in options.columns or () if isinstance(c, int) and c < len(cells)]
    ends = given or likely_ends(cells) or range(min(2, len(cells)))
    if _recurs(table, {cells[i] for i in ends}, ends):
        return False
    start = shown((table.separator or " ").join(cells))
    if any(_heads_numbers(cell, column(below, i)) for i, cell in enumerate(cells[:50])):
        if not likely_ends(cells):
            table.text.note(f"read line {line} ({start}) as the header")
        return True
    if given:
        return False
    set_apart = below[0].line > line + 1 and below[-1].line - below[0].line == len(below) - 1 > 0
    if set_apart or (likely_ends(cells) and not _like_the_labels(cells, below, ends)):
        table.text.note(f"read line {line} ({start}) as the header (set columns=0,1 for an edge)")
        return True
    table.text.note(
        f"read line {line} ({start}) as an edge, though its nodes occur nowhere else "
        "(if it is the header, give its names as columns)"
    )
    return False


def _heads_numbers(cell: str, below: Sequence[str]) -> bool:
    """A word above numbers, or a word without digits above codes that all have some."""
    if not below or not cell:
        return False
    if mostly_numbers(below):
        return True
    return not re.search(r"\d", cell) and all(re.search(r"\d", other) for other in below)


def _like_the_labels(cells: Sequence[str], below: Sequence[Row], ends: Sequence[int]) -> bool:
    """Whether 'n1 n2' stands above 'n3 n4', or 'a b' above 'c d'."""
    stem = cells[ends[0]][:-1]
    labels = column(below, ends[0])
    return all(label[:-1] == stem or label.rstrip("0123456789") == stem != "" for label in labels)


def _recurs(table: Table, labels: set[str], ends: Sequence[int]) -> bool:
    rows = itertools.chain(table.sample[1:], table.rows_with(labels))
    return any(cells[i] in labels for _, cells in rows for i in ends if i < len(cells))
