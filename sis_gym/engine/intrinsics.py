"""CPU instructions that numba does not offer. LLVM finds the nearest on any processor."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic

SPAN_BITS = 4
SPAN = 1 << SPAN_BITS  # the 32-bit integers in a cache line
_I32, _I64 = ir.IntType(32), ir.IntType(64)
_LINE = ir.VectorType(_I32, SPAN)


def _pointer(context: Any, builder: Any, signature: Any, values: Any, to: Any) -> Any:
    """The address of `array[at]`, where those are the first two arguments."""
    array = context.make_array(signature.args[0])(context, builder, values[0])
    return builder.bitcast(builder.gep(array.data, [values[1]]), to.as_pointer())


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(get_or_insert_function(builder.module, kind, name), arguments)


def _repeated(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_LINE(None), builder.trunc(value, _I32), _I32(0))
    return builder.shuffle_vector(first, first, _LINE(None))


def _prefetch(context: Any, array: Any, at: Any) -> Any:
    """Begin to load `array[at]` into the cache. It does no harm if there is no such entry."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _pointer(context, builder, signature, values, ir.IntType(8))
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, _I32(0), _I32(3), _I32(1))
        return context.get_dummy_value()

    return types.none(array, types.int64), generate


def _pointer_to(context: Any, array: Any, at: Any) -> Any:
    """`array[at:]` as one word for a call, where an array takes seven. It can only be indexed."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _pointer(context, builder, signature, values, context.get_data_type(array.dtype))

    return types.CPointer(array.dtype)(array, types.int64), generate


def _count_reached(context: Any, array: Any, at: Any, target: Any) -> Any:
    """How many of the `SPAN` entries from `at` on are at most `target`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        line = builder.load(_pointer(context, builder, signature, values, _LINE), align=4)
        reached = builder.icmp_signed("<=", line, _repeated(builder, values[2]))
        return builder.ctpop(builder.zext(builder.bitcast(reached, ir.IntType(SPAN)), _I64))

    return types.int64(array, types.int64, types.int64), generate


def _add_after(context: Any, array: Any, at: Any, place: Any, amount: Any) -> Any:
    """Of the `SPAN` entries from `at` on, add `amount` to those after the one at `at + place`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _pointer(context, builder, signature, values, _LINE)
        later = builder.icmp_signed(">", _LINE(list(range(SPAN))), _repeated(builder, values[2]))
        amounts = builder.select(later, _repeated(builder, values[3]), _LINE(None))
        builder.store(builder.add(builder.load(address, align=4), amounts), address, align=4)
        return context.get_dummy_value()

    return types.none(array, types.int64, types.int64, types.int64), generate


def _count_bits(context: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.ctpop(values[0])

    return types.int64(types.int64), generate


prefetch, count_reached = intrinsic(_prefetch), intrinsic(_count_reached)
pointer_to = intrinsic(_pointer_to)
add_after, count_bits = intrinsic(_add_after), intrinsic(_count_bits)
