"""The chains behind the figures, against exact laws and against single chains."""

import numpy as np
import pytest

from spinmill import Error
from spinmill.model.generators import gaussian_qubo
from spinmill.papers.pns.experiments.costs import method_named
from spinmill.pns import Method, run_chain
from spinmill.pns.lockstep_qubo import LockstepRuns, state_probabilities
from tests import oracles
from tests.pns.plain import CUBE, SIGNIFICANCE, alike, law_after, shares


def bits(states, size):
    return (states[:, None] >> np.arange(size)) & 1


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_state_probabilities(vartype):
    model = oracles.random_model(6, 0, vartype)
    order = oracles.state_numbers(bits(np.arange(64), 6))
    assert state_probabilities(model) == pytest.approx(oracles.probabilities(model, 1)[order])


@pytest.mark.parametrize(
    ("chain", "set_size", "block"),
    [
        ("metropolis", 5, 1),
        ("rejection-free", 5, 1),
        ("systematic-2-3", 2, 3),
        ("systematic-4-1", 4, 1),
    ],
)
def test_states_are_those_at_an_original_time_not_after_a_count_of_jumps(chain, set_size, block):
    model, stops = oracles.random_model(5, seed=0), [1, 5, 11]
    trace = LockstepRuns(model, method_named(chain)).run(stops, 100_001, np.random.default_rng(0))
    for ends, time in zip(trace.state, stops, strict=True):
        now, next_ = (law_after(model, np.full(32, 1 / 32), t, set_size, block) for t in (time, 13))
        assert oracles.chi_square_p(bits(ends, 5), now) > SIGNIFICANCE
        assert oracles.chi_square_p(bits(ends, 5), next_) < SIGNIFICANCE


@pytest.mark.parametrize(
    "chain", ["metropolis", "rejection-free", "systematic-14-10", "random-8-10"]
)
def test_sixteen_variables_reach_their_target(chain):
    model = gaussian_qubo(16, 1, 0)
    ends = (
        LockstepRuns(model, method_named(chain)).run([800], 10_000, np.random.default_rng(0)).state
    )
    p = oracles.chi_square_p(bits(ends[0], 16), oracles.probabilities(model, 1))
    assert p > SIGNIFICANCE


@pytest.mark.parametrize("tally", ["window", "prefix"])
@pytest.mark.parametrize(
    "chain", ["metropolis", "rejection-free", "systematic-3-20", "random-2-20", "basic-2"]
)
def test_distances_and_counts_are_those_of_single_chains(chain, tally):
    method, rng, burn_in = method_named(chain), np.random.default_rng(0), 100 * (tally == "window")
    trace = LockstepRuns(CUBE, method, tally).run([100, 205], 1000, rng)
    target, single = oracles.probabilities(CUBE, 1), []
    for _ in range(150):
        run = run_chain(CUBE, 205 - burn_in, method, burn_in=burn_in, seed=rng)
        distance = np.abs(shares(run, 16) - target).sum() / 2
        single.append((distance, run.steps, run.jumps, run.switches))
    assert alike(np.transpose([trace.distance[1], *(count[1] for count in trace.counts)]), single)


@pytest.mark.parametrize("block", [10, 50, 100, 1000])
def test_the_effect_of_the_block_is_the_same_in_single_chains(block):
    model, method = gaussian_qubo(16, 10, 42), Method("pns", 8, block, "systematic")
    target, rng, single = oracles.probabilities(model, 1), np.random.default_rng(0), []
    for _ in range(100):
        run = run_chain(model, 24_000, method, burn_in=24_000, seed=rng)
        single.append((np.abs(shares(run, 2**16) - target).sum() / 2, run.steps))
    trace = LockstepRuns(model, method, "window").run([24_000, 48_000], 400, rng)
    assert alike(np.transpose([trace.distance[1], trace.counts.steps[1]]), single)


def test_some_instances_trap_every_run_and_the_one_in_the_figures_does_not():
    def distances(seed):
        chains = LockstepRuns(gaussian_qubo(16, 10, seed), Method("rejection-free"), "window")
        return chains.run([200_000, 400_000], 128, np.random.default_rng(0)).distance[1]

    assert distances(42).max() < 0.05
    for seed in (0, 3):
        assert (distances(seed) > 0.5).mean() > 0.05


def test_refusals():
    with pytest.raises(Error, match="1 to 16 variables"):
        LockstepRuns(gaussian_qubo(17, 1, 0), Method("metropolis"))
    with pytest.raises(Error, match="stops must rise"):
        LockstepRuns(CUBE, Method("metropolis")).run([5, 5], 1, np.random.default_rng(0))
