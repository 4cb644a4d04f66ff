"""The compiled passes of variable elimination over a bucket tree.

Messages hold logarithms, so no temperature is too low. The pass back from the roots holds
probabilities, which may underflow without harm.

A *span* is (first step, end step, first entry, end entry): a range of the tree's sequence, and a
range of entries within each of those buckets' tables. `rows` and `offsets` are working space, from
`working_space`. The plain twin is `plain_elimination`.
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
    SIBLING,
    TERM,
    VARIABLE,
    WIDTH,
    BucketArrays,
    extract_bits,
    table_size,
)
from spinmill.simd.compiling import inlined, kernel
from spinmill.simd.doubles import LANE_BITS, LANES, exp, log1p, permute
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

Span = tuple[int, int, int, int]

# The lanes of a child's vector that each pattern of the three lowest mask bits calls for.
_CHILD_LANES = np.array(
    [
        sum(1 << (mask % 2**b).bit_count() for b in range(LANE_BITS) if (at & mask) >> b & 1)
        for mask in range(LANES)
        for at in range(LANES)
    ]
)
# Where each row of the working space starts. The first two hold the terms that are the same in
# every block, and the next two a block's whole log weights, with the variable at 0 and at 1.
_OFF = 2 * BLOCK
_ON = 3 * BLOCK
_ODDS = 4 * BLOCK


class MessageTables(NamedTuple):
    """What a pass reads and writes.

    If `choices` is not empty, the pass maximises instead of summing, and keeps there the better
    value for each entry of each bucket, as one bit. If `kept` is not empty, it gets a number
    for each entry: P(bit = 1 | scope) when summing, and the advantage of 1 over 0 when
    maximising.
    """

    single: NDArray[np.float64]  # of `LogWeights`
    pair: NDArray[np.float64]
    stacks: NDArray[np.float64]  # the messages
    maxima: NDArray[np.float64]  # of each bucket's message
    kept: NDArray[np.float64]
    choices: NDArray[np.uint8]


def working_space() -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """Return `rows` and `offsets` for one call of a kernel."""
    return aligned_zeros((5, BLOCK), np.float64), np.empty(BLOCK, np.int64)


@inlined
def _fill_offsets(offsets: NDArray[np.int64], mask: int, skipped: int, count: int) -> None:
    """offsets[i] = extract_bits(i << skipped, mask), for the first `count` (a power of two)."""
    offsets[0] = 0
    filled = 1
    while filled < count:
        bit = filled << skipped
        step = 1 << count_bits(mask & (bit - 1)) if mask & bit else 0
        for at in range(np.uint64(filled)):
            offsets[np.uint64(filled) + at] = offsets[at] + step
        filled *= 2


@inlined
def _sum_common_terms(tree: BucketArrays, tables: MessageTables, bucket: int, rows: Any) -> None:
    """Fill rows 0 and 1 with the bucket's field, and its pairs that vary within a block."""
    count = min(table_size(tree.buckets[bucket, WIDTH]), BLOCK)
    for value in range(2):
        for at in range(count):
            rows[value, at] = tables.single[tree.buckets[bucket, VARIABLE], value]
        term = tree.buckets[bucket, TERM]
        while term >= 0:
            bit = tree.terms[term, BIT]
            other_off = tables.pair[term, value]
            other_on = tables.pair[term, value + 1]
            for at in range(count if bit < BLOCK_BITS else 0):
                rows[value, at] += other_on if at >> bit & 1 else other_off
            term = tree.terms[term, NEXT]


@inlined
def _start_block(
    tree: BucketArrays, tables: MessageTables, bucket: int, first: int, count: int, rows: Any
) -> None:
    """Start a block's log weights from rows 0 and 1, and the pairs that the block holds fixed."""
    off = 0.0
    on = 0.0
    term = tree.buckets[bucket, TERM]
    while term >= 0:
        if tree.terms[term, BIT] >= BLOCK_BITS:
            other = first >> tree.terms[term, BIT] & 1
            off += tables.pair[term, other]
            on += tables.pair[term, other + 1]
        term = tree.terms[term, NEXT]
    for at in range(0, count, LANES):
        store(rows, _OFF + at, load(rows, at, LANES) + off)
        store(rows, _ON + at, load(rows, BLOCK + at, LANES) + on)


@inlined
def _add_child(
    tree: BucketArrays,
    tables: MessageTables,
    child: int,
    first: int,
    count: int,
    rows: Any,
    offsets: Any,
) -> None:
    """Add a child's message, less its maximum, to a block's log weights."""
    mask = tree.buckets[child, MASK]
    child_maximum = tables.maxima[child]
    start = tree.buckets[child, MESSAGE] + extract_bits(first, mask)
    low_mask = mask & (LANES - 1)
    child_lanes = load(_CHILD_LANES, LANES * low_mask, LANES)
    _fill_offsets(offsets, mask, LANE_BITS, count // LANES)
    half = 1 << (tree.buckets[child, WIDTH] - 1)
    for vector in range(count // LANES):
        source = start + offsets[np.uint64(vector)]
        for value in range(2):
            at = _OFF + value * BLOCK + vector * LANES
            message = load(tables.stacks, source + value * half, LANES)
            # The usual case needs no permute, which is slow without AVX-512.
            if low_mask != LANES - 1:
                message = permute(message, child_lanes)
            store(rows, at, load(rows, at, LANES) + (message - child_maximum))


@inlined
def _finish_block(
    tables: MessageTables, rows: Any, message: int, kept: int, count: int, highest: Any
) -> Any:
    """Sum or maximise the variable out of a block. Returns the running maximum of the message."""
    summing = len(tables.choices) == 0
    # Two short loops overlap their iterations better than one with both polynomials in a chain.
    for at in range(0, count if summing else 0, LANES):
        off = load(rows, _OFF + at, LANES)
        on = load(rows, _ON + at, LANES)
        store(rows, _ODDS + at, exp(minimum(off, on) - maximum(off, on)))
    for at in range(0, count, LANES):
        off = load(rows, _OFF + at, LANES)
        on = load(rows, _ON + at, LANES)
        result = maximum(off, on)
        if summing:
            odds = load(rows, _ODDS + at, LANES)
            result += log1p(odds)
            if len(tables.kept):
                store(tables.kept, kept + at, where(on > off, 1.0, odds) / (odds + 1.0))
        else:
            tables.choices[(kept + at) // LANES] = bitmask(on > off)
            if len(tables.kept):
                store(tables.kept, kept + at, on - off)
        store(tables.stacks, message + at, result)
        highest = maximum(highest, result)
    return highest


@kernel(allocates=False)
def send_messages(
    tree: BucketArrays, tables: MessageTables, span: Span, rows: Any, offsets: Any
) -> float:
    """Write the messages of a span into `tables`, and return the maximum of the last.

    A message counts relative to its maximum, and log Z is the sum of the maxima.
    """
    result = 0.0
    for step in range(span[0], span[1]):
        bucket = tree.sequence[step]
        size = table_size(tree.buckets[bucket, WIDTH])
        count = min(size, BLOCK)
        message = tree.buckets[bucket, MESSAGE]
        kept = tree.buckets[bucket, KEPT]
        highest = splat(-np.inf, LANES)
        _sum_common_terms(tree, tables, bucket, rows)
        for first in range(span[2], min(span[3], size), BLOCK):
            _start_block(tree, tables, bucket, first, count, rows)
            child = tree.buckets[bucket, CHILD]
            while child >= 0:
                _add_child(tree, tables, child, first, count, rows, offsets)
                child = tree.buckets[child, SIBLING]
            highest = _finish_block(tables, rows, message + first, kept + first, count, highest)
        result = largest(highest)
        tables.maxima[bucket] = result
    return result


@kernel(allocates=False)
def send_moments(
    tree: BucketArrays,
    means: MessageTables,
    variances: MessageTables,
    span: Span,
    rows: Any,
    variance_rows: Any,
    offsets: Any,
) -> None:
    """Send, in place of messages, the mean and variance of a subtree's terms given its scope.

    `means` holds those terms, and the kept conditional distributions. The terms of `variances`, and
    the maxima of both, must start at 0. A root leaves its variance as its maximum.
    """
    for step in range(span[0], span[1]):
        bucket = tree.sequence[step]
        size = table_size(tree.buckets[bucket, WIDTH])
        count = min(size, BLOCK)
        message = tree.buckets[bucket, MESSAGE]
        for first in range(span[2], min(span[3], size), BLOCK):
            for tables, sums in ((means, rows), (variances, variance_rows)):
                if first == span[2]:
                    _sum_common_terms(tree, tables, bucket, sums)
                _start_block(tree, tables, bucket, first, count, sums)
                child = tree.buckets[bucket, CHILD]
                while child >= 0:
                    _add_child(tree, tables, child, first, count, sums, offsets)
                    child = tree.buckets[child, SIBLING]
            for at in range(0, count, LANES):
                on = load(means.kept, tree.buckets[bucket, KEPT] + first + at, LANES)
                off = 1.0 - on
                mean_off = load(rows, _OFF + at, LANES)
                mean_on = load(rows, _ON + at, LANES)
                store(means.stacks, message + first + at, off * mean_off + on * mean_on)
                # The law of total variance
                within = off * load(variance_rows, _OFF + at, LANES)
                within += on * load(variance_rows, _ON + at, LANES)
                between = (off * (mean_on - mean_off)) * (on * (mean_on - mean_off))
                store(variances.stacks, message + first + at, within + between)
        if tree.buckets[bucket, WIDTH] == 0:
            variances.maxima[bucket] = variances.stacks[message]


@kernel(allocates=False)
def send_marginals(
    tree: BucketArrays,
    tables: MessageTables,
    span: Span,
    ones: Any,
    both_on: Any,
    rows: Any,
    offsets: Any,
) -> None:
    """Go back over a span: in each message's place goes the distribution of its scope.

    P(variable = 1) is added to `ones`, and P(both variables of a pair = 1) to `both_on`. Spans
    must come in the reverse order of their buckets.
    """
    buckets = tree.buckets
    stacks = tables.stacks
    for step in range(span[1] - 1, span[0] - 1, -1):
        bucket = tree.sequence[step]
        size = 1 << buckets[bucket, WIDTH]
        message = buckets[bucket, MESSAGE]
        count = min(size, BLOCK)
        if size == 1:
            stacks[message] = 1.0
        # Row 2 sums row 1 over the blocks, for the pairs that vary within a block.
        for at in range(count):
            rows[2, at] = 0.0
        for first in range(span[2], min(span[3], size), BLOCK):
            total_on = 0.0
            for at in range(count):
                mass = stacks[np.uint64(message + first + at)]
                on = mass * tables.kept[np.uint64(buckets[bucket, KEPT] + first + at)]
                rows[0, at] = mass - on
                rows[1, at] = on
                rows[2, at] += on
                total_on += on
            ones[buckets[bucket, VARIABLE]] += total_on
            term = buckets[bucket, TERM]
            while term >= 0:
                # `first` has no bit that varies within a block.
                both_on[term] += total_on * (first >> tree.terms[term, BIT] & 1)
                term = tree.terms[term, NEXT]
            child = buckets[bucket, CHILD]
            while child >= 0:
                _add_to_child(tree, stacks, child, first, count, rows, offsets)
                child = buckets[child, SIBLING]
        term = buckets[bucket, TERM]
        while term >= 0:
            bit = tree.terms[term, BIT]
            for at in range(count if bit < BLOCK_BITS else 0):
                both_on[term] += rows[2, at] * (at >> bit & 1)
            term = tree.terms[term, NEXT]


@inlined
def _add_to_child(
    tree: BucketArrays, stacks: Any, child: int, first: int, count: int, rows: Any, offsets: Any
) -> None:
    """Add a block's probabilities, in rows 0 and 1, to the distribution of a child's scope."""
    mask = tree.buckets[child, MASK]
    half = 1 << (tree.buckets[child, WIDTH] - 1)
    start = tree.buckets[child, MESSAGE] + extract_bits(first, mask)
    _fill_offsets(offsets, mask, 0, count)
    # The first block to come to these entries is the one with no bit outside the mask.
    for at in range(0 if first & ~mask else offsets[count - 1] + 1):
        stacks[np.uint64(start + at)] = 0.0
        stacks[np.uint64(start + half + at)] = 0.0
    for at in range(count):
        stacks[np.uint64(start + offsets[at])] += rows[0, at]
        stacks[np.uint64(start + half + offsets[at])] += rows[1, at]
