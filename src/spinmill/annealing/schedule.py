"""Where annealing spends its sweeps along a path.

The variance of log Z is least when each sweep covers the same thermodynamic length: the step times
the root of the energy's variance times its correlation time (Sivak and Crooks 2012). A pilot run
measures that length, and the schedule is then fixed for the runs that count.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.mcmc.dynamics import Chains, Dynamics
from spinmill.mcmc.replicas import Points
from spinmill.mcmc.resampling import resample
from spinmill.simd.blocks import LANES
from spinmill.work import Work

Reals = NDArray[np.float64]

_PILOT_REPLICAS = 2 * LANES
_WINDOW = 16
# A short pilot misses rare flips, so this share of the sweeps is spread evenly over the corners.
_EVEN_SHARE = 0.1
# A frozen pilot's energies have at least these correlations, at a first look and at a second. One
# that was merely hurried has thawed by then. Each look errs by about 0.1.
_FROZEN_CORRELATIONS = (0.3, 0.15)


class AnnealingPlan(NamedTuple):
    """Dynamics, and how fast to follow their path.

    Attributes
    ----------
    progress
        The share of the sweeps that comes before each corner of the path.
    weight_variance
        The variance of a replica's log weight, times its sweeps. It misses slow modes.
    is_frozen
        Whether the pilot's replicas remembered their energies through many sweeps at the target.
    """

    dynamics: Dynamics
    progress: Reals
    weight_variance: float
    is_frozen: bool

    def points(self, progress: Reals) -> Points:
        """Return the points of the path at these shares of the sweeps."""
        corners = self.dynamics.path.corners
        return np.stack([np.interp(progress, self.progress, part) for part in corners.T], axis=-1)

    def progress_at(self, betas: Reals | None) -> Reals:
        """Return the shares at which a `BetaPath` passes `betas`; for None, any path's end."""
        if betas is None or not betas.any():
            return np.ones(1 if betas is None else len(betas))
        return np.interp(np.abs(betas), np.abs(self.dynamics.path.corners[:, 0]), self.progress)

    def legs(self, sweeps: int, betas: Reals | None = None) -> list[Points]:
        """Return the schedule up to each of `betas` in turn, with about `sweeps` in all."""
        ends = self.progress_at(betas)
        return [
            self.points(np.linspace(start, end, 1 + math.ceil((end - start) * sweeps)))[None]
            for start, end in zip([0, *ends], ends, strict=False)
        ]


def fit_plan(
    dynamics: Dynamics, budget: float, rng: np.random.Generator, longest_window: int = _WINDOW
) -> tuple[AnnealingPlan, NDArray[np.int8]]:
    """Run a pilot that costs about `budget`, or less. Returns the plan and the pilot's states.

    The pilot goes from each corner of the path to the next in two windows of sweeps.
    """
    corners = dynamics.path.corners
    per_window = 2 * len(corners) * _PILOT_REPLICAS * dynamics.cost
    window = int(min(max(budget / per_window, 1), longest_window))
    with Work("fitting the schedule", window * per_window) as work:
        pilot = Chains(dynamics, dynamics.path.start(_PILOT_REPLICAS, rng, work), work)
        lengths = np.array([_length(pilot, *ends, window, rng) for ends in pairwise(corners)])
        is_frozen = all(_remembers(pilot, least) for least in _FROZEN_CORRELATIONS)
    shares = lengths / (lengths.sum() or 1) * (1 - _EVEN_SHARE) + _EVEN_SHARE / len(lengths)
    progress = np.append(0, np.cumsum(shares))
    weight_variance = 2 * window * float(lengths.sum()) ** 2
    plan = AnnealingPlan(dynamics, progress / progress[-1], weight_variance, is_frozen)
    return plan, pilot.replicas.states()


def _length(
    pilot: Chains, start: Points, end: Points, window: int, rng: np.random.Generator
) -> float:
    """Take the pilot from one corner to the next, and return the noise in its log weights."""
    replicas = pilot.replicas
    schedule = np.linspace(start, end, 2 * window + 1)[None]
    replicas.log_weights[:] = 0
    pilot.advance(schedule[:, : window + 1])
    first_half = replicas.log_weights.copy()
    pilot.advance(schedule[:, window:])
    # Between two equal halves, the energy that is frozen into a replica cancels. More sweeps would
    # not thaw it.
    length = float((replicas.log_weights - 2 * first_half).std())
    if start[1] or end[1]:
        # A replica that is left with a broken constraint, or in the wrong well, has no weight. It
        # must not draw sweeps to where it is at last set free.
        resample(replicas, np.arange(replicas.count), math.inf, rng)
    return length


def _remembers(pilot: Chains, correlation: float) -> bool:
    """Whether the energies keep this correlation through many sweeps at the target."""
    path, moves = pilot.dynamics
    target = path.corners[-1]
    path.measure(pilot.replicas)
    before = (target[:, None] * pilot.replicas.energies).sum(axis=0)
    pilot.stay(target, max(2 * _WINDOW, 4 * pilot.dynamics.interval * bool(moves)))
    drift = (target[:, None] * pilot.replicas.energies).sum(axis=0) - before
    # Without any memory, the drift would have twice the variance of the energy.
    return bool(drift.var() < 2 * (1 - correlation) * before.var())
