"""Annealing there and back, for models too large for importance weights.

The variance of a replica's log weight grows with the size of the model, and the error of a mean of
weights grows as its exponential. But the mean log weight on the way there is a lower bound on
log Z, and on the way back it gives an upper one (Grosse, Ghahramani and Adams 2015). For slow
annealing log Z lies midway between them (Hummer 2001), and the error of that midpoint grows only as
the root of the size.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.annealing.stops import Stops
from spinmill.mcmc.dynamics import Chains, Dynamics
from spinmill.mcmc.observers import GROUPS, Record
from spinmill.mcmc.replicas import Points
from spinmill.simd.blocks import LANES
from spinmill.stats.runs import Pool, Sampled, jackknife_means
from spinmill.work import Work

# The midpoint's bias is of higher order in the speed than the gap between the bounds. A share of
# the gap beyond its first nat is allowed for it, which grows with the gap for each spin until the
# interval takes in both bounds.
_GAPS_PER_SPIN = (1e-3, 5e-3)
_BIAS_SHARES = (0.2, 0.5)
# Frozen replicas are suspected when the two ways correlate by this many standard errors.
_SIGMAS = 3.0
_HARMLESS_COVARIANCE = 0.1


class Bounds(NamedTuple):
    """Each replica's log weight up to one stop (`lower`), and minus that of its way back."""

    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    groups: list[Sampled]


def anneal_there_and_back(
    dynamics: Dynamics,
    legs: list[Points],
    stops: Stops,
    keep: int,
    rng: np.random.Generator,
    work: Work,
) -> list[Bounds]:
    """Take one block of independent replicas along the legs, and back along the same."""
    chains = Chains(dynamics, dynamics.path.start(LANES, rng, work), work)
    log_weights = chains.replicas.log_weights
    sweeps = sum(leg.shape[1] - 1 for leg in legs)
    records = [Record(stops.observers, rng) for _ in legs]

    def stay(leg: Points, record: Record) -> None:
        # Replicas lag behind the schedule one way as much as the other, so the lags cancel.
        stops.stay(chains, leg[0, -1], sweeps, record, math.ceil(keep / 2), np.arange(LANES))

    lowers = []
    for leg, record in zip(legs, records, strict=True):
        chains.advance(leg)
        lowers.append(dynamics.path.log_z_start + log_weights)
        stay(leg, record)
    before_way_back: list[NDArray[np.float64]] = []
    for leg, record in zip(legs[::-1], records[::-1], strict=True):
        stay(leg, record)
        before_way_back.insert(0, log_weights.copy())
        chains.advance(leg[:, ::-1])
    return [
        Bounds(lower, dynamics.path.log_z_start - (log_weights - before), record.as_groups())
        for lower, before, record in zip(lowers, before_way_back, records, strict=True)
    ]


def pool_bounds(blocks: list[Bounds]) -> Pool:
    """Return the midpoint of the bounds, corrected for the skew of the log weights."""
    lower = np.concatenate([block.lower.reshape(-1, GROUPS).T for block in blocks])
    upper = np.concatenate([block.upper.reshape(-1, GROUPS).T for block in blocks])
    gap = float(upper.mean() - lower.mean())
    lower_deviations = lower - lower.mean()
    upper_deviations = upper - upper.mean()
    # By Crooks's relation, the two variances differ by the third cumulant.
    estimates = (lower + upper) / 2 - (upper_deviations**2 - lower_deviations**2) / 12
    groups = [group for block in blocks for group in block.groups]
    pool = Pool(groups, jackknife_means(estimates.mean(axis=1)), np.zeros(len(groups)))
    variance = float(lower.var() + upper.var()) / 2
    gap_per_spin = gap / groups[0].spins.shape[1]
    share = float(np.interp(gap_per_spin, _GAPS_PER_SPIN, _BIAS_SHARES))
    pool.bias = share * max(max(gap, variance) - 1, 0)
    pool.details = {"gap": gap, "weight_variance": variance}
    # A replica that froze has the same luck both ways, and then the upper bound is none.
    covariance = float((lower_deviations * upper_deviations).mean())
    if covariance > max(_SIGMAS * variance / math.sqrt(lower.size), _HARMLESS_COVARIANCE):
        pool.fault = "the replicas froze out of equilibrium on the way"
        pool.shortfall = max(4 * variance, pool.shortfall)
    return pool
