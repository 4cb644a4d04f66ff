"""Enumeration of every state, for small dense models whose elimination tables would be huge.

The first variables are inner and the rest outer; `inner_sums` explains why.
"""

import math
from collections.abc import Iterator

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
from spinmill.work import Work

SMALLEST = 18  # variables: no more than half may be inner

_CHUNK = 1 << 13  # outer states in one compiled call


class Enumeration:
    """The log weight of each outer state: summed over the inner ones, or their best to optimize."""

    def __init__(
        self, pairs: NDArray[np.int32], weights: LogWeights, task: str, threads: int | None
    ) -> None:
        self._pairs = pairs
        self._weights = weights
        self._threads = threads
        self._size = len(weights.single)
        self._split, inner_maximum = split_model(pairs, weights, min(MOST_INNER, self._size // 2))
        self._outer = np.empty(1 << (self._size - self._split.inner))

        def weigh(first: int) -> tuple[float, float]:
            chunk = self._outer[first : first + _CHUNK]
            sums = partial_sums(self._split)
            weigh_outer_states(self._split, sums, first, task == "optimize", chunk)
            work.advance(len(chunk))
            return chunk.max(), np.exp(chunk - chunk.max()).sum()

        with Work("Enumerating", len(self._outer), threads) as work:
            maxima, sums = np.transpose(work.map(weigh, range(0, len(self._outer), _CHUNK)))
        self._maximum = maxima.max()
        masses = sums * np.exp(maxima - self._maximum)
        self._mass = masses.sum()
        self._chunk_shares = masses / self._mass
        self.log_z = weights.constant + inner_maximum + float(self._maximum) + math.log(self._mass)

    def marginals(self) -> NDArray[np.float64]:
        """Return P(bit = 1) of each variable. The inner ones are outer in the mirrored model."""
        weights = self._weights._replace(single=self._weights.single[::-1])
        mirrored = Enumeration(self._size - 1 - self._pairs, weights, "sample", self._threads)
        inner = mirrored._outer_marginals()[::-1][: self._split.inner]
        return np.concatenate([inner, self._outer_marginals()])

    def _outer_marginals(self) -> NDArray[np.float64]:
        outer = self._size - self._split.inner
        within = np.zeros(min(len(self._outer), _CHUNK))
        for chunk in range(len(self._chunk_shares)):
            within += self._probabilities(chunk)
        ones = within @ _bits(np.arange(len(within)), outer)
        firsts = np.arange(len(self._chunk_shares)) * _CHUNK
        return np.asarray(ones + self._chunk_shares @ _bits(firsts, outer))

    def _probabilities(self, chunk: int) -> NDArray[np.float64]:
        log_weights = self._outer[chunk * _CHUNK :][:_CHUNK]
        return np.asarray(np.exp(log_weights - self._maximum) / self._mass)

    def draw(self, count: int, rng: np.random.Generator) -> NDArray[np.int8]:
        """Return independent states, as bits."""
        states = np.empty(count, np.int64)
        sums = partial_sums(self._split)
        done = 0
        with Work("Drawing", count) as work:
            for outer in self._drawn_outer(count, rng):
                inner = states[done : done + len(outer)]
                draw_inner_states(self._split, sums, outer, rng.random(len(outer)), inner)
                inner |= outer << self._split.inner
                done += len(outer)
                work.advance(len(outer))
        return _bits(rng.permutation(states), self._size)

    def _drawn_outer(self, count: int, rng: np.random.Generator) -> Iterator[NDArray[np.int64]]:
        """Batches of outer states, sorted so that equal ones share their inner table."""
        counts = rng.multinomial(count, self._chunk_shares)
        for chunk in np.flatnonzero(counts).tolist():
            weights = self._probabilities(chunk)
            drawn = rng.choice(len(weights), counts[chunk], p=weights / weights.sum())
            yield from np.array_split(np.sort(drawn) + chunk * _CHUNK, 1 + len(drawn) // _CHUNK)

    def best(self) -> NDArray[np.int8]:
        """Return a heaviest state, as bits."""
        inner = self._split.inner
        outer_bits = _bits(np.array(int(self._outer.argmax())), self._size - inner)
        fields = self._split.couplings[np.arange(inner, self._size), outer_bits].sum(axis=0)
        states = _bits(np.arange(1 << inner), inner)
        weights = self._split.inner_log_weights + fields[2 * np.arange(inner) + states].sum(axis=1)
        return np.concatenate([states[weights.argmax()], outer_bits])


def _bits(numbers: NDArray[np.int64], count: int) -> NDArray[np.int8]:
    """The lowest `count` bits of each number, along a new last axis."""
    octets = numbers.astype("<u8")[..., None].view(np.uint8)
    return np.unpackbits(octets, axis=-1, count=count, bitorder="little").view(np.int8)
