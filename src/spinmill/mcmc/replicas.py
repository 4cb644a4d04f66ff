"""Replicas of one layout, in blocks of 64: their spins, energies and importance weights."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinmill.mcmc.layout import Layout
from spinmill.mcmc.sweeps import STREAM_LANES, load_stream, store_stream, sweep_kernel
from spinmill.simd.blocks import LANES
from spinmill.simd.compiling import kernel
from spinmill.simd.streams import lane_state, next_lanes
from spinmill.simd.vectors import aligned_zeros, store, view
from spinmill.work import Work

TILE = 256  # rows of a block that fit in the first-level cache
_CALL_COST = 5e7  # of one compiled call, in the nanoseconds of `Layout.cost`


def block_streams(rng: np.random.Generator, replicas: int) -> NDArray[np.uint32]:
    """A random stream for each of the blocks that hold at least this many replicas."""
    return lane_state(rng, -(-replicas // LANES), STREAM_LANES)


class Replicas:
    """One block for each stream, starting in uniformly random states at beta = 0.

    `spins` has the shape (block, row, lane). `energies` and `log_weights` have a number for each
    replica and start at 0; sweeps add their changes to both.
    """

    def __init__(self, layout: Layout, streams: NDArray[np.uint32], heat_bath_limit: float) -> None:
        self.layout, self.streams, self.heat_bath_limit = layout, streams, heat_bath_limit
        self.count = len(streams) * LANES
        self.beta = 0.0
        self._sweep, self._terms = sweep_kernel(layout.kind), tuple(layout.terms)
        self._cost = layout.cost * LANES
        self.spins = aligned_zeros((len(streams), layout.height, LANES), np.int8)
        self.energies, self.log_weights = np.zeros(self.count), np.zeros(self.count)
        _randomise(self.spins, streams)
        self.spins[:, -1] = 0

    def batches(self, cost: float) -> list[tuple[Any, ...]]:
        """Spins, streams, energies and weights, in batches for one call at this cost a block."""
        batch = max(1, int(_CALL_COST / max(cost, 1)))
        if batch >= len(self.streams):
            return [(self.spins, self.streams, self.energies, self.log_weights)]
        return [
            (
                self.spins[first : first + batch],
                self.streams[first : first + batch],
                self.energies[first * LANES :],
                self.log_weights[first * LANES :],
            )
            for first in range(0, len(self.streams), batch)
        ]

    def sweep(self, betas: NDArray[np.float64], work: Work) -> None:
        """Make one sweep at each beta, and count its cost as work done."""
        length = max(1, int(_CALL_COST / self._cost))
        for start in range(0, len(betas), length):
            some = betas[start : start + length].copy()
            for blocks in self.batches(self._cost * len(some)):
                self._sweep(
                    blocks, self._terms, self.layout.unit, self.beta, some, self.heat_bath_limit
                )
                work.advance(self._cost * len(some) * len(blocks[0]))
            self.beta = float(some[-1])

    def write(self, states: NDArray[np.int8]) -> None:
        """Set the first replicas to states of shape (replica, variable)."""
        for first in range(0, len(states), LANES):
            some = states[first : first + LANES, self.layout.variables].T
            self.spins[first // LANES, : len(some), : some.shape[1]] = some >> 1

    def read(self, chosen: NDArray[np.int64], states: NDArray[np.int8]) -> None:
        """Put the free spins of the chosen replicas, as -1 and +1, in the rows of `states`."""
        _read(self.spins, self.layout.variables, chosen, states)


@kernel
def _randomise(spins: Any, streams: Any) -> None:
    for block in range(len(spins)):
        stream = load_stream(streams[block])
        for row in range(block * spins.shape[1], (block + 1) * spins.shape[1]):
            bits, stream = next_lanes(stream)
            store(spins, row * LANES, view(bits, np.int8) >> 7)
        store_stream(streams[block], stream)


@kernel
def _read(spins: Any, variables: Any, chosen: Any, states: Any) -> None:
    for first in range(0, len(variables), TILE):
        last = min(first + TILE, len(variables))
        for at in range(len(chosen)):
            block, lane = np.uint64(chosen[at] // LANES), np.uint64(chosen[at] % LANES)
            for row in range(np.uint64(first), np.uint64(last)):
                states[at, np.uint64(variables[row])] = spins[block, row, lane] | 1
