"""Weight statistics against cases whose answers are known in closed form."""

import math

import numpy as np
import pytest

from spinmill.stats import weights


def test_huge_log_weights_are_normalised_without_overflow():
    log_weight = 1e4 + np.log([[1.0, 1.0], [2.0, 4.0]])
    shares = weights.normalised(log_weight)
    assert shares == pytest.approx(np.array([[1, 1], [2, 4]]) / 8)
    assert weights.weight_ess(shares) == pytest.approx(64 / 22)
    assert weights.log_mean_weight(log_weight) == pytest.approx(1e4 + math.log(2))


def test_the_weighted_mean_of_equal_weights_is_the_plain_one():
    values = np.random.default_rng(0).normal(size=(50, 3))
    mean, error = weights.weighted_mean(values, np.full(50, 1 / 50))
    assert mean == pytest.approx(values.mean(axis=0))
    assert error == pytest.approx(values.std(axis=0) / math.sqrt(50))


def test_the_interval_covers_the_mean_of_lognormal_weights():
    # At a coverage of 95%, 1000 trials have 50 +- 7 misses.
    samples = np.random.default_rng(0).normal(-0.5, 1, (1000, 200))
    intervals = [weights.log_mean_interval(sample) for sample in samples]
    assert sum(not low < 0 < high for _, low, high in intervals) < 85


def test_pareto_k_finds_the_shape_of_a_tail_and_is_nan_without_one():
    quantiles = (np.arange(10_000) + 0.5) / 10_000
    for shape in (0.3, 0.9):
        shares = weights.normalised(-shape * np.log(quantiles))
        assert weights.pareto_k(shares) == pytest.approx(shape, abs=0.03)
    assert math.isnan(weights.pareto_k(np.full(100, 0.01)))
    assert math.isnan(weights.pareto_k(np.array([0.25, 0.75])))
