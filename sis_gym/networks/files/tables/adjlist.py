"""Adjacency lists: each row is a node, then its neighbours."""

import re
from collections.abc import Sequence

import numpy as np

from ...limits import check_size
from ...simplify import Listing
from ..labels import Labels, fractional
from ..options import Options
from ..placeholders import between_nodes
from .names import RELATION, means
from .table import Row, Table, column, usual_width

_LIST_MARK = re.compile(r"\s*[,;|]\s*")


def adjlist_odds(table: Table, header: Sequence[str]) -> float:
    """Rows of clearly different lengths, each starting with another node. 1 is a toss-up."""
    rows = [row.cells for row in table.sample]
    widths, usual = {len(cells) for cells in rows}, usual_width(table.sample)
    if table.has_colons or table.text.suffix == ".adjlist":
        return 5000
    if table.has_attributes or (header and max(widths) <= len(header)) or not all(map(all, rows)):
        return 0
    if len(widths) < 2 or len({cells[0] for cells in rows}) < len(rows):
        return 0
    # One odd row among many equal ones is more likely a mistake in an edge list.
    odd = usual == 1 or sum(len(cells) != usual for cells in rows) > 1
    varied = (
        max(widths) > 3
        or len(widths) > 2
        or widths == {1, 2}
        or means(RELATION, "".join(header[1:]))
    )
    return (
        1
        if widths == {1, 2} and not odd
        else 500 * (odd and varied and not fractional(column(table.sample, 2)))
    )


def lists_nodes(rows: Sequence[Row], node: int, others: int) -> bool:
    """Whether a cell in the column `others` lists several nodes, as in 'Bob, Cy'."""
    known = {*column(rows, node), *column(rows, others)}
    lists = [parts for cell in column(rows, others) if len(parts := _LIST_MARK.split(cell)) > 1]
    plain = not any(map(_LIST_MARK.search, column(rows, node)))
    return plain and any(known.intersection(parts) for parts in lists)


def read_adjlist(table: Table, options: Options, used: Sequence[int] = ()) -> Listing:
    """`used` is the node's column and those of its neighbours, if they are not all."""
    text, labels, names, lengths, parts = table.text, Labels(), [], [], []
    if options.weight or options.tie:
        raise text.error("an adjacency list has no edge weights: leave out weight and tie")
    split = len(used) == 2 and lists_nodes(table.sample, *used)
    if split:
        text.note("split each cell that lists others into its nodes")
    for row in table.rows():
        node, *others = map(row.at, used) if used else row.cells
        if not node:
            raise text.error("the row has neighbours, but no node in its first cell", row.line)
        others = [cell for cell in (_LIST_MARK.split(others[0]) if split else others) if cell]
        if "\n" in node + "".join(others):
            raise text.error("a label runs over several lines: close its quote", row.line)
        names += [node, *(others or [""])]
        lengths.append(len(others or [""]))
        if len(names) > 50_000:
            parts.append(labels.number(names))
            check_size(text.name, len(labels), sum(map(len, parts)) - len(lengths))
            names = []
    nodes, sizes = np.concatenate([*parts, labels.number(names)]), np.array(lengths)
    starts = np.cumsum(sizes + 1) - sizes - 1
    ends = np.column_stack([np.repeat(nodes[starts], sizes), np.delete(nodes, starts)])
    listing = between_nodes(
        text, labels.take(), options.missing, Listing.only, [1] * bool(used), ends
    )
    listing.read_as = f"adjacency list{table.separated_by}"
    return listing
