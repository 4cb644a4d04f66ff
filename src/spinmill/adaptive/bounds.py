"""Rigorous bounds on a model's energy, and on the relaxation time of its Glauber chain.

The paper takes such bounds as given. docs/theory/adaptive.md derives the ones used here. Each
theorem gives a number gamma, and proves that the relaxation time is at most size / gamma steps.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from spinmill.costs.adaptive import LARGEST_DENSE_EIGENPROBLEM
from spinmill.errors import finite
from spinmill.model.conversion import as_model
from spinmill.model.model import Model, coupling_matrix

# The bounds can be tight, so each keeps a margin far above the rounding errors of float64.
_ROUNDING_MARGIN = 1e-9
# Rounds of power iteration. Any number gives a valid bound, and more only tighten it. The influence
# matrix needs fewer, since it starts from the Perron vector of |J|, to which it is nearly equal.
_ROUNDS_FOR_COUPLINGS = 100
_ROUNDS_FOR_INFLUENCES = 20


class RelaxationBound(NamedTuple):
    """An upper bound on the relaxation time of a model's Glauber chain.

    Parameters
    ----------
    name : str
        The theorem that proves it.
    steps : float
        The bound, in updates of one site.

    Examples
    --------
    >>> import spinmill
    >>> bound = spinmill.adaptive.relaxation_bound(spinmill.Model([1.0, -1.0]), beta=1.0)
    >>> round(bound.steps, 3)
    2.0
    """

    name: str
    steps: float


def relaxation_bound(model: Model | Any, beta: float) -> RelaxationBound:
    """Return the best known upper bound on the relaxation time of the model's Glauber chain.

    A step of the chain is a heat-bath update of a uniformly random site.

    Parameters
    ----------
    model : Model, or a binary quadratic model of dimod or OpenJij
        The model.
    beta : float
        The inverse temperature.

    Returns
    -------
    RelaxationBound
        The theorem's name and its bound, which is infinite where it would overflow a float.

    Examples
    --------
    >>> import spinmill
    >>> two_spins = spinmill.Model([0, 0], [(0, 1)], [1.0])
    >>> bound = spinmill.adaptive.relaxation_bound(two_spins, beta=0.5)
    >>> bound.name, round(bound.steps, 2)
    ('dobrushin', 3.72)
    """
    model = as_model(model)
    beta = finite("beta", beta)
    if beta < 0:
        model = model.scaled(-1)
    return ModelBounds(model).relaxation_time(abs(beta), abs(beta))


class ModelBounds:
    """The bounds for one model at any beta >= 0, sharing the work that does not depend on beta."""

    def __init__(self, model: Model) -> None:
        spins = model.to_spin()
        self._size = spins.size
        self._couplings = coupling_matrix(spins)
        self._strengths = abs(self._couplings)
        self._total_strength = float(np.abs(spins.couplings).sum())
        self._fields = np.abs(spins.linear)
        # For each coupling (i, j), the least |local field| that site i can feel from all but j.
        excess = self._fields - self._strengths.sum(axis=1)
        excess = np.repeat(excess, np.diff(self._strengths.indptr)) + self._strengths.data
        self._least_fields = np.maximum(excess, 0)

    def energy_range(self) -> tuple[float, float]:
        """Return a lower and an upper bound on the energy less its mean over all states."""
        least, greatest = self._eigenvalue_range
        fields = float(self._fields.sum())
        low = max(-self._total_strength, self._size * least / 2)
        high = min(self._total_strength, self._size * greatest / 2)
        return low - fields, high + fields

    def gammas(self, warmest: float, coldest: float) -> dict[str, float]:
        """Return each theorem's gamma. If positive, it holds from beta `warmest` to `coldest`."""
        least, greatest = self._eigenvalue_range
        coupling_range = min(2 * self._total_strength, self._size * (greatest - least) / 2)
        dobrushin = "dobrushin-fields" if self._least_fields.any() else "dobrushin"
        return {
            dobrushin: 1 - self._influence_radius(warmest, coldest) - _ROUNDING_MARGIN,
            "eldan-koehler-zeitouni": 1 - coldest * (greatest - least) - _ROUNDING_MARGIN,
            "comparison": math.exp(-coldest * coupling_range) * (1 - _ROUNDING_MARGIN),
        }

    def relaxation_time(self, warmest: float, coldest: float) -> RelaxationBound:
        """Return the least bound that holds at every beta from `warmest` to `coldest`."""
        name, gamma = max(self.gammas(warmest, coldest).items(), key=lambda pair: pair[1])
        return RelaxationBound(name, self._size / gamma if gamma > 0 else math.inf)

    def influences(self, warmest: float, coldest: float) -> Any:
        """Return Dobrushin's matrix: the most that flipping j can change the chance of i."""
        strengths = self._strengths
        with np.errstate(over="ignore"):
            # Clipping the field only raises the influence, and keeps inf - inf out.
            field = np.minimum(warmest * self._least_fields, 1e3)
            coupling = coldest * strengths.data
        influences = (np.tanh(field + coupling) - np.tanh(field - coupling)) / 2
        return sparse.csr_array((influences, strengths.indices, strengths.indptr), strengths.shape)

    def _influence_radius(self, warmest: float, coldest: float) -> float:
        if not self._total_strength:
            return 0.0
        _, start = self._perron_pair
        return _spectral_radius(self.influences(warmest, coldest), start, _ROUNDS_FOR_INFLUENCES)[0]

    @cached_property
    def _perron_pair(self) -> tuple[float, NDArray[np.float64]]:
        return _spectral_radius(self._strengths, np.ones(self._size), _ROUNDS_FOR_COUPLINGS)

    @cached_property
    def _eigenvalue_range(self) -> tuple[float, float]:
        """An interval that holds every eigenvalue of the couplings."""
        if not self._total_strength:
            return 0.0, 0.0
        # An iterative solver's extreme eigenvalues lie inside the spectrum: the unsafe side.
        if self._size > LARGEST_DENSE_EIGENPROBLEM:
            greatest, _ = self._perron_pair
            least = -greatest
        else:
            least, greatest = np.linalg.eigvalsh(self._couplings.toarray())[[0, -1]].tolist()
        margin = _ROUNDING_MARGIN * (greatest - least)
        return least - margin, greatest + margin


def _spectral_radius(matrix: Any, vector: NDArray[np.float64], rounds: int) -> tuple[float, Any]:
    """Return an upper bound on a non-negative matrix's spectral radius, and its Perron vector.

    By Collatz and Wielandt, max(matrix @ w / w) is such a bound for every positive w. The power
    iteration keeps half of the old w, so that w stays positive and bipartite graphs converge.
    """
    for _ in range(rounds):
        image = matrix @ vector
        radius = float((image / vector).max())
        if radius == 0:
            break
        vector = (vector + image / radius) / 2
    return radius, vector
