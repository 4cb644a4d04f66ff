"""`AnnealingSampler` beside the sampler that it stands in for."""

import inspect

import dimod
import numpy as np
import pytest
from dwave.samplers import SimulatedAnnealingSampler
from dwave.samplers.sa import sampler as their_module

import spinmill
from spinmill.annealing.annealer import Annealer
from spinmill.model.generators import lattice_pairs
from tests import oracles

PAIRS = lattice_pairs((8, 8), periodic=True)
RNG = np.random.default_rng(0)
MODELS = {
    "ferromagnet": spinmill.Model(np.zeros(64), PAIRS, -np.ones(128)).to_bqm(),
    "glass": spinmill.Model(np.zeros(64), PAIRS, RNG.choice([-1, 1], 128)).to_bqm(),
    "qubo": oracles.random_model(20, seed=0, vartype="BINARY", density=0.5).to_bqm(),
}
SAMPLERS = (spinmill.AnnealingSampler(), SimulatedAnnealingSampler())


def test_it_takes_the_same_arguments_in_the_same_order():
    ours, theirs = (list(inspect.signature(each.sample).parameters) for each in SAMPLERS)
    assert ours[: len(theirs) - 1] == theirs[:-1]
    assert SAMPLERS[1].parameters.items() <= SAMPLERS[0].parameters.items()


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"num_sweeps": 1},
        {"num_sweeps": 0},
        {"beta_range": (0.1, 0.6), "num_sweeps": 30, "num_sweeps_per_beta": 5},
        {"beta_range": [0, 2], "beta_schedule_type": "linear", "num_sweeps": 7},
        {"beta_schedule": [0, 1, 0.5], "beta_schedule_type": "custom", "num_sweeps_per_beta": 2},
    ],
)
def test_the_same_arguments_give_the_same_schedule(name, arguments, monkeypatch):
    schedules = []
    our_run, their_run = Annealer.run, their_module.simulated_annealing

    def ours(self, betas, *rest, **keywords):
        schedules.append(betas)
        return our_run(self, betas, *rest, **keywords)

    def theirs(*values):
        schedules.append(np.repeat(values[6], values[5]))
        return their_run(*values)

    monkeypatch.setattr(Annealer, "run", ours)
    monkeypatch.setattr(their_module, "simulated_annealing", theirs)
    first, second = (each.sample(MODELS[name], num_reads=None, **arguments) for each in SAMPLERS)
    assert schedules[0] == pytest.approx(schedules[1], rel=1e-12)
    assert len(first) == len(second) == 1
    assert first.info["beta_range"] == pytest.approx(second.info["beta_range"])
    assert first.info["timing"].keys() == second.info["timing"].keys()


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"beta_range": (0.1, 0.6)},
        {"beta_range": (0.1, 0.6), "proposal_acceptance_criteria": "Gibbs"},
        {"beta_range": (0.1, 0.6), "randomize_order": True},
    ],
)
def test_the_energies_agree_within_sampling_error(name, arguments):
    # So short an anneal is far from equilibrium, and shows any difference in the moves.
    ours, theirs = (
        each.sample(MODELS[name], num_reads=2000, num_sweeps=8, seed=0, **arguments).record.energy
        for each in SAMPLERS
    )
    # The largest of 12 normal deviates exceeds 5 once in 100,000.
    assert abs(ours.mean() - theirs.mean()) < 5 * np.sqrt((ours.var() + theirs.var()) / 2000)


@pytest.mark.parametrize(
    ("arguments", "rows"),
    [
        ({}, [0, 1]),
        ({"num_reads": 1}, [0]),
        ({"num_reads": 5, "initial_states_generator": "tile"}, [0, 1, 0, 1, 0]),
        ({"num_reads": 5}, [0, 1]),
    ],
)
def test_reads_start_from_the_initial_states(arguments, rows):
    bqm = dimod.BQM({"b": 1, "a": -1, (0, 1): 2}, {("a", "b"): 1}, 0, "BINARY")
    spins = [{"a": 1, (0, 1): -1, "b": -1}, {"a": -1, (0, 1): 1, "b": 1}]
    ours, theirs = (
        list(each.sample(bqm, num_sweeps=0, initial_states=spins, **arguments).samples(None, None))
        for each in SAMPLERS
    )
    assert len(ours) == len(theirs)
    expected = [{name: int(spin > 0) for name, spin in spins[row].items()} for row in rows]
    assert ours[: len(rows)] == theirs[: len(rows)] == expected


def test_an_interrupt_returns_the_reads_so_far():
    answers = iter([False, True])
    reads = SAMPLERS[0].sample(MODELS["qubo"], num_reads=999, interrupt_function=answers.__next__)
    assert len(reads) == 128


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize(
    "arguments",
    [
        {"num_reads": 0},
        {"beta_range": (0, 1)},
        {"beta_range": (1, 2, 3)},
        {"beta_schedule_type": "cubic"},
        {"beta_schedule_type": "custom"},
        {"beta_schedule_type": "custom", "beta_schedule": [1, 2], "num_sweeps": 3},
        {"num_sweeps": 10, "num_sweeps_per_beta": 3},
        {"initial_states": {0: 1}},
        {"initial_states_generator": "none"},
        {"proposal_acceptance_criteria": "Barker"},
    ],
)
def test_both_refuse_the_same_with_a_value_error(sampler, arguments):
    with pytest.raises(ValueError):
        sampler.sample(MODELS["qubo"], **arguments)
