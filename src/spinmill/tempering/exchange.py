"""The exchange step of non-reversible parallel tempering (Syed and others, JRSS B 84, 321, 2022).

Block k of the replicas stands on rung k, so each of the 64 lanes is a ladder of its own. Even and
odd pairs of rungs take turns, which lets a state keep its direction until an exchange fails.

The plain twin is `plain_exchange` in tests/annealing/plain.py.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.mcmc.replicas import Points, Replicas
from spinmill.mcmc.sweeps import accept_flips, load_stream, store_stream
from spinmill.simd.blocks import LANES
from spinmill.simd.compiling import inlined, kernel
from spinmill.simd.elementary import LOG2_E, exp2
from spinmill.simd.vectors import convert, load, minimum, splat, store, total, where

Reals = NDArray[np.float64]

# Where a state has been: it comes from the first rung, or from the first by way of the last.
_RISING = 1
_FALLING = 2


class Tally(NamedTuple):
    """Sums over exchange steps, with a row for each pair of neighbouring rungs.

    A state's *step* is what its reduced energy gains on going from the lower rung to the upper,
    less the pair's entry of `shifts`.

    Attributes
    ----------
    up, down
        For each lane, the sums of exp(-step / 2) on the lower rung and of exp(step / 2) on the
        upper. Their ratio estimates that of the two rungs' Z, by the geometric bridge.
    rejections
        The sum of the probabilities that an exchange fails.
    round_trips
        One number: how many states came back to the first rung from the last.
    """

    shifts: Reals
    up: Reals
    down: Reals
    rejections: Reals
    round_trips: NDArray[np.int64]

    @classmethod
    def empty(cls, replicas: Replicas, points: Points) -> "Tally":
        energies = np.median(replicas.energies.reshape(2, -1, LANES), axis=2).T
        # Measured from the upper rung's typical step, the terms that matter are near 1, and only
        # negligible ones leave the range of float32.
        shifts = (np.diff(points, axis=0) * energies[1:]).sum(axis=1)
        up, down = np.zeros((2, len(shifts), LANES))
        return cls(shifts, up, down, np.zeros(len(shifts)), np.zeros(1, np.int64))


def exchange(
    replicas: Replicas, points: Points, parity: int, histories: NDArray[np.int8], tally: Tally
) -> None:
    """Add to the tally, and offer exchanges between rungs k and k + 1 for each k of this parity.

    `histories` has the shape (rung, lane), starts at 0, and travels with the states.
    """
    arrays = (replicas.spins, replicas.streams, replicas.energies, histories)
    _exchange(*arrays, points, parity, tuple(tally))


@inlined(allocates=False)
def _step(energies: Any, points: Points, pair: int, rung: int) -> Any:
    first = load(energies[0], rung * LANES, LANES) * (points[pair + 1, 0] - points[pair, 0])
    return first + load(energies[1], rung * LANES, LANES) * (points[pair + 1, 1] - points[pair, 1])


@inlined(allocates=False)
def _add(sums: Reals, pair: int, exponent: Any) -> None:
    term = convert(exp2(convert(exponent * LOG2_E, np.float32)), np.float64)
    store(sums, pair * LANES, load(sums, pair * LANES, LANES) + term)


@inlined(allocates=False)
def _swap_bytes(array: Any, first: int, second: int, mask: Any) -> None:
    difference = (load(array, first, LANES) ^ load(array, second, LANES)) & mask
    store(array, first, load(array, first, LANES) ^ difference)
    store(array, second, load(array, second, LANES) ^ difference)


@kernel(allocates=False)
def _exchange(
    spins: NDArray[np.int8],
    streams: NDArray[np.uint32],
    energies: Reals,
    histories: NDArray[np.int8],
    points: Points,
    parity: int,
    tally: Any,
) -> None:
    shifts, up, down, rejections, round_trips = tally
    height = spins.shape[1]
    stream = load_stream(streams[0])
    for pair in range(len(shifts)):
        _add(up, pair, (_step(energies, points, pair, pair) - shifts[pair]) * -0.5)
        _add(down, pair, (_step(energies, points, pair, pair + 1) - shifts[pair]) * 0.5)

    for pair in range(parity, len(shifts), 2):
        cost = _step(energies, points, pair, pair) - _step(energies, points, pair, pair + 1)
        log_odds = convert(cost * LOG2_E, np.float32)
        rejections[pair] += total(1.0 - minimum(exp2(0.0 - log_odds), 1.0))
        accepted, stream = accept_flips(log_odds, np.float32(-1), stream)
        mask = where(accepted, splat(np.int8(-1), LANES), 0)
        for row in range(pair * height, (pair + 1) * height):
            _swap_bytes(spins, row * LANES, (row + height) * LANES, mask)
        _swap_bytes(histories, pair * LANES, (pair + 1) * LANES, mask)
        for part in range(2):
            lower = load(energies[part], pair * LANES, LANES)
            upper = load(energies[part], (pair + 1) * LANES, LANES)
            store(energies[part], pair * LANES, where(accepted, upper, lower))
            store(energies[part], (pair + 1) * LANES, where(accepted, lower, upper))
    store_stream(streams[0], stream)

    for lane in range(LANES):
        round_trips[0] += histories[0, lane] == _FALLING
        histories[0, lane] = _RISING
        if histories[-1, lane] == _RISING:
            histories[-1, lane] = _FALLING
