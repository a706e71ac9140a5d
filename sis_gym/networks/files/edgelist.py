"""Edge lists and timed contact lists: one row an edge or a contact."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...support.wording import counted, shown
from ..limits import check_size
from ..simplify import Listing
from .columns import Columns, choose_columns
from .header import column, take_header
from .labels import Labels
from .names import plain
from .numbers import Numbers, is_number
from .options import Options
from .table import Row, Table

KONECT = re.compile(r"%\s*(sym|asym|bip)\s")
_SNAP_SIZE = re.compile(r"Nodes: (\d{1,15}),? Edges: (\d{1,15})", re.IGNORECASE)


def read_edges(table: Table, options: Options, contacts: bool | None = None) -> Listing:
    """`contacts` is None if the user did not say whether this is an edge list or a contact list."""
    konect = KONECT.match(table.comments[0]) if table.comments else None
    if konect and contacts is None:
        contacts = False
    header = take_header(table, options)
    columns = choose_columns(table, header, options, contacts)
    reader = _Reader(table, columns, options, lenient=contacts is not None or bool(options.columns))
    listing = reader.read(two_sided=konect is not None and konect[1] == "bip")
    kind = "contact list" if columns.contacts else "edge list"
    listing.read_as = f"{kind} {table.separated_by}, nodes in {columns.describe(*columns.ends)}"
    if (konect and konect[1] == "asym") or _says_directed(table, header):
        listing.directed = True
    _compare_with_stated_size(table, listing)
    if columns.contacts and columns.weight is None:
        _count_contacts(table, listing, reader.times(), bool(options.weight))
    elif columns.contacts:
        listing.directed = False  # the weights of all contacts add up, whoever is named first
    return listing


class _Reader:
    def __init__(self, table: Table, columns: Columns, options: Options, lenient: bool) -> None:
        self._table, self._text, self._columns = table, table.text, columns
        self._lenient = lenient
        spaced = sum(" " in cell for _, cells in table.sample if cells[1:] for cell in cells)
        self._spaces_may_be_tabs = table.separator == "\t" and not spaced
        self._labels, self._moments = Labels(), Labels()
        self._weights = Numbers(table.text, separator=table.separator)
        self._times: list[NDArray[np.int32]] = []
        self._needs_times = bool(options.weight) and columns.weight is None
        self._attribute = "weight" if options.weight is True else str(options.weight)

    def read(self, two_sided: bool) -> Listing:
        columns, parts, count = self._columns, [], 0
        for lines, cells in self._table.batches(columns.width, self._fit):
            parts.append(self._ends(lines, cells, two_sided))
            check_size(self._text.name, len(self._labels), count := count + len(lines))
            if columns.weight is not None:
                self._add_weights(lines, cells[columns.weight :: columns.width])
            if self._needs_times and columns.time is not None:
                self._times.append(self._moments.number(cells[columns.time :: columns.width]))
        if two_sided:
            self._text.note("the two sides are numbered apart, so labels start with L or R")
        ends = np.concatenate(parts)
        labels = self._labels.finish(self._text, ends)
        weights = None if columns.weight is None else self._weights.array()
        return Listing(labels, ends[0::2], ends[1::2], weights)

    def times(self) -> NDArray[np.int32] | None:
        return np.concatenate(self._times) if self._times else None

    def _ends(self, lines: Sequence[int], cells: list[str], two_sided: bool) -> NDArray[np.int32]:
        (tail, head), width = self._columns.ends, self._columns.width
        names = [""] * (2 * len(lines))
        names[0::2], names[1::2] = cells[tail::width], cells[head::width]
        sided = ["LR"[i % 2] + name for i, name in enumerate(names)] if two_sided else names
        ends = self._labels.number(sided)
        self._check(lines, names)
        return ends

    def _check(self, lines: Sequence[int], names: list[str]) -> None:
        if not all(names):
            raise self._text.error(
                "an end of the edge is missing: fill it in, or set format='adjlist' if a row may "
                "hold a lone node",
                lines[names.index("") // 2],
            )
        if "\n" in "".join(names):
            at = next(i for i, name in enumerate(names) if "\n" in name)
            raise self._text.error(
                "a label runs over several lines: close its quote", lines[at // 2]
            )
        header = self._columns.header or []
        titles = [header[i] for i in self._columns.ends if i < len(header)]
        if len(titles) == 2 and titles[0] in self._labels.positions and not is_number(titles[0]):
            for i, line in enumerate(lines):
                if names[2 * i : 2 * i + 2] == titles:
                    raise self._text.error("the header is repeated here: remove this line", line)

    def _add_weights(self, lines: Sequence[int], cells: list[str]) -> None:
        if self._table.has_attributes:
            key = re.escape(self._attribute)
            pattern = re.compile(rf"""[{{ ,]['"]{key}['"]: ?(?:np\.\w+\()?([^,)}}]*)""")
            cells = [found[1] if (found := pattern.search(cell)) else "" for cell in cells]
        self._weights.extend(cells, lines)

    def _fit(self, row: Row) -> list[str]:
        """A row of another width, cut or padded if that is safe."""
        columns, (line, cells) = self._columns, row
        width, spaces = columns.width, self._table.separator is None
        if self._spaces_may_be_tabs and len(words := " ".join(cells).split()) == width > len(cells):
            return words
        if len(cells) < width and not spaces:
            return cells + [""] * (width - len(cells))
        rest = cells[max(columns.ends) + 1 :]
        harmless = self._lenient or not spaces or all(map(is_number, rest))
        if len(cells) > max(columns.ends) and harmless and not self._shifted(cells):
            if not self._lenient and not any("differ in length" in n for n in self._text.notes):
                self._text.note(
                    f"rows such as line {line} differ in length, and were read as one edge each "
                    "(set format='adjlist' for lists of neighbours)"
                )
            return (cells + [""] * width)[:width]
        raise self._text.error(
            f"{counted(len(cells), 'cell')} in {shown(' '.join(cells))}, where {width} are "
            "expected: correct the row, quote labels that hold the separator, or set format "
            "to 'adjlist' or 'edgelist'",
            line,
        )

    def _shifted(self, cells: list[str]) -> bool:
        """Whether surplus cells may come from a separator inside a label or a number."""
        columns = self._columns
        if len(cells) <= columns.width:
            return False
        if columns.header is not None or (columns.weight is not None and self._table.separator):
            return True
        return not self._lenient and not all(map(is_number, cells[columns.width :]))


def _says_directed(table: Table, header: list[str] | None) -> bool:
    names = [plain(name) for name in header or []]
    if "type" in names:  # Gephi
        return "directed" in map(plain, column(table.sample, names.index("type")))
    return any(re.match(r"#\s*directed graph", line, re.IGNORECASE) for line in table.comments)


def _compare_with_stated_size(table: Table, listing: Listing) -> None:
    nodes, rows = len(listing.labels), len(listing.tails)
    for stated in filter(None, map(_SNAP_SIZE.search, table.comments)):
        if nodes != int(stated[1]) or rows < int(stated[2]):
            table.text.note(
                f"the comments state {stated[1]} nodes and {stated[2]} edges, but the file lists "
                f"{nodes} and {rows}"
            )
    if _could_state_size(table.sample, rows):
        table.text.note(
            f"read line {table.sample[0].line} as an edge, though it could count the nodes and "
            "edges (if so, start it with #)"
        )


def _could_state_size(sample: Sequence[Row], rows: int) -> bool:
    """Whether the first row could be 'N E' or 'N N E'."""
    if not all(cell.isdecimal() and len(cell) < 15 for cell in sample[0].cells):
        return False
    size = list(map(int, sample[0].cells))
    labels = column(sample[1:], 0) + column(sample[1:], 1)
    largest = max((int(cell) for cell in labels if cell.isdecimal() and len(cell) < 15), default=0)
    return len(size) > 1 and size[-1] == rows - 1 > 1 and size[0] == size[-2] >= largest


def _count_contacts(
    table: Table, listing: Listing, times: NDArray[Any] | None, weighted: bool
) -> None:
    """Turn contacts into edges, each weighted by its number of contacts if that is asked for."""
    n, rows = len(listing.labels), len(listing.tails)
    pairs = np.minimum(listing.tails, listing.heads).astype(np.int64) * n
    pairs += np.maximum(listing.tails, listing.heads)
    pairs, which = np.unique(pairs, return_inverse=True)
    counts = np.bincount(which).astype(np.float64)
    if times is not None:
        # A contact that both its ends report at the same time is still one contact.
        events, event = np.unique(times * np.int64(len(pairs)) + which, return_inverse=True)
        forward = np.bincount(event, listing.tails < listing.heads)
        twice = np.minimum(forward, np.bincount(event) - forward)
        counts -= np.bincount(events % len(pairs), twice)
        if twice.any():
            table.text.note(f"counted {counted(int(twice.sum()), 'contact')} listed both ways once")
    listing.tails, listing.heads = np.divmod(pairs, n)
    listing.weights, listing.directed = counts if weighted else None, False
    rule = "weighted by their number of contacts" if weighted else "(set weight to count them)"
    edges = int((listing.tails != listing.heads).sum())
    table.text.note(f"merged {counted(rows, 'timed contact')} into {counted(edges, 'edge')} {rule}")
