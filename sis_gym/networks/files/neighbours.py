"""GAL, METIS and LGL: lists of neighbours that would pass for edge lists.

None has a signature, so each is recognised by its own bookkeeping.
"""

import itertools
import re
from collections.abc import Iterator

import numpy as np

from ...support.errors import InputError
from ...support.wording import counted, shown
from ..limits import check_size
from ..simplify import IGNORED_WEIGHTS, RawGraph
from .builder import GraphBuilder, unstated
from .numbers import is_number
from .options import Options
from .text import Text

_GAL_TOP = re.compile(r"\s*(?:0\s+(\d{1,9})(?:\s+\S.*)?|(\d{1,9}))\s*")
_METIS_TOP = re.compile(r"\s*(\d{1,9})\s+(\d{1,12})(?:\s+([01]{1,3})(?:\s+(\d{1,3}))?)?\s*")
_LGL_NODE = re.compile(r"#\s(\S+)\s*")


def is_gal(text: Text) -> bool:
    """A count of areas, then for each a line with its number of neighbours, and a line of them."""
    areas = 0
    try:
        for _ in itertools.islice(_areas(text), 50):
            areas += 1
    except InputError:  # it is GAL with a fault, if it starts well
        return areas > 2 or text.suffix == ".gal"
    return areas > 1


def _areas(text: Text) -> Iterator[tuple[int, str, list[str]]]:
    lines = text.lines()
    first, content = next(lines, (1, ""))
    if not (top := _GAL_TOP.fullmatch(content)):
        raise text.error("a GAL file starts with its number of areas", first)
    stated, found = int(top[1] or top[2]), 0
    for line, content in lines:
        area, *size = content.split()
        if len(size) != 1 or not size[0].isdecimal() or len(size[0]) > 9:
            raise text.error(
                f"expected a GAL area and its number of neighbours, not {shown(content)}", line
            )
        others = next(lines, (0, ""))[1].split() if int(size[0]) else []
        if len(others) != int(size[0]):
            raise text.error(
                f"the GAL area {shown(area)} needs {counted(int(size[0]), 'neighbour')} below it",
                line,
            )
        found += 1
        yield line, area, others
    if found != stated:
        raise text.error(f"the GAL file promises {stated:,} areas, but {found:,} follow", first)


def read_gal(text: Text, options: Options) -> RawGraph:
    if options.weight:
        raise text.error("a GAL file has no edge weights: leave out weight")
    builder = GraphBuilder(text, options)
    for line, area, others in _areas(text):
        builder.node(line, area)
        for other in others:
            builder.edge(line, [area, other], {}, directed=True)
    return _once(builder.listing("GAL"))


def _once(listing: RawGraph) -> RawGraph:
    """The listing with each edge once, if it has all of them from both ends."""
    n = len(listing.labels)
    tails, heads = listing.tails.astype(np.int64), listing.heads.astype(np.int64)
    if np.array_equal(np.sort(tails * n + heads), np.sort(heads * n + tails)):
        listing = listing.only(tails <= heads)
        listing.directed = False
    return listing


def is_metis(text: Text) -> bool:
    """The counts of nodes and edges, then a line for each node. Both ends list an edge."""
    rows = [row for _, row in itertools.islice(text.lines(), 2000) if row[0] != "%"]
    top, named = _METIS_TOP.fullmatch(rows[0]) if rows else None, text.suffix == ".metis"
    if not top or not int(top[2]) or abs(text.line_at(len(text.data)) - int(top[1])) > 200:
        return named
    try:
        read_metis(Text(text.name, text.data), Options())
    except InputError:  # it is METIS with a fault, if the counts are nearly right
        widths = [len(row.split()) for row in rows[1:]]
        near = len(widths) == int(top[1]) and abs(sum(widths) / int(top[2]) - 2) < 0.2
        return named or (len(set(widths)) > 1 and (near or text.suffix == ".graph"))
    return True


def read_metis(text: Text, options: Options) -> RawGraph:
    """Nodes are labelled from 1, as the file numbers them."""
    lines = (
        row for first, block in text.blocks() for row in enumerate(block.split("\n")[:-1], first)
    )
    lines = (row for row in lines if not row[1].startswith("%"))
    first, content = next((row for row in lines if row[1].strip()), (1, ""))
    if not (top := _METIS_TOP.fullmatch(content)):
        raise text.error("a METIS file starts with its numbers of nodes and edges", first)
    n, (sized, node_weights, weighted) = int(top[1]), map(int, (top[3] or "").zfill(3))
    check_size(f"{text.name}, by line {first},", n, 2 * int(top[2]))
    if options.weight and not weighted:
        raise text.error("this METIS file has no edge weights: leave out weight")
    skip, rows = sized + node_weights * int(top[4] or 1), []
    for node, (line, content) in enumerate(lines):
        words = content.split()[skip:]
        if not all(w.isdecimal() and len(w) < 19 for w in words) or len(words) % (1 + weighted):
            raise text.error(f"{shown(content)} is no METIS list of neighbours", line)
        rows.append(np.array(list(map(int, words)), np.int64).reshape(-1, 1 + weighted))
        if words and (node >= n or rows[-1][:, 0].min() < 1 or rows[-1][:, 0].max() > n):
            raise text.error(f"this METIS file has only the nodes 1 to {n}", line)
    entries = np.concatenate([np.empty((0, 1 + weighted), np.int64), *rows])
    tails = np.repeat(np.arange(len(rows)), [len(row) for row in rows])
    weights = entries[:, 1].astype(np.float64) if options.weight else None
    listing = _once(RawGraph(range(1, n + 1), tails, entries[:, 0] - 1, weights, read_as="METIS"))
    if listing.directed is None or len(listing.tails) != int(top[2]):
        raise text.error(
            f"the METIS lists must hold each of the {top[2]} edges from both ends", first
        )
    if weighted and not options.weight:
        text.note(IGNORED_WEIGHTS)
    return listing


def is_lgl(text: Text) -> bool | None:
    """'# node', then a line for each neighbour. An edge list with comments can look the same."""
    rows = [content for _, content in itertools.islice(text.lines(), 2000)]
    nodes = {found[1] for found in map(_LGL_NODE.fullmatch, rows) if found}
    others = [row.split() for row in rows if not _LGL_NODE.fullmatch(row)]
    fits = all(len(words) == 1 or (len(words) == 2 and is_number(words[1])) for words in others)
    if not (others and fits and _LGL_NODE.fullmatch(rows[0])) or re.search("[,;|]", others[0][0]):
        return text.suffix == ".lgl"
    cited = not nodes.isdisjoint(words[0] for words in others)
    pairs = all(len(words) == 2 for words in others)
    bare = all(len(words) == 1 for words in others)
    if text.suffix == ".lgl" or bare or (cited and not pairs):
        return True
    whole = all(word.isdecimal() for words in others for word in words)
    return None if whole and cited else cited


def read_lgl(text: Text, options: Options) -> RawGraph:
    builder, node = GraphBuilder(text, options), None
    for line, content in text.lines():
        words = content.split()
        if found := _LGL_NODE.fullmatch(content):
            builder.mention(node := found[1])
        elif node is None or len(words) > 2:
            raise text.error(f"expected '# node' or an LGL neighbour, not {shown(content)}", line)
        else:
            values = {"weight": words[1]} if words[1:] else {}
            builder.edge(line, [node, words[0]], values, options.directed)
    return unstated(builder.listing("LGL"), options)
