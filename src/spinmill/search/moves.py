"""The compiled moves of the ground-state search: tabu search and recombination.

Both work in float64 on the model's own values, so they see a small objective beside a large
penalty, which annealing in float32 cannot.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.model.model import Model, adjacency
from spinmill.simd.compiling import inlined, kernel
from spinmill.simd.streams import below, uniform
from spinmill.simd.vectors import bitmask, largest, load, maximum, splat, trailing_zeros, where

_STRIDE = 16
_DRIFT = 2.0**-46  # a running energy may be off by this share of the largest gain


class Landscape(NamedTuple):
    """A model as arrays. A flip takes a value v to `mirror - v`."""

    linear: NDArray[np.float64]
    starts: NDArray[np.int64]
    neighbours: NDArray[np.int32]
    weights: NDArray[np.float64]
    mirror: int


def landscape(model: Model) -> Landscape:
    return Landscape(model.linear, *adjacency(model), int(model.vartype == "BINARY"))


@inlined
def _field(land: Landscape, state: NDArray[np.int8], variable: int) -> float:
    field: float = land.linear[variable]
    for at in range(np.uint64(land.starts[variable]), np.uint64(land.starts[variable + 1])):
        field += land.weights[at] * state[np.uint32(land.neighbours[at])]
    return field


@inlined
def _flip(land: Landscape, state: NDArray[np.int8], gains: NDArray[np.float64], moved: int) -> None:
    """Flip a variable, and keep `gains`, the fall in energy that each flip would bring."""
    change = float(land.mirror - 2 * state[moved])
    state[moved], gains[moved] = land.mirror - state[moved], -gains[moved]
    for at in range(np.uint64(land.starts[moved]), np.uint64(land.starts[moved + 1])):
        other = np.uint32(land.neighbours[at])
        gains[other] += land.weights[at] * change * (2 * state[other] - land.mirror)


@inlined
def _best_move(
    gains: NDArray[np.float64], until: NDArray[np.float64], step: int, record: float, start: int
) -> int:
    """The flip with the largest gain that is not tabu or would beat `record`.

    Of equals, it is the first from the group of variables at `start`.
    """
    peaks = splat(-np.inf, _STRIDE)
    for at in range(0, len(gains), _STRIDE):
        some = load(gains, at, _STRIDE)
        allowed = (load(until, at, _STRIDE) <= step) | (some > record)
        peaks = maximum(peaks, where(allowed, some, -np.inf))
    peak = largest(peaks)
    at = start // _STRIDE * _STRIDE
    while True:
        some = load(gains, at, _STRIDE)
        allowed = (load(until, at, _STRIDE) <= step) | (some > record)
        found = np.int64(bitmask(allowed & (some == peak)))
        if found:
            turned = (found | found << _STRIDE) >> start % _STRIDE
            return int(at + (start + trailing_zeros(turned)) % _STRIDE)
        at = at + _STRIDE if at + _STRIDE < len(gains) else 0


@inlined
def _log_uniform(stream: NDArray[np.uint64], low: float, high: float) -> int:
    return int(low * (max(high, low) / low) ** uniform(stream))


@inlined
def _tabu_run(
    land: Landscape, best: NDArray[np.int8], steps: int, stream: NDArray[np.uint64]
) -> None:
    """Kick a state, walk on by the best flips not recently made, and keep what is no worse.

    No one tenure or kick suits every model, so each run draws its own.
    """
    size, state = len(best), best.copy()
    gains = np.full(-(-size // _STRIDE) * _STRIDE, -np.inf)
    until, slack = np.zeros(len(gains)), 0.0
    for variable in range(size):
        gains[variable] = (2 * state[variable] - land.mirror) * _field(land, state, variable)
        slack = max(slack, _DRIFT * abs(gains[variable]))
    kicks, tenure = _log_uniform(stream, 1, size / 3), _log_uniform(stream, 2, 4 + size / 6)
    excess = 0.0  # the energy above that of `best`
    for step in range(steps):
        moved = below(stream, size)
        if step >= kicks:
            moved = _best_move(gains, until, step, excess + slack, moved)
        # Copying only at the foot of a descent saves a copy for each step down.
        if excess <= slack and gains[moved] < 0:
            for variable in range(size):
                best[variable] = state[variable]
            excess = 0.0
        excess -= gains[moved]
        _flip(land, state, gains, moved)
        until[moved] = step + 1 + min(tenure + below(stream, tenure + 1), size - 1)


@kernel
def tabu_search(
    land: Landscape, state: NDArray[np.int8], runs: int, steps: int, stream: NDArray[np.uint64]
) -> None:
    """Improve a state in place by iterated tabu search: `runs` runs of so many `steps`."""
    for _ in range(runs):
        _tabu_run(land, state, steps, stream)


@kernel
def recombine(land: Landscape, state: NDArray[np.int8], donor: NDArray[np.int8]) -> None:
    """Take into `state` every connected part of its difference from `donor` that lowers it.

    The parts do not interact, so the result is the best of all their combinations, and no worse
    than either parent. On a large sparse model this gathers the luck of many runs in one state.
    """
    seen, part = np.zeros(len(state), np.bool_), np.empty(len(state), np.int64)
    for root in range(len(state)):
        if seen[root] or state[root] == donor[root]:
            continue
        seen[root], part[0], count, done, change = True, root, 1, 0, 0.0
        while done < count:
            variable, done = part[done], done + 1
            field = land.linear[variable]
            for at in range(np.uint64(land.starts[variable]), np.uint64(land.starts[variable + 1])):
                other = np.uint32(land.neighbours[at])
                # The mean of the two values gives a pair inside the part its exact change.
                field += land.weights[at] * (0.5 * (state[other] + donor[other]))
                if state[other] != donor[other] and not seen[other]:
                    seen[other], part[count], count = True, other, count + 1
            change += field * (donor[variable] - state[variable])
        for at in range(count if change < 0 else 0):
            state[part[at]] = donor[part[at]]
