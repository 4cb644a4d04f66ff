"""Vector operations that only the jump chains need."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from spinmill.simd.vectors import call_llvm

VECTOR_WIDTH = 16  # the float32 values in one AVX-512 register, or in two of AVX2
VECTOR_POSITIONS = np.arange(VECTOR_WIDTH, dtype=np.int32)

_I32 = ir.IntType(32)


@intrinsic
def running_sum(_: Any, vector: Any) -> Any:
    """The cumulative sum along a real vector, in log2(width) additions."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = values[0]
        width = value.type.count
        shift = 1
        while shift < width:
            # Add the vector to itself moved up by `shift` places, with zeros moved in.
            picks = ir.VectorType(_I32, width)(list(range(width - shift, 2 * width - shift)))
            value = builder.fadd(value, builder.shuffle_vector(value.type(None), value, picks))
            shift *= 2
        return value

    return vector(vector), emit


@intrinsic
def square_root(_: Any, vector: Any) -> Any:
    """The square root of each element of a real vector."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        name = f"llvm.sqrt.v{values[0].type.count}f{vector.dtype.bitwidth}"
        return call_llvm(builder, name, values[0].type, list(values))

    return vector(vector), emit


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to fetch the cache line at a flat index of a C-contiguous array."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data = context.make_array(array)(context, builder, values[0]).data
        address = builder.bitcast(builder.gep(data, [values[1]]), ir.IntType(8).as_pointer())
        call_llvm(builder, "llvm.prefetch.p0", ir.VoidType(), [address, _I32(0), _I32(3), _I32(1)])

    return types.none(array, types.intp), emit
