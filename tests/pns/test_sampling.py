"""The three Markov chain methods as `spinmill.sample` offers them."""

from dataclasses import replace

import numpy as np
import pytest

import spinmill
from spinmill import Error, Model
from spinmill.errors import UnreliableWarning
from spinmill.model.generators import spin_glass
from spinmill.pns import sampling as _methods
from tests import oracles
from tests.pns.plain import SIGNIFICANCE, agree

METHODS = {
    "metropolis": spinmill.Metropolis(),
    "rejection-free": spinmill.RejectionFree(),
    "pns": spinmill.PartialNeighborSearch(lanes=2),
}
each_method = pytest.mark.parametrize("method", METHODS)


def draw(method, model, beta=1.0, seed=0, draws=500, chains=24, threads=1, **options):
    rng = np.random.default_rng(seed)
    return replace(METHODS[method], **options).sample(model, beta, draws, chains, rng, threads)


@each_method
@pytest.mark.parametrize(("vartype", "beta"), [("SPIN", 0.5), ("BINARY", -1), ("SPIN", 0)])
def test_default_draws_have_the_exact_marginals_and_energy(method, vartype, beta):
    model = oracles.random_model(6, 1, vartype)
    states = draw(method, model, beta).state
    assert agree((states > 0).mean(axis=1), oracles.marginals(model, beta))
    energy = oracles.probabilities(model, beta) @ model.energy(oracles.all_states(model))
    assert agree(model.energy(states).mean(axis=1), energy)


@each_method
@pytest.mark.parametrize("thin", [None, 40, 41])
@pytest.mark.parametrize("size", [1, 2, 4])
def test_one_chain_on_a_flat_target_is_not_periodic(method, size, thin):
    states = draw(method, Model(np.zeros(size)), draws=4000, chains=1, thin=thin).state[0]
    parities = states.prod(axis=1)
    assert agree(parities[1:] * parities[:-1], 0)
    assert oracles.chi_square_p(states[::8], np.full(2**size, 0.5**size)) > SIGNIFICANCE


@each_method
def test_awkward_weights(method):
    states = draw(method, Model([5e10, 0.5, 1e-40])).state
    assert agree((states > 0).mean(axis=1), [0, 1 / (1 + np.e), 0.5])
    assert (draw(method, Model([1e4, -1e4]), draws=20).state == [-1, 1]).all()
    assert draw(method, Model([]), draws=5).state.shape == (24, 5, 0)


@each_method
def test_threads_do_not_change_the_draws_and_the_seed_does(method):
    model = spin_glass((4, 4), 0)
    one, two, other = (
        draw(method, model, 0.5, seed, draws=50, chains=3, threads=threads).state
        for seed, threads in ((0, 1), (0, 2), (1, 1))
    )
    assert np.array_equal(one, two)
    assert not np.array_equal(one, other)


def test_rejection_free_crosses_barriers_that_take_a_million_million_steps():
    model = Model([0.1, 0, 0], [(0, 1), (1, 2), (0, 2)], [-7, -7, -7])
    result = draw("rejection-free", model)
    assert result.details["thin"] > 1e12
    assert agree((result.state > 0).mean(axis=1), oracles.marginals(model, 1))


def test_a_spacing_that_turns_out_too_dear_is_given_up(monkeypatch):
    monkeypatch.setattr(_methods._IndependentChains, "_choose_thin", lambda *_, **__: 10**12)
    monkeypatch.setattr(_methods, "_DEFAULT_SECONDS", 0.01)
    assert draw("rejection-free", Model(np.zeros(3)), draws=100, chains=2).details["thin"] < 10**4


def test_given_settings_and_the_devices_cycles_are_reported():
    options = {"thin": 30, "warmup": 1000, "block": 10, "switch_cycles": 5, "bits": 8}
    result = draw("pns", spin_glass((6,), 0), draws=100, chains=1, **options)
    details = result.details
    assert (details["thin"], details["warmup"], details["block"]) == (30, 1000, 10)
    assert 4000 <= details["samples"] <= 4105
    assert details["cycles"] == details["steps"] + 5 * details["switches"]
    assert "rounded to 8 bits" in result.message


@each_method
def test_chains_that_disagree_raise_a_warning(method):
    model = Model([0, 0], [(0, 1)], [-1000])
    with pytest.warns(UnreliableWarning):
        spinmill.sample(model, 1.0, method, chains=16, draws=100, thin=50, seed=0)


@pytest.mark.parametrize(
    "options",
    [{"thin": 0}, {"thin": 2**62}, {"warmup": -1}, {"lanes": 0}, {"sets": "x"}, {"seconds": 0}],
    ids=str,
)
def test_refusals(options):
    with pytest.raises(Error, match=next(iter(options))):
        draw("pns", Model([0.0]), **options)
