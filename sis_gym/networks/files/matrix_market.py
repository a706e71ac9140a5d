"""Matrix Market files.

scipy's reader does not serve: it stops at the first odd character of a number, so that 0,5 is 0.
"""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from ...support.wording import counted, shown
from ..limits import check_size
from ..objects import from_matrix
from ..simplify import IGNORED_WEIGHTS, RawGraph
from .numbers import Numbers
from .options import Options
from .tables.table import Table, TableRow
from .text import Text


def read_market(text: Text, options: Options) -> RawGraph:
    """Nodes are labelled from 1, as the file numbers them."""
    line, banner = next(text.lines())
    words = banner.lower().split() if "matrixmarket" in banner.lower() else []
    if {"complex", "hermitian", "skew-symmetric", "vector"} & set(words):
        raise text.error("only real matrices, general or symmetric, are networks", line)
    table = Table(text, separator=" ")
    dense, symmetric = "array" in words, "symmetric" in words
    n, count = _size(text, table.sample[0], dense, symmetric)
    valued = "pattern" not in words and (dense or len(table.sample[-1].cells) > 2)
    if options.weight and not valued:
        raise text.error("a pattern matrix has no edge weights: leave out weight")
    ends, values = _entries(table, n, count, 0 if dense else 2, valued)
    if dense:  # column by column, and only the lower triangle if symmetric
        ends = np.array(np.triu_indices(n) if symmetric else np.divmod(np.arange(count), n))[::-1]
    labels = range(1, n + 1)
    if symmetric:
        (tails, heads), values = ends[:, values > 0], values[values > 0]
        text.note(IGNORED_WEIGHTS if not options.weight and (values != 1).any() else "")
        values /= 1 + np.isin(tails * n + heads, heads * n + tails)  # some list both triangles
        listing = RawGraph(labels, tails, heads, values if options.weight else None, directed=False)
    else:
        matrix = sp.coo_array((values, tuple(ends)), shape=(n, n))
        listing = from_matrix(matrix, options.weight, text.name, labels)
    listing.read_as = "Matrix Market"
    return listing


def _size(text: Text, row: TableRow, dense: bool, symmetric: bool) -> tuple[int, int]:
    line, cells = row
    if len(cells) != 3 - dense or not all(c.isdecimal() and len(c) < 19 for c in cells):
        raise text.error(f"expected the matrix's size, not {shown(' '.join(cells))}", line)
    n, columns = int(cells[0]), int(cells[1])
    if n != columns:
        raise text.error(f"the matrix is {n}×{columns}, but must be square", line)
    count = int(cells[2]) if not dense else n * (n + 1) // 2 if symmetric else n * n
    check_size(f"{text.name}, by line {line},", n, count)
    return n, count


def _entries(
    table: Table, n: int, count: int, indices: int, valued: bool
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    text, width, size_line = table.text, indices + valued, table.sample[0].line
    values, parts, found = Numbers(text, "entry"), [np.empty((indices, 0), np.int64)], 0

    def refuse(row: TableRow) -> list[str]:
        raise text.error(f"expected {counted(width, 'number')}, not {len(row.cells)}", row.line)

    if len(table.sample) > 1 and width:
        for lines, cells in table.part(1).batches(width, refuse):
            found += len(lines)
            if indices:
                parts.append(np.array([_indices(text, lines, cells[i::width], n) for i in (0, 1)]))
            if valued:
                values.extend(cells[indices::width], lines)
    if found != count:
        raise text.error(
            f"the size line promises {count:,} entries, but {found:,} follow: correct it, or "
            "fetch the whole file",
            size_line,
        )
    return np.hstack(parts), values.array() if valued else np.ones(count)


def _indices(text: Text, lines: Sequence[int], cells: list[str], n: int) -> NDArray[np.int64]:
    numbers = np.array([int(c) if c.isdecimal() and len(c) < 19 else 0 for c in cells], np.int64)
    for i in np.flatnonzero((numbers < 1) | (numbers > n))[:1]:
        raise text.error(f"{shown(cells[i])} is not an index from 1 to {n}", lines[i])
    return numbers - 1
