"""Certain bounds on log Z, against enumeration, with tables forced small."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from spinmill.exact import bounds
from spinmill.exact.bounds import (
    WeightedMiniBuckets,
    gaussian_integral_bound,
    mean_field_bound,
    strongest_field_bound,
)
from spinmill.exact.bounds_layout import lay_out_mini_buckets, mini_buckets
from spinmill.exact.bounds_planning import mini_buckets_within
from spinmill.model.generators import sherrington_kirkpatrick, spin_glass
from spinmill.model.model import Model
from tests import oracles
from tests.adaptive.hostile import KINDS, hostile_model
from tests.adaptive.plain import SIGNIFICANCE, WORK


def tables_of(model, width, rounds):
    layout = lay_out_mini_buckets(model, mini_buckets(model, width, WORK))
    tables = WeightedMiniBuckets(model, layout, WORK)
    tables.tighten(rounds)
    return tables


def eliminate_plainly(tables, width):
    """Weighted mini-bucket elimination on arrays with an axis for every variable.

    Returns the bound, and each mini-bucket's variable, weight and conditional law.
    """
    model = tables.model
    spins = np.meshgrid(*[[-1.0, 1.0]] * model.size, indexing="ij", sparse=True)
    buckets = mini_buckets(model, width, WORK)
    order = [bucket[0].variable for bucket in buckets]
    weights = iter(tables.weights)
    shifts = tables.shifts
    messages, conditionals, bound = {}, [], 0.0
    for bucket in buckets:
        variable = bucket[0].variable
        shared = set.intersection(*(each.scope for each in bucket)) if len(bucket) > 1 else set()
        shift_scope = [variable, *sorted(shared, key=order.index)[:6]]
        index = sum((spins[v] > 0) << bit for bit, v in enumerate(reversed(shift_scope)))
        for mini_bucket in bucket:
            total = shifts[index]
            shifts = shifts[2 ** len(shift_scope) :]
            for table in mini_bucket.tables:
                if isinstance(table, int):
                    one, other = model.pairs[table]
                    total = total - model.couplings[table] * spins[one] * spins[other]
                else:
                    total = total + messages[table]
            weight = next(weights)
            messages[mini_bucket] = weight * special.logsumexp(total / weight, variable, None, True)
            conditionals.append((variable, weight, special.softmax(total / weight, variable)))
            bound += 0 if mini_bucket.scope else messages[mini_bucket].item()
    return bound, conditionals


def proposal_law(model, conditionals):
    """The probability of every state, in the order of `oracles.all_states`."""
    law = np.ones([2] * model.size)
    for variable in range(model.size):
        law = law * sum(weight * given for v, weight, given in conditionals if v == variable)
    return law.ravel()


@pytest.mark.parametrize(("size", "width"), [(6, 1), (8, 3), (13, 10)])
def test_kernels_match_their_plain_twin(size, width):
    model = hostile_model("gaussian", size, 0, scale=0.4)
    tables = tables_of(model, width, rounds=4)
    bound, conditionals = eliminate_plainly(tables, width)
    assert len(conditionals) > size
    assert tables.log_bound == pytest.approx(bound, abs=1e-9)
    law = proposal_law(model, conditionals)
    bits, log_weights = tables.proposal().draw(20_001, np.random.default_rng(0))
    assert oracles.chi_square_p(bits.T, law) > SIGNIFICANCE
    plain = -model.energy(2 * bits.T.astype(int) - 1) - np.log(law[oracles.state_numbers(bits.T)])
    np.testing.assert_allclose(log_weights, plain, atol=1e-3)


def holds(model, width, rounds, rng):
    """Whether log Z is below the bound, and all weights are below their limit."""
    tables = tables_of(model, width, rounds)
    proposal = tables.proposal()
    _, log_weights = proposal.draw(500, rng)
    exact = oracles.log_z(model, 1.0)
    return exact <= tables.log_bound and log_weights.max() <= proposal.log_largest_weight


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("scale", [1e-9, 0.3, 3, 1e3, 1e15, 1e200])
def test_bounds_hold_on_hostile_models(kind, scale):
    rng = np.random.default_rng(0)
    for seed, width in enumerate((1, 2, 4, 9)):
        model = hostile_model(kind, 9, seed, scale)
        assert holds(model, width, 8, rng)
        exact = oracles.log_z(model, 1.0)
        assert mean_field_bound(model, 30, rng) <= exact <= strongest_field_bound(model)
        assert exact <= gaussian_integral_bound(model) < np.inf


@given(st.integers(1, 8), st.integers(0, 999), st.integers(1, 4), st.floats(0, 1))
def test_no_message_is_too_wide_and_every_coupling_is_used_once(size, seed, width, density):
    model = oracles.random_model(size, seed, density=density)
    every = [each for bucket in mini_buckets(model, width, WORK) for each in bucket]
    assert max(len(each.scope) for each in every) <= width
    used = [table for each in every for table in each.tables if isinstance(table, int)]
    assert sorted(used) == list(range(len(model.pairs)))


@pytest.mark.parametrize("wrong", ["weights", "shifts"])
def test_a_planted_bug_in_the_sums_of_a_bucket_breaks_the_bound(wrong, monkeypatch):
    made_valid = WeightedMiniBuckets._made_valid

    def broken(self, *arguments):
        weights, shifts = made_valid(self, *arguments)
        return (0.9 * weights, shifts) if wrong == "weights" else (weights, 0.9 * shifts)

    monkeypatch.setattr(WeightedMiniBuckets, "_made_valid", broken)
    model = hostile_model("strong fields", 9, 0, 0.1)
    assert not holds(model, 4, 8, np.random.default_rng(0))


def test_without_its_margin_rounding_would_break_the_bound(monkeypatch):
    models = [hostile_model("gaussian", 7, seed, 1e15) for seed in range(40)]
    exact = [oracles.log_z(model, 1.0) for model in models]
    assert (np.array([tables_of(model, 7, 0).log_bound for model in models]) >= exact).all()
    monkeypatch.setattr(bounds, "rounding_margin", lambda *_: 0.0)
    assert (np.array([tables_of(model, 7, 0).log_bound for model in models]) < exact).any()


def test_wide_tables_are_exact_and_tightening_narrows_the_others(monkeypatch):
    monkeypatch.setattr(bounds, "_ENTRIES_PER_CALL", 16)
    model = spin_glass((4, 4), 0, periodic=True, field=0.5)
    exact = oracles.log_z(model, 1.0) - model.offset
    assert tables_of(model, 15, 5).log_bound == pytest.approx(exact, abs=1e-9)
    before, after = (tables_of(model, 3, rounds).log_bound - exact for rounds in (0, 20))
    assert 0 < after < 0.8 * before


def test_mean_field_and_strongest_fields_are_exact_for_free_spins():
    model = Model([0.3, -2.0, 0.0])
    exact = oracles.log_z(model, 1.0)
    assert mean_field_bound(model, 200, np.random.default_rng(0)) == pytest.approx(exact, abs=1e-6)
    assert strongest_field_bound(model) == pytest.approx(exact)


def test_the_gaussian_integral_has_its_known_value_on_free_spins_and_beats_the_least_energy():
    # With no terms the best c is 3/4, which gives this for each spin, against the true log 2.
    each = math.log(math.pi * math.e * 2 / 3) / 2
    assert gaussian_integral_bound(Model(np.zeros(5))) == pytest.approx(5 * each, rel=1e-3)
    # At beta 1 the semicircle law gives 1.31 for each spin, and the least energy 1 + log 2.
    assert 1.2 < gaussian_integral_bound(sherrington_kirkpatrick(150, 0)) / 150 < 1.35


def test_tables_keep_to_their_limits():
    model = spin_glass((6, 6, 6), 0, periodic=True)
    found = mini_buckets_within(model, 10.0, 1e-4, None, WORK)
    assert 20 * np.ptp(found.tables.layout.message_starts) <= 1e5
    assert mini_buckets_within(model, 10.0, 1.0, 3, WORK).width == 3
    assert mini_buckets_within(model, 1e-3, 1.0, None, WORK) is None
