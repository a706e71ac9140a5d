"""Decorators for numba functions, with a disk cache that cannot go stale or break an import.

Python calls a `kernel`, which is cached on disk. Its parts are `inner` and `inline` functions.
"""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.types import unliteral

from .compiling import LinkOnlyCompiler, OptimizingCompiler, watch_compilations

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_INNER = {**_OPTIONS, "_nrt": False, "no_cpython_wrapper": True, "pipeline_class": LinkOnlyCompiler}
_SUPPORT = ("compiled.py", "compiling.py", "pointers.py", "references.py")

watch_compilations()


@functools.cache
def _stamp(folder: Path) -> str:
    """A digest of all the source that a kernel in this folder can be made of."""
    support = Path(__file__).parent
    shared = (*(support / name for name in _SUPPORT), *(support.parent / "engine").rglob("*.py"))
    constants = support.parent / "networks" / "contacts.py"  # the engine compiles in JUST_AFTER
    sources = sorted({*folder.glob("*.py"), *shared, constants})
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


def _cached(function: F, compiler: Any = numba.njit, **options: bool) -> F:
    # numba watches only the function's own file, and names cache files after `__qualname__`.
    # The stamp also covers the callees (the files beside it, and the engine) and these options.
    function.__qualname__ += "_" + _stamp(Path(function.__code__.co_filename).parent)
    try:
        return cast(F, compiler(cache=True, **_OPTIONS, **options)(function))
    except RuntimeError:  # no cache folder is writable
        return cast(F, compiler(**_OPTIONS, **options)(function))


def addressable(function: Callable[..., Any], signature: Any) -> Any:
    """Compile now a function that creates no array. Kernels call it by `address_of` the result."""
    compiler = functools.partial(numba.njit, signature)
    return _cached(function, compiler, _nrt=False, no_cpython_wrapper=True)


def address_of(compiled: Any) -> int:
    """Of a function with one signature. A `cfunc` would put a second call before each call."""
    (result,) = compiled.overloads.values()
    return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))


def kernel(function: F) -> F:
    """Compile a function that Python calls. It releases the GIL, so threads can share the work."""
    return _cached(function)


def lean_kernel(function: F) -> F:
    """A `kernel` that creates no array, and so runs without reference counting."""
    return _cached(function, _nrt=False)


def inner(function: F, **options: Any) -> F:
    """Compile a function that only compiled code calls, and that creates no array."""
    dispatcher = numba.njit(**_INNER | options)(function)
    template_for = dispatcher.get_call_template
    # Or else numba would compile it once more for each constant that it is called with.
    dispatcher.get_call_template = lambda args, kws: template_for([*map(unliteral, args)], kws)
    return cast(F, dispatcher)


def inline(function: F) -> F:
    """An `inner` function that is always merged into its caller."""
    return inner(function, forceinline=True)


def hot(function: F) -> F:
    """An `inline` function that is first optimised alone. That can give a faster loop: measure."""
    return inner(function, forceinline=True, pipeline_class=OptimizingCompiler)


def macro(function: F) -> F:
    """An `inline` function that is merged before typing, and so may return a record."""
    return cast(F, numba.njit(inline="always", **_INNER)(function))


# With an unsigned index, numba skips its test for an index that counts from the end.
uint = np.uint64
