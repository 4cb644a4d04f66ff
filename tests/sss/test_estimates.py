"""Estimates, intervals and statuses, through the public functions."""

import json
import math

import numpy as np
import pytest

import spinmill
from spinmill import Error, Model
from spinmill.model.generators import (
    independent_spins,
    lattice_pairs,
    sherrington_kirkpatrick,
    spin_glass,
)
from spinmill.papers.sss.experiments import scaling
from spinmill.sss import Sampler, WeightedDraws, count_ground_states
from spinmill.sss.weights import diagnostics
from tests import oracles
from tests.sss.helpers import COLD_WRONG_WAY, SMALL, WRONG_WAY, biased_coins

pytestmark = pytest.mark.filterwarnings("ignore::spinmill.errors.UnreliableWarning")
MODEL = oracles.random_model(10, seed=1, vartype="BINARY")


def assert_close(result, exact):
    """Within the interval stretched from 1.96 to SIGMAS standard errors."""
    stretch = oracles.SIGMAS / 1.96
    assert result.status == "estimate"
    assert stretch * (result.low - result.log_z) <= exact - result.log_z
    assert exact - result.log_z <= stretch * (result.high - result.log_z)


@pytest.mark.parametrize(
    ("model", "beta"),
    [
        (MODEL, 1.0),
        (MODEL, 0.0),
        (MODEL, -2.0),
        (MODEL, 1e4),
        (Model([], offset=2), 1.0),
        (Model([1.0]), 1.0),
        (Model([0, 0, 0]), 1.0),
        (Model([1e-40, 1]), 1.0),
        (Model([5e10, 0.5]), 1.0),
        (Model([0, 0], [(0, 1)], [1.0], offset=7), 1.0),
    ],
)
def test_log_z_with_the_defaults(model, beta):
    result = spinmill.log_z(model, beta, "sss", seed=0)
    assert_close(result, oracles.log_z(model, beta))
    assert result.high - result.low < 0.05
    json.dumps(result.details, allow_nan=False)


def test_huge_dense_couplings_give_no_nan():
    drawn = Sampler(oracles.random_model(20, 1, scale=1e40), 1.0, seed=0, population=64).draw(5)
    assert np.isfinite(drawn.log_weight).all()


def test_a_seed_fixes_the_result_whatever_the_threads():
    model = spin_glass((7, 7), seed=1)
    options = {"draws": 3, "population": 2000, "heuristic_options": {"sweeps": 60}}
    runs = [(0, 1), (0, 2), (1, 1)]
    one, two, other = (
        spinmill.log_z(model, 1, "sss", seed=s, threads=t, **options) for s, t in runs
    )
    assert one.log_z == two.log_z != other.log_z


def test_weighted_draws_give_the_marginals():
    drawn = spinmill.sample(MODEL, 1.0, "sss", draws=500, chains=2, seed=0, **WRONG_WAY)
    assert drawn.state.shape == (2, 500, 10)
    states, logs = drawn.state.values.reshape(1000, 10), drawn.log_weight.values.ravel()
    mean, error = WeightedDraws(states, logs, logs, logs, logs).expectation(states)
    assert (np.abs(mean - oracles.marginals(MODEL, 1.0)) < oracles.SIGMAS * error).all()
    assert (
        np.abs(states.mean(axis=0) - oracles.marginals(MODEL, 1.0)) > oracles.SIGMAS * error
    ).any()


def test_errors_match_the_scatter_between_samplers():
    model, runs = oracles.random_model(6, seed=1, scale=0.3), 100
    samplers = (Sampler(model, 1.0, seed=seed, **SMALL, **WRONG_WAY) for seed in range(runs))
    found = [sampler.draw(100) for sampler in samplers]
    values, errors = np.transpose([each.expectation(each.energy) for each in found])
    # A sample variance of n normal values has a relative error of sqrt(2 / n).
    assert values.var() / np.mean(errors**2) == pytest.approx(
        1, abs=oracles.SIGMAS * (2 / runs) ** 0.5
    )


def test_diagnostics_of_known_weights():
    assert diagnostics(np.log([1.0, 1, 2])) == pytest.approx({"ess": 16 / 6, "largest_share": 0.5})
    heavy = -0.9 * np.log(np.random.default_rng(0).random(20_000))
    # The fit uses 3 sqrt(n) draws, and its error is (1 + k) over the root of that.
    assert diagnostics(heavy)["pareto_k"] == pytest.approx(0.9, abs=oracles.SIGMAS * 1.9 / 424**0.5)


@pytest.mark.parametrize(
    ("log_weights", "fault"),
    [
        (np.zeros(99), "100 draws"),
        (np.repeat([0.0, -50], [40, 160]), "effective sample size"),
        (np.log(np.repeat([60.0, 1], [1, 999])), "one draw holds 6%"),
        (np.log(1 + 0.02 * (np.arange(1, 2001) / 2000) ** -1.0), "Pareto k"),
    ],
)
def test_each_diagnostic_can_fail_alone(log_weights, fault):
    result = WeightedDraws(*[log_weights] * 5).log_z()
    assert result.status == "unreliable"
    assert fault in result.message
    assert ";" not in result.message


def test_equal_weights_still_get_an_interval_that_covers():
    """Every draw is the ground state, and the unvisited branches hold some of q."""
    model = Model([50.0, 50.0])
    result = Sampler(model, 1.0, seed=0, estimator="robust").draw(100).log_z()
    assert result.details["ess"] == pytest.approx(100)
    assert result.low < oracles.log_z(model, 1.0) < result.log_z


def test_maximum_likelihood_is_never_called_an_estimate():
    result = spinmill.log_z(MODEL, 1.0, "sss", seed=0, draws=300, estimator="maximum-likelihood")
    assert result.status == "unreliable"
    assert "biased" in result.message


def all_up(model, count, rng):
    return np.ones((count, model.size))


def test_a_missed_mode_fools_the_weights_but_not_the_entry_points():
    pairs = lattice_pairs((3, 3))
    magnet = Model(np.zeros(9), pairs, np.full(len(pairs), -4.0))
    options = {"heuristic": all_up, "population": 2000, "seed": 0, "draws": 120}
    alone = Sampler(magnet, 1.0, heuristic=all_up, seed=0).draw(120).log_z()
    assert alone.status == "estimate"
    assert alone.log_z == pytest.approx(oracles.log_z(magnet, 1.0) - math.log(2), abs=0.01)
    drawn = (
        spinmill.sample(magnet, 1.0, m, chains=1, **options).attrs for m in ("sss", "sss-mcmc")
    )
    for result in (vars(spinmill.log_z(magnet, 1.0, "sss", **options)), *drawn):
        assert result["status"] == "unreliable"
        assert "misses states" in result["message"]


def sure_and_wrong(runs, draws, **options):
    """The shares of runs that are called `estimate` yet miss Z, and whose naive interval covers."""
    model = sherrington_kirkpatrick(8, seed=2, field=0.5)
    exact, wrong, covered = oracles.log_z(model, 1.0), 0, 0
    for seed in range(runs):
        drawn = Sampler(model, 1.0, seed=seed, **SMALL, **options).draw(draws)
        result, weights = drawn.log_z(), np.exp(drawn.log_weight - exact)
        wrong += result.status == "estimate" and not result.low <= exact <= result.high
        covered += abs(weights.mean() - 1) < 1.96 * weights.std() / draws**0.5
    return wrong / runs, covered / runs


def test_a_bad_heuristic_fools_the_naive_interval_but_not_the_status():
    wrong, covered = sure_and_wrong(40, 120, estimator="robust", **COLD_WRONG_WAY)
    assert covered < 0.7
    assert wrong <= 0.05


@pytest.mark.statistical
@pytest.mark.parametrize("draws", [20, 150, 500])
@pytest.mark.parametrize("estimator", ["robust", "rao-blackwell"])
@pytest.mark.parametrize(
    "heuristic",
    [{}, WRONG_WAY, COLD_WRONG_WAY, {"heuristic": biased_coins}],
    ids=["good", "wrong way", "cold wrong way", "coins"],
)
def test_few_runs_are_sure_and_wrong(heuristic, estimator, draws):
    assert sure_and_wrong(200, draws, estimator=estimator, **heuristic)[0] <= 0.05


@pytest.mark.parametrize("options", [{}, {"heuristic": "perturb-and-map", "population": 200}])
def test_counting_ground_states(options):
    pairs = lattice_pairs((3, 5), periodic=True)
    model = Model(np.zeros(15), pairs, np.random.default_rng(1).choice([-0.1, 0.1], len(pairs)))
    energies = model.energy(oracles.all_states(model))
    count = np.isclose(energies, energies.min()).sum()
    found = count_ground_states(model, seed=0, draws=1000, **options)
    assert count > 2
    assert found.energy == pytest.approx(energies.min())
    assert found.status == "estimate"
    assert abs(math.log(found.count / count)) < found.high - found.low < 0.3


def test_counting_at_an_energy_that_no_draw_reaches_is_unreliable():
    found = count_ground_states(Model([1.0, 0.0]), energy=-5, seed=0, draws=200)
    assert (found.count, found.status) == (0, "unreliable")


def test_rao_blackwellisation_is_exact_on_independent_spins():
    model, residuals = independent_spins(100, seed=1), []
    exact = np.log(2 * np.cosh(model.linear)).sum()
    for estimator in ("rao-blackwell-unsmoothed", "rao-blackwell"):
        sampler = Sampler(model, 1.0, seed=0, heuristic="exact", estimator=estimator)
        residuals.append(np.abs(sampler.draw(3).log_weight - exact).max())
    assert residuals[0] < 1e-9 < residuals[1] < 0.5


def test_scaling_the_population_and_theta():
    details = spinmill.log_z(Model(np.zeros(200)), 1.0, "sss", draws=1, scaled=True).details
    assert (details["population"], details["theta"]) == (4000, 0.025)


@pytest.mark.statistical
def test_scaling_holds_the_variance_level():
    rng = np.random.default_rng(0)
    fixed, scaled = (
        [scaling.uniform(rng, size, flag, 500, 500, 0.05).log_weight.var() for size in (25, 100)]
        for flag in (False, True)
    )
    assert fixed[1] / fixed[0] > 3
    assert 1 / 1.7 < scaled[1] / scaled[0] < 1.7


def test_a_budget_fixes_the_draws_before_they_are_made(monkeypatch):
    requests, draw = [], Sampler.draw
    monkeypatch.setattr(
        Sampler, "draw", lambda self, count: requests.append(count) or draw(self, count)
    )
    result = spinmill.log_z(MODEL, 1.0, "sss", seconds=0.1, seed=0)
    assert requests == [result.details["draws"]]


@pytest.mark.parametrize(
    ("call", "options"),
    [(spinmill.log_z, {"method": "sss"}), (spinmill.sample, {"method": "sss-mcmc"})],
)
def test_hours_of_work_are_refused_at_once(call, options):
    with pytest.raises(Error, match="would take about"):
        call(spin_glass((200, 200), seed=0), 1.0, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"population": 0},
        {"theta": 0},
        {"max_nodes": 20},
        {"estimator": "counts"},
        {"branching": "greedy"},
        {"update_every": -1},
        {"draws": 0},
        {"seconds": -1},
        {"partition": "yes"},
        {"heuristic_options": "sweeps=3"},
    ],
    ids=str,
)
def test_a_bad_option_is_named(options):
    with pytest.raises(Error, match=next(iter(options))):
        spinmill.log_z(MODEL, 1.0, "sss", **options)


@pytest.mark.statistical
@pytest.mark.parametrize("name", ["Grids_11.uai", "G11.txt", "Segmentation_11.uai"])
def test_public_files_get_an_honest_status(public_files, answers, name):
    answer = next(each for each in answers if each["file"] == name)
    result = spinmill.log_z(spinmill.load(public_files / name), answer["beta"], "sss", seed=0)
    if result.status == "estimate":
        assert_close(result, answer["log_z"])
    assert result.log_z == pytest.approx(answer["log_z"], abs=4)
