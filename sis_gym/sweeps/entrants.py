"""The agents of a sweep: checked before any work, and made afresh for every cell.

An agent may change as it plays, say by drawing from its own generator. Starting each cell from
a copy keeps its numbers independent of the cells that ran before it in the same process.
"""

import inspect
import io
import marshal
import os
import pickle
import sys
import types
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import cloudpickle

from ..envs.setup import Setup
from ..evaluation.catalog import AGENTS, build, import_agent, instantiate, saved_as
from ..support.errors import InputError
from ..support.workers import Workers
from .identity import digest_object
from .sources import Files, digest_of, imports_in, module_of, own_sources, unpack

_AGENT_FILE = "agent.npz"


@dataclass(frozen=True)
class Entrant:
    """An agent as the user gave it, and what it takes to make it in any process."""

    given: Any  # a name, a path, or the agent itself
    identity: str  # changes when the agent does
    frozen: bytes | None = None  # the pickle of the user's object, class or function
    sources: Files = field(default_factory=dict)  # the user's modules that it may import
    files: Files = field(default_factory=dict)  # what `given` names, once packed

    def make(self, setup: Setup) -> Any:
        """A new agent, or a name that `resolve` knows."""
        if self.files:
            return str(unpack(self.files) / self.given)
        if self.frozen is None:
            return self.given
        found = pickle.loads(self.frozen)
        return instantiate(self.given, found, setup, {}) if isinstance(self.given, str) else found

    def packed(self, name: str) -> "Entrant":
        """The form for a process that does not see this machine's files."""
        if isinstance(self.given, Path):
            return replace(self, given=self.given.name, files=_as_files(self.given))
        if isinstance(self.given, str):
            script, _, attribute = self.given.rpartition(":")
            if self.frozen is not None or not script.endswith(".py"):
                return self
            path = Path(script)
            return replace(self, given=f"{path.name}:{attribute}", files=_as_files(path))
        if self.frozen is None:
            raise InputError(
                f"agent {name} cannot be pickled, so workers cannot receive it: "
                "name it as module:attribute, or save it and give the path"
            )
        return replace(self, given=None)


def _as_files(path: Path) -> Files:
    return {path.name: path.read_bytes()}


def enter(agent: Any, setup: Setup) -> Entrant:
    """Check all that does not depend on the cell. `setup` is that of any one."""
    if not isinstance(agent, str | os.PathLike):
        return _enter_object(agent)
    if agent in AGENTS:
        return Entrant(agent, str(agent))
    name = saved_as(os.fspath(agent))
    if os.path.exists(name):
        return _enter_saved(name)
    if ":" not in name:
        build(agent, setup, Workers())  # raises, with the catalog's own advice
    return _enter_code(name)


def _enter_saved(name: str) -> Entrant:
    # Only the agent counts in a training run's folder, which may well receive the results too.
    path = Path(name, _AGENT_FILE) if os.path.isdir(name) else Path(name)
    try:
        return Entrant(path, digest_of([path.read_bytes()]))
    except OSError as error:
        raise InputError(f"cannot read the saved agent {path}: {error.strerror}") from None


def _enter_object(agent: Any) -> Entrant:
    _check_kind(agent, "an agent")
    sources = own_sources(sys.modules)  # an object does not tell which modules it needs
    identity = digest_object(agent, [module_of(path) for path in sources])
    return Entrant(agent, identity, _freeze(agent, sources), sources)


def _enter_code(name: str) -> Entrant:
    found = import_agent(name)
    if inspect.isclass(found):
        _check_constructor(found, name)
    else:
        _check_kind(found, f"agent {name}")
    module, _, attribute = name.rpartition(":")
    path = module if module.endswith(".py") else getattr(sys.modules.get(module), "__file__", None)
    text = Path(path).read_bytes() if path and os.path.isfile(path) else b""
    sources = own_sources(imports_in(text, []) if module.endswith(".py") else [module])
    identity = digest_of([attribute.encode(), text, *(sources[key] for key in sorted(sources))])
    return Entrant(name, identity, _freeze(found, sources), sources)


def _check_kind(agent: Any, subject: str) -> None:
    if inspect.isclass(agent) or not (hasattr(agent, "predict") or callable(agent)):
        raise InputError(
            f"{subject} must be an object with predict, or a function from state to rates, "
            f"not {agent!r:.60}"
        )


def _check_constructor(found: type, name: str) -> None:
    signature = inspect.signature(found)
    for arguments in ((), ("problem",)):
        try:
            signature.bind(*arguments)
        except TypeError:
            continue
        return
    raise InputError(f"class {name} must take no argument, or only the problem, not {signature}")


class _Copier(cloudpickle.Pickler):  # type: ignore[misc]
    """Pickles classes so that loading makes new ones.

    cloudpickle tags a class, and loading it in the same process overwrites the methods of the
    original, which then no longer see their module's globals.
    """

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, types.CodeType):  # whole, so that an error can name its file
            return marshal.loads, (marshal.dumps(obj),)
        reduced = super().reducer_override(obj)
        if isinstance(obj, type) and isinstance(reduced, tuple) and len(reduced[1]) > 2:
            rebuild, (*definition, _tag, extra), *state = reduced
            return (rebuild, (*definition, None, extra), *state)
        return reduced


def _freeze(found: Any, sources: Files) -> bytes | None:
    """A pickle that holds the user's own code and its globals; None if there can be none."""
    names = {module_of(path) for path in sources} - cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in names if name in sys.modules]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        _Copier(stream := io.BytesIO()).dump(found)
        pickle.loads(stream.getvalue())
    except Exception:  # pickling runs the user's code, which may raise anything
        return None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    return stream.getvalue()
