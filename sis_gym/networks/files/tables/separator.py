"""Which character separates the cells of a table."""

import itertools
import re

from ..numbers import is_number
from ..text import Text
from .names import sure_pair

# A mark is likelier to be the separator than those after it, which also occur inside cells.
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", None: "spaces"}
_DECIMAL_COMMA = re.compile(r"(?<![\d,])\d+,\d+(?![\d,])")


def find_separator(text: Text, sample: list[str]) -> str | None:
    """The separator in these first lines; None for runs of spaces and tabs."""
    for line, mark in itertools.product(sample[:12], "\t;|,"):
        if mark in line and mark in sample[-1] and sure_pair(line.split(mark)):
            return mark
    lines = [re.sub('"[^"]*"', "x", line).strip(" ") for line in sample]
    lines = [line for line in lines if re.search(r"[\s;|,]", line)]
    marks = [mark for mark in "\t;|," if _splits(lines, mark)]
    best = max(marks, key=lambda mark: _regular(lines[len(lines) // 2 :], mark), default=None)
    if best is None or _spaces_suffice(lines[len(lines) > 1 :], best):
        text.note("read spaces as separators and commas as decimal marks" if best == "," else "")
        return None
    for other in marks:
        if other != best and _regular([_DECIMAL_COMMA.sub("x", line) for line in lines], other):
            hint = f"a first line sep={other} says otherwise"
            text.note(f"split lines at {SEPARATORS[best]}, not at {SEPARATORS[other]} ({hint})")
    return best


def _splits(lines: list[str], mark: str) -> bool:
    """Whether half the lines have the mark, or hold one cell of another, as 'Ann Lee' may."""
    cells = {c for line in lines if mark in line.strip().strip(mark) for c in line.split(mark)}
    return bool(cells) and 2 * sum(mark in line or line in cells for line in lines) >= len(lines)


def _regular(lines: list[str], mark: str) -> bool:
    return len({line.count(mark) for line in lines}) == 1 and mark in lines[0]


def _spaces_suffice(lines: list[str], mark: str) -> bool:
    """Whether each line has as many words, among which tabs are mere spaces, and commas decimal."""
    spaced = [line.split() for line in lines if " " in line.strip()]
    if not spaced or len({len(line.split()) for line in lines}) > 1:
        return False
    if mark == "\t":
        uneven = not _regular([line.strip() for line in lines], mark)
        return uneven or all(map(is_number, itertools.chain(*spaced)))
    return len(spaced[0]) > 2 and all(is_number(w) for w in itertools.chain(*spaced) if mark in w)
