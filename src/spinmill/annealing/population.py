"""Population annealing (Hukushima and Iba 2003; Machta 2010): one run, and what several say."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from spinmill.annealing.stops import Stops
from spinmill.mcmc.dynamics import Chains, Dynamics
from spinmill.mcmc.observers import Record
from spinmill.mcmc.replicas import Points
from spinmill.mcmc.resampling import resample
from spinmill.stats.runs import Pool, Sampled, left_out
from spinmill.work import Work

_STAGES = 48
_SHORTEST_STAGE = 4
_LEAST_EFFECTIVE_SHARE = 0.85
# Beyond these, the runs' estimates are too skewed for their spread to give an interval.
LARGEST_SPREAD = 0.5
_FEWEST_FAMILIES = 4.0  # for each run


class Population(NamedTuple):
    """A population at one stop. `log_z` is the logarithm of an unbiased estimate of Z."""

    log_z: float
    sampled: Sampled


def anneal_population(
    dynamics: Dynamics,
    legs: list[Points],
    population: int,
    stops: Stops,
    keep: int,
    rng: np.random.Generator,
    work: Work,
) -> list[Population]:
    """Take a population along each leg in turn, resampling whenever its weights grow uneven."""
    chains = Chains(dynamics, dynamics.path.start(population, rng, work), work)
    replicas = chains.replicas
    ancestors = np.arange(replicas.count)
    sweeps = sum(leg.shape[1] - 1 for leg in legs)
    stage = max(sweeps // _STAGES, _SHORTEST_STAGE)
    log_z = dynamics.path.log_z_start
    least_share = _LEAST_EFFECTIVE_SHARE if dynamics.path.bears_resampling else 0.0
    at_stops = []
    for leg in legs:
        for first in range(0, leg.shape[1] - 1, stage):
            chains.advance(leg[:, first : first + stage + 1])
            is_last = first + stage + 1 >= leg.shape[1]
            log_z += resample(replicas, ancestors, math.inf if is_last else least_share, rng)
        record = Record(stops.observers, rng)
        stops.stay(chains, leg[0, -1], sweeps, record, keep, ancestors)
        families = replicas.count**2 / float((np.bincount(ancestors) ** 2).sum())
        at_stops.append(Population(log_z, record.as_one_run(families)))
    return at_stops


def pool_populations(populations: list[Population]) -> Pool:
    """Return the mean Z of equal, independent runs. In averages, each counts by its own Z."""
    count = len(populations)
    log_zs = np.array([population.log_z for population in populations])
    top = log_zs.max()
    counts = np.append(count, np.full(count, count - 1))
    log_z = top + (special.logsumexp(left_out(log_zs - top), axis=1) - np.log(counts))
    pool = Pool([population.sampled for population in populations], log_z, log_zs - log_z[0])
    spread = float((log_zs - top).std(ddof=1))
    pool.details = {"spread": spread, "families": pool.families}
    if spread > LARGEST_SPREAD:
        pool.fault = f"their log Z differ by {spread:.2g}, more than {LARGEST_SPREAD}"
        pool.shortfall = max((2 * spread / LARGEST_SPREAD) ** 2, pool.shortfall)
    elif pool.families < _FEWEST_FAMILIES * count:
        pool.fault = f"their replicas descend from only about {pool.families:.0f} first ones"
    return pool
