"""Sweeps with a byte for each spin, for models in which no spin has more than seven terms.

A spin's *pattern* has a bit for each of its terms, which is 1 where the term's two spins differ. A
field is a term with a spin that stays at +1. The pattern fixes the cost of a flip, so the
probabilities are worked out once for each pattern, and then looked up for hundreds of replicas.
Eight random bits settle nearly every flip, and a tie is settled with a uniform number.

The plain twin is `after_sweeps` in tests/kernels/test_sweeps.py.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.annealing.byte_sweeps import acceptance_of
from spinmill.annealing.flip_rules import Sweeps
from spinmill.mcmc.sweeps import inverse_probability
from spinmill.simd.blocks import LANES, join
from spinmill.simd.byte_lookup import lookup_bytes
from spinmill.simd.compiling import inlined, kernel
from spinmill.simd.elementary import LOG2_E
from spinmill.simd.sfc import load_sfc, next_sfc, store_sfc
from spinmill.simd.streams import uniform
from spinmill.simd.vectors import (
    bitmask,
    convert,
    fma,
    load,
    minimum,
    splat,
    store,
    trailing_zeros,
    view,
    where,
)

MOST_TERMS = 7
_LOW_BITS = 4  # of a pattern, which one byte lookup covers
_ENTRIES = 1 << _LOW_BITS
# Row k is 1 for the patterns in which the k-th term's spins agree, and -1 for the others.
_AGREEMENT = 1 - 2 * (np.arange(_ENTRIES) >> np.arange(_LOW_BITS)[:, None] & 1).astype(np.float32)


class PatternTerms(NamedTuple):
    """Each spin's neighbours and weights, of shape (variables, 7), and how many of them are real.

    The weights have the sign of -E, and are in multiples of `unit`. The rest are 0.
    """

    neighbours: NDArray[np.uint32]
    weights: NDArray[np.float32]
    counts: NDArray[np.int64]
    unit: float


@inlined(allocates=False)
def _fill_tables(
    weights: Any, count: int, factor: float, acceptance: Any, scaled: Any, thresholds: Any
) -> None:
    """Write 256 times each pattern's probability, and the whole part of that up to 255."""
    low_cost = splat(np.float32(0), _ENTRIES)
    for k in range(_LOW_BITS):
        low_cost = fma(load(_AGREEMENT, k * _ENTRIES, _ENTRIES), weights[k], low_cost)
    for first in range(0, 1 << count, _ENTRIES):
        high_cost = np.float32(0)
        for k in range(_LOW_BITS, MOST_TERMS):
            high_cost += -weights[k] if first >> k & 1 else weights[k]
        some = 256.0 / inverse_probability((low_cost + high_cost) * factor, acceptance)
        store(scaled, first, some)
        store(thresholds, first, convert(convert(minimum(some, 255.0), np.int32), np.uint8))


@inlined(allocates=False)
def _update_row(
    spins: Any, spin: int, neighbours: Any, count: int, tables: Any, stream: Any, rng_state: Any
) -> Any:
    """Update one spin of every replica, and return the advanced stream."""
    scaled, thresholds, patterns = tables
    width = spins.shape[1]
    for block in range(0, width, LANES):
        own = load(spins, spin * width + block, LANES)
        pattern = splat(np.int8(0), LANES)
        for k in range(count - 1, -1, -1):
            pattern += pattern - (load(spins, neighbours[k] * width + block, LANES) ^ own)
        low = pattern & (_ENTRIES - 1)
        threshold = lookup_bytes(load(thresholds, 0, _ENTRIES), low)
        for first in range(_ENTRIES, 1 << count, _ENTRIES):
            found = lookup_bytes(load(thresholds, first, _ENTRIES), low)
            threshold = where(pattern > first - 1, found, threshold)
        one, stream = next_sfc(stream)
        other, stream = next_sfc(stream)
        random = view(join(one, other), np.uint8)
        store(spins, spin * width + block, where(random < threshold, own ^ -1, own))
        ties = bitmask(random == threshold)
        store(patterns, 0, pattern)
        while ties:
            lane = trailing_zeros(ties)
            ties &= ties - np.uint64(1)
            tied = np.uint64(patterns[np.uint64(lane)])
            flips = uniform(rng_state) < scaled[tied] - thresholds[tied]
            spins[np.uint64(spin), np.uint64(block + lane)] ^= -np.int8(flips)
    return stream


@kernel(allocates=False)
def sweep_by_patterns(
    spins: NDArray[np.int8],
    terms: PatternTerms,
    free: NDArray[np.int64],
    sweeps: Sweeps,
    heat_bath: bool,
    vector_state: NDArray[np.uint64],
    scalar_state: NDArray[np.uint64],
    tables: Any,
) -> None:
    """Sweep the `free` rows of `spins`, of shape (variables + 1, a multiple of 64).

    The bytes are as in `simd.blocks`. Both random states advance. `tables` is `pattern_tables()`.
    """
    stream = load_sfc(vector_state)
    for step in range(len(sweeps.betas)):
        # An infinite factor would make nonsense of a flip that costs nothing.
        factor = min(max(sweeps.betas[step] * terms.unit * (2 * LOG2_E), -1e30), 1e30)
        acceptance = acceptance_of(heat_bath, sweeps.chances[step])
        for spin in free:
            count = terms.counts[spin]
            _fill_tables(terms.weights[spin], count, factor, acceptance, tables[0], tables[1])
            neighbours = terms.neighbours[spin]
            stream = _update_row(spins, spin, neighbours, count, tables, stream, scalar_state)
    store_sfc(vector_state, stream)


def pattern_tables() -> tuple[NDArray[np.float32], NDArray[np.uint8], NDArray[np.int8]]:
    """Return working space: scaled probabilities and thresholds by pattern, and 64 patterns."""
    patterns = 1 << MOST_TERMS
    return np.zeros(patterns, np.float32), np.zeros(patterns, np.uint8), np.zeros(LANES, np.int8)
