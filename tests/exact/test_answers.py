"""Every algorithm against a sum over all states, and against each other on larger models."""

import functools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from spinmill.exact import elimination, solve
from spinmill.exact.buckets import BLOCK
from spinmill.exact.conditioning import Conditioning, Cutset
from spinmill.exact.elimination import Elimination
from spinmill.exact.enumeration import Enumeration
from spinmill.exact.log_weights import log_weights
from spinmill.exact.ordered_graph import OrderedGraph
from spinmill.exact.ordering import find_order
from spinmill.exact.plain_elimination import PlainElimination
from spinmill.exact.planning import SMALLEST_ENUMERATION
from spinmill.model.generators import spin_glass
from spinmill.model.model import Model, from_spins
from tests import oracles
from tests.kernels.margins import SIGMAS, SIGNIFICANCE

VARTYPES = ("SPIN", "BINARY")
small_models = st.builds(
    oracles.random_model,
    size=st.integers(0, 12),
    seed=st.integers(0, 1000),
    vartype=st.sampled_from(VARTYPES),
    density=st.sampled_from([0, 0.2, 0.5, 1]),
)


def ordered(model):
    return OrderedGraph(model.pairs, find_order(model.size, model.pairs))


def eliminated(model, beta, task="sample", threads=1):
    return Elimination(ordered(model).tree, log_weights(model, beta), task, threads)


def on_disk(model, beta, task="sample"):
    return Elimination(ordered(model).tree, log_weights(model, beta), task, 1, 1e6)


def in_numpy(model, beta, task="sample"):
    return PlainElimination(ordered(model), log_weights(model, beta), task)


def conditioned(model, beta, task="sample"):
    cutset = Cutset(ordered(model), []).extended().extended().extended()
    return Conditioning(cutset, log_weights(model, beta), task, 1)


def enumerated(model, beta, task="sample", threads=1):
    return Enumeration(model.pairs, log_weights(model, beta), task, threads)


@functools.cache
def listed(vartype, density):
    """A model that every algorithm takes, with its states as bits and their energies."""
    model = oracles.random_model(SMALLEST_ENUMERATION, 1, vartype, density)
    states = oracles.all_states(model)
    return model, states > 0, model.energy(states)


@given(small_models, st.sampled_from([-2, 0, 0.3, 1, 50, 1e4]))
def test_log_z_and_marginals_of_small_models(model, beta):
    result = solve.log_z(model, beta)
    assert result.log_z == pytest.approx(oracles.log_z(model, beta), rel=1e-12, abs=1e-12)
    assert (result.low, result.high, result.status) == (result.log_z, result.log_z, "exact")
    assert solve.marginals(model, beta) == pytest.approx(oracles.marginals(model, beta), abs=1e-10)


@given(small_models, st.sampled_from([-2, 0, 0.3, 1, 50]), st.booleans())
def test_averages_of_small_models(model, beta, small_in_numpy):
    states = oracles.all_states(model)
    probabilities = oracles.probabilities(model, beta)
    mean = probabilities @ model.energy(states)
    found = solve.averages(model, beta, small_in_numpy=small_in_numpy)
    assert found.mean_energy == pytest.approx(mean, abs=1e-10)
    variance = probabilities @ (model.energy(states) - mean) ** 2
    assert found.energy_variance == pytest.approx(variance, abs=1e-10)
    products = probabilities @ states[:, model.pairs].prod(axis=2)
    assert found.pair_products == pytest.approx(products, abs=1e-11)
    rng = np.random.default_rng(0)
    drawn = solve.sample(model, beta, rng, draws=1, chains=1, small_in_numpy=True)
    assert drawn.details["mean_energy"] == pytest.approx(mean, abs=1e-10)


@given(small_models, st.sampled_from([1, 2, 20]), st.booleans(), st.booleans())
def test_lowest_states_of_small_models(model, keep, with_ties, small_in_numpy):
    if with_ties:
        model = Model(model.linear.round(), model.pairs, model.couplings.round())
    result = solve.optimize(model, keep=keep, small_in_numpy=small_in_numpy)
    assert result.energy == result.energies[0] and np.array_equal(result.state, result.states[0])
    assert np.array_equal(result.energies, model.energy(result.states))
    assert len({state.tobytes() for state in result.states}) == len(result.states)
    lowest = np.sort(model.energy(oracles.all_states(model)))[:keep]
    assert result.energies == pytest.approx(lowest, abs=1e-12)


def test_the_variance_where_tables_span_several_blocks():
    model, _, energies = listed("SPIN", 1)
    probabilities = special.softmax(-0.4 * energies)
    expected = probabilities @ (energies - probabilities @ energies) ** 2
    assert solve.averages(model, 0.4).energy_variance == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("algorithm", [eliminated, enumerated, in_numpy, conditioned, on_disk])
@pytest.mark.parametrize(("vartype", "density"), [("SPIN", 1), ("BINARY", 1), ("SPIN", 0.25)])
class TestEachAlgorithm:
    # At beta = 300 the products of enumeration underflow, and it falls back on logarithms.
    @pytest.mark.parametrize("beta", [0, -0.4, 2, 30, 300])
    def test_log_z_and_marginals(self, algorithm, vartype, density, beta):
        model, bits, energies = listed(vartype, density)
        solved = algorithm(model, beta)
        assert solved.log_z == pytest.approx(special.logsumexp(-beta * energies), rel=1e-13)
        probabilities = special.softmax(-beta * energies)
        single, pair = solved.marginals()
        both_on = (bits.T * probabilities) @ bits
        assert single == pytest.approx(np.diag(both_on), abs=1e-11)
        assert pair == pytest.approx(both_on[tuple(model.pairs.T)], abs=1e-11)

    @pytest.mark.parametrize(("task", "count"), [("optimize", 1), ("lowest", 40)])
    def test_lowest_states(self, algorithm, vartype, density, task, count):
        model, bits, energies = listed(vartype, density)
        found = algorithm(model, 1, task).heaviest(count)
        assert np.array_equal(found, bits[energies.argsort()[:count]])

    def test_draws(self, algorithm, vartype, density):
        model, _, energies = listed(vartype, density)
        draws = algorithm(model, 0.8).draw(100_000, np.random.default_rng(0))
        right, wrong = (special.softmax(-beta * energies) for beta in (0.8, 0.9))
        # The first draws alone must be a fair sample too: enumeration makes them in sorted order.
        assert oracles.chi_square_p(draws[:10_000], right) > SIGNIFICANCE
        assert oracles.chi_square_p(draws, right) > SIGNIFICANCE
        assert oracles.chi_square_p(draws, wrong) < SIGNIFICANCE


def test_cold_enumeration_counts_every_ground_state():
    # An antiferromagnetic clique is as frustrated as can be: any half of its spins may be up.
    pairs = np.stack(np.triu_indices(20, 1), axis=1)
    solved = enumerated(Model(np.zeros(20), pairs, np.ones(len(pairs))), 500)
    assert solved.log_z == pytest.approx(500 * 10 + np.log(special.comb(20, 10)), rel=1e-14)


def test_the_algorithms_agree_where_the_work_is_cut_into_parts():
    model = oracles.random_model(27, 2, "BINARY", density=0.75)
    one, other = eliminated(model, 0.5, threads=2), enumerated(model, 0.5, threads=2)
    groups = elimination._span_groups(one._tree, elimination._CALL_ENTRIES, threads=2)
    assert any(len(group.spans) > 1 for group in groups) and other._chunks > 1
    assert one.log_z == pytest.approx(other.log_z, rel=1e-13)
    assert one.log_z == eliminated(model, 0.5, "log_z").log_z
    assert other.log_z == enumerated(model, 0.5).log_z
    assert other.log_z == pytest.approx(enumerated(model, 0.5, "log_z").log_z, rel=1e-13)
    chances, pair = one.marginals()
    assert np.append(chances, pair) == pytest.approx(np.append(*other.marginals()), abs=1e-12)
    errors = np.sqrt(chances * (1 - chances) / 20_000)
    for solved in (one, other):
        shares = solved.draw(20_000, np.random.default_rng(0)).mean(axis=0)
        assert (abs(shares - chances) < SIGMAS * errors).all()
    best = [algorithm(model, 1, "lowest").heaviest(9) for algorithm in (eliminated, enumerated)]
    assert np.array_equal(*best)


def test_the_length_of_a_compiled_call_changes_nothing(monkeypatch):
    model = spin_glass((7, 7), 0, periodic=True, field=0.5)
    whole = eliminated(model, 1)
    monkeypatch.setattr(elimination, "_CALL_ENTRIES", 3 * BLOCK)
    parts = eliminated(model, 1)
    assert 2**parts._tree.width > 3 * BLOCK == parts._call_entries
    assert parts.log_z == whole.log_z
    assert np.append(*parts.marginals()) == pytest.approx(np.append(*whole.marginals()), abs=1e-14)
    terms = log_weights(model, 1)
    assert parts.variance(terms) == whole.variance(terms)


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
    assert p_value > SIGNIFICANCE
