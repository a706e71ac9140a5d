"""A numba compiler whose code gives Python's answer, or else raises `NeedsPythonError`.

numba's integers wrap around, its `math` gives NaN where Python raises, and it promotes small
dtypes and bools by rules of its own. The two agree on int64 and float64 numbers below 2⁵³, where a
float holds every integer exactly. So the code checks each number that it computes against that
bound, and gives up at any operation that is not known to agree. The caller then asks Python.
Library functions such as `exp` may still differ in their last digit.
"""

import dis
import functools
import math
import operator
import random
import re
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite.ir import FunctionType
from numba.core import (
    cgutils,
    compiler,
    compiler_machinery,
    errors,
    ir,
    ir_utils,
    lowering,
    typed_passes,
)

from .errors import suggest

types: Any = numba.types  # its stubs lack most of the names

_EXACT = 2.0**53
_PLAIN = (types.int64, types.float64)
_COMPARISONS = {operator.eq, operator.ne, operator.lt, operator.le, operator.gt, operator.ge}
_BITWISE = {operator.and_, operator.or_, operator.xor}
_ARITHMETIC = {operator.add, operator.sub, operator.mul, operator.truediv}
_SHIFTS = {operator.lshift, operator.rshift}
_COMPUTING = ("binop", "inplace_binop", "unary", "call")
_CONVERSIONS = (float, int, bool, np.float64, np.int64, len)
# Other functions of math and numpy are trusted if they give floats or bools.
_TRUSTED = (
    *(abs, min, max, sum, round, divmod, range, enumerate, zip, slice, math.floor, math.ceil),
    *(math.trunc, np.abs, np.minimum, np.maximum, np.sign, np.clip, np.sum, np.min, np.max),
    *(np.argmin, np.argmax, np.searchsorted, np.arange),
)
_SIGNED_ZERO = (math.copysign, math.atan2, np.copysign, np.arctan2, np.signbit)  # an int has none


class NeedsPythonError(ArithmeticError):
    """The compiled code has come to something for which Python might give another answer."""


def compile_like_python(
    function: Any, slow_lines: list[ir.Loc], outermost: bool = False, keys: tuple[str, ...] = ()
) -> Any:
    """Like `numba.njit`.

    Args:
        function: a function that is ours to mark.
        slow_lines: gets the places at which the code always gives up.
        outermost: whether the caller only makes a float of the result, so that any dtype will do.
        keys: a dict that is written out and returned becomes the tuple of its values for these
            controls, with zero for those left out. That makes it as quick as a tuple.
    """
    function.slow_lines, function.outermost, function.keys = slow_lines, outermost, keys
    options = {"boundscheck": True, "error_model": "python", "no_cpython_wrapper": True}
    return numba.njit(pipeline_class=_Compiler, **options)(function)


def refusal(message: str, last: bool = False) -> str:
    """Marks a message, so that `refusal_in` finds it in numba's long report."""
    return f"{'⟨' if last else '⟪'}{message}⟫"


def refusal_in(report: str) -> str | None:
    """The first marked message, where those marked `last` count only if there is no other."""
    found = re.search("⟪(.*?)⟫", report) or re.search("⟨(.*?)⟫", report)
    return found[1] if found else None


def _element(kind: Any) -> Any:
    """The type of the numbers in a value of this type."""
    kind = types.unliteral(kind)
    inner = getattr(kind, "dtype", kind) if isinstance(kind, types.IterableType) else kind
    return kind.type if isinstance(kind, types.Optional) else types.unliteral(inner)


def _is_unusual(kind: Any) -> bool:
    """Whether it is, or holds, a bool or a number other than an int64 or a float64."""
    if isinstance(kind, types.BaseTuple):
        return any(map(_is_unusual, kind.types))
    return isinstance(_element(kind), types.Number | types.Boolean) and _element(kind) not in _PLAIN


def _operator_agrees(function: Any, kinds: list[Any]) -> bool:
    if function in (operator.is_, operator.is_not):
        return types.none in kinds
    if function is operator.not_ or not any(map(_is_unusual, kinds)):
        return True
    kinds = [_element(kind) for kind in kinds]
    if function in _COMPARISONS:  # numpy rounds a Python float to float32 before it compares
        return not {types.float32, types.uint64, types.complex64} & set(kinds)
    if not set(kinds) <= {types.boolean, *_PLAIN}:
        return False
    # True + True is 2 for Python's bools and True for numpy's, and numba cannot tell them apart.
    return function in _BITWISE or (function in _ARITHMETIC and set(kinds) != {types.boolean})


def _call_agrees(callee: Any, kinds: list[Any], result: Any) -> bool:
    if isinstance(callee, types.Dispatcher):  # the user's, and compiled in this way too
        return True
    if isinstance(callee, types.BoundFunction):  # a method of an array or a list
        if _element(callee.this) == types.boolean and not kinds:  # as `sum` and `any` are
            return _element(result) in (types.boolean, *_PLAIN)
        return not any(map(_is_unusual, [callee.this, *kinds]))
    if isinstance(callee, types.NumberClass):
        return callee.instance_type in _PLAIN
    function = getattr(callee, "typing_key", None)
    if isinstance(getattr(function, "__self__", None), random.Random | np.random.RandomState):
        raise errors.UnsupportedError("it draws random numbers, which no seed would repeat")
    if function in _CONVERSIONS:
        return True
    if function in (np.where, np.sum) and _element(kinds[0]) == types.boolean:
        kinds = kinds[1:]
    if any(map(_is_unusual, kinds)) or function in _SIGNED_ZERO:
        return False
    if function is round:  # Python rounds to decimal places exactly
        return len(kinds) == 1
    if function in (min, max) and len(kinds) == 1:  # a NaN in an array would go unseen
        return isinstance(kinds[0], types.List)
    home = "numpy" if isinstance(function, np.ufunc) else getattr(function, "__module__", None)
    library = str(home).partition(".")[0] in ("math", "numpy")
    return function in _TRUSTED or (library and _element(result) in (types.float64, types.boolean))


class _Lower(lowering.Lower):  # type: ignore[misc]
    """Turns typed statements into machine code, with the checks around each."""

    def lower_assign(self, kind: Any, statement: ir.Assign) -> Any:
        source, function = statement.value, self.func_ir.func_id.func
        if not self._agrees(source, kind):
            function.slow_lines.append(statement.loc)
            self._require(cgutils.false_bit)
        self._check_assigned(statement)
        operation = getattr(source, "op", None)
        if operation in _COMPUTING and types.unliteral(kind) == types.int64:
            self._check_operands(source)
        value = super().lower_assign(kind, statement)
        if types.unliteral(kind) in _PLAIN and not isinstance(source, ir.Var):
            number = self._as_float(value, kind)
            if operation in _COMPUTING or kind != types.float64:
                self._require_exact(number)
            elif not (operation == "getattr" and self._is_argument_field(source)):
                self._require(self.builder.fcmp_ordered("ord", number, number))  # it is not NaN
        return value

    def _check_assigned(self, statement: ir.Assign) -> None:
        """numba reads a variable that has no value yet as 0, so each gets a flag of its own."""
        source, target = statement.value, statement.target.unversioned_name
        read = source.list_vars() if isinstance(source, ir.Expr) else [source]
        names = [one.unversioned_name for one in read if isinstance(one, ir.Var)]
        is_copy = isinstance(source, ir.Var) and names == [target]  # between numba's versions of it
        if is_copy or getattr(source, "op", None) in ("null", "undef"):
            return
        for name in self._assigned.keys() & names:
            self._require(self.builder.load(self._assigned[name]))
        if target in self._assigned:
            self.builder.store(cgutils.true_bit, self._assigned[target])

    @functools.cached_property
    def _assigned(self) -> dict[str, Any]:
        names = self.func_ir.func_id.code.co_varnames
        return {name: cgutils.alloca_once(self.builder, cgutils.bool_t) for name in names}

    def _is_argument_field(self, source: ir.Expr) -> bool:
        kind = self.typeof(source.value.name)
        return bool(self.func_ir.func_id.func.outermost and kind == self.fndesc.argtypes[0])

    def _agrees(self, source: Any, result: Any) -> bool:
        """Whether the types alone leave no doubt about a statement."""
        operation, function = getattr(source, "op", None), self.func_ir.func_id.func
        if isinstance(source, ir.Arg):  # a handler would catch `NeedsPythonError`
            return all(step.opname != "PUSH_EXC_INFO" for step in dis.get_instructions(function))
        if isinstance(source, ir.Var):
            return self._keeps_its_kind(source, result)
        if operation == "cast":
            return function.outermost or self._keeps_its_kind(source.value, result)
        if operation == "build_list":
            return all(self._keeps_its_kind(item, result) for item in source.items)
        if operation == "getitem":  # to numpy, a bool is a mask
            return bool(types.unliteral(self.typeof(source.index.name)) != types.boolean)
        if operation == "call":
            given = [*source.args, *dict(source.kws).values(), *filter(None, [source.vararg])]
            kinds = [self.typeof(variable.name) for variable in given]
            return _call_agrees(self.typeof(source.func.name), kinds, result)
        if operation in _COMPUTING:
            operands = [source.value] if operation == "unary" else [source.lhs, source.rhs]
            kinds = [self.typeof(variable.name) for variable in operands]
            on_arrays = isinstance(result, types.Array) and result.dtype == types.int64
            return not on_arrays and _operator_agrees(_operator_of(source), kinds)
        return True

    def _keeps_its_kind(self, variable: ir.Var, result: Any) -> bool:
        """numba gives one type to all the values that a variable may take."""
        kind = self.typeof(variable.name)
        return not _is_unusual(kind) or bool(_element(kind) == _element(result))

    def _check_operands(self, source: ir.Expr) -> None:
        """An integer that has wrapped around may look small, so its size is found beforehand."""
        if source.op == "call":  # `int`, `round` and their like are undefined for a huge float
            if not isinstance(self.typeof(source.func.name), types.Dispatcher):
                for variable in source.args:
                    if isinstance(self.typeof(variable.name), types.Number):
                        self._require_exact(self._load_float(variable))
        elif (function := _operator_of(source)) in (operator.mul, operator.pow, *_SHIFTS):
            builder, left, right = self.builder, *map(self._load_float, (source.lhs, source.rhs))
            if function is not operator.mul:
                self._require(builder.fcmp_ordered(">=", right, right.type(0)))
                self._require(builder.fcmp_ordered("<", right, right.type(53)))
            if function is operator.pow:
                self._require_exact(self._intrinsic("llvm.pow", left, right))
            elif function is not operator.rshift:
                factor = right if function is operator.mul else self._intrinsic("llvm.exp2", right)
                self._require_exact(builder.fmul(left, factor))

    def _load_float(self, variable: ir.Var) -> Any:
        return self._as_float(self.loadvar(variable.name), self.typeof(variable.name))

    def _as_float(self, value: Any, kind: Any) -> Any:
        return self.context.cast(self.builder, value, kind, types.float64)

    def _intrinsic(self, name: str, *arguments: Any) -> Any:
        double = arguments[0].type
        signature = FunctionType(double, [double] * len(arguments))
        function = self.module.declare_intrinsic(name, [double], signature)
        return self.builder.call(function, arguments)

    def _require_exact(self, number: Any) -> None:
        size = self._intrinsic("llvm.fabs", number)
        self._require(self.builder.fcmp_ordered("<", size, size.type(_EXACT)))

    def _require(self, condition: Any) -> None:
        with self.builder.if_then(self.builder.not_(condition), likely=False):
            self.return_exception(NeedsPythonError)


def _operator_of(source: ir.Expr) -> Callable[..., Any]:
    function: Callable[..., Any] = (
        source.immutable_fn if source.op == "inplace_binop" else source.fn
    )
    return function


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):  # type: ignore[misc]
    _name = "sis_gym_checked_lowering"
    lowering_class = _Lower


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _Typing(typed_passes.NopythonTypeInference):  # type: ignore[misc]
    """numba's `float` of a float32 is a float32, and its `int` of an int8 an int8. Not so here."""

    _name = "sis_gym_wide_typing"

    def run_pass(self, state: Any) -> bool:
        if state.func_id.func.keys:
            _returned_dicts_to_tuples(state.func_ir, state.func_id.func.keys)
        _spell_out_names(state.func_ir)
        state.func_ir._definitions = ir_utils.build_definitions(state.func_ir.blocks)
        blocks = state.func_ir.blocks.values()
        sources = {s.target.name: s.value for block in blocks for s in block.find_insts(ir.Assign)}
        state.locals = {}
        for name, source in sources.items():
            callee = sources.get(source.func.name) if getattr(source, "op", "") == "call" else None
            if isinstance(callee, ir.Global) and (callee.value is float or callee.value is int):
                state.locals[name] = types.float64 if callee.value is float else types.int64
        return bool(super().run_pass(state))


def _insert_before(statement: ir.Assign, block: Any, make: Any, *arguments: Any) -> Any:
    """A new variable, whose value is the constant or the expression `make(*arguments)`."""
    place = statement.loc
    assignment = ir.Assign(make(*arguments, place), block.scope.make_temp(place), place)
    block.body.insert(block.body.index(statement), assignment)
    return assignment.target


def _spell_out_names(code: Any) -> None:
    """`x in ("a", "b")` becomes `(x == "a") | (x == "b")`, where each text is known when typed."""
    for block in code.blocks.values():
        for statement in list(block.find_insts(ir.Assign)):
            source, new = statement.value, functools.partial(_insert_before, statement, block)
            if getattr(source, "op", "") == "binop" and source.fn is operator.contains:
                names = _constant(code, source.lhs)
                if isinstance(names, tuple | frozenset) and {*map(type, names)} == {str}:
                    found = new(ir.Const, False)
                    for name in names:
                        equal = new(ir.Expr.binop, operator.eq, source.rhs, new(ir.Const, name))
                        found = new(ir.Expr.binop, operator.or_, found, equal)
                    statement.value = found


def _constant(code: Any, variable: ir.Var) -> Any:
    """Its value, or None if that is not known yet."""
    source = ir_utils.guard(ir_utils.get_definition, code, variable)
    if getattr(source, "op", "") == "build_tuple":
        return tuple(_constant(code, item) for item in source.items)
    return source.value if isinstance(source, ir.Const | ir.Global | ir.FreeVar) else None


def _returned_dicts_to_tuples(code: Any, keys: tuple[str, ...]) -> None:
    for block in code.blocks.values():
        for statement in list(block.find_insts(ir.Assign)):
            source, place = statement.value, statement.loc
            is_dict = isinstance(source, ir.Expr) and source.op == "build_map"
            if not (is_dict and _only_returned(code, statement)):
                continue
            given = {_constant(code, key): value for key, value in source.items}
            for key in given.keys() - keys:
                fault = f"unknown control {key!r}: {suggest(key, keys)}"
                fault = fault if key else f"name each control by a constant, as in {keys[0]!r}"
                raise errors.TypingError(refusal(fault), place)
            zero = _insert_before(statement, block, ir.Const, 0.0)
            statement.value = ir.Expr.build_tuple([given.get(key, zero) for key in keys], place)


def _only_returned(code: Any, assignment: ir.Assign) -> bool:
    """Whether nothing happens to the assigned value but that it is passed on to a `return`."""
    statements, names = [s for b in code.blocks.values() for s in b.body], [assignment.target.name]
    for name in names:
        for one in statements:
            is_assignment = isinstance(one, ir.Assign)
            if isinstance(one, ir.Return) or (is_assignment and one.target.name == name):
                continue
            if any(variable.name == name for variable in one.list_vars()):
                source = one.value if is_assignment else None
                if not (isinstance(source, ir.Var) or getattr(source, "op", "") in ("cast", "phi")):
                    return False
                names += {one.target.name} - {*names}
    return True


class _Compiler(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        ours = {typed_passes.NopythonTypeInference: _Typing, typed_passes.NativeLowering: _Lowering}
        pipeline.passes = [
            (ours.get(step, step), description)
            for step, description in pipeline.passes
            if step is not typed_passes.NopythonRewrites  # it would fuse operations on arrays
        ]
        pipeline.finalize()
        return [pipeline]
