"""Enumeration of every state, for small dense models whose elimination tables would be huge.

The first variables are inner and the rest outer; `inner_sums` explains why. The outer states are
weighed a chunk at a time, and a chunk is weighed again when it is needed, so memory is no limit.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.exact.inner_sums import (
    MOST_INNER,
    draw_inner_states,
    partial_sums,
    split_model,
    weigh_outer_states,
)
from spinmill.exact.log_weights import LogWeights
from spinmill.exact.solvers import BitMarginals
from spinmill.work import Work

_CHUNK_BITS = 13
_CHUNK = 1 << _CHUNK_BITS  # outer states in one compiled call
_CHUNKS_AT_ONCE = 128  # whose sums wait in memory to be added up


class _OuterSums(NamedTuple):
    """Sums over some outer states, with weights relative to the heaviest of them."""

    maximum: float
    mass: float
    # [u, v] is the weight of the states in which both u and v are 1. Empty unless it is asked for.
    both_on: NDArray[np.float64]


class Enumeration:
    """An `ExactSolver` that weighs each outer state: by its inner ones' sum, or by their best."""

    def __init__(
        self, pairs: NDArray[np.int32], weights: LogWeights, task: str, threads: int | None
    ) -> None:
        self._pairs = pairs
        self._weights = weights
        self._task = task
        self._threads = threads
        self._size = len(weights.single)
        self._inner = min(MOST_INNER, self._size // (3 if task == "sample" else 2))
        self._split, inner_maximum = split_model(pairs, weights, self._inner)
        self._chunk_size = min(1 << (self._size - self._inner), _CHUNK)
        self._chunks = (1 << (self._size - self._inner)) // self._chunk_size
        low_bits = self._chunk_size.bit_length() - 1
        self._low_bits = _bits(np.arange(self._chunk_size), low_bits).astype(np.float64)

        self._maxima = np.empty(self._chunks)
        masses = np.empty(self._chunks)
        total = _OuterSums(-np.inf, 0.0, np.zeros(()))
        for chunk, sums in enumerate(self._sums_of_chunks()):
            self._maxima[chunk] = sums.maximum
            masses[chunk] = sums.mass
            total = _added(total, sums)
        self._chunk_shares = masses * np.exp(self._maxima - total.maximum) / total.mass
        self._both_on = total.both_on / total.mass
        self.log_z = weights.constant + inner_maximum + total.maximum + math.log(total.mass)

    def _outer_log_weights(self, chunk: int) -> NDArray[np.float64]:
        log_weights = np.empty(self._chunk_size)
        maximise = self._task in ("optimize", "lowest")
        sums = partial_sums(self._split)
        weigh_outer_states(self._split, sums, chunk * _CHUNK, maximise, log_weights)
        return log_weights

    def _sums_of_chunks(self) -> Iterator[_OuterSums]:
        def summed(chunk: int) -> _OuterSums:
            log_weights = self._outer_log_weights(chunk)
            weights = np.exp(log_weights - log_weights.max())
            both_on = self._pair_sums(chunk, weights) if self._task == "sample" else np.zeros(())
            work.advance()
            return _OuterSums(float(log_weights.max()), float(weights.sum()), both_on)

        with Work("Enumerating", self._chunks, self._threads) as work:
            for first in range(0, self._chunks, _CHUNKS_AT_ONCE):
                yield from work.map(
                    summed, range(first, min(first + _CHUNKS_AT_ONCE, self._chunks))
                )

    def _pair_sums(self, chunk: int, weights: NDArray[np.float64]) -> NDArray[np.float64]:
        """`both_on` for one chunk, in which only the low bits vary."""
        low = (self._low_bits.T * weights) @ self._low_bits
        high_bits = _bits(np.array(chunk), self._size - self._inner - len(low))
        mixed = np.outer(np.diag(low), high_bits)
        return np.block([[low, mixed], [mixed.T, weights.sum() * np.outer(high_bits, high_bits)]])

    def marginals(self) -> BitMarginals:
        """Return the marginals of the variables and of the pairs.

        Only those of outer variables come with an enumeration. So two more are made, each with
        other inner variables: any two variables are outer in at least one of the three.
        """
        both_on = np.empty((self._size, self._size))
        for shift in range(0, 3 * self._inner, self._inner):
            variables = np.roll(np.arange(self._size), -shift)
            shifted = self
            if shift:
                weights = self._weights._replace(single=self._weights.single[variables])
                pairs = (self._pairs - shift) % self._size
                shifted = Enumeration(pairs, weights, "sample", self._threads)
            outer = variables[self._inner :]
            both_on[np.ix_(outer, outer)] = shifted._both_on
        return BitMarginals(np.diag(both_on), both_on[tuple(self._pairs.T)])

    def draw(self, count: int, rng: np.random.Generator) -> NDArray[np.int8]:
        """Return independent states, of shape (count, variables)."""
        states = np.empty(count, np.int64)
        sums = partial_sums(self._split)
        done = 0
        with Work("Drawing", count) as work:
            for outer in self._drawn_outer(count, rng):
                inner = states[done : done + len(outer)]
                draw_inner_states(self._split, sums, outer, rng.random(len(outer)), inner)
                inner |= outer << self._inner
                done += len(outer)
                work.advance(len(outer))
        return _bits(rng.permutation(states), self._size)

    def _drawn_outer(self, count: int, rng: np.random.Generator) -> Iterator[NDArray[np.int64]]:
        """Batches of outer states, sorted so that equal ones share their inner table."""
        counts = rng.multinomial(count, self._chunk_shares / self._chunk_shares.sum())
        for chunk in np.flatnonzero(counts).tolist():
            weights = np.exp(self._outer_log_weights(chunk) - self._maxima[chunk])
            drawn = rng.choice(len(weights), counts[chunk], p=weights / weights.sum())
            yield from np.array_split(np.sort(drawn) + chunk * _CHUNK, 1 + len(drawn) // _CHUNK)

    def heaviest(self, count: int) -> NDArray[np.int8]:
        """Return the `count` heaviest states, heaviest first, or all if there are fewer.

        They lie among the `count` outer states with the heaviest best states, and those among as
        many chunks.
        """
        outer_states = _HeaviestNumbers(count)
        for chunk in np.argsort(-self._maxima, kind="stable")[:count].tolist():
            if outer_states.would_take(self._maxima[chunk]):
                outer_states.offer(chunk * _CHUNK, self._outer_log_weights(chunk))
        states = _HeaviestNumbers(count)
        outer_variables = np.arange(self._inner, self._size)
        columns = 2 * np.arange(self._inner) + _bits(np.arange(1 << self._inner), self._inner)
        for outer, best in zip(
            outer_states.numbers.tolist(), outer_states.log_weights, strict=True
        ):
            if states.would_take(best):
                outer_bits = _bits(np.array(outer), len(outer_variables))
                fields = self._split.couplings[outer_variables, outer_bits].sum(axis=0)
                log_weights = self._split.inner_log_weights + fields[columns].sum(axis=1)
                states.offer(outer << self._inner, log_weights - log_weights.max() + best)
        return _bits(states.numbers, self._size)


class _HeaviestNumbers:
    """The `count` heaviest of the numbered states offered so far, heaviest first."""

    def __init__(self, count: int) -> None:
        self._count = count
        self.numbers = np.empty(0, np.int64)
        self.log_weights = np.empty(0)

    def would_take(self, log_weight: float) -> bool:
        return len(self.numbers) < self._count or bool(log_weight > self.log_weights[-1])

    def offer(self, first: int, log_weights: NDArray[np.float64]) -> None:
        numbers = np.append(self.numbers, first + np.arange(len(log_weights)))
        log_weights = np.append(self.log_weights, log_weights)
        kept = np.argsort(-log_weights, kind="stable")[: self._count]
        self.numbers = numbers[kept]
        self.log_weights = log_weights[kept]


def _added(one: _OuterSums, other: _OuterSums) -> _OuterSums:
    heavier, lighter = (one, other) if one.maximum > other.maximum else (other, one)
    factor = math.exp(lighter.maximum - heavier.maximum)
    mass = heavier.mass + factor * lighter.mass
    return _OuterSums(heavier.maximum, mass, heavier.both_on + factor * lighter.both_on)


def _bits(numbers: NDArray[np.int64], count: int) -> NDArray[np.int8]:
    """The lowest `count` bits of each number, along a new last axis."""
    octets = numbers.astype("<u8")[..., None].view(np.uint8)
    return np.unpackbits(octets, axis=-1, count=count, bitorder="little").view(np.int8)
