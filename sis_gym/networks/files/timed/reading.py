"""A record of contacts as edges with times."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ....support.wording import counted
from ...limits import check_size
from ...simplify import RawGraph
from ..ambiguity import ambiguous
from ..labels import Labels
from ..options import Options, as_column
from ..placeholders import between_nodes
from ..tables.names import are_one_way, is_tie
from ..tables.values import NO
from .columns import Columns, Group, Timing, describe
from .layout import find_layout
from .records import Batch, Record
from .spells import Spells, joined


def read_record(record: Record, options: Options) -> RawGraph:
    columns, text = Columns(record), record.text
    ends, timing = find_layout(columns, options)
    used = ends[0] + ends[1] + timing.used
    tie = _tie(columns, used, options.tie)
    labels, spells = Labels(), Spells(columns, timing, used, options)
    parts, ties, lines, count, are_objects = [], [], list[Sequence[int]](), 0, False
    for batch in record.batches():
        are_objects = batch.labels is not None and len(ends[0]) == 1
        parts.append(labels.number(_nodes(record, batch, ends, are_objects)))
        check_size(text.name, len(labels), count := count + len(batch.lines))
        spells.extend(batch)
        ties += [np.array([cell not in NO for cell in batch.cells(c.at)]) for c in tie]
        lines.append(batch.lines if isinstance(batch.lines, range) else np.array(batch.lines).data)
    text.data = b""  # frees the room for the arrays
    pairs = np.concatenate(parts).reshape(-1, 2)
    parts.clear()
    times = spells.array(lambda row: _line_of(row, lines))
    del spells
    if are_objects and options.missing is None:
        listing, keep = RawGraph(labels.take(), pairs[:, 0], pairs[:, 1]), np.ones(count, bool)
    else:
        names = list(map(str, labels.take()))
        listing, keep = between_nodes(text, names, pairs, options.missing, None)
    if tie:
        keep &= (is_tie_row := np.concatenate(ties))
        rows = counted(count - int(is_tie_row.sum()), "row")
        text.note(f"left out {rows} with 0 or no in column {describe(tie)}", routine=True)
    listing.times, listing.read_as = times, _read_as(ends, timing)
    listing.directed = are_one_way(ends[0][0].name, ends[1][0].name) or None
    _note_unused(columns, used + tie, timing, options)
    return listing.only(keep)


def _nodes(record: Record, batch: Batch, ends: tuple[Group, ...], are_objects: bool) -> list[Any]:
    """The two ends of each row, in turn."""
    nodes: list[Any] = [""] * (2 * len(batch.lines))
    for side, group in enumerate(ends):
        own = batch.labels if are_objects else None
        nodes[side::2] = own(group[0].at) if own else joined(batch, group, "/")
    if "" in nodes:
        line = batch.lines[nodes.index("") // 2]
        raise record.text.error("a node is missing: fill it in, or remove the row", line)
    if not isinstance(batch.lines, range) and "\n" in "".join(nodes):  # a range has a line a row
        line = next(batch.lines[i // 2] for i, node in enumerate(nodes) if "\n" in node)
        raise record.text.error("a label runs over several lines: close its quote", line)
    return nodes


def _line_of(row: int, lines: list[Sequence[int]]) -> int:
    for part in lines:
        if row < len(part):
            break
        row -= len(part)
    return part[row]


def _tie(columns: Columns, used: Group, given: str | None) -> Group:
    """The column in which 0 or no says that there was no contact, if there is one."""
    if given is not None:
        return columns.find(as_column(given), "tie")[:1] if given else ()
    found = [c for c in columns.besides(used) if is_tie(c.name) and not NO.isdisjoint(c.counts)]
    if found:
        choices = [{"tie": columns.spell((c,))} for c in found] + [{"tie": ""}]
        raise ambiguous(columns.text, "a row with 0 or no may or may not be a contact", choices)
    return ()


def _note_unused(columns: Columns, used: Group, timing: Timing, options: Options) -> None:
    """Beside one time, a column of numbers or dates may hold the ends or the lengths."""
    if options.times or options.duration or len(timing.used) > 1:
        return
    unused = columns.besides(used)
    figures = [column for column in unused if column.kind != "word"]
    if figures and columns.record.header:
        names = ", ".join(describe((column,)) for column in figures[:5])
        columns.text.note(f"ignored {names} (set times to 'start,end' or 'start,+length' if wrong)")
    elif figures and len(unused) == 1:
        times = columns.spell_times(timing._replace(length=(unused[0],)))
        columns.text.note(f"ignored column {unused[0].at} (times={times!r} reads it as lengths)")


def _read_as(ends: tuple[Group, ...], timing: Timing) -> str:
    words = ("starts", "ends", "lengths") if timing.end or timing.length else ("times",)
    times = (f"{word} in {describe(g)}" for word, g in zip(words, timing, strict=False) if g)
    nodes = f"nodes in columns {describe(ends[0])} and {describe(ends[1])}"
    return ", ".join(["contacts in time", nodes, *times])
