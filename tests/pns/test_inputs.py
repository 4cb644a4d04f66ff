"""Other libraries' models, and clamps, in the public calls."""

import dimod
import numpy as np
import pytest

from spinmill import Error, Model, pns
from tests import oracles
from tests.pns.plain import EDGES, agree, shares

LINEAR = {"c": 0.5, "a": -0.3, "b": 0.2, "d": 0.1}
QUADRATIC = {("c", "a"): 0.7, ("a", "b"): -0.6, ("b", "d"): 0.9}


@pytest.mark.parametrize("library", ["dimod", "openjij"])
@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_another_librarys_model_gives_what_its_conversion_gives(library, vartype):
    bqm = pytest.importorskip(library).BinaryQuadraticModel(LINEAR, QUADRATIC, 1.5, vartype)
    model = Model.from_bqm(bqm)
    theirs, ours = (pns.run_chain(each, 500, seed=0) for each in (bqm, model))
    assert np.array_equal(theirs.states, ours.states)
    found = pns.search(bqm, np.ones(30), seed=0)
    state = dict(zip(model.labels, found.state[0].tolist(), strict=True))
    assert found.energy[0] == pytest.approx(bqm.energy(state))
    device = pns.Device(4, bits=3)
    assert np.array_equal(device.round(bqm).linear, device.round(model).linear)


def test_a_start_is_matched_by_label():
    bqm = dimod.BinaryQuadraticModel(LINEAR, QUADRATIC, 0, "SPIN")
    start = {"d": 1, "b": -1, "a": -1, "c": 1}
    first = pns.run_chain(bqm, 1, start=start, seed=0).states[0]
    assert dict(zip(bqm.variables, first.tolist(), strict=True)) == start


@pytest.mark.parametrize(("vartype", "low"), [("SPIN", -1), ("BINARY", 0)])
def test_clamped_chains_and_searches_see_only_the_states_that_agree(vartype, low):
    model = oracles.random_model(5, 2, vartype, scale=0.5)
    clamp = {1: low, 3: 1}
    states = oracles.all_states(model)
    agrees = (states[:, 1] == low) & (states[:, 3] == 1)
    conditional = oracles.probabilities(model, 1) * agrees
    chains = [pns.run_chain(model, 20_000, clamp=clamp, burn_in=500, seed=k) for k in range(24)]
    assert agree([shares(chain, 32) for chain in chains], conditional / conditional.sum())
    found = pns.search(model, np.ones(100), "opt-rf", runs=5, clamp=clamp, seed=0)
    assert found.energy.min() == pytest.approx(model.energy(states[agrees]).min())
    assert (found.last_state[:, [1, 3]] == [low, 1]).all()


def test_a_search_with_every_variable_clamped_returns_that_state():
    found = pns.search(Model([1.0, 2.0]), [1], clamp={0: 1, 1: -1})
    assert found.state.tolist() == [[1, -1]]
    assert found.energy.tolist() == [-1]


@pytest.mark.parametrize(
    ("target", "options", "cause"),
    [
        (Model([0, 0]), {"clamp": {0: 1}, "start": [-1, 1]}, "disagree on 0"),
        (Model([0, 0]), {"clamp": {0: 1, 1: 1}}, "none that is free"),
        (Model([0, 0]), {"clamp": {"x": 1}}, "no variable"),
        (pns.Graph([1, 2, 3], EDGES), {"clamp": {0: 1}}, "not to a Graph"),
    ],
)
def test_refusals(target, options, cause):
    with pytest.raises(Error, match=cause):
        pns.run_chain(target, 10, "metropolis", **options)
