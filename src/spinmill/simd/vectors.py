"""Fixed-width vectors for compiled code.

They are LLVM's own vector types, which it splits into whatever registers the processor has, so
one source serves AVX-512, AVX2, NEON and plain scalar targets. Arithmetic, bit operations and
comparisons work lane by lane; a scalar operand is first cast to the vector's element type.
`lanes` arguments must be compile-time constants.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike, NDArray

from spinmill.simd.instructions import INT32, call_llvm, lane_by_lane, reduce_lanes

_ALIGNMENT = 64  # bytes in a cache line


class Vector(types.Type):
    """numba's type for `lanes` numbers of one `dtype`."""

    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype = dtype
        self.lanes = lanes
        super().__init__(name=f"Vector({dtype}, {lanes})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def aligned_zeros(shape: int | tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """An array that starts on a cache line, so that no vector load straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _ALIGNMENT, np.uint8)
    start = -raw.ctypes.data % _ALIGNMENT
    return raw[start : start + size].view(dtype).reshape(shape)


def _suffix(vector: Vector) -> str:
    """The end of an LLVM intrinsic's name for this type, such as `v16f32`."""
    kind = "f" if isinstance(vector.dtype, types.Float) else "i"
    return f"v{vector.lanes}{kind}{vector.dtype.bitwidth}"


def _by_kind(vector: Vector, real: Any, signed: Any, unsigned: Any) -> Any:
    """Whichever of the three arguments suits the vector's element type."""
    if isinstance(vector.dtype, types.Float):
        return real
    return signed if getattr(vector.dtype, "signed", False) else unsigned


def _broadcast(context: Any, builder: Any, value: Any, given: Any, vector: Vector) -> Any:
    """A value of numba type `given` as a vector: a scalar is cast, and copied to every lane."""
    if isinstance(given, Vector):
        return value
    empty = ir.Constant(context.get_value_type(vector), ir.Undefined)
    first = builder.insert_element(
        empty, context.cast(builder, value, given, vector.dtype), INT32(0)
    )
    return builder.shuffle_vector(
        first, empty, ir.Constant(ir.VectorType(INT32, vector.lanes), None)
    )


def _common(*operands: Any) -> Vector | None:
    """The one vector type among operands that are vectors or scalars."""
    others = {each for each in operands if not isinstance(each, types.Number)}
    only = others.pop() if len(others) == 1 else None
    return only if isinstance(only, Vector) else None


def _operands(context: Any, builder: Any, given: Any, values: Any) -> tuple[Vector, list[Any]]:
    vector = _common(*given)
    assert vector is not None
    pairs = zip(values, given, strict=True)
    return vector, [_broadcast(context, builder, value, kind, vector) for value, kind in pairs]


def _define(operation: Any, emit: Callable[..., Any], *, compares: bool = False) -> None:
    """Teach numba a binary operator for two vectors, or for a vector and a scalar."""

    @type_callable(operation)
    def typing(_: Any) -> Any:
        def typer(left: Any, right: Any) -> Any:
            vector = _common(left, right)
            return Vector(types.boolean, vector.lanes) if vector and compares else vector

        return typer

    @lower_builtin(operation, Vector, Vector)
    @lower_builtin(operation, Vector, types.Number)
    @lower_builtin(operation, types.Number, Vector)
    def lowering(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, operands = _operands(context, builder, signature.args, values)
        return emit(builder, vector, *operands)


def _arithmetic(name: str, *instructions: str | None) -> None:
    def emit(builder: Any, vector: Vector, left: Any, right: Any) -> Any:
        return getattr(builder, _by_kind(vector, *instructions))(left, right)

    _define(getattr(operator, f"__{name}__"), emit)
    _define(getattr(operator, f"__i{name}__"), emit)


def _compare(builder: Any, vector: Vector, symbol: str, left: Any, right: Any) -> Any:
    compare = _by_kind(vector, builder.fcmp_ordered, builder.icmp_signed, builder.icmp_unsigned)
    return compare(symbol, left, right)


def _comparison(operation: Any, symbol: str) -> None:
    _define(operation, lambda b, vector, *pair: _compare(b, vector, symbol, *pair), compares=True)


_arithmetic("add", "fadd", "add", "add")
_arithmetic("sub", "fsub", "sub", "sub")
_arithmetic("mul", "fmul", "mul", "mul")
_arithmetic("truediv", "fdiv", None, None)
_arithmetic("and", None, "and_", "and_")
_arithmetic("or", None, "or_", "or_")
_arithmetic("xor", None, "xor", "xor")
_arithmetic("lshift", None, "shl", "shl")
_arithmetic("rshift", None, "ashr", "lshr")
_comparison(operator.lt, "<")
_comparison(operator.le, "<=")
_comparison(operator.gt, ">")
_comparison(operator.ge, ">=")
_comparison(operator.eq, "==")
_comparison(operator.ne, "!=")


def _address(context: Any, builder: Any, signature: Any, values: Any, vector: Vector) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    pointer = context.get_value_type(vector).as_pointer()
    return builder.bitcast(builder.gep(data, [index]), pointer)


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """`lanes` elements of a C-contiguous array, from a flat index. Bounds are not checked."""
    if array.layout != "C" or not isinstance(lanes, types.IntegerLiteral):
        return None
    vector = Vector(array.dtype, lanes.literal_value)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values, vector)
        return builder.load(address, typ=context.get_value_type(vector), align=1)

    return vector(array, index, lanes), emit


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a vector into a C-contiguous array, from a flat index. Bounds are not checked."""
    if array.layout != "C" or array.dtype != vector.dtype:
        return None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values, vector), align=1)

    return types.none(array, index, vector), emit


@intrinsic
def gather(_: Any, array: Any, indices: Any) -> Any:
    """The elements of a C-contiguous array at a vector of flat indices."""
    if array.layout != "C":
        return None
    vector = Vector(array.dtype, indices.lanes)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data

        def element(position: Any) -> Any:
            index = builder.extract_element(values[1], position)
            index = context.cast(builder, index, indices.dtype, types.intp)
            return builder.load(builder.gep(data, [index]))

        return lane_by_lane(builder, context.get_value_type(vector), element)

    return vector(array, indices), emit


@intrinsic(prefer_literal=True)
def splat(_: Any, value: Any, lanes: Any) -> Any:
    """A vector with `value` in every lane."""
    if not isinstance(lanes, types.IntegerLiteral):
        return None
    vector = Vector(types.unliteral(value), lanes.literal_value)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _broadcast(context, builder, values[0], value, vector)

    return vector(value, lanes), emit


@intrinsic
def lane(_: Any, vector: Any, index: Any) -> Any:
    """One element of a vector."""
    return vector.dtype(vector, index), lambda c, builder, s, v: builder.extract_element(*v)


@intrinsic
def where(_: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """`chosen` in the lanes where the mask holds, `other` elsewhere. One may be a scalar."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        _, operands = _operands(context, builder, signature.args[1:], values[1:])
        return builder.select(values[0], *operands)

    vector = _common(chosen, other)
    return vector and (vector(mask, chosen, other), emit)


@intrinsic
def fma(_: Any, left: Any, right: Any, addend: Any) -> Any:
    """left * right + addend, fused where the processor can."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, operands = _operands(context, builder, signature.args, values)
        return call_llvm(builder, f"llvm.fmuladd.{_suffix(vector)}", operands[0].type, operands)

    vector = _common(left, right, addend)
    return vector and (vector(left, right, addend), emit)


def _extreme(symbol: str) -> Any:
    @intrinsic
    def extreme(_: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            vector, operands = _operands(context, builder, signature.args, values)
            return builder.select(_compare(builder, vector, symbol, *operands), *operands)

        vector = _common(left, right)
        return vector and (vector(left, right), emit)

    return extreme


# Like x86's instructions, these return the second operand where either is NaN.
minimum = _extreme("<")
maximum = _extreme(">")


@intrinsic
def convert(_: Any, vector: Any, dtype: Any) -> Any:
    """The same values as another type, such as `np.float32`. Reals are cut towards zero."""
    result = Vector(dtype.instance_type, vector.lanes)
    old = getattr(vector.dtype, "bitwidth", 1)
    new = result.dtype.bitwidth
    if isinstance(result.dtype, types.Float):
        name = _by_kind(vector, "fpext" if new > old else "fptrunc", "sitofp", "uitofp")
    elif isinstance(vector.dtype, types.Float):
        name = _by_kind(result, None, "fptosi", "fptoui")
    else:
        name = _by_kind(vector, None, "sext", "zext") if new > old else "trunc"

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, name)(values[0], context.get_value_type(result))

    return result(vector, dtype), emit


@intrinsic
def view(_: Any, vector: Any, dtype: Any) -> Any:
    """The same bits as another type; the number of lanes follows from the widths."""
    element = dtype.instance_type
    result = Vector(element, vector.lanes * vector.dtype.bitwidth // element.bitwidth)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(result))

    return result(vector, dtype), emit


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum over the lanes, whose number must be a power of two."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        add = _by_kind(vector, builder.fadd, builder.add, builder.add)
        return reduce_lanes(builder, values[0], add)

    return vector.dtype(vector), emit


@intrinsic
def largest(_: Any, vector: Any) -> Any:
    """The maximum over the lanes, whose number must be a power of two."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def larger(left: Any, right: Any) -> Any:
            return builder.select(_compare(builder, vector, ">", left, right), left, right)

        return reduce_lanes(builder, values[0], larger)

    return vector.dtype(vector), emit


@intrinsic
def bitmask(_: Any, mask: Any) -> Any:
    """A comparison of up to 64 lanes as a uint64, with lane 0 in the lowest bit."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(mask.lanes)), ir.IntType(64))

    return types.uint64(mask), emit


@intrinsic
def count_bits(_: Any, word: Any) -> Any:
    """The number of set bits in an integer, or in each lane of a vector of them."""
    return word(word), lambda context, builder, signature, values: builder.ctpop(values[0])


@intrinsic
def trailing_zeros(_: Any, word: Any) -> Any:
    """The position of the lowest set bit of a 64-bit integer that is not 0, as an int64."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(1))

    return types.int64(types.uint64), emit
