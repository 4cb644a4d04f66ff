"""Exponentials and logarithms of float32 vectors, without branches or library calls."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from spinmill.simd.compiling import inlined, target_features
from spinmill.simd.instructions import INT32, call_llvm, concatenate, split
from spinmill.simd.vectors import convert, fma, maximum, minimum, view

LOG2_E = 1 / math.log(2)
# Adding this to a float32 rounds it to an integer, which then sits in the low mantissa bits.
_ROUNDER = 1.5 * 2**23
_SQRT_HALF_BITS = 0x3F3504F3  # of the float32 sqrt(1/2)
_ROUND_DOWN = 0b1001  # AVX-512's code for rounding towards minus infinity, without exceptions

# Interpolation at Chebyshev points is within a small factor of the best polynomial.
# These are the coefficients of (2**x - 1)/x, on [-1/2, 1/2] and then on [0, 1].
_E0, _E1, _E2, _E3, _E4 = (
    np.polynomial.Chebyshev.interpolate(lambda x: np.expm1(x / LOG2_E) / x, 5, (-0.5, 0.5))
    .truncate(5)
    .convert(kind=np.polynomial.Polynomial)
    .coef
)
_P0, _P1, _P2, _P3, _P4 = (
    np.polynomial.Chebyshev.interpolate(lambda x: (2**x - 1) / x, 4, (0, 1))
    .convert(kind=np.polynomial.Polynomial)
    .coef
)


@inlined
def exp2(x: Any) -> Any:
    """2**x to a relative 3e-7, with x clipped to [-125, 125]. Whole powers are exact."""
    x = minimum(maximum(x, -125.0), 125.0)
    rounded = x + _ROUNDER
    rest = x - (rounded - _ROUNDER)
    power = fma(fma(fma(fma(fma(rest, _E4, _E3), rest, _E2), rest, _E1), rest, _E0), rest, 1.0)
    return view(view(power, np.int32) + (view(rounded, np.int32) << 23), np.float32)


@inlined
def log(x: Any) -> Any:
    """The natural logarithm of positive normal numbers, to a relative 3e-7."""
    bits = view(x, np.int32)
    exponent = (bits - _SQRT_HALF_BITS) >> 23
    mantissa = view(bits - (exponent << 23), np.float32)
    # log m = 2 atanh((m - 1)/(m + 1)), whose series is short for m in [0.71, 1.41].
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    square = ratio * ratio
    series = fma(fma(fma(square, 2 / 7, 2 / 5), square, 2 / 3), square, 2.0)
    return fma(convert(exponent, np.float32), 1 / LOG2_E, series * ratio)


@intrinsic
def _fraction(_: Any, x: Any) -> Any:
    """x - floor(x), by AVX-512."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = split(builder, values[0], 16)
        return concatenate(
            builder, [_avx512(builder, "reduce", x, INT32(_ROUND_DOWN)) for x in parts]
        )

    return x(x), emit


@intrinsic
def _scale(_: Any, factor: Any, x: Any) -> Any:
    """factor * 2**floor(x), by AVX-512."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(*(split(builder, value, 16) for value in values), strict=True)
        return concatenate(builder, [_avx512(builder, "scalef", *pair) for pair in pairs])

    return x(factor, x), emit


def _avx512(builder: Any, name: str, first: Any, second: Any) -> Any:
    every_lane = ir.IntType(16)(-1)
    current_rounding = INT32(4)
    arguments = [first, second, first, every_lane, current_rounding]
    return call_llvm(builder, f"llvm.x86.avx512.mask.{name}.ps.512", first.type, arguments)


@inlined
def _exp2_by_avx512(x: Any) -> Any:
    rest = _fraction(x)
    power = fma(fma(fma(fma(fma(rest, _P4, _P3), rest, _P2), rest, _P1), rest, _P0), rest, 1.0)
    return _scale(power, x)


# 2**x to a relative 4e-7, for a multiple of 16 lanes.
# AVX-512 has instructions that save five of the twelve operations.
power_of_two = _exp2_by_avx512 if "avx512dq" in target_features() else exp2
