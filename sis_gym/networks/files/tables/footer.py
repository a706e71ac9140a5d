"""What stands below a table's data: totals and notes, which are skipped, or another table."""

import re
from collections.abc import Sequence
from itertools import pairwise

from ....support.wording import shown
from ..numbers import is_number
from ..options import Options
from ..placeholders import PLACEHOLDERS, style
from .header import MOST_TITLES, is_margin, stands_out
from .names import is_heading, is_summary, names_a_pair
from .table import Table, TableRow, column, counts_up

_GAP = re.compile(rb"\n[\n\t ,;|#%](?:(?<=\n)|(?<=[#%]).*\n|[\t ,;|]*\n)")
_ABOUT_NODES = re.compile(r"[#%]+ *(?:nodes?|vert(?:ex|ices)|id|name)(?:_?id)?\b\D*", re.IGNORECASE)


def find_footer(table: Table) -> int:
    """The line at which totals or notes start. Another table is refused, as it may hold edges."""
    rows, stop = table.sample if table.complete else table.around(table.stop), table.stop
    for i in range(max(1, len(rows) - MOST_TITLES), len(rows)):
        above, (line, cells) = rows[max(0, i - 20) : i], rows[i]
        remarks = all(_is_remark(row, above) for row in rows[i:])
        if remarks and not any(cells[0] in row.cells[:2] for row in rows[:i] if cells[0]):
            skipped = f"skipped the totals or notes from line {line} on ({shown(cells[0])})"
            table.text.note(skipped, routine=not any(row.at(1) for row in rows[i:]))
            rows, stop = rows[:i], line
            break
    _refuse_another(table, rows)
    if not table.complete and (gap := table.text.search(_GAP, table.sample[0].line)):
        _refuse_another(table, table.part(stop=stop).around(table.text.line_at(gap.end())))
    return stop


def _is_remark(row: TableRow, above: Sequence[TableRow]) -> bool:
    """A word such as total before figures, or a line of prose."""
    first, *rest = filter(None, row.cells)
    if is_summary(first) and all(is_number(c) or c in PLACEHOLDERS | {first} for c in rest):
        one_ended = bool(rest) and row.at(1) in ("", first)
        return "total" in first.lower() or one_ended or len(rest) > 2 or _is_sum(row, above)
    words = max(len(cell.split()) for other in above for cell in other.cells)
    prose = len(first.split()) > words + (words > 1) or ": " in first or stands_out(row, above)
    rule = not any(map(str.isalnum, first))
    return first.endswith(":") or (len(row.cells) == 1 and (prose or rule) and not is_number(first))


def _is_sum(row: TableRow, above: Sequence[TableRow]) -> bool:
    """A word, then only numbers, where the rows above have another shape."""
    first, *rest = filter(None, row.cells)
    figures = bool(rest) and not is_number(first) and all(map(is_number, rest))
    return figures and stands_out(TableRow(row.line, row.cells[:2]), above)


def _refuse_another(table: Table, rows: list[TableRow]) -> None:
    """Another table starts after a gap, or with a row of headings."""
    ends = [row.line + "".join(row.cells).count("\n") for row in rows]
    gaps = [i for i in range(1, len(rows)) if rows[i].line > ends[i - 1] + 1]
    blocks = dict(pairwise([*gaps, len(rows)])) if 3 * len(gaps) <= len(rows) else {}
    seen = set[str]()
    for i, row in enumerate(rows[1:], 1):
        seen.update(filter(None, rows[i - 1].cells[:2]))
        above, new = rows[max(0, i - 20) : i], seen.isdisjoint(row.cells[:2])
        found = new and len(row.cells) > 1 and all(map(is_heading, row.cells[:4]))
        found |= new and i == len(rows) - 1 > 8 and _is_sum(row, above)
        if found or (i in blocks and _starts_table(table, above, rows[i : blocks[i]], seen)):
            problem = "the header is repeated, or a summary or another table starts with"
            start = shown(" ".join(row.cells))
            raise table.text.error(f"{problem} {start}: keep one table in a file", row.line)


def _starts_table(
    table: Table, above: list[TableRow], block: list[TableRow], seen: set[str]
) -> bool:
    """Whether the rows after a gap have a heading or a shape of their own, or list the nodes."""
    (first, *rest), keys = block, column(block, 0)
    odd_width = {len(row.cells) for row in above}.isdisjoint(len(row.cells) for row in block[:3])
    for _, comment in table.text.lines(above[-1].line + 1, first.line):  # '# node age'
        if _ABOUT_NODES.fullmatch(comment) and not names_a_pair(re.split(r"[\s,;|]+", comment)):
            return True
    if seen.isdisjoint(first.cells[:2]):
        coded = style(first.cells[0]) == "code"
        lone = {*keys[1:], *column(rest, 1)}.isdisjoint(first.cells) and not coded
        heading = any(map(is_heading, first.cells[:4])) or is_margin(table, first, rest, Options())
        if heading or (lone and (odd_width or not seen.isdisjoint(keys[1:2]))):
            return True
    covers = len(seen.intersection(keys)) > max(2, 0.9 * len(seen)) and len(set(keys)) == len(keys)
    listed = covers or (len(keys) > 20 and counts_up(keys))
    unlike = len(above) > 1 and (stands_out(first, above) or (odd_width and bool(rest)))
    return unlike or (listed and not seen.issuperset(column(block, 1)))
