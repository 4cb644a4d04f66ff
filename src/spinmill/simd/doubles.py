"""Vectors of float64 at full precision: what the exact methods add to the shared vector types."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from spinmill.simd.compiling import inlined, target_features
from spinmill.simd.vectors import call_llvm, fma, maximum, view, where

LANES = 8
LANE_BITS = 3

_HAS_PERMUTE = "avx512f" in target_features()
_I32 = ir.IntType(32)
_LOG2_E = 1 / math.log(2)
# log 2 in two parts, the first so short that its multiples are exact.
_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
# Adding this to a float64 rounds it to an integer, which then sits in the low mantissa bits.
_ROUNDER = 1.5 * 2**52
_LOWEST_EXPONENT = -700.0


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


@intrinsic
def _polynomial(_: Any, x: Any, coefficients: Any) -> Any:
    """Horner's rule, with the even and odd terms apart to halve the chain of dependencies."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def spread(power: int) -> Any:
            coefficient = builder.extract_value(values[1], power)
            return _built(builder, values[0].type, lambda _: coefficient)

        def step(left: Any, right: Any, addend: Any) -> Any:
            return builder.fadd(builder.fmul(left, right, flags=fused), addend, flags=fused)

        fused = ["contract"]
        square = builder.fmul(values[0], values[0])
        halves = []
        for parity in (0, 1):
            *lower, highest = range(parity, coefficients.count, 2)
            halves.append(spread(highest))
            for power in reversed(lower):
                halves[-1] = step(halves[-1], square, spread(power))
        return step(halves[1], values[0], halves[0])

    return x(x, coefficients), emit


def _built(builder: Any, kind: Any, element: Any) -> Any:
    vector = ir.Constant(kind, ir.Undefined)
    for position in map(_I32, range(kind.count)):
        vector = builder.insert_element(vector, element(position), position)
    return vector


@intrinsic
def permute(_: Any, vector: Any, picks: Any) -> Any:
    """The lanes of `vector` that `picks` names."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if _HAS_PERMUTE:
            return call_llvm(builder, "llvm.x86.avx512.permvar.df.512", values[0].type, values)

        def picked(position: Any) -> Any:
            return builder.extract_element(values[0], builder.extract_element(values[1], position))

        return _built(builder, values[0].type, picked)

    return vector(vector, picks), emit


@inlined
def exp(x: Any) -> Any:
    """exp(x) for x <= 0, to a few units in the last place; 0 below exp(-700)."""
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


@intrinsic
def largest(_: Any, vector: Any) -> Any:
    """The maximum over the lanes, whose number must be a power of two."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = values[0]
        while half := value.type.count // 2:
            kind = ir.VectorType(_I32, half)
            low, high = (
                builder.shuffle_vector(value, value, kind(list(range(at, at + half))))
                for at in (0, half)
            )
            value = builder.select(builder.fcmp_ordered(">", low, high), low, high)
        return builder.extract_element(value, _I32(0))

    return vector.dtype(vector), emit
