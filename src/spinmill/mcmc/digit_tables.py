"""Local fields of a dense model, or of one with dense layers, summed in bytes.

Each group of four spins has 16 states, and its share of a field is rounded to 18 bits: three digits
of 6 bits. One byte shuffle looks up a digit for 32 replicas, and the digits of four groups, a
*chunk*, add up within a byte. With AVX2 that is three times as quick as looking up float32, as
`mcmc.sweeps` does. A row's field takes in the chunks from its first neighbour to its last.

The number of each group's state, its *code*, is kept in the rows after the last chunk of spins.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.mcmc.sweeps import accept_by, merge_bits, times_spin
from spinmill.simd.blocks import LANES, flip, join
from spinmill.simd.byte_lookup import lookup_bytes
from spinmill.simd.compiling import inlined
from spinmill.simd.vectors import aligned_zeros, convert, fma, load, splat, store, view

_PAIRS = LANES // 2
_GROUP = 4
_ENTRIES = 1 << _GROUP
_DIGITS = 3
_DIGIT_BITS = 6
_GROUPS_PER_CHUNK = 4
CHUNK = _GROUP * _GROUPS_PER_CHUNK
MOST_CHUNKS = 256  # of one row, so that the sum of a digit fits in 16 bits
_MIDDLE = 1 << (_DIGITS * _DIGIT_BITS - 1)  # the number that stands for a share of 0
# Row k is the k-th spin of a group, in each of the group's states.
_SIGNS = 1.0 - 2 * (np.arange(_ENTRIES) >> np.arange(_GROUP)[:, None] & 1)


class DigitTerms(NamedTuple):
    """Row i takes in `starts[i + 1] - starts[i]` chunks, from the chunk `firsts[i]` on.

    Its part of `digits` has the shape (digit, group, 16), and a 1 in its last digit is worth
    `steps[i]`.
    """

    starts: NDArray[np.int64]
    firsts: NDArray[np.int64]
    digits: NDArray[np.uint8]
    steps: NDArray[np.float32]
    fields: NDArray[np.float32]


def digit_height(size: int) -> int:
    """Return the rows that this many spins and their codes take up."""
    return math.ceil(size / CHUNK) * (CHUNK + _GROUPS_PER_CHUNK)


def chunk_spans(weights: Any) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return each row's first chunk and its number of chunks, for a CSR matrix in sorted order."""
    is_coupled = np.diff(weights.indptr) > 0
    chunks = np.append(weights.indices, 0).astype(np.int64) // CHUNK
    firsts = chunks[weights.indptr[:-1]] * is_coupled
    return firsts, (chunks[weights.indptr[1:] - 1] + 1 - firsts) * is_coupled


def digit_terms(weights: Any, fields: NDArray[Any]) -> tuple[DigitTerms, float]:
    """Return the terms for which `digit_field` is fields + weights @ spins, for a CSR matrix.

    Also returns three standard deviations of the rounding of the worst field.
    """
    weights = weights.sorted_indices()
    firsts, counts = chunk_spans(weights)
    starts = np.append(0, np.cumsum(counts))
    places = weights.indices + CHUNK * np.repeat(starts[:-1] - firsts, np.diff(weights.indptr))
    grouped = np.zeros((starts[-1] * _GROUPS_PER_CHUNK, _GROUP))
    grouped.flat[places] = weights.data
    rows = np.repeat(np.arange(len(counts)), counts * _GROUPS_PER_CHUNK)
    steps = np.full(len(counts), 1e-30)
    np.maximum.at(steps, rows, np.abs(grouped).sum(axis=1) / (_MIDDLE - 1))
    numbers = np.rint(grouped / steps[rows, None] @ _SIGNS).astype(np.int32) + _MIDDLE

    digits = aligned_zeros((_DIGITS * len(numbers), _ENTRIES), np.uint8)
    for digit in range(_DIGITS):
        before = ((_DIGITS - 1) * starts[rows] + digit * counts[rows]) * _GROUPS_PER_CHUNK
        value = numbers >> (_DIGITS - 1 - digit) * _DIGIT_BITS & (1 << _DIGIT_BITS) - 1
        digits[before + np.arange(len(numbers))] = value
    rounding = 3 * float((steps * np.sqrt(counts * _GROUPS_PER_CHUNK / 12)).max(initial=0))
    reals = (steps.astype(np.float32), fields.astype(np.float32))
    return DigitTerms(starts, firsts, digits, *reals), rounding


@inlined(allocates=False)
def _first_code_row(terms: DigitTerms) -> int:
    return (len(terms.fields) + CHUNK - 1) // CHUNK * CHUNK


@inlined(allocates=False)
def store_code(spins: Any, terms: DigitTerms, row: int) -> None:
    """Bring the code of a row's group up to date."""
    first = row // _GROUP * _GROUP
    code = load(spins, first * LANES, LANES)
    for k in range(1, _GROUP):
        code = merge_bits(code, load(spins, (first + k) * LANES, LANES), k)
    store(spins, (_first_code_row(terms) + row // _GROUP) * LANES, code & (_ENTRIES - 1))


@inlined(allocates=False)
def store_codes(spins: Any, terms: DigitTerms) -> None:
    """Bring every code up to date."""
    for row in range(0, _first_code_row(terms), _GROUP):
        store_code(spins, terms, row)


@inlined(allocates=False)
def digit_field(spins: Any, terms: DigitTerms, row: int) -> Any:
    """A row's local field, as float32 in strided order."""
    starts, firsts, digits, steps, fields = terms
    at = np.uint64(row)
    groups = (starts[np.uint64(row + 1)] - starts[at]) * _GROUPS_PER_CHUNK
    codes = (_first_code_row(terms) + firsts[at] * _GROUPS_PER_CHUNK) * LANES
    total = splat(np.int32(0), LANES)
    for digit in range(_DIGITS):
        tables = (starts[at] * _GROUPS_PER_CHUNK * _DIGITS + digit * groups) * _ENTRIES
        # Each 16-bit lane holds two replicas. Its low byte's sum is found by taking the other out.
        both = splat(np.uint16(0), _PAIRS)
        odd = both
        for first in range(0, groups, _GROUPS_PER_CHUNK):
            some = splat(np.uint8(0), LANES)
            for k in range(_GROUPS_PER_CHUNK):
                table = load(digits, tables + (first + k) * _ENTRIES, _ENTRIES)
                some += lookup_bytes(table, load(spins, codes + (first + k) * LANES, LANES))
            both += view(some, np.uint16)
            odd += view(some, np.uint16) >> 8
        even_words = view(both - (odd << 8), np.int32)
        odd_words = view(odd, np.int32)
        low_halves = join(even_words & 0xFFFF, odd_words & 0xFFFF)
        high_halves = join(even_words >> 16 & 0xFFFF, odd_words >> 16 & 0xFFFF)
        total = (total << _DIGIT_BITS) + join(low_halves, high_halves)
    return fma(convert(total - groups * _MIDDLE, np.float32), steps[at], fields[at])


@inlined(allocates=False)
def update_by_digits(
    spins: Any, terms: DigitTerms, rows: Any, log_odds_per_cost: float, acceptance: Any, stream: Any
) -> Any:
    """Update a range of rows as the updates of `mcmc.sweeps` do, but without summing the costs."""
    store_codes(spins, terms)
    for row in range(rows[0], rows[1]):
        spin = load(spins, row * LANES, LANES)
        cost = times_spin(digit_field(spins, terms, row), spin)
        accepted, stream = accept_by(cost * log_odds_per_cost, acceptance, stream)
        store(spins, row * LANES, flip(spin, accepted))
        store_code(spins, terms, row)
    return None, stream
