"""What a loose bound on the relaxation time costs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import expit, softmax
from scipy.stats import binom

from spinmill.adaptive.chains import Floats
from spinmill.adaptive.estimators import Factor
from spinmill.adaptive.kolmogorov import Baseline
from spinmill.papers.adaptive.experiments.problems import (
    ADAPTIVE,
    Problem,
    problem,
    steps_taken,
    voting_model,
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
    base, steps, computed = replace(problem(setup), relaxation=tight), [], []
    with steps_taken() as work:
        betas = base.tpa.schedule(rng, work).betas
        for loosening in loosenings:
            target = _loosen(base, loosening)
            runs = [target.estimator(m, betas, epsilon, delta).run(rng, work) for m in ADAPTIVE]
            baseline = Baseline(target.tpa, epsilon)
            steps.append(
                [*(r.steps for r in runs), baseline.tuples * baseline.draw_steps(betas).sum()]
            )
            exact = [_exact_steps(target, m, betas, computed_epsilons, delta) for m in ADAPTIVE]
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


def _loosen(target: Problem, times: float) -> Problem:
    return replace(target, relaxation=lambda betas: times * target.relaxation(betas))


def _exact_steps(
    target: Problem, method: str, betas: Floats, epsilons: Sequence[float], delta: float
) -> Floats:
    steps = np.zeros(len(epsilons))
    estimators = [target.estimator(method, betas, epsilon, delta) for epsilon in epsilons]
    for factors in zip(*(estimator.factors() for estimator in estimators), strict=True):
        moments = _block_moments(target.chain.terms, factors[0])
        steps += [factor.rule.expected_steps(*moments) for factor in factors]
    return steps


def _block_moments(energies: Floats, factor: Factor) -> tuple[float, float]:
    """The mean and variance of a stationary block's average, from the chains' spectra."""
    block = factor.rule.block
    lags, mean, products = np.arange(block), 1.0, np.ones(block)
    for count, (beta, slope) in enumerate(zip(factor.betas, factor.slopes, strict=True), 1):
        own_mean, own = _lagged_products(energies, beta, slope, lags)
        # Of t steps in `count` components, a binomial number fall to the newest.
        products = np.array(
            [
                binom.pmf(lags[: t + 1], t, 1 / count) @ (own[: t + 1] * products[t::-1])
                for t in lags
            ]
            if count > 1
            else own
        )
        mean *= own_mean
    pairs = np.where(lags == 0, 1, 2) * (block - lags)
    return mean, float(pairs @ (products - mean**2)) / block**2


def _lagged_products(
    energies: Floats, beta: float, slope: float, lags: Any
) -> tuple[float, Floats]:
    """E f and E f(X_0) f(X_lag) of one stationary chain, for f = exp(slope H) scaled to (0, 1]."""
    states = np.arange(len(energies))
    flipped = states ^ (1 << np.arange(len(energies).bit_length() - 1))[:, None]
    moves = np.zeros((len(states), len(states)))
    moves[states, flipped] = expit(beta * (energies - energies[flipped])) / len(flipped)
    rates, modes = np.linalg.eigh(np.sqrt(moves * moves.T) + np.diag(1 - moves.sum(axis=1)))
    law, values = softmax(-beta * energies), np.exp(slope * energies - (slope * energies).max())
    return float(law @ values), rates ** lags[:, None] @ ((np.sqrt(law) * values) @ modes) ** 2
