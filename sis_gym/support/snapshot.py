"""Putting a user's objects back as they were, after we have run them.

Running a copy would be simpler, but a copy is cut off from whatever refers to the original: a
closure over the env, an agent that asks it for a mask. So the originals run, and are restored in
place.
"""

import argparse
import collections
import contextlib
import functools
import io
import operator
import random
import socket
import sys
import threading
import types
from collections.abc import Callable, Iterable, Iterator
from multiprocessing.process import BaseProcess
from typing import Any

import numpy as np

# A larger array is not kept, nor what is inside the items of a longer container.
_MOST_BYTES, _MOST_ITEMS = 2**25, 10**5
_ATOMS = (type(None), int, float, complex, str, bytes, np.generic, type, types.ModuleType)
_LOCKS = (type(threading.Lock()), type(threading.RLock()))
_RESOURCES = (io.IOBase, socket.socket, threading.Thread, BaseProcess, *_LOCKS)


class ObjectSnapshot:
    """The state of `root` and of all that it holds.

    Args:
        leave: objects, and types of object, whose state is none of our business.
        into_code: also keep the variables that functions refer to.

    Attributes:
        unsaved: the name of something whose state could not be kept, if there is any.
    """

    def __init__(self, root: Any, leave: Iterable[Any] = (), into_code: bool = False) -> None:
        self.unsaved: str | None = None
        self._undo: list[Callable[[], Any]] = []
        self._root, self._into_code = root, into_code
        self._libraries = {"gymnasium", "stable_baselines3", "sis_gym", "sis_agents", "torch"}
        seen = {id(one): one for one in leave}  # holding an object keeps its id its own
        skipped = (*_ATOMS, *(one for one in seen.values() if isinstance(one, type)))
        waiting = [root]
        self._seen = seen
        while waiting:
            one = waiting.pop()
            if id(one) not in seen and not issubclass(type(one), skipped):
                seen[id(one)] = one
                waiting += self._save(one)

    def holds(self, one: Any) -> bool:
        """Whether `one` can be reached from the root."""
        return id(one) in self._seen

    def restore(self) -> None:
        for undo in self._undo:
            undo()

    def _later(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._undo.append(functools.partial(function, *arguments))

    def _save(self, one: Any) -> list[Any]:
        """Keep what can change in this one object, and return the objects that it holds."""
        if isinstance(one, np.ndarray):
            if one.flags.writeable and one.nbytes <= _MOST_BYTES:
                self._later(np.copyto, one, one.copy())
            elif one.flags.writeable:
                self.unsaved = "large array"
        elif any(
            kind.__name__ == "Tensor" and _package(one) == "torch" for kind in type(one).__mro__
        ):
            if not one.requires_grad and one.is_cpu and not one.is_sparse:
                with contextlib.suppress(TypeError, RuntimeError):  # numpy lacks some of its types
                    return [one.numpy()]
        elif isinstance(one, np.random.Generator):
            self._later(setattr, one.bit_generator, "state", one.bit_generator.state)
        elif isinstance(one, random.Random) and not isinstance(one, random.SystemRandom):
            self._later(one.setstate, one.getstate())
        elif type(one).__name__ in ("RandomState", "Generator") and hasattr(one, "set_state"):
            self._later(one.set_state, one.get_state())
        elif isinstance(one, dict | list | set | collections.deque | tuple):
            return self._save_items(one)
        elif isinstance(one, types.MethodType):
            return [one.__self__, one.__func__]
        elif isinstance(one, functools.partial):
            return [one.func, one.args, one.keywords]
        elif isinstance(one, types.FunctionType):
            return self._save_variables(one) if self._into_code and _is_users(one) else []
        elif isinstance(one, (*_RESOURCES, Iterator)):
            self.unsaved = type(one).__name__
        elif self._may_open(one):
            return self._save_attributes(one)
        return []

    def _may_open(self, one: Any) -> bool:
        """Most libraries' objects have state beyond Python's, as a compiler's cache does."""
        if one is self._root or hasattr(type(one), "step") or hasattr(type(one), "predict"):
            self._libraries.add(_package(one))
        if _package(one) in sys.stdlib_module_names:
            return isinstance(one, types.SimpleNamespace | argparse.Namespace)
        home = getattr(sys.modules.get(_package(one)), "__file__", None) or ""
        return _package(one) in self._libraries or "site-packages" not in home

    def _save_items(self, container: Any) -> list[Any]:
        items = _items(container)
        if not isinstance(container, tuple):
            self._later(_refill, container, items)
        return items if len(container) <= _MOST_ITEMS else []

    def _save_attributes(self, one: Any) -> list[Any]:
        held = vars(one) if type(one).__dictoffset__ else {}
        # What owns a lock or a socket is a service, such as a logger, that other threads change.
        is_service = any(isinstance(value, _RESOURCES) for value in held.values())
        if is_service and not (one is self._root or hasattr(type(one), "step")):
            self.unsaved = type(one).__name__
            return []
        kinds = (member for kind in type(one).__mro__ for member in vars(kind).values())
        slots = [
            m
            for m in kinds
            if isinstance(m, types.MemberDescriptorType) and "__slots__" in vars(m.__objclass__)
        ]
        kept = {slot: slot.__get__(one) for slot in slots if hasattr(one, slot.__name__)}
        for slot, value in kept.items():
            self._later(slot.__set__, one, value)
        code = vars(type(one)).values() if self._into_code else ()
        return [
            held,
            *kept.values(),
            *(part for part in code if isinstance(part, types.FunctionType)),
        ]

    def _save_variables(self, function: types.FunctionType) -> list[Any]:
        scope, found = function.__globals__, list(function.__defaults__ or ())
        for name in scope.keys() & set(function.__code__.co_names):
            self._later(scope.__setitem__, name, scope[name])
            found.append(scope[name])
        for cell in function.__closure__ or ():
            if cell != types.CellType():  # it is empty until its variable is assigned
                self._later(setattr, cell, "cell_contents", cell.cell_contents)
                found.append(cell.cell_contents)
        return found


def _package(one: Any) -> str:
    return str(type(one).__module__).partition(".")[0]


def _is_users(function: types.FunctionType) -> bool:
    package = str(function.__module__).partition(".")[0]
    ours = package in ("sis_gym", "sis_agents") or package in sys.stdlib_module_names
    return not ours and "site-packages" not in function.__code__.co_filename


def _items(container: Any) -> list[Any]:
    return [*container, *container.values()] if isinstance(container, dict) else list(container)


def _refill(container: Any, items: list[Any]) -> None:
    now = _items(container)
    if len(now) == len(items) and all(map(operator.is_, now, items)):
        return
    container.clear()
    if isinstance(container, dict):
        for key, value in zip(items, items[len(items) // 2 :], strict=False):
            container[key] = value
    elif isinstance(container, set):
        container.update(items)
    else:
        container.extend(items)


@contextlib.contextmanager
def shared_generators_kept() -> Iterator[None]:
    """After the block, the global generators of Python, numpy and torch are as they were."""
    with contextlib.ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state())
        if (torch := sys.modules.get("torch")) is not None:
            stack.enter_context(torch.random.fork_rng())
        yield
