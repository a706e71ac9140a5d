"""Bounds on input, far above real use, so that a wrong or hostile file is refused quickly."""

from ..support.errors import InputError

MAX_BYTES = 2**30  # of a file, and of its content after decompression
MAX_JSON_BYTES = 2**28  # JSON is parsed whole, into about ten times its size
MAX_LINE_BYTES = 2**24  # in tables; a document may be one line
MAX_CELLS = 50_000_000  # in a sheet, up to its last row and column
MAX_NODES = 20_000_000
MAX_EDGES = 100_000_000  # as listed, before repeats are merged
MAX_NESTING = 100


def check_size(name: str, nodes: float = 0, edges: float = 0) -> None:
    """Refuse a graph past the limits, before memory is spent on it."""
    for count, limit, kind in ((nodes, MAX_NODES, "nodes"), (edges, MAX_EDGES, "edges")):
        if count > limit:
            raise InputError(f"{name} has more than the limit of {limit:,} {kind}: use a subgraph")
