"""The table of formats, and `read_network`, which picks one."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ...support.errors import InputError
from ..network import Network
from ..simplify import Listing, announce, check_weight, simplify
from .adjlist import read_adjlist
from .edgelist import read_edges
from .gml import read_gml
from .layout import read_table
from .market import read_market
from .markup import read_markup
from .matrix import read_matrix
from .nodelink import read_nodelink
from .options import Options, check_columns
from .pajek import read_pajek
from .table import Table
from .text import Text, load


class Format(NamedTuple):
    read: Callable[[Text, Options], Listing]
    signature: str | None = None  # a pattern for the start of the content
    suffixes: tuple[str, ...] = ()  # these count only where no signature matches
    has_columns: bool = False


_COMMENTS = r"(?:\s*+[#%].*+)*+\s*+"
_XML = r"\s*<(?:[?!]|(?:\w+:)?(?:graphml|gexf|html)\b)"
FORMATS = {
    "edgelist": Format(lambda text, o: read_edges(Table(text), o, False), has_columns=True),
    "contacts": Format(lambda text, o: read_edges(Table(text), o, True), has_columns=True),
    "adjlist": Format(lambda text, o: read_adjlist(Table(text), o)),
    "matrix": Format(lambda text, o: read_matrix(Table(text), o)),
    "mtx": Format(read_market, r"\s*%+\s*MatrixMarket", (".mtx",)),
    "graphml": Format(read_markup, _XML, (".graphml", ".xml")),
    "gexf": Format(read_markup, _XML, (".gexf",)),
    "gml": Format(
        read_gml, _COMMENTS + r'(?:\w++\s++(?:"[^"]*+"|[^\s\[]++)\s++){0,9}graph\s*\[', (".gml",)
    ),
    "pajek": Format(read_pajek, _COMMENTS + r"\*(?:vertices|network)\b", (".paj",)),
    "json": Format(read_nodelink, r'\s*(?:\{\s*["}]|\[\s*[\[{])', (".json", ".cyjs")),
}
_ANY_TABLE = Format(lambda text, o: read_table(Table(text), o), has_columns=True)
_UNREAD = re.compile(
    _COMMENTS + r"(?:(?P<DOT>(?:strict\s+)?(?:di)?graph\b[^\n{]{0,80}\s*\{)|(?P<UCINET>dl\s+n\s*=)"
    r"|(?P<GDF>nodedef>)|(?P<DIMACS>(?:c\b.*+\s++)*+p\s+\w+\s+\d+\s+\d+\s+[ea]\s))",
    re.IGNORECASE,
)


def read_network(
    path: str | os.PathLike[str],
    format: str | None = None,
    columns: str | Sequence[int | str] | None = None,
    weight: bool | str = False,
) -> Network:
    """The network in a file, plain or compressed.

    Args:
        path: the file.
        format: edgelist, contacts, adjlist, matrix, mtx, graphml, gexf, gml, pajek or json.
            By default it is told from the content.
        columns: the two columns of a table that hold an edge's ends, as names or as positions
            counted from 0: `("from", "to")`, `(1, 2)` or `"1,2"`.
        weight: True, or the name of a column or edge attribute, to use edge weights. In a
            timed contact list, True weighs an edge by its number of contacts.

    Whatever is assumed, dropped or merged is issued as a `Notice` and kept in `Network.notes`.
    A file that cannot be read raises `InputError`, which gives the line.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the path of a file, not {path!r}")
    if format is not None and (not isinstance(format, str) or format not in FORMATS):
        raise InputError(f"unknown format {format!r}: choose from {', '.join(FORMATS)}")
    options = Options(check_columns(columns), check_weight(weight))
    text = load(path)
    chosen = FORMATS[format] if format else _recognise(text)
    if options.columns and not chosen.has_columns:
        raise text.error("columns applies only to edge lists and contact lists: leave it out")
    listing = chosen.read(text, options)
    text.data = b""  # frees the room for the graph
    listing.notes[:0] = text.notes
    network = simplify(listing, text.name)
    return announce(replace(network, source=_source(path, format, options)))


def _recognise(text: Text) -> Format:
    start = text.data[: 2**16].decode(errors="ignore")
    for known in FORMATS.values():
        if known.signature and re.match(known.signature, start, re.IGNORECASE):
            return known
    if unread := _UNREAD.match(start):
        raise text.error(
            f"this looks like the {unread.lastgroup} format, which is not read: export GraphML, "
            "or set format='edgelist' if it is one"
        )
    return next((known for known in FORMATS.values() if text.suffix in known.suffixes), _ANY_TABLE)


def _source(path: str | os.PathLike[str], format: str | None, options: Options) -> Any:
    given = {"format": format, "columns": list(options.columns or ()), "weight": options.weight}
    given = {key: value for key, value in given.items() if value}
    absolute = os.path.abspath(os.path.expanduser(path))
    return {"path": absolute, **given} if given else absolute
