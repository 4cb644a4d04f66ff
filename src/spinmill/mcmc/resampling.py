"""Systematic resampling of weighted replicas, in place."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinmill.mcmc.replicas import ROWS_IN_CACHE, Replicas
from spinmill.simd.blocks import LANES
from spinmill.simd.compiling import inlined, kernel


def resample(
    replicas: Replicas, ancestors: NDArray[np.int64], least_share: float, rng: np.random.Generator
) -> float:
    """Resample if the effective share of the replicas is below `least_share`.

    Each replica passes on its entry of `ancestors`. Returns the log of the mean weight that this
    takes out of the weights, which is 0 if nothing was done.
    """
    arrays = (replicas.spins, replicas.energies, replicas.log_weights, ancestors)
    return _resample(*arrays, least_share, rng.random())


@kernel
def _resample(
    spins: NDArray[np.int8],
    energies: NDArray[np.float64],
    log_weights: NDArray[np.float64],
    ancestors: NDArray[np.int64],
    least_share: float,
    uniform: float,
) -> float:
    """Survivors stay where they are, and their extra copies take the places of the dead."""
    count = len(log_weights)
    top = -np.inf
    for log_weight in log_weights:
        top = max(top, log_weight)
    weights = np.empty(count)
    total = 0.0
    squares = 0.0
    for i in range(count):
        weights[i] = math.exp(log_weights[i] - top)
        total += weights[i]
        squares += weights[i] ** 2
    if total * total >= least_share * count * squares:
        return 0.0

    copies = np.empty_like(ancestors)
    reached = 0.0
    placed = 0
    for i in range(count):
        reached += weights[i]
        due = min(int(reached / total * count + uniform), count)
        copies[i] = due - placed
        placed = due
        log_weights[i] = 0.0

    parents = np.empty_like(ancestors)
    parent = 0
    for child in range(count):
        parents[child] = child
        if copies[child] == 0:
            while copies[parent] < 2:
                parent += 1
            copies[parent] -= 1
            parents[child] = parent
            ancestors[child] = ancestors[parent]
            for part in range(len(energies)):
                energies[part, child] = energies[part, parent]
    _inherit(spins, parents)
    return top + math.log(total / count)


@inlined(allocates=False)
def _inherit(spins: Any, parents: Any) -> None:
    for first in range(0, spins.shape[1], ROWS_IN_CACHE):
        last = min(first + ROWS_IN_CACHE, spins.shape[1])
        for child, parent in enumerate(parents):
            if parent != child:
                source = spins[parent // LANES]
                target = spins[child // LANES]
                for row in range(np.uint64(first), np.uint64(last)):
                    target[row, child % LANES] = source[row, parent % LANES]
