"""Edge lists and timed contact lists: one row an edge or a contact."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from ....support.wording import counted, shown
from ...limits import check_size
from ...simplify import IGNORED_DIRECTIONS, RawGraph
from ..ambiguity import ambiguous
from ..labels import Labels
from ..numbers import Numbers, is_number
from ..options import Options
from ..placeholders import PLACEHOLDERS, EdgeArray, between_nodes
from ..text import Text
from .columns import Columns, Group, describe
from .names import are_one_way, is_heading, is_infector, plain, source_side, sure_pair
from .table import Batch, Table, TableRow
from .values import FLAGS, NO, YES, tie_columns, time_columns, weight_column

_SNAP_SIZE = re.compile(r"Nodes: (\d{1,15}),? Edges: (\d{1,15})", re.IGNORECASE)
_KEYS = ("node", "Node", "id", "Id", "ID")  # as the first heading of a table of nodes
_UNDIRECTED = {"Undirected", "undirected", "UNDIRECTED", "Mutual", "mutual"}  # as Gephi has them
_KINDS = _UNDIRECTED | {"Directed", "directed", "DIRECTED"}
_BLANK = PLACEHOLDERS | {""}


def konect_kind(table: Table) -> str | None:
    found = re.match(r"%\s*(sym|asym|bip)\s", "".join(table.comments[:1]))
    return found[1] if found else None


def read_edges(columns: Columns, ends: tuple[Group, ...], options: Options) -> RawGraph:
    table, text, used = columns.table, columns.text, ends[0] + ends[1]
    if konect_kind(table) and options.format != "contacts":  # i j weight time
        times = tuple(columns[3:4])
    else:
        untimed = options.format == "edgelist" and not columns.header
        times = () if untimed else time_columns(columns, used, options.format == "contacts")
    timed = bool(times) or options.format == "contacts"
    weight = weight_column(columns, used, times, options)
    tie, unsure = tie_columns(columns, ends[0], ends[1], times, options.tie)
    # Among yes and no, only yes is a tie. Among weights, a missing one is.
    no = NO | _BLANK if tie and tie.labels <= FLAGS and tie.labels & NO else NO
    width = max(columns.width, *(c.at + 1 for c in (*used, tie, weight) if c))
    labels, moments, weights = Labels(), Labels(), Numbers(text, separator=table.separator)
    # The columns whose cells mark a row: as no tie, as perhaps none, or as undirected.
    kind = next((c for c in columns if plain(c.name) == "type" and c.labels & _KINDS), None)
    marks = {c: NO for c in unsure if c is not weight} | {tie: no, kind: _UNDIRECTED}
    marked = {c: list[NDArray[np.bool_]]() for c in marks if c}
    parts, when = [], []
    for lines, cells in table.batches(width, _fitter(columns, used, width, options)):
        parts.append(labels.number(nodes := _nodes(columns, ends, (lines, cells))))
        check_size(text.name, len(labels), sum(map(len, parts)) // 2)
        _refuse_headings(text, ends, labels, (lines, nodes))
        for c, found in marked.items():
            found.append(np.fromiter(map(marks[c].__contains__, cells[c.at :: width]), bool))
        if weight:
            ties = ~marked[tie][-1] if tie else np.ones(len(lines), bool)
            weights.extend(_as_numbers(cells[weight.at :: width], nodes, ties), lines)
        if options.weight and times and not options.directed:
            when.append(moments.number(cells[times[0].at :: width]))
    pairs, rows = (
        np.concatenate(parts).reshape(-1, 2),
        {c: np.concatenate(marked[c]) for c in marked},
    )
    parts.clear()
    _fill_sources(text, pairs, labels.positions.get("", -1), options.format)
    listing, keep = between_nodes(text, labels.take(), pairs, options.missing, _cited(ends))
    if tie and (count := int(rows[tie].sum())):
        dropped = f"{counted(count, 'row')} with 0 or no in {describe((tie,))} gave no edge"
        text.note(dropped if options.tie else f"{dropped} (tie='' keeps them)", bool(options.tie))
        keep &= ~rows[tie]
    edges = keep & (listing.tails != listing.heads)
    if unsure := [c for c in unsure if c in rows and (rows[c] & edges).any()]:
        choices = [{"tie": columns.spell((c,))} for c in unsure] + [{"tie": ""}]
        raise ambiguous(text, "a row with 0 or no may or may not be a tie", choices)
    listing.weights = weights.array() if weight else np.ones(len(keep)) if options.weight else None
    listing.read_as = f"{'contact' if timed else 'edge'} list{table.separated_by}, "
    _check_stated_size(columns, listing)
    listing = orient(columns, ends, options, listing.only(keep), rows[kind][keep] if kind else None)
    if options.weight:
        listing.read_as += (
            f", weighted by {describe((weight,)) if weight else 'number of contacts'}"
        )
    if timed:
        listing.recurs = True
        where = f" in {describe(*zip(times))}" if times else ""
        text.note(
            f"ignored the times{where}, so every edge is always there (timed=True keeps them)"
        )
    if timed and not options.directed:
        text.note(IGNORED_DIRECTIONS if _has_directions(listing) else "")
        listing.directed = False  # the weights of all contacts add up, whoever is named first
        if when and len(listing.tails) == keep.sum():
            listing = _each_once(text, listing, np.concatenate(when)[keep], counts=not weight)
    return listing


def orient(
    columns: Columns,
    ends: tuple[Group, ...],
    options: Options,
    listing: RawGraph,
    undirected: NDArray[np.bool_] | None = None,
) -> RawGraph:
    """The listing with the directions that the table states, and its ends added to `read_as`."""
    names, comments = (ends[0][-1].name, ends[1][-1].name), " ".join(columns.table.comments)
    if options.directed and source_side(*names) == 1:
        if options.columns:
            columns.text.note(f"edges lead from {describe(ends[0])}, as given, against its name")
        else:  # only now, so that the nodes have the same order with and without directions
            ends, listing = ends[::-1], replace(listing, tails=listing.heads, heads=listing.tails)
    way = f"from {describe(ends[0])} to {describe(ends[1])}"
    listing.read_as += way if options.directed else f"nodes in {describe(*ends)}"
    if undirected is not None and not undirected.all():
        return listing.with_undirected(undirected)
    if undirected is not None or re.match(r"% *(?:sym|bip)\s|# *Undirected graph", comments):
        # Where the weights of a pair are listed from both ends, they must not add up.
        listing.directed = None if options.weight and not options.directed else False
    elif are_one_way(*names) or re.match(r"% *asym|# *Directed graph", comments):
        listing.directed = True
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
        text.note("the two sides are numbered apart, so labels start with L or R", routine=True)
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
            filled = counted(int(left_out.sum()), "row")
            text.note(f"gave {filled} without a source the one above", routine=bool(format))
        elif not format and (sources[1:] != sources[:-1]).all():
            choices = [{"format": "grouped"}, {"format": "edgelist"}]
            raise ambiguous(text, "an empty source may repeat the one above, or be no one", choices)
    if blank >= 0 and (count := int((ends == blank).any(axis=1).sum())):
        text.note(f"{counted(count, 'row')} with an empty end gave no edge", routine=True)


def _has_directions(contacts: RawGraph) -> bool:
    """Unless the table says, replies show it. Sensors also name a few pairs in both orders."""
    if contacts.directed is not None:
        return contacts.directed
    ends, n = (contacts.tails, contacts.heads), len(contacts.labels)
    arcs = sp.csr_array((contacts.tails != contacts.heads, ends), shape=(n, n))
    return bool(0.2 * arcs.sum() < arcs.multiply(arcs.T).sum() < arcs.sum())


def _each_once(text: Text, listing: RawGraph, times: EdgeArray, counts: bool) -> RawGraph:
    """A contact that both its ends report at the same time is still one contact."""
    n, forward = len(listing.labels), listing.tails < listing.heads
    low, high = np.minimum(listing.tails, listing.heads), np.maximum(listing.tails, listing.heads)
    pair = np.unique(low.astype(np.int64) * n + high, return_inverse=True)[1]
    event = np.unique(times * np.int64(len(pair)) + pair, return_inverse=True)[1]
    share = (np.bincount(event, forward) / np.bincount(event))[event]
    if (twice := share % 1 > 0).any():
        rule = "" if counts else ", with the mean of the two weights"
        text.note(f"counted contacts that are listed both ways at one time once{rule}")
    if counts or listing.weights is None:
        return listing.only(forward == (share >= 0.5))
    return replace(listing, weights=listing.weights / (1 + twice))


def _check_stated_size(columns: Columns, listing: RawGraph) -> None:
    stated = _SNAP_SIZE.search(" ".join(columns.table.comments))
    nodes, rows = len(listing.labels), len(listing.tails)
    if stated and (nodes != int(stated[1]) or rows < int(stated[2])):
        size = f"{stated[1]} nodes and {stated[2]} edges"
        columns.text.note(f"the comments state {size}, but the file lists {nodes} and {rows}")
