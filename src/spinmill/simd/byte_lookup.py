"""Table lookups of bytes by AVX2's byte shuffle, which is far quicker than its permute of reals."""

from typing import Any

from numba import types
from numba.extending import intrinsic

from spinmill.simd.compiling import target_features
from spinmill.simd.instructions import call_llvm, concatenate, split
from spinmill.simd.vectors import Vector

HAS_BYTE_LOOKUP = "avx2" in target_features()


@intrinsic
def lookup_bytes(_: Any, table: Any, indices: Any) -> Any:
    """table[indices], for 16 uint8 and a multiple of 32 indices below 16. It needs AVX2."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        twice = concatenate(builder, [values[0], values[0]])
        parts = [
            call_llvm(builder, "llvm.x86.avx2.pshuf.b", twice.type, [twice, part])
            for part in split(builder, values[1], 32)
        ]
        return concatenate(builder, parts)

    return Vector(types.uint8, indices.lanes)(table, indices), emit
