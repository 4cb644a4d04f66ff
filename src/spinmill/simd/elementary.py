"""Exponentials and logarithms of float32 vectors, without branches or library calls."""

import math
from typing import Any

import numpy as np

from spinmill.simd.compiling import inlined
from spinmill.simd.vectors import convert, fma, maximum, minimum, view

LOG2_E = 1 / math.log(2)
# Adding this to a float32 rounds it to an integer, which then sits in the low mantissa bits.
_ROUNDER = 1.5 * 2**23
_SQRT_HALF_BITS = 0x3F3504F3

# Interpolation at Chebyshev points is within a small factor of the best polynomial.
_E0, _E1, _E2, _E3, _E4 = (
    np.polynomial.Chebyshev.interpolate(lambda x: np.expm1(x / LOG2_E) / x, 5, (-0.5, 0.5))
    .truncate(5)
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
