"""Adjacency lists: each row is a node, then its neighbours."""

import re
from collections.abc import Sequence

import numpy as np

from ...limits import check_size
from ...simplify import RawGraph
from ..ambiguity import ambiguous
from ..labels import Labels, fractional
from ..options import Options
from ..placeholders import between_nodes
from .columns import Columns
from .names import are_one_way, is_relation, names_a_pair, source_side
from .table import Table, column, usual_width

_LIST_MARK = re.compile(r"\s*[,;|]\s*")


def is_adjlist(columns: Columns, format: str | None) -> bool:
    """Rows of clearly different lengths, each starting with another node."""
    table, header, rows = columns.table, columns.header, [c for _, c in columns.table.sample]
    widths = [len(cells) for cells in rows]
    if format or table.text.suffix == ".adjlist":  # all cells are nodes, unless a header says which
        named = max(widths) <= len(header) and names_a_pair(header)
        return format in (None, "adjlist") and not named
    ragged = len(set(widths)) > 1 and max(widths) > len(header) and all(map(all, rows))
    ragged = ragged and len({cells[0] for cells in rows}) == len(rows)
    # One odd row among many equal ones is more likely a mistake in an edge list.
    odd = usual_width(table.sample) == 1 or len(rows) - widths.count(usual_width(table.sample)) > 1
    if ragged and max(widths) == 2 and not (odd or table.has_colons):
        choices = [{"format": "edgelist"}, {"format": "adjlist"}]
        raise ambiguous(
            table.text, "a row with one cell may be a node alone, or a mistake", choices
        )
    varied = set(widths) != {2, 3} or is_relation("".join(header[1:]))
    return table.has_colons or (
        ragged and odd and varied and not fractional(column(table.sample, 2))
    )


def lists_nodes(table: Table, used: Sequence[int]) -> bool:
    """Whether a row names several neighbours: in more columns, or in a cell such as 'Bob, Cy'."""
    nodes, others = column(table.sample, used[0]), column(table.sample, used[1])
    parts = {part for cell in filter(_LIST_MARK.search, others) for part in _LIST_MARK.split(cell)}
    listed = not any(map(_LIST_MARK.search, nodes)) and not parts.isdisjoint(nodes + others)
    return listed or len(used) > 2


def read_adjlist(
    table: Table, options: Options, used: Sequence[int] = (), header: Sequence[str] = ()
) -> RawGraph:
    """`used` is the node's column and those of its neighbours, if they are not all."""
    text, labels, names, lengths, parts = table.text, Labels(), [], [], []
    if options.weight or options.tie:
        raise text.error("an adjacency list has no edge weights: leave out weight and tie")
    split = len(used) == 2 and lists_nodes(table, used)
    text.note("split each cell that lists others into its nodes" if split else "")
    if not (used or options.format or table.has_colons or text.suffix == ".adjlist"):
        guess = "read as an adjacency list (set format='edgelist' if each row is one edge)"
        text.note(guess if max(len(cells) for _, cells in table.sample) < 6 else "")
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
    listing, real = between_nodes(text, labels.take(), ends, options.missing, 1 if used else None)
    listing.read_as = f"adjacency list{table.separated_by}"
    if header and max(used[:2]) < len(header):
        listing.directed = are_one_way(header[used[0]], header[used[1]]) or None
        if options.directed and source_side(header[used[0]], header[used[1]]) == 1:
            listing.tails, listing.heads = listing.heads, listing.tails  # a case's infectors
    return listing.only(real)
