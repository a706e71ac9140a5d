"""The table of formats, and `read_network`, which picks one."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from ...support.errors import InputError
from ...support.wording import printable, shown
from ..network import Network
from ..simplify import Listing, announce, check_weight, simplify
from .arrays import is_array, read_array
from .gml import read_gml
from .market import read_market
from .markup import read_markup
from .neighbours import gal_odds, lgl_odds, metis_odds, read_gal, read_lgl, read_metis
from .nodelink import read_nodelink
from .options import Options, check_columns, check_missing, check_name
from .packing import Part, parts
from .pajek import read_pajek
from .readings import Reading, settle
from .tables.layouts import holds_edges, read_table
from .text import Text


class Format(NamedTuple):
    read: Callable[[Text, Options], Listing]
    signature: str | None = None  # a pattern for the start of the content
    suffixes: tuple[str, ...] = ()  # these count only where no signature matches
    odds: Callable[[Text], float] | None = None  # against a table, where there is no signature
    has_columns: bool = False


_COMMENTS = r"(?:\s*+[#%].*+)*+\s*+"
_XML = r"\s*<(?:[?!]|(?:\w+:)?(?:graphml|gexf|html)\b)"
_TABLE = Format(read_table, has_columns=True)
FORMATS = {
    **dict.fromkeys(("edgelist", "contacts", "grouped", "adjlist"), _TABLE),
    "matrix": Format(read_table),
    "mtx": Format(read_market, r"\s*%+\s*MatrixMarket", (".mtx",)),
    "graphml": Format(read_markup, _XML, (".graphml", ".xml")),
    "gexf": Format(read_markup, _XML, (".gexf",)),
    "gml": Format(
        read_gml, _COMMENTS + r'(?:\w++\s++(?:"[^"]*+"|[^\s\[]++)\s++){0,9}graph\s*\[', (".gml",)
    ),
    "pajek": Format(read_pajek, _COMMENTS + r"\*(?:vertices|network)\b", (".paj",)),
    "json": Format(read_nodelink, r'\s*(?:\{\s*["}]|\[\s*[\[{])', (".json", ".cyjs")),
    "gal": Format(read_gal, odds=gal_odds),
    "metis": Format(read_metis, odds=metis_odds),
    "lgl": Format(read_lgl, odds=lgl_odds),
}
_UNREAD = {
    "DOT": r"(?:(?://.*+|/\*(?s:.*?)\*/)\s*+)*+(?:strict\s+)?(?:di)?graph\b[^\n{]{0,80}\s*\{",
    "DIMACS": r"(?:c\b.*+\s++)*+p[ \t]+(?:(?:edges?|col|sp|max|min|asn|tw|ds)\s+\d+\s+\d+\s"
    r"|\w+\s+\d+\s+\d+\s+(?:c\b.*+\s++)*+[ean]\s+\d)",
    "UCINET DL": r"dl(?:[\s,]+(?:n[rcm]?|format)\s*=|\s*\n\s*n\s+\d)",
    "GDF": r"nodedef>",
    "Tulip": r"\(tlp\b",
    "LEDA": r"LEDA\.GRAPH",
    "VNA": r"\*(?:node|tie) data",
    "gSpan": r"t\s.*\nv \d+ .*\n|v [01] \S+\nv [12] \S+\n",
    "multiline adjacency list": r"(?:\S+ 0\n)*+\S+ \d+\n\S+ \{.*\}\n",
    "graph6": r">>(?:di)?(?:graph|sparse)6<<",
    "Mermaid": r"(?:graph|flowchart) (?:TD|TB|LR|RL|BT)\s.*--",
}
_MOST_PARTS = 20  # with more, none is tried


def read_network(
    path: str | os.PathLike[str],
    format: str | None = None,
    columns: str | Sequence[int | str] | None = None,
    weight: bool | str = False,
    *,
    tie: str | int | None = None,
    missing: str | Sequence[str | int] | None = None,
    sheet: str | int | None = None,
    member: str | None = None,
) -> Network:
    """The network in a text file, a workbook, an array or an archive, plain or compressed.

    Args:
        path: the file.
        format: edgelist, contacts, grouped, adjlist, matrix, mtx, graphml, gexf, gml, pajek, json,
            gal, metis or lgl. By default it is told from the content.
        columns: the two columns of a table that hold an edge's ends, as names or as positions
            counted from 0: `("from", "to")`, `(1, 2)` or `"1,2"`. `"h1+m1,h2+m2"` names each end
            by two columns. With `adjlist`: the node's column, then those of its neighbours.
        weight: True, or the name of a column or edge attribute, to use edge weights. In a
            timed contact list, True weighs an edge by its number of contacts.
        tie: the column in which 0, FALSE or no means that a row is no edge; `""` for none.
        missing: the labels that stand for no one, such as `"NA,-1"`; `""` for none.
        sheet: a workbook's sheet, by name or by position counted from 0.
        member: the file in a zip or tar archive, or the array in an .npz file.

    Whatever is assumed, dropped or merged is issued as a `Notice` and kept in `Network.notes`.
    A file that cannot be read raises `InputError`, which gives the line. So does one that can be
    read in several ways: the error shows what each gives, and the option that picks it.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the path of a file, not {path!r}")
    if format is not None and (not isinstance(format, str) or format not in FORMATS):
        raise InputError(f"unknown format {format!r}: choose from {', '.join(FORMATS)}")
    options = Options(
        format,
        check_columns(columns, several=format == "adjlist"),
        check_weight(weight),
        check_name("tie", tie),
        check_missing(missing),
        check_name("sheet", sheet),
        check_name("member", member),
    )
    file = Text(printable(os.path.basename(path)), b"")
    listing = _read_one(file, parts(path, options.member, options.sheet), options)
    listing.notes[:0] = file.notes
    return announce(replace(simplify(listing, file.name), source=_source(path, options)))


def _read_one(file: Text, found: list[Part], options: Options) -> Listing:
    """The network among the members of an archive, or the sheets of a workbook."""
    if len(found) == 1:
        listing = _read(found[0].load(), options)
        listing.read_as += "".join(
            f", in {kind} {shown(name)}" for kind, name in found[0].names.items()
        )
        return listing
    picks = [
        " with ".join(f"{kind}={name!r}" for kind, name in part.names.items()) for part in found
    ]
    if len(found) > _MOST_PARTS:
        raise file.error(f"there are {len(found)} files or sheets: name one, such as {picks[0]}")
    readings = []
    for part, pick in zip(found, picks, strict=True):
        note = f"read {pick}, as no other part of the file looks like a network"
        readings.append(
            Reading(_part_odds(part), pick, partial(_read_one, file, [part], options), (note,))
        )
    return settle(file, "the file has several parts that could be the network", readings)


def _part_odds(part: Part) -> float:
    try:
        text = part.load()
    except InputError:
        return 0.01  # empty, or binary
    if is_array(text.data):
        return 1 if re.search(rb"'shape': \(\d+, \d+\)|^PK", text.data[:200]) else 0.01
    try:
        return 1 if _recognise(text) != [None] or holds_edges(text) else 0.1
    except InputError:
        return 1  # perhaps the network, with a fault


def _read(text: Text, options: Options) -> Listing:
    if is_array(text.data):
        listing = read_array(text, options)
    else:
        names = _recognise(text) if options.format is None else [options.format]
        if options.format and FORMATS[options.format].read is read_table and gal_odds(text):
            raise text.error("this is a GAL file, whose counts are no nodes: leave out format")
        readings = [
            Reading(1, f"format={name or 'edgelist'!r}", partial(_read_as, name, text, options))
            for name in (names[-1:] if options.columns else names)
        ]
        listing = settle(text, "the content does not settle the format", readings)
    listing.notes[:0] = text.notes
    text.data = b""  # frees the room for the graph
    return listing


def _read_as(name: str | None, text: Text, options: Options) -> Listing:
    chosen = FORMATS[name] if name else _TABLE
    for option in ("columns", "tie", "missing"):
        if getattr(options, option) and not chosen.has_columns:
            raise text.error(f"{option} applies only to lists in tables: leave it out")
    return chosen.read(text, options)


def _recognise(text: Text) -> Sequence[str | None]:
    """The formats that the content allows. None is a table of any layout."""
    start = text.data[: 2**16].decode(errors="ignore")
    for name, known in FORMATS.items():
        if known.signature and re.match(known.signature, start, re.IGNORECASE):
            return [name]
    for name, signature in _UNREAD.items():
        if re.match(_COMMENTS + signature, start, re.IGNORECASE):
            raise text.error(
                f"this looks like the {name} format, which is not read: export GraphML"
            )
    for name, known in FORMATS.items():
        if odds := known.odds(text) if known.odds else 10 * (text.suffix in known.suffixes):
            return [name] if odds > 1 else [name, None]
    return [None]


def _source(path: str | os.PathLike[str], options: Options) -> Any:
    given = {key: value for key, value in options._asdict().items() if value not in (None, False)}
    given = {
        key: list(value) if isinstance(value, tuple) else value for key, value in given.items()
    }
    absolute = os.path.abspath(os.path.expanduser(path))
    return {"path": absolute, **given} if given else absolute
