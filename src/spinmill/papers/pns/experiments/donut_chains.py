"""Metropolis and continuous PNS on the donut, one chain in each vector lane.

These are the chains of `spinmill.pns.sample_density`, compiled for one density, so that a thousand
runs of 60 million samples take seconds and the two methods' times can be compared.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.pns.choices import LEAN
from spinmill.pns.lockstep import (
    count_passed,
    holding_times,
    load_stream,
    metropolis_rate,
    next_uniform,
    store_stream,
)
from spinmill.pns.method import Counts
from spinmill.simd.compiling import inlined, kernel
from spinmill.simd.elementary import LOG2_E, log
from spinmill.simd.selection import PLACES, WIDTH, lowest_bit, square_root
from spinmill.simd.streams import lane_state, next_lanes, uniform_lanes
from spinmill.simd.vectors import (
    aligned_zeros,
    bitmask,
    convert,
    fma,
    gather,
    load,
    minimum,
    splat,
    store,
    total,
    where,
)

# x and y; their squares; their fourth powers; whether each is positive; (r**2 - mean)**2.
MOMENTS = 9
_FLUSH = 256  # steps between additions of the float32 sums to the float64 ones


class Ring(NamedTuple):
    """r**2 is normal with this `mean` and `deviation`. With no `pairs`, the chain is Metropolis."""

    mean: float
    deviation: float
    pairs: int = 0
    block: int = 1
    gaussian: bool = True


class _Group(NamedTuple):
    points: NDArray[np.float32]  # (x or y, lane)
    counts: NDArray[np.int32]  # (steps, jumps, switches or what is left of the block; lane)
    offsets: NDArray[np.float32]  # (dx, dy or proposal probability; pair; lane)
    fresh: NDArray[np.float32]  # one lane's new offsets
    passed: NDArray[np.float32]
    recent: NDArray[np.float32]  # (moment, lane), or empty when nothing is summed
    sums: NDArray[np.float64]
    stream: NDArray[np.uint32]


@inlined
def _normal_pair(stream: Any) -> Any:
    """Box and Muller's pair, and half its squared length."""
    bits, stream = next_lanes(stream)
    half_square = 0.0 - log(uniform_lanes(bits))
    bits, stream = next_lanes(stream)
    # The series are short on a quarter turn; doubling the angle and a random sign give the rest.
    angle = (uniform_lanes(bits) - 0.5) * (math.pi / 2)
    square = angle * angle
    sine = fma(fma(fma(square, -1 / 5040, 1 / 120), square, -1 / 6), square, 1.0) * angle
    cosine = fma(
        fma(fma(fma(square, 1 / 40320, -1 / 720), square, 1 / 24), square, -0.5), square, 1
    )
    radius = square_root(half_square * 2.0)
    radius = where((bits & 1) != 0, radius, 0.0 - radius)
    dx, dy = radius * fma(sine * sine, -2.0, 1.0), radius * sine * cosine * 2.0
    return dx, dy, half_square, stream


@inlined
def _excess(ring: Ring, x: Any, y: Any) -> Any:
    return fma(x, x, fma(y, y, -ring.mean))


@inlined
def _rate(ring: Ring, excess: Any, other: Any) -> Any:
    return metropolis_rate((excess - other) * (excess + other) * (0.5 * LOG2_E / ring.deviation**2))


@inlined(**LEAN)
def _flush(group: _Group) -> None:
    for at in range(0, group.recent.size, WIDTH):
        recent = convert(load(group.recent, at, WIDTH), np.float64)
        store(group.sums, at, load(group.sums, at, WIDTH) + recent)
        store(group.recent, at, splat(np.float32(0), WIDTH))


@inlined(**LEAN)
def _add(group: _Group, step: int, x: Any, y: Any, excess: Any, weight: Any) -> None:
    if len(group.recent):
        xx, yy, one = x * x, y * y, splat(np.float32(1), WIDTH)
        signs = where(x > 0.0, one, 0.0), where(y > 0.0, one, 0.0)
        values = x, y, xx, yy, xx * xx, yy * yy, signs[0], signs[1], excess * excess
        for moment in range(MOMENTS):
            at = moment * WIDTH
            store(group.recent, at, fma(values[moment], weight, load(group.recent, at, WIDTH)))
        if step % _FLUSH == 0:
            _flush(group)


@inlined(**LEAN)
def _count(group: _Group, row: int, events: Any) -> None:
    count = load(group.counts, row * WIDTH, WIDTH)
    store(group.counts, row * WIDTH, where(events, count + 1, count))


@inlined(**LEAN)
def _finish(group: _Group, x: Any, y: Any, stream: Any) -> None:
    _flush(group)
    store(group.points, 0, x)
    store(group.points, WIDTH, y)
    store_stream(group.stream, stream)


@kernel(**LEAN)
def _propose(ring: Ring, group: _Group, samples: int) -> None:
    x, y = load(group.points, 0, WIDTH), load(group.points, WIDTH, WIDTH)
    excess, stream = _excess(ring, x, y), load_stream(group.stream)
    for step in range(samples):
        _add(group, step, x, y, excess, 1.0)
        dx, dy, _, stream = _normal_pair(stream)
        draw, stream = next_uniform(stream)
        other = _excess(ring, x + dx, y + dy)
        moves = draw < _rate(ring, excess, other)
        x, y, excess = where(moves, x + dx, x), where(moves, y + dy, y), where(moves, other, excess)
        _count(group, 1, moves)
    store(group.counts, 0, load(group.counts, 0, WIDTH) + samples)
    _finish(group, x, y, stream)


@inlined(**LEAN)
def _renew(ring: Ring, group: _Group, due: Any, stream: Any) -> Any:
    """New offsets for the chains that are due, each made by all the lanes together."""
    row, pending = group.fresh.shape[1], bitmask(due)
    while pending:
        chain, mass = np.uint64(lowest_bit(pending)), 0.0
        pending &= pending - np.uint64(1)
        for first in range(0, ring.pairs, WIDTH):
            dx, dy, half_square, stream = _normal_pair(stream)
            weight = metropolis_rate(half_square * (-LOG2_E if ring.gaussian else 0.0))
            mass += total(where(load(PLACES, 0, WIDTH) + first < ring.pairs, weight, 0.0))
            store(group.fresh, first, dx)
            store(group.fresh, row + first, dy)
            store(group.fresh, 2 * row + first, weight)
        for pair in range(np.uint64(ring.pairs)):
            group.offsets[0, pair, chain] = group.fresh[0, pair]
            group.offsets[1, pair, chain] = group.fresh[1, pair]
            group.offsets[2, pair, chain] = group.fresh[2, pair] * np.float32(0.5 / mass)
    return stream


@inlined(**LEAN)
def _sum_rates(ring: Ring, group: _Group, x: Any, y: Any, excess: Any) -> Any:
    passed, row = splat(np.float32(0), WIDTH), ring.pairs * WIDTH
    for at in range(0, row, WIDTH):
        dx, dy = load(group.offsets, at, WIDTH), load(group.offsets, row + at, WIDTH)
        weight = load(group.offsets, 2 * row + at, WIDTH)
        passed = fma(weight, _rate(ring, excess, _excess(ring, x + dx, y + dy)), passed)
        store(group.passed, 2 * at, passed)
        passed = fma(weight, _rate(ring, excess, _excess(ring, x - dx, y - dy)), passed)
        store(group.passed, 2 * at + WIDTH, passed)
    return passed


@kernel(**LEAN)
def _jump(ring: Ring, group: _Group, samples: int) -> None:
    x, y = load(group.points, 0, WIDTH), load(group.points, WIDTH, WIDTH)
    left, stream = load(group.counts, 3 * WIDTH, WIDTH), load_stream(group.stream)
    remaining, step = splat(np.int32(samples), WIDTH), 0
    while bitmask(remaining > 0):
        stream = _renew(ring, group, left == 0, stream)
        left, excess = where(left == 0, ring.block, left), _excess(ring, x, y)
        escape = _sum_rates(ring, group, x, y, excess)
        draw, stream = next_uniform(stream)
        held, moves = holding_times(escape, minimum(left, remaining), draw)
        _add(group, step, x, y, excess, convert(held, np.float32))
        draw, stream = next_uniform(stream)
        chosen = count_passed(group.passed, 2 * ring.pairs - 1, draw * escape)
        at = (chosen >> 1) * WIDTH + load(PLACES, 0, WIDTH)
        sign = where(moves, 1.0 - convert(chosen & 1, np.float32) * 2.0, 0.0)
        x = fma(gather(group.offsets, at), sign, x)
        y = fma(gather(group.offsets, at + ring.pairs * WIDTH), sign, y)
        remaining, left, step = remaining - held, left - held, step + 1
        _count(group, 0, moves | (left == 0))
        _count(group, 1, moves)
        _count(group, 2, left == 0)
    store(group.counts, 3 * WIDTH, left)
    _finish(group, x, y, stream)


def run_ring(
    ring: Ring, stops: Any, runs: int, rng: np.random.Generator, summed: bool = True
) -> tuple[NDArray[np.float64], Counts]:
    """The moments' sums (stop, moment, run) and the counts (stop, run), starting on the ring."""
    moments, padded = MOMENTS * summed, -(-runs // WIDTH) * WIDTH
    reals = (2, WIDTH), (3, ring.pairs, WIDTH), (3, ring.pairs + WIDTH), (2 * ring.pairs, WIDTH)
    points, *scratch = (aligned_zeros(shape, np.float32) for shape in (*reals, (moments, WIDTH)))
    tail = np.zeros((moments, WIDTH)), lane_state(rng, WIDTH)
    group = _Group(points, np.zeros((4, WIDTH), np.int32), *scratch, *tail)  # type: ignore[call-arg]
    sums, counts = np.empty((len(stops), moments, padded)), np.empty((3, len(stops), padded))
    for first in range(0, padded, WIDTH):
        group.points[0], group.points[1] = math.sqrt(ring.mean), 0
        group.counts[:] = group.sums[:] = 0
        for stop, samples in enumerate(np.diff(stops, prepend=0).tolist()):
            (_jump if ring.pairs else _propose)(ring, group, samples)
            sums[stop, :, first : first + WIDTH] = group.sums
            counts[:, stop, first : first + WIDTH] = group.counts[:3]
    return sums[..., :runs], Counts(*counts[..., :runs])
