"""The statements of Sections 6 and 7 about Figs 8 to 11.

Where there are few runs, intervals resample draws: their weights are uncorrelated.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from spinmill.papers.runs import Runs
from spinmill.papers.sss.claims.rows import claim, of_draws, ratio
from spinmill.papers.sss.figures.lines import line_log_z, pooled, references
from spinmill.papers.verdicts import Claim, bootstrap, every, judge, proportion
from spinmill.stats.weights import log_mean_weight

_OUR_INSTANCE = "We had the paper's text and captions, but not its plots or its random instance."


def _geometric_mean(values: np.ndarray) -> float:
    return float(np.exp(np.log(values).mean()))


def _slope(points: np.ndarray) -> float:
    energy, log_q = (points - points.mean(axis=0)).T
    return float(energy @ log_q / (energy @ energy))


def _points(draws: Any) -> np.ndarray:
    return np.stack([pooled(draws.energy), pooled(draws.log_q)], axis=1)


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def independent(runs: Runs) -> Iterator[Claim]:
    run, unsmoothed = runs["independent"], runs["unsmoothed"]
    counts = run.sel(estimator="robust")
    variances = np.exp(run.log_weight - run.log_z).var("draw", ddof=1)
    counted, smoothed = (variances.sel(estimator=name) for name in ("robust", "rao-blackwell"))
    yield claim(
        "Fig 8a",
        "With counts, the importance weights have a modest variance.",
        "0.927",
        bootstrap(_geometric_mean, counted),
        (0.927 / 3, 0.927 * 3),
        "The runs' geometric mean is within a factor of 3, which is the scatter of one run.",
        "fig08",
        _OUR_INSTANCE,
    )
    yield claim(
        "Fig 8a",
        "The draws' probabilities reach down to about exp(-55).",
        "-55",
        bootstrap(np.mean, counts.log_q.min("draw")),
        (-55 * 1.25, -55 * 0.75),
        "The lowest log q of a run is within 25% on average.",
        "fig08",
        _OUR_INSTANCE,
    )
    error = float(abs(unsmoothed.log_weight - unsmoothed.log_z).max())
    yield claim(
        "Fig 8b",
        "For independent spins, Rao-Blackwellisation eliminates the sampling noise.",
        "0",
        bootstrap(lambda first, second: first.mean() / second.mean(), smoothed, counted),
        (None, 0.01),
        "At most 1% of the weights' variance under counts remains.",
        "fig08",
        "The pseudocounts of equation 19 leave some noise. " + _OUR_INSTANCE,
        f" of the variance remains; with no pseudocounts, log q is exact to {error:.0e}",
    )


def convergence(runs: Runs) -> Iterator[Claim]:
    for name, number, model in (
        ("chain", 9, "chain"),
        ("sk", 10, "SK model"),
        ("cube", 11, "3D glass"),
    ):
        run = runs[name]
        log_steps = np.log(run.steps.values)
        residuals = [
            pooled(each) - line_log_z(run) for each in run.log_weight.transpose("steps", ...)
        ]

        def trend(*samples: np.ndarray, log_steps: np.ndarray = log_steps) -> float:
            return _slope(np.stack([log_steps, np.log([_rms(each) for each in samples])], axis=1))

        distances = ", ".join(f"{_rms(each):.2g}" for each in residuals)
        yield claim(
            f"Fig {number}",
            f"On the {model}, longer anneals bring the draws closer to the Boltzmann line.",
            "closer",
            of_draws(trend, *residuals),
            (None, 0),
            "On logarithmic axes, the RMS distance from the line falls with the steps.",
            f"fig{number:02}",
            _OUR_INSTANCE,
            f"; RMS distances {distances} nats",
        )


def _error_of_log_z(runs: Runs, name: str) -> Any:
    longest, other = runs[name].log_weight.isel(steps=-1), references(runs, name).log_z
    return bootstrap(
        lambda ours, its: log_mean_weight(ours) - log_mean_weight(its),
        pooled(longest),
        pooled(other),
    )


def sk(runs: Runs) -> Iterator[Claim]:
    run, beta = runs["sk"], runs.parameters("sk")["beta"]
    longest, other = run.isel(steps=-1), references(runs, "sk")
    # The paper warns that the right slope alone shows equilibrium on only part of the states.
    slope, error = of_draws(_slope, _points(longest)), _error_of_log_z(runs, "sk")
    verdict = every([judge(slope, -1.1 * beta, -0.9 * beta), judge(error, -0.5, 0.5)])
    yield Claim(
        "Section 6.3, Fig 10d",
        "After the longest anneal the distribution appears essentially converged.",
        f"slope {-beta:g}",
        f"slope {slope}; log Z is {error} nats from population annealing",
        verdict,
        "The fitted slope of log q on E is within 10% of -beta, and log Z within 0.5 nats.",
        "fig10",
        _OUR_INSTANCE,
    )
    log_q = pooled(run.log_q)
    yield claim(
        "Section 6.3",
        "The SK draws' probabilities lie between about exp(-50) and exp(-15).",
        "-50 to -15",
        proportion(int(np.sum((log_q >= -50) & (log_q <= -15))), len(log_q)),
        (0.9, None),
        "At least 90% of the draws lie in that range.",
        "fig10",
        _OUR_INSTANCE,
        f" of the draws; ours span {log_q.min():.0f} to {log_q.max():.0f}",
        enough=len(log_q) >= 100,
    )
    sweeps = runs.parameters("sk")["sweeps"] * int(longest.steps)
    updates = float(longest.terms.mean()) * sweeps / float(other.updates.mean())

    def inefficiency(ours: np.ndarray, its: np.ndarray) -> float:
        return float(np.log10(updates * np.exp(ours - log_mean_weight(ours)).var() / its.var()))

    yield claim(
        "Section 7",
        "With annealing as the heuristic, population annealing is the preferred method.",
        "preferred",
        bootstrap(inefficiency, pooled(longest.log_weight), pooled(other.log_z)),
        (0, None),
        "On the SK model, SSS needs more spin updates for the same variance of log Z.",
        "fig10",
        _OUR_INSTANCE,
        " powers of ten more updates",
    )


def cube(runs: Runs) -> Iterator[Claim]:
    run, beta = runs["cube"], runs.parameters("cube")["beta"]
    shortest, longest = run.isel(steps=0), run.isel(steps=-1)
    yield claim(
        "Fig 11a",
        "After one step, the slope suggests a temperature above the target's.",
        f"slope above {-beta:g}",
        of_draws(_slope, _points(shortest)),
        (-beta, None),
        "The fitted slope of log q on E is above -beta.",
        "fig11",
        _OUR_INSTANCE,
    )
    yield claim(
        "Fig 11d",
        "Even the longest anneal leaves a considerable discrepancy.",
        "considerable",
        of_draws(np.std, pooled(longest.log_weight)),
        (1, None),
        "The log weights scatter by more than 1 nat.",
        "fig11",
        _OUR_INSTANCE,
        " nats",
    )
    margin = 0.01 * abs(line_log_z(run))
    yield claim(
        "Fig 11d",
        "Importance sampling can nonetheless be used for estimation at that point.",
        "satisfactory",
        _error_of_log_z(runs, "cube"),
        (-margin, margin),
        f"log Z is within 1% ({margin:.1f} nats) of population annealing's.",
        "fig11",
        _OUR_INSTANCE,
        " nats from population annealing",
    )
    yield claim(
        "Section 7",
        "The longest anneal needs fewer calls to the heuristic than the shortest.",
        "fewer",
        ratio(pooled(longest.calls), pooled(shortest.calls)),
        (None, 1),
        "The ratio of calls per draw is below 1.",
        "fig11",
        _OUR_INSTANCE,
        " times as many",
    )
