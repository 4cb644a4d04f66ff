import json

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp, softmax

import spinmill
from spinmill.api.datasets import draws_dataset
from spinmill.model.generators import ferromagnet, sherrington_kirkpatrick
from spinmill.results import Draws
from tests import oracles

SMALL = oracles.random_model(6, seed=0, vartype="BINARY", scale=0.3)
WIDE = sherrington_kirkpatrick(48, seed=0)


def test_auto_says_what_it_chose():
    exact = spinmill.log_z(SMALL, 1, seconds=1e-6, population=64)
    assert (exact.method, exact.status) == ("exact", "exact")
    assert exact.low == exact.log_z == exact.high == pytest.approx(oracles.log_z(SMALL, 1))
    estimate = spinmill.log_z(WIDE, 0.5)
    assert (estimate.method, estimate.status) == ("population", "estimate")
    assert estimate.message.startswith("Chose population")
    assert spinmill.optimize(WIDE).method == "search"


@pytest.mark.parametrize(
    ("method", "options"),
    [("population", {}), ("sss", {"draws": 200, "population": 64}), ("parallel", {"epsilon": 0.3})],
)
def test_log_z_depends_on_the_seed_and_not_on_threads(method, options):
    one, two, other = (
        spinmill.log_z(SMALL, 1, method, seed, threads=threads, **options).log_z
        for seed, threads in [(0, 1), (0, 2), (1, 1)]
    )
    assert one == two != other


@pytest.mark.parametrize("method", ["exact", "population", "metropolis", "rejection-free", "pns"])
def test_draws_depend_on_the_seed_and_not_on_threads(method):
    one, two, other = (
        spinmill.sample(SMALL, 1, method, draws=200, seed=seed, threads=threads)
        for seed, threads in [(0, 1), (0, 2), (1, 1)]
    )
    assert one.equals(two)
    assert not one.equals(other)
    assert (one["energy"].values == SMALL.energy(one["state"].values)).all()


def test_anneal_holds_clamped_variables():
    model = spinmill.Model([1, 1, -1], labels="abc", vartype="BINARY")
    reads = spinmill.anneal(model, [50], replicas=5, rule="heat-bath", clamp={"a": 1, "c": 0})
    assert (reads["state"].values == [1, 0, 0]).all()
    assert (reads["energy"].values == 1).all()


def test_anneal_starts_from_given_states():
    model = spinmill.Model([1, 1, -1], labels="abc", vartype="BINARY")
    rows = [[1, 0, 0], [0, 1, 1]]
    first = spinmill.anneal(model, [], start=rows)
    assert first["state"].values.tolist() == rows
    reversed_columns = first["state"].sel(variable=["c", "b", "a"]).to_pandas()
    for start in (first, reversed_columns, spinmill.to_sampleset(first)):
        assert spinmill.anneal(model, [], start=start)["state"].values.tolist() == rows
    one = spinmill.anneal(model, [], 3, start={"c": 1, "a": 0}, clamp={"b": 1})
    assert one["state"].values.tolist() == [[0, 1, 1]] * 3


LABELLED = spinmill.Model(
    SMALL.linear,
    SMALL.pairs,
    SMALL.couplings,
    offset=SMALL.offset,
    vartype="BINARY",
    labels=["a", (0, 1), 7, "d", "e", "f"],
)
CLAMP = {"e": 0, (0, 1): 1}
AGREEING = oracles.all_states(SMALL)[(oracles.all_states(SMALL)[:, [4, 1]] == [0, 1]).all(axis=1)]


def test_a_clamp_sums_over_the_states_that_agree():
    energies = SMALL.energy(AGREEING)
    assert spinmill.log_z(LABELLED, 2, clamp=CLAMP).log_z == pytest.approx(logsumexp(-2 * energies))
    best = spinmill.optimize(LABELLED, clamp=CLAMP)
    assert best.state.tolist() == AGREEING[energies.argmin()].tolist()
    assert (best.energy, best.labels) == (pytest.approx(energies.min()), LABELLED.labels)


@pytest.mark.parametrize("method", ["exact", "population", "metropolis"])
def test_clamped_draws_hold_every_variable(method):
    draws = spinmill.sample(LABELLED, 2, method, clamp=CLAMP, threads=1)
    assert spinmill.labels_of(draws) == list(LABELLED.labels)
    assert (draws["state"].values[..., [4, 1]] == [0, 1]).all()
    assert (draws["energy"].values == SMALL.energy(draws["state"].values)).all()
    expected = softmax(-2 * SMALL.energy(AGREEING)) @ AGREEING
    # An error from 16 runs is itself uncertain: 7 of them are exceeded once in 200,000.
    assert (abs(draws["marginal"] - expected) <= 7 * draws["marginal_error"] + 1e-12).all()
    assert json.loads(draws.attrs["parameters"])["clamp"] == {"(0, 1)": 1, "e": 0}


@pytest.mark.parametrize("method", ["exact", "search"])
def test_optimize_keeps_the_lowest_states_that_agree_with_a_clamp(method):
    best = spinmill.optimize(LABELLED, method=method, clamp=CLAMP, keep=3, threads=1)
    assert best.states.tolist() == AGREEING[SMALL.energy(AGREEING).argsort()[:3]].tolist()
    assert best.energies.tolist() == SMALL.energy(best.states).tolist()


def test_the_exact_method_reports_the_exact_mean_energy():
    draws = spinmill.sample(SMALL, 1, draws=2)
    expected = oracles.probabilities(SMALL, 1) @ SMALL.energy(oracles.all_states(SMALL))
    assert draws["mean_energy"].item() == pytest.approx(expected)
    assert draws["mean_energy_error"] == 0


def test_every_variable_may_be_clamped():
    state = dict(enumerate(AGREEING[3].tolist()))
    energy = SMALL.energy(state)
    assert spinmill.log_z(SMALL, 2, clamp=state).log_z == pytest.approx(-2 * energy)
    assert spinmill.optimize(SMALL, clamp=state).energy == energy
    assert (spinmill.sample(SMALL, 2, clamp=state)["state"].values == AGREEING[3]).all()


def test_a_recorded_seed_repeats_the_result():
    draws = spinmill.sample(SMALL, 1, seed=None)
    assert spinmill.sample(SMALL, 1, seed=draws.attrs["seed"]).equals(draws)
    ends = spinmill.anneal(SMALL, [1], 64, seed=None)
    assert spinmill.anneal(SMALL, [1], 64, seed=ends.attrs["seed"]).equals(ends)


def test_opt_pns_serves_as_a_heuristic():
    result = spinmill.log_z(SMALL, 1, "sss", heuristic="opt-pns", population=64, draws=400)
    error = (result.high - result.low) / 2 / 1.96
    assert abs(result.log_z - oracles.log_z(SMALL, 1)) < oracles.SIGMAS * error < 0.5


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: spinmill.log_z("model.txt", 1), "spinmill.load"),
        (lambda: spinmill.log_z(SMALL, float("nan")), "beta must be a finite"),
        (lambda: spinmill.log_z(SMALL, 1, "pns"), "method must be one of"),
        (lambda: spinmill.log_z(SMALL, 1, epsilon=0.1), "belongs to the method parallel"),
        (lambda: spinmill.log_z(SMALL, 1, "sss", popultion=9), "no option 'popultion'"),
        (lambda: spinmill.log_z(SMALL, 1, seconds=-1), "seconds must be above 0"),
        (lambda: spinmill.log_z(SMALL, 1, seed=-1), "seed must be"),
        (lambda: spinmill.sample(SMALL, 1, draws=0), "draws must be"),
        (lambda: spinmill.sample(SMALL, 1, draws=10**12), "fewer draws"),
        (lambda: spinmill.optimize(SMALL, threads=0), "threads must be"),
        (lambda: spinmill.anneal(SMALL, 1.0), "for each sweep"),
        (lambda: spinmill.anneal(SMALL, [float("nan")]), "beta"),
        (lambda: spinmill.anneal(SMALL, [1], clamp={9: 1}), "no variable"),
        (lambda: spinmill.anneal(SMALL, [1], clamp={0: -1}), "values are 0 and 1"),
        (lambda: spinmill.anneal(SMALL, [1], clamp=[1, 0]), "label: value"),
        (lambda: spinmill.log_z(SMALL, 1, clamp={0: 1, "0": 1}), "twice"),
        (lambda: spinmill.anneal(SMALL, [1], start=[1, 0]), "no value for the variable 2"),
        (lambda: spinmill.anneal(SMALL, [1], start=[-1] * 6), "values 0 and 1"),
        (lambda: spinmill.log_z(np.eye(3), 1), "from_ising"),
    ],
)
def test_refusals_name_the_cause(call, cause):
    with pytest.raises(spinmill.Error, match=cause):
        call()


def test_chains_in_mirror_image_valleys_are_unreliable():
    with pytest.warns(spinmill.UnreliableWarning, match="disagree"):
        draws = spinmill.sample(ferromagnet(12), 3, "metropolis", chains=16, draws=50, thin=144)
    assert draws.attrs["status"] == "unreliable"
    assert draws.attrs["r_hat"] > 1.05


@pytest.mark.parametrize(("field", "status"), [(0.01, "unreliable"), (-1, "estimate")])
def test_chains_that_all_froze_in_one_valley_are_checked(field, status):
    # All spins up has 40% of the weight in the weak field, and nearly all of it in the strong one.
    pairs = np.stack(np.triu_indices(20, 1), axis=1)
    model = spinmill.Model(np.full(20, field), pairs, np.full(len(pairs), -1.0))
    frozen = Draws(np.ones((4, 100, 20), np.int8), "estimate", markov=True)
    assert draws_dataset(model, 1, frozen, np.random.default_rng(0)).attrs["status"] == status


def test_draws_that_agree_leave_the_mean_energy_uncertain():
    all_down = Draws(np.full((4, 100, 1), -1, np.int8), "estimate")
    draws = draws_dataset(spinmill.Model([5]), 1, all_down, None)
    assert abs(draws["mean_energy"] + 5 * np.tanh(5)) < draws["mean_energy_error"] < 0.02


def test_labelled_states_are_matched_by_label():
    model = spinmill.Model([0.3, -0.2, 0], [(0, 1), (1, 2)], [1, -1], labels="abc")
    reads = spinmill.anneal(model, [], replicas=20)
    backwards = reads["state"].sel(variable=["c", "b", "a"])
    for states in (backwards, backwards.T, backwards.to_pandas()):
        assert (model.energy(states) == reads["energy"].values).all()
    assert model.energy({"c": 1, "b": 1, "a": -1}) == -2.5
    with pytest.raises(spinmill.Error, match="no variable 'c'"):
        model.energy({"a": 1, "b": 1})


def test_errors_of_marginals_allow_for_correlation():
    # Runs of 20 equal draws: 200 independent values in each of 300 columns.
    values = np.random.default_rng(0).choice(np.int8([-1, 1]), (4, 50, 300)).repeat(20, axis=1)
    dataset = draws_dataset(spinmill.Model(np.zeros(300)), 1, Draws(values, "estimate"), None)
    # Taking the larger of two estimates inflates it by about a tenth; ignoring runs gives 0.22.
    assert 0.9 < dataset["marginal_error"].mean() / (0.5 / np.sqrt(200)) < 1.25


@pytest.mark.parametrize("name", ["Grids_11.uai", "Segmentation_11.uai"])
def test_marginals_match_the_published_ones(name, public_files):
    (published,) = public_files.rglob(f"{name}.MAR")
    expected = np.array(published.read_text().split()[2:], float)[2::3]
    draws = spinmill.sample(spinmill.load(next(public_files.rglob(name))), 1)
    # The worst of hundreds of errors that each rest on 16 runs. They are printed to six digits.
    quantile = stats.t.isf(oracles.SIGNIFICANCE / 20 / len(expected), 15)
    allowed = quantile * draws["marginal_error"].values + 2e-6
    assert (abs(draws["marginal"].values - expected) <= allowed).all()


@pytest.mark.parametrize("labels", [[1, "1"], [(np.int64(0), 1), (np.int64(1), 1)]])
def test_a_models_own_draws_have_the_energies_that_they_record(labels):
    model = spinmill.Model([0.5, -0.25], labels=labels)
    draws = spinmill.sample(model, 1, draws=20)
    np.testing.assert_array_equal(model.energy(draws), draws["energy"])


def test_the_record_of_a_call_survives_reads_with_any_labels():
    model = spinmill.Model([0.5, -0.25], labels=[(0, 0), (0, 1)])
    rows = np.random.default_rng(0).choice([-1, 1], (200, 2)).tolist()
    reads = [dict(zip(model.labels, row, strict=True)) for row in rows]
    draws = spinmill.sample(model, 1, "sss", reads=reads)
    assert json.loads(draws.attrs["parameters"])["reads"] == "<list>"
