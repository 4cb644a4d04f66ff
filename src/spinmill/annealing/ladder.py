"""Where population annealing spends its sweeps on the way from beta = 0.

The variance of log Z is least when each sweep covers the same thermodynamic length, the step in
beta times the root of the energy's variance times its correlation time (Sivak and Crooks 2012).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.annealing.resampling import Dynamics
from spinmill.mcmc.replicas import Replicas
from spinmill.simd.blocks import LANES
from spinmill.work import Work

_RUNG_RATIO = 1.2
_FEWEST_RUNGS, _MOST_RUNGS = 6, 256
_PILOT_REPLICAS = 2 * LANES
_LONGEST_WINDOW = 16
# A short pilot misses rare flips, so this share of the sweeps is spread evenly over the rungs.
_EVEN_SHARE = 0.1
_FROZEN_CORRELATION = 0.3


class Ladder(NamedTuple):
    """Betas from 0 to the target, and the share of the sweeps that comes before each."""

    rungs: NDArray[np.float64]
    progress: NDArray[np.float64]

    def betas(self, sweeps: int) -> NDArray[np.float64]:
        """A beta for each sweep. The last is the target."""
        return np.interp(np.linspace(0, 1, sweeps + 1)[1:], self.progress, self.rungs)


def fit_ladder(
    dynamics: Dynamics, beta: float, budget: float, rng: np.random.Generator, work: Work
) -> tuple[Ladder, Replicas]:
    """Measure the length between rungs by a pilot anneal that costs about `budget`, or less."""
    rungs = _rungs(beta, dynamics.largest_field)
    affordable = budget / (2 * len(rungs) * _PILOT_REPLICAS * dynamics.cost)
    window = int(min(max(affordable, 1), _LONGEST_WINDOW))
    pilot = dynamics.start(_PILOT_REPLICAS, rng)
    lengths = np.empty(len(rungs) - 1)
    for rung in range(len(lengths)):
        # Between two equal steps, the energy that is frozen into a replica cancels. More sweeps
        # would not thaw it.
        first, second = np.split(np.linspace(rungs[rung], rungs[rung + 1], 2 * window + 1)[1:], 2)
        pilot.energies[:] = pilot.log_weights[:] = 0
        dynamics.move(pilot, first, 2 * rung * window, work)
        pilot.log_weights *= -1
        dynamics.move(pilot, second, (2 * rung + 1) * window, work)
        lengths[rung] = pilot.log_weights.std()
    shares = lengths / (lengths.sum() or 1) * (1 - _EVEN_SHARE) + _EVEN_SHARE / len(lengths)
    progress = np.append(0, np.cumsum(shares))
    return Ladder(rungs, progress / progress[-1]), pilot


def is_frozen(dynamics: Dynamics, pilot: Replicas, work: Work) -> bool:
    """Whether the replicas remember their energies through many further sweeps."""
    dynamics.measure(pilot)
    before = pilot.energies.copy()
    pilot.sweep(np.full(2 * _LONGEST_WINDOW, pilot.beta), work)
    drift = (pilot.energies - before) * pilot.beta
    # Without any memory, the drift would have twice the variance of the energy.
    return bool(drift.var() < 2 * (1 - _FROZEN_CORRELATION) * (before * pilot.beta).var())


def _rungs(beta: float, largest_field: float) -> NDArray[np.float64]:
    """Evenly spaced while even the largest field is hot, and in a constant ratio from there on."""
    span = max(math.asinh(abs(beta) * largest_field), 1e-3)
    count = min(max(math.ceil(span / math.log(_RUNG_RATIO)), _FEWEST_RUNGS), _MOST_RUNGS)
    curve = np.sinh(np.linspace(0, span, count + 1))
    return beta * (curve / curve[-1])
