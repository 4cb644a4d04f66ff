"""Random streams for compiled code, seeded from a NumPy generator.

The generators are Blackman and Vigna's xoshiro256++, on 64-bit words, and xoshiro128++, on 32-bit
words. A *state* is an array of a generator's four words. A vector kernel has a generator in each
lane, and holds their words in registers as a *stream*: a tuple of four vectors. The plain twin is
`plain_xoshiro` in tests/kernels/test_vectors.py.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinmill.simd.compiling import inlined
from spinmill.simd.vectors import aligned_zeros, convert, load, minimum, store, view

_ONE_BITS = 0x3FF0000000000000  # of the float64 1.0


def _xoshiro(word: type, width: int, output_rotation: int, shift: int, rotation: int) -> Any:
    """Compile one step of xoshiro++, with the constants that its authors give for this width."""
    output_left = word(output_rotation)
    output_right = word(width - output_rotation)
    state_shift = word(shift)
    state_left = word(rotation)
    state_right = word(width - rotation)

    @inlined
    def step(stream: Any) -> Any:
        a, b, c, d = stream
        mixed = a + d
        bits = ((mixed << output_left) | (mixed >> output_right)) + a
        c ^= a
        d ^= b
        rotated = (d << state_left) | (d >> state_right)
        return bits, (a ^ d, b ^ c, c ^ (b << state_shift), rotated)

    return step


# Each takes a stream, and returns random bits in every lane and the advanced stream.
next_lanes = _xoshiro(np.uint32, 32, 7, 9, 11)
next_wide_lanes = _xoshiro(np.uint64, 64, 23, 17, 45)


def scalar_state(rng: np.random.Generator, *shape: int) -> NDArray[np.uint64]:
    """States of shape (*shape, 4) for `next_bits`, `uniform` and `below`."""
    return rng.integers(1, 2**64, (*shape, 4), dtype=np.uint64)


@inlined
def next_bits(state: NDArray[np.uint64]) -> np.uint64:
    """Advance a scalar state, and return 64 random bits."""
    bits: np.uint64
    bits, words = next_wide_lanes((state[0], state[1], state[2], state[3]))
    state[0] = words[0]
    state[1] = words[1]
    state[2] = words[2]
    state[3] = words[3]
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
    """States for `next_lanes`: the shape (..., lanes) gives an array (..., 4, lanes)."""
    state = aligned_zeros((*shape[:-1], 4, shape[-1]), np.uint32)
    state[...] = rng.integers(1, 2**32, state.shape, dtype=np.uint32)
    return state


def wide_lane_state(rng: np.random.Generator, lanes: int) -> NDArray[np.uint64]:
    """A state of shape (4, lanes) for `next_wide_lanes` and `next_wide_uniforms`."""
    return scalar_state(rng, lanes).T.copy()


def lane_access(lanes: int) -> tuple[Any, Any]:
    """Compiled `load_lanes(state)` and `store_lanes(state, stream)` for states (4, lanes).

    A kernel loads its stream once, passes it through `next_lanes`, and stores it at the end.
    """

    @inlined
    def load_lanes(state: NDArray[Any]) -> Any:
        first = load(state, 0, lanes)
        second = load(state, lanes, lanes)
        return first, second, load(state, 2 * lanes, lanes), load(state, 3 * lanes, lanes)

    @inlined
    def store_lanes(state: NDArray[Any], stream: Any) -> None:
        for word in range(4):
            store(state, word * lanes, stream[word])

    return load_lanes, store_lanes


@inlined
def uniform_lanes(bits: Any) -> Any:
    """Random bits as float32 in (0, 1], on a grid of 2**-31 near 0."""
    return (convert(view(bits >> 1, np.int32), np.float32) + 0.5) * 2.0**-31


@inlined
def next_uniforms_below_one(stream: Any) -> Any:
    """Return float32 uniforms and the advanced stream.

    They stay far enough below 1 that multiplying by one of them lowers any float32.
    """
    bits, stream = next_lanes(stream)
    return minimum(uniform_lanes(bits), 1 - 2.0**-22), stream


@inlined
def next_wide_uniforms(stream: Any) -> Any:
    """Return float64 uniforms, strictly inside (0, 1) and symmetric about 1/2, and the stream."""
    bits, stream = next_wide_lanes(stream)
    return view((bits >> 12) | _ONE_BITS, np.float64) - (1 - 2.0**-53), stream
