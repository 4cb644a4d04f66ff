"""Each of the annealer's kernels against exact probabilities.

tests/annealing/test_targets.py repeats this for other processors.
"""

import numpy as np
import pytest
from scipy import special

from spinmill.annealing import sweepers
from spinmill.annealing.annealer import Annealer
from spinmill.annealing.flip_rules import RULES, sweeps_under
from spinmill.model.generators import sherrington_kirkpatrick, spin_glass
from spinmill.model.model import Model, coupling_matrix, field_bounds
from spinmill.simd.byte_lookup import HAS_BYTE_LOOKUP
from tests import oracles
from tests.kernels.margins import SIGMAS, SIGNIFICANCE

REPLICAS = 60_000
SCHEDULE = np.array([0.0, 0.2, 1.0, 0.6])


def rounded(model, step):
    linear, couplings = (np.rint(each / step) * step for each in (model.linear, model.couplings))
    return Model(linear, model.pairs, couplings, vartype=model.vartype)


def with_penalty(model, penalty):
    """The binary model, in which variables 0 and 1 exclude each other."""
    pairs = np.vstack([model.pairs, [0, 1]])
    return Model(model.linear, pairs, np.append(model.couplings, penalty), vartype="BINARY")


HALVES = rounded(oracles.random_model(7, 3, scale=0.5), 0.5)
# The first word of each name is the kernel.
SMALL = {
    "sparse": oracles.random_model(9, 2, density=0.4, scale=0.6),
    "dense": oracles.random_model(7, 1, "BINARY"),
    "digits": oracles.random_model(10, 1, "BINARY"),
    "integer": HALVES,
    # Costs beyond the table of thresholds, which then has to give way to the full test.
    "integer with fine steps": rounded(oracles.random_model(6, 3, scale=0.5), 0.04),
    "precise": with_penalty(oracles.random_model(7, 4, "BINARY", 0.5), 1e10),
    "bits": HALVES,
    "patterns": oracles.random_model(7, 5, scale=0.5),
    "patterns with free flips": HALVES,
    "fields": oracles.random_model(7, 1, "BINARY"),
    "fields with free flips": Model(np.zeros(12), [(0, 1), (1, 2), (0, 2), (2, 5)], np.ones(4)),
}
each_small_model = pytest.mark.parametrize("case", SMALL)
each_rule = pytest.mark.parametrize("rule", RULES)


@pytest.fixture
def anneal(monkeypatch):
    """Run the annealer with the kernel that a case names, whatever it would cost."""

    def run(case, model, rule, betas, replicas, seed, **options):
        kernel = case.split()[0]
        if kernel in ("digits", "patterns") and not HAS_BYTE_LOOKUP:
            pytest.skip("this kernel needs AVX2")
        if kernel == "bits" and (rule == "heat-bath" or min(betas) < 0):
            pytest.skip("the bit kernel follows only Metropolis, at positive temperatures")
        monkeypatch.setattr(sweepers, "_DIGIT_TABLE_ROWS", range(999 * (kernel == "digits")))
        monkeypatch.setattr(sweepers.costs, "DIGIT_TABLE_PAIR", 0)
        annealer = Annealer(model, rule)
        sweeper = getattr(annealer, f"_{kernel}", annealer._bytes)

        def prepare(betas, replicas, clamp):
            sweeps = sweeps_under(rule, betas, annealer._largest_field)
            prepared = sweeper.prepare(clamp, sweeps, replicas)
            assert prepared.kernel == kernel and np.isfinite(prepared.sweep_cost)
            # One batch, since a batch for every few replicas would take long to set up.
            return prepared._replace(lanes=replicas)

        annealer.prepare = prepare
        return annealer.run(betas, replicas, np.random.default_rng(seed), **options)

    return run


def flip_probability(model, rule, beta, energy_change):
    """The plain twin of the rules."""
    cost = beta * energy_change
    if rule == "heat-bath":
        return special.expit(-cost)
    metropolis = np.exp(np.minimum(-cost, 0))
    if rule == "plain-metropolis":
        return metropolis
    all_are_free = abs(2 * beta * field_bounds(model.to_spin()).max()) <= 0.003
    return np.where(np.abs(cost) <= 0.003, 1 / 2 if all_are_free else 15 / 16, 1) * metropolis


def after_update(model, rule, beta, variable, chances):
    energies = model.energy(oracles.all_states(model))
    flipped = np.arange(len(energies)) ^ (1 << (model.size - 1 - variable))
    rate = flip_probability(model, rule, beta, energies[flipped] - energies)
    return chances * (1 - rate) + (chances * rate)[flipped]


def after_sweeps(model, betas, rule, chances, free):
    """The plain twin of the kernels: push a distribution through each update in turn."""
    for beta in betas:
        for variable in free:
            chances = after_update(model, rule, beta, variable, chances)
    return chances


@each_small_model
@pytest.mark.parametrize(
    ("rule", "scale"),
    [("metropolis", 1e-40), ("metropolis", -1.0), ("heat-bath", 1e10), ("plain-metropolis", 1.0)],
)
def test_sweeps_follow_the_plain_chain_at_any_scale(anneal, case, rule, scale):
    model = SMALL[case]
    spins = anneal(case, model.scaled(scale), rule, SCHEDULE / scale, REPLICAS, 0)
    uniform = np.full(2**model.size, 0.5**model.size)
    expected = after_sweeps(model, SCHEDULE, rule, uniform, range(model.size))
    assert oracles.chi_square_p(spins, expected) > SIGNIFICANCE


@each_small_model
@pytest.mark.parametrize(
    ("rule", "betas"),
    [("metropolis", SCHEDULE[:2]), ("metropolis", SCHEDULE[1:]), ("heat-bath", SCHEDULE[1:])],
)
def test_clamps_and_starts_follow_the_plain_chain(anneal, case, rule, betas):
    model = SMALL[case]
    clamp = np.zeros(model.size, np.int8)
    clamp[[2, 5]] = 1, -1
    start = np.resize([1, -1, -1], model.size)
    spins = anneal(case, model, rule, [*betas, 0.6], REPLICAS + 3, 1, clamp=clamp, start=start)
    certain = np.arange(2**model.size) == oracles.state_numbers(np.where(clamp, clamp, start))
    expected = after_sweeps(model, [*betas, 0.6], rule, certain, np.flatnonzero(clamp == 0))
    assert oracles.chi_square_p(spins, expected) > SIGNIFICANCE


@pytest.mark.parametrize("rule", ["metropolis", "plain-metropolis"])
def test_cold_sweeps_of_bits_follow_the_plain_chain(anneal, rule):
    # A ring with a tail has spins of both parities, and free flips.
    model = Model(np.zeros(6), [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (0, 5)], np.ones(6))
    betas = [1.6, 3.2, 0.5, 1.6, 1.6, 3.2]
    spins = anneal("bits", model, rule, betas, 20 * REPLICAS, 6)
    expected = after_sweeps(model, betas, rule, np.full(64, 1 / 64), range(6))
    assert oracles.chi_square_p(spins, expected) > SIGNIFICANCE


@each_small_model
def test_long_runs_reach_the_boltzmann_distribution(anneal, case):
    model = SMALL[case]
    spins = anneal(case, model, "metropolis", np.full(60, 0.7), REPLICAS, 2)
    assert oracles.chi_square_p(spins, oracles.probabilities(model, 0.7)) > SIGNIFICANCE
    assert oracles.chi_square_p(spins, oracles.probabilities(model, 0.9)) < SIGNIFICANCE


def hubs(degrees):
    """Stars with their hubs first, so that each hub meets a uniformly random field."""
    ends = np.repeat(np.arange(len(degrees)), degrees)
    pairs = np.stack([ends, len(degrees) + np.arange(len(ends))], axis=1)
    return Model(np.zeros(len(degrees) + len(ends)), pairs, np.resize([1, -1, 1], len(ends)))


LARGE = {
    "bits with hubs": hubs([7, 8, 15, 16, 17, 31, 32, 130]),
    "bits with fields": rounded(oracles.random_model(60, 0, density=0.7), 1),
    "integer": rounded(oracles.random_model(60, 0, density=0.7), 1),
    "sparse": spin_glass((4, 4, 4), 0, periodic=True, field=0.3),
    "patterns": spin_glass((4, 4, 4), 0, periodic=True, field=0.3),
    "fields": spin_glass((4, 4, 4), 0, periodic=True, field=0.3),
    "fields of a dense model": sherrington_kirkpatrick(61, 0, field=0.3),
    "dense": sherrington_kirkpatrick(61, 0, field=0.3),
    "dense beyond its tables": sherrington_kirkpatrick(259, 0, field=0.3),
    "digits": sherrington_kirkpatrick(101, 0, field=0.3),
}


@pytest.mark.parametrize("case", LARGE)
@pytest.mark.parametrize("beta", [0.03, 0.3, 1.2, 1.6, 3.2])
def test_every_flip_of_a_large_model_has_its_probability(anneal, case, beta):
    model = LARGE[case]
    before = np.random.default_rng(3).choice([-1, 1], (12_000, model.size))
    after = anneal(case, model, "metropolis", [beta], len(before), 3, start=before)
    earlier = np.triu(coupling_matrix(model).toarray())
    fields = model.linear + after @ earlier + before @ earlier.T
    expected = flip_probability(model, "metropolis", beta, -2 * before * fields).ravel()
    surplus = (before != after).ravel() - expected
    # Flips are grouped by the octave of their probability, or of its complement, and by their spin.
    octaves = np.log2(np.minimum(expected, 1 - expected).clip(2.0**-20)).astype(int)
    by_spin = np.tile(np.arange(model.size), len(before))
    for groups in (-2 * octaves + (expected > 0.5), by_spin):
        variances = np.bincount(groups, expected * (1 - expected))
        # Bernstein's inequality adds the second term, for groups that expect only a few flips.
        limits = SIGMAS * np.sqrt(variances) + SIGMAS**2 / 3
        assert (np.abs(np.bincount(groups, surplus)) < limits).all()


@pytest.mark.parametrize("case", ["bits", "patterns", "integer", "sparse", "fields"])
def test_flips_rarer_than_sixteen_bits_keep_their_rate(anneal, case):
    rate = 0.6 * 2.0**-16
    model = Model([1.0] * 63 + [np.pi if case == "sparse" else 1.0])
    spins = anneal(case, model, "metropolis", [-np.log(rate) / 2], 2**18, 3, start=np.full(64, -1))
    expected = rate * 63 * 2**18
    assert abs((spins[:, :63] > 0).sum() - expected) < SIGMAS * expected**0.5


@each_small_model
def test_replicas_are_independent(anneal, case):
    spins = anneal(case, SMALL[case], "metropolis", np.full(6, 0.3), 512 * 600, 4)
    correlations = np.corrcoef(spins[:, 2].reshape(600, 512).T)[np.triu_indices(512, 1)]
    # Each is nearly normal with variance 1/600, and there are 130,816 of them.
    assert np.abs(correlations).max() < 7.5 / 600**0.5
    assert abs(correlations.mean()) < SIGMAS / (600 * len(correlations)) ** 0.5


@each_rule
def test_a_random_order_follows_the_plain_chain(rule):
    model = HALVES
    start = np.ones(model.size)
    clamp = np.arange(model.size) == 3
    annealer = Annealer(model, rule, order="random")
    spins = annealer.run([0.5], REPLICAS, np.random.default_rng(5), clamp=clamp, start=start)
    chances = np.arange(2**model.size) == oracles.state_numbers(start)
    free = np.flatnonzero(~clamp)
    for _ in free:
        chances = np.mean([after_update(model, rule, 0.5, each, chances) for each in free], axis=0)
    assert oracles.chi_square_p(spins, chances) > SIGNIFICANCE


def test_handing_cold_replicas_to_the_field_kernel_keeps_the_chain(anneal, monkeypatch):
    calls = []
    kernel = sweepers.sweep_with_fields
    monkeypatch.setattr(sweepers, "sweep_with_fields", lambda *a: calls.append(a) or kernel(*a))
    monkeypatch.setitem(sweepers.costs.BYTE_TERM, "dense", 1e3)
    monkeypatch.setattr(sweepers, "_CALL_NANOSECONDS", 1e30)
    model = SMALL["dense"]
    betas = np.linspace(1, 3, 17)
    spins = anneal("dense", model, "metropolis", betas, REPLICAS, 6)
    assert [call[3].betas.tolist() for call in calls] == [betas[8:].tolist()]
    uniform = np.full(2**model.size, 0.5**model.size)
    expected = after_sweeps(model, betas, "metropolis", uniform, range(model.size))
    assert oracles.chi_square_p(spins, expected) > SIGNIFICANCE
