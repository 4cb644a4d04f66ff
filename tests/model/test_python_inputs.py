"""Models, states and clamps as users hold them in Python."""

import copy
import pickle

import dimod
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from spinmill.errors import Error
from spinmill.model.clamping import clamp_array, clamped_model, with_clamped_values
from spinmill.model.conversion import as_model
from spinmill.model.model import Model, energy_bound, field_bounds, total_weight
from tests.oracles import all_states, random_model

FIELDS = np.array([0.5, -1.0, 0.0])
MATRIX = np.array([[0.25, 1.0, 0.0], [2.0, 0.0, -3.0], [0.0, 0.5, 1.5]])
MATRIX_FORMS = [
    np.ndarray.tolist,
    np.float32,
    sparse.csr_array,
    sparse.dok_matrix,
    pd.DataFrame,
    lambda matrix: dict(reversed(list(np.ndenumerate(matrix)))),
]
LABELS = st.sampled_from(["a", "b", (0, 1), 7, 2, "7"])
WEIGHTS = st.integers(1, 8).map(lambda eighths: eighths / 8)


@pytest.mark.parametrize("form", MATRIX_FORMS)
def test_every_form_of_a_matrix_counts_both_triangles(form):
    ising = Model.from_ising(FIELDS, form(MATRIX), offset=2)
    qubo = Model.from_qubo(form(MATRIX), offset=2)
    for model, fields in ((ising, FIELDS), (qubo, 0 * FIELDS)):
        states = all_states(model)
        expected = 2 + states @ fields + np.einsum("ri,ij,rj->r", states, MATRIX, states)
        np.testing.assert_allclose(model.energy(states), expected)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.dictionaries(LABELS, WEIGHTS), st.dictionaries(st.tuples(LABELS, LABELS), WEIGHTS))
def test_dicts_mean_what_they_mean_in_dimod(fields, couplings):
    between = {(u, v): weight for (u, v), weight in couplings.items() if u != v}
    for model, bqm in (
        (Model.from_ising(fields, between, 3), dimod.BQM.from_ising(fields, between, 3)),
        (Model.from_qubo(couplings, 3), dimod.BQM.from_qubo(couplings, 3)),
    ):
        assert model.to_bqm() == bqm


def test_pandas_objects_are_matched_by_label():
    table = pd.DataFrame(MATRIX, index=list("abc"), columns=list("abc"))[list("cab")]
    model = Model.from_ising(pd.Series({"c": 0.0, "b": -1.0, "a": 0.5}), table)
    expected = Model.from_ising(FIELDS, MATRIX).energy([1, -1, -1])
    assert model.energy({"a": 1, "b": -1, "c": -1}) == expected


def test_a_restricted_boltzmann_machine_has_its_visible_units_first():
    weights = MATRIX[:, :2]
    hidden_bias = np.array([0.3, -0.7])
    model = Model.from_rbm(weights, FIELDS, hidden_bias)
    states = all_states(model)
    visible, hidden = np.split(states, [3], axis=1)
    minus_energy = ((visible @ weights) * hidden).sum(1) + visible @ FIELDS + hidden @ hidden_bias
    np.testing.assert_allclose(model.energy(states), -minus_energy)


def test_a_sample_set_is_matched_by_label():
    bqm = dimod.BQM({"z": 1, "a": -2, "m": 0.5}, {("z", "m"): 3}, 1, "SPIN")
    model = as_model(bqm)
    reads = dimod.ExactSolver().sample(bqm)
    assert list(reads.variables) != list(model.labels)
    np.testing.assert_allclose(model.energy(reads), reads.record.energy)
    np.testing.assert_allclose(model.energy(reads.samples()), np.sort(reads.record.energy))
    assert model.energy(reads.first.sample) == reads.first.energy


def test_openjij_models_keep_their_energies_and_idle_variables():
    openjij = pytest.importorskip("openjij")
    arguments = ({"b": 2, "a": 1, "z": 0}, {("a", "b"): -1, ("c", "a"): 2}, 1.5, "SPIN")
    assert as_model(openjij.BinaryQuadraticModel(*arguments)).to_bqm() == dimod.BQM(*arguments)


def test_a_quadratic_model_of_bits_is_accepted():
    bqm = dimod.BQM({"a": 1}, {("a", "b"): -2}, 0.5, "BINARY")
    assert as_model(dimod.QuadraticModel.from_bqm(bqm)).to_bqm() == bqm


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda m: pickle.loads(pickle.dumps(m))])
def test_a_copied_model_is_still_read_only(duplicate):
    model = duplicate(Model.from_ising(FIELDS, MATRIX))
    assert not any(array.flags.writeable for array in (model.linear, model.pairs, model.couplings))


def test_the_bounds_are_reached_by_a_ferromagnet():
    model = Model([-1, -2, 0], [(0, 1), (1, 2)], [-3, -4], offset=-5)
    assert energy_bound(model) == total_weight(model) + 5 == -model.energy([1, 1, 1])
    assert field_bounds(model).tolist() == [4, 9, 4]


@pytest.mark.parametrize(("vartype", "low"), [("SPIN", -1), ("BINARY", 0)])
def test_clamped_values_go_back_into_states(vartype, low):
    model = random_model(5, 0, vartype)
    clamp = clamp_array(model, {3: 1, "1": low})
    free_model = clamped_model(model, clamp)
    free_states = all_states(free_model)
    states = with_clamped_values(model, clamp, free_states)
    assert (states[:, [1, 3]] == [low, 1]).all()
    np.testing.assert_allclose(model.energy(states), free_model.energy(free_states), atol=1e-12)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Model(FIELDS, MATRIX), "from_ising"),
        (lambda: Model(MATRIX), "from_qubo"),
        (lambda: Model({"a": 1}, {("a", "b"): 1}), "from_ising"),
        (lambda: Model.from_ising([1, 2], MATRIX), "h has 2 entries, but J has 3 rows"),
        (lambda: Model.from_ising({"a": 1}, MATRIX), "both as dicts"),
        (lambda: Model.from_qubo({(0, 1, 2): 1}), "pairs of variables"),
        (lambda: Model.from_qubo(MATRIX[:2]), "square"),
        (lambda: Model.from_qubo(MATRIX * 1j), "real"),
        (lambda: Model.from_qubo([[0, np.inf], [0, 0]]), r"Q\[0, 1\] is inf"),
        (lambda: Model.from_rbm(MATRIX[:2], FIELDS, [0, 0]), "transpose"),
        (lambda: as_model(dimod.DQM()), "many cases"),
        (lambda: as_model(dimod.CQM()), "cqm_to_bqm"),
        (lambda: as_model(dimod.Integer("i") * dimod.Binary("x")), "BINARY, INTEGER"),
        (lambda: as_model(MATRIX), "from_qubo"),
        (lambda: as_model("model.txt"), "spinmill.load"),
        (lambda: clamp_array(Model([0, 0]), [1, 1]), "dict"),
        (lambda: clamp_array(Model([0, 0]), {2: 1}), "no variable"),
        (lambda: clamp_array(Model([0, 0]), {0: 0}), "-1 and 1"),
        (lambda: clamp_array(Model([0, 0]), {0: 1, "0": -1}), "twice"),
    ],
)
def test_a_refusal_shows_the_way_forward(build, cause):
    with pytest.raises(Error, match=cause):
        build()
