"""Algorithm 2: its exact transition matrix, and chains through the public function."""

import itertools

import numpy as np
import pytest

import spinmill
from spinmill.model.model import to_spins
from spinmill.sss import Sampler, mcmc
from spinmill.sss.heuristics import Heuristic
from spinmill.sss.process import forcing_uniforms
from tests import oracles

MODEL = oracles.random_model(2, seed=4)
STATES = to_spins(oracles.all_states(MODEL))
TARGET = oracles.probabilities(MODEL, 1.0)


class Script(Heuristic):
    """A heuristic whose randomness is a list of bits, and a stand-in for the chain's generator.

    As the generator it forces a proposal, and notes the probability of accepting it.
    """

    name = "script"

    def __init__(self, uses_start):
        self.uses_start = uses_start
        options = {"population": 3, "estimator": "robust", "branching": "single"}
        self.process = Sampler(MODEL, 1.0, seed=0, heuristic=self, **options)._process

    def run(self, clamp, count, rng, start):
        """Two copies of the start, and one of two other states by a fair bit."""
        start = start if self.uses_start and start is not None else STATES[1]
        members = np.array([start, start, -start if next(self.bits) else STATES[0]])
        return np.where(clamp != 0, clamp, members)

    def random(self, size=None):
        return self if size is None else forcing_uniforms(self.proposal)

    def __lt__(self, chance):
        self.acceptance = chance
        return True

    def move(self, x, bits_before, y, bits):
        """The probabilities of proposing state y at state x and of accepting it, given the bits."""
        self.proposal = STATES[x]
        self.bits = iter(bits_before)
        current = mcmc.propose(self.process, None, self)
        self.proposal = STATES[y]
        self.bits = iter(bits)
        step = mcmc.scp_mcmc_step(self.process, current, self)
        return np.exp(step.state.log_q), self.acceptance


def transition_matrix():
    script = Script(uses_start=True)
    matrix = np.zeros((len(STATES),) * 2)
    patterns = list(itertools.product((0, 1), repeat=2 * MODEL.size))
    for x, y, bits in itertools.product(range(len(STATES)), range(len(STATES)), patterns):
        proposed, accepted = script.move(x, itertools.repeat(0), y, bits)
        matrix[x, y] += proposed * accepted / len(patterns)
        matrix[x, x] += proposed * (1 - accepted) / len(patterns)
    return matrix


def imbalance(matrix):
    flow = TARGET[:, None] * matrix
    return np.abs(flow - flow.T).max()


def test_detailed_balance_is_exact():
    matrix = transition_matrix()
    np.testing.assert_allclose(matrix.sum(axis=1), 1, atol=1e-14)
    assert matrix.min() > 0
    assert imbalance(matrix) < 1e-15


def test_reverse_populations_started_from_the_old_state_break_it(monkeypatch):
    def misprinted(process, current, proposal):
        process.restart(current.spins)
        return process.score(current.spins).log_q

    monkeypatch.setattr(mcmc, "reverse_log_q", misprinted)
    assert imbalance(transition_matrix()) > 1e-3


def test_reusing_the_probability_on_arrival_is_exact_if_the_start_is_ignored():
    """The chain is then on a state together with the populations that proposed it."""
    script = Script(uses_start=False)
    pairs = list(itertools.product(range(len(STATES)), itertools.product((0, 1), repeat=2)))
    flow = np.zeros((len(pairs),) * 2)
    for (i, (x, before)), (j, (y, after)) in itertools.product(enumerate(pairs), repeat=2):
        proposed, accepted = script.move(x, before, y, after)
        flow[i, j] = TARGET[x] * proposed * accepted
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
