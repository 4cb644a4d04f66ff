"""Trace averages along a schedule, and the proved ways to start them at equilibrium."""

import math

import numpy as np
import pytest
from scipy import special

from spinmill.adaptive.bounds import ModelBounds
from spinmill.adaptive.proofs import Equilibration
from spinmill.adaptive.traces import TraceChains, dobrushin_sweeps, root_schedule
from spinmill.model.generators import sherrington_kirkpatrick, spin_glass
from spinmill.model.model import Model
from tests import oracles
from tests.adaptive.hostile import KINDS, hostile_model
from tests.adaptive.plain import SIGNIFICANCE, WORK, energies_of, transition_matrix


def sweep_matrix(energies, beta):
    """Heat-bath updates of the variables in order. The first variable is the highest bit."""
    states = np.arange(len(energies))
    matrix = np.eye(len(states))
    for bit in reversed(range(len(states).bit_length() - 1)):
        other = states ^ (1 << bit)
        flip = special.expit(beta * (energies - energies[other]))
        update = np.diag(1 - flip)
        update[states, other] = flip
        matrix = matrix @ update
    return matrix


def exact_trace_law(energies, beta, exponent):
    """The law of the state chosen from a trace of two sweeps, which starts with all spins down."""
    matrix = sweep_matrix(energies, beta)
    both = matrix[0][:, None] * matrix
    first_chosen = special.expit(exponent * (energies[:, None] - energies))
    return (both * first_chosen).sum(axis=1) + (both * (1 - first_chosen)).sum(axis=0)


def test_a_trace_follows_its_plain_twin():
    model = hostile_model("gaussian", 4, 0)
    chains = TraceChains(model, np.random.default_rng(0), WORK)
    chosen = []
    for _ in range(3000):
        chains.spins[:] = -1
        chains.log_ratios(np.array([0.4, 1.0]), 2)
        chosen.append(chains.spins.T.copy())
    energies = energies_of(model)
    assert oracles.chi_square_p(chosen, exact_trace_law(energies, 0.4, -0.6)) > SIGNIFICANCE
    # A state chosen without regard to its weight has another law.
    assert oracles.chi_square_p(chosen, exact_trace_law(energies, 0.4, 0.0)) < SIGNIFICANCE


@pytest.mark.parametrize("heating", [False, True])
def test_ratios_are_unbiased_even_with_traces_too_short_to_mix(heating):
    model = hostile_model("hidden mode", 5, 0, scale=0.25)
    rng = np.random.default_rng(0)
    chains = TraceChains(model, rng, WORK)
    schedule = np.linspace(1, 0, 5) if heating else np.linspace(0, 1, 5)
    exact = oracles.log_z(model, schedule[-1]) - oracles.log_z(model, schedule[0])
    states = oracles.all_states(model)
    law = oracles.probabilities(model, 1.0)
    ratios = []
    for _ in range(2000):
        chains.spins[:] = rng.choice(states, 8, p=law).T if heating else -1
        ratios.append(np.exp(chains.log_ratios(schedule, 3) - exact))
    error = np.std(ratios) / math.sqrt(np.size(ratios))
    assert abs(np.mean(ratios) - 1) < 5 * error < 0.08


def test_the_schedule_grows_as_the_root_of_the_size():
    small, large = (spin_glass((side, side), 0, True).scaled(0.2) for side in (20, 80))
    intervals = [len(root_schedule(model, 10**6)) - 1 for model in (small, large)]
    assert intervals[1] / intervals[0] == pytest.approx(4, rel=0.1)
    for scale, most in ((1e-200, 5), (1e3, 7), (1e200, 1000)):
        schedule = root_schedule(small.scaled(scale), most)
        assert (schedule[0], schedule[-1]) == (0, 1)
        assert (np.diff(schedule) > 0).all()
        assert len(schedule) <= most + 1


def worst_distance(matrix, steps, energies):
    laws = np.linalg.matrix_power(matrix, steps)
    return abs(laws - special.softmax(-energies)).sum(axis=1).max() / 2


@pytest.mark.parametrize("kind", KINDS)
def test_dobrushins_sweeps_reach_their_total_variation_from_every_state(kind):
    applied = 0
    for size, scale in [(2, 1.5), (3, 0.4), (6, 0.02), (6, 0.19), (6, 2.0)]:
        model = hostile_model(kind, size, 1, scale)
        if sweeps := dobrushin_sweeps(ModelBounds(model).influences(1, 1), 1e-6, 1000):
            energies = energies_of(model)
            assert worst_distance(sweep_matrix(energies, 1.0), sweeps, energies) <= 1e-6
            applied += 1
    assert applied


def test_a_planted_bug_in_the_influences_leaves_the_chain_short_of_equilibrium():
    model = Model([0, 0], [(0, 1)], [1.5])
    sweeps = dobrushin_sweeps(ModelBounds(model).influences(0.5, 0.5), 1e-6, 1000)
    energies = energies_of(model)
    assert worst_distance(sweep_matrix(energies, 1.0), sweeps, energies) > 1e-6


def test_where_dobrushin_fails_random_sites_reach_equilibrium():
    model = hostile_model("hidden mode", 5, 0, scale=0.3)
    equilibration = Equilibration(model, ModelBounds(model), 1e-6, most_seconds=1.0)
    assert equilibration.theorem == "comparison"
    energies = energies_of(model)
    assert worst_distance(transition_matrix(energies, 1.0), equilibration._steps, energies) <= 1e-6
    rng = np.random.default_rng(0)
    chains = TraceChains(model, rng, WORK)
    states = []
    for _ in range(150):
        equilibration.run(chains, rng, WORK)
        states.append(chains.spins.T.copy())
    assert oracles.chi_square_p(states, oracles.probabilities(model, 1.0)) > SIGNIFICANCE


def test_a_cold_model_has_no_proved_equilibration():
    model = sherrington_kirkpatrick(60, 0).scaled(2)
    assert not Equilibration(model, ModelBounds(model), 1e-6, most_seconds=1e3).theorem
