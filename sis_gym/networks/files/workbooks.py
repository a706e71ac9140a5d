"""Excel and ODS workbooks, read by calamine. A sheet becomes text, with a line for each row."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from ...support.errors import InputError, suggest
from .. import limits
from .text import Text, decode

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_XLSX_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Za-z]{1,9})(\d{1,18})[^<>]*(?<!/)>""")
_XLSX_STRING = re.compile(rb"""\bt=["']s["'][^<>]*>\s*<(?:\w+:)?v>(\d{1,18})""")


def is_workbook(data: bytes) -> bool:
    if not data.startswith(b"PK\x03\x04"):
        return data.startswith(_OLD_EXCEL)
    names = set(zipfile.ZipFile(io.BytesIO(data)).namelist())
    return bool(names & {"xl/workbook.xml", "xl/workbook.bin"}) or names >= {
        "content.xml",
        "mimetype",
    }


def sheets(file: Text, wanted: str | None) -> dict[str, Callable[[], Text]]:
    """The sheet that is wanted, by name or position, or else all that are visible."""
    import python_calamine as calamine

    with _reading(file):
        _check_extent(file)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(file.data))
    found = [
        sheet for sheet in book.sheets_metadata if sheet.typ == calamine.SheetTypeEnum.WorkSheet
    ]
    names = [sheet.name for sheet in found]
    if wanted is None:
        chosen = [s.name for s in found if s.visible == calamine.SheetVisibleEnum.Visible] or names
    else:
        chosen = [name for name in names if name == wanted]
        chosen = (
            chosen or [n for i, n in enumerate(names) if wanted.lower() in (n.lower(), str(i))][:1]
        )
    if not chosen:
        raise file.error(f"there is no sheet {wanted or 'of cells'!r}: {suggest(wanted, names)}")

    def load(name: str) -> Text:
        with _reading(file):
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        return as_text(f"{file.name}, sheet {name!r}" if len(names) > 1 else file.name, rows)

    return {name: partial(load, name) for name in chosen}


def as_text(name: str, rows: Iterable[Iterable[Any]]) -> Text:
    """Cells as a table between tabs."""
    written, text = io.StringIO(), Text(name, b"", separator="\t")
    writer, wide, cells = csv.writer(written, delimiter="\t", lineterminator="\n"), False, []
    for row in rows:
        writer.writerow(cells := list(map(_cell, row)))
        wide = wide or len(cells) > 1
        if written.tell() > limits.MAX_BYTES:
            raise text.error(f"the cells hold more than the limit of {limits.MAX_BYTES:,} bytes")
    content = written.getvalue()
    if not wide:  # lines of text that were pasted into one column
        text.separator = None
        content = "\n".join(
            "".join(row) for row in csv.reader(io.StringIO(content), delimiter="\t")
        )
    text.data = content.encode(errors="replace")
    return decode(text)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        if value.is_integer() and abs(value) < 1e18:
            return str(int(value))
        # 1.234 could be taken for a thousand and more; 1.2340 cannot.
        return f"{value}0" if str(value)[-4:-3] == "." and "e" not in str(value) else str(value)
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return " ".join(text.splitlines())


def _check_extent(file: Text) -> None:
    """calamine spells out every cell up to the last, and cannot fail softly for want of memory."""
    if file.data.startswith(_OLD_EXCEL):
        return  # at most 65,536 by 256
    archive = zipfile.ZipFile(io.BytesIO(file.data))
    names = archive.namelist()
    if "xl/workbook.bin" in names:
        raise file.error("this is a binary Excel workbook: save it as .xlsx")
    if "xl/workbook.xml" in names:
        strings = b"".join(archive.read(name) for name in names if "sharedstrings" in name.lower())
        lengths = [len(string) for string in re.split(rb"<(?:\w+:)?si\b", strings)[1:]]
        sizes = [_xlsx_size(archive.read(name), lengths) for name in names if name.endswith(".xml")]
    else:
        sizes = [_ods_size(archive.read("content.xml"))]
    for rows, columns, size in sizes:
        if rows * columns > limits.MAX_CELLS or size > limits.MAX_BYTES:
            raise file.error(
                f"{rows:,} rows by {columns:,} columns are past the limit of {limits.MAX_BYTES:,} "
                f"bytes or {limits.MAX_CELLS:,} cells: delete stray cells, or save the sheet as CSV"
            )


def _xlsx_size(sheet: bytes, lengths: list[int]) -> tuple[int, int, int]:
    """The last row and column with a value, and the bytes of the shared strings in use."""
    cells = _XLSX_CELL.findall(sheet)
    last = max({letters.upper().rjust(9, b"@") for letters, _ in cells}, default=b"")
    columns = sum((letter - ord("@")) * 26**i for i, letter in enumerate(reversed(last)))
    size = sum(lengths[i] for i in map(int, _XLSX_STRING.findall(sheet)) if i < len(lengths))
    return max((int(row) for _, row in cells), default=0), columns, size


def _ods_size(content: bytes) -> tuple[int, int, int]:
    """The same with the repeats spelled out, for all sheets together."""
    rows = columns = size = height = 0
    for row in content.split(b"<table:table-row")[1:]:
        head, *cells = row.split(b"<table:table-cell")
        times, width = _repeats(head), 0
        height += times
        for cell in cells:
            width += (count := _repeats(cell))
            if b"value-type" in cell:
                rows, columns = max(rows, height), max(columns, width)
                size += times * count * len(re.sub(rb"<[^<>]*>", b"", b"<" + cell))
        height *= b"</table:table>" not in row
    return rows, columns, size


def _repeats(element: bytes) -> int:
    found = re.match(rb"""[^>]*-repeated=["'](\d{1,18})""", element)
    return int(found[1]) if found else 1


@contextmanager
def _reading(file: Text) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in Rust is no Exception
        raise file.error(f"cannot read the workbook ({error}): save the sheet as CSV") from None
