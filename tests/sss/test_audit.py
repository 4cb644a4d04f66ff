"""log q is the true probability of a draw, whatever the heuristic and the tree have done."""

from functools import partial

import numpy as np
import pytest
from scipy import stats

from spinmill.model.generators import spin_glass
from spinmill.model.model import to_spins
from spinmill.sss import Sampler
from spinmill.sss import process as _process
from spinmill.sss import sampler as _sampler
from spinmill.sss.growth import LEAF
from spinmill.sss.partition import dissect
from tests import oracles
from tests.sss.helpers import SMALL, WRONG_WAY, biased_coins, next_probabilities, snapshot

MODEL = oracles.random_model(6, seed=1, scale=0.4)
SET_UPS = {
    "counts": {"estimator": "robust"},
    "bayes": {"estimator": "bayes"},
    "rao-blackwell": WRONG_WAY,
    "unsmoothed": {"estimator": "rao-blackwell-unsmoothed"},
    "one member": {"population": 1},
    "smallest cap": {"max_nodes": 13, "estimator": "robust"},
    "updating": {"update_every": 1, "max_nodes": 31, "estimator": "robust"},
    "updating rao-blackwell": {"update_every": 2, "max_nodes": 31},
    "algorithm 1": {"branching": "single", "max_nodes": 13},
    "threshold": {"branching": "order", "count_threshold": 5},
    "coins": {"heuristic": biased_coins, "estimator": "robust"},
    "exact": {"heuristic": "exact"},
    "relaxation": {"heuristic": "relaxation"},
    "local search": {"heuristic": "local-search"},
    "perturb-and-map": {"heuristic": "perturb-and-map"},
}


def warmed(model=MODEL, draws=5, **options):
    sampler = Sampler(model, 1.0, seed=0, **SMALL | options)
    sampler.draw(draws)
    return sampler


def audit(sampler):
    chances = next_probabilities(sampler)
    assert chances.min() > 0
    assert chances.sum() == pytest.approx(1, abs=1e-12)
    # A draw reports the probability that scoring gives its state.
    for seed in range(8):
        walk = snapshot(sampler).draw(np.random.default_rng(seed))
        assert walk.log_q == pytest.approx(np.log(chances[oracles.state_numbers(walk.spins)]))


@pytest.mark.parametrize("options", SET_UPS.values(), ids=SET_UPS)
def test_probabilities_are_positive_and_sum_to_one(options):
    audit(warmed(**options))


def test_audit_after_hundreds_of_retractions():
    sampler = warmed(draws=150, max_nodes=13, update_every=3)
    (tree,) = sampler._process.trees.trees.values()
    assert tree.retractions > 200
    audit(sampler)


@pytest.mark.parametrize("width", [None, 1])
@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_audit_of_a_recursive_partition(monkeypatch, width, vartype):
    model = spin_glass((2, 4) if width else (7,), seed=2, field=0.5)
    model = model if vartype == "SPIN" else model.to_binary()
    monkeypatch.setattr(_sampler, "dissect", partial(dissect, smallest=1))
    sampler = warmed(model, partition=True, exact_width=width, max_nodes=14, update_every=2)
    process = sampler._process
    assert max(level for level, _ in process.region.walk()) == 2
    assert bool(len(process.exact_variables)) == bool(width)
    audit(sampler)


def coin_log_probability(sampler, spins):
    """The log volume of the coins that give these spins, by bisection on each coin."""
    rigged, total = np.where(spins > 0, 0.0, 1.0), 0.0
    grown = snapshot(sampler)
    grown.score(spins)
    for variable in range(len(spins)):
        low, high = 0.0, 1.0
        for _ in range(40):
            coins = rigged.copy()
            coins[variable] = (low + high) / 2
            rises = grown.state_chosen_by(coins, spins).spins[variable] > 0
            low, high = (coins[variable], high) if rises else (low, coins[variable])
        total += np.log(low if spins[variable] > 0 else 1 - low)
    return total


@pytest.mark.parametrize("estimator", ["robust", "rao-blackwell"])
def test_log_q_is_the_coins_own_log_probability(estimator):
    sampler = warmed(estimator=estimator, **WRONG_WAY)
    for spins in to_spins(oracles.all_states(MODEL))[::13]:
        expected = coin_log_probability(sampler, spins)
        assert snapshot(sampler).score(spins).log_q == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("estimator", ["robust", "rao-blackwell"])
def test_frequencies_follow_q(estimator):
    model = oracles.random_model(4, seed=3, scale=0.4)
    sampler = warmed(model, estimator=estimator, population=8, max_nodes=11, heuristic=biased_coins)
    chances, rng = next_probabilities(sampler), np.random.default_rng(1)
    states = [snapshot(sampler).draw(rng).spins for _ in range(600)]
    assert oracles.chi_square_p(states, chances) > oracles.SIGNIFICANCE
    assert oracles.chi_square_p(states, chances[::-1]) < oracles.SIGNIFICANCE


def test_the_audit_catches_a_missing_pseudocount():
    sampler = warmed(estimator="maximum-likelihood", heuristic="local-search")
    with pytest.raises(AssertionError):
        audit(sampler)


def test_the_audit_catches_log_q_read_back_after_the_draw_is_counted(monkeypatch):
    honest = _process.sample_children

    def counting_first(nodes, number, coins, clamp, logs, period):
        at = honest(nodes, number, coins, clamp.copy(), np.zeros(2), 0)
        while at != number:
            nodes["weight"][at] += 1
            at = nodes["parent"][at]
        return honest(nodes, number, coins, clamp, logs, period)

    sampler = warmed(estimator="robust")
    monkeypatch.setattr(_process, "sample_children", counting_first)
    with pytest.raises(AssertionError):
        audit(sampler)


def test_conditionals_are_normalised_whatever_the_pseudocounts(monkeypatch):
    """Algorithm 5's misprinted alpha, or a leftover one, cannot bias a sibling's ratio."""
    monkeypatch.setattr(
        _process, "robust_bayes_estimator", lambda nodes, *_: 0.1 + (nodes["child"] == LEAF)
    )
    audit(warmed(estimator="robust"))


def z_score(runs, model=MODEL, **options):
    """Zhat over independent samplers of 20 draws, in standard errors from Z."""
    exact = oracles.log_z(model, 1.0)
    draws = [Sampler(model, 1.0, seed=seed, **SMALL | options).draw(20) for seed in range(runs)]
    means = [np.exp(each.log_weight - exact).mean() for each in draws]
    return (np.mean(means) - 1) / stats.sem(means)


MILD_COINS = {"heuristic": biased_coins, "heuristic_options": {"chance": 0.6}}


@pytest.mark.parametrize("options", [WRONG_WAY, {"max_nodes": 13, "update_every": 2}])
def test_z_is_unbiased(options):
    assert abs(z_score(60, **options)) < oracles.SIGMAS


def test_maximum_likelihood_is_biased():
    assert z_score(60, estimator="maximum-likelihood", population=6, theta=0.5) < -oracles.SIGMAS


@pytest.mark.statistical
@pytest.mark.parametrize("heuristic", [{}, WRONG_WAY, MILD_COINS], ids=["good", "wrong", "coins"])
@pytest.mark.parametrize(
    "tree", [{"estimator": "robust"}, {"max_nodes": 17}, {"update_every": 2}], ids=str
)
def test_z_is_unbiased_over_many_samplers(heuristic, tree):
    model = oracles.random_model(8, seed=2, scale=0.25)
    assert abs(z_score(400, model, **heuristic, **tree)) < oracles.SIGMAS
