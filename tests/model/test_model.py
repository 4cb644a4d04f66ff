import dimod
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spinmill.errors import Error
from spinmill.model.clamping import clamped_model
from spinmill.model.model import Model, from_spins, to_spins
from tests.oracles import all_states, random_model

models = st.builds(
    random_model,
    size=st.integers(0, 6),
    seed=st.integers(0, 1000),
    vartype=st.sampled_from(["SPIN", "BINARY"]),
    density=st.floats(0, 1),
)


@given(models)
def test_energies_agree_with_dimod_both_ways(model):
    states, bqm = all_states(model), model.to_bqm()
    expected = [bqm.energy(dict(enumerate(state))) for state in states]
    np.testing.assert_allclose(model.energy(states), expected, atol=1e-12)
    np.testing.assert_allclose(Model.from_bqm(bqm).energy(states), expected, atol=1e-12)


@given(models)
def test_changing_the_type_keeps_every_energy(model):
    states = all_states(model)
    for other in (model.to_spin(), model.to_binary()):
        energies = other.energy(from_spins(other, to_spins(states)))
        np.testing.assert_allclose(energies, model.energy(states), atol=1e-12)


@given(models, st.integers(0, 1000))
def test_folding_a_clamp_keeps_every_energy(model, seed):
    clamp = np.random.default_rng(seed).integers(-1, 2, model.size)
    states = all_states(model)
    states = states[((to_spins(states) == clamp) | (clamp == 0)).all(axis=1)]
    energies = clamped_model(model, clamp).energy(states[:, clamp == 0])
    np.testing.assert_allclose(energies, model.energy(states), atol=1e-12)


def test_labels_keep_their_order():
    bqm = dimod.BQM({"x2": 1, (0, 1): -2, 7: 0.5}, {}, 0, "SPIN")
    model = Model.from_bqm(bqm)
    assert list(model.labels) == list(model.to_bqm().variables) == ["x2", (0, 1), 7]
    assert model.energy([-1, 1, -1]) == -3.5


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Model([np.nan]), "finite"),
        (lambda: Model([0, 0], [(0, 2)], [1]), "from 0 to 1"),
        (lambda: Model([0, 0], [(0, 1)], [1, 2]), "a row for each coupling"),
        (lambda: Model([0, 0], labels="aa"), "more than once"),
        (lambda: Model([0], vartype="qubo"), "SPIN, BINARY"),
        (lambda: Model([1e308, 1e308]), "overflow"),
        (lambda: Model([1, 1]).energy([0, 1]), "-1 and 1"),
        (lambda: Model([1, 1]).energy([1]), "shape"),
    ],
)
def test_bad_input_names_its_cause(build, cause):
    with pytest.raises(Error, match=cause):
        build()
