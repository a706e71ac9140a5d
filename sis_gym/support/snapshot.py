"""Putting a user's objects back as they were, after we have run them.

Running a copy would be simpler, but a copy is cut off from whatever refers to the original: a
closure over the env, an agent that asks it for a mask. So the originals run, and are restored in
place. Each object that can be reached is one of three kinds:

- constant, such as a number or a module;
- restorable: attributes, containers, arrays, tensors and random generators;
- opaque, with state that Python cannot write, such as an iterator or a file. Its pickle is
  compared before and after, and it is named if that differs or cannot be made.

A library's object with anything opaque inside is opaque as a whole, since restoring half of a
data frame or a queue could corrupt it. So is whatever owns a lock, which other threads may change.
"""

import array
import collections
import contextlib
import datetime
import enum
import functools
import gc
import hashlib
import io
import logging
import operator
import pickle
import random
import re
import sys
import threading
import types
import warnings
import weakref
from collections.abc import Callable, Iterable, Iterator
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

import numpy as np

_MOST_BYTES = 2**25  # a larger array is not copied, and so is opaque
_SCALARS = frozenset({type(None), bool, int, float, complex, str, bytes})
_CONSTANT = (
    *(*_SCALARS, np.generic, np.dtype, np.ufunc, range, slice, enum.Enum, re.Pattern),
    *(datetime.date, datetime.timedelta, types.ModuleType, types.EllipsisType),
    *(types.MemberDescriptorType, types.GetSetDescriptorType, types.MethodDescriptorType),
    logging.Logger,  # it belongs to the whole program
)
# These never change, but what they hold may.
_HOLDERS = (
    *(tuple, frozenset, types.MethodType, types.BuiltinMethodType, types.MappingProxyType),
    *(functools.partial, property, staticmethod, classmethod),
    *(type({0: 0}.keys()), type({0: 0}.values()), type({0: 0}.items())),
)
_CONTAINERS = (collections.OrderedDict, dict, list, set, collections.deque, bytearray, array.array)
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_LOCKS = (type(threading.Lock()), type(threading.RLock()))
_PICKLED_BY_IDENTITY = (
    *(type, types.FunctionType, types.ModuleType, logging.Logger, weakref.ref, *_LOCKS),
)
_OURS = ("sis_gym", "sis_agents")
_ENV_LIBRARIES = ("gymnasium", "stable_baselines3")
# Attributes of their batches that hold no state. Envs in workers need snapshots of their own.
_BATCH_MACHINERY = (
    *("processes", "parent_pipes", "error_queue", "remotes", "work_remotes", "class_attributes"),
)
_MEMOIZED = type(functools.cache(abs))  # a fuller cache changes no answer

_Undo = Callable[[], Any]
_Named = list[tuple[str, Any]]  # objects, each with what it adds to the attribute path


class _OpaqueError(Exception):
    """This object has state that cannot be written back."""


class _Found(NamedTuple):
    value: Any
    path: str

    def __str__(self) -> str:
        return f"{self.path} ({type(self.value).__name__})"


class ObjectSnapshot:
    """The state of `root` and of all that it holds, with its classes' and closures' variables.

    Args:
        leave: objects, and types of object, whose state is none of our business.
        into_code: also keep the global variables that the user's functions refer to. Without it,
            they are kept only if they are random generators.

    Attributes:
        unsaved: descriptions of what may not be as it was. It is complete after `restore`;
            before, it has only the objects in which a change could not even be seen.
    """

    def __init__(self, root: Any, leave: Iterable[Any] = (), into_code: bool = False) -> None:
        self._into_code = into_code
        self._left = {id(one): one for one in (*leave, sys.stdout, sys.stderr)}
        self._constant = (*_CONSTANT, *(t for t in self._left.values() if isinstance(t, type)))
        if torch := sys.modules.get("torch"):
            self._constant += (torch.dtype, torch.device)
        self._seen = dict(self._left)  # holding an object keeps its id its own
        self._undo: list[tuple[_Found, _Undo]] = []
        self._opaque: list[tuple[_Found, bytes | None]] = []
        self._walk(_Found(root, type(root).__name__))
        self.unsaved = [str(found) for found, digest in self._opaque if digest is None]

    def restore(self) -> None:
        """Put back all that can be, and list the rest in `unsaved`."""
        failed = []
        for found, undo in self._undo:
            try:
                undo()
            except Exception:  # as for an array that was resized; the rest must still be restored
                failed.append(found)
        failed += (f for f, old in self._opaque if old is None or old != self._digest(f.value))
        self.unsaved = list(dict.fromkeys(map(str, failed)))

    def _walk(self, root: _Found) -> None:
        # Libraries' objects wait until last, so that what they share with the user is the user's.
        waiting, wholes = [root], list[_Found]()
        while waiting or wholes:
            if not waiting:
                waiting += self._save_whole(wholes.pop())
            elif self._is_new((found := waiting.pop()).value):
                if found is not root and _is_indivisible(found.value):
                    wholes.append(found)
                    continue
                try:
                    waiting += self._save(found, self._undo)
                except _OpaqueError:
                    self._opaque.append((found, self._digest(found.value)))

    def _save_whole(self, whole: _Found) -> list[_Found]:
        """Save all of an object or none. Returns the user's functions and the envs in it."""
        waiting, apart, undo = [whole], [], list[tuple[_Found, _Undo]]()
        seen_before = len(self._seen)
        try:
            while waiting:
                if self._is_new((found := waiting.pop()).value):
                    if _is_env_or_agent(found.value) or _is_users_function(found.value):
                        apart.append(found)
                    else:
                        waiting += self._save(found, undo)
        except _OpaqueError:
            while len(self._seen) > seen_before:  # another object may share these parts
                self._seen.popitem()
            self._seen[id(whole.value)] = whole.value
            self._opaque.append((whole, self._digest(whole.value)))
        else:
            self._undo += undo
        return apart

    def _is_new(self, one: Any) -> bool:
        return id(one) not in self._seen and not issubclass(type(one), self._constant)

    def _save(self, found: _Found, undo: list[tuple[_Found, _Undo]]) -> list[_Found]:
        """Add to `undo` what restores this one object, and return the objects that it holds."""
        one, steps = found.value, list[_Undo]()
        self._seen[id(one)] = one
        if type(one) in (dict, list, set):  # most of a large graph, so they take the short way
            items = _items(type(one), one)
            undo.append((found, functools.partial(_refill, type(one), one, items)))
            return [_Found(item, found.path) for item in items if type(item) not in _SCALARS]
        if issubclass(type(one), type):
            path, held = one.__name__, _save_class(one, steps)
        elif type(one) is types.FunctionType:
            path, held = found.path, _save_function(one, steps, self._into_code)
        else:
            path = type(one).__name__ if _is_env_or_agent(one) else found.path
            held = [("", item) for item in _save_content(one, steps) if type(item) not in _SCALARS]
            held += _save_attributes(one, steps)
            if type(one) is np.random.Generator:  # `spawn` counts in there, and cannot be undone
                seeds = one.bit_generator.seed_seq
                self._opaque.append((_Found(seeds, path), self._digest(seeds)))
        undo += ((found, step) for step in steps)
        return [_Found(value, path + name) for name, value in held if type(value) not in _SCALARS]

    def _digest(self, one: Any) -> bytes | None:
        """A hash of the object's pickle, or None if it has none."""
        if type(one) in _LOCKS:  # it shows that other threads may use its owner meanwhile
            return None
        digest, left = hashlib.sha256(), self._left
        by_identity = (*_PICKLED_BY_IDENTITY, *(t for t in left.values() if isinstance(t, type)))

        class Pickler(pickle.Pickler):
            def reducer_override(self, part: Any) -> Any:
                if part is not str and (isinstance(part, by_identity) or id(part) in left):
                    return str, (id(part),)
                if isinstance(part, io.IOBase):
                    return str, (part.closed or part.tell(),)
                if isinstance(part, Connection):
                    raise _OpaqueError
                return NotImplemented

        try:
            with warnings.catch_warnings(action="ignore"):
                Pickler(types.SimpleNamespace(write=digest.update), 5).dump(one)
        except Exception:  # an object's own pickling may raise anything
            return None
        return digest.digest()


def _package(code: Any) -> str:
    return str(code.__module__).partition(".")[0]


@functools.cache
def _is_library(package: str) -> bool:
    home = getattr(sys.modules.get(package), "__file__", None) or ""
    installed = "site-packages" in home or "dist-packages" in home
    return installed or package in _OURS or package in sys.stdlib_module_names


def _is_users_function(one: Any) -> bool:
    return type(one) is types.FunctionType and not _is_library(_package(one))


def _is_env_or_agent(one: Any) -> bool:
    kind = type(one)
    return (hasattr(kind, "step") and hasattr(kind, "reset")) or hasattr(kind, "predict")


def _is_indivisible(one: Any) -> bool:
    kind, package = type(one), _package(type(one))
    if not kind.__dictoffset__ or issubclass(kind, type) or _is_env_or_agent(one):
        return False
    if package in (*_OURS, *_ENV_LIBRARIES, "builtins", "types", "functools", "collections"):
        return False
    shared = (*_LOCKS, threading.Thread)
    return _is_library(package) or any(type(value) in shared for value in vars(one).values())


def _save_content(one: Any, undo: list[_Undo]) -> Iterable[Any]:
    """Save what an object has apart from its attributes, and return the objects in that."""
    kind, torch = type(one), sys.modules.get("torch")
    if issubclass(kind, _CONTAINERS):
        base = next(base for base in _CONTAINERS if issubclass(kind, base))
        items = _items(base, one)
        undo.append(lambda: _refill(base, one, items))
        return items
    if issubclass(kind, _HOLDERS):
        return gc.get_referents(one)
    if issubclass(kind, np.ndarray):
        return _save_array(np.asarray(one), one, undo)
    if kind is np.random.Generator:
        return [one.bit_generator]
    if issubclass(kind, np.random.BitGenerator):
        undo.append(functools.partial(setattr, one, "state", one.state))
    elif issubclass(kind, np.random.RandomState):
        undo.append(functools.partial(one.set_state, one.get_state(legacy=False)))
    elif issubclass(kind, random.Random):
        if not issubclass(kind, random.SystemRandom):  # which has no state
            undo.append(functools.partial(one.setstate, one.getstate()))
    elif torch and issubclass(kind, torch.Generator):
        undo.append(functools.partial(one.set_state, one.get_state()))
    elif torch and issubclass(kind, torch.Tensor) and one.layout == torch.strided:
        return _save_tensor(one, undo)
    elif issubclass(kind, Connection) or (kind is not _MEMOIZED and _has_native_state(kind)):
        raise _OpaqueError
    return ()


def _items(base: Any, container: Any) -> list[Any]:
    """Read with the base class's methods, since a subclass's may do anything."""
    items = list(base.__iter__(container))
    return [*items, *base.values(container)] if issubclass(base, dict) else items


def _refill(base: Any, container: Any, items: list[Any]) -> None:
    now = _items(base, container)
    same = operator.eq if base is array.array else operator.is_
    if len(now) == len(items) and all(map(same, now, items)):
        return
    if base is array.array:
        container[:] = array.array(container.typecode, items)
        return
    base.clear(container)
    if issubclass(base, dict):
        for key, value in zip(items, items[len(items) // 2 :], strict=False):
            base.__setitem__(container, key, value)
    else:
        (set.update if base is set else base.extend)(container, items)


def _save_array(plain: Any, one: Any, undo: list[_Undo]) -> Iterable[Any]:
    if plain.flags.writeable:
        if plain.nbytes > _MOST_BYTES:
            raise _OpaqueError
        kept = plain.copy()

        def put_back() -> None:
            if one.shape != kept.shape:
                raise _OpaqueError
            if plain.tobytes() != kept.tobytes():
                np.copyto(plain, kept)

        undo.append(put_back)
    return plain.ravel().tolist() if plain.dtype.hasobject else ()


def _save_tensor(tensor: Any, undo: list[_Undo]) -> Iterable[Any]:
    try:
        data, gradient = tensor.data, tensor.grad if tensor.is_leaf else None
        kept = data.clone() if data.nbytes <= _MOST_BYTES else None
    except (RuntimeError, ValueError):  # a lazy module's parameter has no data yet
        kept = None
    if kept is None:
        raise _OpaqueError

    def put_back() -> None:
        if not data.equal(kept):
            data.copy_(kept)
        if not tensor.is_set_to(data):
            tensor.data = data
        if tensor.is_leaf:
            tensor.grad = gradient

    undo.append(put_back)
    return [gradient]


def _slots(kind: type) -> list[Any]:
    members = (m for k in kind.__mro__ if "__slots__" in vars(k) for m in vars(k).values())
    return [member for member in members if isinstance(member, types.MemberDescriptorType)]


def _has_native_state(kind: type) -> bool:
    """Whether an instance is larger than its attributes explain, which is how `pickle` tells."""
    pointers = len(_slots(kind)) + (kind.__dictoffset__ > 0) + (kind.__weakrefoffset__ > 0)
    return kind.__basicsize__ > object.__basicsize__ + pointers * tuple.__itemsize__


def _save_attributes(one: Any, undo: list[_Undo]) -> _Named:
    kind, held = type(one), {}
    if kind.__module__ == "builtins" and not kind.__dictoffset__:
        return []
    if kind.__dictoffset__:
        attributes = object.__getattribute__(one, "__dict__")
        _save_content(attributes, undo)
        held = dict(attributes)
        if "num_envs" in held and any(_package(k) in _ENV_LIBRARIES for k in kind.__mro__):
            held = {name: value for name, value in held.items() if name not in _BATCH_MACHINERY}
    for slot in _slots(kind):
        held[slot.__name__] = _save_variable(slot, one, undo)
    return [("", kind), *((f".{name}", value) for name, value in held.items())]


def _save_variable(descriptor: Any, owner: Any, undo: list[_Undo]) -> Any:
    """Save a slot or a closure's cell, which may not have a value yet."""

    def unset() -> None:
        with contextlib.suppress(AttributeError, ValueError):
            descriptor.__delete__(owner)

    try:
        value = descriptor.__get__(owner)
    except (AttributeError, ValueError):
        undo.append(unset)
        return None
    undo.append(lambda: descriptor.__set__(owner, value))
    return value


def _save_class(kind: type, undo: list[_Undo]) -> _Named:
    if _is_library(_package(kind)):
        return []

    def variables() -> dict[str, Any]:
        own = vars(kind).items()
        return {k: v for k, v in own if callable(v) or not k.startswith(("__", "_abc_"))}

    def put_back() -> None:
        now = variables()
        for name in now.keys() - kept.keys():
            delattr(kind, name)
        for name, value in kept.items():
            if name not in now or now[name] is not value:
                setattr(kind, name, value)

    kept = variables()
    undo.append(put_back)
    return [*(("", base) for base in kind.__bases__), *((f".{k}", v) for k, v in kept.items())]


def _save_function(function: types.FunctionType, undo: list[_Undo], into_code: bool) -> _Named:
    _save_content(vars(function), undo)
    held = {**vars(function), "__defaults__": (function.__defaults__, function.__kwdefaults__)}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        held[name] = _save_variable(vars(types.CellType)["cell_contents"], cell, undo)
    scope = function.__globals__
    for name in _names_in(function.__code__) & scope.keys() if _is_users_function(function) else ():
        if into_code or isinstance(scope[name], _GENERATORS):
            undo.append(functools.partial(scope.__setitem__, name, scope[name]))
            held[name] = scope[name]
    return [(f".{name}", value) for name, value in held.items()]


def _names_in(code: types.CodeType) -> set[str]:
    inner = (_names_in(part) for part in code.co_consts if isinstance(part, types.CodeType))
    return set(code.co_names).union(*inner)


@contextlib.contextmanager
def shared_generators_kept() -> Iterator[None]:
    """After the block, the global generators of Python, numpy and torch are as they were."""
    with contextlib.ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state())
        if (torch := sys.modules.get("torch")) is not None:
            stack.enter_context(torch.random.fork_rng())
        yield
