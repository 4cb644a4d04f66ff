"""Algorithm 2: its exact transition matrix, and chains through the public function."""

import itertools

import numpy as np
import pytest

import spinmill
from spinmill.papers.sss.experiments import balance
from tests import oracles


def test_detailed_balance_is_exact():
    """tests/sss/test_claims.py shows that the paper's misprint breaks it."""
    run = balance.transitions(np.random.default_rng(0), size=2, beta=1.0)
    np.testing.assert_allclose(run.transition.sum("next"), 1, atol=1e-14)
    flow = (run.target * run.transition).values
    assert flow.min() > 0
    assert np.abs(flow - flow.T).max() < 1e-15


def test_reusing_the_probability_on_arrival_is_exact_if_the_start_is_ignored():
    """The chain is then on a state together with the populations that proposed it."""
    model = oracles.random_model(2, seed=4)
    target = oracles.probabilities(model, 1.0)
    chain = balance.ListedChain(model, 1.0, uses_start=False)
    pairs = list(itertools.product(range(4), itertools.product((0, 1), repeat=2)))
    flow = np.zeros((len(pairs),) * 2)
    for (i, (x, before)), (j, (y, after)) in itertools.product(enumerate(pairs), repeat=2):
        proposed, accepted = chain.move(x, before, y, after)
        flow[i, j] = target[x] * proposed * accepted
    assert flow.min() > 0
    np.testing.assert_allclose(flow, flow.T, rtol=1e-12)


def nearby(model, count, rng, start):
    if start is None:
        start = np.ones(model.size, int)
    return np.where(rng.random((count, model.size)) < 0.4, 1 - start, start)


@pytest.mark.parametrize("heuristic", ["relaxation", "local-search", nearby])
def test_chains_reach_the_target(heuristic):
    model = oracles.random_model(3, seed=5, vartype="BINARY")
    options = {"heuristic": heuristic, "population": 8, "theta": 0.5, "thin": 4}
    drawn = spinmill.sample(model, 1.0, "sss-mcmc", draws=150, chains=2, seed=0, **options)
    # Most proposals are accepted, so draws four steps apart are as good as independent.
    assert drawn.attrs["acceptance"] > 0.6
    states = drawn.state.values
    assert oracles.chi_square_p(states, oracles.probabilities(model, 1.0)) > oracles.SIGNIFICANCE
    assert oracles.chi_square_p(states, oracles.probabilities(model, 0.0)) < oracles.SIGNIFICANCE
    assert not drawn.log_weight.any()


@pytest.mark.filterwarnings("ignore::spinmill.errors.UnreliableWarning")
def test_a_chain_that_hardly_moves_is_unreliable():
    options = {"heuristic_options": {"betas": [0]}, "estimator": "robust", "population": 64}
    model = oracles.random_model(12, seed=1)
    drawn = spinmill.sample(model, 5.0, "sss-mcmc", draws=300, chains=1, seed=0, **options)
    assert drawn.attrs["status"] == "unreliable"
    assert "accepted only" in drawn.attrs["message"]
