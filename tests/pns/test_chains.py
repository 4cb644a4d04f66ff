"""Chains on models, against exact laws, and the traps of holding times and blocks."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spinmill import Error, Model
from spinmill.model.generators import gaussian_qubo, spin_glass
from spinmill.model.model import from_spins
from spinmill.pns import Method, run_chain
from spinmill.pns.choices import choose_proportionally, draw_multiplicity
from spinmill.pns.method import chain_settings
from spinmill.pns.runner import ChainRunner, model_chain
from spinmill.pns.weights import (
    DenseWeights,
    SparseWeights,
    dense_weights,
    fastest_weights,
    sparse_weights,
)
from spinmill.simd.compiling import kernel
from spinmill.simd.streams import scalar_state
from tests import oracles
from tests.pns.plain import CUBE, SIGNIFICANCE, agree, law_after, shares

RUNS = 24
UNBIASED = [
    Method("metropolis"),
    Method("rejection-free"),
    Method("pns", 2, 10, "systematic"),
    Method("pns", 3, 1, "systematic"),
    Method("pns", 2, 7, "random"),
    Method("pns", 1, 4),
    Method("pns-metropolis", 2, 10, "systematic"),
    Method("pns-metropolis", 3, 5, "random"),
]
STORAGE = {"sparse": lambda weights: weights, "dense": dense_weights}


def new_runner(model, method, storage, rng, start=None):
    spins = np.ones(model.size, np.int8) if start is None else start
    weights = STORAGE[storage](sparse_weights(model, 1.0))
    settings = chain_settings(method, model.size)
    return ChainRunner(model_chain(weights, settings, spins, rng), settings)


def spins_of(runner):
    return runner.chain.state[: len(runner.chain.sets.members)]


def finish(chain, samples, *draws):
    for _ in chain.run(samples, *draws):
        pass
    return chain


def spaced(chain, count, gap):
    draws = np.empty((count, len(spins_of(chain))), np.int8)
    finish(chain, count * gap + 1, gap * np.arange(1, count + 1), draws)
    return draws


def mean_shares(model, method, samples, **options):
    chains = (run_chain(model, samples, method, seed=run, **options) for run in range(RUNS))
    return np.array([shares(chain, 2**model.size) for chain in chains])


@pytest.mark.parametrize("storage", STORAGE)
@pytest.mark.parametrize("method", [*UNBIASED, Method("pns", 3, 9, selection="race")], ids=str)
def test_draws_follow_the_target_and_not_one_slightly_colder(method, storage):
    model = oracles.random_model(5, seed=1, scale=0.4)
    draws = spaced(new_runner(model, method, storage, np.random.default_rng(0)), 8000, 151)
    assert oracles.chi_square_p(draws, oracles.probabilities(model, 1)) > SIGNIFICANCE
    assert oracles.chi_square_p(draws, oracles.probabilities(model, 1.15)) < SIGNIFICANCE


@pytest.mark.parametrize("storage", STORAGE)
@pytest.mark.parametrize("name", ["pns", "pns-metropolis"])
def test_the_law_at_a_fixed_time_is_that_of_the_alternating_chain_however_it_is_cut(name, storage):
    model, rng = oracles.random_model(4, seed=3, scale=0.5), np.random.default_rng(0)
    weights = STORAGE[storage](sparse_weights(model, 1.0))
    settings, ends = chain_settings(Method(name, 3, 3, "systematic"), 4), []
    for _ in range(2000):
        chain = ChainRunner(model_chain(weights, settings, np.ones(4, np.int8), rng), settings)
        ends.append(spins_of(finish(finish(chain, 2), 2)))
    exact, late = (law_after(model, np.eye(16)[15], time, 3, 3) for time in (4, 5))
    assert oracles.chi_square_p(ends, exact) > SIGNIFICANCE
    assert oracles.chi_square_p(ends, late) < SIGNIFICANCE


@pytest.mark.parametrize("storage", STORAGE)
@pytest.mark.parametrize("method", [Method("rejection-free"), Method("pns", 19, 50, "random")])
def test_marginals_of_a_model_wider_than_a_vector(method, storage):
    parts = [oracles.random_model(7, seed, scale=0.3) for seed in range(6)]
    order = np.random.default_rng(0).permutation(42)
    model = Model(
        np.concatenate([part.linear for part in parts])[np.argsort(order)],
        order[np.concatenate([part.pairs + 7 * k for k, part in enumerate(parts)])],
        np.concatenate([part.couplings for part in parts]),
    )
    draws = spaced(new_runner(model, method, storage, np.random.default_rng(1)), RUNS * 1000, 50)
    exact = np.concatenate([oracles.marginals(part, 1) for part in parts])
    assert agree((draws[:, order] > 0).reshape(RUNS, -1, 42).mean(axis=1), exact)


@pytest.mark.parametrize("block", [1, 10])
def test_blocks_are_cut_in_original_time(block):
    # Not cutting, moving at a cut or counting in jumps miss by 0.13 or more; `m < L` freezes at 1.
    runs = mean_shares(CUBE, Method("pns", 2, block, "systematic"), 40_000, burn_in=100)
    assert agree(runs, oracles.probabilities(CUBE, 1))
    assert np.abs(runs.mean(axis=0) - oracles.probabilities(CUBE, 1)).sum() / 2 < 0.01


def test_multiplicities_start_at_one_and_belong_to_the_state_that_is_left():
    chains = [run_chain(CUBE, 30_000, "rejection-free", seed=run) for run in range(RUNS)]
    exact = oracles.probabilities(CUBE, 1)
    assert agree([chain.jumps / 30_000 for chain in chains], 2 / (1 + np.e))
    assert agree([shares(chain, 16) for chain in chains], exact)
    unweighted = [np.bincount(oracles.state_numbers(c.states)) / len(c.states) for c in chains]
    assert not agree(unweighted, exact)


def test_pns_takes_one_more_step_in_each_block_that_ends_without_a_move():
    chains = [run_chain(CUBE, 30_000, Method("pns", 2, 10, "random"), seed=k) for k in range(RUNS)]
    acceptance = 2 / (1 + np.e)
    assert agree([chain.steps / 30_000 for chain in chains], acceptance + (1 - acceptance) / 10)
    assert {chain.switches for chain in chains} == {3000}


@kernel
def hold(escape, cap, random, count):
    held, moved = np.empty(count, np.int64), np.empty(count, np.bool_)
    for draw in range(count):
        held[draw], moved[draw] = draw_multiplicity(escape, cap, random)
    return held, moved


@pytest.mark.parametrize("escape", [0.0, 5e-324, 1e-300, 1e-40, 1e-17, 1.0, 1 + 2e-16])
def test_extreme_escape_probabilities(escape):
    held, moved = hold(escape, 10**9, scalar_state(np.random.default_rng(0)), 1000)
    assert (held == (1 if escape >= 1 else 10**9)).all()
    assert (moved == (escape >= 1)).all()


@pytest.mark.parametrize("escape", [0.999, 0.5, 0.032, 0.031, 1e-4, 1e-9, 1e-17])
def test_multiplicities_are_geometric(escape):
    held, _ = hold(escape, 2**62, scalar_state(np.random.default_rng(0)), 200_000)
    assert agree(held * escape, 1)
    assert agree(held <= (time := np.floor(1 / escape)), -np.expm1(time * np.log1p(-escape)))


@kernel
def choose(rates, race, random, count):
    return np.array([choose_proportionally(rates, len(rates), race, random) for _ in range(count)])


@pytest.mark.parametrize("race", [False, True])
@pytest.mark.parametrize("scale", [1, 1e-300])
def test_both_selections_are_proportional(race, scale):
    rates = np.array([0, 3, 0, 1, 0.01, 2, 0.5, 0])
    chosen = choose(rates * scale, race, scalar_state(np.random.default_rng(0)), 50_000)
    bits = (chosen[:, None] >> np.array([2, 1, 0])) & 1
    assert oracles.chi_square_p(bits, rates / rates.sum()) > SIGNIFICANCE


@pytest.mark.parametrize("selection", ["sum", "race"])
@pytest.mark.parametrize("size", [9, 11, 18, 49])
def test_a_flat_target_never_waits(size, selection):
    method = Method("rejection-free", selection=selection)
    assert (run_chain(Model(np.zeros(size)), 2000, method, seed=0).multiplicities == 1).all()


def test_the_papers_sets_freeze_a_parity_on_a_flat_target_and_ours_do_not():
    def parity_shares(size, method):
        runs = mean_shares(Model(np.zeros(size)), method, 20_000, start=np.ones(size))
        return runs, np.abs(runs.mean(axis=0) - 2.0**-size).sum() / 2

    assert parity_shares(4, Method("pns", 2, 100, "systematic"))[1] == pytest.approx(0.25, abs=0.02)
    assert parity_shares(4, Method("pns", 1, 100, "random"))[1] > 0.5
    for size, set_size in ((4, 2), (4, 1), (6, 2)):
        assert agree(parity_shares(size, Method("pns", set_size, 10))[0], 2.0**-size)


@pytest.mark.parametrize("method", [*UNBIASED[1:5], Method("basic-pns", 2)], ids=str)
@pytest.mark.parametrize("penalty", [40, 400, 1e4, 5e10, 1e300])
def test_a_chain_that_cannot_leave_waits(method, penalty):
    chain = run_chain(Model(np.full(5, penalty)), 10**5, method, start=-np.ones(5), seed=0)
    assert chain.multiplicities.tolist() == [10**5]


def test_rare_escapes_keep_their_rate():
    # Each escape has probability 1e-13, and the whole run is longer than float64 can count.
    chains = [run_chain(Model([15.0]), 10**16, "rejection-free", seed=k) for k in range(RUNS)]
    assert {int(chain.multiplicities.sum()) for chain in chains} == {10**16}
    assert agree([(chain.states == 1).sum() - (chain.states[0, 0] == 1) for chain in chains], 935.8)


def test_ordinary_weights_keep_their_precision_beside_huge_ones():
    model = Model([5e10, 0.5, 0, 0], [(2, 3)], [-1e20])
    assert isinstance(fastest_weights(model, 1, chain_settings(Method(), 4)), SparseWeights)
    runs = mean_shares(model, "rejection-free", 20_000, start=[-1, 1, 1, 1])
    assert agree(runs[:, 0b0011], 1 / (1 + np.exp(-1)))


@given(st.integers(1, 40), st.integers(0, 99), st.sampled_from(["SPIN", "BINARY"]), st.booleans())
def test_fields_give_the_energy_differences_and_do_not_drift(size, seed, vartype, dense):
    model, rng = oracles.random_model(size, seed, vartype, 0.4, 0.5), np.random.default_rng(seed)
    storage, method = "dense" if dense else "sparse", UNBIASED[seed % 5]
    chain = finish(new_runner(model, method, storage, rng), 3000)
    fields = chain.chain.fields
    assert (fields == new_runner(model, method, storage, rng, spins_of(chain)).chain.fields).all()
    flipped = spins_of(chain) * (1 - 2 * np.eye(size, dtype=np.int8))
    gains = model.energy(from_spins(model, spins_of(chain))) - model.energy(
        from_spins(model, flipped)
    )
    unit = chain.chain.weights.unit if dense else 1
    assert np.allclose(spins_of(chain) * fields[:size] * unit, gains, rtol=0, atol=1e-5)


def test_a_large_sparse_model_is_never_stored_densely():
    settings = chain_settings(Method("rejection-free"), 10_000)
    assert isinstance(fastest_weights(spin_glass((100, 100), 0), 1, settings), SparseWeights)
    assert isinstance(fastest_weights(gaussian_qubo(100, 1, 0), 1, settings), DenseWeights)


@given(st.sampled_from(UNBIASED), st.integers(1, 3000), st.integers(0, 50), st.integers(0, 9))
def test_a_jump_chain_accounts_for_every_sample(method, samples, burn_in, seed):
    model = gaussian_qubo(16, 10, seed)
    chain = run_chain(model, samples, method, burn_in=burn_in, opt_steps=seed, seed=seed)
    assert chain.multiplicities.sum() == samples
    assert chain.multiplicities.min() >= 1
    assert (np.abs(np.diff(chain.states, axis=0)).sum(axis=1) == 1).all()


def test_a_seed_fixes_the_chain():
    first, again, other = (run_chain(CUBE, 500, seed=seed) for seed in (0, 0, 1))
    assert np.array_equal(first.states, again.states)
    assert not np.array_equal(first.states, other.states)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Method("gibbs"), "name must be one of"),
        (lambda: Method("metropolis", 3), "takes no set_size"),
        (lambda: Method(block=0), "block"),
        (lambda: run_chain("model.txt", 10), "str"),
        (lambda: run_chain(Model([]), 10), "no variables"),
        (lambda: run_chain(CUBE, 2**63), "fewer than"),
        (lambda: run_chain(CUBE, 10, start=[-1, 1, 1, 1]), "values 0 and 1"),
        (lambda: run_chain(CUBE, 10, start=np.ones((2, 4))), "one state"),
        (lambda: run_chain(CUBE, 10, "speculative"), "needs a device"),
        (lambda: run_chain(CUBE, 10, seed=-1), "seed"),
        (lambda: run_chain(Model([1e300]), 10, beta=1e300), "overflows"),
        (lambda: run_chain(Model(np.zeros(10**5)), 10**9), "gigabyte"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(Error, match=cause):
        call()


@pytest.mark.statistical
@pytest.mark.parametrize("name", ["metropolis", "rejection-free", "pns"])
def test_every_state_of_sixteen_variables(name):
    model, rng = gaussian_qubo(16, 1, 0), np.random.default_rng(0)
    draws = spaced(new_runner(model, Method(name), "dense", rng), 100_000, 1501)
    assert oracles.chi_square_p(draws, oracles.probabilities(model, 1)) > SIGNIFICANCE
    assert oracles.chi_square_p(draws, oracles.probabilities(model, 1.05)) < SIGNIFICANCE
