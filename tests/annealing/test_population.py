import numpy as np
import pytest
from scipy import special

from spinmill import PopulationAnnealing
from spinmill.annealing import stopwatch, target
from spinmill.annealing.population import anneal_population
from spinmill.annealing.stops import Stops
from spinmill.errors import Error
from spinmill.mcmc.droplets import find_sets
from spinmill.mcmc.dynamics import Dynamics
from spinmill.mcmc.paths import BetaPath, beta_points
from spinmill.model.formats.loading import load
from spinmill.model.generators import lattice_pairs, spin_glass
from spinmill.model.model import Model
from spinmill.papers.comparison.experiments import solvable
from spinmill.work import Work
from tests import oracles
from tests.annealing import hard_cases

SMALL = {"population": 256, "sweeps": 128}
# Student's t with 15 degrees of freedom passes this once in 10,000 seeds; 2.13 gives 95%.
ERRORS = 5.24
WIDENING = ERRORS / 2.13


def log_z(model, beta=1.0, seed=0, threads=1, **options):
    return PopulationAnnealing(**options).log_z(model, beta, np.random.default_rng(seed), threads)


def sample(model, beta=1.0, draws=1000, chains=4, **options):
    rng = np.random.default_rng(0)
    return PopulationAnnealing(**options).sample(model, beta, draws, chains, rng, 1)


def assert_agrees(result, exact, width=0.4):
    assert result.status == "estimate", result.message
    assert abs(result.log_z - exact) <= WIDENING * (result.high - result.log_z)
    assert result.high - result.low < width


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
@pytest.mark.parametrize("beta", [-2.0, 0.0, 1e-9, 0.5, 1e6])
@pytest.mark.parametrize("scale", [1e-40, 1.0, 1e10])
def test_log_z_at_any_scale_and_temperature(vartype, beta, scale):
    model = oracles.random_model(10, 0, vartype)
    assert_agrees(log_z(model.scaled(scale), beta / scale, **SMALL), oracles.log_z(model, beta))


@pytest.mark.parametrize(
    "model, exact",
    [
        (Model([], offset=2), -2),
        (Model([0, 0, 0]), 3 * np.log(2)),
        (Model([1]), np.log(2 * np.cosh(1))),
        (Model([1e-40, 1]), np.log(4 * np.cosh(1))),
        (Model([5e10, 0.5]), 5e10 + np.log(2 * np.cosh(0.5))),
        (Model([0, 0], [(0, 1)], [1], offset=7), np.log(4 * np.cosh(1)) - 7),
    ],
)
def test_degenerate_models(model, exact):
    assert_agrees(log_z(model), exact, width=0.02)
    assert sample(model, draws=3, chains=2).state.shape == (2, 3, model.size)


def test_a_run_is_unbiased_even_when_far_too_short():
    model, rng = oracles.random_model(12, 1, scale=0.3), np.random.default_rng(0)
    dynamics, legs = Dynamics(BetaPath(model, 1.0)), [beta_points([np.linspace(0, 1, 13)])]
    with Work("", 0) as work:
        runs = [
            anneal_population(dynamics, legs, 64, Stops(), 1, rng, work)[0] for _ in range(2000)
        ]
    ratios = np.exp(np.array([run.log_z for run in runs]) - model.offset - oracles.log_z(model, 1))
    assert abs(ratios.mean() - 1) < oracles.SIGMAS * ratios.std() / len(runs) ** 0.5


@pytest.mark.parametrize(
    "case",
    [
        lambda: hard_cases.cold_glass(3),
        lambda: solvable.assignment(0, side=3, penalty=1e4),
        lambda: hard_cases.planted(0, sites=6, strength=20.0),
    ],
    ids=["cold glass", "penalties", "low barrier"],
)
def test_defaults_solve_hard_cases(case):
    model, exact = case()
    assert_agrees(log_z(model), exact, width=0.1)


def test_a_hidden_phase_is_noticed_though_all_runs_agree(monkeypatch):
    model, exact = hard_cases.planted(0, sites=40, strength=30.0)
    result = log_z(model, plain=True, **SMALL)
    assert result.status == "unreliable" and "first-order" in result.message
    monkeypatch.setattr(target, "missed_share", lambda *_: 0.0)
    by_its_bound = log_z(model, plain=True, **SMALL)
    assert "mean-field" in by_its_bound.message and by_its_bound.high < exact - 1


def test_too_little_work_is_unreliable_and_says_what_to_raise():
    result = log_z(spin_glass((16, 16), 0), 3.0, population=64, sweeps=10)
    assert result.status == "unreliable" and "raise seconds, to about" in result.message


def test_options_fix_the_work_and_threads_leave_the_result_alone():
    model, options = spin_glass((6, 6), 0), {"population": 100, "sweeps": 50, "runs": 5}
    result = log_z(model, **options)
    assert result.details["updates"] == 5 * 128 * 50 * 36
    assert result == log_z(model, threads=2, **options) != log_z(model, seed=1, **options)
    assert log_z(model, 2.0) == log_z(model, 2.0, threads=2)


def test_seconds_buy_work(monkeypatch):
    # A clock that ticks with the counted work, at a nanosecond for each unit of cost
    clock = [0.0]
    monkeypatch.setattr(stopwatch.time, "perf_counter", lambda: clock[0])
    monkeypatch.setattr(
        Work, "advance", lambda _, cost=1: clock.__setitem__(0, clock[0] + cost / 1e9)
    )
    model = oracles.random_model(12, 2)
    for seconds in (0.02, 0.3):
        clock[0] = 0.0
        assert_agrees(log_z(model, seconds=seconds), oracles.log_z(model, 1.0), 0.05 / seconds**0.5)
        assert clock[0] == pytest.approx(seconds, rel=0.1)


def test_the_sets_include_bound_pairs_and_the_difference_between_low_states():
    model = Model(np.full(6, 0.01), lattice_pairs([6]), [-5, -0.1, -5, -0.1, -5])
    spins = np.array([[-1] * 6, [-1, -1, -1, 1, 1, 1]], np.int8)
    sets = find_sets(model, spins, np.random.default_rng(0)).toarray()
    assert {(0, 1), (4, 5), (3, 4, 5)} <= {tuple(np.flatnonzero(row)) for row in sets}


def test_draws_and_marginals_are_those_of_the_model():
    model = oracles.random_model(6, 3, "BINARY")
    draws = sample(model, draws=5000, sweeps=200)
    assert draws.state.shape == (4, 5000, 6) and draws.log_weight.shape == (4, 5000)
    # The runs agree so closely that their weights make no difference here.
    assert np.ptp(draws.log_weight) < 0.05
    assert oracles.chi_square_p(draws.state, oracles.probabilities(model, 1)) > oracles.SIGNIFICANCE
    means, errors = draws.marginals
    assert (np.abs(means - oracles.marginals(model, 1)) < ERRORS * errors).all()
    assert errors.max() < 0.005


def test_weights_correct_runs_that_are_too_short():
    model = oracles.random_model(16, 4)
    draws = sample(model, draws=64, chains=2000, population=64, sweeps=1, runs=2000)
    energies, weights = model.energy(draws.state), special.softmax(draws.log_weight)
    exact = oracles.probabilities(model, 1) @ model.energy(oracles.all_states(model))
    assert abs((weights * energies).sum() - exact) < abs(energies.mean() - exact) / 4


@pytest.mark.parametrize("name", ["Grids_11.uai", "Segmentation_11.uai"])
def test_marginals_match_the_published_ones(public_files, name):
    words = (public_files / "solutions" / f"{name}.MAR").read_text().split()
    published = np.array(words[2:], float).reshape(-1, 3)[:, 2]
    draws = sample(load(public_files / name), draws=10, population=512, sweeps=1024)
    means, errors = draws.marginals
    assert draws.status == "estimate"
    # Student's t with 15 degrees of freedom passes 7 once in 200,000 variables. The bound on the
    # errors only shows that they say something: they are about a quarter of it.
    assert (np.abs(means - published) < 7 * errors).all() and errors.max() < 0.08


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"runs": 1}, "runs"),
        ({"population": 0}, "population"),
        ({"population": 10**13}, "population"),
        ({"sweeps": 2.5}, "sweeps"),
        ({"seconds": 0}, "seconds"),
        ({"beta": 1e200}, "too large"),
        ({"population": 64, "draws": 10_000}, "population of 2500"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(Error, match=cause):
        sample(Model([1.0]), **options)
