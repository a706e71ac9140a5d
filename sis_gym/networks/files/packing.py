"""The one place where files are opened: compressed, in archives, as workbooks or as arrays.

Nothing is extracted to disk, and the limit on size holds for what is unpacked.
"""

import bz2
import gzip
import io
import lzma
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

from ...support.errors import InputError, suggest
from ...support.wording import printable
from .. import limits
from .arrays import is_array
from .text import Text, decode
from .workbooks import is_workbook, sheets

_COMPRESSED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\0": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_UCINET = "a binary UCINET file: export it from UCINET as DL"
_FOREIGN = {
    b"version https://git-lfs": "a Git LFS pointer: fetch the file itself with git lfs pull",
    **{b"\x80" + bytes([v]): "a pickle, which could run code: export GraphML" for v in range(2, 6)},
    **dict.fromkeys((b"RDX2\n", b"RDX3\n", b"X\n\0\0\0"), "R data: write it as CSV"),
    **dict.fromkeys((b"MATLAB ", b"\x89HDF"), "a MATLAB or HDF5 file: write Matrix Market"),
    **dict.fromkeys((b"PAR1\x15", b"ARROW1\0"), "a Parquet or Arrow table: write it as CSV"),
    **dict.fromkeys((b"$FL2", b"<stata_dta>"), "an SPSS or Stata file: write it as CSV"),
    **dict.fromkeys((b"\x05DATE:", b"\x05V6"), _UCINET),
    **dict.fromkeys(
        (b"7z\xbc\xaf", b"Rar!\x1a", b"\x28\xb5\x2f\xfd"), "a 7z, RAR or zstd file: unpack it"
    ),
}
# What comes with a network: notes, licences, pictures, KONECT's metadata and macOS's own files.
_BESIDE = re.compile(
    r"(?:^|/)(?:__MACOSX/.*|\.[^/]+|(?:meta|ent)\.[^/]*|[^/]*(?:read_?me|licen[cs]e|citation)[^/]*"
    r"|[^/]*\.(?:md|html?|pdf|png|jpe?g|docx?|bib|py|r|ipynb|shp|shx|dbf|prj))$",
    re.IGNORECASE,
)
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)


class Part(NamedTuple):
    """One table or document in a file."""

    names: dict[str, str]  # its member and its sheet, where the file has any
    load: Callable[[], Text]  # decoded, unless it is an array


def parts(path: str | os.PathLike[str], member: str | None, sheet: str | None) -> list[Part]:
    """What the file holds, as far as `member` and `sheet` leave a choice."""
    file = Path(os.path.expanduser(path))
    if not os.path.isfile(file):
        raise InputError(printable(_why_absent(file)))
    whole = Text(printable(file.name or str(file)), b"")
    with _reading(whole):
        _check_size(whole, file.stat().st_size, "file")
        whole.data = _decompressed(whole, file.read_bytes())
        members = _members(whole)
    if members is None:
        if member is not None:
            raise whole.error("member applies only to zip and tar archives: leave it out")
        return _contents(whole, {}, sheet)
    if member is None:
        names = [name for name in members if not _BESIDE.search(name)]
    else:
        names = [n for n in members if n == member] or [
            n for n in members if member in (Path(n).name, n.removesuffix(".npy"))
        ]
    if not names:
        problem = "holds no network" if member is None else f"has no member {member!r}"
        raise whole.error(
            f"the archive {problem}: {suggest(member or '', members) if members else 'it is empty'}"
        )
    found, size = [], 0
    for name in names:
        text = Text(printable(f"{whole.name}/{name}"), b"")
        with _reading(text):
            _check_size(whole, size + members[name][0], "unpacked archive")
            text.data = _decompressed(text, members[name][1]())
        _check_size(whole, size := size + len(text.data), "unpacked archive")
        found += _contents(text, {"member": name}, sheet)
    return found


def _contents(text: Text, names: dict[str, str], sheet: str | None) -> list[Part]:
    with _reading(text):
        workbook = is_workbook(text.data)
        if text.data.startswith(b"PK\x03\x04"):
            _check_zip(text)
    if workbook:
        return [Part({**names, "sheet": name}, load) for name, load in sheets(text, sheet).items()]
    if sheet is not None:
        raise text.error("sheet applies only to workbooks: leave it out")
    return [Part(names, partial(_decoded, text))]


def _decoded(text: Text) -> Text:
    for magic, what in _FOREIGN.items():
        if text.data.startswith(magic) or (what == _UCINET and text.suffix in (".##h", ".##d")):
            raise text.error(f"this is {what}")
    if is_array(text.data):
        return text
    if text.data.startswith(b"PK\x03\x04"):
        raise text.error("this is an archive inside an archive: unpack the outer one")
    return decode(text)


def _members(whole: Text) -> dict[str, tuple[int, Callable[[], bytes]]] | None:
    """The size of each file in an archive and the way to its bytes; None if this is no archive."""
    data = whole.data
    if data[257:262] == b"ustar" and b"\0" in data[:512]:
        tar = tarfile.TarFile(fileobj=io.BytesIO(data))
        return {m.name: (m.size, partial(_all_of, tar.extractfile(m))) for m in tar if m.isfile()}
    if not data.startswith((b"PK\x03\x04", b"PK\x05\x06")) or is_workbook(data) or is_array(data):
        return None
    archive = zipfile.ZipFile(io.BytesIO(data))
    files = [info for info in archive.infolist() if not info.is_dir()]
    return {f.filename: (f.file_size, partial(_unzipped, archive, f)) for f in files}


def _all_of(stream: IO[bytes] | None) -> bytes:
    return stream.read() if stream else b""


def _unzipped(archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> bytes:
    with archive.open(info) as stream:
        return b"".join(iter(partial(stream.read, 2**20), b""))


def _check_zip(text: Text) -> None:
    """Workbooks and sparse matrices are unpacked by libraries, so their sizes are checked first."""
    with zipfile.ZipFile(io.BytesIO(text.data)) as archive:
        _check_size(text, sum(info.file_size for info in archive.infolist()), "unpacked file")
        if damaged := archive.testzip():
            raise zipfile.BadZipFile(f"bad checksum in {damaged}")


def _decompressed(text: Text, data: bytes) -> bytes:
    opener = next((o for magic, o in _COMPRESSED.items() if data.startswith(magic)), None)
    if opener is None:
        return data
    with opener(io.BytesIO(data)) as stream:
        size = 0  # measured before anything is kept, so that a bomb costs no memory
        while chunk := stream.read(2**20):
            _check_size(text, size := size + len(chunk), "decompressed file")
    with opener(io.BytesIO(data)) as stream:
        return bytes(stream.read(size))


def _check_size(text: Text, size: int, what: str) -> None:
    if size > limits.MAX_BYTES:
        raise text.error(f"the {what} is larger than the limit of {limits.MAX_BYTES:,} bytes")


@contextmanager
def _reading(text: Text) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except RuntimeError as error:  # zipfile: a password, or a method that it lacks
        reason = "it needs a password" if "password" in str(error) else error
        raise text.error(f"cannot unpack the file: {reason}") from None
    except (*_DAMAGE, ValueError, OverflowError) as error:
        reason = getattr(error, "strerror", None) or f"damaged or cut short ({error})"
        raise text.error(f"cannot read the file: {reason}") from None


def _why_absent(file: Path) -> str:
    if os.path.isdir(file):
        return f"{file} is a folder: name a file in it"
    if os.path.exists(file):
        return f"{file} is not a regular file: save its content to one"
    try:
        hint = suggest(file.name, os.listdir(file.parent))
    except (OSError, ValueError):
        hint = ""
    return f"no such file: {file}" + (f": {hint}" if hint.endswith("?") else "")
