"""What chains share when each lives in a lane of a vector."""

from typing import Any

import numpy as np

from spinmill.pns.choices import LEAN, hazard
from spinmill.simd.compiling import inlined
from spinmill.simd.elementary import exp2
from spinmill.simd.selection import WIDTH
from spinmill.simd.streams import lane_access, next_lanes, uniform_lanes
from spinmill.simd.vectors import convert, load, maximum, minimum, splat, where

LONGEST = 2**30  # samples, which lanes count in int32

load_stream, store_stream = lane_access(WIDTH)


@inlined
def next_uniform(stream: Any) -> Any:
    """Numbers far enough below 1 that multiplying by them lowers any float32, and the stream."""
    bits, stream = next_lanes(stream)
    return minimum(uniform_lanes(bits), 1 - 2.0**-22), stream


@inlined
def metropolis_rate(gain: Any) -> Any:
    """min(1, 2**gain), kept above the slow subnormal numbers even when multiplied by a uniform."""
    return exp2(maximum(minimum(gain, 0.0), -80.0))


@inlined
def holding_times(escape: Any, cap: Any, draw: Any) -> Any:
    """Geometric times from 1, cut at `cap`, and whether each ended in a move."""
    rejections = convert(minimum(hazard(draw) / hazard(escape), LONGEST), np.int32)
    return minimum(rejections + 1, cap), rejections < cap


@inlined(**LEAN)
def count_passed(sums: Any, count: int, target: Any) -> Any:
    """How many of the first `count` rows of cumulative sums are at most `target`."""
    passed = splat(np.int32(0), WIDTH)
    for row in range(count):
        passed = where(load(sums, row * WIDTH, WIDTH) <= target, passed + 1, passed)
    return passed
