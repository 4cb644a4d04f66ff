"""Exponentials and logarithms of float64 vectors, at full precision.

They serve exact answers and certificates, for which the float32 ones are too coarse.
"""

import math
from typing import Any

import numpy as np
from numba.extending import intrinsic

from spinmill.simd.compiling import inlined, target_features
from spinmill.simd.instructions import call_llvm, lane_by_lane
from spinmill.simd.vectors import convert, fma, maximum, splat, view, where

LANES = 8  # float64 in one AVX-512 register
LANE_BITS = 3

_HAS_PERMUTE = "avx512f" in target_features()
_LN2 = math.log(2)
_LOG2_E = 1 / math.log(2)
# log 2 in two parts, the first so short that its multiples are exact.
_LN2_HIGH = 6.93147180369123816490e-01
_LN2_LOW = 1.90821492927058770002e-10
# Adding this to a float64 rounds it to an integer, which then sits in the low mantissa bits.
_ROUNDER = 1.5 * 2**52
_LOWEST_EXPONENT = -700.0  # a little above where float64 turns subnormal


def _economised(series: list[float], domain: tuple[float, float], terms: int) -> tuple[float, ...]:
    """A power series cut to fewer terms, by dropping its highest Chebyshev components."""
    full = np.polynomial.Polynomial(series)
    dropped = full.convert(domain, np.polynomial.Chebyshev)
    dropped.coef[:terms] = 0
    shorter = full - dropped.convert(kind=np.polynomial.Polynomial)
    return tuple(shorter.coef[:terms].tolist())


# (exp(r) - 1)/r for |r| <= log(2)/2, and 2 atanh(z)/z as a function of z**2 <= 1/9.
_EXP = _economised([1 / math.factorial(k + 1) for k in range(18)], (-0.35, 0.35), 11)
_ATANH = _economised([2 / (2 * k + 1) for k in range(20)], (0.0, 1 / 9), 11)
# Taylor series, highest power first, cut where the next term is lost in rounding.
_TAYLOR_TWICE_ATANH = tuple(2 / (2 * power + 1) for power in range(9, -1, -1))
_TAYLOR_EXP = tuple(1 / math.factorial(power) for power in range(12, -1, -1))


@intrinsic
def _polynomial(_: Any, x: Any, coefficients: Any) -> Any:
    """Horner's rule, with the even and odd terms apart to halve the chain of dependencies."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def broadcast(power: int) -> Any:
            coefficient = builder.extract_value(values[1], power)
            return lane_by_lane(builder, values[0].type, lambda _: coefficient)

        def step(left: Any, right: Any, addend: Any) -> Any:
            return builder.fadd(builder.fmul(left, right, flags=fused), addend, flags=fused)

        fused = ["contract"]
        square = builder.fmul(values[0], values[0])
        halves = []
        for parity in (0, 1):
            *lower, highest = range(parity, coefficients.count, 2)
            halves.append(broadcast(highest))
            for power in reversed(lower):
                halves[-1] = step(halves[-1], square, broadcast(power))
        return step(halves[1], values[0], halves[0])

    return x(x, coefficients), emit


@intrinsic
def permute(_: Any, vector: Any, picks: Any) -> Any:
    """The lanes of `vector` that `picks` names."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if _HAS_PERMUTE:
            return call_llvm(builder, "llvm.x86.avx512.permvar.df.512", values[0].type, values)

        def picked(position: Any) -> Any:
            return builder.extract_element(values[0], builder.extract_element(values[1], position))

        return lane_by_lane(builder, values[0].type, picked)

    return vector(vector, picks), emit


@inlined
def exp(x: Any) -> Any:
    """exp(x) for x below 700, to a few units in the last place; 0 below exp(-700)."""
    clipped = maximum(x, _LOWEST_EXPONENT)
    rounded = fma(clipped, _LOG2_E, _ROUNDER)
    twos = rounded - _ROUNDER
    rest = fma(twos, -_LN2_LOW, fma(twos, -_LN2_HIGH, clipped))
    power = fma(_polynomial(rest, _EXP), rest, 1.0)
    scaled = view(view(power, np.int64) + (view(rounded, np.int64) << 52), np.float64)
    return where(x < _LOWEST_EXPONENT, 0.0, scaled)


@inlined
def log1p(x: Any) -> Any:
    """log(1 + x) for x in [0, 1], as 2 atanh(x / (2 + x))."""
    ratio = x / (x + 2.0)
    return _polynomial(ratio * ratio, _ATANH) * ratio


@inlined
def _horner(coefficients: Any, x: Any) -> Any:
    value = splat(coefficients[0], LANES)
    for coefficient in coefficients[1:]:
        value = fma(value, x, coefficient)
    return value


@inlined
def logit(u: Any) -> Any:
    """log(u / (1 - u)) for u strictly between 0 and 1, with a single division."""
    rest = view(1.0 - u, np.int64)
    # A float's bits are its binary logarithm to within 0.09, so |ratio| ends up below 0.21.
    exponent = (view(u, np.int64) - rest + (1 << 51)) >> 52
    scaled = view(rest + (exponent << 52), np.float64)
    ratio = (u - scaled) / (u + scaled)
    series = ratio * _horner(_TAYLOR_TWICE_ATANH, ratio * ratio)
    return fma(convert(exponent, np.float64), _LN2, series)


@inlined
def taylor_exp(x: Any) -> Any:
    """exp(x) for x below 700, to a relative 1e-13. Unlike `exp`, it stops falling at exp(-700)."""
    x = maximum(x, _LOWEST_EXPONENT)
    rounded = fma(x, _LOG2_E, _ROUNDER)
    power = _horner(_TAYLOR_EXP, fma(rounded - _ROUNDER, -_LN2, x))
    return view(view(power, np.int64) + (view(rounded, np.int64) << 52), np.float64)
