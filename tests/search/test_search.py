"""The ground-state search, against answers found by other means."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spinmill.errors import Error
from spinmill.exact import solve
from spinmill.model.formats.loading import load
from spinmill.model.generators import sherrington_kirkpatrick, spin_glass
from spinmill.model.model import Model, from_spins
from spinmill.search import ground_state as search
from spinmill.search.anneals import PlainAnneals, SoftAnneals
from spinmill.search.moves import model_arrays, recombine, tabu_search
from spinmill.search.subgraphs import best_combination, best_narrow_flips, block_model
from spinmill.simd.streams import scalar_state
from spinmill.work import Work
from tests import oracles
from tests.search import problems

small_models = st.builds(
    oracles.random_model,
    size=st.integers(1, 10),
    seed=st.integers(0, 1000),
    vartype=st.sampled_from(["SPIN", "BINARY"]),
    density=st.sampled_from([0.15, 0.4, 1]),
)


def optimize(model, seed=0, **options):
    return search.optimize(model, np.random.default_rng(seed), **options)


def random_states(model, count):
    return from_spins(model, np.random.default_rng(0).choice([-1, 1], (count, model.size)))


@given(small_models)
def test_tabu_search_solves_small_models(model):
    (state,) = random_states(model, 1)
    tabu_search(model_arrays(model), state, 10, 200, scalar_state(np.random.default_rng(0)))
    assert model.energy(state) == pytest.approx(model.energy(oracles.all_states(model)).min())


@given(small_models)
def test_recombination_is_the_best_choice_of_parts(model):
    state, donor = random_states(model, 2)
    differing = state != donor
    ties = [pair for pair in model.pairs if differing[pair].all()]
    choices = itertools.product([False, True], repeat=model.size)
    whole_parts = [taken for taken in choices if all(taken[i] == taken[j] for i, j in ties)]
    least = model.energy(np.where(whole_parts, donor, state)).min()
    recombine(model_arrays(model), state, donor)
    assert model.energy(state) == pytest.approx(least)


@given(small_models)
def test_an_exact_combination_is_the_best_choice_of_blocks(model):
    model = model.to_spin()
    states = random_states(model, 3)
    of_blocks, blocks = block_model(model, states)
    every_choice = states[0] * oracles.all_states(of_blocks)[:, blocks]
    assert all((every_choice == state).all(axis=1).any() for state in states)
    combined = best_combination(model, states, np.random.default_rng(0), Work("", 1))
    assert model.energy(combined) == pytest.approx(model.energy(every_choice).min())


def test_a_wide_model_is_improved_in_a_narrow_part():
    model = spin_glass((6, 6, 6), 0, periodic=True, field=0.3)
    spins = best_narrow_flips(model, np.random.default_rng(0), Work("", 1))
    # The part takes in most of the spins, and none of them can do better alone.
    neighbours = spins * (1 - 2 * np.eye(model.size, dtype=np.int8))
    could_fall = model.energy(neighbours) < model.energy(spins)
    assert (spins[could_fall] == 1).all() and 0 < could_fall.mean() < 0.25


def test_selection_ends_lower_than_independent_annealing():
    model = spin_glass((8, 8, 8), 0, periodic=True)
    anneals = PlainAnneals(model, 1)
    rng = np.random.default_rng(0)
    plain, selected = (model.energy(anneals.run(1600, rng, each)) for each in (False, True))
    assert selected.mean() < plain.mean() - plain.std() / 2


def test_soft_penalties_end_lower_than_hard_ones():
    model = problems.assignment(10, 1e5, seed=0)[0].to_spin()
    rng = np.random.default_rng(0)
    hard = model.energy(PlainAnneals(model, 1).run(200, rng, False))
    assert np.median(model.energy(SoftAnneals.of(model, 1).run(200, 64, rng))) < hard.min()
    assert SoftAnneals.of(spin_glass((5, 5), 0), 1) is None


@pytest.mark.parametrize("model", [oracles.random_model(12, 0, "BINARY"), Model([1, -2, 4])])
def test_the_lowest_states_are_distinct_and_in_order(model):
    result = optimize(model, keep=6)
    assert result.states.shape == (6, model.size) == np.unique(result.states, axis=0).shape
    assert result.energies == pytest.approx(model.energy(result.states))
    assert (np.diff(result.energies) >= 0).all() and np.array_equal(result.state, result.states[0])
    assert result.energies[:2] == pytest.approx(solve.optimize(model, keep=2).energies)


def test_a_state_made_of_parts_counts_as_found():
    result = optimize(spin_glass((30, 30), 0), seconds=1e-9)
    assert result.details["hits"] == 1 and "found this energy once" in result.message


@pytest.mark.parametrize(
    ("problem", "sizes", "penalty"),
    [
        (problems.assignment, [12], 1e3),
        (problems.assignment, [12], 1e9),
        (problems.tour, [8], 200),
        (problems.tour, [8], 1e7),
        (problems.knapsack, [20], 50),
        (problems.selection, [100, 20], 1e7),
    ],
)
def test_penalty_qubos(problem, sizes, penalty):
    model, least = problem(*sizes, penalty, seed=0)
    assert optimize(model, target=least).energy == least


@pytest.mark.parametrize("scale", [1e-40, 1e-3, 1e10])
def test_the_scale_of_the_weights_does_not_matter(scale):
    model = spin_glass((8, 8), 0, periodic=True, field=0.3).scaled(scale)
    result = optimize(model)
    assert np.array_equal(result.state, solve.optimize(model).state)
    assert (result.energy, result.status) == (model.energy(result.state), "estimate")


def test_parts_at_scales_far_apart_are_all_solved():
    part = spin_glass((6, 6), 0, field=0.3)
    both = Model(
        np.concatenate([1e10 * part.linear, part.linear]),
        np.concatenate([part.pairs, part.pairs + part.size]),
        np.concatenate([1e10 * part.couplings, part.couplings]),
    )
    assert np.array_equal(optimize(both).state, np.tile(solve.optimize(part).state, 2))


@pytest.mark.parametrize(
    ("model", "least"),
    [(Model([], offset=2), 2), (Model([0, 0]), 0), (Model(np.full(100, 0.001)), -0.1)],
)
def test_uncoupled_models_are_solved_outright(model, least):
    result = optimize(model, seconds=1000)
    assert (result.energy, result.status) == (pytest.approx(least), "exact")


def test_a_seed_fixes_the_result_whatever_the_threads(monkeypatch):
    monkeypatch.setattr(search, "_DEFAULT_WORK", 0.05)
    model = spin_glass((11, 11, 11), 0, periodic=True)
    one, two, other = optimize(model), optimize(model, threads=2), optimize(model, seed=1)
    assert np.array_equal(one.state, two.state) and one.details == two.details
    assert not np.array_equal(one.state, other.state)


@pytest.mark.parametrize("seconds", [1e-9, 0.05])
def test_any_budget_ends_at_a_local_minimum(seconds):
    model = sherrington_kirkpatrick(200, 0)
    result = optimize(model, seconds=seconds)
    neighbours = result.state * (1 - 2 * np.eye(model.size, dtype=np.int8))
    assert model.energy(neighbours).min() > result.energy


def test_an_unconfirmed_result_says_so():
    assert "raise seconds" in optimize(spin_glass((8, 8, 8), 0), seconds=1e-9).message
    assert "raise seconds" not in optimize(spin_glass((4, 4), 0)).message


@pytest.mark.parametrize(
    ("weight", "options", "words"),
    [
        (1, {"seconds": -1}, "seconds"),
        (1, {"keep": 0}, "keep"),
        (1, {"target": np.nan}, "target"),
        (1e305, {}, "overflow"),
    ],
)
def test_refusals(weight, options, words):
    with pytest.raises(Error, match=words):
        optimize(Model([0, 0], [(0, 1)], [weight]), **options)


def test_every_best_known_energy_is_within_the_default_work(public_files, answers):
    for answer in answers:
        model = load(public_files / answer["file"], **answer["options"])
        found = optimize(model, target=answer["best_energy"] + 1e-6).energy
        assert found == pytest.approx(answer["best_energy"], abs=1e-6), answer["file"]


@pytest.mark.statistical
@pytest.mark.parametrize("seed", range(3))
def test_the_search_does_not_settle_before_the_best_known_energy(public_files, answers, seed):
    for answer in answers:
        found = optimize(load(public_files / answer["file"], **answer["options"]), seed).energy
        assert found == pytest.approx(answer["best_energy"], abs=1e-6), answer["file"]
