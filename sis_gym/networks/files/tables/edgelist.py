"""Edge lists and timed contact lists: one row an edge or a contact."""

import re
from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ....support.wording import counted, shown
from ...limits import check_size
from ...simplify import Listing
from ..labels import Labels
from ..numbers import Numbers, is_number
from ..options import Options
from ..placeholders import PLACEHOLDERS, between_nodes
from ..readings import Reading, settle
from .columns import Columns, Group
from .contacts import count_contacts
from .names import INFECTOR, means, plain
from .table import Row
from .values import FLAGS, NO, UNLIKELY, YES, possible_ties, time_column, weight_column

KONECT = re.compile(r"%\s*(sym|asym|bip)\s")
_SNAP_SIZE = re.compile(r"Nodes: (\d{1,15}),? Edges: (\d{1,15})", re.IGNORECASE)
_BLANK = PLACEHOLDERS | {""}


def read_edges(columns: Columns, ends: tuple[Group, ...], options: Options) -> Listing:
    ties, readings = possible_ties(columns, ends, options), []
    kept = [
        columns.describe((i,)) for i, odds in ties.items() if i is not None and odds == UNLIKELY
    ]
    notes = tuple(f"kept the rows with 0 or no in {i} (set tie to drop them)" for i in kept[:1])
    for tie, odds in ties.items():
        option = "tie=''" if tie is None else f"tie={columns.spell((tie,))}"
        readings.append(Reading(odds, option, partial(_read, columns, ends, tie, options), notes))
    return settle(columns.table.text, "a row with 0 or no may or may not be a tie", readings)


def _read(columns: Columns, ends: tuple[Group, ...], tie: int | None, options: Options) -> Listing:
    return _Reader(columns, ends, tie, options).read()


class _Reader:
    def __init__(
        self, columns: Columns, ends: tuple[Group, ...], tie: int | None, options: Options
    ) -> None:
        self._columns, self._table, self._text = columns, columns.table, columns.table.text
        self._ends, self._tie, self._options = ends, tie, options
        self._konect = next((k[1] for k in map(KONECT.match, self._table.comments[:1]) if k), None)
        self._used, timed = {*ends[0], *ends[1]}, options.format == "contacts"
        untimed = options.format == "edgelist" or (self._konect and not timed)
        self._time = None if untimed else time_column(columns, self._used, timed)
        self._contacts = timed or self._time is not None
        self._weight = weight_column(columns, self._used, self._contacts, options.weight)
        self._width = max(columns.width - 1, *self._used, tie or 0, self._weight or 0) + 1
        spaced = any(" " in cell for _, cells in self._table.sample if cells[1:] for cell in cells)
        self._spaces_may_be_tabs = self._table.separator == "\t" and not spaced

    def read(self) -> Listing:
        text, width, parts, ties, times = self._text, self._width, [], [], []
        labels, moments = Labels(), Labels()
        weights = Numbers(text, separator=self._table.separator)
        for lines, cells in self._table.batches(width, self._fit):
            nodes = self._nodes(lines, cells)
            parts.append(labels.number(nodes))
            self._check_header(labels, lines, nodes)
            check_size(text.name, len(labels), sum(map(len, parts)) // 2)
            ties.append(self._are_ties(cells))
            if self._weight is not None:
                values = self._values(cells[self._weight :: width], self._options.weight)
                weights.extend(_as_numbers(values, nodes, ties[-1]), lines)
            elif self._options.weight and self._time is not None:
                times.append(moments.number(cells[self._time :: width]))
        self._weights = None if self._weight is None else weights.array()
        self._times, self._ties = np.concatenate(times) if times else None, np.concatenate(ties)
        if zeros := counted(int((~self._ties).sum()), "row") * (not self._ties.all()):
            where = self._columns.describe((self._tie or 0,))
            text.note(
                f"rows with 0 or no in {where} are no edges: left out {zeros} (tie='' keeps them)"
            )
        ends = np.concatenate(parts).reshape(-1, 2)
        parts.clear()
        return self._with_sources(labels, ends)

    def _nodes(self, lines: Sequence[int], cells: list[str]) -> list[str]:
        """The two ends of each row, in turn."""
        nodes = [""] * (2 * len(lines))
        for side, group in enumerate(self._ends):
            found, *more = (cells[i :: self._width] for i in group)
            nodes[side::2] = map(_joined, found, *more) if more else found
        if not isinstance(lines, range) and "\n" in "".join(nodes):  # a range has a line a row
            line = next(lines[i // 2] for i, node in enumerate(nodes) if "\n" in node)
            raise self._text.error("a label runs over several lines: close its quote", line)
        if self._konect == "bip":
            self._text.note("the two sides are numbered apart, so labels start with L or R")
            return ["LR"[i % 2] + node for i, node in enumerate(nodes)]
        return nodes

    def _check_header(self, labels: Labels, lines: Sequence[int], nodes: list[str]) -> None:
        titles = [_joined(*map(self._columns.name, group)) for group in self._ends]
        if titles[0] and titles[0] in labels.positions and not is_number(titles[0]):
            for i, line in enumerate(lines):
                if nodes[2 * i : 2 * i + 2] == titles:
                    raise self._text.error("the header is repeated here: remove this line", line)

    def _are_ties(self, cells: list[str]) -> NDArray[np.bool_]:
        if self._tie is not None:
            flags, seen = (
                self._values(cells[self._tie :: self._width], True),
                self._columns.labels(self._tie),
            )
            # Among yes and no, only yes is a tie. Among weights, a missing one is.
            no = NO | _BLANK if seen <= FLAGS and seen & NO else NO
            if not no.isdisjoint(flags):
                return np.array([flag not in no for flag in flags])
        return np.ones(len(cells) // self._width, bool)

    def _values(self, cells: list[str], name: bool | str) -> list[str]:
        if not self._table.has_attributes:
            return cells
        key = re.escape("weight" if name is True else str(name))
        pattern = re.compile(rf"""[{{ ,]['"]{key}['"]: ?(?:np\.\w+\()?([^,)}}]*)""")
        return [found[1] if (found := pattern.search(cell)) else "" for cell in cells]

    def _fit(self, row: Row) -> list[str]:
        """A row of another width, cut or padded if that is safe."""
        (line, cells), width, options = row, self._width, self._options
        spaces, header = self._table.separator is None, self._columns.header
        if self._spaces_may_be_tabs and len(words := " ".join(cells).split()) == width > len(cells):
            return words
        fitted, last = (cells + [""] * width)[:width], max(self._used)
        if len(cells) < width and (not spaces or (header and width == 2)):
            return fitted
        # Surplus cells may come from a separator inside a label or a number.
        shifted = len(cells) > width and (header or (options.weight and not spaces))
        told = options.format or options.columns
        harmless = told or all(map(is_number, cells[last + 1 if spaces else width :]))
        if len(cells) > last and harmless and not shifted:
            self._text.note("read each row as one edge, though they differ in length" * (not told))
            return fitted
        raise self._text.error(
            f"{counted(len(cells), 'cell')} in {shown(' '.join(cells))}, where this format has "
            f"{width}: correct the row, or quote labels that hold the separator",
            line,
        )

    def _with_sources(self, labels: Labels, ends: NDArray[np.int32]) -> Listing:
        """A row without a source has none, as an index case; or it has that of the row above."""
        blank, found = labels.positions.get("", -1), labels.take()
        given, targets = (ends != blank).T
        if not (given.any() and targets.any()):
            raise self._text.error(f"no row fills both {self._columns.describe(*self._ends)}")
        cited = [i for i, g in enumerate(self._ends) if means(INFECTOR, self._columns.name(g[0]))]
        build = partial(
            between_nodes, self._text, found, self._options.missing, self._finish, cited
        )
        if alone := counted(int((~targets).sum()), "row") * (not targets.all()):
            self._text.note(f"{alone} with an empty end gave no edge")
        if not (left_out := targets & ~given).any():
            return build(ends)
        carried, above = ends.copy(), np.maximum.accumulate(given * np.arange(len(ends)))
        carried[left_out, 0] = ends[above[left_out], 0]
        odds, told = _carry_odds(ends[given, 0], ends[targets, 1]), self._options.format
        odds = 0 if not given[0] else 10 if told == "grouped" else odds / 2 if told else odds
        rows = f"{counted(int(left_out.sum()), 'row')} without a source"
        readings = [
            Reading(
                odds, "format='grouped'", partial(build, carried), (f"gave {rows} the one above",)
            ),
            Reading(1, "format='edgelist'", partial(build, ends), (f"{rows} gave no edge",)),
        ]
        return settle(
            self._text, "an empty source may repeat the one above, or be no one", readings
        )

    def _finish(self, listing: Listing, real: NDArray[np.bool_]) -> Listing:
        table, columns, keep = self._table, self._columns, real & self._ties
        for stated in filter(None, map(_SNAP_SIZE.search, table.comments)):
            if len(listing.labels) != int(stated[1]) or len(keep) < int(stated[2]):
                self._text.note(
                    f"the comments state {stated[1]} nodes and {stated[2]} edges, but the file "
                    f"lists {len(listing.labels)} and {len(keep)}"
                )
        listing.weights = self._weights
        listing, kind = listing.only(keep), "contact list" if self._contacts else "edge list"
        listing.read_as = f"{kind}{table.separated_by}, nodes in {columns.describe(*self._ends)}"
        types = [columns.labels(i) for i in columns.positions if plain(columns.name(i)) == "type"]
        gephi = any("directed" in map(plain, labels) for labels in types)
        snap = any(plain(line).startswith("directedgraph") for line in table.comments)
        listing.directed = True if gephi or snap or self._konect == "asym" else None
        if self._contacts and self._weights is None:
            times = None if self._times is None else self._times[keep]
            count_contacts(self._text, listing, times, bool(self._options.weight))
        elif self._contacts:
            listing.directed = False  # the weights of all contacts add up, whoever is named first
        return listing


def _joined(*parts: str) -> str:
    """The label of a node that several columns name."""
    known = all(parts) and parts[-1] not in PLACEHOLDERS
    return "/".join(part.removesuffix(".0") for part in parts) if known else ""


def _carry_odds(sources: NDArray[np.int32], targets: NDArray[np.int32]) -> float:
    """Whoever leaves out repeats writes each source once. An infector's cases do not recur."""
    if (sources[1:] == sources[:-1]).any():
        return 0.1
    grouped = len(np.unique(sources)) == len(sources) < 0.75 * len(targets)
    return 10 if grouped and len(np.unique(targets)) < len(targets) else 1


def _as_numbers(cells: list[str], nodes: list[str], ties: NDArray[np.bool_]) -> list[str]:
    """Rows that are no edges need no weight, and TRUE weighs 1."""
    if not (ties.all() and (_BLANK | YES).isdisjoint(cells)):
        for i, cell in enumerate(cells):
            idle = not ties[i] or (
                cell in _BLANK and not _BLANK.isdisjoint(nodes[2 * i : 2 * i + 2])
            )
            cells[i] = "0" if idle else "1" if cell in YES else cell
    return cells
