"""Random numbers and elementary functions on float64 vectors.

A certificate rests on billions of steps being true heat-bath updates, so the float32 functions
that serve the other samplers are too coarse here.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinmill.simd.compiling import inlined
from spinmill.simd.streams import lane_access, scalar_state
from spinmill.simd.vectors import convert, fma, maximum, splat, view

LANES = 8
load_stream, store_stream = lane_access(LANES)

_LN_2 = math.log(2)
_ONE_BITS = 0x3FF0000000000000
# Adding this to a float64 rounds it to an integer, which then sits in the low mantissa bits.
_ROUNDER = 1.5 * 2**52
# Taylor series, highest power first, cut where the next term is lost in rounding.
_TWICE_ATANH = tuple(2 / (2 * power + 1) for power in range(9, -1, -1))
_EXP = tuple(1 / math.factorial(power) for power in range(12, -1, -1))


def stream_state(rng: np.random.Generator) -> NDArray[np.uint64]:
    """A xoshiro256++ state for each lane, as `load_stream` takes it."""
    return scalar_state(rng, LANES).T.copy()


@inlined
def next_uniforms(stream: Any) -> Any:
    """Return uniforms strictly inside (0, 1) and symmetric about 1/2, and the advanced stream."""
    a, b, c, d = stream
    mixed = a + d
    bits = ((mixed << 23) | (mixed >> 41)) + a
    c ^= a
    d ^= b
    uniforms = view((bits >> 12) | _ONE_BITS, np.float64) - (1 - 2.0**-53)
    return uniforms, (a ^ d, b ^ c, c ^ (b << 17), (d << 45) | (d >> 19))


@inlined
def _polynomial(coefficients: Any, x: Any) -> Any:
    value = splat(coefficients[0], LANES)
    for coefficient in coefficients[1:]:
        value = fma(value, x, coefficient)
    return value


@inlined
def logit(u: Any) -> Any:
    """log(u / (1 - u)), with a single division."""
    rest = view(1.0 - u, np.int64)
    # A float's bits are its binary logarithm to within 0.09, so |ratio| ends up below 0.21.
    exponent = (view(u, np.int64) - rest + (1 << 51)) >> 52
    scaled = view(rest + (exponent << 52), np.float64)
    ratio = (u - scaled) / (u + scaled)
    series = ratio * _polynomial(_TWICE_ATANH, ratio * ratio)
    return fma(convert(exponent, np.float64), _LN_2, series)


@inlined
def exp(x: Any) -> Any:
    """e**x for x below 700, with x raised to at least -700."""
    x = maximum(x, -700.0)
    rounded = fma(x, 1 / _LN_2, _ROUNDER)
    power = _polynomial(_EXP, fma(rounded - _ROUNDER, -_LN_2, x))
    return view(view(power, np.int64) + (view(rounded, np.int64) << 52), np.float64)
