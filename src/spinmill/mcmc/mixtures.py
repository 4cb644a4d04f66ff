"""Mixtures of distributions of independent spins, fitted to weighted basins."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special

from spinmill.mcmc.basins import Basins

MOST_COMPONENTS = 16
# A basin needs no component of its own if its weight times its squared distance is below this.
_NEGLIGIBLE_DISTANCE = 0.02
# A component is drawn towards the mean of all basins as if that were this share of one member.
_SHRINKAGE = 0.05
# No spin of a component is surer than this, since a fit sees too few states to know better.
_LARGEST_MEAN = 0.999


class Mixture(NamedTuple):
    """Components exp(fields[:, k] . s), each normalised, with the shares exp(log_shares[k])."""

    fields: NDArray[np.float64]
    log_shares: NDArray[np.float64]


def fit_mixture(basins: Basins, trust: float, most_components: int = MOST_COMPONENTS) -> Mixture:
    """Return components that between them cover the heavy basins.

    The weights are raised to the power `trust`, so that a basin that is underrated is not lost.
    Each new centre is the basin with the largest weight times squared distance from the centres
    before it. A component is the weighted mean of the basins nearest its centre, so it grows broad
    where there are more basins than components.
    """
    means, log_weights = basins
    weights = np.exp(trust * np.maximum(log_weights - log_weights.max(), -200))
    squares = np.einsum("vb,vb->b", means, means)
    nearest = np.zeros(len(weights), int)
    distances = np.full(len(weights), np.inf)
    centre = int(weights.argmax())
    for number in range(most_components):
        to_centre = squares + squares[centre] - 2 * np.einsum("vb,v->b", means, means[:, centre])
        nearest[to_centre < distances] = number
        distances = np.minimum(distances, to_centre)
        centre = int((weights * distances).argmax())
        if weights[centre] * distances[centre] < _NEGLIGIBLE_DISTANCE:
            break
    belongs = nearest == np.unique(nearest)[:, None]
    members = belongs * weights
    pull = _SHRINKAGE * members.max(axis=1)
    overall = np.average(means, axis=1, weights=weights)
    sums = (sparse.csr_array(members) @ means.T).T + np.outer(overall, pull)
    centres = sums / (members.sum(axis=1) + pull)
    log_totals = special.logsumexp(np.where(belongs, log_weights, -np.inf), axis=1)
    return Mixture(np.arctanh(_LARGEST_MEAN * centres), special.log_softmax(trust * log_totals))
