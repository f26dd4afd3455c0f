"""Eight float64 values that kernels treat as one number: a vector register, or several on a narrower CPU.

Numba's own vectoriser keeps a loop's sums in memory when channels are innermost. With these they stay in
registers, and every lane takes the same steps in the same order, so no result depends on its neighbours.

Numba's cache does not see this file change: after an edit, delete `processing/__pycache__`.
"""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .feature import Floats

LANES = 8

_INDEX = ir.IntType(32)
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


def lane_zeros(*shape: int) -> Floats:
    """Zeros shaped (*shape, LANES), each row on a cache line of its own and already paged in."""
    size = math.prod(shape) * LANES
    memory = np.full(size + LANES, 0.0)
    skip = -(memory.ctypes.data // memory.itemsize) % LANES
    return memory[skip : skip + size].reshape(*shape, LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind, index_kinds = signature.args[:2]
    array = context.make_array(kind)(context, builder, args[0])
    index = [
        context.cast(builder, value, index_kind, types.intp)
        for value, index_kind in zip(cgutils.unpack_tuple(builder, args[1]), index_kinds, strict=True)
    ]
    return builder.bitcast(cgutils.get_item_pointer(context, builder, kind, array, index), _VECTOR.as_pointer())


def _holds_lanes(array: Any, index: Any) -> bool:
    return array.dtype == types.float64 and array.layout == "C" and array.ndim == len(index)


def _load(_: Any, array: Any, index: Any) -> Any:
    """The LANES values from `array[index]` onward. Bounds are not checked."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return (_lanes(array, index), build) if _holds_lanes(array, index) else None


def _gather(_: Any, array: Any, index: Any, stride: Any) -> Any:
    """LANES values from `array[index]` onward, `stride` apart. Bounds are not checked."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.bitcast(_address(context, builder, signature, args), ir.DoubleType().as_pointer())
        values = _VECTOR(ir.Undefined)
        for lane in range(LANES):
            value = builder.load(builder.gep(first, [builder.mul(args[2], args[2].type(lane))]))
            values = builder.insert_element(values, value, _INDEX(lane))
        return values

    return (_lanes(array, index, types.intp), build) if _holds_lanes(array, index) else None


def _store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write `value` from `array[index]` onward. Bounds are not checked."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args), align=8)

    return (types.void(array, index, _lanes), build) if _holds_lanes(array, index) else None


def _spread(_: Any, value: Any) -> Any:
    """One number in every lane."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), args[0], _INDEX(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))

    return _lanes(types.float64), build


def _multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, in one instruction where the CPU has it."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{LANES}f64"), args)

    return _lanes(_lanes, _lanes, _lanes), build


def _median(_: Any, a: Any, b: Any, c: Any) -> Any:
    """The middle one of three values, lane by lane."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def pick(order: str, one: Any, other: Any) -> Any:
            return builder.select(builder.fcmp_ordered(order, one, other), one, other)

        return pick(">", pick("<", *args[:2]), pick("<", pick(">", *args[:2]), args[2]))

    return _lanes(_lanes, _lanes, _lanes), build


def _lane_sum(_: Any, value: Any) -> Any:
    """The sum of all lanes."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return functools.reduce(builder.fadd, [builder.extract_element(args[0], _INDEX(i)) for i in range(LANES)])

    return types.float64(_lanes), build


def _define(instruction: str, *operators: Callable[..., Any]) -> None:
    for function in operators:
        type_callable(function)(lambda _: lambda a, b: _lanes if a == b == _lanes else None)
        lower_builtin(function, _lanes, _lanes)(lambda _, builder, __, args: getattr(builder, instruction)(*args))


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
load, gather, store, spread = intrinsic(_load), intrinsic(_gather), intrinsic(_store), intrinsic(_spread)
multiply_add, median, lane_sum = intrinsic(_multiply_add), intrinsic(_median), intrinsic(_lane_sum)
