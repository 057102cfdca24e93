"""Sixteen single-precision numbers that a kernel handles as one, in the processor's vector unit.

numba vectorizes only simple loops. With this type, a kernel solves one subproblem in each *lane*
in little more than the time of one. LLVM splits the vectors where the processor's are narrower.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

LANES = 16
#: An array whose last axis is the lanes.
LaneArray = NDArray[np.float32]

#: numba passes the first argument of an intrinsic itself, which type checkers do not know.
_intrinsic: Callable[[Any], Callable[..., Any]] = intrinsic
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


def lane_array(*shape: int) -> LaneArray:
    """Return zeros of this shape by `LANES`, with each row in a single cache line."""
    size = math.prod(shape) * LANES
    spare = np.zeros(size + LANES, np.float32)
    first = -spare.ctypes.data % (4 * LANES) // 4
    return spare[first : first + size].reshape(*shape, LANES)


class _LanesType(types.Type):
    pass


_lanes = _LanesType("lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _vectors(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    """Return these values as vectors. A plain number goes into every lane."""
    first_lane = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
    vectors = []
    for kind, value in zip(kinds, values, strict=True):
        if kind == _lanes:
            vectors.append(value)
            continue
        number = context.cast(builder, value, kind, types.float32)
        vector = builder.insert_element(_VECTOR(ir.Undefined), number, ir.IntType(32)(0))
        vectors.append(builder.shuffle_vector(vector, vector, first_lane))
    return vectors


def _row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Return the address of the row that the first two arguments name."""
    array = context.make_array(signature.args[0])(context, builder, values[0])
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(array.data, _VECTOR.as_pointer()), [row])


@_intrinsic
def read(_: Any, array: Any, row: Any) -> Any:
    """Return a row of a `LaneArray`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row(context, builder, signature, values), align=4)

    return _lanes(array, row), emit


@_intrinsic
def write(_: Any, array: Any, row: Any, value: Any) -> Any:
    """Set a row of a `LaneArray`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        (vector,) = _vectors(context, builder, signature.args[2:], values[2:])
        builder.store(vector, _row(context, builder, signature, values), align=4)

    return types.void(array, row, value), emit


def _choice(comparison: str) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right, then, otherwise = _vectors(context, builder, signature.args, values)
        return builder.select(builder.fcmp_ordered(comparison, left, right), then, otherwise)

    return _intrinsic(
        lambda _, left, right, then, otherwise: (_lanes(left, right, then, otherwise), emit)
    )


#: `if_less(left, right, then, otherwise)` chooses lane by lane, and so does `if_equal`.
if_less, if_equal = _choice("<"), _choice("==")


@_intrinsic
def equal_lanes(_: Any, left: Any, right: Any) -> Any:
    """Return a number with one bit for each lane, which is set where the two are equal."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        equal = builder.fcmp_ordered("==", *_vectors(context, builder, signature.args, values))
        return builder.bitcast(equal, ir.IntType(LANES))

    return types.uint16(left, right), emit


def _define(operation: Callable[..., Any], instruction: str) -> None:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*_vectors(context, builder, signature.args, values))

    type_callable(operation)(lambda _: lambda left, right: _lanes if left == _lanes else None)
    for right in (_LanesType, types.Number):
        lower_builtin(operation, _LanesType, right)(emit)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
