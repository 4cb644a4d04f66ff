"""The statements of Sections 6 and 7 about Figs 8 to 11.

Where there are few runs, intervals resample draws: their weights are uncorrelated.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr

from spinmill.papers.runs import Runs
from spinmill.papers.sss.claims.rows import (
    CLEARLY_LOWER,
    over_draws,
    range_claim,
    ratio_of_means,
    slope,
)
from spinmill.papers.sss.figures.lines import line_log_z, pooled, references
from spinmill.papers.verdicts import Claim, Interval, bootstrap, every, judge, proportion
from spinmill.stats.weights import log_mean_weight

_OUR_INSTANCE = "The paper shows one random instance, and ours is another."
_claim = partial(range_claim, note=_OUR_INSTANCE)


def independent(runs: Runs) -> Iterator[Claim]:
    """Judge Fig 8. The paper's two numbers depend on its instance, so they meet an ensemble."""
    ensemble = runs["independent_ensemble"]
    members = f"Over {ensemble.sizes['repeat']} new instances"
    yield _claim(
        "Fig 8a",
        "With counts, the importance weights have a modest variance.",
        paper_value="0.927",
        measured=bootstrap(lambda values: np.exp(np.log(values).mean()), _variances(ensemble)),
        at_least=0.927 / 3,
        at_most=0.927 * 3,
        test=f"{members}, the geometric mean is within a factor of 3, the scatter of one run.",
        figure="fig08",
    )
    yield _claim(
        "Fig 8a",
        "The draws' probabilities reach down to about exp(-55).",
        paper_value="-55",
        measured=bootstrap(np.mean, ensemble.log_q.min("draw")),
        at_least=-55 * 1.25,
        at_most=-55 * 0.75,
        test=f"{members}, the lowest log q of a run is within 25% on average.",
        figure="fig08",
    )
    variances = _variances(runs["independent"])
    unsmoothed = runs["unsmoothed"]
    error = float(abs(unsmoothed.log_weight - unsmoothed.log_z).max())
    yield range_claim(
        "Fig 8b",
        "For independent spins, Rao-Blackwellisation eliminates the sampling noise.",
        paper_value="0",
        measured=bootstrap(
            lambda smoothed, counted: np.median(smoothed) / np.median(counted),
            variances.sel(estimator="rao-blackwell"),
            variances.sel(estimator="robust"),
        ),
        unit=f" of the variance remains; with no pseudocounts, log q is exact to {error:.0e}",
        at_most=0.01,
        test="In the median run, at most 1% of the weights' variance under counts remains.",
        figure="fig08",
        note="The pseudocounts of equation 19 leave some noise.",
    )


def convergence(runs: Runs) -> Iterator[Claim]:
    """Judge the trend of Figs 9 to 11."""
    figures = (("chain", 9, "chain"), ("sk", 10, "SK model"), ("cube", 11, "3D glass"))
    for name, number, model in figures:
        run = runs[name]
        by_steps = run.log_weight.transpose("steps", ...)
        residuals = [pooled(each) - line_log_z(run) for each in by_steps]
        distances = ", ".join(f"{_rms(each):.2g}" for each in residuals)
        yield _claim(
            f"Fig {number}",
            f"On the {model}, longer anneals bring the draws closer to the Boltzmann line.",
            paper_value="closer",
            measured=over_draws(partial(_power_of_steps, run.steps.values), *residuals),
            unit=f"; RMS distances {distances} nats",
            at_most=-0.1,
            test="The RMS distance from the line falls as a power of the steps of -0.1 or below.",
            figure=f"fig{number:02}",
        )


def sk(runs: Runs) -> Iterator[Claim]:
    """Judge Fig 10, and the comparison of Section 7 on its model."""
    run = runs["sk"]
    beta = runs.parameters("sk")["beta"]
    longest = run.isel(steps=-1)
    # The paper warns that the right slope alone shows equilibrium on only part of the states.
    fitted = _slope_of_line(longest)
    error = _error_of_log_z(runs, "sk")
    yield Claim(
        "Section 6.3, Fig 10d",
        "After the longest anneal the distribution appears essentially converged.",
        f"slope {-beta:g}",
        f"slope {fitted}; log Z is {error} nats from population annealing",
        every([judge(fitted, -1.1 * beta, -0.9 * beta), judge(error, -0.5, 0.5)]),
        "The fitted slope of log q on E is within 10% of -beta, and log Z within 0.5 nats.",
        figure="fig10",
        note=_OUR_INSTANCE,
        rests_on="mathematics",
    )
    log_q = pooled(run.log_q)
    share = proportion(int(np.sum((log_q >= -50) & (log_q <= -15))), len(log_q))
    yield _claim(
        "Section 6.3",
        "The SK draws' probabilities lie between about exp(-50) and exp(-15).",
        paper_value="-50 to -15",
        measured=share if len(log_q) >= 100 else Interval(share.value),
        unit=f" of the draws; ours span {log_q.min():.0f} to {log_q.max():.0f}",
        at_least=0.9,
        test="At least 90% of the draws lie in that range.",
        figure="fig10",
    )
    annealing = references(runs, "sk")
    sweeps = runs.parameters("sk")["sweeps"] * int(longest.steps)
    updates_ratio = float(longest.terms.mean()) * sweeps / float(annealing.updates.mean())

    def log10_work_ratio(log_weights: np.ndarray, annealed_log_z: np.ndarray) -> float:
        variance = np.exp(log_weights - log_mean_weight(log_weights)).var()
        return float(np.log10(updates_ratio * variance / annealed_log_z.var()))

    yield _claim(
        "Section 7",
        "With annealing as the heuristic, population annealing is the preferred method.",
        paper_value="preferred",
        measured=bootstrap(log10_work_ratio, pooled(longest.log_weight), pooled(annealing.log_z)),
        unit=" powers of ten more updates",
        at_least=math.log10(2),
        test="On the SK model, SSS needs at least twice the spin updates for the same variance.",
        figure="fig10",
        rests_on="counted work",
    )


def cube(runs: Runs) -> Iterator[Claim]:
    """Judge Fig 11."""
    beta = runs.parameters("cube")["beta"]
    shortest = runs["cube"].isel(steps=0)
    longest = runs["cube"].isel(steps=-1)
    yield _claim(
        "Fig 11a",
        "After one step, the slope suggests a temperature above the target's.",
        paper_value=f"slope above {-beta:g}",
        measured=_slope_of_line(shortest),
        at_least=-0.9 * beta,
        test="The fitted slope of log q on E is at least 10% above -beta.",
        figure="fig11",
    )
    yield _claim(
        "Fig 11d",
        "Even the longest anneal leaves a considerable discrepancy.",
        paper_value="considerable",
        measured=over_draws(np.std, pooled(longest.log_weight)),
        unit=" nats",
        at_least=1,
        test="The log weights scatter by more than 1 nat.",
        figure="fig11",
    )
    yield _claim(
        "Fig 11d",
        "Importance sampling can nonetheless be used for estimation at that point.",
        paper_value="satisfactory",
        measured=_error_of_log_z(runs, "cube"),
        unit=" nats from population annealing",
        at_least=-math.log(10),
        at_most=math.log(10),
        test="The draws give Z to its order of magnitude: within a factor of 10, or 2.3 nats.",
        figure="fig11",
    )
    yield _claim(
        "Section 7",
        "The longest anneal needs fewer calls to the heuristic than the shortest.",
        paper_value="fewer",
        measured=over_draws(ratio_of_means, pooled(longest.calls), pooled(shortest.calls)),
        unit=" times as many",
        at_most=CLEARLY_LOWER,
        test=f"The ratio of calls per draw is at most {CLEARLY_LOWER}.",
        figure="fig11",
        rests_on="counted work",
    )


def _variances(run: xr.Dataset) -> xr.DataArray:
    """Return each run's variance of the weights, relative to the exact Z."""
    residuals = run.log_weight - run.log_z
    return residuals.copy(data=np.exp(residuals.values)).var("draw", ddof=1)


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _power_of_steps(steps: np.ndarray, *residuals: np.ndarray) -> float:
    return slope(np.log(steps), np.log([_rms(each) for each in residuals]))


def _slope_of_line(draws: xr.Dataset) -> Interval:
    points = np.stack([pooled(draws.energy), pooled(draws.log_q)], axis=1)
    return over_draws(lambda some: slope(*some.T), points)


def _error_of_log_z(runs: Runs, name: str) -> Interval:
    """Return log Z from the longest anneal's weights, less that by population annealing."""
    return bootstrap(
        lambda ours, theirs: log_mean_weight(ours) - log_mean_weight(theirs),
        pooled(runs[name].log_weight.isel(steps=-1)),
        pooled(references(runs, name).log_z),
    )
