"""The first run, in which numba compiles: making it shorter, and saying what the wait is for."""

import gc
import sys
from types import SimpleNamespace
from typing import Any

from numba.core import event
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_PACKAGES = ("sis_gym.engine.", "sis_gym.optimum.", "sis_agents.")
_NOTICE = "sis-gym is compiling its simulator. This happens once, and takes some seconds."


class _LinkOnlyLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Code that is linked into its callers, and never gets machine code of its own."""

    # There is no machine code in which to store the function's Python environment.
    codegen = SimpleNamespace(set_env=lambda name, environment: None)
    optimizes = False

    def _optimize_final_module(self) -> None:
        if self.optimizes:
            super()._optimize_final_module()

    def _finalize_final_module(self) -> None:
        self._finalized = True


class LinkOnlyCompiler(Compiler):  # type: ignore[misc]
    """numba's compiler, for a function that Python never calls.

    Left alone, numba optimises each function with all its callees, emits machine code for it, and
    does both again in every caller. With this, only the kernel at the top does.
    """

    optimizes = False

    def define_pipelines(self) -> Any:
        state = self.state
        state.library = _LinkOnlyLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.optimizes = self.optimizes
        return super().define_pipelines()


class OptimizingCompiler(LinkOnlyCompiler):
    """The same, but it does optimise the function before its callers get it."""

    optimizes = True


def _is_watched() -> bool:
    """Whether a person is likely to be looking at stderr: in a terminal or a notebook."""
    stream = getattr(sys.stderr, "rich_proxied_file", sys.stderr)  # under a progress bar
    in_notebook = type(stream).__module__.startswith("ipykernel.")
    return in_notebook or bool(getattr(stream, "isatty", bool)())


class _Watcher(event.Listener):  # type: ignore[misc]
    """numba calls this under its compiler's lock, and only for what it cannot load from disk."""

    def __init__(self) -> None:
        self.announced = False
        self._paused_for: Any = None  # the function whose compilation paused garbage collection

    def on_start(self, started: Any) -> None:
        dispatcher = started.data["dispatcher"]
        if not (dispatcher.py_func.__module__ or "").startswith(_PACKAGES):
            return
        if not self.announced and _is_watched():
            print(_NOTICE, file=sys.stderr, flush=True)
        self.announced = True
        # The compiler makes millions of objects, and searching them for cycles slows it by a tenth.
        if gc.isenabled():
            self._paused_for = dispatcher
            gc.disable()

    def on_end(self, ended: Any) -> None:
        if ended.data["dispatcher"] is self._paused_for:
            self._paused_for = None
            gc.enable()


_WATCHER = _Watcher()


def watch_compilations() -> None:
    """From now on, announce the first compilation of one of our kernels in this process."""
    event.register("numba:compile", _WATCHER)
