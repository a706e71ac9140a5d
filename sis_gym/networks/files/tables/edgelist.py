"""Edge lists and timed contact lists: one row an edge or a contact."""

import re
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ....support.wording import counted, shown
from ...limits import check_size
from ...simplify import RawGraph
from ..ambiguity import ambiguous
from ..labels import Labels
from ..numbers import Numbers, is_number
from ..options import Options
from ..placeholders import PLACEHOLDERS, EdgeArray, between_nodes
from ..text import Text
from .columns import Columns, Group, describe
from .names import is_heading, is_infector, plain, sure_pair
from .table import Batch, Table, TableRow
from .values import FLAGS, NO, YES, tie_column, time_column, weight_column

_SNAP_SIZE = re.compile(r"Nodes: (\d{1,15}),? Edges: (\d{1,15})", re.IGNORECASE)
_KEYS = ("node", "Node", "id", "Id", "ID")  # as the first heading of a table of nodes
_BLANK = PLACEHOLDERS | {""}


def konect_kind(table: Table) -> str | None:
    found = re.match(r"%\s*(sym|asym|bip)\s", "".join(table.comments[:1]))
    return found[1] if found else None


def read_edges(columns: Columns, ends: tuple[Group, ...], options: Options) -> RawGraph:
    table, text, used, told = columns.table, columns.text, ends[0] + ends[1], options.format
    untimed = told == "edgelist" or (konect_kind(table) and told != "contacts")
    time = None if untimed else time_column(columns, used, told == "contacts")
    timed = told == "contacts" or time is not None
    weight = weight_column(columns, used, timed, options.weight)
    tie = tie_column(columns, ends[0], ends[1], options.tie)
    # Among yes and no, only yes is a tie. Among weights, a missing one is.
    no = NO | _BLANK if tie and tie.labels <= FLAGS and tie.labels & NO else NO
    width = max(columns.width, *(c.at + 1 for c in (*used, tie, weight) if c))
    labels, moments, weights = Labels(), Labels(), Numbers(text, separator=table.separator)
    parts, ties, times = [], [], []
    for lines, cells in table.batches(width, _fitter(columns, used, width, options)):
        parts.append(labels.number(nodes := _nodes(columns, ends, (lines, cells))))
        check_size(text.name, len(labels), sum(map(len, parts)) // 2)
        _refuse_headings(text, ends, labels, (lines, nodes))
        ties.append(np.ones(len(lines), bool))
        if tie and not no.isdisjoint(cells[tie.at :: width]):
            ties[-1][:] = [cell not in no for cell in cells[tie.at :: width]]
        if weight:
            weights.extend(_as_numbers(cells[weight.at :: width], nodes, ties[-1]), lines)
        elif options.weight and time:
            times.append(moments.number(cells[time.at :: width]))
    pairs, keep = np.concatenate(parts).reshape(-1, 2), np.concatenate(ties)
    parts.clear()
    if tie and not keep.all():
        left = f"left out {counted(int((~keep).sum()), 'row')} (tie='' keeps them)"
        text.note(f"rows with 0 or no in {describe((tie,))} are no edges: {left}")
    _fill_sources(text, pairs, labels.positions.get("", -1), told)
    listing, real = between_nodes(text, labels.take(), pairs, options.missing, _cited(ends))
    listing.weights = weights.array() if weight else None
    _heed_comments(columns, listing)
    listing, kind = listing.only(keep & real), "contact list" if timed else "edge list"
    listing.read_as = f"{kind}{table.separated_by}, nodes in {describe(*ends)}"
    if timed:
        listing.directed = False  # the weights of all contacts add up, whoever is named first
    if times:
        listing = _each_once(text, listing, np.concatenate(times)[keep & real])
    if timed and not weight:
        listing.weights = np.ones(len(listing.tails)) if options.weight else None
        rule = "weighted by their number" if options.weight else "set weight to count them"
        text.note(f"made one edge of each pair's timed contacts ({rule})")
    return listing


def _fitter(
    columns: Columns, ends: Group, width: int, options: Options
) -> Callable[[TableRow], list[str]]:
    """What cuts or pads a row of another width, if that is safe."""
    mark, last = columns.table.separator, max(c.at for c in ends)
    told = options.format or options.columns
    tabbed = mark == "\t" and not any(" " in cell for c in columns for cell in c.labels)

    def fit(row: TableRow) -> list[str]:
        cells, fitted = row.cells, (row.cells + [""] * width)[:width]
        if tabbed and len(words := " ".join(cells).split()) == width > len(cells):
            return words
        if len(cells) < width and (mark or (columns.header and width == 2)):
            return fitted
        # Surplus cells may come from a separator inside a label or a number.
        shifted = len(cells) > width and (columns.header or (options.weight and mark))
        harmless = told or all(map(is_number, cells[width if mark else last + 1 :]))
        if len(cells) > last and harmless and not shifted:
            columns.text.note("" if told else "read each row as one edge, though lengths differ")
            return fitted
        found = f"{counted(len(cells), 'cell')} in {shown(' '.join(cells))}"
        advice = "correct the row, or quote labels that hold the separator"
        raise columns.text.error(f"{found}, where this format has {width}: {advice}", row.line)

    return fit


def _nodes(columns: Columns, ends: tuple[Group, ...], batch: Batch) -> list[str]:
    """The two ends of each row, in turn."""
    (lines, cells), text, nodes = batch, columns.text, [""] * (2 * len(batch[0]))
    for side, group in enumerate(ends):
        found, *more = (cells[c.at :: len(cells) // len(lines)] for c in group)
        nodes[side::2] = map(_joined, found, *more) if more else found
    if not isinstance(lines, range) and "\n" in "".join(nodes):  # a range has a line a row
        line = next(lines[i // 2] for i, node in enumerate(nodes) if "\n" in node)
        raise text.error("a label runs over several lines: close its quote", line)
    if konect_kind(columns.table) == "bip":
        text.note("the two sides are numbered apart, so labels start with L or R")
        return ["LR"[i % 2] + node for i, node in enumerate(nodes)]
    return nodes


def _refuse_headings(text: Text, ends: tuple[Group, ...], labels: Labels, nodes: Batch) -> None:
    """The header again, or 'node, age' among numbers, may stand where no sample reaches."""
    header, (lines, cells) = [_joined(*(c.name for c in group)) for group in ends], nodes
    words = [header[0], *(_KEYS if ends[0][0].numeric else ())]
    if any(word and word in labels.positions and not is_number(word) for word in words):
        for line, *pair in zip(lines, cells[::2], cells[1::2], strict=True):
            if pair == header or (pair[0] in words and is_heading(pair[1])):
                raise text.error("the header is repeated, or another table starts here", line)


def _cited(ends: tuple[Group, ...]) -> int | None:
    """The side that refers to cases which the other side lists, if the names say so."""
    names = [plain(group[0].name) for group in ends]
    found = [is_infector(name) or (name == "source" and not sure_pair(names)) for name in names]
    return found.index(True) if any(found) else None


def _joined(*parts: str) -> str:
    """The label of a node that several columns name."""
    known = all(parts) and parts[-1] not in PLACEHOLDERS
    return "/".join(part.removesuffix(".0") for part in parts) if known else ""


def _as_numbers(cells: list[str], nodes: list[str], ties: NDArray[np.bool_]) -> list[str]:
    """Rows that are no edges need no weight, and TRUE weighs 1."""
    if not (ties.all() and (_BLANK | YES).isdisjoint(cells)):
        for i, cell in enumerate(cells):
            one_ended = cell in _BLANK and not _BLANK.isdisjoint(nodes[2 * i : 2 * i + 2])
            cells[i] = "0" if one_ended or not ties[i] else "1" if cell in YES else cell
    return cells


def _fill_sources(text: Text, ends: EdgeArray, blank: int, format: str | None) -> None:
    """A row without a source has none, as an index case; or it has that of the row above."""
    given, ended = (ends != blank).T
    if not (given.any() and ended.any()):
        raise text.error("no row fills both columns of nodes: set columns to choose others")
    # Whoever leaves out repeats writes each source once. An infector's cases do not recur.
    if (left_out := ended & ~given).any() and given[0]:
        sources, targets = ends[given, 0], ends[ended, 1]
        once = len(np.unique(sources)) == len(sources) < 0.75 * len(targets)
        if format == "grouped" or (once and len(np.unique(targets)) < len(targets)):
            above = np.maximum.accumulate(given * np.arange(len(ends)))
            ends[left_out, 0] = ends[above[left_out], 0]
            text.note(f"gave {counted(int(left_out.sum()), 'row')} without a source the one above")
        elif not format and (sources[1:] != sources[:-1]).all():
            choices = [{"format": "grouped"}, {"format": "edgelist"}]
            raise ambiguous(text, "an empty source may repeat the one above, or be no one", choices)
    if blank >= 0 and (count := int((ends == blank).any(axis=1).sum())):
        text.note(f"{counted(count, 'row')} with an empty end gave no edge")


def _each_once(text: Text, listing: RawGraph, times: EdgeArray) -> RawGraph:
    """A contact that both its ends report at the same time is still one contact."""
    n, forward = len(listing.labels), listing.tails < listing.heads
    low, high = np.minimum(listing.tails, listing.heads), np.maximum(listing.tails, listing.heads)
    pair = np.unique(low.astype(np.int64) * n + high, return_inverse=True)[1]
    event = np.unique(times * np.int64(len(pair)) + pair, return_inverse=True)[1]
    keep = forward == (2 * np.bincount(event, forward) >= np.bincount(event))[event]
    if not keep.all():
        text.note(f"counted {counted(int((~keep).sum()), 'contact')} listed both ways once")
    return listing.only(keep)


def _heed_comments(columns: Columns, listing: RawGraph) -> None:
    """What SNAP, KONECT and Gephi say about the size and the directions."""
    comments = " ".join(columns.table.comments)
    stated, nodes, rows = _SNAP_SIZE.search(comments), len(listing.labels), len(listing.tails)
    if stated and (nodes != int(stated[1]) or rows < int(stated[2])):
        size = f"{stated[1]} nodes and {stated[2]} edges"
        columns.text.note(f"the comments state {size}, but the file lists {nodes} and {rows}")
    gephi = any(plain(c.name) == "type" and "directed" in map(plain, c.labels) for c in columns)
    listing.directed = gephi or bool(re.match(r"% *asym|# *Directed graph", comments)) or None
