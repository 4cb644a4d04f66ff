"""Replicas of one model, in blocks of 64: their spins, energies and importance weights.

A *point* is a pair of inverse temperatures, one for each of a replica's two energies, so that a
replica there has the weight exp(-point . energies). `mcmc.paths` says what the energies are. A
*schedule* is a float64 array of shape (1 or blocks, steps + 1, 2): the point at which the blocks
stand, and then the points that they go through.
"""

import copy
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.costs.engine import LONGEST_CALL
from spinmill.mcmc.sweeps import STREAM_LANES, load_stream, store_stream
from spinmill.simd.blocks import LANES
from spinmill.simd.compiling import kernel
from spinmill.simd.streams import lane_state, next_lanes
from spinmill.simd.vectors import aligned_zeros, store, view
from spinmill.work import Work

Points = NDArray[np.float64]

ROWS_IN_CACHE = 256  # rows of a block that fit in the first-level cache


def block_streams(rng: np.random.Generator, replicas: int) -> NDArray[np.uint32]:
    """A random stream for each of the blocks that hold at least this many replicas."""
    return lane_state(rng, math.ceil(replicas / LANES), STREAM_LANES)


class Batch(NamedTuple):
    """The arguments of one compiled call.

    `blocks` holds the spins, streams, first energies, log weights and second energies of some
    blocks, and `schedule` the steps that they are to take.
    """

    blocks: tuple[Any, ...]
    schedule: Points


class Replicas:
    """One block of `height` rows for each stream, starting in uniformly random states.

    Attributes
    ----------
    spins
        Shape (block, row, lane), as in `simd.blocks`. The first rows hold `variables`, and the last
        row stays at +1. The rows between belong to the sweep kernel.
    energies
        Shape (2, replica). They start at 0, and moves add their changes.
    log_weights
        Shape (replica,). Sweeps add the importance weight of each step.
    """

    def __init__(
        self, variables: NDArray[np.int64], height: int, streams: NDArray[np.uint32]
    ) -> None:
        self.variables = variables
        self.streams = streams
        self.spins = aligned_zeros((len(streams), height, LANES), np.int8)
        self.energies = np.zeros((2, self.count))
        self.log_weights = np.zeros(self.count)
        _randomise(self.spins, streams)
        self.spins[:, -1] = 0

    @property
    def count(self) -> int:
        return len(self.streams) * LANES

    def block(self, number: int) -> "Replicas":
        """Return one block as replicas of its own, which share their arrays with these."""
        one = copy.copy(self)
        lanes = slice(number * LANES, (number + 1) * LANES)
        one.spins = self.spins[number : number + 1]
        one.streams = self.streams[number : number + 1]
        one.energies = self.energies[:, lanes]
        one.log_weights = self.log_weights[lanes]
        return one

    def batches(self, schedule: Points, cost: float, work: Work) -> Iterator[Batch]:
        """Cut a schedule into calls of bounded length, at this cost a replica and step."""
        steps = schedule.shape[1] - 1
        block_steps = max(1, int(LONGEST_CALL / (cost * LANES)))
        for step in range(0, steps, block_steps):
            piece = schedule[:, step : step + block_steps + 1]
            length = piece.shape[1] - 1
            width = block_steps // length
            for first in range(0, len(self.streams), width):
                some = slice(first, first + width)
                lanes = slice(first * LANES, (first + width) * LANES)
                blocks = (
                    self.spins[some],
                    self.streams[some],
                    self.energies[0, lanes],
                    self.log_weights[lanes],
                    self.energies[1, lanes],
                )
                yield Batch(blocks, np.ascontiguousarray(piece[some] if len(piece) > 1 else piece))
                work.advance(cost * length * len(blocks[2]))

    def states(self, chosen: NDArray[np.int64] | None = None) -> NDArray[np.int8]:
        """Return the chosen replicas, or all, as rows of -1 and +1."""
        chosen = np.arange(self.count) if chosen is None else chosen
        states = np.empty((len(chosen), len(self.variables)), np.int8)
        _read(self.spins, self.variables, chosen, states)
        return states


@kernel
def _randomise(spins: NDArray[np.int8], streams: NDArray[np.uint32]) -> None:
    for block in range(len(spins)):
        stream = load_stream(streams[block])
        for row in range(block * spins.shape[1], (block + 1) * spins.shape[1]):
            bits, stream = next_lanes(stream)
            store(spins, row * LANES, view(bits, np.int8) >> 7)
        store_stream(streams[block], stream)


@kernel
def _read(
    spins: NDArray[np.int8],
    variables: NDArray[np.int64],
    chosen: NDArray[np.int64],
    states: NDArray[np.int8],
) -> None:
    for first in range(0, len(variables), ROWS_IN_CACHE):
        last = min(first + ROWS_IN_CACHE, len(variables))
        for at in range(len(chosen)):
            block = np.uint64(chosen[at] // LANES)
            lane = np.uint64(chosen[at] % LANES)
            for row in range(np.uint64(first), np.uint64(last)):
                states[at, np.uint64(variables[row])] = spins[block, row, lane] | 1
