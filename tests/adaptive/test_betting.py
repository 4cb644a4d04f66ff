"""The bounds on a mean, whose chance of failing is summed exactly for weights of two values."""

import math

import numpy as np
import pytest
from scipy import special, stats

from spinmill.adaptive import betting
from spinmill.adaptive.betting import WeightTally, log_lower_bound, log_upper_bound
from spinmill.adaptive.mean import StoppingRule

DELTA = 0.1
# The smaller weight, the larger one, and the chance of the larger.
LAWS = [
    (0.01, 1.0, 0.02),
    (1e-30, 1.0, 0.5),
    (0.3, 0.31, 0.5),
    (1e-9, 0.9, 0.97),
    (1e-4, 1e-3, 0.1),
]


def chances_of_failing(small, large, chance, draws=40):
    """The exact chances that the lower and the upper bound miss the mean."""
    log_mean = math.log(small + chance * (large - small))
    failures = np.zeros(2)
    for hits in range(draws + 1):
        tally = WeightTally.of(np.log([large] * hits + [small] * (draws - hits)))
        misses = [
            log_lower_bound(tally, DELTA) > log_mean,
            log_upper_bound(tally, DELTA) < log_mean,
        ]
        failures += stats.binom.pmf(hits, draws, chance) * np.array(misses)
    return failures


@pytest.mark.parametrize("law", LAWS)
def test_each_bound_fails_with_a_chance_of_at_most_delta(law):
    assert (chances_of_failing(*law) <= DELTA).all()


def test_a_planted_bug_that_bets_the_whole_wealth_on_every_stake_fails(monkeypatch):
    monkeypatch.setattr(betting, "_LOG_SHARES", np.zeros(16))
    assert (chances_of_failing(1e-30, 1.0, 0.5) > DELTA).all()


def test_the_stakes_share_one_unit_of_wealth():
    assert np.exp(betting._LOG_SHARES).sum() == pytest.approx(1)
    assert len(betting._LOG_SHARES) == len(betting._STAKES)
    assert 0 < betting._STAKES.min() <= betting._STAKES.max() <= 1


@pytest.mark.parametrize("spread", [0.01, 1, 30, 1e6])
def test_a_tally_keeps_the_mean_and_never_adds_to_the_wealth(spread):
    log_weights = -abs(np.random.default_rng(0).normal(0, spread, 6000))
    tally = WeightTally.of(log_weights[:100]) + WeightTally.of(log_weights[100:])
    assert tally.draws == 6000
    assert len(tally.counts) <= 2048
    assert tally.log_values.max() <= 0
    assert tally.log_mean == pytest.approx(special.logsumexp(log_weights) - math.log(6000))
    unrounded = WeightTally(np.sort(log_weights), np.ones(6000))
    assert 0 <= log_lower_bound(unrounded, DELTA) - log_lower_bound(tally, DELTA) + 1e-8 < 0.01
    assert 0 <= log_upper_bound(tally, DELTA) - log_upper_bound(unrounded, DELTA) + 1e-8 < 0.01


def test_weights_far_below_their_limit_lower_it_by_more_than_rel_mean_est_would():
    draws = 10**6
    upper = log_upper_bound(WeightTally.of(np.full(draws, -50.0)), 0.025)
    # No draw has met a state of weight near 1, so such states have a chance of this at most.
    assert math.log(-math.log(0.025) / draws) < upper < math.log(-math.log(0.0125) / draws) + 1e-3
    _, bernstein = StoppingRule(1, 0, -50.0, 0.1, 0.05).interval(0.0, 0.0, draws / 2)
    assert math.log(bernstein) - upper > 4
