"""What stands below a table's data: totals, notes, or another table."""

from collections.abc import Sequence

from ....support.wording import shown
from ..numbers import is_number
from ..options import Options
from ..placeholders import PLACEHOLDERS, style
from .header import MOST_TITLES, header_odds
from .names import HEADING, SUMMARY, means
from .table import Row, Table, column


def without_foot(table: Table) -> Table:
    """The data without totals and notes. Another table is refused, since it may hold edges too."""
    rows, seen = table.last_rows(), set[str]()
    ends = [row.line + "".join(row.cells).count("\n") for row in rows]
    gaps = {i for i in range(1, len(rows)) if rows[i].line > ends[i - 1] + 1}
    for i, row in enumerate(rows[1:], 1):
        seen.update(filter(None, rows[i - 1].cells[:2]))
        above, rest, cells = rows[max(0, i - 20) : i], rows[i : i + 50], shown(" ".join(row.cells))
        last = len(rest) <= MOST_TITLES and row.cells[0] not in seen
        if last and all(_is_remark(other, above) for other in rest):
            table.text.note(f"skipped the totals or notes from line {row.line} on ({cells})")
            return table.part(stop=row.line)
        new = seen.isdisjoint(row.cells[:2])
        headings = [new and means(HEADING, cell) for cell in row.cells[:4]]
        if i in gaps and 3 * len(gaps) <= len(rows):
            foreign = (
                any(headings) or _other_kind(row, above) or _starts_table(table, above, rest, seen)
            )
        else:
            foreign = last and len(rest) == 1 and i > 8 and _is_sum(row, above)
        if foreign or (len(headings) > 1 and all(headings)):
            raise table.text.error(
                f"the header is repeated, or a summary or another table starts with {cells}: "
                "keep one table in a file",
                row.line,
            )
    return table


def _starts_table(table: Table, above: list[Row], rest: list[Row], seen: set[str]) -> bool:
    """Whether the rows after a gap have a header or a title, or a width of their own."""
    row, widths = rest[0], {len(other.cells) for other in above}
    if len(above) > 1 and len(rest) > 1 and widths.isdisjoint(len(r.cells) for r in rest[:3]):
        return True
    if not seen.isdisjoint(row.cells[:2]):
        return False
    if len(row.cells) not in widths and "code" not in map(style, row.cells):
        return True
    about_nodes = any(other.cells[0] in seen for other in rest[1:2])
    return header_odds(table, row, rest[1:], Options()) >= (0.1 if about_nodes else 1)


def _other_kind(row: Row, above: Sequence[Row]) -> bool:
    """Whether a word stands below nothing but numbers, or a number below nothing but words."""
    for i, cell in enumerate(row.cells[:50]):
        kinds = [is_number(other) for other in column(above, i) if other not in PLACEHOLDERS]
        if cell and cell not in PLACEHOLDERS and len(kinds) > 1 and is_number(cell) not in kinds:
            return True
    return False


def _is_sum(row: Row, above: Sequence[Row]) -> bool:
    """A word, then only numbers, where the rows above have another shape."""
    first, *rest = filter(None, row.cells)
    figures = bool(rest) and not is_number(first) and all(map(is_number, rest))
    return figures and _other_kind(Row(row.line, row.cells[:2]), above)


def _is_remark(row: Row, above: Sequence[Row]) -> bool:
    first, *rest = filter(None, row.cells)
    if means(SUMMARY, first) and all(is_number(c) or c in PLACEHOLDERS | {first} for c in rest):
        gap = bool(rest) and row.at(1) in ("", first)
        return "total" in first.lower() or gap or len(rest) > 2 or _is_sum(row, above)
    words = max(len(cell.split()) for other in above for cell in other.cells)
    prose = len(first.split()) > words + (words > 1) or ": " in first or _other_kind(row, above)
    rule = not any(map(str.isalnum, first))
    return first.endswith(":") or (len(row.cells) == 1 and (prose or rule) and not is_number(first))
