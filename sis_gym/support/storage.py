"""Files that are whole or absent, and the cache of expensive arrays built on them."""

import contextlib
import functools
import hashlib
import importlib.util
import os
import re
import uuid
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import platformdirs
from numpy.typing import NDArray

from .errors import InputError, notify

Arrays = dict[str, NDArray[Any]]

_DEFAULT_MEGABYTES, _MOST_FILES = 2000, 10_000
_CACHED_NAME = re.compile(r".+-[0-9a-f]{32}\.npz")  # the folder may hold the user's files too


@contextlib.contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Open `path` for writing so that readers see the old content or all of the new."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{target.name}.{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_write(path) as file:
        file.write(text.encode())


def cache_folder() -> Path:
    """`$SIS_GYM_CACHE`, or else the user's cache folder."""
    return Path(os.environ.get("SIS_GYM_CACHE") or platformdirs.user_cache_dir("sis-gym"))


@functools.cache
def _code_stamp() -> str:
    packages = (importlib.util.find_spec(name) for name in ("sis_gym", "sis_agents"))
    folders = [Path(spec.origin).parent for spec in packages if spec and spec.origin]
    sources = (path.read_bytes() for folder in folders for path in sorted(folder.rglob("*.py")))
    return hashlib.sha256(b"".join(sources)).hexdigest()


def fresh_key(kind: str, *parts: object) -> str:
    """A cache key for `parts` that changes with the package's code, so no old result is used."""
    return f"{kind}-{hashlib.sha256(repr((parts, _code_stamp())).encode()).hexdigest()[:32]}"


def read_cached(key: str) -> Arrays | None:
    """The arrays cached under `key`; None if they are absent, damaged or another key's."""
    path = cache_folder() / f"{key}.npz"
    try:
        with path.open("rb") as file, np.load(file) as stored:
            arrays = dict(stored)
        with contextlib.suppress(OSError):
            os.utime(path)  # marks it as used
        return arrays if str(arrays.pop("key")) == key else None
    except (OSError, ValueError, KeyError, EOFError, TypeError, RuntimeError, zipfile.BadZipFile):
        return None


def _cache_limit() -> float:
    text = os.environ.get("SIS_GYM_CACHE_MB") or str(_DEFAULT_MEGABYTES)
    if not text.isdecimal():
        raise InputError(f"SIS_GYM_CACHE_MB must be a whole number of megabytes, not {text!r:.60}")
    return float(text) * 1e6


def _trim_cache(room: float, newest: str) -> None:
    """Delete what was used longest ago, until the rest fits. The newest file always stays."""
    files = []
    for path in cache_folder().iterdir():
        with contextlib.suppress(OSError):  # another process may be trimming too
            if _CACHED_NAME.fullmatch(path.name):
                facts = path.stat()
                files.append((path.name == newest, facts.st_mtime_ns, facts.st_size, path))
    for count, (is_newest, _, size, path) in enumerate(sorted(files, reverse=True)):
        room -= size
        if not is_newest and (room < 0 or count >= _MOST_FILES):
            with contextlib.suppress(OSError):
                path.unlink()


def cached(key: str, compute: Callable[[], Arrays]) -> Arrays:
    """`compute()`, or what it gave last time. `key` must name all that the result depends on.

    It must end in a dash and 32 hex digits, as `fresh_key`'s do, to count towards the size limit.
    A cache that cannot be written costs only a notice.
    """
    arrays = read_cached(key)
    if arrays is None:
        room, arrays = _cache_limit(), compute()
        contents: dict[str, Any] = {"key": key, **arrays}
        try:
            with atomic_write(cache_folder() / f"{key}.npz") as file:
                np.savez(file, **contents)
            _trim_cache(room, f"{key}.npz")
        except OSError as error:
            notify(f"nothing is cached ({error.strerror}): set SIS_GYM_CACHE to a writable folder")
    return arrays
