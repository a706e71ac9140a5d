"""Files that are whole or absent, and the cache of expensive arrays built on them."""

import contextlib
import functools
import hashlib
import importlib.util
import os
import uuid
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import platformdirs
from numpy.typing import NDArray

from .errors import notify

Arrays = dict[str, NDArray[Any]]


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
    try:
        with (cache_folder() / f"{key}.npz").open("rb") as file, np.load(file) as stored:
            arrays = dict(stored)
        return arrays if str(arrays.pop("key")) == key else None
    except (OSError, ValueError, KeyError, EOFError, TypeError, RuntimeError, zipfile.BadZipFile):
        return None


def cached(key: str, compute: Callable[[], Arrays]) -> Arrays:
    """`compute()`, or what it gave last time. `key` must name all that the result depends on.

    A cache that cannot be written costs only a notice.
    """
    arrays = read_cached(key)
    if arrays is None:
        arrays = compute()
        contents: dict[str, Any] = {"key": key, **arrays}
        try:
            with atomic_write(cache_folder() / f"{key}.npz") as file:
                np.savez(file, **contents)
        except OSError as error:
            notify(f"nothing is cached ({error.strerror}): set SIS_GYM_CACHE to a writable folder")
    return arrays
