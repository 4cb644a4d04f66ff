"""Metropolis sweeps with one bit a spin, for models whose weights are small multiples of a unit.

This is multi-spin coding, as in Isakov, Zintchenko, Rønnow and Troyer (arXiv:1401.1084), except
that each replica has its own random numbers and every probability is exact.

A *plane* is a vector of four 64-bit words: one bit for each of 256 replicas. A spin's plane has 1
for -1. A weight of w units is w *bonds*, and a field is bonds to a spin that stays at +1. If s of a
spin's d bonds are satisfied, its *level* is s - ceil(d/2), and a flip costs 2 units times
(2 level + d mod 2). So a flip from a negative level is certain. Levels are added up bit by bit, in
planes, and then fall into classes 0 to 3, or 0 to 7, of which the last takes all higher levels too.

In a cold sweep, hardly any flip that costs something is taken. Random planes then decide only the
free flips. For the others, the kernel skips from one *candidate* replica to the next, by geometric
waiting times at the chance of the cheapest such flip, and thins the candidates to their own chance.

The plain twin is `after_sweeps` in tests/kernels/test_sweeps.py.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.annealing.flip_rules import Sweeps
from spinmill.mcmc.sweeps import FREE_FLIP_CHANCE
from spinmill.simd.compiling import inlined, kernel
from spinmill.simd.sfc import SFC_LANES, load_sfc, next_sfc, store_sfc
from spinmill.simd.streams import uniform
from spinmill.simd.vectors import (
    aligned_zeros,
    bitmask,
    load,
    splat,
    store,
    trailing_zeros,
    view,
)

WORDS = SFC_LANES
_HALF_WORDS = 2 * WORDS
BIT_LANES = 64 * WORDS
MOST_BONDS = 1 << 15  # of one spin

# So many binary digits of a probability are decided in planes. That leaves one replica undecided
# in four updates of a plane, which is then finished alone.
_DIGITS = 10
_CLASSES = 8
# Flips with a chance below this are so few that their replicas can be finished alone. A sweep is
# cold if that holds for every flip that costs anything.
_RARE = 2.0**-9
# A free flip is refused where this many random planes are all 0.
_FREE_FLIP_PLANES = round(-math.log2(1 - FREE_FLIP_CHANCE))
_ALL = np.uint64(2**64 - 1)
# Where things lie in the working planes: the unions of the classes 0 to 3 and of 4 to 7, the bits
# of the levels, and the flips with the replicas that are still to be finished.
_LOW_UNIONS = 0
_HIGH_UNIONS = 16
_LEVEL_BITS = 32
_FLIPS = _LEVEL_BITS + MOST_BONDS.bit_length()
_UNDECIDED = _FLIPS + 1
_UNFINISHED = _FLIPS + 2


class Bonds(NamedTuple):
    """Spin i has the bonds `starts[i]:starts[i + 1]`, padded to an even number.

    A bond is satisfied where its two spins and its sign, 0 or -1, have an odd number of ones. The
    padding joins a spin to itself with the sign 0.
    """

    starts: NDArray[np.int64]
    neighbours: NDArray[np.uint32]
    signs: NDArray[np.int32]
    counts: NDArray[np.int64]  # without the padding


class FlipChances(NamedTuple):
    """One sweep's probabilities, each for an even and for an odd number of bonds."""

    # [parity, half, digit] is the place of the union of the classes whose chance has a 1 there.
    unions: NDArray[np.uint32]
    # [parity, class] is what is left of a chance after those digits, scaled to [0, 1]. In a cold
    # sweep it is the chance of a candidate.
    remainders: NDArray[np.float64]
    # [parity] is the mean wait for a candidate, in replicas; 0 unless the sweep is cold.
    mean_waits: NDArray[np.float64]
    # [parity] is the number of replicas that come before the next candidate, once rounded down.
    waits: NDArray[np.float64]


def working_space() -> tuple[NDArray[np.uint64], FlipChances]:
    """Return the last two arguments of `sweep_bits`."""
    unions = np.zeros((2, 2, _DIGITS), np.uint32)
    chances = FlipChances(unions, np.zeros((2, _CLASSES)), np.zeros(2), np.zeros(2))
    return aligned_zeros((_UNFINISHED + 1, WORDS), np.uint64), chances


@inlined(allocates=False)
def _fill_chances(
    chances: FlipChances, step_cost: float, free_chance: float, rng_state: Any
) -> None:
    """Write out the probabilities of a sweep in which 2 units of energy have this beta dE."""
    for parity in range(2):
        cheapest = math.exp(-step_cost * (2 - parity))
        if cheapest < _RARE:
            chances.mean_waits[parity] = -1 / math.log1p(-cheapest)
            chances.waits[parity] = -math.log(uniform(rng_state)) * chances.mean_waits[parity]
            for level in range(1 - parity, _CLASSES):
                chances.remainders[parity, level] = math.exp(-2 * step_cost * (level + parity - 1))
            continue
        chances.mean_waits[parity] = 0
        for half in range(2):
            for digit in range(_DIGITS):
                chances.unions[parity, half, digit] = half * _HIGH_UNIONS * WORDS
        for level in range(_CLASSES):
            chance = free_chance
            if level or parity:
                chance = math.exp(-step_cost * (2 * level + parity))
            leading = min(int(chance * (1 << _DIGITS)), (1 << _DIGITS) - 1)
            chances.remainders[parity, level] = chance * (1 << _DIGITS) - leading
            for digit in range(_DIGITS):
                is_one = leading >> (_DIGITS - 1 - digit) & 1
                chances.unions[parity, level // 4, digit] += (is_one << level % 4) * WORDS


@inlined
def _plane_of(bit: int) -> Any:
    return splat(np.uint64(-bit), WORDS)


@inlined(allocates=False)
def _satisfied(spins: Any, bonds: Bonds, bond: int, own: Any) -> Any:
    at = np.uint64(bond)
    sign = view(splat(bonds.signs[at], _HALF_WORDS), np.uint64)
    return load(spins, bonds.neighbours[at] * WORDS, WORDS) ^ sign ^ own


@inlined(allocates=False)
def _add_up_levels(spins: Any, bonds: Bonds, spin: int, own: Any, planes: Any) -> Any:
    """Return the level's three low bits, where it is 8 or more, where it is not negative, and how
    many bits it has. Its bits from the fourth up are left in `planes`.

    The count starts at 2**bits - ceil(d/2), so it overflows just where the level is not negative.
    """
    count = bonds.counts[np.uint64(spin)]
    start = -((count + 1) >> 1)
    bits = 3
    while 2 << bits <= count:
        store(planes, (_LEVEL_BITS + bits) * WORDS, _plane_of(start >> bits & 1))
        bits += 1
    ones = _plane_of(start & 1)
    twos = _plane_of(start >> 1 & 1)
    fours = _plane_of(start >> 2 & 1)
    uphill = _plane_of(0)
    end = bonds.starts[np.uint64(spin + 1)]
    # Eight bonds carry out of the three low bits at most once.
    for first in range(bonds.starts[np.uint64(spin)], end, 8):
        overflow = _plane_of(0)
        for bond in range(first, min(first + 8, end), 2):
            one = _satisfied(spins, bonds, bond, own)
            other = _satisfied(spins, bonds, bond + 1, own)
            carry = (one & other) | (ones & (one ^ other))
            ones ^= one ^ other
            next_carry = twos & carry
            twos ^= carry
            overflow |= fours & next_carry
            fours ^= next_carry
        for at in range((_LEVEL_BITS + 3) * WORDS, (_LEVEL_BITS + bits) * WORDS, WORDS):
            plane = load(planes, at, WORDS)
            store(planes, at, plane ^ overflow)
            overflow &= plane
        uphill |= overflow
    eight_or_more = _plane_of(0)
    for bit in range(3, bits):
        eight_or_more |= load(planes, (_LEVEL_BITS + bit) * WORDS, WORDS)
    return ones, twos, fours, eight_or_more, uphill, bits


@inlined(allocates=False)
def _store_unions(planes: Any, first: int, ones: Any, twos: Any, members: Any) -> None:
    """Store the 16 unions of the four classes into which two bits divide some replicas."""
    upper = members & twos
    lower = members ^ upper
    lower_unions = (_plane_of(0), lower ^ (lower & ones), lower & ones, lower)
    upper_unions = (_plane_of(0), upper ^ (upper & ones), upper & ones, upper)
    for high in range(4):
        for low in range(4):
            store(planes, (first + 4 * high + low) * WORDS, upper_unions[high] | lower_unions[low])


@inlined(allocates=False)
def _draw_digits(
    planes: Any, unions: Any, parity: int, eight: bool, uphill: Any, stream: Any
) -> Any:
    """Return the uphill replicas that flip, those still undecided, and the advanced stream.

    A replica takes the digit of its chance at which its first random 1 comes. That is digit k with
    probability 2**-k, so it flips with just its chance.
    """
    flips = _plane_of(0)
    undecided = uphill
    for digit in range(_DIGITS):
        random, stream = next_sfc(stream)
        digits = load(planes, unions[parity, 0, digit], WORDS)
        if eight:
            digits |= load(planes, unions[parity, 1, digit], WORDS)
        deciding = undecided & random
        flips |= deciding & digits
        undecided ^= deciding
    return flips, undecided, stream


@inlined(allocates=False)
def _draw_free_flips(stream: Any) -> Any:
    """Return a plane that has 1 with `FREE_FLIP_CHANCE`, and the advanced stream."""
    taken = _plane_of(0)
    for _ in range(_FREE_FLIP_PLANES):
        random, stream = next_sfc(stream)
        taken |= random
    return taken, stream


@inlined(allocates=False)
def _draw_candidates(planes: Any, chances: FlipChances, parity: int, rng_state: Any) -> Any:
    """Return the plane of the candidates among the next 256 replicas of a cold sweep."""
    candidates = _plane_of(0)
    wait = chances.waits[parity]
    if wait < BIT_LANES:
        store(planes, _UNDECIDED * WORDS, candidates)
        while wait < BIT_LANES:
            lane = int(wait)
            planes[_UNDECIDED, np.uint64(lane >> 6)] |= np.uint64(1) << np.uint64(lane & 63)
            wait = lane + 1 - math.log(uniform(rng_state)) * chances.mean_waits[parity]
        candidates = load(planes, _UNDECIDED * WORDS, WORDS)
    chances.waits[parity] = wait - BIT_LANES
    return candidates


@inlined(allocates=False)
def _finish_alone(
    planes: Any, bits: int, last_class: int, remainders: Any, step_cost: float, rng_state: Any
) -> None:
    """Settle, in the plane of flips, each unfinished replica with a uniform number of its own.

    It is either undecided, or has flipped with the chance of a class below its level.
    """
    words = bitmask(load(planes, _UNFINISHED * WORDS, WORDS) != 0)
    while words:
        word = np.uint64(trailing_zeros(words))
        words &= words - np.uint64(1)
        unfinished = planes[_UNFINISHED, word]
        while unfinished:
            lane = np.uint64(1) << np.uint64(trailing_zeros(unfinished))
            unfinished ^= lane
            level = 0
            place = 1 << bits
            row = _LEVEL_BITS + bits
            # The compiler would unroll a counted loop, which is slower for three bits.
            while place > 1:
                place >>= 1
                row -= 1
                level += place if planes[np.uint64(row), word] & lane else 0
            chance = remainders[min(level, last_class)] if planes[_UNDECIDED, word] & lane else 1.0
            random = uniform(rng_state)
            if level > last_class and random < chance:
                chance *= math.exp(-2 * step_cost * (level - last_class))
            planes[_FLIPS, word] &= ~lane
            planes[_FLIPS, word] |= lane if random < chance else np.uint64(0)


@kernel(allocates=False)
def sweep_bits(
    spins: NDArray[np.uint64],
    bonds: Bonds,
    free: NDArray[np.int64],
    unit: float,
    sweeps: Sweeps,
    plane_state: NDArray[np.uint64],
    scalar_state: NDArray[np.uint64],
    planes: NDArray[np.uint64],
    chances: FlipChances,
) -> None:
    """Sweep the `free` rows of `spins`, of shape (variables + 1, 4).

    Each beta must be 0, or so large that no flip that costs anything is nearly free. The two random
    states advance.
    """
    stream = load_sfc(plane_state)
    for step in range(len(sweeps.betas)):
        step_cost = min(sweeps.betas[step] * unit * 2, 1e30)
        _fill_chances(chances, step_cost, sweeps.chances[step], scalar_state)
        third_level_is_rare = math.exp(-6 * step_cost) < _RARE
        for spin in free:
            own = load(spins, spin * WORDS, WORDS)
            count = bonds.counts[np.uint64(spin)]
            if step_cost == 0:  # the chance of a flip is then 1 or 1/2
                random, stream = next_sfc(stream)
                store(
                    spins,
                    spin * WORDS,
                    own ^ (_plane_of(1) if sweeps.chances[step] == 1 else random),
                )
                continue
            ones, twos, fours, higher, uphill, bits = _add_up_levels(
                spins, bonds, spin, own, planes
            )
            parity = count & 1
            if chances.mean_waits[parity]:
                last_class = 7
                beyond = _plane_of(0)
                free_flips = _plane_of(0)
                if not parity:
                    free_flips = uphill & ((ones | twos | fours | higher) ^ _ALL)
                costly = uphill ^ free_flips
                if not parity and sweeps.chances[step] < 1:
                    taken, stream = _draw_free_flips(stream)
                    free_flips &= taken
                candidates = _draw_candidates(planes, chances, parity, scalar_state)
                drawn = free_flips, costly & candidates, stream
            elif count < 8 or third_level_is_rare:
                last_class = 3
                beyond = (fours | higher) & uphill
                _store_unions(planes, _LOW_UNIONS, ones | beyond, twos | beyond, uphill)
                drawn = _draw_digits(planes, chances.unions, parity, False, uphill, stream)
            else:
                last_class = 7
                beyond = higher & uphill
                high = (fours | higher) & uphill
                _store_unions(planes, _LOW_UNIONS, ones, twos, uphill ^ high)
                _store_unions(planes, _HIGH_UNIONS, ones | beyond, twos | beyond, high)
                drawn = _draw_digits(planes, chances.unions, parity, True, uphill, stream)
            flips, undecided, stream = drawn
            unfinished = undecided | (flips & beyond)
            if bitmask(unfinished != 0):
                store(planes, _LEVEL_BITS * WORDS, ones)
                store(planes, (_LEVEL_BITS + 1) * WORDS, twos)
                store(planes, (_LEVEL_BITS + 2) * WORDS, fours)
                store(planes, _FLIPS * WORDS, flips)
                store(planes, _UNDECIDED * WORDS, undecided)
                store(planes, _UNFINISHED * WORDS, unfinished)
                remainders = chances.remainders[parity]
                _finish_alone(planes, bits, last_class, remainders, step_cost, scalar_state)
                flips = load(planes, _FLIPS * WORDS, WORDS)
            store(spins, spin * WORDS, own ^ (flips | (uphill ^ _ALL)))
    store_sfc(plane_state, stream)
