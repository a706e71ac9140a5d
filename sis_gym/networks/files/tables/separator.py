"""Which character separates the cells of a table."""

import re

from ..numbers import is_number
from ..text import Text
from .names import sure_pair

# A mark is likelier to be the separator than those after it, which also occur inside cells.
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", None: "spaces"}
_QUOTED = re.compile(r'"[^"]*"')
_DECIMAL_COMMA = re.compile(r"(?<![\d,])\d+,\d+(?![\d,])")


def find_separator(text: Text, sample: list[str]) -> str | None:
    """The separator in these first lines; None for runs of spaces and tabs."""
    for line in sample[:12]:  # a header settles it
        for mark in "\t;|,":
            if sure_pair(line.split(mark)) and mark in sample[-1]:
                return mark
    lines = [_QUOTED.sub("x", line).strip(" ") for line in sample]
    lines = [line for line in lines if re.search(r"[\s;|,]", line)]
    fitting = [mark for mark in SEPARATORS if mark and _splits(lines, mark)]
    if not fitting:
        return None
    mark = max(fitting, key=lambda mark: _regular(lines[len(lines) // 2 :], mark))
    if mark == "\t" and _tabs_among_spaces(lines):
        return None
    if mark == "," and _decimal_commas_among_spaces(lines):
        text.note("read spaces as separators and commas as decimal marks")
        return None
    for other in fitting:
        if other != mark and _regular([_DECIMAL_COMMA.sub("x", line) for line in lines], other):
            text.note(
                f"split lines at {SEPARATORS[mark]}, not at {SEPARATORS[other]} "
                f"(a first line sep={other} says otherwise)"
            )
    return mark


def _splits(lines: list[str], mark: str) -> bool:
    split = sum(mark in line.strip().strip(mark) for line in lines)
    padded = sum(mark in (line[0], line[-1]) and mark not in line.strip(mark) for line in lines)
    return split > 0 and 2 * (split + padded) >= len(lines)


def _regular(lines: list[str], mark: str) -> bool:
    counts = {line.count(mark) for line in lines}
    return len(counts) == 1 and 0 not in counts


def _tabs_among_spaces(lines: list[str]) -> bool:
    body = [line.strip() for line in lines[len(lines) > 1 :]]
    spaced = [line for line in body if len(line.split()) != len(line.split("\t"))]
    if len({len(line.split()) for line in body}) > 1 or not spaced:
        return False
    # Each line has as many words, yet tabs do not lie between them all.
    if len({line.count("\t") for line in body}) > 1:
        return True
    return all(is_number(word) for line in spaced for word in line.split())


def _decimal_commas_among_spaces(lines: list[str]) -> bool:
    rows = [line.split() for line in lines if "," in line]
    if any(len(row) < 3 or not all(is_number(w) for w in row if "," in w) for row in rows):
        return False
    return len({len(row) for row in rows}) == 1
