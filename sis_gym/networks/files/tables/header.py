"""What stands above a table's data: titles, a header, or a line that states the size.

One measure tells titles and headers from data: their words are no nodes further down, and they are
unlike the rows below. The last such row is the header, if it is as wide as the table.
"""

import re
from collections import Counter
from collections.abc import Sequence
from enum import Enum

from ....support.wording import shown
from ..ambiguity import ambiguous
from ..numbers import is_number, mostly_numbers
from ..options import Options
from ..placeholders import PLACEHOLDERS, style
from .names import head_a_list, is_heading, is_own, is_person, names_a_pair, plain, sure_pair
from .table import Table, TableRow, column, counts_up, usual_width

MOST_TITLES = 12
FirstRow = Enum("FirstRow", "DATA UNSURE HEADER")  # what the first row below the titles is


def find_first_row(table: Table, options: Options) -> tuple[int, FirstRow]:
    """The number of title rows, and what the next row is."""
    rows, wanted = table.sample, _names(options.columns or ())
    for i, (_, cells) in enumerate(rows[:MOST_TITLES]):
        prose = not table.separator and len(cells) > usual_width(rows[i + 1 :] or rows)
        named = wanted <= _names(cells[:1000]) if wanted else sure_pair(cells) and not prose
        if named and (i == 0 or is_margin(table, rows[0], rows[i + 1 :], options)):
            return i, FirstRow.HEADER
    count, heads = 0, False
    while count < MOST_TITLES and is_margin(table, rows[count], rows[count + 1 :], options):
        cells, heads = rows[count].cells, _could_head(table, rows[count], rows[count + 1 :])
        count += 1
        if heads and names_a_pair(cells) and not any(map(is_number, cells)):
            break
    if not heads:
        return count, _lone_edge(table, rows[count:], bool(options.columns))
    names = not any(map(is_number, cells)) or not cells[0] or counts_up(cells)
    return count - 1, FirstRow.HEADER if names else FirstRow.DATA


def _names(given: Sequence[int | str]) -> set[str]:
    return {plain(part) for name in given for part in str(name).split("+") if not part.isdigit()}


def is_margin(table: Table, row: TableRow, below: Sequence[TableRow], options: Options) -> bool:
    """Whether the row's words are no nodes, and it is unlike the rows below."""
    cells, widths = row.cells, [len(other.cells) for other in below]
    if max(widths, default=1) == 1:
        return False
    corner = len(cells) > 2 and not cells[0] and len(column(below, 0)) == len(below)
    if len(cells) > 1 and counts_up(cells[corner:]):  # as pandas names columns
        return corner or _lacks_corner(row, below) or not any(map(is_number, column(below, 0)))
    if len(cells) in widths and all(map(is_number, cells[:2])):
        return False
    if _recurs(table, row, below, [c for c in options.columns or () if isinstance(c, int)]):
        return False
    solid = below[-1].line - below[0].line == len(below) - 1 > 0  # no blank lines among them
    apart = solid and below[0].line > row.line + 1 and not (options.columns and cells[1:])
    if corner or apart or stands_out(row, below) or options.weight in cells:
        return True
    if len(cells) == 1:  # a title; or a node without neighbours, if more are alone
        node = re.fullmatch(r"\w\S*", cells[0]) and (1 in widths[2:] or style(cells[0]) == "code")
        return not node or names_a_pair(below[0].cells)
    if not _could_head(table, row, below):
        return True
    stem = cells[0][:-1]  # 'n1 n2' above 'n3 n4' is like the labels, as is 'a b' above 'c d'
    alike = all(c[:-1] == stem or c.rstrip("0123456789") == stem != "" for c in column(below, 0))
    known = names_a_pair(cells) or any(is_heading(c.split("_")[-1]) or is_person(c) for c in cells)
    return known and not (alike or options.columns or any(map(is_number, cells)))


def _recurs(
    table: Table, row: TableRow, below: Sequence[TableRow], given: Sequence[int] = ()
) -> bool:
    """Whether the row has no words, or starts with one that is a node further down."""
    words = {cell for cell in row.cells if cell and not is_number(cell)}
    width, places = usual_width(below), given or range(3)
    nodes = {other.at(i) for other in below[2:] for i in places}
    for _, cells in below[:2]:  # between spaces these may be titles too, with words in common
        nodes.update(cells if table.separator or len(cells) == width else {cells[0]} - {row.at(0)})
    if not table.separator and len(row.cells) != width:  # prose may mention a node
        places = range(2 if 2 * len(words & nodes) < len(words) else len(row.cells))
    if not words or words & nodes & set(map(row.at, places)):
        return True
    far = not table.complete and len(row.cells) == width
    return far and table.text.holds(words.intersection(row.cells[:2]), below[-1].line)


def stands_out(row: TableRow, others: Sequence[TableRow]) -> bool:
    """Whether a cell is a word among numbers or codes, or a number among words."""
    for i, cell in enumerate(row.cells[:50]):
        cells = [other for other in column(others, i) if other not in PLACEHOLDERS]
        if not (cell and cells) or cell in PLACEHOLDERS:
            continue
        if not any(map(is_number, cells)) if is_number(cell) else mostly_numbers(cells):
            return True
        hashed = len(cell) > 4 and {*map(len, cells)} == {len(cell)}  # by chance without a digit
        if style(cell) != "code" and not hashed and all(style(other) == "code" for other in cells):
            return True
    return False


def _could_head(table: Table, row: TableRow, below: Sequence[TableRow]) -> bool:
    """Whether the row is as wide as the table. Known names may leave that to empty columns."""
    width, widest = len(row.cells), max(len(cells) for _, cells in below)
    named = names_a_pair(row.cells) and not any(map(is_number, row.cells))
    fits = width in (usual_width(below), widest) or (named and (table.separator or width < widest))
    return sum(map(bool, row.cells)) > 1 and bool(fits or _lacks_corner(row, below))


def _lacks_corner(row: TableRow, below: Sequence[TableRow]) -> bool:
    """R's write.table leaves the column of row names out of the header."""
    shorter = all(len(cells) == len(row.cells) + 1 for _, cells in below)
    return shorter and len(set(filter(str.isdigit, column(below, 0)))) == len(below)


def _lone_edge(table: Table, rows: Sequence[TableRow], told: bool) -> FirstRow:
    """Two nodes without other edges are likely only in a short list, or beside more such pairs."""
    row, *below = rows
    if not below or any(map(is_number, row.cells)) or _recurs(table, row, below):
        return FirstRow.DATA
    labels = Counter(column(below, 0) + column(below, 1))
    usual = len(below) < 10 or any(labels[r.at(0)] == labels[r.at(1)] == 1 for r in below)
    familiar = set(map(style, row.cells[:2])) & set(map(style, labels))
    likely = told or "code" in familiar or (usual and familiar)
    if not likely and _could_head(table, row, below):
        return FirstRow.UNSURE
    hint = "if it is the header, set columns to its names"
    table.text.note(f"read line {row.line} as data, though its nodes occur nowhere else ({hint})")
    return FirstRow.DATA


def skip_titles(table: Table, count: int, routine: bool = False) -> Table:
    if count:
        first, last = table.sample[0], table.sample[count - 1]
        lines = f"line {first.line}" if count == 1 else f"lines {first.line} to {last.line}"
        table.text.note(f"skipped {lines} as a title ({shown(' '.join(first.cells))})", routine)
    return table.part(count)


def take_header(table: Table, top: FirstRow, options: Options) -> tuple[Table, list[str]]:
    """The data, without a header or a size line; and the header, which may be in a comment."""
    (first, *below), text = table.sample, table.text
    row = f"line {first.line} ({shown((table.separator or ' ').join(first.cells))})"
    if top != FirstRow.DATA:
        header = [""] * _lacks_corner(first, below) + first.cells
        named = sure_pair(header) or options.columns or options.weight in header or not header[0]
        if not (named or head_a_list(header) or stands_out(first, below) or is_person(header[0])):
            text.note(f"read {row} as the header (set columns='0,1' if it is an edge)")
        return table.part(1), header
    size = [first, *below[:1]] if all(len(r.cells) == 1 for r in table.sample[:2]) else [first]
    if sized := options.format != "adjlist" and _states_size(table, size):
        text.note(f"skipped {row}, which could count the nodes and edges")
    elif sized is None and not options.format:
        question = f"{row} may count the nodes and edges (if so, put # before it), or be an edge"
        raise ambiguous(text, question, [{"format": "edgelist"}])
    names = [c.strip() for c in "".join(table.comments[-1:]).lstrip("#% ").split(table.separator)]
    fits = len(names) == usual_width(table.sample) and not any(map(is_number, names))
    asked = _names([*(options.columns or ()), options.weight, options.tie or 0]) & _names(names)
    commented = fits and (asked or names_a_pair(names) or is_own(names[0]))
    return table.part(len(size) if sized else 0), names if commented else []


def _states_size(table: Table, top: list[TableRow]) -> bool | None:
    """Whether these first rows count the nodes and the edges below. None is a toss-up."""
    line, cells, below = top[0].line, [c for r in top for c in r.cells], table.sample[len(top) :]
    sizes = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 15]
    if not len(cells) == len(sizes) <= 3 or len(below) < 2:
        return False
    labels = {*column(below, 0), *column(below, 1)}
    most = max((int(cell) for cell in labels if cell.isdecimal() and len(cell) < 15), default=0)
    counts, widths = {len(labels), most, most + 1}, {len(row.cells) for row in below}
    odd = len(widths) == 1 and len(top[0].cells) not in widths  # so it is no edge
    near = table.complete or any(0 <= table.stop - line - k * n < 50 for n in sizes for k in (1, 2))
    rows = table.height() - len(top) if near else -1
    for i, size in enumerate(sizes):
        nodes = sizes[:i] + sizes[i + 1 :]
        exact = counts.issuperset(nodes) or (odd and sum(nodes) in counts)
        if (odd or rows > 30) and rows in (size, 2 * size) and (exact or min(nodes) > most):
            return True
        if rows == size and exact and len(set(nodes)) == 1:
            if len(sizes) == 3 and (i == 2 or table.comments):  # as Matrix Market and KONECT do
                return True
            if rows >= (4 if i else 5):  # fewer rows match by chance
                return None if labels.issuperset(cells) or rows < (5 if i else 10) else True
    return odd and len(sizes) == 1 and sizes[0] in counts
