"""How far the estimates fall from the exact answers."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import logsumexp, softmax

from spinmill.adaptive.chains import Chain, ChainPair, Floats, FreshChains, table_chain
from spinmill.adaptive.kolmogorov import Baseline
from spinmill.adaptive.mean import MeanEstimate, StoppingRule
from spinmill.adaptive.methods import kolmogorov, parallel, superchain
from spinmill.exact.solve import log_z
from spinmill.model.model import Model
from spinmill.papers.adaptive.experiments.problems import ADAPTIVE, Problem, problem, steps_taken
from spinmill.work import Work


class ExactDraws(FreshChains):
    """Draws from the stationary law of a tabulated chain, all at one beta, that take no steps."""

    def __init__(self, chain: Chain, rng: np.random.Generator, work: Work) -> None:
        super().__init__(chain, rng, work)
        self._rng = rng

    def energies(self, betas: Floats, steps: int) -> Floats:
        table = self._chain.terms
        counts = self._rng.multinomial(len(betas), softmax(-betas[0] * table))
        return self._rng.permutation(np.repeat(table, counts))


def precision(
    rng: np.random.Generator,
    epsilon: float,
    setup: Mapping[str, Any],
    delta: float,
    runs: int,
    exact_draws: bool = False,
) -> xr.Dataset:
    """Errors in log Z of the estimators in the paper's mode, and of the authors' baseline.

    `exact_draws` gives the baseline the draws that its chains stand in for, at much less cost.
    """
    target, errors = problem(setup), []
    with steps_taken() as work:
        for _ in range(runs):
            betas = target.tpa.schedule(rng, work).betas
            estimators = [target.estimator(method, betas, epsilon, delta) for method in ADAPTIVE]
            values = [estimator.run(rng, work).log_z for estimator in estimators]
            values += baselines(target, epsilon, rng, work, exact_draws)
            errors.append(np.array(values) - target.log_z)
    methods = [*ADAPTIVE, "kolmogorov", "mean-of-ratios"]
    return xr.Dataset({"error": (("repeat", "estimator"), errors)}, {"estimator": methods})


def baselines(
    target: Problem, epsilon: float, rng: np.random.Generator, work: Work, exact_draws: bool
) -> list[float]:
    """log Z from the same draws: by a ratio of means, and by the authors' mean of ratios."""
    estimator = Baseline(target.tpa, epsilon)
    betas = estimator.schedule(rng, work).betas
    draws = (ExactDraws if exact_draws else FreshChains)(target.chain, rng, work)
    log_f, log_g = estimator.log_products(betas, estimator.tuples, draws)
    ratios = logsumexp(log_f) - logsumexp(log_g), math.log(len(log_f)) - logsumexp(log_g - log_f)
    return [target.chain.log_z(target.beta, float(ratio)) for ratio in ratios]


def certified(
    rng: np.random.Generator, epsilon: float, instance: Model, beta: float, delta: float, runs: int
) -> xr.Dataset:
    """Errors in log Z of the certified methods, called as a user would."""
    exact, methods = log_z(instance, beta, rng).log_z, (parallel, superchain, kolmogorov)
    errors = [
        [
            method(instance, beta, rng, epsilon=epsilon, delta=delta).log_z - exact
            for method in methods
        ]
        for _ in range(runs)
    ]
    names = [method.__name__ for method in methods]
    return xr.Dataset({"error": (("repeat", "estimator"), errors)}, {"estimator": names})


def spike(
    rng: np.random.Generator, bits: int, height: float, epsilon: float, delta: float, runs: int
) -> xr.Dataset:
    """RelMeanEst's errors, relative to its output, on a function that is flat but for one state.

    The bits are uniform, and at that state the function is 1 + `height` times as large.
    """
    energies = np.ones(1 << bits)
    energies[-1] = 0
    chain, log_floor = table_chain(energies), -math.log1p(height)
    exact, errors = np.exp(log_floor * energies).mean(), np.empty((runs, 2))
    with steps_taken() as work:
        for run, mode in np.ndindex(errors.shape):
            settings = (log_floor, epsilon, delta, True, bool(mode))
            rule = StoppingRule(bits, chain.surprisal(0.0), *settings)
            pair = ChainPair(chain, np.zeros(1), np.array([log_floor]), rng, work)
            (mean := MeanEstimate(rule, pair)).run()
            errors[run, mode] = 1 - exact / mean.value
    return xr.Dataset({"error": (("repeat", "mode"), errors)}, {"mode": ["paper", "certified"]})
