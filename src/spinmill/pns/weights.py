"""A model's weights as the chains hold them, sparse or dense.

Flipping spin i multiplies the probability by exp(s_i f_i), where its field is
f_i = 2 beta (h_i + sum_j J_ij s_j). The weights are rounded once, to a grid on which every such
sum is exact, so the fields never drift, however long a chain runs.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.costs.pns import DENSE_ENTRIES_PER_FIELD, DENSE_ENTRIES_PER_RATE
from spinmill.errors import Error
from spinmill.model.model import Model, adjacency
from spinmill.pns.method import ChainSettings
from spinmill.simd.selection import VECTOR_WIDTH
from spinmill.simd.vectors import aligned_zeros

# A field has two bits fewer than its type holds, which leaves room for a flip's doubled coupling.
_SPARSE_FIELD_BITS = 51
_DENSE_FIELD_BITS = 29
_FINEST_GRID_EXPONENT = -1000  # well above float64's subnormal numbers
_LARGEST_DENSE_FIELD = 4096  # beyond this, int32 would hold a weight less finely than 2e-6
_MOST_DENSE_VARIABLES = 8192  # 256 MB of couplings


class SparseWeights(NamedTuple):
    """2 beta h, and 2 beta J in compressed rows. Row i is what spin i adds to other fields."""

    linear: NDArray[np.float64]
    starts: NDArray[np.int64]
    neighbors: NDArray[np.int32]
    couplings: NDArray[np.float64]

    @property
    def variables(self) -> int:
        return len(self.linear)


class DenseWeights(NamedTuple):
    """2 beta h and the matrix 2 beta J as whole multiples of `unit`, padded to whole vectors."""

    linear: NDArray[np.int32]
    couplings: NDArray[np.int32]
    unit: float
    variables: int


def sparse_weights(model: Model, beta: float) -> SparseWeights:
    """Return the weights in float64, each on the grid of the field that it adds to."""
    spin_model = model.to_spin()
    starts, neighbors, couplings = adjacency(spin_model)
    with np.errstate(over="ignore", invalid="ignore"):
        linear = 2 * (beta * spin_model.linear)
        raw = SparseWeights(linear, starts, neighbors, 2 * (beta * couplings))
        largest = _largest_fields(raw)
        if not np.isfinite(4 * largest.sum()):
            raise Error("beta times the weights overflows; lower beta or scale the weights down")
    exponents = np.frexp(largest)[1] - _SPARSE_FIELD_BITS
    grid = np.ldexp(1.0, np.maximum(exponents, _FINEST_GRID_EXPONENT))
    return raw._replace(
        linear=np.rint(raw.linear / grid) * grid,
        couplings=np.rint(raw.couplings / grid[neighbors]) * grid[neighbors],
    )


def dense_weights(weights: SparseWeights) -> DenseWeights:
    """Return the same weights in int32."""
    size = len(weights.linear)
    padded = -(-size // VECTOR_WIDTH) * VECTOR_WIDTH
    unit = max(float(_largest_fields(weights).max()), 1.0) / 2**_DENSE_FIELD_BITS
    linear = aligned_zeros(padded, np.int32)
    linear[:size] = np.rint(weights.linear / unit)
    couplings = aligned_zeros((padded, padded), np.int32)
    rows = np.repeat(np.arange(size), np.diff(weights.starts))
    couplings[rows, weights.neighbors] = np.rint(weights.couplings / unit)
    return DenseWeights(linear, couplings, unit, size)


def fastest_weights(
    model: Model, beta: float, settings: ChainSettings
) -> SparseWeights | DenseWeights:
    """Return dense weights where they are both faster and precise enough, else sparse ones."""
    weights = sparse_weights(model, beta)
    degree = len(weights.couplings) / model.size
    entries_per_neighbor: float = DENSE_ENTRIES_PER_FIELD
    if not settings.rejects:
        entries_per_neighbor += DENSE_ENTRIES_PER_RATE * settings.set_size / model.size
    faster = model.size <= min(entries_per_neighbor * (degree + 1), _MOST_DENSE_VARIABLES)
    if faster and not settings.race and _largest_fields(weights).max() <= _LARGEST_DENSE_FIELD:
        return dense_weights(weights)
    return weights


def _largest_fields(weights: SparseWeights) -> NDArray[np.float64]:
    """Return the largest field that each variable can feel."""
    from_neighbors = np.bincount(weights.neighbors, np.abs(weights.couplings), len(weights.linear))
    return np.abs(weights.linear) + from_neighbors
