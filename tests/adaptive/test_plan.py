"""The plan on which a certificate rests, checked against exact transition matrices.

Runs hardly ever miss, even with a bound that is far too small, so these tests look at the plan.
"""

import math

import numpy as np
import pytest
from scipy import special, stats

import spinmill
from spinmill.adaptive.kolmogorov import Baseline
from spinmill.adaptive.planning import CertificatePlan
from spinmill.adaptive.tpa import COUPLING_FAILURE
from spinmill.model.model import Model
from tests import oracles
from tests.adaptive.plain import energies_of, relaxation_time, transition_matrix

EPSILON = 0.3
DELTA = 0.02
# Dobrushin's bound is exact for two coupled spins, and the bound of free spins is exact too, so any
# understatement shows. Many free spins in a strong field start far from stationarity.
CASES = {
    "two spins": (Model([0, 0], [(0, 1)], [1.0]), 1.2),
    "two spins, two intervals": (Model([0, 0, 2.5], [(0, 1)], [-1.0]), 0.9),
    "negative beta": (Model([0, 0], [(0, 1)], [4.0], vartype="BINARY"), -0.7),
    "free spins": (Model(-np.ones(7)), 0.8),
    "fields outweigh couplings": (Model([1.5, 1.5, 1.5], [(0, 1), (1, 2)], [0.5, -0.5]), 1.0),
    "random": (oracles.random_model(5, 0), 0.25),
}


class PlanSeen(Exception):
    pass


@pytest.fixture(params=CASES)
def planned(request, monkeypatch):
    """Gives the plan that a user's call was about to run, the energies it samples, and beta."""
    model, beta = CASES[request.param]

    def stop(plan, *_):
        raise PlanSeen(plan)

    def plan_of(method):
        with pytest.raises(PlanSeen) as seen:
            spinmill.log_z(model, beta, method, epsilon=EPSILON, delta=DELTA, max_steps=1e18)
        return seen.value.args[0], math.copysign(1, beta) * energies_of(model), abs(beta)

    monkeypatch.setattr(CertificatePlan, "run", stop)
    return plan_of


@pytest.mark.parametrize("method", ["parallel", "superchain"])
def test_factors_share_the_users_epsilon_and_delta_and_span_the_schedule(planned, method):
    plan, _, beta = planned(method)
    factors = plan.estimator.factors
    assert sum(factor.rule.delta for factor in factors) == pytest.approx(DELTA)
    # An estimate is within the factors 1 - epsilon and 1 + epsilon, above or below the bar.
    worst = [-f.power * math.log1p(-f.power * f.rule.epsilon) for f in factors]
    assert sum(worst) <= math.log1p(EPSILON) * (1 + 1e-12)
    assert sum(abs(factor.exponents).sum() for factor in factors) == pytest.approx(beta)


@pytest.mark.parametrize("method", ["parallel", "superchain"])
def test_each_factors_relaxation_time_is_at_least_the_exact_one(planned, method):
    plan, energies, _ = planned(method)
    for factor in plan.estimator.factors:
        slowest = max(relaxation_time(transition_matrix(energies, beta)) for beta in factor.betas)
        assert factor.rule.relaxation_time >= len(factor.betas) * slowest


def test_burn_in_leaves_the_density_within_the_bound_that_delta_pays_for(planned):
    plan, energies, _ = planned("parallel")
    for factor in plan.estimator.factors:
        (beta,) = factor.betas
        laws = np.linalg.matrix_power(transition_matrix(energies, beta), factor.rule.burn_in)
        assert (laws / special.softmax(-beta * energies)).max() <= 1.01
        assert factor.rule.log_inverse_pi_min >= -special.log_softmax(-beta * energies).min() - 1e-9


def test_the_baselines_relaxation_time_is_at_least_the_exact_one_at_every_beta(planned):
    plan, energies, beta = planned("kolmogorov")
    betas = np.linspace(0, beta, 49)
    exact = [relaxation_time(transition_matrix(energies, each)) for each in betas]
    assert (plan.estimator.tpa.relaxation(betas) >= exact).all()


def test_the_baselines_median_reaches_the_users_delta(planned):
    plan, _, _ = planned("kolmogorov")
    assert isinstance(plan.estimator, Baseline)
    assert plan.estimator.epsilon == EPSILON
    assert stats.binom.sf(plan.runs // 2, plan.runs, 0.25 + COUPLING_FAILURE) <= DELTA


def test_the_baselines_draws_reach_their_stated_total_variation_from_every_state(planned):
    plan, energies, beta = planned("kolmogorov")
    betas = np.linspace(0, beta, 5)
    for each, steps in zip(betas, plan.estimator.draw_steps(betas), strict=True):
        laws = np.linalg.matrix_power(transition_matrix(energies, each), int(steps))
        distances = abs(laws - special.softmax(-each * energies)).sum(axis=1) / 2
        assert distances.max() <= plan.estimator.distance
