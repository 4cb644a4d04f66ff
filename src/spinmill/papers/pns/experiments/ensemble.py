"""The paper's random QUBOs as an ensemble, and the rule that picks the one in the figures.

The paper draws one matrix and does not give it, and results vary widely from one to the next. So
the claims are judged on the seeds 0, 1, 2, ..., with none left out. All chains run for the same
number of samples, so that on a matrix which traps them they are equally trapped.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import special

from spinmill.generators import gaussian_qubo
from spinmill.model.model import Model
from spinmill.papers.pns.experiments import burn_in, qubo
from spinmill.pns.lockstep_qubo import state_energies

_PAPER_SAMPLES = 102_400  # the paper's longest run of Metropolis
_FEWEST_ESCAPES = 5  # from its deepest trap in that time, after which under 1% of runs remain


def _of_neighbors(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the value at each neighbor of each state, with the shape (variable, state)."""
    states = np.arange(len(values))
    return values[states ^ (1 << np.arange(len(values).bit_length() - 1))[:, None]]


def acceptance_rate(model: Model) -> float:
    """Return the exact share of its proposals that Metropolis accepts at stationarity."""
    energies = state_energies(model)
    acceptances = np.exp(np.minimum(0, energies - _of_neighbors(energies)))
    return float(special.softmax(-energies) @ acceptances.mean(axis=0))


def deepest_trap(model: Model) -> float:
    """Return the most that the energy must rise, from any state, on the way to the lowest one."""
    energies = state_energies(model)
    # The highest energy on the best path to the lowest state, improved until nothing changes.
    passes = np.where(energies == energies.min(), energies, np.inf)
    while True:
        improved = np.minimum(passes, np.maximum(energies, _of_neighbors(passes).min(axis=0)))
        if np.array_equal(improved, passes):
            return float((passes - energies).max())
        passes = improved


def typical_seed(seeds: Sequence[int], size: int, deviation: float) -> int:
    """Return the matrix for the figures. This is decided exactly, from the energies alone.

    Of those whose traps the paper's longest Metropolis run can leave, it has the acceptance rate
    nearest to the median of all. A trap of depth D takes about N exp(D) samples to leave.
    """
    models = [gaussian_qubo(size, deviation, seed) for seed in seeds]
    rates = np.array([acceptance_rate(model) for model in models])
    allowed_depth = math.log(_PAPER_SAMPLES / _FEWEST_ESCAPES / size)
    by_nearness = np.argsort(np.abs(np.log(rates / np.median(rates))))
    return next(seeds[k] for k in by_nearness if deepest_trap(models[k]) <= allowed_depth)


def convergence(
    rng: np.random.Generator,
    instance_seed: int,
    size: int,
    deviation: float,
    chains: Mapping[str, int],
    sizes: Sequence[int],
    runs: int,
    timed_samples: int,
) -> xr.Dataset:
    """The experiment of Figures 4 to 7 on one member, with its errors averaged over the runs."""
    model = gaussian_qubo(size, deviation, instance_seed)
    run = qubo.convergence(rng, model, chains, sizes, runs, timed_samples)
    return run.assign(error=run.error.mean("run"), acceptance=acceptance_rate(model))


def hybrids(
    rng: np.random.Generator,
    instance_seed: int,
    size: int,
    deviation: float,
    burn_ins: Mapping[str, Mapping[str, int]],
    points: int,
    runs: int,
) -> xr.Dataset:
    """The experiment of Figure 11 on one matrix, at evenly spaced sizes and with no timing."""
    model = gaussian_qubo(size, deviation, instance_seed)
    grids: dict[str, Any] = {
        chain: np.linspace(entry["first"], entry["last"], points).astype(int)
        for chain, entry in burn_ins.items()
    }
    ratios = {chain: entry["ratio"] for chain, entry in burn_ins.items()}
    run = burn_in.last_state_distances(rng, model, grids, ratios, runs, batches=1)
    return run.squeeze("repeat")


def growth(
    rng: np.random.Generator,
    instance_seed: int,
    size: int,
    deviation: float,
    block: int,
    samples: int,
    runs: int,
) -> xr.Dataset:
    """The three samplers on a matrix of any size and deviation. A set is half the variables."""
    model = gaussian_qubo(size, deviation, instance_seed)
    chains = ["metropolis", "rejection-free", f"systematic-{max(1, size // 2)}-{block}"]
    run = qubo.distances(rng, model, dict.fromkeys(chains, 1), [samples], runs)
    run = run.assign(error=run.error.mean("run"))
    return run.assign_coords(chain=["metropolis", "rejection-free", "pns"])
