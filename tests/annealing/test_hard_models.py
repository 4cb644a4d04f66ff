"""Both drivers on small members of each hard family. `test_calibration.py` has the coverage."""

import numpy as np
import pytest

from spinmill import ParallelTempering, PopulationAnnealing
from spinmill.annealing import sizing
from spinmill.annealing.reference_fit import _driven_away, fit_reference
from spinmill.annealing.target import Target
from spinmill.errors import Error
from spinmill.mcmc.basins import Basins
from spinmill.mcmc.mixtures import fit_mixture
from spinmill.mcmc.reference_path import ReferencePath
from spinmill.model.generators import ising_ferromagnet, spin_glass
from spinmill.model.model import Model
from spinmill.papers.comparison.experiments import solvable
from spinmill.stats.observables import ScanRequest
from spinmill.stats.runs import Pool, Sampled
from spinmill.work import Work
from tests import oracles, penalty_models
from tests.annealing import hard_cases
from tests.penalty_models import disguised

# A margin is over two standard errors, so a right answer lies within this many nearly always.
MARGINS = 3
METHODS = [PopulationAnnealing(population=64, sweeps=1000), ParallelTempering(sweeps=640)]
each_method = pytest.mark.parametrize("method", METHODS, ids=lambda method: method.name)


def stream(seed=0):
    return np.random.default_rng(seed)


def assert_agrees(result, exact, largest_margin=0.3):
    margin = result.high - result.log_z
    assert result.status == "estimate", result.message
    assert abs(result.log_z - exact) < MARGINS * margin and margin < largest_margin


@each_method
@pytest.mark.parametrize(
    "family, path",
    [
        (penalty_models.knapsacks, "weighted sum"),
        (solvable.assignment, "permutation of 8"),
        (lambda seed: solvable.boltzmann_machine(seed, visible=150), "mixture"),
        (lambda seed: hard_cases.planted(seed, sites=50, strength=20.0), "mixture"),
    ],
    ids=["knapsack", "assignment", "machine", "first order"],
)
def test_a_path_that_suits_the_model_is_chosen_in_any_gauge(method, family, path):
    model, exact = family(0)
    result = method.log_z(disguised(model, 0), 1.0, stream(), 1)
    assert path in result.message
    assert_agrees(result, exact)


def test_negative_beta_finds_the_same_constraints():
    model, exact = penalty_models.choice(0)
    result = METHODS[0].log_z(model.scaled(-0.5), -2.0, stream(), 1)
    assert "choice of 10 among 40" in result.message
    assert_agrees(result, exact)


@each_method
def test_marginals_hold_within_their_errors_under_a_constraint(method):
    costs = stream(3).normal(0, 2, 40)
    constraint = [(np.ones(40), 10, 40.0)]
    log_z = penalty_models.sums_log_z(costs, constraint)
    without = [(np.ones(39), 10, 40.0)]
    exact = [
        1 - np.exp(penalty_models.sums_log_z(np.delete(costs, i), without) - log_z)
        for i in range(40)
    ]
    model = penalty_models.penalised(costs, None, constraint)
    draws = method.sample(model, 1.0, 100, 4, stream(), 1)
    means, errors = draws.marginals
    assert draws.status == "estimate" and (draws.state.sum(axis=-1) == 10).all()
    assert (np.abs(means - exact) < 6.5 * errors).all() and errors.max() < 0.04


@each_method
def test_threads_leave_a_fitted_path_alone(method):
    model, _ = solvable.boltzmann_machine(1, visible=150)
    assert method.log_z(model, 1.0, stream(), 1) == method.log_z(model, 1.0, stream(), 2)


def test_a_large_model_is_annealed_there_and_back(monkeypatch):
    monkeypatch.setattr(sizing, "DEFAULT_WORK", 9e7)
    model, exact = solvable.torus(64, 0.35)
    result = PopulationAnnealing().log_z(model, 1.0, stream(), 1)
    assert "there and back" in result.message
    assert_agrees(result, exact, 1.0)
    # The estimate is far closer than either bound.
    assert abs(result.log_z - exact) < result.details["gap"] / 4
    draws = PopulationAnnealing().sample(model, 1.0, 200, 2, stream(), 1)
    means, errors = draws.marginals
    assert len(np.unique(draws.state.reshape(400, -1), axis=0)) == 400
    assert np.mean(((means - 0.5) / errors) ** 2) == pytest.approx(1, abs=0.4)


@pytest.mark.parametrize("seed", range(3))
def test_a_scan_of_a_critical_lattice_always_has_cluster_moves(seed):
    model = disguised(ising_ferromagnet((32, 32), periodic=True), seed)
    method = PopulationAnnealing(population=64, sweeps=150)
    curves = method.scan(model, ScanRequest(np.array([0.4407])), stream(seed), 1)
    assert "Wolff" in curves.details["path"]


def test_excursions_find_a_well_that_the_reference_lacks():
    # Two wells of a magnet, of which the reference knows only the one with its spins up
    heads, tails = np.triu_indices(100, 1)
    model = Model(np.full(100, 0.02), np.stack([heads, tails], axis=1), np.full(4950, -0.015))
    known = Basins(np.full((100, 1), 0.85), np.zeros(1))
    path, work = ReferencePath(model, [fit_mixture(known, 1.0)]), Work("", 0)
    for repulsion, share in (0.0, 0), (25.0, 1):
        replicas = path.start(128, stream(), work)
        strays = _driven_away(path, replicas, known, np.full(2, repulsion), 64, work)
        assert (strays.means.mean(axis=0) < 0).mean() == pytest.approx(share, abs=0.2)


def test_a_large_frozen_glass_is_unreliable(monkeypatch):
    monkeypatch.setattr(sizing, "DEFAULT_WORK", 9e7)
    result = PopulationAnnealing().log_z(spin_glass((40, 40), 0), 4.0, stream(), 1)
    assert result.status == "unreliable" and "froze" in result.message


def test_a_mixture_gives_each_heavy_basin_a_component():
    means = 0.9 * np.array([[1, 1, -1, 1], [1, 1, 1, -1], [1, 1, -1, -1]], float)
    fields, log_shares = fit_mixture(Basins(means, np.array([5.0, 5.0, 3.0, -90.0])), 0.5)
    assert np.sign(fields).T.tolist() == [[1, 1, 1], [-1, 1, -1]]
    assert log_shares[0] - log_shares[1] == pytest.approx((2 + np.log(2)) / 2)
    assert fit_reference(Model([1.0]), 10.0, stream(), 1) is None


@pytest.mark.parametrize("beta", [-1.5, 0.0, 2.0, 1e5])
def test_tempering_at_any_temperature(beta):
    model = oracles.random_model(10, 0, "BINARY")
    result = ParallelTempering(sweeps=8000).log_z(model, beta, stream(), 1)
    assert_agrees(result, oracles.log_z(model, beta))
    assert result.details["round_trips"] > result.details["ladders"]


@pytest.mark.parametrize("model", [Model([], offset=2), Model([1.0]), Model([0, 0], [(0, 1)], [1])])
def test_tempering_on_degenerate_models(model):
    exact = oracles.log_z(model, 1.0) if model.size else -2
    assert_agrees(ParallelTempering().log_z(model, 1.0, stream(), 1), exact, 0.05)
    assert ParallelTempering().sample(model, 1.0, 3, 2, stream(), 1).state.shape == (
        2,
        3,
        model.size,
    )


def test_temperings_draws_are_those_of_the_model():
    model = oracles.random_model(6, 3)
    draws = ParallelTempering(sweeps=150_000).sample(model, 1.0, 2000, 4, stream(), 1)
    assert oracles.chi_square_p(draws.state, oracles.probabilities(model, 1)) > oracles.SIGNIFICANCE


def test_the_ladder_tunes_itself_to_its_barrier():
    model = spin_glass((8, 8), 0)
    tuned = ParallelTempering(sweeps=4000, plain=True).log_z(model, 1.5, stream(), 1).details
    assert 1.5 < (tuned["rungs"] - 1) / tuned["barrier"] < 2.7
    few = ParallelTempering(sweeps=4000, rungs=2, plain=True).log_z(model, 3.0, stream(), 1)
    assert few.details["rungs"] == 2 and few.status == "unreliable"
    # Uncoupled spins mix at once, so only the want of exchanges shows that the bridge has failed.
    fields = Model(stream().normal(size=300))
    assert (
        "too far apart"
        in ParallelTempering(sweeps=400, rungs=2).log_z(fields, 1, stream(), 1).message
    )


@pytest.mark.parametrize(
    "options, cause",
    [({"rungs": 1}, "rungs"), ({"rungs": 10**9}, "GB"), ({"seconds": 1, "sweeps": 9}, "only one")],
)
def test_bad_tempering_options_are_refused(options, cause):
    with pytest.raises(Error, match=cause):
        ParallelTempering(**options).log_z(Model([1.0]), 1.0, stream(), 1)


@each_method
def test_a_scan_takes_betas_of_both_signs_in_any_order(method):
    model, betas = oracles.random_model(8, 1), np.array([1.0, -0.5, 0.0, 0.3, 1.0])
    curves = method.scan(model, ScanRequest(betas, marginals=True), stream(), 1)
    energies = model.energy(oracles.all_states(model))
    exact = {
        "log_z": [oracles.log_z(model, beta) for beta in betas],
        "mean_energy": [oracles.probabilities(model, beta) @ energies for beta in betas],
        "marginal": [oracles.marginals(model, beta) for beta in betas],
    }
    assert set(curves.status) == {"estimate"}
    for name, expected in exact.items():
        value, error = curves.values[name]
        assert (np.abs(value - expected) <= 6.5 * error).all() and error.max() < 0.4, name


def test_a_z_below_the_mean_field_bound_is_doubted():
    model, rng = Model(np.full(20, 0.1)), stream()
    target, exact = Target(model, 1.0, rng), 20 * np.log(2 * np.cosh(0.1))
    spins = np.where(rng.random((16, 64, 20)) < 0.45, 1, -1).astype(np.int8)
    runs = [Sampled({}, some, 64.0, 1) for some in spins]
    for shortfall in 0.0, 0.3:
        pool = Pool(runs, exact - shortfall + np.append(0, rng.normal(0, 1e-3, 16)), np.zeros(16))
        assert ("mean-field" in target.missed_weight(pool, 1.0)) == bool(shortfall)


def test_runs_that_lack_the_phase_that_a_trial_found_are_doubted():
    model, _ = hard_cases.planted(0, sites=32, strength=17.4)
    target, rng = Target(model, 1.0, stream()), stream()
    hole = np.sign(target.basins(1.0).heaviest(1)[:, 0]).astype(np.int8)
    # The hot phase: the two spins of each site cancel.
    hot = hole * np.repeat(rng.choice([-1, 1], (1024, 32)), 2, axis=1) * np.tile([1, -1], 32)
    cold = hole * rng.choice([-1, 1], (1024, 1))

    def pool(spins, log_z):
        runs = [Sampled({}, some.astype(np.int8), 64.0, 1) for some in np.split(spins, 16)]
        return Pool(runs, log_z + np.append(0, rng.normal(0, 1e-3, 16)), np.zeros(16))

    target.remember(pool(hot, 145.9))
    assert "trial" in target.missed_weight(pool(cold, 147.1), 1.0)
    both = np.where(rng.random((1024, 1)) < 0.3, hot, cold)
    assert not target.missed_weight(pool(both, 147.1), 1.0)

    # Runs of a trial that ended in a phase of no weight say nothing against the cold one.
    target = Target(model, 1.0, stream())
    caught = pool(np.vstack([hot[:768], cold[:256]]), 147.1)
    caught.log_weights[:12] = -30
    target.remember(caught)
    assert not target.missed_weight(pool(cold, 147.1), 1.0)
