"""Draws with their energies and probabilities (Figs 8 to 11), and independent values of log Z."""

import math
from typing import Any

import numpy as np
import xarray as xr

from spinmill.annealing.options import PopulationAnnealing
from spinmill.exact.solve import is_cheap, log_z
from spinmill.model.generators import spin_glass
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
    """One sampler's draws, each with its heuristic calls and their members times free variables.

    `log_z` is exact, or NaN where that is not cheap. Unless `cached`, each draw has a new tree.
    """
    process = Sampler(instance, beta, seed=rng, **options)._process
    exact = log_z(instance, beta).log_z if is_cheap(instance, "log_z") else math.nan
    states = []
    totals = [(0, 0)]
    for _ in range(draws):
        if not cached:
            process.restart(None)
        states.append(process.draw(rng))
        totals.append((process.populations, process.free_values))
    spins, log_q, _ = map(np.array, zip(*states, strict=True))
    calls, terms = np.diff(totals, axis=0).T
    energy = instance.to_spin().energy(spins)
    columns = {"energy": energy, "log_q": log_q, "calls": calls, "terms": terms}
    columns["log_weight"] = -beta * energy - log_q
    return xr.Dataset({name: ("draw", row) for name, row in columns.items()}).assign(log_z=exact)


def annealed(
    rng: np.random.Generator, beta: float, steps: int, sweeps: int, **parameters: Any
) -> xr.Dataset:
    """`draw` with the paper's annealing: `sweeps` sweeps at each of `steps` evenly spaced betas."""
    betas = np.linspace(FIRST_BETA, beta, steps) if steps > 1 else np.array([beta])
    schedule = {"betas": betas.repeat(sweeps)}
    return draw(rng, beta=beta, heuristic_options=schedule, **parameters)


def reference(
    rng: np.random.Generator, instance: Model, beta: float, population: int, sweeps: int, runs: int
) -> xr.Dataset:
    """log Z by population annealing, which shares no estimator with state space sampling."""
    method = PopulationAnnealing(population=population, sweeps=sweeps, runs=runs)
    result = method.log_z(instance, beta, rng, threads=1)
    updates = population * sweeps * runs * instance.size
    return xr.Dataset({"log_z": result.log_z, "updates": updates})


def partitioned(
    rng: np.random.Generator, side: int, division: str, exact_width: int, **parameters: Any
) -> xr.Dataset:
    """`annealed` on an open square glass: "whole", "recursive", or that with exact "blocks"."""
    instance = spin_glass((side, side), seed=side)
    width = exact_width if division == "blocks" else None
    parameters |= {"partition": division != "whole", "exact_width": width, "shape": (side, side)}
    return annealed(rng, instance=instance, **parameters)
