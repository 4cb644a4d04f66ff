"""The real partitioner on the paper's lattices (Figs 12 and 13)."""

from typing import Any

import numpy as np
import xarray as xr

from spinmill.model.generators import spin_glass
from spinmill.papers.sss.experiments.weights import reference
from spinmill.sss.heuristics import prepare_heuristic
from spinmill.sss.partition import dissect
from spinmill.sss.process import ConstrainingProcess, TreeParameters


def lattice(shape: list[int], pieces: int, exact_width: int | None) -> xr.Dataset:
    """Return each site's region and level in an open lattice, and whether it is in a block."""
    model = spin_glass(shape, seed=0)
    top = dissect(model, exact_width=exact_width, shape=shape, pieces=pieces, smallest=1)
    marks = np.empty((3, model.size), np.int64)
    for number, (level, region) in enumerate(top.walk()):
        marks[:, region.variables] = np.array([[number], [level], [region.is_block]])
    axes = ("x", "y", "z")[: len(shape)]
    names = ("region", "level", "exact")
    return xr.Dataset(
        {name: (axes, row.reshape(shape)) for name, row in zip(names, marks, strict=True)}
    )


def depth(side: int) -> int:
    """Count the variables set one after another on a square grid, if regions go side by side."""
    shape = (side, side)
    top = dissect(spin_glass(shape, seed=0), exact_width=None, shape=shape, smallest=1)
    return top.depth


def sampled_blocks(
    rng: np.random.Generator,
    blocks: dict[str, Any],
    beta: float,
    draws: int,
    population: int,
    theta: float,
    sweeps: int,
) -> xr.Dataset:
    """Draw from a glass on the partition of Fig 12, beside log Z by population annealing.

    `Sampler` cuts in halves and the figure in thirds, so this builds the process itself.
    """
    model = spin_glass(blocks["shape"], seed=0)
    heuristic = prepare_heuristic(model, beta, "relaxation", {"sweeps": sweeps})
    parameters = TreeParameters(population=population, theta=theta)
    region = dissect(model, smallest=1, **blocks)
    process = ConstrainingProcess(model, beta, heuristic, parameters, region, rng)
    states = [process.draw(rng) for _ in range(draws)]
    log_weights = [-beta * model.energy(state.spins) - state.log_q for state in states]
    annealed = reference(rng, model, beta, population=256, sweeps=200, runs=4)
    return xr.Dataset(
        {
            "log_weight": ("draw", log_weights),
            "reference_log_z": annealed.log_z,
            "sampled_variables": model.size - len(process.exact_variables),
        }
    )
