"""Algorithm 2: its exact transition matrix, and chains through the public function."""

import itertools

import numpy as np
import pytest

import spinmill
from spinmill.model.model import to_spins
from spinmill.sss.heuristics import Heuristic
from spinmill.sss.mcmc import Chain
from spinmill.sss.partition import undivided
from spinmill.sss.process import Process, Settings
from tests import oracles

MODEL = oracles.random_model(2, seed=4)
STATES = to_spins(oracles.all_states(MODEL))
TARGET = oracles.probabilities(MODEL, 1.0)


class Script:
    """Stands in for a chain's generator: it forces a proposal, and notes the acceptance chance."""

    def __init__(self):
        self.proposal, self.bits, self.acceptance = STATES[0], itertools.repeat(0), None

    def random(self, size=None):
        return self if size is None else np.where(self.proposal > 0, -1.0, 2.0)

    def __lt__(self, chance):
        self.acceptance = chance
        return True

    def population(self, clamp, count, rng, start):
        """Two copies of the start, and one of two other states by a fair bit."""
        start = STATES[1] if start is None else start
        members = np.array([start, start, -start if next(self.bits) else STATES[0]])
        return np.where(clamp != 0, clamp, members)


def transition_matrix(process_type=Process):
    script, matrix = Script(), np.zeros((len(STATES),) * 2)
    heuristic = Heuristic("script", script.population, True, 0)
    settings = Settings(population=3, estimator="robust", branching="single")
    rng = np.random.default_rng(0)
    process = process_type(MODEL, 1.0, heuristic, settings, undivided(MODEL), rng)
    patterns = list(itertools.product((0, 1), repeat=2 * MODEL.size))
    for x, y, bits in itertools.product(range(len(STATES)), range(len(STATES)), patterns):
        script.proposal, script.bits = STATES[x], itertools.repeat(0)
        chain = Chain(process, script)
        script.proposal, script.bits = STATES[y], iter(bits)
        chain.step()
        proposed = np.exp(chain._here.log_q) / len(patterns)
        matrix[x, y] += proposed * script.acceptance
        matrix[x, x] += proposed * (1 - script.acceptance)
    return matrix


def imbalance(matrix):
    flow = TARGET[:, None] * matrix
    return np.abs(flow - flow.T).max()


def test_detailed_balance_is_exact():
    matrix = transition_matrix()
    np.testing.assert_allclose(matrix.sum(axis=1), 1, atol=1e-14)
    assert matrix.min() > 0
    assert imbalance(matrix) < 1e-15


def test_reverse_populations_started_from_the_old_state_break_it():
    class Misprinted(Process):
        def score(self, spins):
            self.restart(spins)
            return super().score(spins)

    assert imbalance(transition_matrix(Misprinted)) > 1e-3


def test_reusing_the_probability_on_arrival_is_exact_if_the_start_is_ignored():
    """The chain is then on a state together with the populations that proposed it."""
    script, rng = Script(), np.random.default_rng(0)
    heuristic = Heuristic("script", lambda *given: script.population(*given[:3], None), False, 0)
    settings = Settings(population=3, estimator="robust", branching="single")
    process = Process(MODEL, 1.0, heuristic, settings, undivided(MODEL), rng)
    pairs = list(itertools.product(range(len(STATES)), itertools.product((0, 1), repeat=2)))
    flow = np.zeros((len(pairs),) * 2)
    for (i, (x, before)), (j, (y, after)) in itertools.product(enumerate(pairs), repeat=2):
        script.proposal, script.bits = STATES[x], iter(before)
        chain = Chain(process, script)
        script.proposal, script.bits = STATES[y], iter(after)
        chain.step()
        flow[i, j] = TARGET[x] * np.exp(chain._here.log_q) * script.acceptance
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
