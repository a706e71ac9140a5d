"""Compiled functions that kernels call by address, so that a new one recompiles no kernel."""

import threading
from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import intrinsic

from .compiled import address_of, addressable

_compiling = threading.Lock()


class FunctionPointer:
    """A function that is compiled for one signature when its address is first asked for.

    It creates no array and raises nothing. An address holds in one process only, so a pickle has
    the function's name, or for a local function (with cloudpickle) its code.
    """

    signature: Any = None  # numba's; None where a subclass does not say

    def __init__(self, function: Callable[..., Any], signature: Any) -> None:
        self.__module__, self._name = function.__module__, function.__qualname__
        self._function, self.signature = function, signature
        self._compiled: Any = None  # kept, so that the address stays valid
        self._address = 0

    def __reduce__(self) -> str | tuple[Any, ...]:
        named = self.__module__ != "__main__" and self._function.__globals__.get(self._name) is self
        return self._name if named else (FunctionPointer, (self._function, self.signature))

    @property
    def address(self) -> int:
        with _compiling:
            if self._compiled is None:
                self._compiled = addressable(self._function, self.signature)
                self._address = address_of(self._compiled)
        return self._address


def caller(signature: Any) -> Any:
    """For compiled code: `call(address, arguments)`, for a `FunctionPointer` of this signature.

    Given only a return type, it takes the arguments' types as they come.
    """
    returned = getattr(signature, "return_type", signature)

    def call(context: Any, address: Any, arguments: Any) -> Any:
        taken = tuple(arguments) if signature is returned else signature.args

        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            kind = context.call_conv.get_function_type(returned, taken).as_pointer()
            unpacked = [builder.extract_value(values[1], k) for k in range(len(taken))]
            function = builder.inttoptr(values[0], kind)
            return context.call_conv.call_function(builder, function, returned, taken, unpacked)[1]

        return returned(types.int64, types.Tuple(taken)), generate

    return intrinsic(call)
