"""A function and all that it refers to, as one value that can be compared, and rebuilt.

numba turns globals and closure variables into constants. What is compiled from a captured value is
never stale, since a changed variable gives another captured value.
"""

import dis
import functools
import sys
import types
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .errors import InputError

_PLAIN = (bool, int, float, complex, str, bytes, type(None), np.generic)
Wrap = Callable[[Callable[..., Any]], Any]
_Named = tuple[tuple[str, "Captured"], ...]


class Captured(NamedTuple):
    """A value as it was at one time: `build(wrap, *parts)` makes it again."""

    build: Callable[..., Any]
    parts: tuple[Any, ...]  # all hashable

    def rebuild(self, wrap: Wrap) -> Any:
        """A copy, in which each of the user's functions has been passed through `wrap`."""
        return self.build(wrap, *self.parts)


class _ByIdentity:
    """Equal only for the very same object."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _ByIdentity) and other.value is self.value

    def __hash__(self) -> int:
        return id(self.value)


def capture(value: Any, names: tuple[str, ...] = (), parents: tuple[Any, ...] = ()) -> Captured:
    """`names` are the attributes that may be read from a module. `parents` ends any cycle."""
    if isinstance(value, _PLAIN):
        return Captured(_plain, (type(value), repr(value), value))
    if type(value) in (np.ndarray, np.memmap) and not value.dtype.hasobject:
        return Captured(_array, (value.dtype, value.shape, value.tobytes()))
    if isinstance(value, tuple):
        return Captured(_tuple, (type(value), *(capture(item, names, parents) for item in value)))
    if type(value).__name__ == "CPUDispatcher":  # it would keep the constants of its first call
        value = value.py_func
    if not any(value is outer for outer in parents):
        parents = (*parents, value)
        if isinstance(value, types.ModuleType) and _is_users(value.__name__):
            return Captured(
                _module, (value.__name__, _capture_names(vars(value), names, names, parents))
            )
        if isinstance(value, types.FunctionType) and _is_users(value.__module__):
            return _capture_function(value, parents)
    return Captured(_same, (_ByIdentity(value),))


def _capture_function(function: types.FunctionType, parents: tuple[Any, ...]) -> Captured:
    code = function.__code__
    variables, names = _names_in(code, code.co_filename)
    filled = zip(code.co_freevars, function.__closure__ or (), strict=True)
    cells = {name: cell.cell_contents for name, cell in filled if cell != types.CellType()}
    keywords = function.__kwdefaults__ or {}
    parts = (
        _capture_names(function.__globals__, variables, names, parents),
        _capture_names(cells, code.co_freevars, names, parents),
        capture(function.__defaults__, names, parents),
        _capture_names(keywords, tuple(keywords), names, parents),
    )
    return Captured(_function, (code, code.co_filename, *parts))


def _capture_names(
    scope: dict[str, Any], wanted: tuple[str, ...], names: tuple[str, ...], parents: tuple[Any, ...]
) -> _Named:
    return tuple((name, capture(scope[name], names, parents)) for name in wanted if name in scope)


def _is_users(module: str | None) -> bool:
    package = str(module).partition(".")[0]
    return package not in ("numpy", "numba") and package not in sys.stdlib_module_names


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _instructions(constant)


@functools.lru_cache(256)
def _names_in(code: types.CodeType, file: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The globals and the attributes that the code reads."""
    found: dict[str, list[str]] = {"LOAD_GLOBAL": [], "LOAD_ATTR": [], "LOAD_METHOD": []}
    for step in _instructions(code):
        found.get(step.opname, []).append(step.argval)
        outer = step.opname == "STORE_DEREF" and step.argval in code.co_freevars
        if outer or step.opname == "STORE_GLOBAL":
            line = step.positions.lineno if step.positions else code.co_firstlineno
            raise InputError(
                f"{code.co_name} cannot be compiled: it assigns to {step.argval} ({file}, line "
                f"{line}), and only a plain function of the state can keep something between calls"
            )
    attributes = dict.fromkeys(found["LOAD_ATTR"] + found["LOAD_METHOD"])
    return tuple(dict.fromkeys(found["LOAD_GLOBAL"])), tuple(attributes)


def _plain(wrap: Wrap, kind: type, text: str, value: Any) -> Any:
    return value


def _same(wrap: Wrap, held: _ByIdentity) -> Any:
    return held.value


def _array(wrap: Wrap, dtype: np.dtype[Any], shape: tuple[int, ...], content: bytes) -> Any:
    return np.frombuffer(content, dtype).reshape(shape)


def _tuple(wrap: Wrap, kind: Any, *items: Captured) -> Any:
    return getattr(kind, "_make", tuple)(item.rebuild(wrap) for item in items)


def _rebuilt(wrap: Wrap, named: _Named) -> dict[str, Any]:
    return {name: value.rebuild(wrap) for name, value in named}


def _module(wrap: Wrap, name: str, attributes: _Named) -> Any:
    module = types.ModuleType(name)
    vars(module).update(_rebuilt(wrap, attributes))
    return module


def _function(
    wrap: Wrap,
    code: types.CodeType,
    file: str,
    variables: _Named,
    closure: _Named,
    defaults: Captured,
    keywords: _Named,
) -> Any:
    held, scope = _rebuilt(wrap, closure), {"__builtins__": __builtins__, "__name__": __name__}
    cells = tuple(types.CellType(*[held[n]] if n in held else []) for n in code.co_freevars)
    scope |= _rebuilt(wrap, variables)
    function = types.FunctionType(code, scope, None, defaults.rebuild(wrap), cells)
    function.__kwdefaults__ = _rebuilt(wrap, keywords) or None
    return wrap(function)
