"""What stands above a table's data: titles, a header, or a line that states the size."""

from collections import Counter
from collections.abc import Sequence

from ....support.wording import shown
from ..numbers import is_number, mostly_numbers
from ..options import Options, as_column
from ..placeholders import PLACEHOLDERS, style
from .names import HEADING, PERSON, means, names_a_pair, plain, sure_pair, twins
from .table import Row, Table, column, counts_up, usual_width

MOST_TITLES = 12
PROVEN = 1000  # the odds of a header that needs no notice


def title_note(table: Table, count: int) -> str:
    first, last = table.sample[0], table.sample[count - 1]
    lines = f"line {first.line}" if count == 1 else f"lines {first.line} to {last.line}"
    return f"skipped {lines} as a title ({shown(' '.join(first.cells))})" if count else ""


def find_header(table: Table, options: Options) -> tuple[int, float]:
    """The number of title rows, and the odds that the row below them is a header."""
    rows, most = table.sample, min(MOST_TITLES, len(table.sample) - 1)
    wanted = [name for name in options.columns or () if isinstance(name, str)]
    wanted = [name for name in wanted if not name.replace("+", "").isdecimal()]
    for i, (_, cells) in enumerate(rows[:MOST_TITLES]):
        prose = not table.separator and i < most and len(cells) > len(rows[i + 1].cells)
        named = _has_names(cells, wanted) if wanted else sure_pair(cells) and not prose
        if named and not (i and _is_data(rows[0], rows[i + 1 :])):
            return i, PROVEN
    titles = next((i for i in range(most) if not _is_title(table, rows[i], rows[i + 1 :])), most)
    return titles, header_odds(table, rows[titles], rows[titles + 1 :], options)


def _has_names(cells: Sequence[str], wanted: Sequence[str]) -> bool:
    found = set(map(plain, cells[:1000]))
    return all(plain(name) in found or found >= set(map(plain, name.split("+"))) for name in wanted)


def _is_data(row: Row, below: Sequence[Row]) -> bool:
    recurs = any(cell in other.cells for other in below for cell in row.cells[:2] if cell)
    fits = bool(below) and len(row.cells) == usual_width(below)
    return fits and (recurs or all(map(is_number, row.cells[:2])))


def lacks_corner(row: Row, below: Sequence[Row]) -> bool:
    """R's write.table leaves the column of row names out of the header."""
    names, widths = column(below, 0), {len(other.cells) - 1 for other in below}
    shorter = len(row.cells) >= 2 and widths == {len(row.cells)}
    return shorter and len(set(names)) == len(names) and all(map(str.isdigit, names))


def _is_title(table: Table, row: Row, below: Sequence[Row]) -> bool:
    """Words that are no nodes, in a row that cannot be the header."""
    words, widest = [c for c in row.cells if c and not is_number(c)], max(len(c) for _, c in below)
    # The next two rows may be titles too, which share words with this one.
    nodes = {cell for other in below[2:] or below for cell in other.cells}
    nodes |= {other.cells[0] for other in below[:2]} - {row.cells[0]}
    if not words or nodes.intersection(words):
        return False
    numeric = [all(map(is_number, cells[:2])) for _, cells in below]
    if sum(map(bool, row.cells)) == 1:  # or a node without neighbours, if more are alone
        alone = any(len(other.cells) == 1 for other in below[2:]) and " " not in words[0]
        lone_node = (alone or style(words[0]) == "code") and not all(numeric[1:])
        return widest > 1 and not (lone_node and not names_a_pair(below[0].cells))
    if names_a_pair(row.cells) and words == row.cells and (table.separator or len(words) <= widest):
        return False
    if len(below) > 2 and all(numeric[1:]) and not any(map(is_number, below[0].cells)):
        return True  # the header is the next row
    return len(row.cells) not in (usual_width(below), widest) and not lacks_corner(row, below)


def header_odds(table: Table, row: Row, below: Sequence[Row], options: Options) -> float:
    """0 for data, below 1 for an edge that stands alone, 1 for a toss-up, more for a header."""
    given = [c for c in options.columns or () if isinstance(c, int)]
    cells, ends = row.cells, {row.at(i) for i in given or (0, 1, 2)} - {""}
    labels = Counter(cell for i in given or (0, 1, 2) for cell in column(below, i))
    if not below:
        return 0
    blank_corner = not cells[0] and len(cells) > 2 and all(other.cells[0] for other in below)
    if blank_corner or lacks_corner(row, below):
        names = cells[blank_corner:]
        return PROVEN * (not all(map(is_number, names)) or counts_up(names))
    if isinstance(options.weight, str) and _has_names(cells, [options.weight]):
        return PROVEN * isinstance(as_column(options.weight), str)
    if cells[:2] == ["0", "1"] and not any(map(is_number, column(below, 0) + column(below, 1))):
        return 10  # the column names of a data frame that was given none
    if len(cells) < 2 or any(map(is_number, cells)) or not ends.isdisjoint(labels):
        return 0
    if not table.complete and table.text.holds(set(cells[:2]), below[-1].line):
        return 0
    if any(_heads_numbers(cell, column(below, i)) for i, cell in enumerate(cells[:50])):
        return PROVEN if any(twins(cells)) else 10
    if given:
        return 0
    stem = cells[0][:-1]  # 'n1 n2' above 'n3 n4' is like the labels, as is 'a b' above 'c d'
    alike = all(c[:-1] == stem or c.rstrip("0123456789") == stem != "" for c in column(below, 0))
    apart = below[0].line > row.line + 1 and below[-1].line - below[0].line == len(below) - 1 > 0
    known = any(means(kind, cell) for kind in (PERSON, HEADING) for cell in cells[:50])
    if apart or ((known or names_a_pair(cells)) and not alike):
        return 10
    # Two nodes without other edges are likely only in a short list, or beside more such pairs.
    usual = len(below) < 10 or any(labels[r.at(0)] == labels[r.at(1)] == 1 for r in below)
    familiar = set(map(style, ends)) & set(map(style, labels))
    return 0.01 if alike or "code" in familiar else 0.1 if usual and familiar else 1


def _heads_numbers(cell: str, below: Sequence[str]) -> bool:
    """A word above numbers, or a word without digits above codes that all have some."""
    below = [other for other in below if other not in PLACEHOLDERS]
    if not below or not cell or cell in PLACEHOLDERS:
        return False
    return mostly_numbers(below) or (style(cell) != "code" and set(map(style, below)) == {"code"})


def commented_header(table: Table, options: Options) -> list[str] | None:
    given = (*(options.columns or ()), options.weight, options.tie)
    for comment in table.comments[-1:]:
        cells = [cell.strip() for cell in comment.lstrip("#% ").split(table.separator)]
        asked = any(_has_names(cells, [name]) for name in given if name and isinstance(name, str))
        fits = len(cells) == usual_width(table.sample) and not any(map(is_number, cells))
        if fits and (asked or sure_pair(cells) or names_a_pair(cells)):
            return cells
    return None


def size_line_odds(table: Table) -> float:
    """The odds that the first row counts the nodes and the edges below it, in any order."""
    (line, cells), below = table.sample[0], table.sample[1:]
    sizes = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 15]
    if not len(cells) == len(sizes) <= 3 or len(below) < 2:
        return 0
    labels = {*column(below, 0), *column(below, 1)}
    top = max((int(cell) for cell in labels if cell.isdecimal() and len(cell) < 15), default=0)
    counts, widths = {len(labels), top, top + 1}, {len(row.cells) for row in below}
    odd = len(widths) == 1 and len(cells) not in widths  # it cannot be an edge like the others
    near = table.complete or any(0 <= table.stop - line - k * n < 50 for n in sizes for k in (1, 2))
    rows = table.height() - 1 if near else -1
    for i, size in enumerate(sizes):
        nodes = sizes[:i] + sizes[i + 1 :]
        exact = counts.issuperset(nodes) or (odd and sum(nodes) in counts)
        if rows == size or (rows == 2 * size and (odd or rows > 30)):
            if (odd or rows > 30) and (exact or min(nodes) > top):
                return 10
            if exact and len(set(nodes)) == 1:
                if len(sizes) == 3 and (i == 2 or table.comments):  # as Matrix Market and KONECT do
                    return 10
                return 1 if labels.issuperset(cells) or rows < (5 if i else 10) else 10
    return 10 * (odd and len(sizes) == 1 and sizes[0] in counts)
