"""The compiled part of enumeration: sums over the inner variables, given the outer ones.

The first variables are inner and the rest outer. Once the outer ones are fixed, an inner state
(a, b) weighs W[a, b] A[a] B[b]: W holds the terms among the inner variables, which never change,
and A and B the couplings of each half to the outer ones. So a state costs one multiply-add.

The plain twins are the sums over all states in tests/oracles.py.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.exact.log_weights import LogWeights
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

MOST_INNER = 12  # variables: W then fills a first-level cache
_ROW_BITS = 6  # the variables of b, and so the fewest inner ones
_ROW = 1 << _ROW_BITS
# Above this, whatever underflowed in a sum of products is below its rounding error.
_SAFE_SUM = 1e-280
_NEGLIGIBLE = -50.0  # 2**12 states this far below the heaviest add under 1e-18


class SplitModel(NamedTuple):
    """A model's log weights, with its variables split into inner and outer ones."""

    # [u, b, 2 v + c] is the log weight of the pair of u at bit b and v at bit c.
    couplings: NDArray[np.float64]
    # [2 v + c] is the log weight of an outer variable v at bit c.
    single: NDArray[np.float64]
    # log W and W, relative to their maximum, for each inner state.
    inner_log_weights: NDArray[np.float64]
    inner_weights: NDArray[np.float64]
    inner: int


class PartialSums(NamedTuple):
    """One thread's working space, which follows the outer state."""

    # Row v has, for each bit of each lower variable, its terms with the outer variables from v up.
    fields: NDArray[np.float64]
    # Entry v has the terms among the outer variables from v up.
    outer_sums: NDArray[np.float64]
    # [2 v + c] is the factor of A or B from the inner variable v at bit c, or its logarithm.
    factors: NDArray[np.float64]
    # The rows are B and A, or their logarithms.
    halves: NDArray[np.float64]
    # The weight of each inner state.
    weights: NDArray[np.float64]


def split_model(
    pairs: NDArray[np.int32], weights: LogWeights, inner: int
) -> tuple[SplitModel, float]:
    """Return the tables of a model, and the maximum that was taken out of log W."""
    size = len(weights.single)
    columns = math.ceil(2 * size / LANES) * LANES
    couplings = aligned_zeros((size, 2, columns), np.float64)
    for one, other in (pairs.T, pairs.T[::-1]):
        for bit, other_bit in np.ndindex(2, 2):
            couplings[one, bit, 2 * other + other_bit] = weights.pair[:, bit + other_bit]
    single = np.zeros(columns)
    single[2 * inner : 2 * size] = weights.single[inner:].ravel()
    # Each inner variable doubles the table, whose rows carry the fields on those still to come.
    log_inner = np.zeros(1)
    fields = weights.single[:inner].reshape(1, -1)
    for variable in range(inner):
        log_inner = (log_inner + fields[:, :2].T).ravel()
        later = couplings[variable, :, None, 2 * variable + 2 : 2 * inner]
        fields = (fields[:, 2:] + later).reshape(len(log_inner), -1)
    highest = float(log_inner.max())
    inner_weights = np.exp(log_inner - highest, out=aligned_zeros(len(log_inner), np.float64))
    return SplitModel(couplings, single, log_inner - highest, inner_weights, inner), highest


def partial_sums(split: SplitModel) -> PartialSums:
    """Return the working space for one thread."""
    size, _, columns = split.couplings.shape
    fields = aligned_zeros((size + 1, columns), np.float64)
    fields[size] = split.single
    return PartialSums(
        fields=fields,
        outer_sums=np.zeros(size + 1),
        factors=np.zeros(2 * MOST_INNER),
        halves=aligned_zeros((2, _ROW), np.float64),
        weights=np.empty(len(split.inner_weights)),
    )


@inlined
def _fix_outer(split: SplitModel, sums: PartialSums, outer: int, changed: int) -> None:
    """Bring the partial sums to an outer state whose lowest `changed` bits are new."""
    fields = sums.fields
    columns = fields.shape[1]
    for variable in range(split.inner + changed - 1, split.inner - 1, -1):
        bit = outer >> (variable - split.inner) & 1
        own = fields[variable + 1, 2 * variable + bit]
        sums.outer_sums[variable] = sums.outer_sums[variable + 1] + own
        for at in range(0, 2 * variable, LANES):
            above = load(fields, (variable + 1) * columns + at, LANES)
            couplings = load(split.couplings, (2 * variable + bit) * columns + at, LANES)
            store(fields, variable * columns + at, above + couplings)


@inlined
def _set_log_factors(split: SplitModel, sums: PartialSums) -> float:
    """Set each inner variable's log factors, relative to the larger. Returns all other terms."""
    rest = sums.outer_sums[split.inner]
    for at in range(0, 2 * split.inner, 2):
        off = sums.fields[split.inner, at]
        on = sums.fields[split.inner, at + 1]
        larger = max(off, on)
        sums.factors[at] = off - larger
        sums.factors[at + 1] = on - larger
        rest += larger
    return rest


@inlined
def _fill_halves(sums: PartialSums, inner: int, logarithms: bool) -> None:
    """Fill in B and A from the factors of their variables, each of which doubles its half."""
    halves = sums.halves
    for half in range(2):
        halves[half, 0] = 0.0 if logarithms else 1.0
        filled = 1
        for variable in range(half * _ROW_BITS, inner if half else _ROW_BITS):
            off = sums.factors[2 * variable]
            on = sums.factors[2 * variable + 1]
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
def _sum_of_products(split: SplitModel, sums: PartialSums) -> float:
    """The sum of W A B. Turns the factors from logarithms into weights."""
    for at in range(0, 2 * MOST_INNER, LANES):
        store(sums.factors, at, exp(load(sums.factors, at, LANES)))
    _fill_halves(sums, split.inner, False)
    columns = splat(0.0, _ROW)
    for row in range(len(split.inner_weights) // _ROW):
        columns = fma(load(split.inner_weights, row * _ROW, _ROW), sums.halves[1, row], columns)
    return total(columns * load(sums.halves, 0, _ROW))


@inlined
def _largest_log_weight(split: SplitModel, sums: PartialSums) -> float:
    """The maximum of log(W A B). Leaves log B and log A in `halves`."""
    _fill_halves(sums, split.inner, True)
    columns = splat(-np.inf, _ROW)
    for row in range(len(split.inner_log_weights) // _ROW):
        logs = load(split.inner_log_weights, row * _ROW, _ROW) + sums.halves[1, row]
        columns = maximum(logs, columns)
    return largest(columns + load(sums.halves, 0, _ROW))


@inlined
def _fill_weights(split: SplitModel, sums: PartialSums, highest: float) -> float:
    """After `_largest_log_weight`: fill in the weights relative to it, and return their sum."""
    totals = splat(0.0, LANES)
    for at in range(0, len(split.inner_log_weights), LANES):
        logs = load(split.inner_log_weights, at, LANES) + sums.halves[1, at >> _ROW_BITS]
        logs = logs + load(sums.halves, at & (_ROW - 1), LANES) - highest
        weights = exp(logs) if bitmask(logs > _NEGLIGIBLE) else splat(0.0, LANES)
        store(sums.weights, at, weights)
        totals += weights
    return total(totals)


@kernel(allocates=False)
def weigh_outer_states(
    split: SplitModel, sums: PartialSums, first: int, maximise: bool, out: NDArray[np.float64]
) -> None:
    """Fill `out` with the log weights of consecutive outer states, from a multiple of its length.

    Each is the sum over the inner states, or with `maximise` the largest of them.
    """
    changed = len(split.couplings) - split.inner
    record = -np.inf
    for at in range(len(out)):
        _fix_outer(split, sums, first + at, changed)
        changed = 1
        while at >> (changed - 1) & 1:
            changed += 1
        rest = _set_log_factors(split, sums)
        mass = 0.0 if maximise else _sum_of_products(split, sums)
        if mass > _SAFE_SUM:
            out[at] = rest + math.log(mass)
        else:
            _set_log_factors(split, sums)
            highest = _largest_log_weight(split, sums)
            out[at] = rest + highest
            # So far below another outer state, the exact sum would change nothing.
            if not maximise and out[at] > record + 2 * _NEGLIGIBLE:
                out[at] += math.log(_fill_weights(split, sums, highest))
        record = max(record, out[at])


@kernel(allocates=False)
def draw_inner_states(
    split: SplitModel, sums: PartialSums, outer: NDArray[np.int64], uniforms: Any, inner: Any
) -> None:
    """Fill `inner` with a state for each outer one, by inverting its distribution at a uniform."""
    cumulative = sums.weights
    for draw in range(len(outer)):
        if draw == 0 or outer[draw] != outer[draw - 1]:
            _fix_outer(split, sums, outer[draw], len(split.couplings) - split.inner)
            _set_log_factors(split, sums)
            _fill_weights(split, sums, _largest_log_weight(split, sums))
            running = 0.0
            for at in range(len(cumulative)):
                running += cumulative[at]
                cumulative[at] = running
        target = uniforms[draw] * cumulative[len(cumulative) - 1]
        state = 0
        step = len(cumulative) // 2
        while step:
            state += step * (cumulative[state + step - 1] <= target)
            step //= 2
        inner[draw] = state
