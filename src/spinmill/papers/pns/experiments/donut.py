"""Errors of moments on the donut, a thin ring in the plane (Figures 9 and 10)."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import xarray as xr
from scipy import stats

from spinmill.papers.pns.experiments.costs import curves_dataset, mean_cycles, seconds_per_run
from spinmill.papers.pns.experiments.donut_chains import DonutSettings, run_donut
from spinmill.pns.method import StepCounts

_MEASURES = ("mean", "square", "fourth", "positive")


def _settings_named(chain: str, mean: float, deviation: float) -> DonutSettings:
    """Read "metropolis", or the weights within a set as "gaussian-n-L0" or "equal-n-L0"."""
    if chain == "metropolis":
        return DonutSettings(float(mean), float(deviation))
    weights, lanes, block = chain.split("-")
    return DonutSettings(
        float(mean), float(deviation), int(lanes) // 2, int(block), weights == "gaussian"
    )


def _run_unmeasured(
    settings: DonutSettings, rng: np.random.Generator, length: int, runs: int
) -> None:
    run_donut(settings, [length], runs, rng, measure=False)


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
    all_settings = [_settings_named(chain, mean, deviation) for chain in chains]
    samples = np.outer(list(chains.values()), sizes)
    errors = []
    costs = []
    for settings, own in zip(all_settings, samples, strict=True):
        stops = np.union1d(own, 2 * own)
        sums, counts = run_donut(settings, stops, runs, rng)
        starts = np.searchsorted(stops, own)
        ends = np.searchsorted(stops, 2 * own)
        means = (sums[ends] - sums[starts])[:, :8] / own[:, None, None]
        errors.append(
            np.abs(means.reshape(len(own), 4, 2, runs) - truth[:, None, None]).sum(axis=2)
        )
        evaluated = max(1, 2 * settings.pairs)
        # A point has more neighbors than any device has lanes, so a switch is always charged.
        costs.append(
            mean_cycles(StepCounts(*(count[ends] for count in counts)), evaluated, evaluated + 1)
        )
    timed = [partial(_run_unmeasured, settings, rng) for settings in all_settings]
    return curves_dataset(
        list(chains),
        samples,
        costs,
        error=(("chain", "point", "measure", "run"), np.array(errors, np.float32)),
        seconds=(("chain", "point"), seconds_per_run(timed, 2 * samples, timed_samples)),
    ).assign_coords(measure=list(_MEASURES))
