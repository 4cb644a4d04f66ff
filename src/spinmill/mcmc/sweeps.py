"""The sweep kernels: single-spin updates of a block of 64 independent replicas at a time.

A flip that costs dE has the odds exp(beta dE) against it. Metropolis accepts it with probability
min(1, 1/odds), and heat bath with 1/(1 + odds). The kernels use heat bath where |log2 odds| is at
most `heat_bath_limit` and Metropolis elsewhere, which keeps detailed balance for any limit. Where
whole-number weights leave only flips that cost nothing within the limit, those take a fixed chance.

Throughout, `spins` is one block, an int8 array of shape (rows, 64) as in `simd.blocks`; `terms` is
a `layout.RowTerms` as a plain tuple; and a *cost* is dE / (2 unit), the spin times its local field.
The plain twins are `after_sweeps` in tests/kernels/test_sweeps.py, for the updates under the
annealer's rules, and `plain_sweep` in tests/annealing/plain.py.
"""

from functools import cache
from typing import Any, Literal

import numpy as np

from spinmill.simd.blocks import (
    ENTRIES,
    GROUP,
    LANES,
    SIGNS,
    flip,
    in_replica_order,
    join,
    lookup,
    widen,
)
from spinmill.simd.compiling import inlined, kernel
from spinmill.simd.elementary import LOG2_E, power_of_two
from spinmill.simd.streams import lane_access, next_lanes
from spinmill.simd.vectors import (
    bitmask,
    convert,
    fma,
    load,
    maximum,
    minimum,
    splat,
    store,
    view,
    where,
)

KernelKind = Literal["integer", "sparse", "dense", "precise"]

STREAM_LANES = LANES // 4
load_stream, store_stream = lane_access(STREAM_LANES)

# The costs from -32 to 31 that a table of thresholds covers, each at its own value modulo 64.
_TABULATED_COSTS = ((np.arange(64) + 32) % 64 - 32).astype(np.float32)
# Energy changes are summed in narrow types over this many rows, too few to overflow an int16.
_ROWS_PER_SUM = 256
_RANDOM_RANGE = 2.0**31
_WIDENED_BYTES = 4 * LANES
# Any chance below 1 keeps a spin without a field from alternating for ever. On a ±J lattice, 1/2
# takes three times the sweeps that this does, and a chance closer to 1 gains little more.
FREE_FLIP_CHANCE = 15 / 16


@inlined
def _next_16_bits(stream: Any) -> Any:
    """Return 16 random bits for each replica, and the advanced stream."""
    first, stream = next_lanes(stream)
    second, stream = next_lanes(stream)
    return join(first, second), stream


@inlined
def _next_31_bits(stream: Any) -> Any:
    """Return a whole number below `_RANDOM_RANGE` for each replica, as float32, and the stream."""
    first, stream = _next_16_bits(stream)
    second, stream = _next_16_bits(stream)
    return convert(view(join(first, second) >> 1, np.int32), np.float32), stream


@inlined
def inverse_probability(log_odds: Any, acceptance: Any) -> Any:
    """One over the probability of a flip, from log2 of its odds; below 1 if the flip is certain.

    That is the odds themselves, as Metropolis has it, with one exception. `acceptance` is four
    float32 (limit, least, scale, addend), and where |log2 odds| is at most the limit, the result is
    max(odds, least) * scale + addend.
    """
    limit, least, scale, addend = acceptance
    odds = power_of_two(log_odds)
    magnitude = view(view(log_odds, np.int32) & 0x7FFFFFFF, np.float32)
    return where(magnitude <= limit, fma(maximum(least, odds), scale, addend), odds)


@inlined
def _heat_bath_within(limit: float) -> Any:
    return np.float32(limit), np.float32(-np.inf), np.float32(1), np.float32(1)


@inlined
def _free_flips() -> Any:
    return np.float32(0), np.float32(1), np.float32(1 / FREE_FLIP_CHANCE), np.float32(0)


@inlined
def accept_by(log_odds: Any, acceptance: Any, stream: Any) -> Any:
    """Return the mask of the lanes that flip, and the advanced stream.

    `log_odds` is a float32 vector of 64 lanes with log2 of the odds against each flip.
    """
    random, stream = _next_31_bits(stream)
    inverse = inverse_probability(log_odds, acceptance)
    return fma(random, inverse, inverse) <= _RANDOM_RANGE, stream


@inlined
def accept_flips(log_odds: Any, heat_bath_limit: Any, stream: Any) -> Any:
    """`accept_by` for heat bath up to the limit, and Metropolis beyond it."""
    return accept_by(log_odds, _heat_bath_within(heat_bath_limit), stream)


@inlined(allocates=False)
def _integer_field(spins: Any, terms: Any, row: int) -> Any:
    """A row's local field as 64 int8."""
    starts, neighbours, weights, fields = terms
    field = view(splat(fields[np.uint64(row)], 16), np.int8)
    for first in range(starts[np.uint64(row)], starts[np.uint64(row + 1)], GROUP):
        for k in range(GROUP):
            term = np.uint64(first + k)
            weight = view(splat(weights[term], 16), np.int8)
            field += load(spins, neighbours[term] * LANES, LANES) & weight
    return field


@inlined(allocates=False)
def _update_integer(
    spins: Any, terms: Any, rows: Any, log_odds_per_cost: float, acceptance: Any, stream: Any
) -> Any:
    """Update a range of rows, summing fields in bytes.

    Like the other three updates, it changes `spins`, and returns the summed costs of each replica's
    flips, as float64, and the advanced stream.

    The leading 16 bits of a uniform number settle nearly every flip. Where they tie with the
    threshold, or the cost is beyond the table, 31 more bits are drawn.
    """
    table = load(_TABULATED_COSTS, 0, 64)
    chances = 65536.0 / inverse_probability(table * log_odds_per_cost, acceptance)
    thresholds = convert(convert(minimum(chances, 65535.0), np.int32), np.uint16)
    change = splat(np.int16(0), LANES)
    for row in range(rows[0], rows[1]):
        spin = load(spins, row * LANES, LANES)
        cost = (_integer_field(spins, terms, row) ^ spin) - spin
        wide_cost = convert(cost, np.int16)
        bits, stream = _next_16_bits(stream)
        leading = view(bits, np.uint16)
        threshold = lookup(thresholds, wide_cost)
        if bitmask((leading == threshold) | (view(cost + 32, np.uint8) > 63)):
            trailing, stream = _next_31_bits(stream)
            log_odds = convert(cost, np.float32) * log_odds_per_cost
            chances = 65536.0 / inverse_probability(log_odds, acceptance)
            flips = trailing + 1.0 <= (chances - convert(leading, np.float32)) * _RANDOM_RANGE
            # The outcome leaves the branch as numbers: AVX2 would pass a mask lane by lane.
            leading = where(flips, 0, splat(np.uint16(0xFFFF), LANES))
            threshold |= 1
        accepted = leading < threshold
        store(spins, row * LANES, where(accepted, spin ^ -1, spin))
        change = where(accepted, change + wide_cost, change)
    return convert(change, np.float64), stream


@inlined
def merge_bits(low: Any, high: Any, bits: int) -> Any:
    """The lowest `bits` bits of each byte from `low`, and the others from `high`.

    Merging the spins of a group one after another gives its *code*: the number of its state.
    """
    low_words = view(low, np.uint32)
    high_words = view(high, np.uint32)
    mask = 0x01010101 * ((1 << bits) - 1)
    return view(low_words ^ ((low_words ^ high_words) & ~mask), np.int8)


@inlined(allocates=False)
def partial_sums(weights: Any, first: int) -> Any:
    """The share of a field from the group whose weights start at `first`, for each of its codes."""
    real = weights.dtype.type
    sums = convert(load(SIGNS, 0, ENTRIES), real) * weights[np.uint64(first)]
    for k in range(1, GROUP):
        signs = convert(load(SIGNS, k * ENTRIES, ENTRIES), real)
        sums = fma(signs, weights[np.uint64(first + k)], sums)
    return sums


@inlined
def times_spin(field: Any, spin: Any) -> Any:
    """A float32 field in strided order, negated where the spin is -1."""
    return view(view(field, np.int32) ^ (widen(spin) << 31), np.float32)


@inlined(allocates=False)
def sparse_field(spins: Any, terms: Any, row: int) -> Any:
    """A row's local field in strided order, looked up for one group of neighbours at a time."""
    starts, neighbours, weights, fields = terms
    field = splat(fields[np.uint64(row)], LANES)
    for first in range(starts[np.uint64(row)], starts[np.uint64(row + 1)], GROUP):
        code = load(spins, neighbours[np.uint64(first)] * LANES, LANES)
        for k in range(1, GROUP):
            code = merge_bits(code, load(spins, neighbours[np.uint64(first + k)] * LANES, LANES), k)
        field += lookup(partial_sums(weights, first), widen(code))
    return field


@inlined(allocates=False)
def _update_sparse(
    spins: Any, terms: Any, rows: Any, log_odds_per_cost: float, acceptance: Any, stream: Any
) -> Any:
    """Update a range of rows, summing fields in float32."""
    change = splat(np.float32(0), LANES)
    for row in range(rows[0], rows[1]):
        spin = load(spins, row * LANES, LANES)
        cost = times_spin(sparse_field(spins, terms, row), spin)
        accepted, stream = accept_by(cost * log_odds_per_cost, acceptance, stream)
        store(spins, row * LANES, flip(spin, accepted))
        change = where(accepted, change + cost, change)
    return convert(in_replica_order(change), np.float64), stream


@inlined(allocates=False)
def _update_precise(
    spins: Any, terms: Any, rows: Any, log_odds_per_cost: float, acceptance: Any, stream: Any
) -> Any:
    """Update a range of rows in float64, for fields in which huge terms cancel."""
    change = splat(0.0, LANES)
    for row in range(rows[0], rows[1]):
        spin = load(spins, row * LANES, LANES)
        field = sparse_field(spins, terms, row)
        cost = where((widen(spin) << 31) < 0, 0.0 - field, field)
        log_odds = convert(cost * log_odds_per_cost, np.float32)
        accepted, stream = accept_by(log_odds, acceptance, stream)
        store(spins, row * LANES, flip(spin, accepted))
        change = where(accepted, change + cost, change)
    return in_replica_order(change), stream


@inlined(allocates=False)
def _store_code(spins: Any, group: int, padded_size: int, tabulated: bool) -> None:
    """Keep a group's code in the rows after the spins: already widened, if the model is small."""
    code = load(spins, group * GROUP * LANES, LANES)
    for k in range(1, GROUP):
        code = merge_bits(code, load(spins, (group * GROUP + k) * LANES, LANES), k)
    if tabulated:
        store(spins, (padded_size + 4 * group) * LANES, view(widen(code), np.int8))
    else:
        store(spins, (padded_size + group) * LANES, code)


@inlined(allocates=False)
def _dense_field(spins: Any, terms: Any, row: int, tabulated: bool) -> Any:
    """A row's local field in strided order, from the stored code of every group."""
    starts, _, weights, fields = terms
    padded_size = starts[1]
    groups = padded_size // GROUP
    field = splat(fields[np.uint64(row)], LANES)
    # The group that has just changed comes last, so that the others need not wait for it.
    next_group = (row + GROUP - 1) // GROUP
    for first, last in (next_group, groups), (0, next_group):
        for group in range(first, last):
            at = row * groups + group
            if tabulated:
                stored = load(spins, (padded_size + 4 * group) * LANES, _WIDENED_BYTES)
                field += lookup(load(weights, at * ENTRIES, ENTRIES), view(stored, np.int32))
            else:
                code = widen(load(spins, (padded_size + group) * LANES, LANES))
                field += lookup(partial_sums(weights, at * GROUP), code)
    return field


@inlined(allocates=False)
def _update_dense(
    spins: Any, terms: Any, rows: Any, log_odds_per_cost: float, acceptance: Any, stream: Any
) -> Any:
    """Update a range of rows that share the same groups, so that their codes can be kept."""
    starts, _, weights, fields = terms
    padded_size = starts[1]
    tabulated = len(weights) > padded_size * len(fields)
    for group in range(padded_size // GROUP):
        _store_code(spins, group, padded_size, tabulated)
    change = splat(np.float32(0), LANES)
    for row in range(rows[0], rows[1]):
        spin = load(spins, row * LANES, LANES)
        cost = times_spin(_dense_field(spins, terms, row, tabulated), spin)
        accepted, stream = accept_by(cost * log_odds_per_cost, acceptance, stream)
        store(spins, row * LANES, flip(spin, accepted))
        _store_code(spins, row // GROUP, padded_size, tabulated)
        change = where(accepted, change + cost, change)
    return convert(in_replica_order(change), np.float64), stream


UPDATES = {
    "integer": _update_integer,
    "sparse": _update_sparse,
    "dense": _update_dense,
    "precise": _update_precise,
}


@cache
def sweep_kernel(kind: KernelKind) -> Any:
    """Return the kernel `sweep(blocks, terms, unit, beta, betas, heat_bath_limit)` of one kind.

    It gives each block one sweep at each of `betas`, coming from `beta`. `blocks` is a tuple of
    four arrays, and the kernel changes them all:

    - spins, int8 of shape (blocks, `Layout.height`, 64);
    - random states, uint32 of shape (blocks, 4, `STREAM_LANES`);
    - energies, float64 with one for each replica, to which it adds their changes;
    - log weights, likewise, to which it adds the importance weight of each change of beta.
    """
    update = UPDATES[kind]
    is_integer = kind == "integer"
    # An infinite factor would make nonsense of a flip that costs nothing.
    largest_factor = 1e300 if kind == "precise" else 1e30

    @kernel(allocates=False)
    def sweep(
        blocks: Any, terms: Any, unit: float, beta: float, betas: Any, heat_bath_limit: float
    ) -> None:
        spins, streams, energies, log_weights = blocks
        size = len(terms[3])
        for block in range(len(spins)):
            stream = load_stream(streams[block])
            previous = beta
            at = block * LANES
            for current in betas:
                log_weight = load(energies, at, LANES) * (previous - current)
                store(log_weights, at, load(log_weights, at, LANES) + log_weight)
                previous = current
                factor = current * unit * (2 * LOG2_E)
                factor = min(max(factor, -largest_factor), largest_factor)
                acceptance = _heat_bath_within(heat_bath_limit)
                if is_integer and abs(factor) > heat_bath_limit:
                    acceptance = _free_flips()
                for first in range(0, size, _ROWS_PER_SUM):
                    rows = (first, min(first + _ROWS_PER_SUM, size))
                    change, stream = update(spins[block], terms, rows, factor, acceptance, stream)
                    store(energies, at, fma(change, 2 * unit, load(energies, at, LANES)))
            store_stream(streams[block], stream)

    return sweep
