from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from spinmill.adaptive import chains as _chains
from spinmill.adaptive import glauber as _glauber
from spinmill.adaptive.estimators import ESTIMATORS
from spinmill.adaptive.kolmogorov import Baseline, kolmogorov_estimator
from spinmill.adaptive.sampling import ChainPair, FreshChains
from spinmill.adaptive.tpa import TpaInputs, tpa_schedule
from spinmill.model.generators import ferromagnet
from spinmill.simd.compiling import inlined, kernel
from spinmill.simd.doubles import logit, taylor_exp
from spinmill.simd.vectors import load, store
from tests import oracles
from tests.adaptive.plain import (
    FIG_2A,
    SIGNIFICANCE,
    WORK,
    chain_of,
    energies_of,
    function_along_chains,
    transition_matrix,
)

LAYOUTS = ["table", "sparse", "dense"]


def energy_law_p(drawn, energies, law):
    """The chi-square p-value of drawn energies against a law over states."""
    levels, numbers = np.unique(energies.round(7), return_inverse=True)
    observed = np.bincount(np.abs(drawn[:, None] - levels).argmin(axis=1), minlength=len(levels))
    expected = np.bincount(numbers, law) * len(drawn)
    rare = expected < 10
    if rare.any():
        observed = np.append(observed[~rare], observed[rare].sum())
        expected = np.append(expected[~rare], expected[rare].sum())
    return stats.chisquare(observed, expected).pvalue


@kernel
def logits_and_exps(uniforms, exponents):
    for at in range(0, len(uniforms), 8):
        store(uniforms, at, logit(load(uniforms, at, 8)))
        store(exponents, at, taylor_exp(load(exponents, at, 8)))


def test_vector_functions_are_accurate_to_double_precision():
    tails = 2.0 ** -np.arange(2, 54)
    uniforms = np.concatenate([np.random.default_rng(0).random(4000), tails, 1 - tails])
    exponents = np.linspace(-40, 0, len(uniforms))
    logits, exps = uniforms.copy(), exponents.copy()
    logits_and_exps(logits, exps)
    np.testing.assert_allclose(logits, special.logit(uniforms), rtol=1e-15, atol=1e-15)
    # Without a fused multiply-add, reducing the argument x costs up to |x| rounding errors.
    np.testing.assert_allclose(exps, np.exp(exponents), rtol=40 * 2.0**-52)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_lattice_has_the_exact_energy_law_at_its_boundary_too(layout):
    model, beta = ferromagnet(3), 0.6
    draws = FreshChains(chain_of(model, layout), np.random.default_rng(0), WORK)
    drawn = draws.energies(np.full(20_000, beta), 400) + model.offset
    energies = energies_of(model)
    assert energy_law_p(drawn, energies, special.softmax(-beta * energies)) > SIGNIFICANCE
    assert energy_law_p(drawn, energies, special.softmax(-0.65 * energies)) < SIGNIFICANCE


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("betas", [(0.7, 0.7), (0.2, 1.0)])
def test_a_few_steps_follow_the_reversible_random_site_matrix(layout, betas):
    # Far from stationarity, Metropolis or a fixed order of sites would have another law.
    model = oracles.random_model(5, 3, "BINARY")
    chain, energies = chain_of(model, layout), energies_of(model)
    drawn = FreshChains(chain, np.random.default_rng(1), WORK).energies(np.tile(betas, 30_000), 6)
    for start, beta in enumerate(betas):
        matrix = transition_matrix(energies, beta)
        flow = special.softmax(-beta * energies)[:, None] * matrix
        np.testing.assert_allclose(flow, flow.T, atol=1e-15)
        law = np.linalg.matrix_power(matrix, 6)[0]
        assert energy_law_p(drawn[start::2] + chain.offset, energies, law) > SIGNIFICANCE


def test_voting_chain_has_the_exact_energy_law():
    drawn = FreshChains(FIG_2A.chain(), np.random.default_rng(2), WORK).energies(
        np.full(20_000, 0.8), 300
    )
    energies = FIG_2A.energies()
    assert energy_law_p(drawn, energies, special.softmax(-0.8 * energies)) > SIGNIFICANCE


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("block", "sign"), [(1, 1), (7, -1), (300, 1)])
def test_pair_of_product_chains_matches_its_plain_twin(layout, block, sign):
    model = oracles.random_model(10, 4, density=0.5)
    chain, blocks = chain_of(model, layout), 602 // block
    betas, exponents = np.array([0.1, 0.4, 0.9]), sign * np.array([0.01, 0.03, 0.02])
    anchor = chain.offset + (chain.high if sign > 0 else chain.low)
    values = function_along_chains(
        model, betas, exponents, anchor, np.random.default_rng(5), blocks * block
    )
    first, second = values.reshape(blocks, block, 2).mean(axis=1).T
    moments = ChainPair(chain, betas, exponents, np.random.default_rng(5), WORK).extend(
        blocks, block
    )
    assert moments == pytest.approx((values.mean(), np.mean((first - second) ** 2) / 2), rel=1e-11)


def test_blocks_and_energies_carry_over_between_compiled_calls(monkeypatch):
    def moments():
        chain, rng = chain_of(oracles.random_model(6, 0), "table"), np.random.default_rng(0)
        return ChainPair(chain, np.array([0.5]), np.array([0.1]), rng, WORK).extend(100, 37)

    whole = moments()
    monkeypatch.setattr(_chains, "MULTIPLICATIONS_PER_CALL", 16 * 512)
    assert moments() == pytest.approx(whole, rel=1e-11)


def test_two_chains_choose_components_and_sites_uniformly_and_independently():
    buffers, counts = _glauber.step_buffers(np.random.default_rng(6)), np.zeros(15 * 15)
    for _ in range(200):
        _glauber.draw_steps(buffers, 512, 3, 5)
        places = buffers[1].astype(int) * 5 + buffers[2]
        counts += np.bincount(places[0::2] * 15 + places[1::2], minlength=len(counts))
    assert stats.chisquare(counts).pvalue > SIGNIFICANCE


@inlined(allocates=False)
def counted_update(terms, state, row, site, beta, noise):
    energies, counter = terms
    counter[0] += 1
    return _glauber.update_table(energies, state, row, site, beta, noise)


def test_reported_steps_equal_a_counter_inside_the_kernel():
    counter, chain = np.zeros(1, np.int64), FIG_2A.chain()
    chain = replace(chain, update=counted_update, terms=(chain.terms, counter))
    tpa, rng = TpaInputs(chain, FIG_2A.hierarchy_bound, 0.1), np.random.default_rng(0)
    schedule = tpa_schedule(tpa, rng, WORK)
    steps = schedule.steps
    assert counter[0] == steps
    for algorithm in ESTIMATORS.values():
        estimator = algorithm(
            chain, tpa.relaxation, schedule.betas, 0.1, 0.25, trace_averaging=True
        )
        steps += estimator.run(rng, WORK).steps
        assert counter[0] == steps
    assert kolmogorov_estimator(Baseline(tpa, 0.2), 3, rng, WORK).steps == counter[0] - steps
