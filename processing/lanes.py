"""64 bytes that kernels treat as one number: a vector register, or several on a narrower CPU.

They hold LANES float64 values, or NARROW_LANES of float32 or uint32.

Numba's own vectoriser keeps a loop's sums in memory when channels are innermost. With these they stay in
registers, and every lane takes the same steps in the same order, so no result depends on its neighbours.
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
NARROW_LANES = 16

_INDEX = ir.IntType(32)


def lane_zeros(*shape: int) -> Floats:
    """Zeros shaped (*shape, LANES), each row on a cache line of its own and already paged in."""
    size = math.prod(shape) * LANES
    memory = np.full(size + LANES, 0.0)
    skip = -(memory.ctypes.data // memory.itemsize) % LANES
    return memory[skip : skip + size].reshape(*shape, LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any) -> None:
        super().__init__(name=f"Lanes({element})")


_doubles, _singles, _words = (_LanesType(element) for element in (types.float64, types.float32, types.uint32))
_LANES_OF = {types.float64: _doubles, types.float32: _singles, types.uint32: _words}
_VECTOR = {
    _doubles: ir.VectorType(ir.DoubleType(), LANES),
    _singles: ir.VectorType(ir.FloatType(), NARROW_LANES),
    _words: ir.VectorType(_INDEX, NARROW_LANES),
}
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR[kind]))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind, index_kinds = signature.args[:2]
    array = context.make_array(kind)(context, builder, args[0])
    index = [
        context.cast(builder, value, index_kind, types.intp)
        for value, index_kind in zip(cgutils.unpack_tuple(builder, args[1]), index_kinds, strict=True)
    ]
    pointer = cgutils.get_item_pointer(context, builder, kind, array, index)
    return builder.bitcast(pointer, _VECTOR[_LANES_OF[kind.dtype]].as_pointer())


def _lanes_in(array: Any, index: Any) -> Any:
    return _LANES_OF.get(array.dtype) if array.layout == "C" and array.ndim == len(index) else None


def _load(_: Any, array: Any, index: Any) -> Any:
    """The values from `array[index]` onward. Bounds are not checked."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=4)

    return (lanes(array, index), build) if (lanes := _lanes_in(array, index)) else None


def _gather(_: Any, array: Any, index: Any, stride: Any) -> Any:
    """LANES values from `array[index]` onward, `stride` apart. Bounds are not checked."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.bitcast(_address(context, builder, signature, args), ir.DoubleType().as_pointer())
        values = _VECTOR[_doubles](ir.Undefined)
        for lane in range(LANES):
            value = builder.load(builder.gep(first, [builder.mul(args[2], args[2].type(lane))]))
            values = builder.insert_element(values, value, _INDEX(lane))
        return values

    return (_doubles(array, index, types.intp), build) if _lanes_in(array, index) == _doubles else None


def _store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write `value` from `array[index]` onward. Bounds are not checked."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args), align=4)

    return (types.void(array, index, value), build) if _lanes_in(array, index) == value else None


def _spread(_: Any, value: Any) -> Any:
    """One number in every lane: as float64, unless it is a float32 or a uint32."""
    element = value if value in _LANES_OF else types.float64
    vector = _VECTOR[_LANES_OF[element]]

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.insert_element(vector(ir.Undefined), args[0], _INDEX(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, vector.count)(None))

    return _LANES_OF[element](element), build


def _multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, in one instruction where the CPU has it."""
    name = f"llvm.fmuladd.v{LANES}f64" if a == _doubles else f"llvm.fmuladd.v{NARROW_LANES}f32"

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_VECTOR[a], [_VECTOR[a]] * 3)
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)

    return a(a, a, a), build


def _median(_: Any, a: Any, b: Any, c: Any) -> Any:
    """The middle one of three values, lane by lane."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def pick(order: str, one: Any, other: Any) -> Any:
            return builder.select(builder.fcmp_ordered(order, one, other), one, other)

        return pick(">", pick("<", *args[:2]), pick("<", pick(">", *args[:2]), args[2]))

    return _doubles(_doubles, _doubles, _doubles), build


def _lane_sum(_: Any, value: Any) -> Any:
    """The sum of all lanes."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = [builder.extract_element(args[0], _INDEX(i)) for i in range(args[0].type.count)]
        if value == _words:
            return functools.reduce(builder.add, [builder.zext(lane, ir.IntType(64)) for lane in lanes])
        return functools.reduce(builder.fadd, lanes)

    return types.int64(_words) if value == _words else types.float64(_doubles), build


def _bits(_: Any, value: Any) -> Any:
    """The bits of float32 lanes, as uint32."""
    return _words(_singles), lambda _, builder, __, args: builder.bitcast(args[0], _VECTOR[_words])


def _if_below(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then if a < b else otherwise`, for each uint32 lane."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.icmp_unsigned("<", *args[:2]), *args[2:])

    return _words(_words, _words, _words, _words), build


def _any_below(_: Any, a: Any, b: Any) -> Any:
    """Whether a < b in any uint32 lane."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        flags = builder.bitcast(builder.icmp_unsigned("<", *args), ir.IntType(NARROW_LANES))
        return builder.icmp_unsigned("!=", flags, flags.type(0))

    return types.boolean(_words, _words), build


def _full_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """The digit and the carry of a + b + c, for each bit of uint32 lanes."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b, c = args
        either = builder.xor(a, b)
        digit, carry = builder.xor(either, c), builder.or_(builder.and_(a, b), builder.and_(either, c))
        if "+avx512f" in context.codegen().magic_tuple()[2]:  # LLVM does not find the one instruction for each
            kind = ir.FunctionType(a.type, [a.type] * 3 + [_INDEX])
            by_table = cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.avx512.pternlog.d.512")
            digit, carry = (builder.call(by_table, [*args, _INDEX(table)]) for table in (0b10010110, 0b11101000))
        return context.make_tuple(builder, signature.return_type, (digit, carry))

    return types.UniTuple(_words, 2)(_words, _words, _words), build


def _define(function: Callable[..., Any], instruction: str, *kinds: Any) -> None:
    type_callable(function)(lambda _: lambda a, b: a if a == b and a in kinds else None)
    for kind in kinds:
        lower_builtin(function, kind, kind)(lambda _, builder, __, args: getattr(builder, instruction)(*args))


for _name in ("add", "sub", "mul", "iadd", "isub", "imul"):
    _define(getattr(operator, _name), f"f{_name[-3:]}", _doubles, _singles)
for _name in ("add", "sub", "and_", "or_", "xor"):
    _define(getattr(operator, _name), _name, _words)
_define(operator.lshift, "shl", _words)
_define(operator.rshift, "lshr", _words)
load, gather, store, spread = intrinsic(_load), intrinsic(_gather), intrinsic(_store), intrinsic(_spread)
multiply_add, median, lane_sum = intrinsic(_multiply_add), intrinsic(_median), intrinsic(_lane_sum)
bits, if_below, any_below, full_add = map(intrinsic, (_bits, _if_below, _any_below, _full_add))
