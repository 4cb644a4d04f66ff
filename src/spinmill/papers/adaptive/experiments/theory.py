"""The paper's lemmas and its corollary, on models small enough for exact sums.

Energies are shifted to start at 1, as the paper assumes. Schedules are drawn by TPA.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import logsumexp, softmax

from spinmill.adaptive.chains import Floats
from spinmill.adaptive.tpa import THINNING, tpa_schedule
from spinmill.papers.adaptive.experiments.looseness import loosen, steps_with_exact_moments
from spinmill.papers.adaptive.experiments.moments import (
    lagged_products,
    relaxation_time,
    trace_variance,
)
from spinmill.papers.adaptive.experiments.problems import (
    GibbsProblem,
    Setups,
    configured_problem,
    without_progress_bar,
)

_LARGEST_EPSILON = 0.5  # that the estimators accept


def trace_variances(
    rng: np.random.Generator, model: str, models: Setups, multiples: Sequence[float]
) -> xr.Dataset:
    """Lemma 2.1: relative trace variances of f and g, on the schedule of a single interval.

    The traces are these `multiples` of the true relaxation time long. Nothing is sampled.
    """
    target = configured_problem(models[model])
    factors = target.estimator("parallel", np.array([0, target.beta]), 0.1, 0.1).factors
    rows = []
    for factor in factors:
        true_time = relaxation_time(target.chain.terms, factor.betas[0])
        lengths = [math.ceil(multiple * true_time) for multiple in multiples]
        mean, products = lagged_products(factor, max(lengths))
        variances = [trace_variance(mean, products[:length]) / mean**2 for length in lengths]
        rows.append((lengths, variances, products[0] / mean**2 - 1))
    trace_lengths, relative_trace_variances, relative_variances = map(list, zip(*rows, strict=True))
    return xr.Dataset(
        {
            "trace_length": (("function", "multiple"), trace_lengths),
            "relative_trace_variance": (("function", "multiple"), relative_trace_variances),
            "relative_variance": ("function", relative_variances),
        },
        {"function": ["g", "f"], "multiple": list(multiples)},
    )


def interval_lengths(
    rng: np.random.Generator, setup: Mapping[str, Any], schedules: int
) -> xr.Dataset:
    """Lemma 2.3: the interval between the first two points of each schedule, in units of d/k.

    `log_z_drop` is z(beta_i) - z(beta_i+1), and `scaled_length` the interval's length times the
    mean energy at its cold end.
    """
    target = configured_problem(setup)
    energies = _paper_energies(target)
    unit = THINNING / target.tpa.runs
    drops = np.empty(schedules)
    lengths = np.empty(schedules)
    with without_progress_bar() as work:
        for index in range(schedules):
            # A schedule of fewer than two points gives the interval that ends at beta.
            warm, cold = tpa_schedule(target.tpa, rng, work).betas[:3][-2:]
            drops[index] = logsumexp(-warm * energies) - logsumexp(-cold * energies)
            lengths[index] = (cold - warm) * softmax(-cold * energies) @ energies
    return xr.Dataset(
        {
            "log_z_drop": ("repeat", drops / unit),
            "scaled_length": ("repeat", lengths / unit),
            "thinning": THINNING,
        }
    )


def relative_ranges(
    rng: np.random.Generator, model: str, beta: float, models: Setups, schedules: int
) -> xr.Dataset:
    """Lemma 2.5: Range / mean of F and of G, the square roots that bound them, and alpha_1.

    alpha_1 is as printed, and Q is Z(0) / Z(beta) (erratum 12).
    """
    target = configured_problem({**models[model], "beta": beta})
    energies = _paper_energies(target)
    ranges = np.empty((schedules, 2))
    alphas = np.empty(schedules)
    with without_progress_bar() as work:
        for index in range(schedules):
            betas = tpa_schedule(target.tpa, rng, work).betas
            ranges[index] = _relative_ranges(energies, betas)
            alphas[index] = _printed_alpha(energies, betas)
    return xr.Dataset(
        {
            "relative_range": (("repeat", "product"), ranges),
            "root": ("product", _roots(energies, beta)),
            "printed_alpha": ("repeat", alphas),
        },
        {"product": ["F", "G"]},
    )


def threshold(
    rng: np.random.Generator, setup: Mapping[str, Any], loosenings: Sequence[float], delta: float
) -> xr.Dataset:
    """Corollary 2.6: SuperChain's steps at epsilon_0, as the paper's bound T is multiplied.

    The steps are those at which it stops if its chains show their exact moments.
    """
    base = configured_problem(setup)
    energies = _paper_energies(base)
    with without_progress_bar() as work:
        betas = tpa_schedule(base.tpa, rng, work).betas
    intervals = len(betas) - 1
    true_time = intervals * max(relaxation_time(energies, beta) for beta in betas)
    # With alpha_1 inverted (erratum 16) epsilon_0 is the larger, and the claim the harder.
    range_factor = (1 / _roots(energies, base.beta)).sum() / _printed_alpha(energies, betas)
    epsilons = []
    steps: list[float] = []
    for loosening in loosenings:
        target = loosen(base, loosening)
        bound = intervals * target.relaxation(betas).max()
        epsilons.append(min(epsilon_0(true_time, bound, range_factor), _LARGEST_EPSILON))
        steps.extend(steps_with_exact_moments(target, "superchain", betas, epsilons[-1:], delta))
    return xr.Dataset(
        {
            "epsilon_0": ("loosening", epsilons),
            "steps": ("loosening", steps),
            "true_relaxation_time": true_time,
        },
        {"loosening": list(loosenings)},
    )


def epsilon_0(true_time: float, bound: float, range_factor: float) -> float:
    """Return the threshold of Corollary 2.6, for the product chain's relaxation time and bound."""
    return true_time / bound * range_factor


def _paper_energies(target: GibbsProblem) -> Floats:
    return target.chain.terms - target.chain.low + 1


def _relative_ranges(energies: Floats, betas: Floats) -> Floats:
    """Return Range(F) / E F and Range(G) / E G, by the formulas of Definition 1.1."""
    ends = logsumexp(-np.outer(betas, energies), axis=1)
    middles = logsumexp(-np.outer((betas[1:] + betas[:-1]) / 2, energies), axis=1)
    means = np.exp([(middles - ends[:-1]).sum(), (middles - ends[1:]).sum()])
    ranges = np.ptp(np.exp(np.outer([-betas[-1] / 2, betas[-1] / 2], energies)), axis=1)
    return ranges / means


def _roots(energies: Floats, beta: float) -> Floats:
    """Return sqrt(Q / exp(Delta H_min)) and sqrt(exp(Delta H_max) / Q)."""
    log_q = math.log(len(energies)) - logsumexp(-beta * energies)
    return np.exp([(log_q - beta * energies.min()) / 2, (beta * energies.max() - log_q) / 2])


def _printed_alpha(energies: Floats, betas: Floats) -> float:
    """Return sqrt(Z(0) / Z(-Delta_max))."""
    longest = np.diff(betas).max()
    return math.exp((math.log(len(energies)) - logsumexp(longest * energies)) / 2)
