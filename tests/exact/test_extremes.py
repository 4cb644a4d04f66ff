"""Empty, huge, tiny and cold models, and the refusals."""

import math
import os
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from spinmill.errors import Error
from spinmill.exact import solve
from spinmill.model.generators import lattice_pairs, sherrington_kirkpatrick, spin_glass
from spinmill.model.model import Model
from spinmill.simd.compiling import kernel
from spinmill.simd.doubles import LANES, exp, log1p
from spinmill.simd.vectors import load, store
from tests import oracles

CASES = {
    "no variables": (Model([], offset=2), -2, 2),
    "no terms": (Model([0, 0, 0]), 2.079442, 0),
    "a variable in no term": (Model([0, 0, 0], [(0, 1)], [1]), 2.513222, -1),
    "no couplings": (Model([1]), 1.126928, -1),
    "a minute weight": (Model([1e-40, 1]), 1.820075, -1),
    "a huge weight": (Model([5e10, 0.5]), 5e10 + 0.81326, -5e10 - 0.5),
    "transposed pairs": (Model([0, 0], [(0, 1), (1, 0)], [-1, -2], vartype="BINARY"), 3.139206, -3),
    "a binary diagonal": (Model([0], [(0, 0)], [5], vartype="BINARY"), 0.006715, 0),
    "a spin diagonal": (Model([0], [(0, 0)], [5]), -4.306853, 5),
    "an offset": (Model([0, 0], [(0, 1)], [1], offset=7).to_binary(), -5.179925, 6),
}


@pytest.mark.parametrize("case", CASES)
def test_edge_cases(case):
    model, log_z, least = CASES[case]
    assert solve.log_z(model, 1).log_z == pytest.approx(log_z, abs=1e-6, rel=3e-16)
    assert solve.optimize(model).energy == least
    states = solve.draw_states(model, 1, 3, np.random.default_rng(0))
    assert np.isfinite(model.energy(states)).tolist() == [True] * 3


@pytest.mark.parametrize("size", [6, 22])
@pytest.mark.parametrize("huge", [5e10, 1e30])
def test_a_huge_coupling_leaves_ordinary_weights_their_precision(size, huge):
    base = oracles.random_model(size, 0, scale=0.3)
    bound = Model(base.linear, [*base.pairs, (0, size - 1)], [*base.couplings, -huge])
    # The coupling makes the first and the last spin one.
    linear = np.concatenate([[base.linear[0] + base.linear[-1]], base.linear[1:-1]])
    merged = Model(linear, base.pairs % (size - 1), base.couplings)
    assert solve.marginals(bound, 1)[:-1] == pytest.approx(solve.marginals(merged, 1), abs=1e-12)
    assert np.array_equal(solve.optimize(bound).state[:-1], solve.optimize(merged).state)


def test_a_huge_penalty_on_bits_leaves_log_z_its_precision():
    model = Model([0.5, -0.25], [(0, 1)], [1e30], vartype="BINARY")
    expected = math.log(1 + math.exp(-0.5) + math.exp(0.25))
    assert solve.log_z(model, 1).log_z == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize("scale", [1e-300, 1e-40, 1e10, 1e300])
def test_the_scale_of_the_weights_does_not_matter(scale):
    model = spin_glass((5, 5), 0, field=1)
    expected = solve.log_z(model, 2).log_z
    assert solve.log_z(model.scaled(scale), 2 / scale).log_z == pytest.approx(expected, rel=1e-13)
    assert np.array_equal(solve.optimize(model.scaled(scale)).state, solve.optimize(model).state)


def test_a_very_cold_model_sits_in_its_ground_state():
    model = spin_glass((8, 8), 0, periodic=True, field=1)
    best = solve.optimize(model)
    assert solve.log_z(model, 1e9).log_z == pytest.approx(-1e9 * best.energy, rel=1e-14)
    assert np.array_equal(solve.marginals(model, 1e9), best.state > 0)
    assert (solve.draw_states(model, 1e9, 10, np.random.default_rng(0)) == best.state).all()


def test_a_chain_of_a_million_spins():
    size = 10**6
    model = Model(np.zeros(size), lattice_pairs((size,)), -np.ones(size - 1))
    assert solve.is_cheap(model, "log_z") and solve.plan(model, "log_z").gigabytes < 0.2
    expected = math.log(2) + (size - 1) * math.log(2 * math.cosh(1))
    assert solve.log_z(model, 1).log_z == pytest.approx(expected, rel=1e-14)


def test_a_hub_with_many_leaves():
    size = 30_000
    model = Model(np.zeros(size), [(0, leaf) for leaf in range(1, size)], np.ones(size - 1))
    expected = math.log(2) + (size - 1) * math.log(2 * math.cosh(1))
    assert solve.log_z(model, 1).log_z == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        (sherrington_kirkpatrick(60, 0), {}, "too wide.*60 variables.*population"),
        (spin_glass((200, 200), 0), {}, "too wide"),
        (sherrington_kirkpatrick(40, 0), {"seconds": 1}, r"2\^40 states.*option seconds \(now 1\)"),
        (spin_glass((22, 22), 0), {"gigabytes": 1e-5}, "width 2..*option gigabytes"),
        (spin_glass((22, 22), 0), {"gigabytes": 0.01, "seconds": 2}, "within 0.01 GB.*gigabytes"),
        (Model([1]), {"seconds": 0}, "seconds must be above 0"),
    ],
)
def test_refusals_name_the_cause_and_the_remedy(model, options, words):
    with pytest.raises(Error, match=words):
        solve.log_z(model, 1, **options)


def test_more_memory_than_the_computer_has_is_refused(monkeypatch):
    monkeypatch.setattr(solve, "installed_gigabytes", lambda: 1e-05)
    with pytest.raises(Error, match=r"this computer has 1e-05 GB"):
        solve.log_z(spin_glass((18, 18), 0), 1, gigabytes=100)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (spin_glass((9, 9), 0, periodic=True, field=0.3), "once for each state"),
        (spin_glass((40, 18), 0, field=0.3), "temporary files"),
    ],
)
def test_tables_of_eight_times_the_allowed_memory(model, words):
    expected = solve.log_z(model, 1).log_z
    gigabytes = solve.plan(model, "log_z").gigabytes / 8
    solve.log_z(model.scaled(0), 1, gigabytes=gigabytes)  # compiling takes memory too
    tracemalloc.start()
    found = solve.log_z(model, 1, gigabytes=gigabytes)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.log_z == pytest.approx(expected, rel=1e-13) and words in found.message
    assert peak < gigabytes * 1e9 + 2e5


def test_a_disk_without_room_is_not_used(monkeypatch):
    monkeypatch.setattr(solve, "free_disk_gigabytes", lambda: 0.0)
    with pytest.raises(Error, match="option gigabytes"):
        solve.log_z(spin_glass((40, 18), 0), 1, gigabytes=0.0005)


def test_small_answers_and_plans_need_no_compiler(tmp_path):
    program = """
import sys, spinmill
from spinmill.exact.solve import is_cheap
model = spinmill.generators.spin_glass((5, 5), 0, periodic=True)
assert spinmill.log_z(model, 1).status == spinmill.optimize(model, keep=3).status == "exact"
assert spinmill.sample(model, 1).mean_energy_error == 0
glass = spinmill.generators.spin_glass((8, 8), 0)
assert not spinmill.scan(glass, [0.5, 1]).heat_capacity_error.any()
assert not is_cheap(spinmill.generators.spin_glass((9, 9, 9), 0), "log_z")
assert "numba" not in sys.modules
"""
    environment = os.environ | {"SPINMILL_CACHE": str(tmp_path)}
    subprocess.run([sys.executable, "-c", program], env=environment, check=True)
    assert not list(tmp_path.iterdir())


def test_an_overflowing_beta_is_refused():
    with pytest.raises(Error, match="overflow"):
        solve.log_z(Model([1e200]), 1e200)


def test_exp_and_log1p_have_full_precision():
    @kernel
    def apply(exponents, powers, logs):
        for at in range(0, len(exponents), LANES):
            store(powers, at, exp(load(exponents, at, LANES)))
            store(logs, at, log1p(load(powers, at, LANES)))

    exponents = -np.concatenate([[0, 1e300], np.geomspace(1e-18, 699, 2**16 - 2)])
    powers, logs = np.empty((2, len(exponents)))
    apply(exponents, powers, logs)
    np.testing.assert_allclose(powers, np.exp(exponents), rtol=5e-16)
    np.testing.assert_allclose(logs, np.log1p(powers), rtol=7e-16)
