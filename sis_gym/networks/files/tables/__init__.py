"""A table, step by step: its margins, then a matrix, lists of neighbours, or edges."""

import re
from dataclasses import replace

from ...simplify import RawGraph
from ..ambiguity import AmbiguousFileError, ambiguous
from ..options import Options
from ..text import Text
from .adjlist import is_adjlist, lists_nodes, read_adjlist
from .columns import Columns, describe, shared
from .edgelist import konect_kind, read_edges
from .ends import Ends, find_ends
from .footer import find_footer
from .header import FirstRow, find_first_row, skip_titles, take_header
from .matrix import find_layout, read_matrix
from .pairs import Rank
from .table import Table, usual_width

_ATTRIBUTES = re.compile(rb"""(?:[#%].*\n)*+(?:.+[ \t,;]\{(?:['"].*)?\}\s*\n){1,20}+(?:\Z|.*\{)""")


def read_table(text: Text, options: Options) -> RawGraph:
    if header := _flatten_attributes(text, options):
        columns = Columns(Table(text), header)
        return read_edges(columns, _ends(columns, options), options)
    table = Table(text)
    if konect_kind(table) and options.format != "contacts":
        options = options._replace(columns=options.columns or (0, 1))
    titles, top = find_first_row(table, options)
    table = skip_titles(table, titles, routine=top == FirstRow.HEADER)
    table = table.part(stop=find_footer(table.part(top == FirstRow.HEADER)))
    if layout := find_layout(table, options):
        return read_matrix(table, options, layout)
    columns = Columns(*take_header(table, top, options))
    if not options.columns and is_adjlist(columns, options.format):
        return read_adjlist(table if top == FirstRow.UNSURE else columns.table, options)
    ends = _ends(columns, options)
    used = [column.at for group in ends for column in group]
    if top == FirstRow.UNSURE:
        choices = [{"columns": columns.spell(*ends)}, {"columns": ",".join(map(str, used))}]
        raise ambiguous(text, f"line {table.sample[0].line} may be a header, or an edge", choices)
    if len(used) == len(ends) and (options.format == "adjlist" or lists_nodes(columns.table, used)):
        return read_adjlist(columns.table, options, used, columns.header)
    return read_edges(columns, ends, options)


def holds_edges(text: Text) -> bool:
    """Whether names, shape or shared labels speak for a network, and not for some other table."""
    table, options = Table(replace(text, notes=[])), Options()
    if usual_width(table.sample) == 1:
        return False
    titles, top = find_first_row(table, options)
    try:
        columns = Columns(*take_header(table.part(titles), top, options))
        if find_layout(table.part(titles), options) or is_adjlist(columns, None):
            return True
        ends, rank = find_ends(columns, None)
    except AmbiguousFileError as error:
        return len(error.choices) > 1
    return rank > Rank.LIKELY or shared(ends[0][0], ends[1][0]) > 0.05


def _flatten_attributes(text: Text, options: Options) -> list[str] | None:
    """networkx ends each row with a dict. Its weight becomes a cell; this returns the header."""
    if not _ATTRIBUTES.match(text.data[: 2**16]):
        return None
    name = options.weight if isinstance(options.weight, str) else "weight"
    value = rb"""['"]%s['"]: ?(?:np\.\w+\()?([^,)}]*)""" % re.escape(name.encode(errors="replace"))
    absent, dicts = b"missing" if options.weight else b"1", re.compile(rb"\{(?:.*?%s)?.*" % value)
    text.data = dicts.sub(lambda found: found[1] or absent, text.data.replace(b"{}", absent))
    return ["source", "target", name]


def _ends(columns: Columns, options: Options) -> Ends:
    """The columns that are given; or else the winner, with a note if there were others."""
    if ends := tuple(columns.find(given, "columns") for given in options.columns or ()):
        if len(set(ends)) < len(ends) or len({len(group) for group in ends}) > 1:
            raise columns.text.error("columns must name different ends, each by as many columns")
        return ends
    ends, rank = find_ends(columns, options.format)
    used = [column for group in ends for column in group]
    others = [c for c in columns if c.nodes and c not in used and (c.name or c.at < 3)]
    short = used[0].at and not columns.header and len(columns.table.sample) < 20  # t i j, or i j w
    alike = any(shared(other, end) > (0 if short else 0.2) for other in others for end in used)
    if (len(used) > 2 and rank < Rank.SURE) or (alike and rank < Rank.NAMED and not options.format):
        among = f"of {columns.width}{'' if columns.header else ', counted from 0'}"
        columns.text.note(f"took the nodes from {describe(*ends)} {among} (set columns for others)")
    return ends
