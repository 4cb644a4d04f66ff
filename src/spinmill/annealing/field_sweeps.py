"""Sweeps of one replica at a time that keep its local fields, so a rejected flip costs little.

They suit a few replicas, a random order of updates, and the cold end of a dense model's anneal.

A flip is taken when beta dE is below a random *threshold*: -log u for Metropolis, and
log((1 - u)/u) for heat bath, with u uniform. Thresholds do not depend on the state, so
vectors draw them ahead.
The plain twin is `after_sweeps` in tests/kernels/test_sweeps.py.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.annealing.flip_rules import NEARLY_FREE, Sweeps
from spinmill.simd.compiling import inlined, kernel
from spinmill.simd.elementary import log
from spinmill.simd.streams import below, lane_access, next_lanes, uniform_lanes
from spinmill.simd.vectors import store

THRESHOLD_LANES = 16
_THRESHOLDS = 256  # drawn at a time
_load_stream, _store_stream = lane_access(THRESHOLD_LANES)


class FieldTerms(NamedTuple):
    """A spin model, with the couplings of spin i at `starts[i]:starts[i + 1]`.

    If `neighbours` is empty, each spin has a coupling, perhaps 0, to every spin in order.
    """

    linear: NDArray[np.float64]
    starts: NDArray[np.int64]
    neighbours: NDArray[np.uint32]
    weights: NDArray[np.float64]


@inlined(allocates=False)
def _draw_thresholds(rng_state: NDArray[np.uint32], heat_bath: bool, thresholds: Any) -> None:
    stream = _load_stream(rng_state)
    for at in range(0, _THRESHOLDS, THRESHOLD_LANES):
        bits, stream = next_lanes(stream)
        if heat_bath:
            # 1 - u comes from the same bits, since subtracting would round its small values away.
            store(thresholds, at, log(uniform_lanes(bits ^ 0xFFFFFFFF) / uniform_lanes(bits)))
        else:
            store(thresholds, at, 0.0 - log(uniform_lanes(bits)))
    _store_stream(rng_state, stream)


@inlined(allocates=False)
def _add_couplings(terms: FieldTerms, spin: int, times: float, fields: NDArray[np.float64]) -> None:
    first = np.uint64(terms.starts[spin])
    if len(terms.neighbours):
        for at in range(first, np.uint64(terms.starts[spin + 1])):
            fields[terms.neighbours[at]] += times * terms.weights[at]
    else:
        for other in range(np.uint64(terms.starts[spin + 1]) - first):
            fields[other] += times * terms.weights[first + other]


@kernel
def sweep_with_fields(
    states: NDArray[np.int8],
    terms: FieldTerms,
    free: NDArray[np.uint32],
    sweeps: Sweeps,
    heat_bath: bool,
    random_order: bool,
    threshold_state: NDArray[np.uint32],
    order_state: NDArray[np.uint64],
) -> None:
    """Sweep the `free` spins of each row of `states`.

    With `random_order`, each update picks one of them at random. Both random states advance.
    """
    thresholds = np.empty(_THRESHOLDS, np.float32)
    fields = np.empty(len(terms.linear))
    used = _THRESHOLDS
    free_limit = -1.0 if heat_bath else NEARLY_FREE
    for spins in states:
        for spin in range(len(spins)):
            fields[spin] = terms.linear[spin]
        for spin in range(len(spins)):
            _add_couplings(terms, spin, float(spins[spin]), fields)
        for step in range(len(sweeps.betas)):
            beta = sweeps.betas[step]
            # Multiplying a probability by a chance is adding its -log to the cost.
            free_cost = -math.log(sweeps.chances[step])
            for update in range(len(free)):
                if used == _THRESHOLDS:
                    _draw_thresholds(threshold_state, heat_bath, thresholds)
                    used = 0
                spin = free[np.uint64(below(order_state, len(free)) if random_order else update)]
                change = -2.0 * spins[spin]
                cost = change * fields[spin] * beta
                if abs(cost) <= free_limit:
                    cost = max(cost, 0.0) + free_cost
                if cost <= thresholds[np.uint64(used)]:
                    spins[spin] = -spins[spin]
                    _add_couplings(terms, spin, change, fields)
                used += 1
