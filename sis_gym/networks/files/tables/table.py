"""A text file as rows of cells, without its comments, blank rows, quotes and padding."""

import contextlib
import copy
import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice, takewhile
from typing import NamedTuple

from ....support.errors import InputError
from ....support.wording import shown
from ..text import Text
from .names import sure_pair
from .separator import SEPARATORS, find_separator

_SAMPLE_ROWS, _SAMPLE_CELLS = 2000, 200_000
_DECLARED = re.compile(r'"?sep=([\t;|, ])"?[\t;|,]*', re.IGNORECASE)
# A '#' can also head the row numbers, or start a spreadsheet's error.
_COMMENT = re.compile(r"\s*(?:%|#(?![,;]|N/A|(?:DIV/0|REF|VALUE|NUM)!|NAME\?))")
_REMARK = re.compile(r"\s[#%](?:\s.*)?$")
_QUOTED = re.compile('(?:"[^"]*")+')
_NEIGHBOURS = re.compile(r"\s*[^\s:,]+\s?:(?:\s|$)")  # "node: neighbour, neighbour"

Batch = tuple[Sequence[int], list[str]]  # line numbers, and the cells of those rows end to end


class TableRow(NamedTuple):
    line: int
    cells: list[str]  # without empty cells at the end

    def at(self, position: int) -> str:
        return self.cells[position] if position < len(self.cells) else ""


def column(rows: Sequence[TableRow], position: int) -> list[str]:
    """The cells at `position` that are not empty."""
    return [cells[position] for _, cells in rows if position < len(cells) and cells[position]]


def usual_width(rows: Sequence[TableRow]) -> int:
    """The commonest number of cells; of equals, the one found lowest down."""
    return Counter(len(row.cells) for row in reversed(rows)).most_common(1)[0][0]


def counts_up(cells: Sequence[str]) -> bool:
    """Whether these are row numbers, from 0 or from 1."""
    return any(list(cells) == [str(i + start) for i in range(len(cells))] for start in (0, 1))


class Table:
    """Rows on demand. `sample` holds the first ones, from which readers tell the layout."""

    def __init__(self, text: Text, separator: str | None = None) -> None:
        self.text, self.stop = text, text.line_at(len(text.data))  # the line below the last row
        number, line = next(text.lines(), (1, ""))
        first, separator = 1, separator or text.separator
        if declared := _DECLARED.fullmatch(line):
            first, separator = number + 1, declared[1]
        comments = takewhile(_COMMENT.match, (line for _, line in text.lines(first)))
        self.comments = [line.strip()[:1000] for line in islice(comments, 1000)]  # above the rows
        content = (line for _, line in text.lines(first) if not _COMMENT.match(line))
        lines = [_REMARK.sub("", line[:50_000]) for line in islice(content, 200)]
        self.has_colons = len(lines) > 1 and all(map(_NEIGHBOURS.match, lines))
        if not (separator or self.has_colons):
            separator = find_separator(text, [line[:2000] for line in lines])
        self.separator = None if separator == " " else separator
        self.separated_by = "" if text.separator else f" separated by {SEPARATORS[self.separator]}"
        self._flush_left = not any(line[0].isspace() for line in lines if line.split()[1:])
        self._indent, self._noted = 0, False  # empty columns left of the table
        self._widths = {len(_QUOTED.sub("x", s).split(self.separator)) for s in lines} - {1}
        self._most = max(16, min(_SAMPLE_ROWS, _SAMPLE_CELLS // max(self._widths, default=1)))
        if not (sample := list(islice(self._rows(text.lines(first)), self._most))):
            raise text.error("the file has no rows besides comments")
        wrapped = (re.fullmatch(r'"[^"]+[,;\t|].+"', line) for line in lines)
        if not text.separator and len(lines) > 1 and all(wrapped) and usual_width(sample) == 1:
            raise text.error("the whole row is in quotes: remove them", sample[0].line)
        self.complete = len(sample) < self._most  # whether the sample is all there is
        self._indent = min(next(i for i, c in enumerate(row.cells) if c) for row in sample)
        self.sample = [TableRow(line, cells[self._indent :]) for line, cells in sample]

    def part(self, skip: int = 0, stop: int | None = None) -> "Table":
        """The table without its first `skip` rows, and without the lines from `stop` on."""
        part = copy.copy(self)
        part.stop = stop or self.stop
        part.sample = [row for row in self.sample[skip:] if row.line < part.stop]
        if not part.sample:
            raise self.text.error("there are no rows below the header", self.sample[-1].line)
        return part

    def rows(self) -> Iterator[TableRow]:
        return self._rows(self.text.lines(self.sample[0].line, self.stop))

    def height(self) -> int:
        lines = self.text.lines(self.sample[0].line, self.stop)
        return len(self.sample) if self.complete else sum(not _COMMENT.match(s) for _, s in lines)

    def around(self, line: int) -> list[TableRow]:
        """The rows on either side of that line."""
        lines = self.text.lines(max(line - self._most // 2, 1), min(line + self._most, self.stop))
        return self._peek(lines)[1:]

    def survey(self) -> list[TableRow]:
        """The sample and rows from all over the rest, as a sorted file's start is not typical."""
        lines = self.text.spread(self.sample[-1].line + 1, self.stop, self._most)
        whole = ((0, s) for s in lines if s.count('"') % 2 == 0 and not _COMMENT.match(s))
        return self.sample if self.complete else self.sample + self._peek(whole)

    def _peek(self, lines: Iterator[tuple[int, str]]) -> list[TableRow]:
        with contextlib.suppress(InputError):  # the lines may start inside a quoted cell
            return list(self._rows(lines))
        return []

    def batches(self, width: int, fit: Callable[[TableRow], list[str]]) -> Iterator[Batch]:
        """All rows, in runs. `fit` handles those of another width."""
        blocks = self.text.blocks(self.sample[0].line, self.stop)
        for first, block in blocks:
            while block.count('"') % 2 and len(block) < 2**21 and (more := next(blocks, None)):
                block += more[1]  # a quoted cell goes on in the next block
            if cells := self._split_plain(block, width):
                yield range(first, first + len(cells) // width), cells
                continue
            lines, cells = [], []
            for row in self._rows(enumerate(block.split("\n"), first)):
                lines.append(row.line)
                cells += row.cells if len(row.cells) == width else fit(row)
            if lines:
                yield lines, cells

    def _split_plain(self, block: str, width: int) -> list[str] | None:
        """All cells at once, if each line is a full row that needs no care. This is the speed."""
        mark, gap, count = self.separator, self.separator or " ", block.count("\n")
        if self._indent or self.has_colons or "#" in block or "%" in block:
            return None
        cell = f'[^"\\n{mark}]*+' if mark else r'[^"\s]++'
        if '"' in block and not re.fullmatch(f'(?:(?:"{cell}"|{cell})[\\n{gap}])*+', block):
            return None
        # A NUL, which no text holds, stands for each line end, to show that the rows line up.
        cells = block.replace('"', "").replace("\n", f"{gap}\0{gap}").removesuffix(gap).split(mark)
        if len(cells) != count * (width + 1) or cells[width :: width + 1].count("\0") != count:
            return None
        del cells[width :: width + 1]
        if mark and (not block.isascii() or any(c in block for c in " \t\v\f" if c != mark)):
            cells = list(map(str.strip, cells))
        return cells if all(cells[width - 1 :: width]) else None

    def _rows(self, lines: Iterator[tuple[int, str]]) -> Iterator[TableRow]:
        mark = self.separator
        for number, line in lines:
            if ("#" in line or "%" in line) and not (line := self._uncommented(number, line)):
                continue
            if self.has_colons:
                line = line.replace(":", " ", 1).replace(",", " ")
            cells = self._unquote(number, line, lines) if '"' in line else line.split(mark)
            cells = [cell.strip() for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if len(cells) == 1 and mark and mark in cells[0] and self._is_row(cells[0]):
                raise self.text.error("the whole row is in quotes: remove them", number)
            if len(cells) == 1 and not mark and self._flush_left and line[0].isspace():
                cells.insert(0, "")  # an indented neighbour
            if self._indent and any(cells[: self._indent]):
                raise self.text.error("this row starts further left than the rows above it", number)
            if cells := cells[self._indent :]:
                yield TableRow(number, cells)

    def _is_row(self, cell: str) -> bool:
        """Whether a spreadsheet took a row for one cell. Prose has a space after its commas."""
        cells = _QUOTED.sub("x", cell).split(self.separator)
        prose = any(c.startswith(" ") for c in cells) or re.search(r" \d+,\d{3}|,\d{3} ", cell)
        return len(cells) in self._widths and not prose

    def _unquote(self, number: int, line: str, lines: Iterator[tuple[int, str]]) -> list[str]:
        mark = self.separator
        line = re.sub(f'" +(?=[{mark}]|$)', '"', line) if mark else line.replace("\t", " ").strip()
        fed = chain([line + "\n"], (more + "\n" for _, more in (lines if mark else ())))
        try:
            return next(csv.reader(fed, delimiter=mark or " ", skipinitialspace=True, strict=True))
        except csv.Error as error:
            raise self.text.error(f"unbalanced quotes ({error})", number) from None

    def _uncommented(self, number: int, line: str) -> str:
        if not _COMMENT.match(line):
            return line if self.separator or '"' in line else _REMARK.sub("", line)
        cells = line.split(self.separator)
        like_a_row = 1 < len(cells) < (1000 if self.separator else 4) and cells[0][1:2].isalnum()
        if like_a_row and not self._noted and not sure_pair(cells):
            self._noted, hint = True, f"quote a label that starts with {line[0]}"
            self.text.note(f"skipped lines such as {number} ({shown(line)}) as comments ({hint})")
        return ""
