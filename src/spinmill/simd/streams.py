"""Random streams for compiled code, seeded from a NumPy generator.

The generators are Blackman and Vigna's xoshiro256++ (scalar) and xoshiro128++ (one per lane).
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinmill.simd.compiling import inlined
from spinmill.simd.vectors import aligned_zeros, convert, load, store, view


def scalar_state(rng: np.random.Generator, *shape: int) -> NDArray[np.uint64]:
    """States of shape (*shape, 4) for `next_bits`, `uniform` and `below`."""
    return rng.integers(1, 2**64, (*shape, 4), dtype=np.uint64)


@inlined
def next_bits(state: NDArray[np.uint64]) -> np.uint64:
    """Advance a scalar state, and return 64 random bits."""
    a, b, c, d = state[0], state[1], state[2], state[3]
    mixed = a + d
    bits = ((mixed << np.uint64(23)) | (mixed >> np.uint64(41))) + a
    c ^= a
    d ^= b
    state[0] = a ^ d
    state[1] = b ^ c
    state[2] = c ^ (b << np.uint64(17))
    state[3] = (d << np.uint64(45)) | (d >> np.uint64(19))
    return bits


@inlined
def uniform(state: NDArray[np.uint64]) -> float:
    """A float64 strictly between 0 and 1."""
    return float(np.int64(next_bits(state) >> np.uint64(12)) + 0.5) * 2.0**-52


@inlined
def below(state: NDArray[np.uint64], count: int) -> int:
    """An integer from 0 to count - 1, uniform to a relative count * 2**-52."""
    return int(uniform(state) * count)


def lane_state(rng: np.random.Generator, *shape: int) -> NDArray[np.uint32]:
    """States for `load_lanes`: the shape (..., lanes) gives an array (..., 4, lanes)."""
    state = aligned_zeros((*shape[:-1], 4, shape[-1]), np.uint32)
    state[...] = rng.integers(1, 2**32, state.shape, dtype=np.uint32)
    return state


def lane_access(lanes: int) -> tuple[Any, Any]:
    """Compiled `load_lanes(state)` and `store_lanes(state, stream)` for states (4, lanes).

    A kernel loads its stream once, passes it through `next_lanes`, and stores it at the end.
    """

    @inlined
    def load_lanes(state: NDArray[np.uint32]) -> Any:
        first, second = load(state, 0, lanes), load(state, lanes, lanes)
        return first, second, load(state, 2 * lanes, lanes), load(state, 3 * lanes, lanes)

    @inlined
    def store_lanes(state: NDArray[np.uint32], stream: Any) -> None:
        for word in range(4):
            store(state, word * lanes, stream[word])

    return load_lanes, store_lanes


@inlined
def next_lanes(stream: Any) -> Any:
    """Return 32 random bits in each lane, and the advanced stream."""
    a, b, c, d = stream
    mixed = a + d
    bits = ((mixed << 7) | (mixed >> 25)) + a
    c ^= a
    d ^= b
    return bits, (a ^ d, b ^ c, c ^ (b << 9), (d << 11) | (d >> 21))


@inlined
def uniform_lanes(bits: Any) -> Any:
    """Random bits as float32 in (0, 1], on a grid of 2**-31 near 0."""
    return (convert(view(bits >> 1, np.int32), np.float32) + 0.5) * 2.0**-31
