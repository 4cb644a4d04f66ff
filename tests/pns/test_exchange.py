"""Replica exchange over rejection-free and PNS chains."""

import numpy as np
import pytest

import spinmill
from spinmill import Error, Model, generators
from spinmill.errors import UnreliableWarning
from spinmill.exact.solve import marginals
from spinmill.pns import Method
from spinmill.pns.exchange import ExchangeLadder, ExchangeRunner
from spinmill.pns.method import chain_settings
from spinmill.pns.runner import model_chain
from spinmill.pns.weights import dense_weights, sparse_weights
from tests import oracles
from tests.pns.plain import SIGNIFICANCE, agree, metropolis_matrix

METHODS = {"pns": {"lanes": 2}, "rejection-free": {}}
# Two valleys with a barrier of 60 between them. The field makes one e**1.2 times as likely.
TWO_VALLEYS = Model([0.6, 0, 0, 0], [(0, 1), (1, 2), (2, 3), (0, 3)], [-15] * 4)


def draw(method, model, beta=1.0, chains=24, **options):
    rng = np.random.default_rng(0)
    declared = {"pns": spinmill.PartialNeighborSearch, "rejection-free": spinmill.RejectionFree}
    draws = options.pop("draws", 300)
    return declared[method](**METHODS[method] | options).sample(model, beta, draws, chains, rng, 1)


def exact_law(model, ladder, rounds, exchange_factor=1):
    """The joint law of three replicas that start with all spins up, by Metropolis's matrices."""
    energies = model.energy(oracles.all_states(model))
    law = np.zeros((len(energies),) * 3)
    law[-1, -1, -1] = 1
    for round_number in range(rounds):
        for k, beta in enumerate(ladder.relative_betas):
            for variable in range(model.size):
                step = metropolis_matrix(model.scaled(beta), [variable])
                block = np.linalg.matrix_power(step, ladder.block_samples[k])
                law = np.moveaxis(np.moveaxis(law, k, -1) @ block, -1, k)
        k = round_number % 2
        gap = exchange_factor * (ladder.relative_betas[k + 1] - ladder.relative_betas[k])
        pair = np.moveaxis(law, (k, k + 1), (-2, -1))
        leaving = pair * np.exp(np.minimum(0, gap * (energies - energies[:, None])))
        law = np.moveaxis(pair - leaving + leaving.swapaxes(-2, -1), (-2, -1), (k, k + 1))
    return law.ravel()


@pytest.mark.parametrize("dense", [False, True])
def test_the_replicas_have_the_exact_law_of_metropolis_chains_under_exchange(dense):
    model = oracles.random_model(3, seed=4)
    weights = sparse_weights(model, 1.0)
    weights = dense_weights(weights) if dense else weights
    ladder = ExchangeLadder(np.array([0.1, 0.45, 1]), np.full(3, 3), np.array([1, 2, 5]))
    settings = chain_settings(Method("pns", 1, 1, "systematic"), 3)
    runner = ExchangeRunner(weights, settings, ladder, np.random.default_rng(0))
    up = model_chain(weights, settings, np.ones(3, np.int8), np.random.default_rng(0))
    ends = []
    for _ in range(6000):
        runner._install(ladder, np.tile(up.state, (3, 1)), np.tile(up.fields, (3, 1)))
        list(runner.run(2 * 15))
        replicas = runner._replicas
        ends.append(replicas.states[replicas.at_temperature, :3].ravel())
    assert oracles.chi_square_p(ends, exact_law(model, ladder, 2)) > SIGNIFICANCE
    assert oracles.chi_square_p(ends, exact_law(model, ladder, 2, 2)) < SIGNIFICANCE
    assert runner.exchanges == 2 * 6000


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("vartype", "beta"), [("SPIN", 1), ("BINARY", -2)])
def test_draws_follow_the_target_and_not_one_slightly_colder(method, vartype, beta):
    model = oracles.random_model(5, 1, vartype, scale=0.5)
    states = draw(method, model, beta, chains=2, draws=5000, exchange=True, thin=300).state
    assert oracles.chi_square_p(states, oracles.probabilities(model, beta)) > SIGNIFICANCE
    assert oracles.chi_square_p(states, oracles.probabilities(model, 1.2 * beta)) < SIGNIFICANCE


@pytest.mark.parametrize("method", METHODS)
def test_valleys_get_their_weights_only_with_exchange(method):
    exact = oracles.marginals(TWO_VALLEYS, 1)
    result = draw(method, TWO_VALLEYS, exchange=True, thin=400, draws=300)
    assert result.status == "estimate"
    assert agree((result.state > 0).mean(axis=1), exact)
    assert abs((result.state > 0).mean() - exact.mean()) < 0.05
    alone = draw(method, TWO_VALLEYS, thin=10_000).state
    assert (alone == alone[:, :1]).all()


@pytest.mark.parametrize("method", METHODS)
def test_flat_targets_and_huge_weights(method):
    states = draw(method, Model(np.zeros(4)), chains=1, draws=4000, temperatures=2, thin=100).state
    assert oracles.chi_square_p(states, np.full(16, 1 / 16)) > SIGNIFICANCE
    states = draw(method, Model([5e10, 0.5, 1e-40]), exchange=True, thin=200).state
    assert agree((states > 0).mean(axis=1), [0, 1 / (1 + np.e), 0.5])


def test_every_temperature_and_every_exchange_is_charged():
    options = {"temperatures": 5, "switch_cycles": 7, "thin": 500, "draws": 50, "chains": 2}
    details = draw("pns", TWO_VALLEYS, **options).details
    assert details["temperatures"] == 5
    assert details["cycles"] == details["steps"] + 7 * details["switches"] + details["exchanges"]
    # A round has two exchanges, and at each temperature at least one block for each of two sets.
    assert details["switches"] >= 5 * details["exchanges"]


def test_a_ladder_that_carries_nothing_down_is_unreliable_even_if_its_draws_agree():
    model = Model(np.full(100, 30.0))
    with pytest.warns(UnreliableWarning, match="came down"):
        spinmill.sample(model, 1, "rejection-free", temperatures=2, draws=50, thin=100, seed=0)


def test_threads_do_not_change_the_draws():
    options = {"exchange": True, "thin": 3000, "seed": 0}
    one, two = (spinmill.sample(TWO_VALLEYS, 1, "pns", threads=k, **options) for k in (1, 2))
    assert one["state"].equals(two["state"])


@pytest.mark.parametrize(
    "options",
    [{"temperatures": 1}, {"exchange": "yes"}, {"block": 10**9, "exchange": True}],
    ids=str,
)
def test_refusals(options):
    with pytest.raises(Error, match=next(iter(options))):
        draw("pns", TWO_VALLEYS, **options)


@pytest.mark.statistical
@pytest.mark.parametrize("options", [{"method": "pns", "lanes": 16}, {"method": "rejection-free"}])
def test_the_cold_glass_of_the_comparison(options):
    model = generators.spin_glass([8, 8], seed=1, field=0.3)
    draws = spinmill.sample(model, 3.0, exchange=True, seed=0, threads=1, **options)
    assert draws.status == "estimate"
    # Each marginal has a standard error of at most 0.02; trapped chains are off by 0.3 or more.
    assert np.abs(draws["marginal"] - marginals(model, 3.0)).max() < 0.12
