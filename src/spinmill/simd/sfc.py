"""Doty-Humphrey's generator SFC64, with one in each lane.

Without AVX-512's rotations a step takes 9 instructions, where xoshiro256++ takes 13. It serves the
kernels that spend most of their time on random bits. The plain twin is NumPy's `SFC64`.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinmill.simd.compiling import inlined
from spinmill.simd.streams import lane_access, wide_lane_state

SFC_LANES = 4
load_sfc, store_sfc = lane_access(SFC_LANES)


def sfc_state(rng: np.random.Generator) -> NDArray[np.uint64]:
    """Return a state of shape (4, `SFC_LANES`) for `load_sfc`."""
    return wide_lane_state(rng, SFC_LANES)


@inlined
def next_sfc(stream: Any) -> Any:
    """Return 256 random bits, as four uint64, and the advanced stream."""
    a, b, c, counter = stream
    bits = a + b + counter
    return bits, (b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + bits, counter + 1)
