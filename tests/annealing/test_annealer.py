import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spinmill.annealing import annealer as annealer_module
from spinmill.annealing.annealer import Annealer
from spinmill.errors import Error
from spinmill.mcmc.layout import LayoutBuilder
from spinmill.model.generators import lattice_pairs, spin_glass
from spinmill.model.model import Model
from spinmill.simd.byte_lookup import HAS_BYTE_LOOKUP
from tests import oracles
from tests.kernels.margins import SIGMAS, SIGNIFICANCE


def run(model, betas, replicas, seed=0, **options):
    return Annealer(model).run(betas, replicas, np.random.default_rng(seed), **options)


def ring(size):
    return Model(np.zeros(size), lattice_pairs([size], periodic=True), np.full(size, -1.0))


@pytest.mark.parametrize("replicas", [3, 1100])
@pytest.mark.parametrize("model", [spin_glass((5, 5), 0), ring(9), oracles.random_model(12, 0)])
def test_a_seed_fixes_the_result_whatever_the_threads(monkeypatch, model, replicas):
    monkeypatch.setattr(annealer_module, "_BATCH_COST", 1)
    betas = np.linspace(0, 1, 30)
    first = run(model, betas, replicas)
    assert (first != run(model, betas, replicas, seed=1)).any()
    assert (first == run(model, betas, replicas, threads=3)).all()


@pytest.mark.parametrize(
    ("model", "replicas", "options", "kernel"),
    [
        (ring(50), 2048, {}, "bits"),
        (ring(50), 1, {}, "fields"),
        (ring(50), 2048, {"order": "random"}, "fields"),
        (spin_glass((5, 5, 5), 0), 2048, {}, "patterns" if HAS_BYTE_LOOKUP else "sparse"),
        (oracles.random_model(60, 0, density=0.3), 2048, {}, "sparse"),
        (
            oracles.random_model(60, 0, scale=0.1),
            2048,
            {},
            "digits" if HAS_BYTE_LOOKUP else "dense",
        ),
        (oracles.random_model(60, 0, scale=10), 2048, {}, "dense"),
    ],
)
def test_the_choice_of_kernel(model, replicas, options, kernel):
    clamp = np.zeros(model.size, np.int8)
    assert Annealer(model, **options).prepare(np.ones(100), replicas, clamp).kernel == kernel


def test_free_flips_carry_domain_walls_together():
    spins = run(ring(1000), np.full(100, 5.0), 256)
    lazy = Annealer(ring(1000), "heat-bath").run(np.full(100, 5.0), 256, np.random.default_rng(0))
    assert (ring(1000).energy(spins) + 1000).mean() < 0.5 * (ring(1000).energy(lazy) + 1000).mean()


@given(st.integers(0, 14), st.integers(0, 99), st.sampled_from([0.0, 0.3, 1.0]), st.booleans())
def test_a_frozen_sweep_is_the_greedy_one(size, seed, density, whole_weights):
    model, rng = oracles.random_model(size, seed, density=density), np.random.default_rng(seed)
    if whole_weights:  # odd fields and even couplings leave no ties
        model = Model(2 * np.rint(model.linear) + 1, model.pairs, 2 * np.rint(model.couplings))
    clamp, start = rng.choice([-1, 0, 0, 1], size), rng.choice([-1, 1], (70, size))
    expected = np.where(clamp, clamp, start)
    for variable in np.flatnonzero(clamp == 0):
        other = expected * np.where(np.arange(size) == variable, -1, 1)
        expected = np.where(
            (model.energy(other) < model.energy(expected))[:, None], other, expected
        )
    assert (run(model, [1e300], 70, clamp=clamp, start=start) == expected).all()


@pytest.mark.parametrize("field, beta", [(0.0, 1.0), (1e-40, 1.0), (1.0, 0.0)])
def test_a_loose_spin_does_not_alternate(field, beta):
    annealer, rng, spins = Annealer(Model([field])), np.random.default_rng(0), [np.ones((1, 1))]
    for _ in range(1000):
        spins.append(annealer.run([beta], 1, rng, start=spins[-1]))
    chain = np.ravel(spins)
    for fair_signs in chain, chain[1:] * chain[:-1]:
        assert abs(fair_signs.mean()) < SIGMAS / 1000**0.5


def test_metropolis_reaches_every_state_of_a_ring():
    spins = run(ring(4), np.full(50, 0.5), 20_000)
    assert oracles.chi_square_p(spins, oracles.probabilities(ring(4), 0.5)) > SIGNIFICANCE


def test_nothing_to_do():
    assert run(Model([]), [1.0], 3).shape == (3, 0)
    assert (run(ring(3), [1.0], 2, clamp=[1, -1, 1]) == [1, -1, 1]).all()
    assert (run(ring(3), [], 2, start=[1, -1, -1]) == [1, -1, -1]).all()
    assert oracles.chi_square_p(run(ring(6), [], 5000), np.full(64, 1 / 64)) > SIGNIFICANCE


@pytest.mark.parametrize(
    "linear, coupling, path",
    [
        ([0.2, 0.3, 0], 0.7, "integer"),
        ([126, 1, 0], 1, "integer"),
        ([127, 1, 0], 1, "sparse"),
        ([1, 1, 0], 1 + 1e-9, "sparse"),
        ([1, 1, 1e-40], 1, "sparse"),
        ([1, 1e4, 0], 1, "precise"),
    ],
)
def test_the_integer_kernel_takes_only_what_it_holds_exactly(linear, coupling, path):
    builder = LayoutBuilder(Model(linear, [(0, 1)], [coupling]))
    assert builder.arrange(np.zeros(3, np.int8), 1.0).kind == path


def test_memory_grows_with_the_edges():
    model = spin_glass((100_000,), 0)
    run(spin_glass((9,), 0), [1.0], 1)
    tracemalloc.start()
    spins = run(model, np.linspace(0, 5, 5), 2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 400 * model.size
    assert (model.energy(spins) < -0.8 * np.abs(model.couplings).sum()).all()


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"betas": [1, np.nan]}, "finite"),
        ({"betas": [-np.inf]}, "finite"),
        ({"betas": 1.0}, "each sweep"),
        ({"betas": ["hot"]}, "numbers"),
        ({"replicas": 0}, "replicas"),
        ({"clamp": [1, 0]}, "clamp"),
        ({"clamp": [2, 0, 0]}, "clamp"),
        ({"start": [1, 0, 1]}, "start"),
        ({"start": np.ones((3, 3))}, "shape"),
        ({"threads": 0}, "threads"),
    ],
)
def test_bad_arguments_are_refused(options, cause):
    with pytest.raises(Error, match=cause):
        run(ring(3), **{"betas": [1.0], "replicas": 2} | options)


def test_an_unknown_rule_is_refused():
    with pytest.raises(Error, match="heat-bath"):
        Annealer(ring(3), "gibbs")
