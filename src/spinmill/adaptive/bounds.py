"""Rigorous bounds on a model's energy, and on the relaxation time of its Glauber chain.

docs/adaptive.md derives them. Each comes as a number gamma with relaxation time <= size / gamma.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from spinmill.errors import finite
from spinmill.model.model import Model, coupling_matrix

# The bounds can be tight, so rounding must be kept from tipping them over.
_MARGIN = 1e-9
_DENSE_SOLVER_SIZE = 1500


class RelaxationBound(NamedTuple):
    """The `name` of a theorem, and the relaxation time in single-site `steps` that it proves."""

    name: str
    steps: float


def relaxation_bound(model: Model, beta: float) -> RelaxationBound:
    """The best known upper bound on the relaxation time of the model's Glauber chain.

    A step of the chain is a heat-bath update of a uniformly random site. The bound is infinite
    where it would overflow a float.
    """
    beta = finite("beta", beta)
    return Bounds(model if beta >= 0 else model.scaled(-1)).best(abs(beta), abs(beta))


class Bounds:
    """The bounds for one model at beta >= 0, sharing what does not depend on beta."""

    def __init__(self, model: Model) -> None:
        spins = model.to_spin()
        self._size = spins.size
        self._couplings = coupling_matrix(spins)
        self._strengths = abs(self._couplings)
        self._total = float(np.abs(spins.couplings).sum())
        self._fields = np.abs(spins.linear)
        # The least |local field| that site i can feel from all but its neighbour j.
        spare = self._fields - self._strengths.sum(axis=1)
        spare = np.repeat(spare, np.diff(self._strengths.indptr)) + self._strengths.data
        self._pinning = np.maximum(spare, 0)

    def energy_range(self) -> tuple[float, float]:
        """Bounds on the energy less its mean over all states."""
        least, greatest = self._spectrum
        fields = float(self._fields.sum())
        low = max(-self._total, self._size * least / 2)
        return low - fields, min(self._total, self._size * greatest / 2) + fields

    def gammas(self, warmest: float, coldest: float) -> dict[str, float]:
        """Each theorem's gamma, valid for every beta from `warmest` to `coldest` if above 0."""
        least, greatest = self._spectrum
        swing = min(2 * self._total, self._size * (greatest - least) / 2)
        dobrushin = "dobrushin-fields" if self._pinning.any() else "dobrushin"
        return {
            dobrushin: 1 - self._influence(warmest, coldest) - _MARGIN,
            "eldan-koehler-zeitouni": 1 - coldest * (greatest - least) - _MARGIN,
            "comparison": math.exp(-coldest * swing) * (1 - _MARGIN),
        }

    def best(self, warmest: float, coldest: float) -> RelaxationBound:
        name, gamma = max(self.gammas(warmest, coldest).items(), key=lambda pair: pair[1])
        return RelaxationBound(name, self._size / gamma if gamma > 0 else math.inf)

    def _influence(self, warmest: float, coldest: float) -> float:
        """An upper bound on the spectral radius of Dobrushin's influence matrix."""
        if not self._total:
            return 0.0
        strengths = self._strengths
        with np.errstate(over="ignore"):
            # Clipping the field only raises the influence, and keeps inf - inf out.
            field, coupling = np.minimum(warmest * self._pinning, 1e3), coldest * strengths.data
        influences = (np.tanh(field + coupling) - np.tanh(field - coupling)) / 2
        matrix = sparse.csr_array(
            (influences, strengths.indices, strengths.indptr), strengths.shape
        )
        return _radius(matrix, self._perron[1], 20)[0]

    @cached_property
    def _perron(self) -> tuple[float, NDArray[np.float64]]:
        return _radius(self._strengths, np.ones(self._size), 100)

    @cached_property
    def _spectrum(self) -> tuple[float, float]:
        """An interval that holds every eigenvalue of the couplings."""
        if not self._total:
            return 0.0, 0.0
        # An iterative solver's extreme eigenvalues lie inside the spectrum: the unsafe side.
        if self._size > _DENSE_SOLVER_SIZE:
            least, greatest = -self._perron[0], self._perron[0]
        else:
            least, greatest = np.linalg.eigvalsh(self._couplings.toarray())[[0, -1]].tolist()
        margin = _MARGIN * (greatest - least)
        return least - margin, greatest + margin


def _radius(matrix: Any, vector: NDArray[np.float64], rounds: int) -> tuple[float, Any]:
    """An upper bound on a non-negative matrix's spectral radius, and the vector that proves it.

    By Collatz and Wielandt, max(matrix @ w / w) is one for every positive w. Power iteration only
    tightens it; the iteration is lazy so that w stays positive and bipartite graphs converge.
    """
    for _ in range(rounds):
        image = matrix @ vector
        radius = float((image / vector).max())
        if radius == 0:
            break
        vector = (vector + image / radius) / 2
    return radius, vector
