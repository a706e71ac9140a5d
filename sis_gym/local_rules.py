"""A user's function of one node, compiled into the event loop like the built-in rules."""

import functools
import inspect
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np

from .agent import Agent
from .engine.policy import NODE_RATE, CompiledPolicy, Node
from .envs.config import EnvConfig
from .support.arrays import Floats
from .support.compiled import address_of
from .support.errors import InputError, explain
from .support.freezing import Frozen, freeze
from .support.pointers import FunctionPointer

F = TypeVar("F", bound=Callable[[Node], Any])

_MARK = "_local_rule"
_THIS_FILE = str(Path(*Path(__file__).parts[-2:]))
# As in Python, a division by zero raises, and so does an index out of bounds.
_checked = numba.njit(boundscheck=True, error_model="python", no_cpython_wrapper=True)
_to_float: Callable[[Callable[[Node], Any]], Callable[[Node], float]] = numba.njit(
    numba.float64(NODE_RATE.args[0]), no_cpython_wrapper=True
)


def local_rule(function: F) -> F:
    """Mark a function that gives one node's treatment intensity, so that it runs compiled.

    It gets a node with the fields `degree`, `infection_cost`, `treatment_cost`, `position`,
    `healthy_neighbors`, `untreated_neighbors` and `treated_neighbors`. Degrees and neighbours are
    sums of edge weights. It may use what numba compiles, but neither memory nor random numbers.
    It is compiled at its first use, and again after a variable that it reads has changed.
    """
    if not inspect.isfunction(function):
        raise InputError(f"local_rule takes a function made by def or lambda, not {function!r:.60}")
    try:
        inspect.signature(function).bind("node")
    except TypeError:
        raise InputError(
            f"the local rule {function.__name__} must take just the node, not "
            f"{inspect.signature(function)}"
        ) from None
    # The function itself is the mark, since a wrapper of it gets a copy of its attributes.
    setattr(function, _MARK, function)
    return function


def is_local_rule(agent: Any) -> bool:
    return inspect.isfunction(agent) and getattr(agent, _MARK, None) is agent


class LocalAgent(Agent):
    """A local rule, bound to a problem. Its policy follows the variables that it reads."""

    def __init__(self, config: EnvConfig, function: Callable[[Node], Any]) -> None:
        self.function, self.name = function, function.__name__
        super().__init__(config, _compile(freeze(function)))

    @property
    def compiled_policy(self) -> CompiledPolicy | None:
        return _compile(freeze(self.function))

    @compiled_policy.setter
    def compiled_policy(self, rule: CompiledPolicy | None) -> None:
        """Nothing is kept, so nothing goes stale, and no compiled code gets into a pickle."""


class _Compiled(FunctionPointer):
    def __init__(self, compiled: Any) -> None:
        # A checkpoint of the agent would restore numba's objects, but does not look into this.
        self._find: Callable[[], int] = lambda: address_of(compiled)

    @property
    def address(self) -> int:
        return int(self._find())


def _compilable(function: Callable[..., Any]) -> Any:
    """numba takes no **keywords, and names the calling line only if the function is left plain."""
    return function if function.__code__.co_flags & inspect.CO_VARKEYWORDS else _checked(function)


@functools.lru_cache(32)
def _compile(frozen: Frozen) -> CompiledPolicy:
    function = frozen.thaw(lambda plain: plain)
    rate_of: Callable[[Node], Any] = frozen.thaw(_compilable)

    def called(node: Node) -> Any:
        return rate_of(node)  # with its default arguments, which a signature would have to list

    try:
        as_number = _to_float(called)

        def guarded(node: Node, numbers: Floats, memory: Floats) -> float:
            try:
                rate = as_number(node)
            except Exception:
                rate = math.nan
            if math.isnan(rate):  # the engine will raise, and ask `_what_went_wrong`
                memory[0], memory[1], memory[2], memory[3], memory[4], memory[5], memory[6] = node
            return rate

        compiled = numba.njit(NODE_RATE, no_cpython_wrapper=True)(guarded)
    except Exception as error:  # numba has no one class for all that it refuses
        raise _refusal(function, str(error)) from None
    if "_random_state" in compiled.inspect_llvm(NODE_RATE.args):
        raise _refusal(function, "it draws random numbers, which no seed would repeat")
    fault = functools.partial(_what_went_wrong, function)
    return CompiledPolicy(
        np.empty(0), _Compiled(compiled), memory=len(Node._fields), explain_nan=fault
    )


def _refusal(function: Any, report: str) -> InputError:
    """One line out of numba's report: its first cause, and the first of the user's lines."""
    report = re.sub(r"\x1b\[\d*m", "", report)
    code = function.__code__
    places = re.findall(r'^File "(.+)", line (\d+)', report, re.MULTILINE)
    own = (p for p in places if "numba" not in Path(p[0]).parts and not p[0].endswith(_THIS_FILE))
    file, line = next(own, (code.co_filename, code.co_firstlineno))
    causes = (text.strip() for text in report.splitlines() if not text.startswith("Failed in"))
    cause = re.sub(r" of type Node\(.*| for '\$.*", "", next(filter(None, causes), "")).rstrip(":.")
    return InputError(
        f"the local rule {function.__name__} cannot be compiled at {Path(file).name}, line {line}: "
        f"{cause:.150}. It may use its node's fields, numbers, tuples, arrays, math and numpy"
    )


def _what_went_wrong(function: Callable[[Node], Any], memory: Floats) -> str:
    """Ask Python, with the node at which the compiled function failed."""
    node = Node(int(memory[0]), *memory[1:].tolist())
    try:
        outcome = f"it gave {function(node)!r:.40}, and a rate must be a number, not NaN"
    except Exception as error:  # the user's code may raise anything
        outcome = explain(error)
    return f"the local rule {function.__name__} failed for {node}: {outcome}"
