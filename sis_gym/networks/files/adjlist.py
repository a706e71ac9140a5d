"""Adjacency lists: each row is a node, then its neighbours."""

import numpy as np

from ..limits import check_size
from ..simplify import Listing
from .header import MOST_TITLES, count_titles, usual_width
from .labels import Labels
from .names import edge_ends, plain
from .numbers import is_number
from .options import Options
from .table import Table


def looks_like_adjlist(table: Table) -> bool:
    """Rows of clearly different lengths, each starting with another node."""
    if table.has_colons:
        return True
    rows = [row.cells for row in table.sample[count_titles(table) :]]
    widths = {len(cells) for cells in rows}
    if len(widths) < 2 or (max(widths) < 4 and len(widths) < 3):
        return False
    if len({cells[0] for cells in rows}) < len(rows) or not all(map(all, rows)):
        return False
    # One odd row among many equal ones is more likely a mistake in an edge list.
    width = usual_width(table.sample)
    return width == 1 or sum(len(cells) != width for cells in rows) > 1


def read_adjlist(table: Table, options: Options) -> Listing:
    text = table.text
    if options.weight:
        raise text.error("an adjacency list has no edge weights: leave out weight")
    _skip_heading(table)
    labels, names, lengths, parts, count = Labels(), [], [], [], 0
    for line, cells in table.rows():
        if not cells[0]:
            raise text.error("the row has neighbours, but no node in its first cell", line)
        cells = [cell for cell in cells if cell]
        if "\n" in "".join(cells):
            raise text.error("a label runs over several lines: close its quote", line)
        names += cells
        lengths.append(len(cells))
        if len(names) > 50_000:
            parts.append(labels.number(names))
            check_size(text.name, len(labels), (count := count + len(names)) - len(lengths))
            names = []
    nodes = np.concatenate([*parts, labels.number(names)])
    found = labels.finish(text, nodes)
    sizes = np.array(lengths)
    starts = np.cumsum(sizes) - sizes
    tails, heads = np.repeat(nodes[starts], sizes - 1), np.delete(nodes, starts)
    return Listing(found, tails, heads, read_as=f"adjacency list {table.separated_by}")


def _skip_heading(table: Table) -> None:
    rows = [row.cells for row in table.sample]
    numeric = [all(is_number(cell) for cell in cells if cell) for cells in rows]
    worded = numeric.index(True) if True in numeric else 0
    names = [plain(cell) for cell in rows[0][1:2]]
    if worded <= min(MOST_TITLES, len(rows) // 2) and all(numeric[worded:]):
        nodes = {cell for cells in rows[worded:] for cell in cells}
        if not any(nodes.intersection(cells) for cells in rows[:worded]):
            table.skip_titles(worded)
    elif edge_ends(rows[0]) or any(name.startswith(("neighbo", "adjacen")) for name in names):
        table.skip(1)
