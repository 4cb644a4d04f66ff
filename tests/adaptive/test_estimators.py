import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, special, stats

from spinmill.adaptive.estimators import ESTIMATORS, parallel_trace_gibbs, super_chain_trace_gibbs
from spinmill.adaptive.kolmogorov import (
    RUN_FAILURE,
    Baseline,
    paired_product_estimator,
    runs_for_median,
)
from spinmill.adaptive.sampling import ChainPair, FreshChains
from spinmill.adaptive.tpa import (
    COUPLING_FAILURE,
    POINT_DENSITY,
    THINNING,
    TpaInputs,
    tpa_points,
    tpa_schedule,
)
from spinmill.adaptive.voting import VotingModel
from spinmill.model.generators import ferromagnet
from spinmill.model.model import Model
from spinmill.papers.adaptive.experiments.errors import ExactDraws, baselines
from spinmill.papers.adaptive.experiments.looseness import steps_with_exact_moments
from spinmill.papers.adaptive.experiments.moments import trace_moments
from spinmill.papers.adaptive.experiments.problems import voting_problem
from tests import oracles
from tests.adaptive.plain import (
    FIG_1C,
    FIG_2A,
    SIGNIFICANCE,
    WORK,
    chain_of,
    constant,
    exact_mean,
    relaxation_time,
    transition_matrix,
)

SCHEDULE = np.array([0, 0.04, 0.17, 0.3])


@pytest.mark.parametrize("method", ESTIMATORS)
@pytest.mark.parametrize("model", [ferromagnet(3), oracles.random_model(6, 0, "BINARY")])
def test_exact_means_give_the_exact_log_z(model, method):
    chain = chain_of(model)
    factors = ESTIMATORS[method](chain, constant(20), SCHEDULE, 0.1, 0.1).factors
    log_ratio = sum(factor.power * math.log(exact_mean(chain, factor)) for factor in factors)
    assert chain.log_z(0.3, log_ratio) == pytest.approx(oracles.log_z(model, 0.3), abs=1e-10)


@pytest.mark.parametrize(("method", "pairs"), [("parallel", 3), ("superchain", 1)])
def test_errors_and_risks_of_the_factors_add_up_to_the_promise(method, pairs):
    chain = chain_of(ferromagnet(2))
    estimator = ESTIMATORS[method](chain, constant(20), SCHEDULE, 0.5, 0.1)
    rules = [factor.rule for factor in estimator.factors]
    assert len(rules) == 2 * pairs
    assert sum(rule.delta for rule in rules) == pytest.approx(0.1)
    assert sum(rule.log_minimum for rule in rules) == pytest.approx(-0.3 * 4)
    for rule in rules:
        assert ((1 + rule.epsilon) / (1 - rule.epsilon)) ** pairs == pytest.approx(1.5)


def test_product_chain_is_given_its_exact_relaxation_time_and_least_probability():
    chain = chain_of(oracles.random_model(3, 1))

    def exact(betas):
        return np.array([relaxation_time(transition_matrix(chain.terms, beta)) for beta in betas])

    for factor in super_chain_trace_gibbs(chain, exact, SCHEDULE, 0.1, 0.1).factors:
        matrix, least = np.zeros((1, 1)), 1.0
        for beta in factor.betas:
            step = transition_matrix(chain.terms, beta) / len(factor.betas)
            matrix = np.kron(matrix, np.eye(8)) + np.kron(np.eye(len(matrix)), step)
            least *= special.softmax(-beta * chain.terms).min()
        assert factor.rule.relaxation_time == pytest.approx(relaxation_time(matrix))
        assert factor.rule.log_inverse_pi_min >= -math.log(least)


@pytest.mark.parametrize(("intervals", "epsilon"), [(40, 0.5), (3, 0.05)])
@pytest.mark.parametrize("certified", [False, True])
def test_no_misses_on_free_spins_whose_errors_all_lean_one_way(intervals, epsilon, certified):
    model, rng = Model(np.ones(6)), np.random.default_rng(0)
    schedule = np.linspace(0, 1.5, intervals + 1)
    estimator = parallel_trace_gibbs(
        chain_of(model), constant(6), schedule, epsilon, 0.25, certified=certified
    )
    for _ in range(3):
        error = estimator.run(rng, WORK).log_z - 6 * math.log(2 * math.cosh(1.5))
        assert abs(error) <= math.log1p(epsilon)


@pytest.mark.parametrize("method", ESTIMATORS)
@pytest.mark.parametrize("trace", [False, True])
@pytest.mark.parametrize("certified", [False, True])
def test_every_variant_meets_its_epsilon(method, trace, certified):
    estimator = ESTIMATORS[method](
        FIG_2A.chain(),
        FIG_2A.comparison_bound,
        SCHEDULE,
        0.01,
        0.25,
        trace_averaging=trace,
        certified=certified,
    )
    estimate = estimator.run(np.random.default_rng(0), WORK)
    assert estimate.low < special.logsumexp(-0.3 * FIG_2A.energies()) < estimate.high
    assert estimate.steps > 2 * estimate.paper_steps


def test_pooled_tpa_points_are_poisson():
    chain, rng, repeats = chain_of(ferromagnet(2)), np.random.default_rng(0), 200
    tpa = TpaInputs(chain, constant(6), 0.3)
    q = math.log(16) - special.logsumexp(-0.3 * (chain.terms - chain.low + 1))
    assert tpa.runs == math.ceil(228.94 * math.log(5))
    assert q <= tpa.log_ratio_bound
    counts, mean = (
        np.array([len(tpa_points(tpa, rng, WORK).betas) for _ in range(repeats)]),
        tpa.runs * q,
    )
    assert abs(counts.mean() - mean) < 5 * math.sqrt(mean / repeats)
    assert abs(counts.var(ddof=1) / mean - 1) < 5 * math.sqrt(2 / repeats)
    betas = tpa_schedule(tpa, rng, WORK).betas
    assert (betas[0], betas[-1]) == (0, 0.3)
    assert (np.diff(betas) > 0).all()
    assert abs(len(betas) - 2 - mean / 64) < 1 + 5 * math.sqrt(mean) / 64


@pytest.mark.parametrize("exact_draws", [False, True])
def test_baseline_is_unbiased_where_a_mean_of_ratios_is_not(exact_draws):
    target, rng = voting_problem(FIG_1C, 0.1), np.random.default_rng(0)
    # The tight bound gives the same law of the draws in a third of the steps.
    target = replace(target, relaxation=FIG_1C.comparison_bound)
    values = [baselines(target, 0.01, rng, WORK, exact_draws) for _ in range(30)]
    right, faulty = np.mean(values, axis=0) - target.log_z
    # One run's error has a deviation of 1.7e-4, and the bias of a mean of ratios is 5e-4. So
    # the threshold is over 6 standard errors from either.
    assert abs(right) < 2.3e-4 < -faulty


def test_baseline_runs_the_steps_of_its_formula_and_divides_the_means():
    target = voting_problem(FIG_1C, 0.3)
    baseline, chain = Baseline(TpaInputs(target.chain, constant(12), 0.3), 0.01), target.chain
    log_z, steps = paired_product_estimator(
        baseline, SCHEDULE, baseline.tuples, np.random.default_rng(0), WORK
    )
    assert baseline.tuples == pytest.approx(8 / 0.01**2, rel=0.02)
    assert steps == baseline.tuples * baseline.draw_steps(SCHEDULE).sum()
    # log F and log G each have a variance near sum(c**2) Var H; a mean of ratios is biased by it.
    variance = ((np.diff(SCHEDULE) / 2) ** 2).sum() * chain.terms.var()
    tolerance = 4.5 * math.sqrt(4 * variance / baseline.tuples)
    assert abs(log_z - target.log_z) < tolerance < variance / 2


def test_exact_draws_are_independent_and_have_the_law_of_the_chains():
    chain, rng, betas = FIG_1C.chain(), np.random.default_rng(0), np.full(20_000, 0.5)
    exact = ExactDraws(chain, rng, WORK).energies(betas, 0)
    run = FreshChains(chain, rng, WORK).energies(betas, 300)
    assert stats.ks_2samp(exact, run).pvalue > SIGNIFICANCE
    assert stats.pearsonr(exact[1:], exact[:-1]).pvalue > SIGNIFICANCE


@pytest.mark.parametrize("epsilon", [0.5, 0.3, 0.01])
@pytest.mark.parametrize("beta", [1e-3, 0.3])
def test_all_the_baselines_draws_together_stay_within_its_imprecision(epsilon, beta):
    chain = chain_of(ferromagnet(3))
    baseline = Baseline(TpaInputs(chain, constant(20), beta, chain.width), epsilon)
    q = math.log(512) - special.logsumexp(-beta * (chain.terms - chain.low + chain.width))
    points = baseline.tpa.runs * q
    # Each run of TPA ends with a draw that adds no point, and the schedule gains its two ends.
    draws = points + baseline.tpa.runs + baseline.tuples * (points / THINNING + 2)
    assert draws * baseline.distance <= COUPLING_FAILURE


@pytest.mark.parametrize("epsilon", [0.5, 0.01])
def test_tpa_is_dense_enough_for_the_baselines_risk(epsilon):
    baseline = Baseline(TpaInputs(FIG_2A.chain(), constant(9), 0.1), epsilon)
    variance = 0.24
    chebyshev = 2 * variance / (baseline.tuples * (1 - (1 + epsilon) ** -0.5) ** 2)
    bad_schedule = 1 - (1 - RUN_FAILURE + COUPLING_FAILURE) / (1 - chebyshev)

    def length(cut):
        """What the intervals' weighted mean length exceeds with at most that chance, in d/k."""
        beyond = (1 + 1 / THINNING) * special.gammaincc(THINNING + 2, THINNING * cut)
        return cut + beyond / bad_schedule

    least = optimize.minimize_scalar(length, bounds=(1, 3)).fun / (2 * math.log1p(variance))
    assert least <= POINT_DENSITY < 1.1 * least


@pytest.mark.parametrize("delta", [0.5, 0.35, 0.25, 0.05, 1e-9])
def test_median_takes_the_fewest_runs_that_reach_delta(delta):
    runs = runs_for_median(delta)
    assert runs % 2 == 1
    assert stats.binom.sf(runs // 2, runs, 0.35) <= delta * (1 + 1e-9)
    assert runs == 1 or stats.binom.sf(runs // 2 - 1, runs - 2, 0.35) > delta


def test_superchain_can_cost_more_than_parallel_with_exact_moments():
    target = voting_problem(VotingModel(0.9, [1] * 3, [-1] * 3), 0.1)
    parallel, superchain = (
        steps_with_exact_moments(target, method, np.linspace(0, 0.1, 4), [0.025], 0.25)
        for method in ("parallel", "superchain")
    )
    assert superchain > parallel


@pytest.mark.parametrize("method", ["parallel", "superchain"])
def test_computed_block_moments_match_the_chains(method):
    target, blocks = voting_problem(FIG_2A, 0.1), 40_000
    factor = target.estimator(method, SCHEDULE / 3, 0.1, 0.25).factors[0]
    pair = ChainPair(target.chain, factor.betas, factor.exponents, np.random.default_rng(0), WORK)
    mean, variance = trace_moments(factor, factor.rule.trace_length)
    seen_mean, seen_variance = pair.extend(blocks, factor.rule.trace_length)
    # Blocks of four relaxation times are nearly independent; allow for twice the variance.
    assert abs(seen_mean - mean) < 5 * math.sqrt(variance / blocks)
    assert abs(seen_variance / variance - 1) < 5 * math.sqrt(4 / blocks)
