"""The user's own Python files: finding them, and bringing them to a machine that lacks them."""

import ast
import functools
import hashlib
import importlib.util
import os
import sys
import tempfile
import threading
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

Files = dict[str, bytes]  # relative path -> content

_NOT_SENT = ("sis_gym", "sis_agents", "__main__", "__mp_main__")
_lock = threading.Lock()
_unpacked: dict[str, tempfile.TemporaryDirectory[str]] = {}


def own_sources(modules: Iterable[str]) -> Files:
    """Those modules that lie in the current folder or the script's, and all such they import."""
    found: Files = {}
    waiting, root_of = list(modules), functools.cache(_root_of)
    while waiting:
        parts = waiting.pop().split(".")
        if not all(part.isidentifier() for part in parts) or not (root := root_of(parts[0])):
            continue
        if len(parts) > 1:
            waiting.append(".".join(parts[:-1]))  # importing a module runs its packages
        stem = "/".join(parts)
        for name in (f"{stem}/__init__.py", f"{stem}.py"):
            if name not in found and (root / name).is_file():
                found[name] = (root / name).read_bytes()
                waiting += _imports_in(found[name], name.split("/")[:-1])
    return found


def _root_of(package: str) -> Path | None:
    """The user's folder that Python imports this from. An installed namesake may come first."""
    try:
        spec = None if package in _NOT_SENT else importlib.util.find_spec(package)
    except (ImportError, ValueError):
        return None
    if spec is None:
        return None
    places = spec.submodule_search_locations or [spec.origin or ""]
    parents = {Path(place).resolve().parent for place in places if os.path.exists(place)}
    return next(
        (root for root in (Path.cwd(), Path(sys.path[0]).resolve()) if root in parents), None
    )


def _imports_in(source: bytes, package: list[str]) -> Iterator[str]:
    """All that the import statements could mean by a module, those inside functions too."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return  # importing it will say so, if it is ever imported
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else []
            parent = ".".join([*base, *filter(None, [node.module])])
            yield from (parent, *(f"{parent}.{alias.name}" for alias in node.names))


def module_of(path: str) -> str:
    return path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


def digest_of(contents: Iterable[bytes]) -> str:
    parts = (hashlib.sha256(content).digest() for content in contents)
    return hashlib.sha256(b"".join(parts)).hexdigest()[:32]


def unpack(files: Mapping[str, bytes]) -> Path:
    """A folder that holds these files, and lasts as long as this process."""
    key = digest_of(part for name in sorted(files) for part in (name.encode(), files[name]))
    with _lock:
        if key not in _unpacked:
            folder = tempfile.TemporaryDirectory(prefix="sis-gym-")
            for name, content in files.items():
                path = Path(folder.name, name)
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content)
            _unpacked[key] = folder
        return Path(_unpacked[key].name)


def make_importable(sources: Mapping[str, bytes]) -> None:
    """Have imports find these sources, and not the versions that an earlier sweep brought."""
    if not sources:
        return
    folder = str(unpack(sources))
    with _lock:
        if sys.path[0] != folder:
            sys.path[:] = [folder, *(entry for entry in sys.path if entry != folder)]
            packages = {module_of(path).partition(".")[0] for path in sources}
            for name in [name for name in sys.modules if name.partition(".")[0] in packages]:
                del sys.modules[name]
            importlib.invalidate_caches()
