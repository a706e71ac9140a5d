"""A text file as rows of cells, without its comments, blank rows, quotes and padding."""

import csv
import itertools
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple

from ...support.wording import shown
from .names import edge_ends
from .separator import SEPARATORS, find_separator
from .text import Text

_SAMPLE_ROWS, _SAMPLE_CELLS = 2000, 200_000
_PADDING = " \t\v\f\x1c\x1d\x1e\x1f"  # what str.strip removes from ASCII text
_DECLARED = re.compile(r'"?sep=([\t;|, ])"?[\t;|,]*', re.IGNORECASE)
_REMARK = re.compile(r"\s[#%](?:\s.*)?$")
_ATTRIBUTES = re.compile(r"""[\s,;]\{(?:\}|['"].*\})\s*$""")  # networkx.write_edgelist
_NEIGHBOURS = re.compile(r"\s*[^\s:,]+\s?:(?:\s|$)")  # "node: neighbour, neighbour"


class Row(NamedTuple):
    line: int
    cells: list[str]  # without empty cells at the end


class Table:
    """Rows on demand. `sample` holds the first ones, from which readers tell the layout."""

    def __init__(self, text: Text, separator: str | None = None) -> None:
        self.text = text
        self.comments: list[str] = []  # those above the first row
        self._indent = 0  # empty columns left of the table
        self._warned = False
        first_line, declared, lines = self._top()
        self.has_attributes = bool(lines) and all(map(_ATTRIBUTES.search, lines[:20]))
        self.has_colons = len(lines) > 1 and all(map(_NEIGHBOURS.match, lines))
        self.separator: str | None = None
        if declared := separator or declared:
            self.separator = declared.strip(" ") or None
        elif not self.has_colons:
            self.separator = find_separator(text, [_ATTRIBUTES.sub("", s)[:2000] for s in lines])
        self._first_line = first_line
        self.sample = self._sample()
        if not self.sample:
            raise text.error("the file has no rows besides comments")
        self._first_line = self.sample[0].line
        self._indent = min(next(i for i, c in enumerate(row.cells) if c) for row in self.sample)
        self.sample = [Row(line, cells[self._indent :]) for line, cells in self.sample]

    def _top(self) -> tuple[int, str | None, list[str]]:
        first, declared, lines = 1, None, list[str]()
        for number, line in self.text.lines():
            if not lines and (match := _DECLARED.fullmatch(line)):
                first, declared = number + 1, match[1]
            elif not _is_comment(line):
                lines.append(_REMARK.sub("", line[:10_000]))
                if len(lines) == 200:
                    break
            elif not lines and len(self.comments) < 1000:
                self.comments.append(line.strip()[:1000])
        return first, declared, lines

    def _sample(self) -> list[Row]:
        sample, cells = [], 0
        for row in itertools.islice(self.rows(), _SAMPLE_ROWS):
            sample.append(row)
            if (cells := cells + len(row.cells)) > _SAMPLE_CELLS and len(sample) > 15:
                break
        return sample

    @property
    def separated_by(self) -> str:
        return f"separated by {SEPARATORS[self.separator]}"

    def skip(self, count: int) -> None:
        """Leave out the first rows from now on."""
        if count >= len(self.sample):
            raise self.text.error("there are no rows below the header", self.sample[-1].line)
        self.sample = self.sample[count:]
        self._first_line = self.sample[0].line

    def skip_titles(self, count: int) -> None:
        if count:
            first, last = self.sample[0], self.sample[count - 1]
            lines = f"line {first.line}" if count == 1 else f"lines {first.line} to {last.line}"
            self.text.note(f"skipped {lines} as a title ({shown(' '.join(first.cells))})")
            self.skip(count)

    def rows(self) -> Iterator[Row]:
        return self._rows(self.text.lines(self._first_line))

    def rows_with(self, words: Collection[str]) -> Iterator[Row]:
        """The rows after the first that may hold one of `words`. It passes over the rest fast."""
        escaped = [re.escape(word) for word in words if 0 < len(word) < 1000]
        patterns = [re.compile(rf"{word}(?<!\w{word})(?!\w)") for word in escaped]
        for first, block in self.text.blocks(self._first_line + 1):
            if any(pattern.search(block) for pattern in patterns):
                for number, line in enumerate(block.split("\n"), first):
                    if line.count('"') % 2 == 0 and any(word in line for word in words):
                        yield from self._rows(iter([(number, line)]))

    def batches(
        self, width: int, fit: Callable[[Row], list[str]]
    ) -> Iterator[tuple[Sequence[int], list[str]]]:
        """Line numbers, and the cells of those rows end to end. `fit` handles other widths."""
        blocks = self.text.blocks(self._first_line)
        for first, block in blocks:
            if (cells := self._split_plain(block, width)) is not None:
                yield range(first, first + len(cells) // width), cells
                continue
            if block.count('"') % 2:  # a quoted cell may go on in the next block
                block = self._with_quotes_closed(block, blocks)
            lines, cells = [], []
            for row in self._rows(enumerate(block.split("\n"), first)):
                lines.append(row.line)
                cells += row.cells if len(row.cells) == width else fit(row)
            yield lines, cells

    @staticmethod
    def _with_quotes_closed(block: str, blocks: Iterator[tuple[int, str]]) -> str:
        for _, more in itertools.islice(blocks, 100):
            block += more
            if more.count('"') % 2:
                break
        return block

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
        waiting: list[str] = []

        def feed() -> str | None:  # the csv module asks for more while a quote is open
            if waiting:
                return waiting.pop()
            following = next(lines, None) if self.separator else None
            return following and following[1] + "\n"

        reader = csv.reader(
            iter(feed, None), delimiter=self.separator or " ", skipinitialspace=True, strict=True
        )
        for number, line in lines:
            if ("#" in line or "%" in line) and not (line := self._uncommented(number, line)):
                continue
            attributes = _ATTRIBUTES.search(line) if self.has_attributes else None
            line = line[: attributes.start()] if attributes else line
            if self.has_colons:
                line = line.replace(":", " ", 1).replace(",", " ")
            if '"' in line:
                waiting.append(self._unpadded(line) + "\n")
                try:
                    cells = next(reader)
                except csv.Error as error:
                    raise self.text.error(f"unbalanced quotes ({error})", number) from None
            else:
                cells = line.split(self.separator)
            cells = self._trimmed(number, cells)
            if cells:
                yield Row(number, [*cells, attributes[0][1:].strip()] if attributes else cells)

    def _uncommented(self, number: int, line: str) -> str:
        if not _is_comment(line):
            return line if self.separator or '"' in line else _REMARK.sub("", line)
        cells = line.split(self.separator)
        like_a_row = len(cells) > 1 and cells[0].strip()[1:2].isalnum() and not edge_ends(cells)
        if like_a_row and (self.separator or len(cells) <= 3) and not self._warned:
            self._warned = True
            self.text.note(
                f"skipped lines such as {number} ({shown(line)}) as comments "
                f"(quote a label that starts with {line.strip()[0]})"
            )
        return ""

    def _unpadded(self, line: str) -> str:
        if self.separator is None:
            return line.replace("\t", " ").strip()
        return re.sub(f'" +(?=[{self.separator}]|$)', '"', line)

    def _trimmed(self, number: int, cells: list[str]) -> list[str]:
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if self._indent and any(cells[: self._indent]):
            raise self.text.error("this row starts further left than the rows above it", number)
        return cells[self._indent :] if self._indent else cells


def _is_comment(line: str) -> bool:
    start = line.lstrip()[:2]
    return start[:1] in ("#", "%") and start not in ("#,", "#;")  # '#' can head a row number
