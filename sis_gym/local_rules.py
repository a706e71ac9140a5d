"""A user's function of one node, compiled into the event loop like the built-in rules."""

import contextlib
import ctypes
import dataclasses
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
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.extending import intrinsic

from .agent import Agent
from .engine.policy import NODE_RATE, CompiledPolicy, Node
from .engine.table_policy import TABLE_RATE, TableNode
from .envs.config import EnvConfig
from .local_nodes import FIRST_COUNT, Names, node_class, node_reader, node_type
from .support.arrays import Floats
from .support.closures import Captured, capture
from .support.compiled import address_of, inline
from .support.errors import InputError, explain, notify
from .support.pointers import FunctionPointer
from .support.python_semantics import compile_like_python, refusal, refusal_in

F = TypeVar("F", bound=Callable[[Any], Any])

_MARK = "_local_rule"
_THIS_FILE = str(Path(*Path(__file__).parts[-2:]))
# The policy's memory holds Python's answer, the control that is asked for, the node's fields, and
# then the fields of the last node that failed.
_ANSWER, _CONTROL, _NODE = range(3)
_CALLBACK = ctypes.CFUNCTYPE(None, ctypes.POINTER(ctypes.c_double))


def local_rule(function: F) -> F:
    """Mark a function that gives one node's rates, so that it is compiled and runs fast.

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

            For any disease, `node.neighbors_in("E")` counts the neighbours in a state, and
            `node.state` compares with names, as in `node.state in ("E", "I")`. With several
            controls, return a dict by control, in which one that is left out has the rate 0, or
            a tuple in their order. The function is asked for each control in turn. If that control
            cannot move the node now, `node.state` is the first state that it can move.

    Returns:
        The same function, marked.

    Example:
        >>> import sis_gym
        >>> @sis_gym.local_rule
        ... def frontier(node):
        ...     return 15.0 + 7.0 * node.healthy_neighbors
        >>> sis_gym.evaluate(frontier, "SIS-Kite-v0", episodes=10).cost.shape
        (10,)
        >>> @sis_gym.local_rule
        ... def ring(node):
        ...     return {"treat": 15.0, "vaccinate": 2.0 * node.neighbors_in("I")}
        >>> sir = sis_gym.Problem("kite", disease="sir", vaccination_cost=2)
        >>> sis_gym.evaluate(ring, sir, episodes=10).cost.shape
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

    _treatment_costs = np.empty(0)  # the parameters: a `TableNode` has only one control's Q

    def __init__(self, config: EnvConfig, function: Callable[[Any], Any]) -> None:
        self.function, self.name = function, function.__name__
        problem, controls = config.problem, list(config.problem.disease.controls)
        if not controls:
            raise InputError(f"this disease has no control for the local rule {self.name} to drive")
        if not problem.is_paper_model:
            treat = controls.index("treat") if "treat" in controls else 0
            self._treatment_costs = np.array(problem.control_costs[treat])
        super().__init__(config, _compile(capture(function), Names.of(problem)))

    @property
    def compiled_policy(self) -> CompiledPolicy | None:
        policy = _compile(capture(self.function), Names.of(self.problem))
        return dataclasses.replace(policy, parameters=self._treatment_costs)

    @compiled_policy.setter
    def compiled_policy(self, rule: CompiledPolicy | None) -> None:
        """Nothing is kept, so nothing goes stale, and no compiled code gets into a pickle."""


class _Compiled(FunctionPointer):
    def __init__(self, compiled: Any, signature: Any) -> None:
        self.signature = signature
        # Kept in a closure, so that a pickle or a deep copy never looks into numba's objects.
        self._find: Callable[[], int] = lambda: address_of(compiled)

    @property
    def address(self) -> int:
        return int(self._find())


@functools.lru_cache(32)
def _compile(captured: Captured, names: Names) -> CompiledPolicy:
    slow_lines: list[Any] = []

    def compilable(plain: Callable[..., Any], outermost: bool = False) -> Any:
        # numba takes no **keywords, and names the calling line only if the function is left plain.
        if plain.__code__.co_flags & inspect.CO_VARKEYWORDS:
            return plain
        return compile_like_python(plain, slow_lines, outermost, names.controls * outermost)

    function, rates_of = captured.rebuild(lambda plain: plain), captured.rebuild(compilable)
    rates_of = compilable(getattr(rates_of, "py_func", rates_of), outermost=True)
    size, signature = len(names.fields), NODE_RATE if names.is_paper_model else TABLE_RATE
    write = _write_node if names.is_paper_model else _table_node_writer(len(names.states))
    read, pick = node_reader(names, _NODE), _picker(names.controls)

    def called(node: Any, control: int) -> Any:
        # With its default arguments, which a signature would have to list.
        return pick(rates_of(node), control)

    def answer(memory: Any) -> None:
        fields, memory[_ANSWER] = memory[_NODE : _NODE + size], math.nan
        with contextlib.suppress(BaseException):  # `_what_went_wrong` will meet it again
            rates = _as_rates(function(_node(names, fields)), names.controls)
            memory[_ANSWER] = rates[int(memory[_CONTROL])]
        if math.isnan(memory[_ANSWER]):  # the engine will raise, and ask `_what_went_wrong`
            for place, field in enumerate(fields, _NODE + size):
                memory[place] = field

    ask_python = _CALLBACK(answer)
    try:
        returns_float = numba.float64(node_type(names), numba.int64)
        as_number = numba.njit(returns_float, no_cpython_wrapper=True)(called)

        def guarded(node: Any, parameters: Floats, memory: Floats) -> Any:
            control = write(node, parameters, memory)
            try:
                return as_number(read(memory), control)
            except Exception:
                memory[_CONTROL] = control
            ask_python(memory)
            return memory[_ANSWER]

        compiled = numba.njit(signature, no_cpython_wrapper=True)(guarded)
    except Exception as error:  # numba has no one class for all that it refuses
        raise _refusal(function, str(error), names) from None
    if slow_lines:
        notify(
            f"the local rule {function.__name__} runs in Python, and so slowly, when it comes to "
            f"{Path(slow_lines[0].filename).name}, line {slow_lines[0].line}: compiled code might "
            "give another number there. Convert bools and small dtypes with float() or int() first"
        )
    return CompiledPolicy(
        np.empty(0),
        _Compiled(compiled, signature),
        memory=_NODE + 2 * size,
        explain_nan=functools.partial(_what_went_wrong, function, names),
    )


@inline
def _write_node(node: Node, parameters: Floats, memory: Floats) -> int:
    """Put the engine's node into the memory, and return the control that is asked for."""
    memory[2], memory[3], memory[4], memory[5], memory[6], memory[7], memory[8] = node
    return 0


@functools.cache
def _table_node_writer(states: int) -> Any:
    @inline
    def write(node: TableNode, treatment_costs: Floats, memory: Floats) -> int:
        dearest = 0.0
        for state in range(states):
            memory[_NODE + FIRST_COUNT + state] = node.neighbors[state]
            dearest = max(dearest, node.costs[state])
        memory[_NODE], memory[_NODE + 1] = node.position, node.degree
        memory[_NODE + 2], memory[_NODE + 3] = dearest, treatment_costs[node.position]
        memory[_NODE + FIRST_COUNT + states] = node.state
        return node.control

    return write


@functools.cache
def _picker(controls: tuple[str, ...]) -> Any:
    """For compiled code: `pick(rates, control)`, where `rates` are whatever the rule returns."""

    def typed(context: Any, rates: Any, control: Any) -> Any:
        several = isinstance(rates, numba.types.BaseAnonymousTuple)
        if (len(rates) if several else 1) != len(controls) or "Dict" in type(rates).__name__:
            raise TypingError(refusal(_how_to_return(controls)))
        wanted = numba.types.UniTuple(numba.float64, len(controls))

        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            chosen, *others = cgutils.unpack_tuple(builder, values[0]) if several else values[:1]
            for place, other in enumerate(others, 1):
                is_it = builder.icmp_signed("==", values[1], values[1].type(place))
                chosen = builder.select(is_it, other, chosen)
            return chosen

        return numba.float64(wanted if several else numba.float64, numba.int64), generate

    return intrinsic(typed)


def _how_to_return(controls: tuple[str, ...]) -> str:
    example = dict.fromkeys(controls, 1.0)
    return f"each return must write out the rates by control, as in {example}, or as a tuple"


def _node(names: Names, fields: list[float]) -> Any:
    return node_class(names)(int(fields[0]), *fields[1:])


def _as_rates(result: Any, controls: tuple[str, ...]) -> list[float]:
    """One for each control. NaN stands for anything that is not a rate."""
    if isinstance(result, dict) and result.keys() <= {*controls}:
        result = tuple(result.get(control, 0.0) for control in controls)
    rates = result if isinstance(result, tuple) else (result,)
    return [*map(_as_rate, rates)] if len(rates) == len(controls) else [math.nan] * len(controls)


def _as_rate(result: Any) -> float:
    return float(result) if isinstance(result, numbers.Real | np.bool_) else math.nan


def _refusal(function: Any, report: str, names: Names) -> InputError:
    """One line out of numba's report: its first cause, and the first of the user's lines."""
    report = re.sub(r"\x1b\[\d*m", "", report)
    code = function.__code__
    places = re.findall(r'^File "(.+)", line (\d+)', report, re.MULTILINE)
    own = (p for p in places if "numba" not in Path(p[0]).parts and not p[0].endswith(_THIS_FILE))
    file, line = next(own, (code.co_filename, code.co_firstlineno))
    causes = (text.strip() for text in report.splitlines() if not text.startswith("Failed in"))
    cause = re.sub(r" of type Node\(.*| for '\$.*", "", next(filter(None, causes), "")).rstrip(":.")
    cause = f"{cause:.150}. It may use its node's fields, numbers, tuples, arrays, math and numpy"
    for field in {*Node._fields} - {*names.fields}:
        if f"attribute '{field}'" in report:
            cause = f"{field} has no meaning for this disease"
            if field.endswith("neighbors"):
                cause += f": use neighbors_in with one of {', '.join(map(repr, names.states))}"
    if "unify return type" in report and "Tuple" in report:
        cause = _how_to_return(names.controls)
    return InputError(
        f"the local rule {function.__name__} cannot be compiled at {Path(file).name}, line {line}: "
        f"{refusal_in(report) or cause}"
    )


def _what_went_wrong(function: Callable[[Any], Any], names: Names, memory: Floats) -> str:
    """Ask Python, with the node at which the compiled function failed."""
    size = len(names.fields)
    node = _node(names, memory[_NODE + size : _NODE + 2 * size].tolist())
    try:
        if not np.isnan(_as_rates(result := function(node), names.controls)).any():
            raise KeyboardInterrupt  # nothing else stops a call that succeeds when it is repeated
        outcome = f"it gave {result!r:.40}, and a rate must be a number, not NaN"
    except Exception as error:  # the user's code may raise anything
        outcome = explain(error)
    return f"the local rule {function.__name__} failed for {node}: {outcome}"
