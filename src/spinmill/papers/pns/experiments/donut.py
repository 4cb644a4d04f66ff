"""Errors of moments on the donut, a thin ring in the plane (Figures 9 and 10)."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import xarray as xr
from scipy import stats

from spinmill.papers.pns.experiments.costs import curves, cycles, seconds_per_run
from spinmill.papers.pns.experiments.donut_chains import DonutSettings, run_donut
from spinmill.pns.method import StepCounts

_MEASURES = ("mean", "square", "fourth", "positive")


def _ring(chain: str, mean: float, deviation: float) -> DonutSettings:
    """Read "metropolis", or the weights within a set as "gaussian-n-L0" or "equal-n-L0"."""
    if chain == "metropolis":
        return DonutSettings(float(mean), float(deviation))
    weights, lanes, block = chain.split("-")
    return DonutSettings(
        float(mean), float(deviation), int(lanes) // 2, int(block), weights == "gaussian"
    )


def _unsummed(ring: DonutSettings, rng: np.random.Generator, length: int, runs: int) -> None:
    run_donut(ring, [length], runs, rng, measure=False)


def moments(
    rng: np.random.Generator,
    mean: float,
    deviation: float,
    chains: Mapping[str, int],
    sizes: Sequence[int],
    runs: int,
    timed_samples: int,
) -> xr.Dataset:
    """Absolute errors, added over the two coordinates, of the samples from K to 2K."""
    squared_radius = stats.truncnorm(-mean / deviation, np.inf, mean, deviation)
    truth = np.array([0, squared_radius.mean() / 2, 3 / 8 * squared_radius.moment(2), 1 / 2])
    rings = [_ring(chain, mean, deviation) for chain in chains]
    samples, errors, costs = np.outer(list(chains.values()), sizes), [], []
    for ring, own in zip(rings, samples, strict=True):
        stops = np.union1d(own, 2 * own)
        sums, counts = run_donut(ring, stops, runs, rng)
        starts, ends = np.searchsorted(stops, own), np.searchsorted(stops, 2 * own)
        means = (sums[ends] - sums[starts])[:, :8] / own[:, None, None]
        errors.append(
            np.abs(means.reshape(len(own), 4, 2, runs) - truth[:, None, None]).sum(axis=2)
        )
        width = max(1, 2 * ring.pairs)
        costs.append(cycles(StepCounts(*(count[ends] for count in counts)), width, width + 1))
    timed = [partial(_unsummed, ring, rng) for ring in rings]
    return curves(
        list(chains),
        samples,
        costs,
        error=(("chain", "point", "measure", "run"), np.array(errors, np.float32)),
        seconds=(("chain", "point"), seconds_per_run(timed, 2 * samples, timed_samples)),
    ).assign_coords(measure=list(_MEASURES))
