"""Annealing, Opt-RF and Opt-PNS."""

import itertools

import numpy as np
import pytest
from scipy import special

from spinmill import Error, Model
from spinmill.model.generators import gaussian_qubo
from spinmill.pns import optimisers as _optimisers
from spinmill.pns import run_chain, search
from spinmill.pns.lockstep_qubo import LockstepRuns
from spinmill.pns.method import Method
from spinmill.pns.sampling import opt_pns_heuristic
from tests import oracles
from tests.pns.plain import SIGNIFICANCE, metropolis_matrix

MODEL = oracles.random_model(4, seed=2, vartype="BINARY")


def forced_matrix(model, set_size):
    """The transitions of an optimiser that always moves, within a random set."""
    energies = model.energy(oracles.all_states(model))
    matrix = np.zeros((len(energies), len(energies)))
    sets = list(itertools.combinations(range(model.size), set_size))
    for state, members in itertools.product(range(len(energies)), sets):
        others = state ^ (1 << np.array(members))
        matrix[state, others] += special.softmax(np.minimum(0, energies[state] - energies[others]))
    return matrix / len(sets)


@pytest.mark.parametrize("selection", ["sum", "race"])
@pytest.mark.parametrize("method", ["annealing", "opt-rf", "opt-pns"])
def test_last_states_have_the_exact_law_under_a_schedule(method, selection):
    law, betas = np.full(16, 1 / 16), [0.3, 1000, 0, 2, 4]
    for model in map(MODEL.scaled, betas):
        if method == "annealing":
            law = law @ metropolis_matrix(model, range(4))
        else:
            law = law @ forced_matrix(model, 4 if method == "opt-rf" else 2)
    ends = search(MODEL, betas, method, runs=30_000, selection=selection, seed=0).last_state
    assert oracles.chi_square_p(ends, law) > SIGNIFICANCE


def test_the_hybrid_hands_over_the_optimisers_last_state():
    law = np.full(16, 1 / 16) @ np.linalg.matrix_power(forced_matrix(MODEL, 2), 3)
    rng = np.random.default_rng(0)
    starts = [
        run_chain(MODEL, 1, "metropolis", opt_steps=3, seed=rng).states[0] for _ in range(3000)
    ]
    assert oracles.chi_square_p(starts, law) > SIGNIFICANCE
    assert oracles.chi_square_p(starts, np.full(16, 1 / 16)) < SIGNIFICANCE
    ends = LockstepRuns(MODEL, Method("rejection-free")).run([1], 50_000, rng, opt_steps=3).state[0]
    bits, law = (ends[:, None] >> np.arange(4)) & 1, law @ metropolis_matrix(MODEL, range(4))
    assert oracles.chi_square_p(bits, law) > SIGNIFICANCE


@pytest.mark.parametrize("method", ["annealing", "opt-rf", "opt-pns"])
def test_the_best_state_is_the_lowest_on_the_path(method, monkeypatch):
    model = gaussian_qubo(10, 1, 0)
    path = [search(model, np.full(k, 0.5), method, seed=3) for k in range(60)]
    lowest = np.minimum.accumulate([model.energy(found.last_state)[0] for found in path])
    assert [found.energy[0] for found in path] == pytest.approx(lowest)
    whole = search(model, np.full(500, 0.3), method, seed=3)
    monkeypatch.setattr(_optimisers, "_CALL_WORK", 1)
    assert np.array_equal(search(model, np.full(500, 0.3), method, seed=3).state, whole.state)


@pytest.mark.parametrize("beta", [1, 100, 1e300])
def test_opt_pns_finds_most_optima_even_when_whole_sets_underflow(beta):
    hits = []
    for seed in range(4):
        model = gaussian_qubo(12, 10, seed)
        lowest = model.energy(oracles.all_states(model)).min()
        hits.extend(search(model, np.full(200, beta), runs=50, seed=0).energy < lowest + 1e-9)
    assert np.mean(hits) > 0.8  # 200 uniform draws would find 5%


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
@pytest.mark.parametrize("beta", [2, -2])
def test_the_heuristic_gives_likely_states_in_the_models_own_values(beta, vartype):
    model, rng = oracles.random_model(10, 0, vartype), np.random.default_rng(0)
    found = beta * model.energy(opt_pns_heuristic(model, 200, rng, beta=beta))
    assert np.median(found) < np.quantile(beta * model.energy(oracles.all_states(model)), 0.02)


def test_degenerate_models():
    rng = np.random.default_rng(0)
    assert opt_pns_heuristic(Model([]), 3, rng, beta=1).shape == (3, 0)
    assert set(opt_pns_heuristic(Model([0.0]), 50, rng, beta=1).ravel()) == {-1, 1}
    assert search(Model([], offset=2), [1], runs=2).energy.tolist() == [2, 2]
    assert search(Model([1e-40, 2e-40]), np.full(20, 1e40), seed=0).state.tolist() == [[-1, -1]]


@pytest.mark.parametrize(
    "options",
    [{"betas": [-1]}, {"betas": 1}, {"betas": "hot"}, {"method": "tabu"}, {"runs": 0}],
    ids=str,
)
def test_refusals(options):
    with pytest.raises(Error, match=next(iter(options))):
        search(MODEL, **{"betas": [1]} | options)
