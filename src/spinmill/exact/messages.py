"""The compiled passes of variable elimination over a bucket tree.

Messages hold logarithms, so no temperature is too low. The pass back from the roots holds
probabilities, which may underflow without harm.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.exact.buckets import (
    BIT,
    BLOCK,
    BLOCK_BITS,
    CHILD,
    KEPT,
    MASK,
    MESSAGE,
    NEXT,
    SCOPE,
    SIBLING,
    TERM,
    VARIABLE,
    WIDTH,
    Tree,
    table_size,
)
from spinmill.simd.compiling import inlined, kernel
from spinmill.simd.doubles import LANE_BITS, LANES, exp, log1p, permute
from spinmill.simd.streams import uniform
from spinmill.simd.vectors import (
    aligned_zeros,
    bitmask,
    count_bits,
    largest,
    load,
    maximum,
    minimum,
    splat,
    store,
    where,
)

# The lanes of a child's vector that each pattern of the three lowest mask bits calls for.
_PICKS = np.array(
    [
        sum(1 << (mask % 2**b).bit_count() for b in range(LANE_BITS) if (at & mask) >> b & 1)
        for mask in range(LANES)
        for at in range(LANES)
    ]
)


class Tables(NamedTuple):
    """What a pass reads and writes.

    For each entry of each bucket, `chances` keeps P(variable = 1 | scope), or `choices` keeps the
    better value as one bit. Where `choices` is not empty, the pass maximises instead of summing.
    """

    single: NDArray[np.float64]
    pair: NDArray[np.float64]
    stacks: NDArray[np.float64]
    peaks: NDArray[np.float64]
    chances: NDArray[np.float64]
    choices: NDArray[np.uint8]


@inlined
def _extract(index: int, mask: int) -> int:
    """The bits of `index` under `mask`, packed together."""
    packed, bit = 0, 0
    while mask:
        packed |= (1 << bit) if index & mask & -mask else 0
        mask, bit = mask & (mask - 1), bit + 1
    return packed


@inlined
def _spell_offsets(offsets: NDArray[np.int64], mask: int, skipped: int, count: int) -> None:
    """offsets[i] = _extract(i << skipped, mask), for the first `count` (a power of two)."""
    offsets[0], filled = 0, 1
    while filled < count:
        bit = filled << skipped
        step = 1 << count_bits(mask & (bit - 1)) if mask & bit else 0
        for at in range(np.uint64(filled)):
            offsets[np.uint64(filled) + at] = offsets[at] + step
        filled *= 2


@inlined
def _own_terms(tree: Tree, tables: Tables, bucket: int, own: NDArray[np.float64]) -> None:
    """The log weights of the bucket's field and of its pairs within a block, for both values."""
    count = min(table_size(tree.buckets[bucket, WIDTH]), BLOCK)
    for value in range(2):
        for at in range(count):
            own[value, at] = tables.single[tree.buckets[bucket, VARIABLE], value]
        term = tree.buckets[bucket, TERM]
        while term >= 0:
            bit = tree.terms[term, BIT]
            clear, chosen = tables.pair[term, value], tables.pair[term, value + 1]
            for at in range(count if bit < BLOCK_BITS else 0):
                own[value, at] += chosen if at >> bit & 1 else clear
            term = tree.terms[term, NEXT]


@inlined
def _start_block(tree: Tree, tables: Tables, bucket: int, first: int, count: int, own: Any) -> None:
    """Rows 2 and 3 of `own` become rows 0 and 1 plus the pairs that the block holds fixed."""
    off, on, term = 0.0, 0.0, tree.buckets[bucket, TERM]
    while term >= 0:
        if tree.terms[term, BIT] >= BLOCK_BITS:
            other = first >> tree.terms[term, BIT] & 1
            off, on = off + tables.pair[term, other], on + tables.pair[term, other + 1]
        term = tree.terms[term, NEXT]
    for at in range(0, count, LANES):
        store(own, 2 * BLOCK + at, load(own, at, LANES) + off)
        store(own, 3 * BLOCK + at, load(own, BLOCK + at, LANES) + on)


@inlined
def _add_child(
    tree: Tree, tables: Tables, child: int, first: int, count: int, own: Any, offsets: Any
) -> None:
    mask, peak = tree.buckets[child, MASK], tables.peaks[child]
    start = tree.buckets[child, MESSAGE] + _extract(first, mask)
    picks = load(_PICKS, LANES * (mask & (LANES - 1)), LANES)
    _spell_offsets(offsets, mask, LANE_BITS, count // LANES)
    half = 1 << (tree.buckets[child, WIDTH] - 1)
    for vector in range(count // LANES):
        source = start + offsets[np.uint64(vector)]
        for value in range(2):
            at = (2 + value) * BLOCK + vector * LANES
            message = permute(load(tables.stacks, source + value * half, LANES), picks)
            store(own, at, load(own, at, LANES) + (message - peak))


@inlined
def _finish_block(tables: Tables, own: Any, message: int, kept: int, count: int, peak: Any) -> Any:
    """Sum or maximise the variable out of a block. Returns the running peak of the message."""
    summing = len(tables.choices) == 0
    # Two short loops overlap their iterations better than one with both polynomials in a chain.
    for at in range(0, count if summing else 0, LANES):
        off, on = load(own, 2 * BLOCK + at, LANES), load(own, 3 * BLOCK + at, LANES)
        store(own, 4 * BLOCK + at, exp(minimum(off, on) - maximum(off, on)))
    for at in range(0, count, LANES):
        off, on = load(own, 2 * BLOCK + at, LANES), load(own, 3 * BLOCK + at, LANES)
        result = maximum(off, on)
        if summing:
            odds = load(own, 4 * BLOCK + at, LANES)
            result += log1p(odds)
            if len(tables.chances):
                store(tables.chances, kept + at, where(on > off, 1.0, odds) / (odds + 1.0))
        else:
            tables.choices[(kept + at) // LANES] = bitmask(on > off)
        store(tables.stacks, message + at, result)
        peak = maximum(peak, result)
    return peak


@kernel(_nrt=False)
def send(
    tree: Tree, tables: Tables, run: tuple[int, int, int, int], own: Any, offsets: Any
) -> float:
    """Compute messages, and return the peak of the last.

    `run` holds a range of the sequence and a range of entries within each of its tables. A message
    counts relative to its peak, and log Z is the sum of the peaks. `own` and `offsets` come from
    `scratch`.
    """
    result = 0.0
    for step in range(run[0], run[1]):
        bucket = tree.sequence[step]
        size = table_size(tree.buckets[bucket, WIDTH])
        count, peak = min(size, BLOCK), splat(-np.inf, LANES)
        _own_terms(tree, tables, bucket, own)
        for first in range(run[2], min(run[3], size), BLOCK):
            _start_block(tree, tables, bucket, first, count, own)
            child = tree.buckets[bucket, CHILD]
            while child >= 0:
                _add_child(tree, tables, child, first, count, own, offsets)
                child = tree.buckets[child, SIBLING]
            message, kept = tree.buckets[bucket, MESSAGE], tree.buckets[bucket, KEPT]
            peak = _finish_block(tables, own, message + first, kept + first, count, peak)
        result = tables.peaks[bucket] = largest(peak)
    return result


def scratch() -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """Working space for one call of `send` or `spread`."""
    return aligned_zeros((5, BLOCK), np.float64), np.empty(BLOCK, np.int64)


@kernel(_nrt=False)
def spread(
    tree: Tree, tables: Tables, run: tuple[int, int, int, int], ones: Any, own: Any, offsets: Any
) -> None:
    """Undo a run of `send`: in each message's place goes the distribution of its scope.

    P(variable = 1) is added to `ones`. Runs must come in the reverse order of their buckets.
    """
    buckets, stacks = tree.buckets, tables.stacks
    for step in range(run[1] - 1, run[0] - 1, -1):
        bucket = tree.sequence[step]
        size, message = 1 << buckets[bucket, WIDTH], buckets[bucket, MESSAGE]
        count = min(size, BLOCK)
        if size == 1:
            stacks[message] = 1.0
        for first in range(run[2], min(run[3], size), BLOCK):
            share = 0.0
            for at in range(count):
                mass = stacks[np.uint64(message + first + at)]
                on = mass * tables.chances[np.uint64(buckets[bucket, KEPT] + first + at)]
                own[0, at], own[1, at], share = mass - on, on, share + on
            ones[buckets[bucket, VARIABLE]] += share
            child = buckets[bucket, CHILD]
            while child >= 0:
                _pass_down(tree, stacks, child, first, count, own, offsets)
                child = buckets[child, SIBLING]


@inlined
def _pass_down(
    tree: Tree, stacks: Any, child: int, first: int, count: int, own: Any, offsets: Any
) -> None:
    mask, half = tree.buckets[child, MASK], 1 << (tree.buckets[child, WIDTH] - 1)
    start = tree.buckets[child, MESSAGE] + _extract(first, mask)
    _spell_offsets(offsets, mask, 0, count)
    # The first block to reach these entries is the one with no bit outside the mask.
    for at in range(0 if first & ~mask else offsets[count - 1] + 1):
        stacks[np.uint64(start + at)] = stacks[np.uint64(start + half + at)] = 0.0
    for at in range(count):
        stacks[np.uint64(start + offsets[at])] += own[0, at]
        stacks[np.uint64(start + half + offsets[at])] += own[1, at]


@kernel
def trace_back(
    tree: Tree, tables: Tables, stream: NDArray[np.uint64], bits: NDArray[np.int8]
) -> None:
    """Fill rows of `bits` from the last variable to the first: drawn by chances, or by choices."""
    buckets, rows = tree.buckets, len(bits)
    values, entries = np.empty((len(buckets), rows), np.int8), np.empty(rows, np.int64)
    # All rows go through a table together, so that their cache misses overlap.
    for bucket in range(len(buckets) - 1, -1, -1):
        for row in range(rows):
            entries[row] = buckets[bucket, KEPT]
        for bit in range(buckets[bucket, WIDTH]):
            later = tree.scopes[buckets[bucket, SCOPE] + bit]
            for row in range(rows):
                entries[row] += np.int64(values[later, row]) << bit
        for row in range(rows):
            entry = entries[row]
            if len(tables.choices):
                values[bucket, row] = tables.choices[entry // LANES] >> (entry % LANES) & 1
            else:
                values[bucket, row] = uniform(stream) < tables.chances[entry]
            bits[row, buckets[bucket, VARIABLE]] = values[bucket, row]
