"""The compiled moves of the ground-state search: tabu search and recombination.

Both work in float64 on the model's own values, so they see a small objective beside a large
penalty, which annealing in float32 cannot. tests/search/test_search.py checks them against
plain enumeration.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.model.model import Model, adjacency
from spinmill.simd.compiling import inlined, kernel
from spinmill.simd.streams import below, uniform
from spinmill.simd.vectors import bitmask, largest, load, maximum, splat, trailing_zeros, where

_LANES = 16
_DRIFT = 2.0**-46  # a running energy may be off by this share of the largest drop


class ModelArrays(NamedTuple):
    """A model as arrays. A flip takes a value v to `value_sum - v`."""

    linear: NDArray[np.float64]
    starts: NDArray[np.int64]
    neighbours: NDArray[np.int32]
    weights: NDArray[np.float64]
    value_sum: int


def model_arrays(model: Model) -> ModelArrays:
    """Return a model as the kernels take it."""
    return ModelArrays(model.linear, *adjacency(model), int(model.vartype == "BINARY"))


@inlined
def _field(model: ModelArrays, state: NDArray[np.int8], variable: int) -> float:
    field: float = model.linear[variable]
    for at in range(np.uint64(model.starts[variable]), np.uint64(model.starts[variable + 1])):
        field += model.weights[at] * state[np.uint32(model.neighbours[at])]
    return field


@inlined
def _flip(
    model: ModelArrays, state: NDArray[np.int8], drops: NDArray[np.float64], moved: int
) -> None:
    """Flip a variable, and keep `drops`, the fall in energy that each flip would bring."""
    change = float(model.value_sum - 2 * state[moved])
    state[moved] = model.value_sum - state[moved]
    drops[moved] = -drops[moved]
    for at in range(np.uint64(model.starts[moved]), np.uint64(model.starts[moved + 1])):
        other = np.uint32(model.neighbours[at])
        drops[other] += model.weights[at] * change * (2 * state[other] - model.value_sum)


@inlined
def _best_move(
    drops: NDArray[np.float64],
    tabu_until: NDArray[np.float64],
    step: int,
    record: float,
    start: int,
) -> int:
    """The flip with the largest drop that is not tabu or would beat `record`.

    Of equals, it is the first from the group of variables at `start`.
    """
    highest = splat(-np.inf, _LANES)
    for at in range(0, len(drops), _LANES):
        some = load(drops, at, _LANES)
        allowed = (load(tabu_until, at, _LANES) <= step) | (some > record)
        highest = maximum(highest, where(allowed, some, -np.inf))
    best_drop = largest(highest)
    at = start // _LANES * _LANES
    while True:
        some = load(drops, at, _LANES)
        allowed = (load(tabu_until, at, _LANES) <= step) | (some > record)
        found = np.int64(bitmask(allowed & (some == best_drop)))
        if found:
            turned = (found | found << _LANES) >> start % _LANES
            return int(at + (start + trailing_zeros(turned)) % _LANES)
        at = at + _LANES if at + _LANES < len(drops) else 0


@inlined
def _log_uniform(rng_state: NDArray[np.uint64], low: float, high: float) -> int:
    return int(low * (max(high, low) / low) ** uniform(rng_state))


@inlined
def _tabu_run(
    model: ModelArrays, best: NDArray[np.int8], steps: int, rng_state: NDArray[np.uint64]
) -> None:
    """Make some random flips, then the best flips not recently made, and keep what is no worse.

    No one tenure or number of random flips suits every model, so each run draws its own.
    """
    size = len(best)
    state = best.copy()
    drops = np.full(-(-size // _LANES) * _LANES, -np.inf)
    tabu_until = np.zeros(len(drops))
    slack = 0.0
    for variable in range(size):
        drops[variable] = (2 * state[variable] - model.value_sum) * _field(model, state, variable)
        slack = max(slack, _DRIFT * abs(drops[variable]))
    random_flips = _log_uniform(rng_state, 1, size / 3)
    tenure = _log_uniform(rng_state, 2, 4 + size / 6)
    excess = 0.0  # the energy above that of `best`
    for step in range(steps):
        moved = below(rng_state, size)
        if step >= random_flips:
            moved = _best_move(drops, tabu_until, step, excess + slack, moved)
        # Copying only at the foot of a descent saves a copy for each step down.
        if excess <= slack and drops[moved] < 0:
            for variable in range(size):
                best[variable] = state[variable]
            excess = 0.0
        excess -= drops[moved]
        _flip(model, state, drops, moved)
        tabu_until[moved] = step + 1 + min(tenure + below(rng_state, tenure + 1), size - 1)


@kernel
def tabu_search(
    model: ModelArrays,
    state: NDArray[np.int8],
    runs: int,
    steps: int,
    rng_state: NDArray[np.uint64],
) -> None:
    """Improve a state in place by iterated tabu search: `runs` runs of so many `steps`."""
    for _ in range(runs):
        _tabu_run(model, state, steps, rng_state)


@kernel
def recombine(model: ModelArrays, state: NDArray[np.int8], donor: NDArray[np.int8]) -> None:
    """Take into `state` every connected part of its difference from `donor` that lowers it.

    The parts do not interact, so the result is the best of all their combinations, and no worse
    than either parent. On a large sparse model this gathers the luck of many runs in one state.
    """
    seen = np.zeros(len(state), np.bool_)
    part = np.empty(len(state), np.int64)
    for root in range(len(state)):
        if seen[root] or state[root] == donor[root]:
            continue
        seen[root] = True
        part[0] = root
        count = 1
        done = 0
        change = 0.0
        while done < count:
            variable = part[done]
            done += 1
            field = model.linear[variable]
            for at in range(
                np.uint64(model.starts[variable]), np.uint64(model.starts[variable + 1])
            ):
                other = np.uint32(model.neighbours[at])
                # The mean of the two values gives a pair inside the part its exact change.
                field += model.weights[at] * (0.5 * (state[other] + donor[other]))
                if state[other] != donor[other] and not seen[other]:
                    seen[other] = True
                    part[count] = other
                    count += 1
            change += field * (donor[variable] - state[variable])
        for at in range(count if change < 0 else 0):
            state[part[at]] = donor[part[at]]
