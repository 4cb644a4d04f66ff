"""The method `certified`, as a user calls it."""

import math
from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import spinmill
from spinmill.adaptive import certified, proofs
from spinmill.adaptive.traces import TraceChains
from spinmill.model.generators import sherrington_kirkpatrick, spin_glass
from spinmill.model.model import Model
from tests import oracles
from tests.adaptive.hostile import KINDS, hostile_model
from tests.adaptive.plain import WORK

# So small a delta makes any miss a fault.
FORCED_SMALL = spinmill.CertifiedInterval(seconds=0.04, delta=1e-9, table_width=2)


def interval(model, beta, method=FORCED_SMALL, **options):
    return spinmill.log_z(model, beta, method, **{"threads": 1} | options)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("beta", [1e-30, 0.05, -0.7, 5, 1e9, 1e200])
def test_the_interval_holds_on_hostile_models(kind, beta):
    model = hostile_model(kind, 10, 0)
    result = interval(model, beta)
    assert result.status == "certified"
    assert result.low <= oracles.log_z(model, beta) <= result.high
    assert result.low <= result.log_z <= result.high < math.inf
    assert result.details["low_proof"] in result.message
    assert result.details["high_proof"] in result.message


@pytest.mark.parametrize("offset", [0.0, 1e17])
def test_bits_offsets_and_dimod_models(offset):
    bits = oracles.random_model(9, 0, "BINARY")
    model = Model(bits.linear, bits.pairs, bits.couplings, offset=offset, vartype="BINARY")
    result = interval(model.to_bqm(), 1.0)
    assert result.low < oracles.log_z(model, 1.0) < result.high


def each_proof_holds(model):
    """For each sampled proof and each of its ends, whether the bound is on the right side."""
    rng = np.random.default_rng(0)
    evidence = certified.prepare_evidence(replace(FORCED_SMALL, seconds=0.1), model, rng, WORK)
    exact = oracles.log_z(model, 1.0)
    found = {}
    for proof in evidence.sampled:
        proof.extend(max(1, int(0.03 / proof.batch_seconds)), rng, WORK)
        for end in proof.ends:
            bound = proof.bound(end, proof.tally, 1e-9)
            found[type(proof).__name__, end] = bound <= exact if end == "low" else bound >= exact
    return found


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("scale", [0.03, 0.1, 2])
def test_every_sampled_proof_holds_on_its_own(kind, scale):
    found = each_proof_holds(hostile_model(kind, 8, 1, scale))
    assert all(found.values())
    # Only the heating traces need the model to be warm.
    assert len(found) >= (4 if scale == 0.03 and kind != "heavy tails" else 3)


def test_a_planted_bug_in_the_traces_fails(monkeypatch):
    model = hostile_model("strong fields", 8, 1, 0.1)
    sweep = TraceChains.sweep

    def at_the_far_end(self, beta, sweeps, exponent=0.0):
        return sweep(self, beta - exponent, sweeps, exponent)

    monkeypatch.setattr(TraceChains, "sweep", at_the_far_end)
    found = each_proof_holds(model)
    assert not found["CoolingTraces", "low"]
    assert not found["HeatingTraces", "high"]


def test_a_planted_bug_that_heats_from_far_off_equilibrium_fails(monkeypatch):
    # The chains start with all spins down, which is far above this model's typical energy.
    model = hostile_model("antiferromagnet", 8, 0, 0.1)
    assert each_proof_holds(model)["HeatingTraces", "high"]
    log_ratios = TraceChains.log_ratios

    def from_the_start(self, schedule, sweeps):
        weight_of_start = (schedule[0] - schedule[1]) * model.energy(-np.ones(8))
        return weight_of_start + log_ratios(self, schedule[1:], sweeps)

    monkeypatch.setattr(TraceChains, "log_ratios", from_the_start)
    assert not each_proof_holds(model)["HeatingTraces", "high"]


def test_a_planted_bug_in_the_proposals_probabilities_fails(monkeypatch):
    draw = proofs.MiniBucketProposal.draw

    def too_light(self, count, rng):
        bits, log_weights = draw(self, count, rng)
        return bits, log_weights - 0.2

    monkeypatch.setattr(proofs.MiniBucketProposal, "draw", too_light)
    assert not each_proof_holds(hostile_model("gaussian", 8, 1, 0.1))["MiniBucketWeights", "high"]


@pytest.mark.parametrize(("beta", "bets"), [(0.03, 4), (5.0, 3)])
def test_the_chances_of_all_the_ways_to_fail_sum_to_delta(beta, bets, monkeypatch):
    risks = {}
    made = []
    prepare = certified.prepare_evidence
    monkeypatch.setattr(
        certified, "prepare_evidence", lambda *given: made.append(prepare(*given)) or made[0]
    )

    def recorded(bound, tally, delta):
        # Forecasts use tallies of their own, and prove nothing.
        for proof in made[0].sampled:
            if tally is proof.tally:
                risks[bound, proof.name] = delta
        return bound(tally, delta)

    for bound in (proofs.log_lower_bound, proofs.log_upper_bound):
        monkeypatch.setattr(proofs, bound.__name__, partial(recorded, bound))
    interval(hostile_model("gaussian", 10, 0), beta, delta=0.03, seconds=0.1)
    heating = [proof for proof in made[0].sampled if isinstance(proof, proofs.HeatingTraces)]
    bad_start = sum(proof.tally.draws * proof.distance for proof in heating)
    assert len(risks) == bets
    assert 0.99 * 0.03 <= sum(risks.values()) + bad_start <= 0.03 * (1 + 1e-12)


def test_the_answer_is_exact_where_that_fits_the_budget():
    model = spin_glass((5, 5), 0)
    result = interval(model, 3.0, "certified")
    assert (result.status, result.method) == ("exact", "certified")
    assert result.low == result.high == spinmill.log_z(model, 3.0, "exact").log_z
    flat = interval(sherrington_kirkpatrick(100, 0), 0.0, "certified")
    assert (flat.status, flat.log_z) == ("exact", pytest.approx(100 * math.log(2)))


def test_a_lattice_with_an_exact_answer_gets_a_narrow_interval_from_small_tables():
    model = spin_glass((10, 10), 0, periodic=True)
    result = interval(model, 1.0, seconds=0.4, table_width=8)
    assert result.low < spinmill.log_z(model, 1.0, "exact").log_z < result.high < result.low + 1


def test_a_warm_dense_model_is_bounded_by_the_papers_chains():
    model = sherrington_kirkpatrick(150, 0)
    result = interval(model, 0.15, "certified", seconds=0.6, delta=1e-6)
    assert result.details["high_proof"] == "heating traces (eldan-koehler-zeitouni)"
    # The high-temperature series; loops of three bonds add about beta**3 = 0.003.
    series = 150 * math.log(2) + np.log(np.cosh(0.15 * model.couplings)).sum()
    assert result.low < series < result.high < result.low + 1


@pytest.mark.parametrize("seconds", [1e-9, 0.05])
def test_no_model_is_refused_for_being_cold_or_wide(seconds):
    result = interval(sherrington_kirkpatrick(200, 0), 50.0, "certified", seconds=seconds)
    assert result.status == "certified"
    # The ground state's energy is near -0.74 for each spin, and the spectrum allows -1.
    assert 0.6 * 200 * 50 < result.low < result.high < 1.05 * 200 * 50


def test_a_cold_dense_model_is_bounded_by_a_gaussian_integral():
    model = sherrington_kirkpatrick(28, 0, field=0.5)
    result = interval(model, -1.0)
    assert result.details["high_proof"] == "a Gaussian integral"
    assert result.low < spinmill.log_z(model, -1.0, "exact").log_z < result.high


def test_the_seed_fixes_the_result_whatever_the_threads():
    model = hostile_model("gaussian", 10, 0)
    one, three, other = (
        replace(interval(model, 0.3, seed=seed, threads=threads), seconds=0)
        for seed, threads in ((0, 1), (0, 3), (1, 1))
    )
    assert one == three
    assert one.log_z != other.log_z


@pytest.mark.parametrize(
    "option", [{"seconds": 0}, {"delta": 1}, {"gigabytes": -1}, {"table_width": 0.5}]
)
def test_bad_options_are_named(option):
    with pytest.raises(spinmill.Error, match=f"^{next(iter(option))} "):
        interval(Model([1.0]), 1.0, **option)


def test_a_log_z_beyond_float64_is_refused():
    with pytest.raises(spinmill.Error, match="overflow"):
        interval(Model([1e200]), 1e200)


@pytest.mark.statistical
def test_misses_are_no_more_frequent_than_delta():
    misses = Counter()
    for seed in range(400):
        model = hostile_model(KINDS[seed % 8], 10, seed, scale=[0.05, 0.3, 1.5][seed % 3])
        result = interval(model, 1.0, seed=seed, delta=0.2, seconds=0.03)
        exact = oracles.log_z(model, 1.0)
        misses.update(low=int(result.low > exact), high=int(result.high < exact))
    # At its full risk of 0.1 an end would miss 40 times, with a deviation of 6.
    assert max(misses.values()) <= 70
