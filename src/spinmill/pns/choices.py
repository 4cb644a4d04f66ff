"""The random choices of a chain: how long to stay, whether to accept, and where to jump.

Every `rng_state` is a scalar stream of `spinmill.simd.streams`, which is advanced in place.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinmill.simd.compiling import inlined
from spinmill.simd.elementary import log
from spinmill.simd.selection import VECTOR_POSITIONS
from spinmill.simd.streams import below, uniform
from spinmill.simd.vectors import fma, lane, load, maximum, splat, where

_SERIES_LIMIT = 1 / 32  # below this, four terms of -log(1 - p) are exact to float32's 2e-7
_LARGEST_BELOW_ONE = 1 - 2.0**-24  # in float32


@inlined
def minus_log_complement(p: Any) -> Any:
    """Return -log(1 - p) of a float32 vector, with its relative precision kept near 0."""
    series = fma(fma(fma(p, 1 / 4, 1 / 3), p, 1 / 2), p, 1.0) * p
    return where(p < _SERIES_LIMIT, series, 0.0 - log(maximum(1.0 - p, 1e-30)))


@inlined(allocates=False)
def draw_multiplicity(
    escape_probability: float, limit: int, rng_state: NDArray[np.uint64]
) -> tuple[int, bool]:
    """Draw m = 1 + G, where G ~ Geometric(p). Return min(m, limit), and whether m <= limit.

    G is the whole part of log(1 - U) / log(1 - p). Library geometrics overflow for a tiny p, so G
    is compared with the limit before it becomes an integer.
    """
    if escape_probability >= 1:
        return 1, True
    if escape_probability <= 0:
        return limit, False
    # The two logarithms share a vector, which costs less than one call to the maths library.
    u = splat(np.float32(min(uniform(rng_state), _LARGEST_BELOW_ONE)), 4)
    logs = minus_log_complement(where(load(VECTOR_POSITIONS, 0, 4) == 0, u, escape_probability))
    rejections = float(lane(logs, 0)) / float(lane(logs, 1))
    if rejections < limit:
        return min(int(rejections) + 1, limit), True
    return limit, False


@inlined(allocates=False)
def metropolis_accepts(log_ratio: float, rng_state: NDArray[np.uint64]) -> bool:
    """Return True with probability min(1, exp(log_ratio))."""
    if log_ratio >= 0:
        return True
    u = uniform(rng_state)
    # exp(-log_ratio) is above its Taylor polynomial, which settles most rejections without it.
    return u * (1 - log_ratio + 0.5 * log_ratio * log_ratio) < 1 and u < math.exp(log_ratio)


@inlined(allocates=False)
def choose_by_sum(rates: Any, count: int, rng_state: NDArray[np.uint64]) -> int:
    """Choose one of the first `count` positions in proportion to its rate, by a cumulative sum."""
    total = 0.0
    for position in range(count):
        total += rates[position]
    target = uniform(rng_state) * total
    cumulative = 0.0
    chosen = 0
    for position in range(count):
        if rates[position] > 0:
            chosen = position
        cumulative += rates[position]
        if cumulative > target:
            break
    return chosen


@inlined(allocates=False)
def choose_by_race(rates: Any, count: int, rng_state: NDArray[np.uint64]) -> int:
    """Appendix B: choose in proportion to the rates A_j, as the least of -log(R_j) / A_j.

    The reciprocals are compared, so that a rate of 0 needs no care.
    """
    largest = 0.0
    chosen = 0
    for position in range(count):
        reciprocal = rates[position] / -math.log(uniform(rng_state))
        if reciprocal > largest:
            largest = reciprocal
            chosen = position
    return chosen


@inlined(allocates=False)
def choose_proportionally(rates: Any, count: int, race: bool, rng_state: NDArray[np.uint64]) -> int:
    """Choose in proportion to the rates, in either way."""
    if race:
        return choose_by_race(rates, count, rng_state)
    return choose_by_sum(rates, count, rng_state)


@inlined(allocates=False)
def shuffle_front(items: Any, among: int, count: int, rng_state: NDArray[np.uint64]) -> None:
    """Bring a uniform choice of `count` of the first `among` items to the front, in place."""
    for position in range(count):
        other = position + below(rng_state, among - position)
        items[position], items[other] = items[other], items[position]


def random_spins(rng: np.random.Generator, *shape: int) -> NDArray[np.int8]:
    """Return uniform states of -1 and +1."""
    return 2 * rng.integers(0, 2, shape, dtype=np.int8) - np.int8(1)
