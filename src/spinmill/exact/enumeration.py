"""Enumeration of every state, for small dense models whose elimination tables would be huge.

The first variables are inner and the rest outer. Once the outer ones are fixed, an inner state
(a, b) weighs W[a, b] A[a] B[b]: W holds the terms among the inner variables, which never change,
and A and B the pull of the outer ones on each half. So a state costs one multiply-add.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.exact.terms import Terms
from spinmill.simd.compiling import inlined, kernel
from spinmill.simd.doubles import LANES, exp
from spinmill.simd.vectors import (
    aligned_zeros,
    bitmask,
    fma,
    largest,
    load,
    maximum,
    splat,
    store,
    total,
)
from spinmill.work import Work

SMALLEST = 18  # variables: no more than half may be inner
INNER = 12  # W then fills a first-level cache

_ROW_BITS = 6
_ROW = 1 << _ROW_BITS
_RUN = 1 << 13  # outer states in one compiled call
# Above this, whatever underflowed in a sum of products is below its rounding error.
_SAFE_SUM = 1e-280
_NEGLIGIBLE = -50.0  # 2**12 states this far below the heaviest add under 1e-18


class _Split(NamedTuple):
    """`pulls[u, b, 2 v + c]` is the log weight that u at bit b adds to v at bit c."""

    pulls: NDArray[np.float64]
    single: NDArray[np.float64]
    log_inner: NDArray[np.float64]
    inner_weights: NDArray[np.float64]
    inner: int


class _Scratch(NamedTuple):
    """Row v of `fields` sums the pulls of outer variables from v up, and `sums` their own terms."""

    fields: NDArray[np.float64]
    sums: NDArray[np.float64]
    factors: NDArray[np.float64]
    halves: NDArray[np.float64]
    block: NDArray[np.float64]


class Enumeration:
    """The log weight of each outer state: summed over the inner ones, or their best to optimize."""

    def __init__(
        self, pairs: NDArray[np.int32], terms: Terms, task: str, threads: int | None
    ) -> None:
        self._pairs, self._terms, self._threads = pairs, terms, threads
        self._split, inner_peak = _split(pairs, terms)
        self._size = len(terms.single)
        self._outer = np.empty(1 << (self._size - self._split.inner))

        def weigh(first: int) -> tuple[float, float]:
            part = self._outer[first : first + _RUN]
            _weigh(self._split, _scratch(self._split), first, task == "optimize", part)
            work.advance(len(part))
            return part.max(), np.exp(part - part.max()).sum()

        with Work("Enumerating", len(self._outer), threads) as work:
            peaks, sums = np.transpose(work.map(weigh, range(0, len(self._outer), _RUN)))
        self._peak, masses = peaks.max(), sums * np.exp(peaks - peaks.max())
        self._mass, self._shares = masses.sum(), masses / masses.sum()
        self.log_z = terms.constant + inner_peak + float(self._peak) + math.log(self._mass)

    def marginals(self) -> NDArray[np.float64]:
        """P(bit = 1) of each variable. The inner ones are outer in the mirrored model."""
        terms = self._terms._replace(single=self._terms.single[::-1])
        mirrored = Enumeration(self._size - 1 - self._pairs, terms, "sample", self._threads)
        inner = mirrored._outer_marginals()[::-1][: self._split.inner]
        return np.concatenate([inner, self._outer_marginals()])

    def _outer_marginals(self) -> NDArray[np.float64]:
        outer = self._size - self._split.inner
        within = np.zeros(min(len(self._outer), _RUN))
        for run in range(len(self._shares)):
            within += self._probabilities(run)
        ones = within @ _bits(np.arange(len(within)), outer)
        return np.asarray(ones + self._shares @ _bits(np.arange(len(self._shares)) * _RUN, outer))

    def _probabilities(self, run: int) -> NDArray[np.float64]:
        return np.asarray(np.exp(self._outer[run * _RUN :][:_RUN] - self._peak) / self._mass)

    def draw(self, count: int, rng: np.random.Generator) -> NDArray[np.int8]:
        """Independent states, as bits."""
        states = np.empty(count, np.int64)
        scratch, done = _scratch(self._split), 0
        with Work("Drawing", count) as work:
            for outer in self._drawn_outer(count, rng):
                inner = states[done : done + len(outer)]
                _draw_inner(self._split, scratch, outer, rng.random(len(outer)), inner)
                inner |= outer << self._split.inner
                done += len(outer)
                work.advance(len(outer))
        return _bits(rng.permutation(states), self._size)

    def _drawn_outer(self, count: int, rng: np.random.Generator) -> Iterator[NDArray[np.int64]]:
        """Batches of outer states, sorted so that equal ones share their inner table."""
        counts = rng.multinomial(count, self._shares)
        for run in np.flatnonzero(counts).tolist():
            weights = self._probabilities(run)
            drawn = rng.choice(len(weights), counts[run], p=weights / weights.sum())
            yield from np.array_split(np.sort(drawn) + run * _RUN, 1 + len(drawn) // _RUN)

    def best(self) -> NDArray[np.int8]:
        """A heaviest state, as bits."""
        outer, inner = int(self._outer.argmax()), self._split.inner
        fixed = _bits(np.array(outer), self._size - inner)
        fields = self._split.pulls[np.arange(inner, self._size), fixed].sum(axis=0)
        states = _bits(np.arange(1 << inner), inner)
        weights = self._split.log_inner + fields[2 * np.arange(inner) + states].sum(axis=1)
        return np.concatenate([states[weights.argmax()], fixed])


def _bits(numbers: NDArray[np.int64], count: int) -> NDArray[np.int8]:
    octets = numbers.astype("<u8")[..., None].view(np.uint8)
    return np.unpackbits(octets, axis=-1, count=count, bitorder="little").view(np.int8)


def _split(pairs: NDArray[np.int32], terms: Terms) -> tuple[_Split, float]:
    """The tables of a model, and the peak that was taken out of the inner one."""
    size = len(terms.single)
    inner, columns = min(INNER, size // 2), -(-2 * size // LANES) * LANES
    pulls = aligned_zeros((size, 2, columns), np.float64)
    for one, other in (pairs.T, pairs.T[::-1]):
        for bit, value in np.ndindex(2, 2):
            pulls[one, bit, 2 * other + value] = terms.pair[:, bit + value]
    single = np.zeros(columns)
    single[2 * inner : 2 * size] = terms.single[inner:].ravel()
    # Each inner variable doubles the table, whose rows carry the fields on those still to come.
    log_inner, fields = np.zeros(1), terms.single[:inner].reshape(1, -1)
    for variable in range(inner):
        log_inner = (log_inner + fields[:, :2].T).ravel()
        later = pulls[variable, :, None, 2 * variable + 2 : 2 * inner]
        fields = (fields[:, 2:] + later).reshape(len(log_inner), -1)
    peak = float(log_inner.max())
    weights = np.exp(log_inner - peak, out=aligned_zeros(len(log_inner), np.float64))
    return _Split(pulls, single, log_inner - peak, weights, inner), peak


def _scratch(split: _Split) -> _Scratch:
    size, _, columns = split.pulls.shape
    fields = aligned_zeros((size + 1, columns), np.float64)
    fields[size] = split.single
    halves, block = aligned_zeros((2, _ROW), np.float64), np.empty(len(split.log_inner))
    return _Scratch(fields, np.zeros(size + 1), np.zeros(2 * INNER), halves, block)


@inlined
def _fix_outer(split: _Split, scratch: _Scratch, outer: int, changed: int) -> None:
    """Bring the partial sums to an outer state whose lowest `changed` bits are new."""
    fields, columns = scratch.fields, scratch.fields.shape[1]
    for variable in range(split.inner + changed - 1, split.inner - 1, -1):
        bit = outer >> (variable - split.inner) & 1
        own = fields[variable + 1, 2 * variable + bit]
        scratch.sums[variable] = scratch.sums[variable + 1] + own
        for at in range(0, 2 * variable, LANES):
            above = load(fields, (variable + 1) * columns + at, LANES)
            pull = load(split.pulls, (2 * variable + bit) * columns + at, LANES)
            store(fields, variable * columns + at, above + pull)


@inlined
def _take_factors(split: _Split, scratch: _Scratch) -> float:
    """Note the pull on each inner variable relative to its better value; return what is left."""
    rest = scratch.sums[split.inner]
    for at in range(0, 2 * split.inner, 2):
        off, on = scratch.fields[split.inner, at], scratch.fields[split.inner, at + 1]
        peak = max(off, on)
        scratch.factors[at], scratch.factors[at + 1], rest = off - peak, on - peak, rest + peak
    return rest


@inlined
def _spell_halves(scratch: _Scratch, inner: int, logarithms: bool) -> None:
    """B and A, as the rows of `halves`, from the factors of their variables."""
    halves, factors = scratch.halves, scratch.factors
    for half in range(2):
        halves[half, 0], filled = 0.0 if logarithms else 1.0, 1
        for variable in range(half * _ROW_BITS, inner if half else _ROW_BITS):
            off, on = factors[2 * variable], factors[2 * variable + 1]
            for at in range(filled if filled < LANES else 0):
                old = halves[half, at]
                halves[half, at] = old + off if logarithms else old * off
                halves[half, filled + at] = old + on if logarithms else old * on
            for at in range(half * _ROW, half * _ROW + filled - LANES + 1, LANES):
                many = load(halves, at, LANES)
                store(halves, at, many + off if logarithms else many * off)
                store(halves, filled + at, many + on if logarithms else many * on)
            filled *= 2


@inlined
def _product_sum(split: _Split, scratch: _Scratch) -> float:
    """The sum of W A B. Turns the factors from logarithms into weights."""
    for at in range(0, 2 * INNER, LANES):
        store(scratch.factors, at, exp(load(scratch.factors, at, LANES)))
    _spell_halves(scratch, split.inner, False)
    sums = splat(0.0, _ROW)
    for row in range(len(split.inner_weights) // _ROW):
        sums = fma(load(split.inner_weights, row * _ROW, _ROW), scratch.halves[1, row], sums)
    return total(sums * load(scratch.halves, 0, _ROW))


@inlined
def _heaviest(split: _Split, scratch: _Scratch) -> float:
    """The largest inner log weight. Leaves log B and log A in `halves`."""
    _spell_halves(scratch, split.inner, True)
    peaks = splat(-np.inf, _ROW)
    for row in range(len(split.log_inner) // _ROW):
        peaks = maximum(load(split.log_inner, row * _ROW, _ROW) + scratch.halves[1, row], peaks)
    return largest(peaks + load(scratch.halves, 0, _ROW))


@inlined
def _relative_weights(split: _Split, scratch: _Scratch, peak: float) -> float:
    """After `_heaviest`: put each inner weight over the peak in `block`, and return their sum."""
    sums = splat(0.0, LANES)
    for at in range(0, len(split.log_inner), LANES):
        logs = load(split.log_inner, at, LANES) + scratch.halves[1, at >> _ROW_BITS]
        logs = logs + load(scratch.halves, at & (_ROW - 1), LANES) - peak
        weights = exp(logs) if bitmask(logs > _NEGLIGIBLE) else splat(0.0, LANES)
        store(scratch.block, at, weights)
        sums += weights
    return total(sums)


@kernel(_nrt=False)
def _weigh(split: _Split, scratch: _Scratch, first: int, maximise: bool, out: Any) -> None:
    """The log weights of consecutive outer states."""
    changed, record = len(split.pulls) - split.inner, -np.inf
    for at in range(len(out)):
        _fix_outer(split, scratch, first + at, changed)
        changed = 1
        while at >> (changed - 1) & 1:
            changed += 1
        rest = _take_factors(split, scratch)
        mass = 0.0 if maximise else _product_sum(split, scratch)
        if mass > _SAFE_SUM:
            out[at] = rest + math.log(mass)
        else:
            _take_factors(split, scratch)
            peak = _heaviest(split, scratch)
            out[at] = rest + peak
            # So far below another outer state, the exact sum would change nothing.
            if not maximise and out[at] > record + 2 * _NEGLIGIBLE:
                out[at] += math.log(_relative_weights(split, scratch, peak))
        record = max(record, out[at])


@kernel(_nrt=False)
def _draw_inner(split: _Split, scratch: _Scratch, outer: Any, uniforms: Any, inner: Any) -> None:
    """Draw an inner state for each outer state."""
    block = scratch.block
    for draw in range(len(outer)):
        if draw == 0 or outer[draw] != outer[draw - 1]:
            _fix_outer(split, scratch, outer[draw], len(split.pulls) - split.inner)
            _take_factors(split, scratch)
            _relative_weights(split, scratch, _heaviest(split, scratch))
            running = 0.0
            for at in range(len(block)):
                running = block[at] = running + block[at]
        target, state, step = uniforms[draw] * block[len(block) - 1], 0, len(block) // 2
        while step:
            state += step * (block[state + step - 1] <= target)
            step //= 2
        inner[draw] = state
