"""The table of formats, and `read_network`, which picks one."""

import os
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from ...support.errors import InputError, check_flag
from ...support.wording import printable, shown
from ..network import Network
from ..simplify import RawGraph, check_weight, notify_notes, simplify
from .ambiguity import Choice, ambiguous, as_keywords, read_unambiguously
from .arrays import is_array, read_array
from .gml import read_gml
from .markup import read_markup
from .matrix_market import read_market
from .neighbours import is_gal, is_lgl, is_metis, read_gal, read_lgl, read_metis
from .nodelink import read_nodelink
from .options import Options, check_columns, check_missing, check_name
from .packing import Part, parts
from .pajek import read_pajek
from .rows import Rows, RowText, as_rows, is_frame, read_frame
from .tables import holds_edges, read_table
from .text import Text
from .timed import check_timing, file_record, memory_record, read_record
from .ucinet import read_dl


class Format(NamedTuple):
    read: Callable[[Text, Options], RawGraph]
    signature: str | None = None  # a pattern for the start of the content
    suffixes: tuple[str, ...] = ()  # these count only where no signature matches
    fits: Callable[[Text], bool | None] | None = None  # without a signature; None is a toss-up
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
    "dl": Format(read_dl, r"\s*dl(?:[\s,]+(?:n[rcm]?|format)\s*=|\s+n\s+\d+\s+[a-z])"),
    "gal": Format(read_gal, fits=is_gal),
    "metis": Format(read_metis, fits=is_metis),
    "lgl": Format(read_lgl, fits=is_lgl),
}
_UNREAD = {
    "DOT": r"(?:(?://.*+|/\*(?s:.*?)\*/)\s*+)*+(?:strict\s+)?(?:di)?graph\b[^\n{]{0,80}\s*\{",
    "DIMACS": r"(?:c\b.*+\s++)*+p[ \t]+(?:(?:edges?|col|sp|max|min|asn|tw|ds)\s+\d+\s+\d+\s"
    r"|\w+\s+\d+\s+\d+\s+(?:c\b.*+\s++)*+[ean]\s+\d)",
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
    path: str | os.PathLike[str] | Iterable[Any],
    format: str | None = None,
    columns: str | Sequence[int | str] | None = None,
    weight: bool | str = False,
    *,
    tie: str | int | None = None,
    missing: str | Sequence[str | int] | None = None,
    sheet: str | int | None = None,
    member: str | None = None,
    directed: bool = False,
    timed: bool = False,
    times: str | int | Sequence[int | str] | None = None,
    duration: float | str | None = None,
) -> Network:
    r"""Read a contact network from a file.

    The file may be text, a workbook, a saved array or an archive, and may be compressed. Its format
    and layout are recognised from the content, so the path is usually enough. The other arguments
    are for files that can be read in more than one way.

    Directions and times are dropped unless you ask for them, as are self-loops, and repeated edges
    are merged. `Network.read_as` says how the file was read, and `Network.notes` what was changed.
    Whatever may be wrong is also issued as one `Notice`.

    Args:
        path: The file, or a pandas data frame. With `timed`, also an array or a list of rows.
        format: One of edgelist, contacts, grouped, adjlist, matrix, mtx, graphml, gexf, gml, pajek,
            json, dl, gal, metis and lgl.
        columns: The two columns of a table that hold an edge's ends, as names or as positions
            counted from 0: `("from", "to")`, `(1, 2)` or `"1,2"`. `"h1+m1,h2+m2"` identifies each
            end by two columns, such as household and member. With `adjlist`, give the node's
            column and then those of its neighbours.
        weight: True, or the name of a column or edge attribute, to use edge weights. In a list of
            timed contacts, True weights an edge by its number of contacts.
        tie: The column that says whether a row is an edge at all: rows with 0, FALSE or no in it
            are skipped. `""` says that there is no such column. In GML and similar formats,
            `"weight"` drops the edges of weight 0, and `""` keeps them.
        missing: The labels that mark a missing value instead of a node, such as `"NA,-1"`. `""`
            says that there are none. In a matrix, these are the entries that mean no edge.
        sheet: The sheet of a workbook, by name or by position counted from 0.
        member: The file inside a zip or tar archive, or the array inside an .npz file.
        directed: Whether an edge from i to j lets i infect j only. In a matrix, i is the row.
        timed: Whether to keep the times of a list of contacts, which then transmit only while they
            last. Times are numbers, or dates, which are counted in seconds.
        times: With `timed`, the column of the time, or two as `"start,end"` or `"start,+length"`.
        duration: With `timed`, how long a contact lasts if it has no end or no length: a number
            in the file's unit of time, or the name of a column.

    Returns:
        The network, to pass to `Problem`.

    Raises:
        InputError: If the file cannot be read; the message gives the line. Also if it can be read
            in several ways; the message then shows what each gives, and the option that picks it.

    Example:
        >>> import sis_gym
        >>> with open("contacts.csv", "w") as file:
        ...     print("source,target", "Ann,Bo", "Bo,Cy", sep="\n", file=file)
        >>> network = sis_gym.read_network("contacts.csv")
        >>> network.labels, network.n_edges
        (('Ann', 'Bo', 'Cy'), 2)
    """
    given: dict[str, Any] = {"format": format, "columns": columns, "weight": weight, "tie": tie}
    given |= {"missing": missing, "sheet": sheet, "member": member, "directed": directed}
    given |= {"timed": timed, "times": times, "duration": duration}
    if not isinstance(path, str | os.PathLike):
        if not (_checked(given).timed or is_frame(path)):
            raise InputError(f"path must be the path of a file, or a data frame, not {shown(path)}")
        return notify_notes(read_unambiguously(partial(_read_rows, as_rows(path)), given))
    network = read_unambiguously(partial(_read_file, path), given)
    return notify_notes(replace(network, source=_source(path, _checked(given))))


def _checked(given: Choice) -> Options:
    format = given["format"]
    if format is not None and (not isinstance(format, str) or format not in FORMATS):
        raise InputError(f"unknown format {format!r}: choose from {', '.join(FORMATS)}")
    return Options(
        format,
        check_columns(given["columns"], several=format == "adjlist"),
        check_weight(given["weight"]),
        check_name("tie", given["tie"]),
        check_missing(given["missing"]),
        check_name("sheet", given["sheet"]),
        check_name("member", given["member"]),
        check_flag("directed", given["directed"]),
        *check_timing(given["timed"], given["times"], given["duration"], given["weight"]),
    )


def _read_file(path: str | os.PathLike[str], given: Choice) -> Network:
    options, file = _checked(given), Text(printable(os.path.basename(path)), b"")
    part = _one_part(file, parts(path, options.member, options.sheet))
    text = part.load()
    read = _read_timed if options.timed else read_array if is_array(text.data) else _read_text
    listing = read(text, options)
    text.data = b""  # frees the room for the graph
    listing.notes[:0] = file.notes + text.notes
    listing.read_as += "".join(f", in {kind} {shown(name)}" for kind, name in part.names.items())
    return simplify(listing, file.name, options.directed)


def _read_rows(rows: Rows, given: Choice) -> Network:
    options, text = _checked(given), RowText("the data frame" if rows.is_frame else "the rows", b"")
    for option in ("sheet", "member"):
        if given[option] is not None:
            raise text.error(f"{option} applies only to files: leave it out")
    if options.format not in (None, "edgelist", "contacts"):
        raise text.error(f"format {options.format} applies only to files: leave it out")
    if options.timed:
        listing = read_record(memory_record(rows, text), options)
    else:
        listing = read_frame(rows, text, options)
    listing.notes[:0] = text.notes
    return simplify(listing, "graph", options.directed)


def _read_timed(text: Text, options: Options) -> RawGraph:
    name = options.format or (None if is_array(text.data) else _recognise(text, has_columns=True))
    if name not in (None, "edgelist", "contacts"):
        raise text.error(f"timed reads tables of contacts, and not the {name} format: leave it out")
    return read_record(file_record(text), options)


def _one_part(file: Text, found: list[Part]) -> Part:
    """The network among the members of an archive, or the sheets of a workbook."""
    if len(found) == 1:
        return found[0]
    if len(found) > _MOST_PARTS:
        example = as_keywords(found[0].names)
        raise file.error(f"there are {len(found)} files or sheets: name one, such as {example}")
    ranks = list(map(_network_likeness, found))
    best = [part for part, rank in zip(found, ranks, strict=True) if rank == max(ranks)]
    if len(best) > 1:
        question = "the file has several parts that could be the network"
        raise ambiguous(file, question, [part.names for part in best])
    file.note(f"only {as_keywords(best[0].names)} looks like a network", routine=True)
    return best[0]


def _network_likeness(part: Part) -> int:
    """2 for what looks like a network, 1 for some other table, 0 for the rest."""
    try:
        text = part.load()
    except InputError:
        return 0  # empty, or binary
    if is_array(text.data):
        return 2 if re.search(rb"'shape': \(\d+, \d+\)|^PK", text.data[:200]) else 0
    try:
        return 2 if _recognise(text) or holds_edges(text) else 1
    except InputError:
        return 2  # perhaps the network, with a fault


def _read_text(text: Text, options: Options) -> RawGraph:
    if options.format and FORMATS[options.format].read is read_table and is_gal(text):
        raise text.error("this is a GAL file, whose counts are no nodes: leave out format")
    name = options.format or _recognise(text, bool(options.columns))
    chosen = FORMATS[name] if name else _TABLE
    for option in ("columns", "tie", "missing"):
        given = getattr(options, option)
        allowed = (option, given) == ("tie", "weight") or (option, name) == ("missing", "matrix")
        if given and not (chosen.has_columns or allowed):
            raise text.error(f"{option} applies only to lists in tables: leave it out")
    return chosen.read(text, options)


def _recognise(text: Text, has_columns: bool = False) -> str | None:
    """The format that the content shows. None is a table of any layout."""
    start = text.data[: 2**16].decode(errors="ignore")
    for name, known in FORMATS.items():
        if known.signature and re.match(known.signature, start, re.IGNORECASE):
            return name
    for name, signature in _UNREAD.items():
        if re.match(_COMMENTS + signature, start, re.IGNORECASE):
            raise text.error(
                f"this looks like the {name} format, which is not read: export GraphML"
            )
    for name, known in FORMATS.items():
        fits = known.fits(text) if known.fits else text.suffix in known.suffixes
        if fits:
            return name
        if fits is None and not has_columns:
            choices = [{"format": name}, {"format": "edgelist"}]
            raise ambiguous(text, "the content does not settle the format", choices)
    return None


def _source(path: str | os.PathLike[str], options: Options) -> Any:
    given = {key: value for key, value in options._asdict().items() if value not in (None, False)}
    given = {
        key: list(value) if isinstance(value, tuple) else value for key, value in given.items()
    }
    absolute = os.path.abspath(os.path.expanduser(path))
    return {"path": absolute, **given} if given else absolute
