"""Copies of a user's objects for other processes.

A copy may lack what the original has, such as weights loaded into an installed module. So callers
replay some episodes with it, and reject it if it plays otherwise.
"""

import io
import marshal
import pickle
import sys
import types
from typing import Any, NamedTuple

import cloudpickle

from .sources import Files, module_of, own_sources


class Pickled(NamedTuple):
    content: bytes
    sources: Files  # the user's modules that it may import

    def load(self) -> Any:
        return pickle.loads(self.content)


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


def pack(value: Any) -> Pickled | None:
    """A pickle that holds the user's own code and its globals; None if there can be none."""
    sources = own_sources(list(sys.modules))  # an object does not tell which modules it needs
    names = {module_of(path) for path in sources} - cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in names if name in sys.modules]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        _Copier(stream := io.BytesIO()).dump(value)
    except Exception:  # pickling runs the user's code, which may raise anything
        return None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    return Pickled(stream.getvalue(), sources)
