"""What the kernels of the paths with two energies share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinmill.costs.sweeps import NANOSECONDS_PER_TERM
from spinmill.mcmc.layout import RowTerms
from spinmill.mcmc.replicas import Points
from spinmill.model.model import Model, field_bounds
from spinmill.simd.blocks import GROUP, LANES
from spinmill.simd.compiling import inlined
from spinmill.simd.vectors import load, store

# While beta times the largest field stays below this, float32 keeps an exponent within 3e-4.
_SINGLE_PRECISION_LIMIT = 2048.0


def fits_single_precision(model: Model) -> bool:
    """Whether float32 fields are accurate enough for a spin model at beta = 1."""
    return bool(field_bounds(model).max(initial=0) <= _SINGLE_PRECISION_LIMIT)


def padded_to_groups(starts: NDArray[Any]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return where rows start once each is padded to whole groups, and where each entry goes."""
    lengths = np.diff(starts)
    padded = np.append(0, np.cumsum((lengths + GROUP - 1) // GROUP * GROUP)).astype(np.int64)
    return padded, np.arange(starts[-1]) + np.repeat(padded[:-1] - starts[:-1], lengths)


def sparse_terms(couplings: Any, linear: NDArray[np.float64]) -> RowTerms:
    """Return the float32 terms for which `sparse_field` is -(linear + couplings @ spins)."""
    starts, places = padded_to_groups(couplings.indptr)
    neighbours = np.zeros(starts[-1], np.uint32)
    weights = np.zeros(starts[-1], np.float32)
    neighbours[places] = couplings.indices
    weights[places] = -couplings.data
    return RowTerms(starts, neighbours, weights, -linear.astype(np.float32))


def cost_of_terms(terms: RowTerms) -> float:
    """Return what summing every field once costs, for one replica."""
    return NANOSECONDS_PER_TERM["sparse"] * len(terms.weights)


@inlined(allocates=False)
def add_step_weight(blocks: Any, block: int, points: Points, step: int) -> None:
    """Add to a block's log weights that of going from `points[step - 1]` to `points[step]`."""
    _, _, first_energies, log_weights, second_energies = blocks
    at = block * LANES
    of_first = load(first_energies, at, LANES) * (points[step - 1, 0] - points[step, 0])
    of_second = load(second_energies, at, LANES) * (points[step - 1, 1] - points[step, 1])
    store(log_weights, at, load(log_weights, at, LANES) + of_first + of_second)
