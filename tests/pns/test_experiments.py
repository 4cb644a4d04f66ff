"""The bookkeeping between the chains and the figures."""

import numpy as np
import pytest

from spinmill import Error, Model
from spinmill.model.generators import gaussian_qubo
from spinmill.papers.pns.experiments import burn_in, ensemble, lanes, qubo
from spinmill.papers.pns.figures.measures import cost_to_reach, unit_error_cost
from spinmill.pipeline import settings as pipeline_settings
from spinmill.pns import Device, run_chain
from spinmill.pns.method import Method, chain_settings
from spinmill.pns.runner import ChainRunner, model_chain
from spinmill.pns.weights import fastest_weights
from tests import oracles
from tests.pns.plain import CUBE
from tests.workflow.driver import ROOT


def test_costs_include_the_burn_in():
    chains = {"metropolis": 1, "systematic-2-5": 3}
    run = qubo.convergence(np.random.default_rng(0), Model(np.zeros(4)), chains, [10, 20], 5, 1000)
    assert run.samples.values.tolist() == [[10, 20], [30, 60]]
    assert run.cycles.sel(switch_cycles=10).values.tolist() == [[20, 40], [60 + 120, 120 + 240]]


def test_windows_that_would_overlap_are_refused():
    with pytest.raises(Error, match="twice the last"):
        qubo.convergence(np.random.default_rng(0), Model([0]), {"metropolis": 1}, [10, 30], 5, 10)


def test_the_batches_of_last_states_average_to_their_distance():
    target, rng = np.array([0.1, 0.2, 0.3, 0.4]), np.random.default_rng(0)
    states = rng.integers(4, size=1000)
    distance = np.abs(np.bincount(states) / 1000 - target).sum() / 2
    assert np.mean(burn_in._distance_by_batch(states, target, 10)) == pytest.approx(distance)


def test_marginals_and_speculative_cycles_are_those_of_the_whole_chain():
    model, start = gaussian_qubo(6, 1, 0).to_spin(), np.ones(6, np.int8)
    settings, truth = chain_settings(Method("speculative"), 6), oracles.marginals(model, 1)
    weights = fastest_weights(model, 1, settings)
    runner = ChainRunner(model_chain(weights, settings, start, np.random.default_rng(0)), settings)
    windows = lanes._follow(runner, [300, 600], truth, [4])
    chain = run_chain(model, 300, "speculative", device=Device(4), start=start, burn_in=300, seed=0)
    found = np.average(chain.states > 0, axis=0, weights=chain.multiplicities)
    assert windows.error[0] == pytest.approx(np.abs(found - truth).mean())
    assert windows.speculative_steps[0, 0] == chain.cycles


def test_costs_at_equal_error():
    spent = np.array([1.0, 4, 16, 64])
    assert unit_error_cost(3 / np.sqrt(spent), spent) == pytest.approx(9)
    assert cost_to_reach(3 / np.sqrt(spent), spent, 1) == pytest.approx(9)


@pytest.mark.parametrize(("seed", "blocks"), [(42, [10, 1000]), (5, [100, 10])])
def test_whether_short_or_long_blocks_cost_more_depends_on_the_matrix(seed, blocks):
    # The costs differ about 8 and 4 times; 512 runs give each to about 7%.
    chains = {f"systematic-8-{block}": 1 for block in blocks}
    model, rng = gaussian_qubo(16, 10, seed), np.random.default_rng(0)
    run = qubo.convergence(rng, model, chains, [400_000], 512, 16)
    costs = unit_error_cost(run.error.mean("run").values, run.cycles.sel(switch_cycles=0).values)
    assert costs[1] > 2 * costs[0]


def test_acceptance_rates_and_traps_are_exact():
    assert ensemble.acceptance_rate(CUBE) == pytest.approx(2 / (1 + np.e))
    assert ensemble.deepest_trap(CUBE) == 0
    # The states 00, 01 or 10, and 11 have the energies 0, 5 and -1.
    assert ensemble.deepest_trap(Model([5, 5], [(0, 1)], [-11], vartype="BINARY")) == 5


def test_the_figures_matrix_is_the_typical_member_of_an_ensemble_with_no_seed_left_out():
    config = pipeline_settings.settings(ROOT, {"scale": "paper"})
    seeds = config["experiments"]["pns"]["ensemble"]["over"]["instance_seed"]
    assert seeds == list(range(100))
    assert config["instances"]["pns_qubo"]["seed"] == ensemble.typical_seed(seeds, 16, 10)
