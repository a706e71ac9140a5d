"""A file's content as text: decoded, and with plain line ends."""

import codecs
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import PurePosixPath

from ...support.errors import InputError
from ...support.wording import printable
from .. import limits
from ..simplify import Routine

_BLOCK = 2**17
_MARKS = (  # the UTF-32 marks begin like the UTF-16 ones, so they come first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}?encoding\s*=\s*["']([\w.-]{1,30})["']""")
_NEXT_LINE = re.compile(rb"\n([^\n]+)\n")
_BINARY = re.compile(rb"[\x00-\x08\x0e-\x1a\x1c-\x1f]")


@dataclass
class Text:
    """A file's content, and the notes that its reader makes."""

    name: str
    data: bytes  # valid UTF-8; every line ends in \n
    notes: list[str] = field(default_factory=list)
    separator: str | None = None  # known if the text was written from a sheet or an array

    @property
    def suffix(self) -> str:
        """The extension in lower case, without that of any compression."""
        return PurePosixPath(re.sub(r"\.(gz|bz2|xz)$", "", self.name.lower())).suffix

    def note(self, message: str, routine: bool = False) -> None:
        """Say what was assumed. Unless that is `routine`, the user gets it as a `Notice`."""
        if message and (message := printable(message)) not in self.notes:
            self.notes.append(Routine(message) if routine else message)

    def error(self, message: str, line: int | None = None) -> InputError:
        place = self.name if line is None else f"{self.name}, line {line}"
        return InputError(printable(f"{place}: {message}"))

    def line_at(self, offset: int) -> int:
        return self.data.count(b"\n", 0, offset) + 1

    def _offset_of(self, line: int) -> int:
        start, left = 0, line - 1
        while (
            start < len(self.data) and (n := self.data.count(b"\n", start, start + _BLOCK)) < left
        ):
            start, left = start + _BLOCK, left - n
        for _ in range(left if start < len(self.data) else 0):
            start = self.data.index(b"\n", start) + 1
        return start

    def blocks(self, first_line: int = 1, stop: int | None = None) -> Iterator[tuple[int, str]]:
        """Runs of whole lines above line `stop`, each with the number of its first line."""
        start, line = self._offset_of(first_line), first_line
        last = len(self.data) if stop is None else self._offset_of(stop)
        while start < last:
            end = self.data.find(b"\n", start + _BLOCK, last) + 1 or last
            if end - start > limits.MAX_LINE_BYTES:
                raise self.error(
                    f"the line is longer than the limit of {limits.MAX_LINE_BYTES:,} bytes",
                    self.line_at(end - 1),
                )
            block = self.data[start:end].decode()
            yield line, block
            start, line = end, line + block.count("\n")

    def lines(self, first_line: int = 1, stop: int | None = None) -> Iterator[tuple[int, str]]:
        """Each line that is not blank, with its number."""
        for first, block in self.blocks(first_line, stop):
            if not block.isspace():
                for number, line in enumerate(block.split("\n"), first):
                    if line and not line.isspace():
                        yield number, line

    def spread(self, first_line: int, stop: int, count: int) -> Iterator[str]:
        """About `count` short lines at even distances."""
        start, last = self._offset_of(first_line), self._offset_of(stop)
        offsets = range(start - 1, last, (last - start) // count + 1)
        found = (_NEXT_LINE.search(self.data, at, min(at + 4000, last)) for at in offsets)
        return iter({line.start(): line[1].decode() for line in found if line}.values())

    def search(self, pattern: re.Pattern[bytes], first_line: int) -> re.Match[bytes] | None:
        return pattern.search(self.data, self._offset_of(first_line))

    def holds(self, words: Collection[str], first_line: int) -> bool:
        """Whether one of the words occurs from that line on."""
        start, short = self._offset_of(first_line), [w for w in words if len(w) < 1000]
        patterns = (rb"%s(?<!\w%s)(?!\w)" % ((re.escape(word.encode()),) * 2) for word in short)
        return any(re.compile(pattern).search(self.data, start) for pattern in patterns)


def decode(text: Text) -> Text:
    """The same text, whatever the encoding and the line ends of its raw bytes."""
    _recode(text)
    if b"\r" in text.data:
        # Python's csv module, on a file in Windows text mode, ends lines with \r\r\n.
        for ending in (b"\r\r\n", b"\r\n", b"\r"):
            text.data = text.data.replace(ending, b"\n")
    text.data = text.data.replace(codecs.BOM_UTF8, b"").removesuffix(b"\x1a")
    found = _BINARY.search(text.data, 0, _BLOCK)
    if (offset := found.start() if found else text.data.find(b"\0")) >= 0:
        raise text.error("this is binary data: save the file as text", text.line_at(offset))
    if not text.data or text.data.isspace():
        raise text.error("the file is empty")
    if not text.data.endswith(b"\n"):
        text.data += b"\n"
    return text


def _recode(text: Text) -> None:
    data = text.data
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = encoding or _wide_encoding(data[:4096])
    if encoding is None and _is_utf8(data):
        return
    if encoding is None and (declared := _DECLARED.match(data)):
        encoding = declared[1].decode()
    if encoding is None:
        _fall_back_on_windows(text)
    elif encoding != "utf-8" or not _is_utf8(data):
        try:
            text.data = data.decode(encoding).encode()
        except UnicodeDecodeError as error:
            line = data[: error.start].decode(encoding, "ignore").count("\n") + 1
            raise text.error(f"not valid {encoding}: save the file as UTF-8", line) from None
        except (LookupError, ValueError):
            raise text.error(f"unknown encoding {encoding!r}: save the file as UTF-8", 1) from None


def _fall_back_on_windows(text: Text) -> None:
    """Only the bytes that are not UTF-8 change, since pasted-together files mix both."""
    escaped = text.data.decode(errors="surrogateescape")
    # Five bytes are unassigned in Windows-1252. They keep their code, so labels stay distinct.
    table = {0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(128, 256)}
    first = re.search("[\udc80-\udcff]", escaped)
    line = escaped.count("\n", 0, first.start() if first else 0) + 1
    text.note(f"line {line} is not UTF-8, so read such bytes as Windows-1252 (check the labels)")
    text.data = escaped.translate(table).encode()


def _wide_encoding(start: bytes) -> str | None:
    """UTF-16 without a mark: digits and separators leave every other byte zero."""
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) <= max(len(start) // 10, 10 * min(even, odd), 1):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _is_utf8(data: bytes) -> bool:
    if data.isascii():
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), _BLOCK):
            decoder.decode(data[start : start + _BLOCK], start + _BLOCK >= len(data))
    except UnicodeDecodeError:
        return False
    return True
