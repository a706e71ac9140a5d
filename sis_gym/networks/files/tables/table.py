"""A text file as rows of cells, without its comments, blank rows, quotes and padding."""

import contextlib
import copy
import csv
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from ....support.errors import InputError
from ....support.wording import shown
from ..text import Text
from .names import sure_pair
from .separator import SEPARATORS, find_separator

_SAMPLE_ROWS, _SAMPLE_CELLS = 2000, 200_000
_PADDING = " \t\v\f\x1c\x1d\x1e\x1f"  # what str.strip removes from ASCII text
_DECLARED = re.compile(r'"?sep=([\t;|, ])"?[\t;|,]*', re.IGNORECASE)
_COMMENT = re.compile(r"\s*(?:%|#(?![,;]|N/A))")  # '#' can head a row number
_REMARK = re.compile(r"\s[#%](?:\s.*)?$")
_ATTRIBUTES = re.compile(r"""[\s,;]\{(?:\}|['"].*\})\s*$""")  # networkx.write_edgelist
_NEIGHBOURS = re.compile(r"\s*[^\s:,]+\s?:(?:\s|$)")  # "node: neighbour, neighbour"


class Row(NamedTuple):
    line: int
    cells: list[str]  # without empty cells at the end

    def at(self, position: int) -> str:
        return self.cells[position] if position < len(self.cells) else ""


def column(rows: Sequence[Row], position: int) -> list[str]:
    """The cells at `position` that are not empty."""
    return [cells[position] for _, cells in rows if position < len(cells) and cells[position]]


def usual_width(rows: Sequence[Row]) -> int:
    """The commonest number of cells; of equals, the one found lowest down."""
    return Counter(len(row.cells) for row in reversed(rows)).most_common(1)[0][0]


def counts_up(cells: Sequence[str]) -> bool:
    """Whether these are row numbers, from 0 or from 1."""
    return any(list(cells) == [str(i + start) for i in range(len(cells))] for start in (0, 1))


class Table:
    """Rows on demand. `sample` holds the first ones, from which readers tell the layout."""

    def __init__(self, text: Text, separator: str | None = None) -> None:
        self.text, self.stop = text, text.line_at(len(text.data))  # the line below the last row
        self.comments: list[str] = []  # those above the first row
        self._indent, self._first_comment = 0, 0  # empty columns left of the table
        first, declared, lines = self._top()
        self.has_attributes = bool(lines) and all(map(_ATTRIBUTES.search, lines[:20]))
        self.has_colons = len(lines) > 1 and all(map(_NEIGHBOURS.match, lines))
        self._flush_left = not any(line[0].isspace() for line in lines if line.split()[1:])
        self.separator: str | None = None
        if declared := separator or declared or text.separator:
            self.separator = declared.strip(" ") or None
        elif not self.has_colons:
            self.separator = find_separator(text, [_ATTRIBUTES.sub("", s)[:2000] for s in lines])
        self.separated_by = "" if text.separator else f" separated by {SEPARATORS[self.separator]}"
        rows = self._rows(text.lines(first))
        sample = _some(rows)
        if not sample:
            raise text.error("the file has no rows besides comments")
        self.complete = next(rows, None) is None  # whether the sample is all there is
        self._indent = min(next(i for i, c in enumerate(row.cells) if c) for row in sample)
        self.sample = [Row(line, cells[self._indent :]) for line, cells in sample]

    def _top(self) -> tuple[int, str | None, list[str]]:
        first, declared, lines = 1, None, list[str]()
        for number, line in self.text.lines():
            if not lines and (match := _DECLARED.fullmatch(line)):
                first, declared = number + 1, match[1]
            elif not _COMMENT.match(line):
                lines.append(_REMARK.sub("", line[:10_000]))
                if len(lines) == 200:
                    break
            elif not lines and len(self.comments) < 1000:
                self.comments.append(line.strip()[:1000])
        return first, declared, lines

    def part(self, skip: int = 0, stop: int | None = None) -> "Table":
        """The table without its first `skip` rows, and without the lines from `stop` on."""
        part = copy.copy(self)
        part.stop = stop or self.stop
        part.sample = [row for row in self.sample[skip:] if row.line < part.stop]
        if not part.sample:
            raise self.text.error("there are no rows below the header", self.sample[-1].line)
        return part

    def rows(self) -> Iterator[Row]:
        return self._rows(self.text.lines(self.sample[0].line, self.stop))

    def height(self) -> int:
        lines = self.text.lines(self.sample[0].line, self.stop)
        return len(self.sample) if self.complete else sum(not _COMMENT.match(s) for _, s in lines)

    def last_rows(self) -> list[Row]:
        first = max(self.stop - _SAMPLE_CELLS // max(100, len(self.sample[-1].cells)), 1)
        return self.sample if self.complete else self._peek(self.text.lines(first, self.stop))[1:]

    def survey(self) -> list[Row]:
        """The sample and rows from all over the rest, as a sorted file's start is not typical."""
        lines = self.text.spread(self.sample[-1].line + 1, self.stop, _SAMPLE_ROWS)
        whole = ((0, s) for s in lines if s.count('"') % 2 == 0 and not _COMMENT.match(s))
        return self.sample if self.complete else self.sample + self._peek(whole)

    def _peek(self, lines: Iterator[tuple[int, str]]) -> list[Row]:
        with contextlib.suppress(InputError):  # the lines may start inside a quoted cell
            return list(self._rows(lines))
        return []

    def batches(
        self, width: int, fit: Callable[[Row], list[str]]
    ) -> Iterator[tuple[Sequence[int], list[str]]]:
        """Line numbers, and the cells of those rows end to end. `fit` handles other widths."""
        blocks = self.text.blocks(self.sample[0].line, self.stop)
        for first, block in blocks:
            if (cells := self._split_plain(block, width)) is not None:
                yield range(first, first + len(cells) // width), cells
                continue
            for _, more in itertools.islice(blocks, 100 * (block.count('"') % 2)):
                block += more  # a quoted cell goes on in the next block
                if more.count('"') % 2:
                    break
            lines, cells = [], []
            for row in self._rows(enumerate(block.split("\n"), first)):
                lines.append(row.line)
                cells += row.cells if len(row.cells) == width else fit(row)
            yield lines, cells

    def _split_plain(self, block: str, width: int) -> list[str] | None:
        """All cells at once, if each line is a full row that needs no care. This is the speed."""
        mark, plain = self.separator, self._made_plain(block)
        if plain is None:
            return None
        # A NUL, which no text holds, stands for each line end, to show that the rows line up.
        cells = plain.replace("\n", f"{mark or ' '}\0{mark or ' '}").split(mark)
        if mark is not None:
            cells.pop()
        count = plain.count("\n")
        if len(cells) != count * (width + 1) or cells[width :: width + 1].count("\0") != count:
            return None
        del cells[width :: width + 1]
        if mark and (not plain.isascii() or any(c in plain for c in _PADDING if c != mark)):
            cells = list(map(str.strip, cells))
        last = cells[width - 1 :: width]
        if self.has_attributes and not all(cell.startswith("{") for cell in last):
            return None
        return cells if all(last) else None

    def _made_plain(self, block: str) -> str | None:
        """The block in a form that splits at every separator, if it has one."""
        if self._indent or self.has_colons or "#" in block or "%" in block:
            return None
        if self.has_attributes:
            spaced = self.separator is None and '"' not in block
            return block.replace("': ", "':").replace(", '", ",'") if spaced else None
        if '"' not in block:
            return block
        mark = self.separator or " "
        cell = f'[^"\\n{mark}]*+' if self.separator else r'[^"\s]++'
        idle_quotes = re.fullmatch(f'(?:(?:"{cell}"|{cell})[\\n{mark}])*+', block)
        return block.replace('"', "") if idle_quotes else None

    def _rows(self, lines: Iterator[tuple[int, str]]) -> Iterator[Row]:
        for number, line in lines:
            if ("#" in line or "%" in line) and not (line := self._uncommented(number, line)):
                continue
            attributes = _ATTRIBUTES.search(line) if self.has_attributes else None
            line = line[: attributes.start()] if attributes else line
            if self.has_colons:
                line = line.replace(":", " ", 1).replace(",", " ")
            cells = (
                self._unquote(number, line, lines) if '"' in line else line.split(self.separator)
            )
            cells = [cell.strip() for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if len(cells) == 1 and not self.separator and self._flush_left and line[0].isspace():
                cells.insert(0, "")  # an indented neighbour
            if self._indent and any(cells[: self._indent]):
                raise self.text.error("this row starts further left than the rows above it", number)
            if cells := cells[self._indent :]:
                yield Row(number, [*cells, attributes[0][1:].strip()] if attributes else cells)

    def _unquote(self, number: int, line: str, lines: Iterator[tuple[int, str]]) -> list[str]:
        mark = self.separator
        line = re.sub(f'" +(?=[{mark}]|$)', '"', line) if mark else line.replace("\t", " ").strip()
        more = (following + "\n" for _, following in (lines if mark else ()))  # for an open quote
        fed = itertools.chain([line + "\n"], more)
        try:
            return next(csv.reader(fed, delimiter=mark or " ", skipinitialspace=True, strict=True))
        except csv.Error as error:
            raise self.text.error(f"unbalanced quotes ({error})", number) from None

    def _uncommented(self, number: int, line: str) -> str:
        if not _COMMENT.match(line):
            return line if self.separator or '"' in line else _REMARK.sub("", line)
        cells = line.split(self.separator)
        like_a_row = len(cells) > 1 and cells[0].strip()[1:2].isalnum() and not sure_pair(cells)
        if like_a_row and (self.separator or len(cells) <= 3) and not self._first_comment:
            self._first_comment = number
            self.text.note(
                f"skipped lines such as {number} ({shown(line)}) as comments "
                f"(quote a label that starts with {line.strip()[0]})"
            )
        return ""


def _some(rows: Iterable[Row]) -> list[Row]:
    sample, cells = [], 0
    for row in itertools.islice(rows, _SAMPLE_ROWS):
        sample.append(row)
        if (cells := cells + len(row.cells)) > _SAMPLE_CELLS and len(sample) > 15:
            break
    return sample
