import numpy as np
import pytest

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
    draws = spinmill.sample(spinmill.Model([5]), 1, draws=100)
    assert np.ptp(draws["energy"].values) == 0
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
    allowed = oracles.SIGMAS * draws["marginal_error"].values + 2e-6  # printed to six digits
    assert (abs(draws["marginal"].values - expected) <= allowed).all()
