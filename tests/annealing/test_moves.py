"""Each path and move against its plain twin or an exact distribution."""

import numpy as np
import pytest
from scipy import sparse, special

from spinmill.mcmc import reference_path
from spinmill.mcmc.dynamics import Chains, Dynamics
from spinmill.mcmc.mixtures import Mixture
from spinmill.mcmc.observers import GROUPS, Moments, SpinProducts
from spinmill.mcmc.paths import BetaPath, beta_points
from spinmill.mcmc.penalty_path import PenaltyPath
from spinmill.mcmc.reference_path import ReferencePath
from spinmill.mcmc.set_flips import SetFlips
from spinmill.mcmc.wolff import Wolff, frustrated_share
from spinmill.model.constraints import Constraints
from spinmill.model.generators import (
    ising_ferromagnet,
    lattice_pairs,
    sherrington_kirkpatrick,
    spin_glass,
)
from spinmill.model.model import Model
from spinmill.simd.byte_lookup import HAS_BYTE_LOOKUP
from spinmill.tempering.exchange import Tally, exchange
from spinmill.work import Work
from tests import oracles
from tests.annealing import plain
from tests.penalty_models import disguised

REPLICAS = 64 * 640
WORK = Work("", 0)
# The tests below number about forty, so each is held to a stricter level.
SIGNIFICANCE = oracles.SIGNIFICANCE / 100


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
LARGE = {
    "sparse": spin_glass((7, 7, 7), 0, periodic=True, field=0.3),
    "dense": sherrington_kirkpatrick(101, 0, field=0.3),
    "dense beyond its tables": sherrington_kirkpatrick(301, 0, field=0.3),
    "integer": Model(np.ones(400), lattice_pairs((20, 20)), np.resize([3.0, -2, 30], 760)),
    "precise": with_penalty(spin_glass((18, 18), 0, field=0.3), 1e4),
}


def without_offset(model):
    spin = model.to_spin()
    return Model(spin.linear, spin.pairs, spin.couplings)


def started(path, count=REPLICAS, seed=0):
    return path.start(count, np.random.default_rng(seed), WORK)


@pytest.mark.parametrize("name", LARGE)
def test_running_energies_and_weights_match_the_states(name):
    path = BetaPath(without_offset(LARGE[name]), 1.0)
    assert path.layout.kind == name.split()[0]
    replicas, expected = started(path, 128), np.zeros(128)
    for before, beta in (0, 0.1), (0.1, 0.4), (0.4, 1.0), (1.0, 1.0):
        energies = path.model.energy(replicas.states())
        # float32 sums of some hundred changes of order 1
        assert replicas.energies[0] == pytest.approx(energies, abs=1e-3)
        expected -= (beta - before) * energies
        path.sweep(replicas, beta_points([[before, beta]]), WORK)
    assert replicas.log_weights == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("case", CASES)
def test_sweeps_follow_their_plain_twin(case):
    path = BetaPath(without_offset(CASES[case][1]), 1.0)
    assert path.layout.kind == CASES[case][0]
    energies = path.model.energy(oracles.all_states(path.model))
    replicas, chances = started(path), np.full(len(energies), 1 / len(energies))
    for beta in 0.3, 1.0:
        path.sweep(replicas, beta_points([[beta, beta]]), WORK)
        chances = plain.plain_sweep(
            chances, beta * energies, 15 / 16 if (case, beta) == ("halves", 1) else 0.5
        )
    assert oracles.chi_square_p(replicas.states(), chances) > SIGNIFICANCE


@pytest.mark.parametrize("case", CASES)
def test_set_flips_alone_reach_the_boltzmann_distribution(case):
    path = BetaPath(without_offset(CASES[case][1]), 0.7)
    size = path.model.size
    # The runs of neighbouring variables, which between them lead from any state to any other
    ends = np.stack(np.triu_indices(size), axis=1)
    sets = (ends[:, :1] <= np.arange(size)) & (np.arange(size) <= ends[:, 1:])
    move, replicas = SetFlips(path, sparse.csr_array(sets * 1.0)), started(path)
    for _ in range(20):
        move.apply(replicas, beta_points([[0.7, 0.7]]), WORK)
    spins = replicas.states()
    assert oracles.chi_square_p(spins, oracles.probabilities(path.model, 0.7)) > SIGNIFICANCE
    assert replicas.energies[0] == pytest.approx(path.model.energy(spins), abs=1e-3)


@pytest.mark.parametrize("beta", [0.6, -0.6])
def test_wolff_follows_its_plain_twin(beta):
    pairs = [(0, 1), (1, 2), (2, 3), (0, 3), (0, 2), (3, 4)]
    model = Model([0.4, 0, 0, -0.7, 0], pairs, [-1, 0.5, -0.8, 1.2, 0.3, -1])
    path = BetaPath(model, beta)
    replicas, start = started(path), np.array([1, 1, -1, 1, -1], np.int8)
    replicas.spins[:, :5] = start[replicas.variables, None] >> 1
    Wolff(path).apply(replicas, beta_points([[beta, beta]]), WORK)
    spins = replicas.states()
    assert oracles.chi_square_p(spins, plain.plain_wolff(model, beta, start, 2)) > SIGNIFICANCE
    assert replicas.energies[0] == pytest.approx(model.energy(spins))
    for _ in range(60):
        Wolff(path).apply(replicas, beta_points([[beta, beta]]), WORK)
    assert (
        oracles.chi_square_p(replicas.states(), oracles.probabilities(model, beta)) > SIGNIFICANCE
    )


def test_wolff_adds_seeds_where_clusters_are_small_and_keeps_the_distribution():
    ring = ising_ferromagnet((400,), periodic=True)
    path = BetaPath(disguised(ring, 0).to_spin(), 0.5)
    replicas = started(path, 640)
    for _ in range(150):
        before = replicas.states()
        Wolff(path).apply(replicas, beta_points([[0.5, 0.5]]), WORK)
    # Two seeds would flip about 1% of the spins.
    assert (before != replicas.states()).mean() > 0.1
    # On a long ring the bonds are independent, each with the mean tanh(beta).
    error = np.sqrt(400 * (1 - np.tanh(0.5) ** 2) / 640)
    assert abs(replicas.energies[0].mean() + 400 * np.tanh(0.5)) < 4.5 * error


def test_wolff_flips_whole_clusters():
    lattice = ising_ferromagnet((20, 20))
    # A random part of a lattice, so cold that each of its couplings is a bond
    pairs = lattice.pairs[np.random.default_rng(0).random(len(lattice.pairs)) < 0.55]
    path = BetaPath(Model(np.zeros(400), pairs, -np.ones(len(pairs))), 50.0)
    replicas = started(path, 128)
    replicas.spins[:] = 0
    Wolff(path).apply(replicas, beta_points([[50.0, 50.0]]), WORK)
    assert (replicas.energies[0] == -len(pairs)).all() and (replicas.states() < 0).mean() > 0.3


def test_frustration_is_measured_in_any_gauge():
    assert frustrated_share(disguised(ising_ferromagnet((6, 6), periodic=True), 0), 1.0) == 0
    triangle = Model([0, 0, 0], [(0, 1), (1, 2), (0, 2)], [2, 2, 1])
    assert (frustrated_share(triangle, 1.0), frustrated_share(triangle, -1.0)) == (0.2, 0)


def penalty_case(flips_pairs):
    """A path, and both its energies in every state."""
    objective = without_offset(oracles.random_model(7, 5, density=0.6, scale=0.5))
    coefficients = np.array([[1.0, 1, -1, 1, 0, 0, 0], [0, 0, 2, 1, -3, 1, 0]])
    constraints = Constraints(
        sparse.csr_array(coefficients), np.array([0.5, 0.2]), np.array([2, 0.7])
    )
    spins = oracles.all_states(objective)
    penalties = (spins @ coefficients.T - constraints.targets) ** 2 @ constraints.strengths
    path = PenaltyPath(objective, constraints, 0.5, flips_pairs)
    return path, np.stack([objective.energy(spins), penalties])


def test_penalty_sweeps_follow_their_plain_twin():
    path, energies = penalty_case(False)
    replicas, chances = started(path), np.full(2**7, 2.0**-7)
    points = np.array([[0, 0], [0.5, 0.1], [1, 0.3], [1, 1.0]])
    expected_weights = np.zeros(REPLICAS)
    for step in range(1, len(points)):
        at_states = energies[:, oracles.state_numbers(replicas.states())]
        assert replicas.energies == pytest.approx(at_states, abs=1e-4)
        expected_weights -= (points[step] - points[step - 1]) @ at_states
        path.sweep(replicas, points[None, step - 1 : step + 1], WORK)
        chances = plain.plain_sweep(chances, points[step] @ energies)
    assert oracles.chi_square_p(replicas.states(), chances) > SIGNIFICANCE
    assert replicas.log_weights == pytest.approx(expected_weights, abs=1e-4)


def test_pair_flips_keep_the_distribution_and_the_energies():
    path, energies = penalty_case(True)
    chains = Chains(Dynamics(path), started(path), WORK)
    chains.stay(np.array([1.0, 0.8]), 60)
    spins = chains.replicas.states()
    assert oracles.chi_square_p(spins, special.softmax([-1, -0.8] @ energies)) > SIGNIFICANCE
    at_states = energies[:, oracles.state_numbers(spins)]
    assert chains.replicas.energies == pytest.approx(at_states, abs=1e-3)


@pytest.fixture(params=["sparse", "digits"])
def either_field(request, monkeypatch):
    """Make every reference path sum its fields in one of its two ways."""
    if request.param == "digits" and not HAS_BYTE_LOOKUP:
        pytest.skip("digit tables need AVX2")
    monkeypatch.setattr(reference_path, "NANOSECONDS_PER_DIGIT_TERM", 0)
    monkeypatch.setattr(reference_path, "_FEWEST_DIGIT_TERMS", 999 * (request.param == "sparse"))
    return request.param


def test_reference_sweeps_keep_the_energies_of_a_shuffled_machine(either_field):
    rng = np.random.default_rng(0)
    weights = rng.normal(size=(150, 70))
    weights[3] = 0
    machine = Model.from_rbm(weights, rng.normal(size=150), rng.normal(size=70))
    model = without_offset(disguised(machine, 0))
    mixture = Mixture(rng.normal(size=(220, 1)), np.zeros(1))
    path = ReferencePath(model, [mixture])
    replicas = started(path, 128)
    assert (replicas.spins.shape[1] > 222) == (either_field == "digits")
    path.sweep(replicas, path.corners[None, ::4], WORK)
    spins = replicas.states()
    # Some hundred flips, each with a field that is rounded by about 2e-5
    assert replicas.energies[0] == pytest.approx(model.energy(spins), abs=1e-2)
    log_norm = np.logaddexp(mixture.fields, -mixture.fields).sum()
    assert replicas.energies[1] == pytest.approx(log_norm - spins @ mixture.fields[:, 0], abs=1e-2)


@pytest.mark.parametrize("components", [1, 3, 16])
def test_reference_sweeps_follow_their_plain_twin(components, either_field):
    model, rng = without_offset(oracles.random_model(5, 6, scale=0.6)), np.random.default_rng(1)
    mixture = Mixture(rng.normal(size=(5, components)), special.log_softmax(rng.random(components)))
    spins = oracles.all_states(model)
    log_mixture = special.log_softmax(spins @ mixture.fields, axis=0) + mixture.log_shares
    path = ReferencePath(model, [mixture])
    replicas, chances = started(path), np.exp(log_mixture)
    for before, share in (0, 0.3), (0.3, 0.8), (0.8, 1):
        numbers = oracles.state_numbers(replicas.states())
        labels = replicas.spins[:, -2].ravel()
        assert replicas.energies[0] == pytest.approx(model.energy(spins)[numbers], abs=1e-4)
        assert replicas.energies[1] == pytest.approx(-log_mixture[numbers, labels], abs=1e-4)
        # The test numbers states by their bits, so the component's bits go in front.
        both = np.hstack([labels[:, None] >> np.arange(4)[::-1] & 1, replicas.states()])
        expected = np.pad(chances.T, ((0, 16 - components), (0, 0))).ravel()
        assert oracles.chi_square_p(both, expected) > SIGNIFICANCE
        path.sweep(replicas, np.array([[[before, 1 - before], [share, 1 - share]]]), WORK)
        reduced = share * model.energy(spins)[:, None] - (1 - share) * log_mixture
        chances = plain.plain_sweep(chances, reduced).sum(axis=1, keepdims=True)
        chances = chances * special.softmax(-reduced, axis=1)
    ratios = np.exp(replicas.log_weights + path.log_z_start - oracles.log_z(model, 1.0))
    assert abs(ratios.mean() - 1) < 5 * ratios.std() / REPLICAS**0.5


def test_exchanges_follow_their_plain_twin():
    path, energies = penalty_case(False)
    points = np.array([[0, 0], [0.5, 0.2], [1, 1.0]])
    after, expected_rates, tally = [], 0, None
    for seed in range(300):
        replicas = started(path, 3 * 64, seed)
        tally = tally or Tally.empty(replicas, points)
        before = oracles.state_numbers(replicas.states()).reshape(3, 64)
        exchange(replicas, points, 1, np.zeros((3, 64), np.int8), tally)
        numbers = oracles.state_numbers(replicas.states())
        assert replicas.energies == pytest.approx(energies[:, numbers])
        assert (np.sort(numbers.reshape(3, 64)[1:], axis=0) == np.sort(before[1:], axis=0)).all()
        after.append(replicas.states()[128:])
        expected_rates += (
            1 - plain.plain_exchange(points[1:] @ energies)[1][tuple(before[1:])]
        ).sum()
    top, _ = plain.plain_exchange(points[1:] @ energies)
    assert oracles.chi_square_p(np.concatenate(after), top) > SIGNIFICANCE
    assert tally.rejections == pytest.approx([0, expected_rates], rel=1e-4)


def test_observers_sum_what_the_states_hold():
    model = spin_glass((20, 15), 0, field=0.5)
    replicas = started(BetaPath(model, 1.0), 128)
    free = replicas.states()
    clamped = np.array([1, 1, -1], np.int8)
    spins = np.hstack([free, np.tile(clamped, (128, 1))]).astype(float)
    ancestors = np.arange(128) // 24
    partners = np.roll(np.arange(128).reshape(2, 64), -GROUPS, axis=1).ravel()
    unrelated = ancestors != ancestors[partners]
    sums = Moments(clamped).sums(replicas, ancestors)
    sums |= SpinProducts("pairs", model.pairs).sums(replicas, ancestors)
    sums |= SpinProducts.of_each_spin(model.size).sums(replicas, ancestors)
    energy, m = model.energy(free), np.abs(spins.mean(axis=1))
    q = (spins * spins[partners]).mean(axis=1)
    expected = {
        "moments": np.column_stack([energy, energy**2, m, m**2, m**4]),
        "overlaps": np.column_stack([q**2, q**4]) * unrelated[:, None],
        "pairs": free[:, model.pairs].prod(axis=2),
        "spin": free,
    }
    for name, values in expected.items():
        by_group = np.array([values[group::GROUPS].sum(axis=0) for group in range(GROUPS)])
        assert sums[name].total == pytest.approx(by_group), name
    assert sums["overlaps"].count.sum() == unrelated.sum()
