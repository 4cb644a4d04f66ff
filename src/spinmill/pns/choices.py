"""The random choices of a jump chain: how long to stay, and where to go."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinmill.simd.compiling import inlined
from spinmill.simd.elementary import log
from spinmill.simd.selection import PLACES
from spinmill.simd.streams import below, uniform
from spinmill.simd.vectors import fma, lane, load, maximum, splat, where

# Chains allocate nothing, and counting references to their many arrays would double a step's cost.
LEAN = {"_nrt": False}


@inlined
def hazard(chance: Any) -> Any:
    """-log(1 - chance), with its relative precision kept near 0."""
    series = fma(fma(fma(chance, 1 / 4, 1 / 3), chance, 1 / 2), chance, 1.0) * chance
    return where(chance < 1 / 32, series, 0.0 - log(maximum(1.0 - chance, 1e-30)))


@inlined(**LEAN)
def holding_time(escape: float, cap: int, random: NDArray[np.uint64]) -> tuple[int, bool]:
    """Samples spent in a state that is left with probability `escape`, and whether it was left.

    The time is geometric from 1, cut at `cap`. Library geometrics overflow for a tiny `escape`,
    so the comparison is made before anything becomes an integer.
    """
    if escape >= 1:
        return 1, True
    if escape <= 0:
        return cap, False
    # The two logarithms share a vector, which costs less than one call to the maths library.
    draw = splat(np.float32(min(uniform(random), 1 - 2.0**-24)), 4)
    hazards = hazard(where(load(PLACES, 0, 4) == 0, draw, escape))
    rejections = float(lane(hazards, 0)) / float(lane(hazards, 1))
    if rejections < cap:
        return min(int(rejections) + 1, cap), True
    return cap, False


@inlined(**LEAN)
def accepts(gain: float, random: NDArray[np.uint64]) -> bool:
    """The Metropolis test of a move that multiplies the probability by exp(gain)."""
    if gain >= 0:
        return True
    draw = uniform(random)
    # exp(-gain) is above its Taylor polynomial, which settles most rejections without it.
    return draw * (1 - gain + 0.5 * gain * gain) < 1 and draw < math.exp(gain)


@inlined(**LEAN)
def pick_by_sum(rates: Any, count: int, random: NDArray[np.uint64]) -> int:
    """One of the first `count` positions, in proportion to its rate, by a cumulative sum."""
    total = 0.0
    for position in range(count):
        total += rates[position]
    target, passed, chosen = uniform(random) * total, 0.0, 0
    for position in range(count):
        if rates[position] > 0:
            chosen = position
        passed += rates[position]
        if passed > target:
            break
    return chosen


@inlined(**LEAN)
def pick_by_race(rates: Any, count: int, random: NDArray[np.uint64]) -> int:
    """The same law as `pick_by_sum`, as the first of independent exponentials (Appendix B)."""
    fastest, chosen = 0.0, 0
    for position in range(count):
        speed = rates[position] / -math.log(uniform(random))
        if speed > fastest:
            fastest, chosen = speed, position
    return chosen


@inlined(**LEAN)
def pick(rates: Any, count: int, race: bool, random: NDArray[np.uint64]) -> int:
    """Choose in proportion to the rates, by either way."""
    return pick_by_race(rates, count, random) if race else pick_by_sum(rates, count, random)


@inlined(**LEAN)
def shuffle_front(items: Any, among: int, count: int, random: NDArray[np.uint64]) -> None:
    """Bring a uniform choice of `count` of the first `among` items to the front."""
    for position in range(count):
        other = position + below(random, among - position)
        items[position], items[other] = items[other], items[position]
