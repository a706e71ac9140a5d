"""Which kind of table a file holds, when the user has not said."""

from ..simplify import Listing
from .adjlist import looks_like_adjlist, read_adjlist
from .edgelist import KONECT, read_edges
from .header import named_header
from .matrix import find_frame, read_matrix
from .options import Options
from .table import Table


def read_table(table: Table, options: Options) -> Listing:
    """A guess that the file does not prove is recorded as a note."""
    text = table.text
    konect = any(map(KONECT.match, table.comments[:1]))
    if options.columns or konect or table.has_attributes:
        return read_edges(table, options)
    if text.suffix == ".adjlist":
        return read_adjlist(table, options)
    if named_header(table, options) is not None:
        return read_edges(table, options)
    if frame := find_frame(table):
        if not (frame.header and frame.row_labels) and len(table.sample) < 7:
            text.note("read as an adjacency matrix (set format='edgelist' if rows are edges)")
        return read_matrix(table, options, frame)
    if looks_like_adjlist(table):
        text.note("read as an adjacency list (set format='edgelist' if each row is one edge)")
        return read_adjlist(table, options)
    return read_edges(table, options)
