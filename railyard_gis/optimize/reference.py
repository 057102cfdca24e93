"""Hand a named tuple of arrays to the kernels by its address.

numba passes a tuple by value, which is seven numbers for each array at every call. That makes
the code slow to compile and to run.
"""

from __future__ import annotations

import zlib
from typing import Any, TypeVar

from numba import typeof, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

Class = TypeVar("Class", bound=type)


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"reference to {target}")

    @property
    def mangling_args(self) -> tuple[str, tuple[int]]:
        """What stands for the type in symbols, since its full name takes thousands of letters."""
        return self.target.instance_class.__name__, (zlib.crc32(self.name.encode()),)


def by_reference(named_tuple: Class) -> Class:
    """Have kernels take this class by its address.

    No other compiled function may be given one, since this counts no references to the arrays.
    """
    typeof_impl.register(named_tuple)(
        lambda value, _: _Reference(types.NamedTuple(tuple(map(typeof, value)), named_tuple))
    )
    return named_tuple


register_model(_Reference)(models.OpaqueModel)


@unbox(_Reference)
def _unbox(kind: _Reference, python_object: Any, boxing: Any) -> Any:
    native = boxing.unbox(kind.target, python_object)
    address = cgutils.alloca_once_value(boxing.builder, native.value)
    address = boxing.builder.bitcast(address, cgutils.voidptr_t)
    return NativeValue(address, native.is_error, native.cleanup)


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, kind: _Reference, field: str) -> Any:  # type: ignore[override]
        return dict(zip(kind.target.fields, kind.target.types, strict=True)).get(field)


@lower_getattr_generic(_Reference)
def _read_field(context: Any, builder: Any, kind: _Reference, address: Any, field: str) -> Any:
    fields = builder.bitcast(address, context.get_value_type(kind.target).as_pointer())
    value = builder.load(cgutils.gep_inbounds(builder, fields, 0, kind.target.fields.index(field)))
    # No kernel changes the tuple, so a loop need not read a field again after each write.
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value
