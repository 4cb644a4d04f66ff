import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from spinmill.adaptive import bounds as _bounds
from spinmill.adaptive import relaxation_bound
from spinmill.adaptive.bounds import ModelBounds
from spinmill.adaptive.voting import VotingModel
from spinmill.errors import Error
from spinmill.exact.solve import log_z
from spinmill.model.generators import ferromagnet, sherrington_kirkpatrick
from spinmill.model.model import Model
from tests import oracles
from tests.adaptive.plain import FIG_1C, FIG_2A, energies_of, relaxation_time, transition_matrix


def varied_model(rng, size):
    pairs = np.stack(np.triu_indices(size, 1), axis=1)
    normal = rng.normal(size=len(pairs))
    sparse, star = normal * (rng.random(len(pairs)) < 0.3), normal * (pairs[:, 0] == 0)
    kinds = (normal, abs(normal), -abs(normal), np.sign(normal), normal**3, sparse, star)
    fields = rng.normal(size=size) * rng.choice([0, 1, 8])
    vartype = rng.choice(["SPIN", "BINARY"])
    return Model(fields, pairs, kinds[rng.integers(len(kinds))], vartype=str(vartype))


def ratios_to_exact(count, largest):
    """Each theorem's bound over the exact relaxation time, wherever it applies."""
    rng, ratios = np.random.default_rng(0), {}
    for index in range(count):
        model = varied_model(rng, 10 if index == 0 else rng.integers(2, largest + 1))
        warmest, beta, coldest = np.sort(rng.uniform(0, 2 / model.size, 3))
        exact, bounds = (
            relaxation_time(transition_matrix(energies_of(model), beta)),
            ModelBounds(model),
        )
        for ends in ((beta, beta), (warmest, coldest)):
            for name, gamma in bounds.gammas(*ends).items():
                if gamma > 0:
                    ratios.setdefault(name, []).append(model.size / gamma / exact)
    return ratios


@pytest.mark.parametrize(
    ("count", "largest"), [(250, 7), pytest.param(1500, 10, marks=pytest.mark.statistical)]
)
def test_every_bound_is_at_least_the_exact_relaxation_time(count, largest):
    ratios = ratios_to_exact(count, largest)
    assert len(ratios) == 4
    for name, found in ratios.items():
        assert len(found) > 50
        assert 1 <= min(found) < 1.05, name


def test_bound_is_attained_by_two_spins():
    bound = relaxation_bound(Model([0, 0], [(0, 1)], [1.0]), -0.7)
    assert bound == ("dobrushin", pytest.approx(2 / (1 - math.tanh(0.7))))


def test_a_dimod_model_is_accepted():
    model = oracles.random_model(5, 0, "BINARY")
    assert relaxation_bound(model.to_bqm(), 0.3) == relaxation_bound(model, 0.3)
    with pytest.raises(Error, match="dimod"):
        relaxation_bound([1.0, 2.0], 0.3)


def test_an_openjij_model_is_accepted():
    openjij = pytest.importorskip("openjij")
    model = openjij.BinaryQuadraticModel({"a": 0.0, "b": 0.0}, {("a", "b"): 1.0}, "SPIN")
    assert relaxation_bound(model, 0.7).steps == pytest.approx(2 / (1 - math.tanh(0.7)))


def test_fields_give_a_bound_that_is_not_monotone():
    pairs = np.stack(np.triu_indices(10, 1), axis=1)
    bounds = ModelBounds(Model(np.full(10, 9.5), pairs, np.ones(len(pairs))))
    gammas = [bounds.gammas(beta, beta)["dobrushin-fields"] for beta in (0.05, 0.5, 3)]
    x, beta = 1.5, np.array([0.05, 0.5, 3])
    assert gammas == pytest.approx(1 - 4.5 * (np.tanh(beta * (x + 1)) - np.tanh(beta * (x - 1))))
    assert list(np.sign(gammas)) == [1, -1, 1]


def test_best_bound_depends_on_the_model():
    assert relaxation_bound(ferromagnet(10), 0.2).name == "dobrushin"
    assert relaxation_bound(sherrington_kirkpatrick(100, 1), 0.1).name == "eldan-koehler-zeitouni"
    assert relaxation_bound(ferromagnet(2), 2).name == "comparison"
    assert relaxation_bound(ferromagnet(3), 1e300).steps == math.inf


@given(st.integers(1, 8), st.integers(0, 999), st.sampled_from([1e-40, 1, 1e10]), st.booleans())
def test_all_energies_lie_in_the_range(size, seed, scale, dense_solver):
    model = oracles.random_model(size, seed, ("SPIN", "BINARY")[seed % 2], 0.7, scale)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_bounds, "LARGEST_DENSE_EIGENPROBLEM", 100 * dense_solver)
        low, high = ModelBounds(model).energy_range()
    energies = energies_of(model) - model.to_spin().offset
    assert low - 1e-13 * scale <= energies.min() <= energies.max() <= high + 1e-13 * scale


@pytest.mark.parametrize(
    ("side", "beta", "expected"),
    [
        (2, 0.05, 2.8738389824),
        (3, 0.01, 6.2984746269),
        (4, 0.02, 11.331554959),
        (6, 0.002, 25.0133285002),
    ],
)
def test_lattices_are_the_papers(side, beta, expected):
    model, edges = ferromagnet(side), 2 * side * (side - 1)
    assert len(model.pairs) == edges
    assert np.add(ModelBounds(model).energy_range(), model.offset) == pytest.approx([-edges, 0])
    assert log_z(model, beta, np.random.default_rng(0)).log_z == pytest.approx(expected, abs=1e-9)


def test_voting_models_are_the_papers():
    assert special.logsumexp(-0.1 * FIG_1C.energies()) == pytest.approx(4.8394612021, abs=1e-9)
    assert special.logsumexp(-0.1 * FIG_2A.energies()) == pytest.approx(4.9101340889, abs=1e-9)
    assert relaxation_time(transition_matrix(FIG_2A.energies(), 0.1)) == pytest.approx(
        7.207, abs=1e-3
    )


@given(st.integers(1, 3), st.integers(0, 999), st.floats(0.01, 2))
def test_voting_bounds_hold(voters, seed, beta):
    weight, *weights = np.random.default_rng(seed).uniform(-1, 1, 2 * voters + 1)
    model = VotingModel(weight, weights[:voters], weights[voters:])
    exact = relaxation_time(transition_matrix(model.energies(), beta))
    assert exact <= model.comparison_bound(beta) <= model.hierarchy_bound(beta)


@pytest.mark.parametrize("weights", [(0.5, [0.1], [0.1, 0.2]), (0.5, [], []), (2, [0.1], [0.1])])
def test_bad_voting_models_are_refused(weights):
    with pytest.raises(Error, match="voting model"):
        VotingModel(*weights)
