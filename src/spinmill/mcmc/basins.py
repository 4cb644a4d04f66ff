"""A search for states that carry real weight, yet that no population reached.

Independent runs agree, and are all wrong, when every one of them passes a first-order transition
without noticing. Mean-field theory can jump straight to the ordered phase, and it proves a lower
bound on the weight that lies there.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from spinmill.model.model import Model, adjacency, coupling_matrix
from spinmill.simd.blocks import LANES
from spinmill.simd.compiling import kernel
from spinmill.simd.elementary import LOG2_E, exp2
from spinmill.simd.vectors import convert, fma, load, splat, store
from spinmill.work import Work

_STARTS = LANES // 4
_POWER_STEPS = 40
_MEAN_FIELD_SWEEPS = 30
STEPS = _POWER_STEPS + _MEAN_FIELD_SWEEPS
# With fewer states than this due in a basin, finding none there could be chance.
_FEWEST_EXPECTED = 10
# A basin counts as missed if it holds this many times fewer states than its weight calls for.
_SHORTFALL = 8


class Basins(NamedTuple):
    """Mean spins of shape (variable, basin), and a lower bound on each basin's log weight."""

    means: NDArray[np.float64]
    log_weights: NDArray[np.float64]


def find_basins(model: Model, beta: float, rng: np.random.Generator, work: Work) -> Basins:
    """Mean-field states of a spin model. The bounds, Gibbs and Bogoliubov's, omit its offset."""
    couplings = coupling_matrix(model)
    means = _starts(couplings, beta, rng, work)
    for _ in range(_MEAN_FIELD_SWEEPS):
        _relax(means, *adjacency(model), model.linear, beta)
        work.advance()
    energies = (means * (model.linear[:, None] + couplings @ means / 2)).sum(axis=0)
    entropies = (special.entr((1 + means) / 2) + special.entr((1 - means) / 2)).sum(axis=0)
    return Basins(means, entropies - beta * energies)


def missed_share(basins: Basins, log_z: float, spins: NDArray[np.int8]) -> float:
    """The weight of the heaviest basin that `spins` miss, as a share of exp(log_z), at most 1."""
    means, shares = basins.means, np.exp(np.minimum(basins.log_weights - log_z, 0))
    heavy = shares * len(spins) > _FEWEST_EXPECTED
    if not heavy.any():
        return 0.0
    means, shares = means[:, heavy], shares[heavy]
    # By Cantelli's inequality, nine in ten states of a mean field overlap it at least this much.
    squares = means**2
    least = squares.sum(axis=0) - 3 * np.sqrt((squares * (1 - squares)).sum(axis=0)) - 1e-3
    reached = (spins @ means >= least).mean(axis=0)
    return float(shares[reached * _SHORTFALL < shares].max(initial=0))


def _starts(
    couplings: Any, beta: float, rng: np.random.Generator, work: Work
) -> NDArray[np.float64]:
    """Signs of random vectors drawn towards the couplings' softest modes, with their mirrors."""
    size = couplings.shape[0]
    pulls = couplings / (abs(couplings).sum(axis=1).max(initial=0) or 1) * -math.copysign(1, beta)
    modes = rng.normal(size=(size, _STARTS // 2))
    # The first half only finds the spectrum's radius. Shifting by it puts the softest mode on top.
    radius = np.zeros(_STARTS // 2)
    for step in range(_POWER_STEPS):
        if step == _POWER_STEPS // 4:
            radius = np.linalg.norm(pulls @ modes, axis=0)
            modes = rng.normal(size=modes.shape)
        modes = pulls @ modes + radius * modes
        modes /= np.maximum(np.linalg.norm(modes, axis=0), 1e-300)
        work.advance()
    modes[:, 0] = 1
    return np.sign(np.hstack([modes, -modes]))


@kernel
def _relax(
    means: Any, starts: Any, neighbours: Any, weights: Any, linear: Any, beta: float
) -> None:
    """One sweep of m = tanh(-beta field), for every start at once."""
    for i in range(len(linear)):
        field = splat(linear[i], _STARTS)
        for k in range(starts[i], starts[i + 1]):
            field = fma(load(means, neighbours[k] * _STARTS, _STARTS), weights[k], field)
        odds = exp2(convert(field * beta * (2 * LOG2_E), np.float32))
        store(means, i * _STARTS, 2.0 / (convert(odds, np.float64) + 1.0) - 1.0)
