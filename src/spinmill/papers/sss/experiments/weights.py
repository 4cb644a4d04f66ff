"""Draws with their energies and probabilities (Figs 8 to 11), and independent values of log Z."""

import math
from typing import Any

import numpy as np
import xarray as xr

from spinmill.annealing.options import PopulationAnnealing
from spinmill.exact.solve import is_cheap, log_z
from spinmill.model.generators import independent_spins, spin_glass
from spinmill.model.model import Model
from spinmill.sss.sampler import Sampler

FIRST_BETA = 0.1  # of the paper's annealing (Section 6.3)


def draw(
    rng: np.random.Generator,
    instance: Model,
    beta: float,
    draws: int,
    cached: bool = True,
    **options: Any,
) -> xr.Dataset:
    """Return one sampler's draws, each with the heuristic's work for it.

    `calls` counts the populations, and `terms` their members times their free variables. `log_z` is
    exact, or NaN where that is not cheap. Unless `cached`, each draw has a new tree.
    """
    rows = []
    for number in range(draws):
        if number == 0 or not cached:
            sampler = Sampler(instance, beta, seed=rng, **options)
        one = sampler.draw(1)
        work = (one.details["calls"], one.details["free_values"])
        rows.append((one.energy[0], one.log_q[0], one.log_weight[0], *work))
    names = ("energy", "log_q", "log_weight", "calls", "terms")
    columns = zip(names, zip(*rows, strict=True), strict=True)
    exact = log_z(instance, beta).log_z if is_cheap(instance, "log_z") else math.nan
    return xr.Dataset({name: ("draw", list(values)) for name, values in columns} | {"log_z": exact})


def independent_ensemble(rng: np.random.Generator, size: int, **parameters: Any) -> xr.Dataset:
    """Call `draw` on a new member of Fig 8's ensemble, whose seed is the stream's first number."""
    return draw(rng, independent_spins(size, seed=int(rng.integers(2**31))), **parameters)


def annealed(
    rng: np.random.Generator, beta: float, steps: int, sweeps: int, **parameters: Any
) -> xr.Dataset:
    """Call `draw` with the paper's annealing: `sweeps` sweeps at each of `steps` even betas."""
    betas = np.linspace(FIRST_BETA, beta, steps) if steps > 1 else np.array([beta])
    schedule = {"betas": betas.repeat(sweeps)}
    return draw(rng, beta=beta, heuristic_options=schedule, **parameters)


def reference(
    rng: np.random.Generator, instance: Model, beta: float, population: int, sweeps: int, runs: int
) -> xr.Dataset:
    """Return log Z by plain population annealing, whose estimator owes nothing to the paper's."""
    method = PopulationAnnealing(population=population, sweeps=sweeps, runs=runs, plain=True)
    result = method.log_z(instance, beta, rng, threads=1)
    return xr.Dataset({"log_z": result.log_z, "updates": result.details["updates"]})


def partitioned(
    rng: np.random.Generator, side: int, division: str, exact_width: int, **parameters: Any
) -> xr.Dataset:
    """Call `annealed` on an open square glass: "whole", "recursive", or with exact "blocks"."""
    instance = spin_glass((side, side), seed=side)
    width = exact_width if division == "blocks" else None
    parameters |= {"partition": division != "whole", "exact_width": width, "shape": (side, side)}
    return annealed(rng, instance=instance, **parameters)
