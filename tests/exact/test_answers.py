"""Both algorithms against plain enumeration, and against each other on larger models."""

import functools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from spinmill.exact import elimination, solve
from spinmill.exact.buckets import BLOCK, bucket_tree
from spinmill.exact.elimination import Elimination
from spinmill.exact.enumeration import SMALLEST, Enumeration
from spinmill.exact.log_weights import log_weights
from spinmill.exact.ordering import find_order
from spinmill.model.generators import spin_glass
from spinmill.model.model import Model, from_spins
from tests import oracles

VARTYPES = ("SPIN", "BINARY")
small_models = st.builds(
    oracles.random_model,
    size=st.integers(0, 12),
    seed=st.integers(0, 1000),
    vartype=st.sampled_from(VARTYPES),
    density=st.sampled_from([0, 0.2, 0.5, 1]),
)


def eliminated(model, beta, task="sample", threads=1):
    tree = bucket_tree(model.pairs, find_order(model.size, model.pairs))
    return Elimination(tree, log_weights(model, beta), task, threads)


def enumerated(model, beta, task="sample", threads=1):
    return Enumeration(model.pairs, log_weights(model, beta), task, threads)


@functools.cache
def listed(vartype, density):
    """A model that both algorithms take, with its states as bits and their energies."""
    model = oracles.random_model(SMALLEST, 1, vartype, density)
    states = oracles.all_states(model)
    return model, states > 0, model.energy(states)


@given(small_models, st.sampled_from([-2, 0, 0.3, 1, 50, 1e4]))
def test_log_z_and_marginals_of_small_models(model, beta):
    result = solve.log_z(model, beta)
    assert result.log_z == pytest.approx(oracles.log_z(model, beta), rel=1e-12, abs=1e-12)
    assert (result.low, result.high, result.status) == (result.log_z, result.log_z, "exact")
    assert solve.marginals(model, beta) == pytest.approx(oracles.marginals(model, beta), abs=1e-10)


@given(small_models)
def test_ground_states_of_small_models(model):
    result = solve.optimize(model)
    assert result.energy == model.energy(result.state)
    assert result.energy == pytest.approx(model.energy(oracles.all_states(model)).min(), abs=1e-12)


@pytest.mark.parametrize("algorithm", [eliminated, enumerated])
@pytest.mark.parametrize(("vartype", "density"), [("SPIN", 1), ("BINARY", 1), ("SPIN", 0.25)])
class TestEachAlgorithm:
    # At beta = 300 the products of enumeration underflow, and it falls back on logarithms.
    @pytest.mark.parametrize("beta", [0, -0.4, 2, 30, 300])
    def test_log_z_and_marginals(self, algorithm, vartype, density, beta):
        model, bits, energies = listed(vartype, density)
        solved = algorithm(model, beta)
        assert solved.log_z == pytest.approx(special.logsumexp(-beta * energies), rel=1e-13)
        expected = special.softmax(-beta * energies) @ bits
        assert solved.marginals() == pytest.approx(expected, abs=1e-11)

    def test_ground_state(self, algorithm, vartype, density):
        model, bits, energies = listed(vartype, density)
        assert np.array_equal(algorithm(model, 1, "optimize").best(), bits[energies.argmin()])

    def test_draws(self, algorithm, vartype, density):
        model, _, energies = listed(vartype, density)
        draws = algorithm(model, 0.8).draw(100_000, np.random.default_rng(0))
        right, wrong = (special.softmax(-beta * energies) for beta in (0.8, 0.9))
        # The first draws alone must be a fair sample too: enumeration makes them in sorted order.
        assert oracles.chi_square_p(draws[:10_000], right) > oracles.SIGNIFICANCE
        assert oracles.chi_square_p(draws, right) > oracles.SIGNIFICANCE
        assert oracles.chi_square_p(draws, wrong) < oracles.SIGNIFICANCE


def test_cold_enumeration_counts_every_ground_state():
    # An antiferromagnetic clique is as frustrated as can be: any half of its spins may be up.
    pairs = np.stack(np.triu_indices(20, 1), axis=1)
    solved = enumerated(Model(np.zeros(20), pairs, np.ones(len(pairs))), 500)
    assert solved.log_z == pytest.approx(500 * 10 + np.log(special.comb(20, 10)), rel=1e-14)


def test_the_algorithms_agree_where_the_work_is_cut_into_parts():
    model = oracles.random_model(27, 2, "BINARY", density=0.75)
    one, other = eliminated(model, 0.5, threads=2), enumerated(model, 0.5, threads=2)
    assert any(len(group.spans) > 1 for group in one._groups) and len(other._chunk_shares) > 1
    assert one.log_z == pytest.approx(other.log_z, rel=1e-13)
    assert one.log_z == eliminated(model, 0.5, "log_z").log_z
    assert other.log_z == enumerated(model, 0.5, "log_z").log_z
    chances = one.marginals()
    assert chances == pytest.approx(other.marginals(), abs=1e-12)
    errors = np.sqrt(chances * (1 - chances) / 20_000)
    for solved in (one, other):
        shares = solved.draw(20_000, np.random.default_rng(0)).mean(axis=0)
        # One more standard error covers the 54 comparisons.
        assert (abs(shares - chances) < (oracles.SIGMAS + 1) * errors).all()
    best = [algorithm(model, 1, "optimize").best() for algorithm in (eliminated, enumerated)]
    assert np.array_equal(*best)


def test_the_length_of_a_compiled_call_changes_nothing(monkeypatch):
    model = spin_glass((7, 7), 0, periodic=True, field=0.5)
    whole = eliminated(model, 1)
    monkeypatch.setattr(elimination, "_CALL_ENTRIES", 3 * BLOCK)
    parts = eliminated(model, 1)
    assert len(parts._groups) > len(whole._groups)
    assert parts.log_z == whole.log_z
    assert parts.marginals() == pytest.approx(whole.marginals(), abs=1e-14)


@pytest.mark.parametrize("vartype", VARTYPES)
def test_sample_gives_chains_in_the_models_own_values(vartype):
    model = oracles.random_model(5, 3, vartype)
    first, again, other = (
        solve.sample(model, 0.5, np.random.default_rng(seed), draws=5000, chains=3)
        for seed in (0, 0, 1)
    )
    assert first.state.shape == (3, 5000, 5) and first.state.dtype == np.int8
    assert np.array_equal(np.unique(first.state), from_spins(model, [-1, 1]))
    assert np.array_equal(first.state, again.state)
    assert not np.array_equal(first.state, other.state)
    assert first.marginals[0] == pytest.approx(oracles.marginals(model, 0.5))
    p_value = oracles.chi_square_p(first.state, oracles.probabilities(model, 0.5))
    assert p_value > oracles.SIGNIFICANCE
