"""Partial neighbor search for 16 independent chains at once, one in each element of a vector.

The paper's figures average thousands of runs on tiny targets, where one chain would leave most of
a vector idle. Chains in lockstep cannot branch, so they need a loop of their own, `lockstep_pns`.
Its plain twins are the functions of `algorithms.py`.

In this module and in the chains that use it, a value is a vector with one element for each chain.
A `stream` is a vector of random streams, which is passed in and returned advanced.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.pns.choices import minus_log_complement
from spinmill.simd.compiling import inlined
from spinmill.simd.elementary import exp2
from spinmill.simd.selection import VECTOR_WIDTH
from spinmill.simd.streams import lane_access, lane_state, next_uniforms_below_one
from spinmill.simd.vectors import (
    aligned_zeros,
    bitmask,
    convert,
    load,
    maximum,
    minimum,
    splat,
    store,
    where,
)

MOST_LOCKSTEP_SAMPLES = 2**30  # they are counted in int32
_LOWEST_LOG2_RATE = -80.0  # times a uniform, it is still above the slow subnormal numbers

# The rows of `LockstepClocks.counters`. The first three are the fields of `StepCounts`.
STEPS, JUMPS, SWITCHES, LEFT_IN_BLOCK = range(4)

load_stream, store_stream = lane_access(VECTOR_WIDTH)


class LockstepClocks(NamedTuple):
    """What chains in lockstep have, whatever their target. Kernels change it in place."""

    counters: NDArray[np.int32]  # (row, chain)
    cumulative_rates: NDArray[np.float32]  # (neighbor, chain)
    rng_state: NDArray[np.uint32]


def lockstep_clocks(neighbors: int, rng: np.random.Generator) -> LockstepClocks:
    """Return clocks at 0, for states with at most this many neighbors."""
    return LockstepClocks(
        counters=aligned_zeros((LEFT_IN_BLOCK + 1, VECTOR_WIDTH), np.int32),
        cumulative_rates=aligned_zeros((neighbors, VECTOR_WIDTH), np.float32),
        rng_state=lane_state(rng, VECTOR_WIDTH),
    )


@inlined(allocates=False)
def lockstep_pns(
    chains: Any, clocks: LockstepClocks, samples: int, block: int, basic: bool
) -> None:
    """Advance every chain by `samples`, by Algorithm 6 or 7 with L0 = `block`.

    A block that never ends gives Algorithm 2. With `basic`, a jump ends it, as in Algorithm 3.
    `chains` is a `QuboChains` or a `DonutChains`, and answers these calls:

        load_states(), store_states(states)
        select_sets(due, stream)                   new sets where `due`; returns the stream
        accumulate_rates(states, cumulative)       fills the rows; returns the last of them, and p
        observe(states, multiplicity, step)        adds to whatever the experiment measures
        after_jumps(states, chosen, jumped)        the states, moved where `jumped`
    """
    stream = load_stream(clocks.rng_state)
    states = chains.load_states()
    left_in_block = load_row(clocks.counters, LEFT_IN_BLOCK)
    samples_left = splat(np.int32(samples), VECTOR_WIDTH)
    step = 0
    # A chain that has finished takes steps of multiplicity 0 until the others have too.
    while bitmask(samples_left > 0):
        due = left_in_block == 0
        stream = chains.select_sets(due, stream)
        left_in_block = where(due, block, left_in_block)

        total, escape_probability = chains.accumulate_rates(states, clocks.cumulative_rates)
        u, stream = next_uniforms_below_one(stream)
        limit = minimum(left_in_block, samples_left)
        multiplicity, jumped = _multiplicities(escape_probability, limit, u)
        chains.observe(states, multiplicity, step)

        u, stream = next_uniforms_below_one(stream)
        chosen = _first_beyond(clocks.cumulative_rates, u * total)
        states = chains.after_jumps(states, chosen, jumped)

        samples_left -= multiplicity
        left_in_block = where(jumped, 0, left_in_block) if basic else left_in_block - multiplicity
        block_ended = left_in_block == 0
        count_events(clocks, STEPS, jumped | block_ended)
        count_events(clocks, JUMPS, jumped)
        count_events(clocks, SWITCHES, block_ended)
        step += 1
    chains.store_states(states)
    store_row(clocks.counters, LEFT_IN_BLOCK, left_in_block)
    store_stream(clocks.rng_state, stream)


@inlined(allocates=False)
def load_row(array: NDArray[Any], row: int) -> Any:
    """Return one row of an array whose last axis is the chain, counting rows through all axes."""
    return load(array, row * VECTOR_WIDTH, VECTOR_WIDTH)


@inlined(allocates=False)
def store_row(array: NDArray[Any], row: int, values: Any) -> None:
    """Overwrite the row that `load_row` would return."""
    store(array, row * VECTOR_WIDTH, values)


@inlined(allocates=False)
def count_events(clocks: LockstepClocks, row: int, happened: Any) -> None:
    """Add 1 to a counter of the chains in which something happened."""
    count = load_row(clocks.counters, row)
    store_row(clocks.counters, row, where(happened, count + 1, count))


@inlined
def acceptance_probability(log2_ratio: Any) -> Any:
    """Return min(1, 2**log2_ratio)."""
    return exp2(maximum(minimum(log2_ratio, 0.0), _LOWEST_LOG2_RATE))


@inlined
def _multiplicities(escape_probability: Any, limit: Any, u: Any) -> Any:
    """The vector form of `choices.draw_multiplicity`."""
    geometric = minus_log_complement(u) / minus_log_complement(escape_probability)
    rejections = convert(minimum(geometric, MOST_LOCKSTEP_SAMPLES), np.int32)
    return minimum(rejections + 1, limit), rejections < limit


@inlined(allocates=False)
def _first_beyond(cumulative: NDArray[np.float32], target: Any) -> Any:
    """Return the first row whose cumulative sum exceeds `target`, which is below the last row."""
    first = splat(np.int32(0), VECTOR_WIDTH)
    for row in range(len(cumulative) - 1):
        first = where(load_row(cumulative, row) <= target, first + 1, first)
    return first
