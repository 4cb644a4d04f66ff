"""Each kernel against exact distributions. `test_targets.py` repeats this for other processors."""

import numpy as np
import pytest
from scipy import sparse, special

from spinmill.annealing.annealer import RULES, Annealer
from spinmill.annealing.resampling import Dynamics
from spinmill.mcmc.clusters import Clusters
from spinmill.mcmc.layout import LayoutBuilder
from spinmill.model.generators import lattice_pairs, sherrington_kirkpatrick, spin_glass
from spinmill.model.model import Model
from spinmill.work import Work
from tests import oracles

REPLICAS = 40_000
SCHEDULE = np.array([0.2, 1.0, 0.6])


def rounded(model, step):
    linear, couplings = (np.rint(each / step) * step for each in (model.linear, model.couplings))
    return Model(linear, model.pairs, couplings, vartype=model.vartype)


def with_penalty(model, penalty):
    """The binary model, in which variables 0 and 1 exclude each other."""
    pairs, couplings = np.vstack([model.pairs, [0, 1]]), np.append(model.couplings, penalty)
    return Model(model.linear, pairs, couplings, vartype="BINARY")


CASES = {
    "sparse": ("sparse", oracles.random_model(9, 2, density=0.4, scale=0.6)),
    "dense": ("dense", oracles.random_model(7, 1, "BINARY")),
    "halves": ("integer", rounded(oracles.random_model(7, 3, scale=0.5), 0.5)),
    # Costs beyond the table of thresholds, which then has to give way to the full test.
    "fine steps": ("integer", rounded(oracles.random_model(6, 3, scale=0.5), 0.04)),
    "penalty": ("precise", with_penalty(oracles.random_model(7, 4, "BINARY", 0.5), 1e10)),
}
each_case = pytest.mark.parametrize("case", CASES)
each_rule = pytest.mark.parametrize("rule", RULES)


def path_of(model, beta=1.0):
    return LayoutBuilder(model).arrange(np.zeros(model.size, np.int8), beta).kind


def after_sweeps(model, betas, rule, chances, free):
    """The plain twin: push a distribution over all states through each update in turn."""
    energies = model.energy(oracles.all_states(model))
    for beta in betas:
        for variable in free:
            flipped = np.arange(len(energies)) ^ (1 << (model.size - 1 - variable))
            cost = beta * (energies[flipped] - energies)
            rate = special.expit(-cost)
            if rule == "metropolis":
                rate = np.where(np.abs(cost) < 0.0027, rate, np.exp(np.minimum(-cost, 0)))
            chances = chances * (1 - rate) + (chances * rate)[flipped]
    return chances


@each_case
@each_rule
@pytest.mark.parametrize("scale", [1e-40, 1.0, -1.0, 1e10])
def test_sweeps_follow_the_plain_chain_at_any_scale(case, rule, scale):
    path, model = CASES[case]
    assert path_of(model.scaled(scale), 1 / abs(scale)) == path
    annealer = Annealer(model.scaled(scale), rule)
    spins = annealer.run(SCHEDULE / scale, REPLICAS, np.random.default_rng(0))
    uniform = np.full(2**model.size, 0.5**model.size)
    expected = after_sweeps(model, SCHEDULE, rule, uniform, range(model.size))
    assert oracles.chi_square_p(spins, expected) > oracles.SIGNIFICANCE


@each_case
@each_rule
def test_clamps_and_starts_follow_the_plain_chain(case, rule):
    model = CASES[case][1]
    clamp, start = np.zeros(model.size, np.int8), np.resize([1, -1, -1], model.size)
    clamp[[2, 5]] = 1, -1
    rng = np.random.default_rng(1)
    spins = Annealer(model, rule).run(SCHEDULE, REPLICAS, rng, clamp=clamp, start=start)
    certain = np.eye(2**model.size)[oracles.state_numbers(np.where(clamp, clamp, start))]
    expected = after_sweeps(model, SCHEDULE, rule, certain, np.flatnonzero(clamp == 0))
    assert oracles.chi_square_p(spins, expected) > oracles.SIGNIFICANCE


@each_case
@each_rule
def test_long_runs_reach_the_boltzmann_distribution(case, rule):
    model = CASES[case][1]
    spins = Annealer(model, rule).run(np.full(80, 0.7), 2 * REPLICAS, np.random.default_rng(2))
    assert oracles.chi_square_p(spins, oracles.probabilities(model, 0.7)) > oracles.SIGNIFICANCE
    assert oracles.chi_square_p(spins, oracles.probabilities(model, 0.77)) < oracles.SIGNIFICANCE


@pytest.mark.parametrize("linear", [[1.0] * 64, [1.0] * 63 + [np.pi]])
def test_flips_rarer_than_sixteen_bits_keep_their_rate(linear):
    rate, rng = 0.4 * 2.0**-16, np.random.default_rng(3)
    annealer, start = Annealer(Model(linear)), np.full(64, -1)
    flips = sum(
        (annealer.run([-np.log(rate) / 2], 2**15, rng, start=start)[:, :63] > 0).sum()
        for _ in range(8)
    )
    expected = rate * 63 * 2**18
    assert abs(flips - expected) < oracles.SIGMAS * expected**0.5


@each_case
def test_replicas_are_independent(case):
    model = CASES[case][1]
    spins = Annealer(model).run(np.full(20, 0.3), 64 * 2000, np.random.default_rng(4))
    correlations = np.corrcoef(spins[:, -1].reshape(2000, 64).T)[np.triu_indices(64, 1)]
    # Each is normal with variance 1/2000, and one of 2016 passes 5.5 sigma once in 10,000 seeds.
    assert np.abs(correlations).max() < 5.5 / 2000**0.5


LARGE = {
    "sparse": spin_glass((7, 7, 7), 0, periodic=True, field=0.3),
    "dense": sherrington_kirkpatrick(101, 0, field=0.3),
    "dense beyond its tables": sherrington_kirkpatrick(301, 0, field=0.3),
    "integer": Model(np.ones(400), lattice_pairs((20, 20)), np.resize([3.0, -2, 30], 760)),
    "precise": with_penalty(spin_glass((18, 18), 0, field=0.3), 1e4),
}


@pytest.mark.parametrize("name", LARGE)
def test_running_energies_and_weights_match_the_states(name):
    model = LARGE[name].to_spin()
    dynamics = Dynamics(model, 1.0)
    assert dynamics.layout.kind == name.split()[0]
    replicas = dynamics.start(128, np.random.default_rng(5))
    spins, expected = np.empty((128, model.size), np.int8), np.zeros(128)
    dynamics.measure(replicas)
    for beta in (0.1, 0.4, 1.0, 1.0):
        replicas.read(np.arange(128), spins)
        energies = model.energy(spins) - model.offset
        # float32 sums of some hundred changes of order 1
        assert replicas.energies == pytest.approx(energies, abs=1e-3)
        expected -= (beta - replicas.beta) * energies
        with Work("", 0) as work:
            replicas.sweep(np.array([beta]), work)
    assert replicas.log_weights == pytest.approx(expected, abs=1e-3)


@each_case
def test_cluster_flips_alone_reach_the_boltzmann_distribution(case):
    model, rng = CASES[case][1].to_spin(), np.random.default_rng(6)
    dynamics = Dynamics(model, 0.7)
    # The runs of neighbouring variables, which between them lead from any state to any other
    ends = np.stack(np.triu_indices(model.size), axis=1)
    sets = (ends[:, :1] <= np.arange(model.size)) & (np.arange(model.size) <= ends[:, 1:])
    clusters = Clusters(model, dynamics.layout, sparse.csr_array(sets * 1.0))
    replicas = dynamics.start(REPLICAS, rng)
    dynamics.measure(replicas)
    replicas.beta = 0.7
    with Work("", 0) as work:
        for _ in range(20):
            clusters.try_all(replicas, work)
    spins = np.empty((REPLICAS, model.size), np.int8)
    replicas.read(np.arange(REPLICAS), spins)
    assert oracles.chi_square_p(spins, oracles.probabilities(model, 0.7)) > oracles.SIGNIFICANCE
    assert replicas.energies + model.offset == pytest.approx(model.energy(spins), abs=1e-3)
