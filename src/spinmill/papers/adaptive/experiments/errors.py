"""How far the estimates fall from the exact answers."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import logsumexp, softmax

from spinmill.adaptive.bounds import ModelBounds, relaxation_bound
from spinmill.adaptive.chains import Floats, GlauberChain, model_chain, table_chain
from spinmill.adaptive.estimators import ESTIMATORS
from spinmill.adaptive.kolmogorov import Baseline
from spinmill.adaptive.mean import StoppingRule, rel_mean_est
from spinmill.adaptive.sampling import ChainPair, FreshChains
from spinmill.adaptive.tpa import tpa_schedule
from spinmill.api.calls import log_z
from spinmill.api.methods import MethodChoice
from spinmill.model.model import Model
from spinmill.papers.adaptive.experiments.problems import (
    ADAPTIVE,
    GibbsProblem,
    configured_problem,
    without_progress_bar,
)
from spinmill.work import Work

_CERTIFIED: tuple[MethodChoice, ...] = ("parallel", "superchain", "kolmogorov")


class ExactDraws(FreshChains):
    """Draws from the stationary law of a tabulated chain, all at one beta, that take no steps."""

    def __init__(self, chain: GlauberChain, rng: np.random.Generator, work: Work) -> None:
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
    target = configured_problem(setup)
    errors = []
    with without_progress_bar() as work:
        for _ in range(runs):
            betas = tpa_schedule(target.tpa, rng, work).betas
            estimators = [target.estimator(method, betas, epsilon, delta) for method in ADAPTIVE]
            values = [estimator.run(rng, work).log_z for estimator in estimators]
            values += baselines(target, epsilon, rng, work, exact_draws)
            errors.append(np.array(values) - target.log_z)
    methods = [*ADAPTIVE, "kolmogorov", "mean-of-ratios"]
    return xr.Dataset({"error": (("repeat", "estimator"), errors)}, {"estimator": methods})


def baselines(
    target: GibbsProblem, epsilon: float, rng: np.random.Generator, work: Work, exact_draws: bool
) -> list[float]:
    """log Z from the same draws: by a ratio of means, and by the authors' mean of ratios."""
    estimator = Baseline(target.tpa, epsilon)
    betas = estimator.schedule(rng, work).betas
    draws = (ExactDraws if exact_draws else FreshChains)(target.chain, rng, work)
    log_f, log_g = estimator.log_products(betas, estimator.tuples, draws)
    ratio_of_means = logsumexp(log_f) - logsumexp(log_g)
    mean_of_ratios = math.log(len(log_f)) - logsumexp(log_g - log_f)
    ratios = (ratio_of_means, mean_of_ratios)
    return [target.chain.log_z(target.beta, float(ratio)) for ratio in ratios]


def certified(
    rng: np.random.Generator, epsilon: float, instance: Model, beta: float, delta: float, runs: int
) -> xr.Dataset:
    """Errors in log Z of the certified methods, called as a user would."""
    exact = log_z(instance, beta, "exact", threads=1).log_z
    errors = np.empty((runs, len(_CERTIFIED)))
    for run, column in np.ndindex(errors.shape):
        seed = int(rng.integers(1 << 53))
        method = _CERTIFIED[column]
        result = log_z(instance, beta, method, seed, threads=1, epsilon=epsilon, delta=delta)
        errors[run, column] = result.log_z - exact
    return xr.Dataset({"error": (("repeat", "estimator"), errors)}, {"estimator": list(_CERTIFIED)})


def slow_chain(
    rng: np.random.Generator, size: int, intervals: int, epsilon: float, delta: float, runs: int
) -> xr.Dataset:
    """Errors in log Z of both certified estimators, where the relaxation time decides the error.

    One spin of `size` has a field, and beta is 1. The energy then changes only about once in `size`
    steps, which is the bound on the relaxation time, so a run that understates the bound misses.
    """
    model = Model(-np.eye(1, size)[0])
    chain = model_chain(model, *ModelBounds(model).energy_range())
    exact = log_z(model, 1.0, "exact", threads=1).log_z
    schedule = np.linspace(0, 1, intervals + 1)

    def relaxation(betas: Floats) -> Floats:
        return np.array([relaxation_bound(model, beta).steps for beta in betas])

    estimators = [
        ESTIMATORS[name](chain, relaxation, schedule, epsilon, delta) for name in ADAPTIVE
    ]
    with without_progress_bar() as work:
        errors = [[each.run(rng, work).log_z - exact for each in estimators] for _ in range(runs)]
    return xr.Dataset({"error": (("repeat", "estimator"), errors)}, {"estimator": ADAPTIVE})


def spike(
    rng: np.random.Generator, bits: int, height: float, epsilon: float, delta: float, runs: int
) -> xr.Dataset:
    """RelMeanEst's errors, relative to its output, on a function that is flat but for one state.

    The bits are uniform, and at that state the function is 1 + `height` times as large.
    """
    energies = np.ones(1 << bits)
    energies[-1] = 0
    chain = table_chain(energies)
    log_minimum = -math.log1p(height)
    exact = np.exp(log_minimum * energies).mean()
    errors = np.empty((runs, 2))
    with without_progress_bar() as work:
        for run, mode in np.ndindex(errors.shape):
            rule = StoppingRule(
                relaxation_time=bits,
                log_inverse_pi_min=chain.log_inverse_pi_min(0.0),
                log_minimum=log_minimum,
                epsilon=epsilon,
                delta=delta,
                trace_averaging=True,
                certified=bool(mode),
            )
            chains = ChainPair(chain, np.zeros(1), np.array([log_minimum]), rng, work)
            *_, output = rel_mean_est(chains, rule)
            errors[run, mode] = 1 - exact / output.value
    return xr.Dataset({"error": (("repeat", "mode"), errors)}, {"mode": ["paper", "certified"]})
