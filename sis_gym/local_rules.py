"""A user's function of one node, compiled into the event loop like the built-in rules."""

import contextlib
import ctypes
import functools
import inspect
import math
import numbers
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
from .support.closures import Captured, capture
from .support.compiled import address_of
from .support.errors import InputError, explain, notify
from .support.pointers import FunctionPointer
from .support.python_semantics import compile_like_python

F = TypeVar("F", bound=Callable[[Node], Any])

_MARK = "_local_rule"
_THIS_FILE = str(Path(*Path(__file__).parts[-2:]))
_FIELDS = len(Node._fields)
# The policy's memory holds the last node that failed, and then Python's answer.
_ANSWER = _FIELDS
_CALLBACK = ctypes.CFUNCTYPE(
    None, ctypes.POINTER(ctypes.c_double), ctypes.c_int64, *[ctypes.c_double] * (_FIELDS - 1)
)
_to_float: Callable[[Callable[[Node], Any]], Callable[[Node], float]] = numba.njit(
    numba.float64(NODE_RATE.args[0]), no_cpython_wrapper=True
)


def local_rule(function: F) -> F:
    """Mark a function that gives one node's treatment rate, so that it is compiled and runs fast.

    The result is an agent, for `evaluate`, `compare` and the rest. It is compiled at its first
    use, and again after a variable that it reads has changed.

    It computes what Python would. Where compiled code might not, as for huge integers, negative
    powers of integers or arithmetic on float32, Python itself is asked, which is slower.

    Args:
        function: takes a node, and returns its rate while it is infected and untreated. The node
            has the fields `position`, `degree`, `infection_cost`, `treatment_cost`,
            `healthy_neighbors`, `untreated_neighbors` and `treated_neighbors`. Degrees and
            neighbours are sums of edge weights. The function may use what numba compiles, but can
            neither remember anything between calls nor draw random numbers.

    Returns:
        The same function, marked.

    Example:
        >>> import sis_gym
        >>> @sis_gym.local_rule
        ... def frontier(node):
        ...     return 15.0 + 7.0 * node.healthy_neighbors
        >>> sis_gym.evaluate(frontier, "SIS-Kite-v0", episodes=10).cost.shape
        (10,)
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
        super().__init__(config, _compile(capture(function)))

    @property
    def compiled_policy(self) -> CompiledPolicy | None:
        return _compile(capture(self.function))

    @compiled_policy.setter
    def compiled_policy(self, rule: CompiledPolicy | None) -> None:
        """Nothing is kept, so nothing goes stale, and no compiled code gets into a pickle."""


class _Compiled(FunctionPointer):
    def __init__(self, compiled: Any) -> None:
        # Kept in a closure, so that a pickle or a deep copy never looks into numba's objects.
        self._find: Callable[[], int] = lambda: address_of(compiled)

    @property
    def address(self) -> int:
        return int(self._find())


@functools.lru_cache(32)
def _compile(captured: Captured) -> CompiledPolicy:
    slow_lines: list[Any] = []

    def compilable(plain: Callable[..., Any], outermost: bool = False) -> Any:
        # numba takes no **keywords, and names the calling line only if the function is left plain.
        takes_keywords = plain.__code__.co_flags & inspect.CO_VARKEYWORDS
        return plain if takes_keywords else compile_like_python(plain, slow_lines, outermost)

    function, rate_of = captured.rebuild(lambda plain: plain), captured.rebuild(compilable)
    rate_of = compilable(getattr(rate_of, "py_func", rate_of), outermost=True)

    def called(node: Node) -> Any:
        return rate_of(node)  # with its default arguments, which a signature would have to list

    def answer(memory: Any, *fields: Any) -> None:
        with contextlib.suppress(BaseException):  # `_what_went_wrong` will meet it again
            memory[_ANSWER] = _as_rate(function(Node(*fields)))

    ask_python = _CALLBACK(answer)
    try:
        as_number = _to_float(called)

        def guarded(node: Node, parameters: Floats, memory: Floats) -> float:
            try:
                return as_number(node)
            except Exception:
                memory[_ANSWER] = math.nan
            ask_python(memory, node[0], node[1], node[2], node[3], node[4], node[5], node[6])
            if math.isnan(memory[_ANSWER]):  # the engine will raise, and ask `_what_went_wrong`
                memory[0], memory[1], memory[2], memory[3], memory[4], memory[5], memory[6] = node
            return float(memory[_ANSWER])

        compiled = numba.njit(NODE_RATE, no_cpython_wrapper=True)(guarded)
    except Exception as error:  # numba has no one class for all that it refuses
        raise _refusal(function, str(error)) from None
    if slow_lines:
        notify(
            f"the local rule {function.__name__} runs in Python, and so slowly, when it comes to "
            f"{Path(slow_lines[0].filename).name}, line {slow_lines[0].line}: compiled code might "
            "give another number there. Convert bools and small dtypes with float() or int() first"
        )
    explain_nan = functools.partial(_what_went_wrong, function)
    return CompiledPolicy(
        np.empty(0), _Compiled(compiled), memory=_ANSWER + 1, explain_nan=explain_nan
    )


def _as_rate(result: Any) -> float:
    return float(result) if isinstance(result, numbers.Real | np.bool_) else math.nan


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
    node = Node(int(memory[0]), *memory[1:_FIELDS].tolist())
    try:
        if not math.isnan(_as_rate(result := function(node))):
            raise KeyboardInterrupt  # nothing else stops a call that succeeds when it is repeated
        outcome = f"it gave {result!r:.40}, and a rate must be a number, not NaN"
    except Exception as error:  # the user's code may raise anything
        outcome = explain(error)
    return f"the local rule {function.__name__} failed for {node}: {outcome}"
