"""Local fields of a dense model, summed in bytes.

Each group of four spins has 16 states, and its share of a field is rounded to 18 bits: three digits
of 6 bits. One byte shuffle looks up a digit for 32 replicas, and four groups' digits add up within
a byte. With AVX2 that is much quicker than looking up float32, as `mcmc.sweeps` does.
"""

import math
from typing import Any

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
_GROUPS_PER_BYTE = 4
_MIDDLE = 1 << (_DIGITS * _DIGIT_BITS - 1)  # the number that stands for a share of 0
# Row k is the k-th spin of a group, in each of the group's states.
_SIGNS = 1.0 - 2 * (np.arange(_ENTRIES) >> np.arange(_GROUP)[:, None] & 1)

DigitTerms = tuple[NDArray[np.uint8], NDArray[np.float32], NDArray[np.float32]]


def digit_terms(weights: NDArray[np.float64], fields: NDArray[Any]) -> tuple[DigitTerms, float]:
    """Return the terms for `update_by_digits`, and three standard deviations of a field's rounding.

    The terms are the digits, of shape (row, digit, group, 16); what a 1 in the last digit is worth
    in each row; and the fields.
    """
    size = len(weights)
    groups = math.ceil(size / (_GROUP * _GROUPS_PER_BYTE)) * _GROUPS_PER_BYTE
    padded = np.pad(weights, ((0, 0), (0, groups * _GROUP - size)))
    shares = padded.reshape(size, groups, _GROUP) @ _SIGNS
    steps = np.maximum(shares.max(axis=(1, 2)), 1e-30) / (_MIDDLE - 1)
    numbers = np.rint(shares / steps[:, None, None]).astype(np.int32) + _MIDDLE
    # The groups of padding add nothing, whatever stands in the place of their codes.
    numbers[:, math.ceil(size / _GROUP) :] = 0
    digits = aligned_zeros((size, _DIGITS, groups, _ENTRIES), np.uint8)
    for digit in range(_DIGITS):
        digits[:, digit] = numbers >> (_DIGITS - 1 - digit) * _DIGIT_BITS & (1 << _DIGIT_BITS) - 1
    rounding = 3 * float(steps.max()) * math.sqrt(groups / 12)
    return (digits, steps.astype(np.float32), fields.astype(np.float32)), rounding


@inlined(allocates=False)
def _store_code(spins: Any, terms: DigitTerms, row: int) -> None:
    """Keep the number of the state of a row's group, in the rows after the padded spins."""
    first = row // _GROUP * _GROUP
    code = load(spins, first * LANES, LANES)
    for k in range(1, _GROUP):
        code = merge_bits(code, load(spins, (first + k) * LANES, LANES), k)
    store(spins, (terms[0].shape[2] * _GROUP + row // _GROUP) * LANES, code & (_ENTRIES - 1))


@inlined(allocates=False)
def _digit_field(spins: Any, terms: DigitTerms, row: int) -> Any:
    """A row's local field, as float32 in strided order."""
    digits, steps, fields = terms
    groups = digits.shape[2]
    codes = groups * _GROUP * LANES
    total = splat(np.int32(0), LANES)
    for digit in range(_DIGITS):
        tables = (row * _DIGITS + digit) * groups * _ENTRIES
        # Each 16-bit lane holds two replicas. Its low byte's sum is found by taking the other out.
        both = splat(np.uint16(0), _PAIRS)
        odd = both
        for first in range(0, groups, _GROUPS_PER_BYTE):
            some = splat(np.uint8(0), LANES)
            for k in range(_GROUPS_PER_BYTE):
                table = load(digits, tables + (first + k) * _ENTRIES, _ENTRIES)
                some += lookup_bytes(table, load(spins, codes + (first + k) * LANES, LANES))
            both += view(some, np.uint16)
            odd += view(some, np.uint16) >> 8
        even_words = view(both - (odd << 8), np.int32)
        odd_words = view(odd, np.int32)
        low_halves = join(even_words & 0xFFFF, odd_words & 0xFFFF)
        total = (total << _DIGIT_BITS) + join(low_halves, join(even_words >> 16, odd_words >> 16))
    centred = convert(total - (len(fields) + _GROUP - 1) // _GROUP * _MIDDLE, np.float32)
    return fma(centred, steps[np.uint64(row)], fields[np.uint64(row)])


@inlined(allocates=False)
def update_by_digits(
    spins: Any, terms: DigitTerms, rows: Any, log_odds_per_cost: float, acceptance: Any, stream: Any
) -> Any:
    """Update a range of rows as the updates of `mcmc.sweeps` do, but without summing the costs."""
    for row in range(0, len(terms[2]), _GROUP):
        _store_code(spins, terms, row)
    for row in range(rows[0], rows[1]):
        spin = load(spins, row * LANES, LANES)
        cost = times_spin(_digit_field(spins, terms, row), spin)
        accepted, stream = accept_by(cost * log_odds_per_cost, acceptance, stream)
        store(spins, row * LANES, flip(spin, accepted))
        _store_code(spins, terms, row)
    return None, stream
