"""The compiled passes of weighted mini-bucket elimination, and draws from its proposal.

`tables` is the float64 array that a `MiniBucketLayout` describes. `log_odds` and `thresholds` have
an entry for each entry of a message, in the same order. `scratch` is float64 (2, largest message
plus a vector). Each pass does the mini-buckets from `first` up to `end`, to keep a call short.

The plain twins are `eliminate_plainly` and `proposal_law` in tests/exact/test_bounds.py.
"""

from typing import Any

import numpy as np

from spinmill.exact.buckets import extract_bits
from spinmill.simd.compiling import kernel
from spinmill.simd.doubles import LANES, exp, log1p
from spinmill.simd.vectors import load, maximum, store, where

PROBABILITY_BITS = 31  # the proposal's probabilities are whole multiples of 2**-31
_LOW_BITS = 8  # of an index, which are looked up in a table; the others are worked out in a loop
_FACTORS_PER_LOG = 32  # probabilities of at least 2**-31 whose product cannot underflow


@kernel
def _exchange(tables: Any, table: Any, scratch: Any, size: int, low: Any, gather: bool) -> None:
    """Add an input table to a mini-bucket's two rows of `scratch`, or sum those rows into it.

    `table` is a row of the layout's inputs. `low`, uint64 (2**_LOW_BITS,), is overwritten.
    """
    start, half, mask = table
    block = min(size, 1 << _LOW_BITS)
    low[0] = 0
    filled = 1
    stride = 1
    while filled < block:
        step = np.uint64(stride if mask & filled else 0)
        for index in range(filled):
            low[filled + index] = low[index] + step
        stride *= 2 if mask & filled else 1
        filled *= 2
    if not gather:
        tables[start : start + 2 * half] = 0.0
    for at in range(0, size, block):
        base = start + extract_bits(at, mask)
        for spin in range(2):
            entries = tables[base + spin * half :]
            row = scratch[spin, at : at + block]
            if gather:
                for index in range(block):
                    row[index] += entries[low[index]]
            else:
                for index in range(block):
                    entries[low[index]] += row[index]


@kernel
def forward_pass(
    layout: Any, weights: Any, tables: Any, log_odds: Any, scratch: Any, first: int, end: int
) -> None:
    """Write each message, w log sum_s exp(inputs / w), and the log odds of s = +1 in that sum.

    Vectors may overrun into the next message, which is written later; both arrays are padded.
    """
    low = np.empty(1 << _LOW_BITS, np.uint64)
    for node in range(first, end):
        start = layout.message_starts[node]
        size = layout.message_starts[node + 1] - start
        scratch[:, : max(size, LANES)] = 0.0
        for table in range(layout.input_starts[node], layout.input_starts[node + 1]):
            _exchange(tables, layout.inputs[table], scratch, size, low, True)
        weight = weights[node]
        odds_start = start - layout.message_starts[0]
        for at in range(0, size, LANES):
            down = load(scratch, at, LANES)
            up = load(scratch, scratch.shape[1] + at, LANES)
            odds = (up - down) * (1 / weight)
            excess = log1p(exp(0.0 - maximum(odds, 0.0 - odds)))
            store(tables, start + at, maximum(up, down) + excess * weight)
            store(log_odds, odds_start + at, odds)


@kernel
def backward_pass(
    layout: Any, tables: Any, log_odds: Any, entropies: Any, scratch: Any, first: int, end: int
) -> None:
    """Replace each input table by its marginal, and write each conditional entropy.

    These are the bound's derivatives by the table and by the mini-bucket's weight.
    """
    low = np.empty(1 << _LOW_BITS, np.uint64)
    terms = np.empty(LANES)
    for node in range(end - 1, first - 1, -1):
        start = layout.message_starts[node]
        size = layout.message_starts[node + 1] - start
        if size == 1:
            tables[start] = 1.0  # no later mini-bucket takes a message without variables
        odds_start = start - layout.message_starts[0]
        terms[:] = 0.0
        for at in range(0, size, LANES):
            odds = load(log_odds, odds_start + at, LANES)
            magnitude = maximum(odds, 0.0 - odds)
            ratio = exp(0.0 - magnitude)
            marginal = load(tables, start + at, LANES)
            likelier = marginal / (ratio + 1.0)
            rarer = likelier * ratio
            store(scratch, at, where(odds > 0.0, rarer, likelier))
            store(scratch, scratch.shape[1] + at, where(odds > 0.0, likelier, rarer))
            store(terms, 0, load(terms, 0, LANES) + marginal * log1p(ratio) + rarer * magnitude)
        entropies[node] = terms[: min(size, LANES)].sum()
        for table in range(layout.input_starts[node], layout.input_starts[node + 1]):
            _exchange(tables, layout.inputs[table], scratch, size, low, False)


@kernel
def write_thresholds(
    layout: Any, scales: Any, log_odds: Any, thresholds: Any, first: int, end: int
) -> None:
    """Write each mini-bucket's chance of +1, times its scale, into the int32 `thresholds`."""
    base = layout.message_starts[0]
    for node in range(first, end):
        for at in range(layout.message_starts[node] - base, layout.message_starts[node + 1] - base):
            thresholds[at] = np.int32(scales[node] / (1 + np.exp(-log_odds[at])) + 0.5)


@kernel
def draw_from_proposal(
    layout: Any, thresholds: Any, floor: int, random: Any, bits: Any, log_q: Any
) -> None:
    """Draw the variables, the last eliminated first, into `bits`, uint8 (variables, draws).

    A variable is +1 if its `random` number, int32 (variables, draws) below 2**31, is below `floor`
    plus its mini-buckets' thresholds. `log_q`, float64 (draws,), gains each draw's log probability.
    """
    draws = bits.shape[1]
    indices = np.empty(draws, np.uint32)
    limits = np.full(draws, floor, np.int32)
    products = np.ones(draws)
    factors = 0
    for node in range(len(layout.variables) - 1, -1, -1):
        indices[:] = 0
        for place in range(layout.scope_starts[node], layout.scope_starts[node + 1]):
            known = bits[layout.scopes[place]]
            for draw in range(draws):
                indices[draw] += indices[draw] + known[draw]
        table = thresholds[layout.message_starts[node] - layout.message_starts[0] :]
        for draw in range(draws):
            limits[draw] += table[indices[draw]]
        variable = layout.variables[node]
        if node > 0 and layout.variables[node - 1] == variable:
            continue
        numbers = random[variable]
        drawn = bits[variable]
        for draw in range(draws):
            is_up = numbers[draw] < limits[draw]
            chance = limits[draw] * 2.0**-PROBABILITY_BITS
            drawn[draw] = is_up
            products[draw] *= chance if is_up else 1 - chance
        limits[:] = floor
        factors += 1
        if factors % _FACTORS_PER_LOG == 0 or node == 0:
            for draw in range(draws):
                log_q[draw] += np.log(products[draw])
            products[:] = 1.0


@kernel
def add_energies(linear: Any, pairs: Any, couplings: Any, bits: Any, energies: Any) -> None:
    """Add the energy of each column of `bits`, uint8 (variables, draws), taken as spins."""
    for variable in range(len(linear)):
        row = bits[variable]
        term = linear[variable]
        for draw in range(len(energies)):
            energies[draw] += term if row[draw] else -term
    for number in range(len(pairs)):
        one = bits[pairs[number, 0]]
        other = bits[pairs[number, 1]]
        term = couplings[number]
        for draw in range(len(energies)):
            energies[draw] += term if one[draw] == other[draw] else -term
