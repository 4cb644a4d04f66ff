"""What a loose bound on the relaxation time costs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from spinmill.adaptive.chains import Floats
from spinmill.adaptive.kolmogorov import Baseline
from spinmill.adaptive.tpa import tpa_schedule
from spinmill.papers.adaptive.experiments.moments import trace_moments
from spinmill.papers.adaptive.experiments.problems import (
    ADAPTIVE,
    GibbsProblem,
    configured_problem,
    voting_model,
    without_progress_bar,
)


def loosened(
    rng: np.random.Generator,
    setup: Mapping[str, Any],
    loosenings: Sequence[float],
    epsilon: float,
    computed_epsilons: Sequence[float],
    delta: float,
) -> xr.Dataset:
    """The steps executed on one schedule, as a voting model's tightest bound is multiplied.

    The baseline's come from its formula. `computed_steps` are those at which an adaptive estimator
    stops if its chains show their exact moments, which reaches epsilons too small to run.
    """
    tight = voting_model(setup).comparison_bound
    base = replace(configured_problem(setup), relaxation=tight)
    steps = []
    computed = []
    with without_progress_bar() as work:
        betas = tpa_schedule(base.tpa, rng, work).betas
        for loosening in loosenings:
            target = loosen(base, loosening)
            runs = [target.estimator(m, betas, epsilon, delta).run(rng, work) for m in ADAPTIVE]
            baseline = Baseline(target.tpa, epsilon)
            baseline_steps = baseline.tuples * baseline.draw_steps(betas).sum()
            steps.append([*(run.steps for run in runs), baseline_steps])
            exact = [
                steps_with_exact_moments(target, m, betas, computed_epsilons, delta)
                for m in ADAPTIVE
            ]
            computed.append([*exact, np.full(len(computed_epsilons), np.nan)])
    return xr.Dataset(
        {
            "steps": (("loosening", "estimator"), steps),
            "computed_steps": (("loosening", "estimator", "epsilon"), computed),
        },
        {
            "loosening": list(loosenings),
            "estimator": [*ADAPTIVE, "kolmogorov"],
            "epsilon": list(computed_epsilons),
        },
    )


def loosen(target: GibbsProblem, times: float) -> GibbsProblem:
    """Return the problem with its bound on the relaxation time multiplied."""
    return replace(target, relaxation=lambda betas: times * target.relaxation(betas))


def steps_with_exact_moments(
    target: GibbsProblem, method: str, betas: Floats, epsilons: Sequence[float], delta: float
) -> Floats:
    """Return the steps at each epsilon, were the chains to show their exact moments."""
    steps = np.zeros(len(epsilons))
    estimators = [target.estimator(method, betas, epsilon, delta) for epsilon in epsilons]
    for factors in zip(*(estimator.factors for estimator in estimators), strict=True):
        moments = trace_moments(factors[0], factors[0].rule.trace_length)
        steps += [factor.rule.expected_steps(*moments) for factor in factors]
    return steps
