"""The sweep kernels: single-spin updates of 64 independent replicas at a time.

A flip that costs dE has the odds exp(beta dE) against it. Metropolis accepts it with probability
min(1, 1/odds), and heat bath with 1/(1 + odds). The kernels use heat bath where |log2 odds| is
below `band` and Metropolis elsewhere, which keeps detailed balance for any band.
"""

from functools import cache
from typing import Any

import numpy as np

from spinmill.mcmc.layout import Path
from spinmill.simd.blocks import (
    ENTRIES,
    GROUP,
    LANES,
    SIGNS,
    deal,
    flip,
    join,
    lookup,
    power_of_two,
    undeal,
)
from spinmill.simd.compiling import inlined, kernel
from spinmill.simd.elementary import LOG2_E
from spinmill.simd.streams import lane_access, next_lanes
from spinmill.simd.vectors import (
    bitmask,
    convert,
    fma,
    load,
    minimum,
    splat,
    store,
    view,
    where,
)

STREAM_LANES = LANES // 4
load_stream, store_stream = lane_access(STREAM_LANES)

# The costs that a table of thresholds covers, each at its own value modulo 64.
_COSTS = ((np.arange(64) + 32) % 64 - 32).astype(np.float32)
# Energy changes are summed in narrow types over this many rows, too few to overflow an int16.
_STRETCH = 256
_RANGE = 2.0**31
_DEALT_BYTES = 4 * LANES

# Reference counts are atomic, so they would cost more than an update and set threads at odds.
_uncounted = inlined(_nrt=False)


@inlined
def _next_halves(stream: Any) -> Any:
    """16 random bits for each replica."""
    first, stream = next_lanes(stream)
    second, stream = next_lanes(stream)
    return join(first, second), stream


@inlined
def _next_uniforms(stream: Any) -> Any:
    """For each replica, a random whole number below `_RANGE`, as a float32."""
    first, stream = _next_halves(stream)
    second, stream = _next_halves(stream)
    return convert(view(join(first, second) >> 1, np.int32), np.float32), stream


@inlined
def _rarity(log_odds: Any, band: Any) -> Any:
    """One over the probability of a flip; below 1 if the flip is certain."""
    odds = power_of_two(log_odds)
    size = view(view(log_odds, np.int32) & 0x7FFFFFFF, np.float32)
    return where(size <= band, odds + 1.0, odds)


@_uncounted
def _integer_rows(spins: Any, graph: Any, rows: Any, slope: float, band: Any, stream: Any) -> Any:
    """Sum fields in bytes, and decide by 16 random bits unless they leave a doubt."""
    starts, neighbours, weights, fields = graph
    chances = 65536.0 / _rarity(load(_COSTS, 0, 64) * slope, band)
    thresholds = convert(convert(minimum(chances, 65535.0), np.int32), np.uint16)
    change = splat(np.int16(0), LANES)
    for row in range(rows[0], rows[1]):
        field = view(splat(fields[np.uint64(row)], 16), np.int8)
        for first in range(starts[np.uint64(row)], starts[np.uint64(row + 1)], GROUP):
            for k in range(GROUP):
                term = np.uint64(first + k)
                weight = view(splat(weights[term], 16), np.int8)
                field += load(spins, neighbours[term] * LANES, LANES) & weight
        spin = load(spins, row * LANES, LANES)
        cost = (field ^ spin) - spin
        wide = convert(cost, np.int16)
        bits, stream = _next_halves(stream)
        leading, threshold = view(bits, np.uint16), lookup(thresholds, wide)
        if bitmask((leading == threshold) | (view(cost + 32, np.uint8) > 63)):
            trailing, stream = _next_uniforms(stream)
            chances = 65536.0 / _rarity(convert(cost, np.float32) * slope, band)
            won = trailing + 1.0 <= (chances - convert(leading, np.float32)) * _RANGE
            # The outcome leaves the branch as numbers: AVX2 would pass a mask lane by lane.
            leading = where(won, 0, splat(np.uint16(0xFFFF), LANES))
            threshold |= 1
        accepted = leading < threshold
        store(spins, row * LANES, where(accepted, spin ^ -1, spin))
        change = where(accepted, change + wide, change)
    return convert(change, np.float64), stream


@inlined
def merge(low: Any, high: Any, bits: int) -> Any:
    """The lowest `bits` bits of each byte from `low`, and the others from `high`."""
    low, high, mask = view(low, np.uint32), view(high, np.uint32), 0x01010101 * ((1 << bits) - 1)
    return view(low ^ ((low ^ high) & ~mask), np.int8)


@_uncounted
def partial_sums(weights: Any, first: int) -> Any:
    """A group's share of a field, for each state of its spins."""
    real = weights.dtype.type
    sums = convert(load(SIGNS, 0, ENTRIES), real) * weights[np.uint64(first)]
    for k in range(1, GROUP):
        signs = convert(load(SIGNS, k * ENTRIES, ENTRIES), real)
        sums = fma(signs, weights[np.uint64(first + k)], sums)
    return sums


@inlined
def _signed(field: Any, spin: Any) -> Any:
    return view(view(field, np.int32) ^ (deal(spin) << 31), np.float32)


@inlined
def decide(log_odds: Any, band: Any, stream: Any) -> Any:
    """The lanes that flip, given log2 of the odds against it, and the advanced stream."""
    uniforms, stream = _next_uniforms(stream)
    rarity = _rarity(log_odds, band)
    return fma(uniforms, rarity, rarity) <= _RANGE, stream


@_uncounted
def _sparse_field(spins: Any, graph: Any, row: int) -> Any:
    starts, neighbours, weights, fields = graph
    field = splat(fields[np.uint64(row)], LANES)
    for first in range(starts[np.uint64(row)], starts[np.uint64(row + 1)], GROUP):
        code = load(spins, neighbours[np.uint64(first)] * LANES, LANES)
        for k in range(1, GROUP):
            code = merge(code, load(spins, neighbours[np.uint64(first + k)] * LANES, LANES), k)
        field += lookup(partial_sums(weights, first), deal(code))
    return field


@_uncounted
def _sparse_rows(spins: Any, graph: Any, rows: Any, slope: float, band: Any, stream: Any) -> Any:
    """Pack each group of neighbours into a code, and look up its share of the field."""
    change = splat(np.float32(0), LANES)
    for row in range(rows[0], rows[1]):
        spin = load(spins, row * LANES, LANES)
        cost = _signed(_sparse_field(spins, graph, row), spin)
        accepted, stream = decide(cost * slope, band, stream)
        store(spins, row * LANES, flip(spin, accepted))
        change = where(accepted, change + cost, change)
    return convert(undeal(change), np.float64), stream


@_uncounted
def _precise_rows(spins: Any, graph: Any, rows: Any, slope: float, band: Any, stream: Any) -> Any:
    """The sparse path in float64, for fields in which huge terms cancel."""
    change = splat(0.0, LANES)
    for row in range(rows[0], rows[1]):
        spin = load(spins, row * LANES, LANES)
        field = _sparse_field(spins, graph, row)
        cost = where((deal(spin) << 31) < 0, 0.0 - field, field)
        accepted, stream = decide(convert(cost * slope, np.float32), band, stream)
        store(spins, row * LANES, flip(spin, accepted))
        change = where(accepted, change + cost, change)
    return undeal(change), stream


@_uncounted
def _encode(spins: Any, group: int, width: int, tabulated: bool) -> None:
    """Keep a group's code in the rows after the spins; ready dealt, if the model is small."""
    code = load(spins, group * GROUP * LANES, LANES)
    for k in range(1, GROUP):
        code = merge(code, load(spins, (group * GROUP + k) * LANES, LANES), k)
    if tabulated:
        store(spins, (width + 4 * group) * LANES, view(deal(code), np.int8))
    else:
        store(spins, (width + group) * LANES, code)


@_uncounted
def _dense_field(spins: Any, graph: Any, row: int, tabulated: bool) -> Any:
    starts, _, weights, fields = graph
    width = starts[1]
    groups = width // GROUP
    field = splat(fields[np.uint64(row)], LANES)
    # The group that has just changed comes last, so that the others need not wait for it.
    turn = (row + GROUP - 1) // GROUP
    for first, last in (turn, groups), (0, turn):
        for group in range(first, last):
            at = row * groups + group
            if tabulated:
                code = view(load(spins, (width + 4 * group) * LANES, _DEALT_BYTES), np.int32)
                field += lookup(load(weights, at * ENTRIES, ENTRIES), code)
            else:
                code = deal(load(spins, (width + group) * LANES, LANES))
                field += lookup(partial_sums(weights, at * GROUP), code)
    return field


@_uncounted
def _dense_rows(spins: Any, graph: Any, rows: Any, slope: float, band: Any, stream: Any) -> Any:
    """All rows share the same groups, so a code is packed only when its group changes."""
    starts, _, weights, fields = graph
    width = starts[1]
    tabulated = len(weights) > width * len(fields)
    for group in range(width // GROUP):
        _encode(spins, group, width, tabulated)
    change = splat(np.float32(0), LANES)
    for row in range(rows[0], rows[1]):
        spin = load(spins, row * LANES, LANES)
        cost = _signed(_dense_field(spins, graph, row, tabulated), spin)
        accepted, stream = decide(cost * slope, band, stream)
        store(spins, row * LANES, flip(spin, accepted))
        _encode(spins, row // GROUP, width, tabulated)
        change = where(accepted, change + cost, change)
    return convert(undeal(change), np.float64), stream


@cache
def sweeper(path: Path) -> Any:
    """The kernel that gives each block a sweep at each of `betas`, coming from `beta`.

    It keeps `energies` current, and adds the importance weight of each step to `log_weights`.
    """
    update = {
        "integer": _integer_rows,
        "sparse": _sparse_rows,
        "dense": _dense_rows,
        "precise": _precise_rows,
    }[path]
    # An infinite slope would make nonsense of a flip that costs nothing.
    steepest = 1e300 if path == "precise" else 1e30

    @kernel(_nrt=False)
    def sweep(blocks: Any, graph: Any, unit: float, beta: float, betas: Any, band: float) -> None:
        spins, streams, energies, log_weights = blocks
        size = len(graph[3])
        for block in range(len(spins)):
            stream, previous, at = load_stream(streams[block]), beta, block * LANES
            for current in betas:
                gain = load(energies, at, LANES) * (previous - current)
                store(log_weights, at, load(log_weights, at, LANES) + gain)
                previous = current
                slope = min(max(current * unit * (2 * LOG2_E), -steepest), steepest)
                for first in range(0, size, _STRETCH):
                    rows = (first, min(first + _STRETCH, size))
                    change, stream = update(
                        spins[block], graph, rows, slope, np.float32(band), stream
                    )
                    store(energies, at, fma(change, 2 * unit, load(energies, at, LANES)))
            store_stream(streams[block], stream)

    return sweep
