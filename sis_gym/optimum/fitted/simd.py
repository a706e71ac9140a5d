"""Vectors of 16 float32 for compiled code, which LLVM maps to whatever the processor has.

numba vectorises only long plain loops, and sums only under `fastmath`. The value function's loops
are short and indexed, and its sums should come out the same on every processor.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

from ...support.compiled import inline

WIDTH = 16

Rows = NDArray[Any]  # contiguous memory, which is read as one vector after another
Vector = Any

_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_INTS = ir.VectorType(ir.IntType(32), WIDTH)


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name=f"float32x{WIDTH}")


_VECTOR = _VectorType()
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


def zero_rows(count: int) -> Rows:
    """Rows that each lie in one cache line, which halves the time to read them."""
    raw = np.zeros((count + 1) * WIDTH, np.float32)
    first = -raw.ctypes.data % (4 * WIDTH) // 4
    return raw[first : first + count * WIDTH].reshape(count, WIDTH)


def _define_operator(symbol: Callable[[Any, Any], Any], instruction: str) -> None:
    type_callable(symbol)(lambda _: lambda a, b: _VECTOR if a == b == _VECTOR else None)
    lower_builtin(symbol, _VectorType, _VectorType)(
        lambda context, builder, signature, pair: getattr(builder, instruction)(*pair)
    )


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def _address(context: Any, builder: Any, kind: Any, arguments: Any) -> Any:
    data = context.make_array(kind)(context, builder, arguments[0]).data
    return builder.gep(builder.bitcast(data, _FLOATS.as_pointer()), [arguments[1]])


def _load(_: Any, rows: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, rows, arguments), align=4)

    return _VECTOR(rows, types.int64), generate


def _store(_: Any, rows: Any, row: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, rows, arguments), align=4)

    return types.none(rows, types.int64, _VECTOR), generate


def _splat(_: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_FLOATS(None), arguments[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, _INTS(None))

    return _VECTOR(types.float32), generate


def _total(_: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (sums,) = arguments
        for half in (8, 4, 2, 1):
            partners = _INTS([k ^ half for k in range(WIDTH)])
            sums = builder.fadd(sums, builder.shuffle_vector(sums, sums, partners))
        return builder.fpext(builder.extract_element(sums, ir.IntType(32)(0)), ir.DoubleType())

    return types.float64(_VECTOR), generate


def _smaller(_: Any, a: Any, b: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, pair: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *pair), *pair)

    return _VECTOR(_VECTOR, _VECTOR), generate


def _root(_: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind, name = ir.FunctionType(_FLOATS, [_FLOATS]), f"llvm.sqrt.v{WIDTH}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)

    return _VECTOR(_VECTOR), generate


def _power_of_two(_: Any, whole: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        exponents = builder.add(builder.fptosi(arguments[0], _INTS), _INTS([127] * WIDTH))
        return builder.bitcast(builder.shl(exponents, _INTS([23] * WIDTH)), _FLOATS)

    return _VECTOR(_VECTOR), generate


load, store, splat, total = (intrinsic(f) for f in (_load, _store, _splat, _total))
smaller, root, power_of_two = (intrinsic(f) for f in (_smaller, _root, _power_of_two))


@inline
def add_to(rows: Rows, row: int, vector: Vector) -> None:
    store(rows, row, load(rows, row) + vector)


@inline
def decay(x: Vector) -> Vector:
    """e^(−x) to float32's precision, for x above −80. Beyond x = 40 it stays at e^(−40)."""
    x = splat(0.0) - smaller(x, splat(40.0))
    rounder = splat(1.5 * 2**23)  # adding it leaves no digits after the point
    whole = (x * splat(1.4426950408889634) + rounder) - rounder
    rest = (x - whole * splat(0.693359375)) + whole * splat(2.1219444005469e-4)  # log 2 in 2 parts
    series = splat(1 / 720) + rest * splat(1 / 5040)
    series = splat(1 / 24) + rest * (splat(1 / 120) + rest * series)
    series = splat(1 / 2) + rest * (splat(1 / 6) + rest * series)
    return (splat(1.0) + (rest + rest * rest * series)) * power_of_two(whole)
