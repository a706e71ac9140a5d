"""Passing a named tuple of arrays between compiled functions as one pointer.

numba passes a tuple by value, at seven words an array, and writes code for each word at every call
and in every function. With the engine's thirty arrays, that would make compiling much slower.
"""

from typing import TYPE_CHECKING, Any, TypeVar

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

T = TypeVar("T")


class ReferenceType(types.Type):  # type: ignore[misc]
    """numba's type for the result of `reference`."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(name=f"reference({target})")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return self.target.instance_class.__name__, ()


@register_model(ReferenceType)
class _ReferenceModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: ReferenceType) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())

    def from_argument(self, builder: Any, pointer: Any) -> Any:
        # LLVM knows that writing to an array cannot change a private copy, so the arrays' addresses
        # stay in registers. It then copies only the fields that are used, unless the copy is passed
        # to a function that is not inlined: so whatever the event loop may call must be `inline`.
        with builder.goto_entry_block():
            own = builder.alloca(self.be_type.pointee)
        cgutils.raw_memcpy(builder, own, pointer, cgutils.sizeof(builder, self.be_type), 1, align=8)
        return own


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = ReferenceType

    def generic_resolve(self, kind: ReferenceType, name: str) -> Any:
        return dict(zip(kind.target.fields, kind.target.types, strict=True)).get(name)


def _load_field(context: Any, builder: Any, kind: ReferenceType, pointer: Any, name: str) -> Any:
    return builder.load(cgutils.gep_inbounds(builder, pointer, 0, kind.target.fields.index(name)))


lower_getattr_generic(ReferenceType)(_load_field)


def _reference(context: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cgutils.alloca_once_value(builder, values[0])

    return ReferenceType(target)(target), generate


if TYPE_CHECKING:

    def reference(target: T) -> T:
        """In compiled code: the tuple as one pointer, which holds until the caller returns."""

else:
    reference = intrinsic(_reference)
