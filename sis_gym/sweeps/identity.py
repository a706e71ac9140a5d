"""A digest of an agent in memory that is the same in every process, which its pickle is not."""

import argparse
import functools
import inspect
import numbers
import sys
import types
from collections.abc import Collection, Mapping
from pathlib import PurePath
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..agent import Agent
from ..networks import Network
from ..problem import Problem
from .sources import digest_of

_DEEPEST = 30
_NO_BEHAVIOR = ("__doc__", "__firstlineno__", "__slotnames__", "__dict__", "__weakref__")


def digest_object(agent: Any, own_modules: Collection[str]) -> str:
    """Covers the user's code, the values it refers to, and torch's weights.

    Other objects from libraries count by their type alone: they hold handles and times, which
    would make an unchanged agent look changed.
    """
    return _Walk(own_modules).digest(agent, 0).decode()


class _Walk:
    def __init__(self, own_modules: Collection[str]) -> None:
        self._own = {"__main__", *own_modules}
        self._seen: dict[int, tuple[Any, bytes]] = {}  # holding an object keeps its id its own

    def digest(self, value: Any, depth: int) -> bytes:
        if value is None or isinstance(value, numbers.Number | str | bytes | np.generic | PurePath):
            return digest_of([repr(value).encode()]).encode()
        if id(value) not in self._seen:
            self._seen[id(value)] = value, b"itself"
            parts = self._parts(value, depth) if depth < _DEEPEST else []
            self._seen[id(value)] = (
                value,
                digest_of([type(value).__name__.encode(), *parts]).encode(),
            )
        return self._seen[id(value)][1]

    def _parts(self, value: Any, depth: int) -> list[bytes]:
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return [repr(value.shape).encode(), value.tobytes()]
        if isinstance(value, set | frozenset):
            return sorted(self.digest(item, depth + 1) for item in value)
        return [self.digest(member, depth + 1) for member in self._members(value)]

    def _members(self, value: Any) -> list[Any]:
        if isinstance(value, Problem | Network):
            return [value.fingerprint]
        if isinstance(value, Mapping):
            return [part for item in value.items() for part in item]
        if isinstance(value, list | tuple):
            return list(value)
        if isinstance(value, types.CodeType):
            return [value.co_code, value.co_consts, value.co_names]
        if isinstance(value, types.FunctionType):
            return _function(value) if self._is_own(value) else [value.__qualname__]
        if isinstance(value, types.MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, staticmethod | classmethod | property):
            return [getattr(value, "__func__", None), getattr(value, "fget", None)]
        if isinstance(value, argparse.Namespace | types.SimpleNamespace):
            return [vars(value)]
        if sp.issparse(value):
            return [*sp.find(value), value.shape]
        if type(value).__module__.startswith("networkx.classes") and hasattr(value, "adjacency"):
            return [dict(value.nodes), dict(value.adjacency())]
        if hasattr(type(value), "to_numpy") and hasattr(type(value), "to_dict"):  # pandas
            return [value.to_dict()]
        if isinstance(value, functools.partial):
            return [value.func, value.args, value.keywords]
        if isinstance(value, np.random.Generator):
            return [value.bit_generator.state]
        if isinstance(value, types.ModuleType):
            return [value.__name__]
        if inspect.isclass(value):
            body = {name: item for name, item in vars(value).items() if name not in _NO_BEHAVIOR}
            return [value.__bases__, body] if self._is_own(value) else [value.__qualname__]
        if isinstance(value, Agent) or self._is_own(type(value)):
            return [type(value), _state(value)]
        return _weights(value)

    def _is_own(self, definition: Any) -> bool:
        module = definition.__module__
        return module in self._own or module not in sys.modules or "<" in definition.__qualname__


def _state(value: Any) -> Any:
    try:
        return value.__getstate__()
    except Exception:  # a class may refuse to be pickled, in any way
        return getattr(value, "__dict__", None)


def _function(function: types.FunctionType) -> list[Any]:
    scope = function.__globals__
    used = {name: scope[name] for name in _names(function.__code__) if name in scope}
    enclosed = [cell.cell_contents for cell in function.__closure__ or () if _is_filled(cell)]
    return [function.__code__, function.__defaults__, function.__kwdefaults__, enclosed, used]


def _names(code: types.CodeType) -> list[str]:
    inner = [constant for constant in code.co_consts if isinstance(constant, types.CodeType)]
    return [*code.co_names, *(name for nested in inner for name in _names(nested))]


def _is_filled(cell: types.CellType) -> bool:
    try:
        return cell.cell_contents is not cell
    except ValueError:
        return False


def _weights(value: Any) -> list[Any]:
    """The numbers in a tensor, a torch module or a Stable-Baselines3 model."""
    torch = sys.modules.get("torch")  # whoever holds a tensor has imported it
    if torch is None:
        return []
    if isinstance(value, torch.Tensor):
        return [value.detach().cpu().double().numpy()]
    module = value if isinstance(value, torch.nn.Module) else getattr(value, "policy", None)
    return [module.state_dict()] if isinstance(module, torch.nn.Module) else []
