"""The paper's method beside our variant on collected reads, by the reads that each uses."""

import numpy as np
import xarray as xr

from spinmill.annealing.annealer import Annealer
from spinmill.exact.solve import log_z
from spinmill.model.model import Model, from_spins
from spinmill.papers.sss.experiments.weights import FIRST_BETA
from spinmill.sss.options import StateSpaceSampling
from spinmill.sss.sampler import Sampler


def errors(
    rng: np.random.Generator,
    instance: Model,
    beta: float,
    sweeps: int,
    source: str,
    effort: int,
) -> xr.Dataset:
    """Return one estimate of log Z with its interval, less the exact value.

    The `source` "calls" is the paper's method at its own settings, with `effort` draws. The source
    "reads" is one batch of 30 times `effort` reads from the same annealer.
    """
    betas = np.linspace(FIRST_BETA, beta, sweeps)
    if source == "calls":
        sampler = Sampler(instance, beta, seed=rng, heuristic_options={"betas": betas})
        result = sampler.draw(effort).log_z()
    else:
        reads = from_spins(instance, Annealer(instance).run(betas, 30 * effort, rng))
        result = StateSpaceSampling(reads=reads).log_z(instance, beta, rng, threads=1)
    exact = log_z(instance, beta).log_z
    return xr.Dataset(
        {
            "error": result.log_z - exact,
            "low": result.low - exact,
            "high": result.high - exact,
            "is_reliable": int(result.status == "estimate"),
            "reads": result.details["reads"],
            "calls": max(int(result.details["calls"]), 1),
        }
    )
