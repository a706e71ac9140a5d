"""The readings of a table: as a matrix, as lists of neighbours, or as edges in some columns."""

from dataclasses import replace
from functools import partial

from ....support.wording import shown
from ...simplify import Listing
from ..options import Options
from ..readings import Reading, settle
from ..text import Text
from .adjlist import adjlist_odds, lists_nodes, read_adjlist
from .columns import Columns
from .edgelist import KONECT, read_edges
from .ends import LEAST, NAMED, SURE, Ends, possible_ends
from .foot import without_foot
from .header import PROVEN, commented_header, find_header, lacks_corner, size_line_odds, title_note
from .matrix import find_frame, oblong_odds, read_matrix
from .names import sure_pair
from .table import Table, usual_width


def read_table(text: Text, options: Options) -> Listing:
    question = "the content does not settle how to read the table"
    return settle(text, question, _readings(Table(text), options), LEAST)


def holds_edges(text: Text) -> bool:
    """Whether names or shared labels speak for a network, and not for a table of something else."""
    table = Table(replace(text, notes=[]))
    readings = _readings(table, Options()) if usual_width(table.sample) > 1 else []
    return any(reading.odds > 0.1 for reading in readings)


def _readings(table: Table, options: Options) -> list[Reading]:
    if any(map(KONECT.match, table.comments[:1])) and options.format != "contacts":
        options = options._replace(columns=options.columns or (0, 1))
    titles, headed = find_header(table, options)
    table = table.part(stop=without_foot(table.part(titles + (headed > 1))).stop)
    odds, frame = find_frame(table)
    matrix = partial(read_matrix, table, options, frame)
    if options.format == "matrix":
        return [Reading(1, "format='matrix'", matrix)]
    readings = _by_first_row(table.part(titles), headed, options)
    readings = [reading.noting(title_note(table, titles)) for reading in readings]
    named = sure_pair(table.sample[titles].cells) and odds < SURE
    if options.format or options.columns or table.has_attributes or named:
        return readings
    if frame and odds > 1:
        note = "read as an adjacency matrix (set format='edgelist' if rows are edges)"
        notes = (note,) if frame.n < 6 and odds < SURE else ()
        return [*readings, Reading(odds, "format='matrix'", matrix, notes)]
    oblong = partial(read_matrix, table, options, None)  # which refuses
    return [*readings, Reading(oblong_odds(table.sample[titles:]), "format='matrix'", oblong)]


def _by_first_row(table: Table, headed: float, options: Options) -> list[Reading]:
    """The first row is a header, at the odds `headed`; or else a size line, or data."""
    top, readings = table.sample[0], []
    row = f"line {top.line} ({shown((table.separator or ' ').join(top.cells))})"
    if headed >= 1:
        header = [""] * lacks_corner(top, table.sample[1:]) + top.cells
        note = f"read {row} as the header" if headed < PROVEN else ""
        readings = [r.noting(note) for r in _by_columns(Columns(table.part(1), header), options)]
    if headed > 1:
        return readings
    sized = 0 if options.format == "adjlist" else size_line_odds(table)
    comment = commented_header(table, options)
    as_data = _by_columns(Columns(table, comment), options)
    if sized > 1 or (sized and not options.format):
        note = f"skipped {row}, which could count the nodes and edges"
        readings = [r.noting(note) for r in _by_columns(Columns(table.part(1), comment), options)]
        if sized > 1:
            return readings
        as_data = [r._replace(odds=1, option="format='edgelist'") for r in as_data[:1]]
        readings = [
            readings[0]._replace(
                odds=1, option=f"a # before line {top.line}, which could count the nodes and edges,"
            )
        ]
    note = (
        f"read {row} as an edge, though its nodes occur nowhere else (if it is the header, give "
        "its names as columns)"
    )
    # Only the first row is in doubt here, so neither reading may outweigh the other.
    level = max((r.odds for r in readings), default=0) / max(r.odds for r in as_data) or 1
    return readings + [
        r._replace(odds=r.odds * level).noting(note if headed else "") for r in as_data
    ]


def _by_columns(columns: Columns, options: Options) -> list[Reading]:
    table, format = columns.table, options.format
    if options.columns:
        groups = tuple(columns.find(given, "columns") for given in options.columns)
        if len(set(groups)) < len(groups) or len({len(group) for group in groups}) > 1:
            raise table.text.error("columns must name different ends, each by as many columns")
        return [_reading(columns, Ends(SURE, groups), options)]
    found, odds = possible_ends(columns, format), adjlist_odds(table, columns.header)
    lists = Reading(odds, "format='adjlist'", partial(read_adjlist, table, options))
    if format == "adjlist":  # all cells are nodes, unless the header says which are
        named = [ends for ends in found if ends.odds > NAMED / 3 and not odds]
        return [_reading(columns, ends, options) for ends in named] or [lists._replace(odds=1)]
    readings = [_reading(columns, ends, options) for ends in found]
    if odds and not format:
        lists = lists._replace(odds=max(r.odds for r in readings)) if odds == 1 else lists
        note = "read as an adjacency list (set format='edgelist' if each row is one edge)"
        readings.append(lists.noting("" if table.text.suffix == ".adjlist" else note))
    return readings


def _reading(columns: Columns, ends: Ends, options: Options) -> Reading:
    groups, used = ends.groups, [i for group in ends.groups for i in group]
    option, read = (
        f"columns={columns.spell(*groups)}",
        partial(read_edges, columns, groups, options),
    )
    in_cells = len(used) == 2 and lists_nodes(columns.rows, *used)
    if len(used) == len(groups) and (len(used) > 2 or in_cells or options.format == "adjlist"):
        read = partial(read_adjlist, columns.table, options, used)
        option = f"format='adjlist' with {option}" if len(used) > 2 else option
    spare = [i for i in columns.positions if i not in used and columns.kind(i) != "fraction"]
    spare = [i for i in spare if i or columns.name(0) or not columns.header]  # row numbers
    told = used == {"edgelist": [0, 1], "contacts": [1, 2]}.get(options.format or "")
    first = used == [0, 1] and ends.odds >= NAMED
    obvious = len(used) == 2 and (not spare or told or first)
    note = (
        f"took the nodes from {columns.describe(*groups)} of {columns.width}"
        f"{'' if columns.header else ', counted from 0'} (set columns to choose others)"
    )
    alias = ends.alias and (ends.alias, columns.table.sample[0].line)
    return Reading(ends.odds, option, read, () if obvious or ends.odds >= SURE else (note,), alias)
