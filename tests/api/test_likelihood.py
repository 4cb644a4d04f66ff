import dimod
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp

import spinmill
from spinmill.exact import solve
from tests import oracles

MODEL = oracles.random_model(5, seed=3, vartype="BINARY")
NAMED = spinmill.Model(MODEL.linear, MODEL.pairs, MODEL.couplings, vartype="BINARY", labels="abcde")
ROWS = np.array([[1, 0], [0, 0], [0, 1], [1, 0]])  # of the variables d and b


def by_enumeration(model, beta, rows):
    """Rows hold every variable, with NaN for those to sum out."""
    states, probabilities = oracles.all_states(model), oracles.probabilities(model, beta)
    agree = ((rows[:, None] == states) | np.isnan(rows[:, None])).all(axis=2)
    return np.log(agree @ probabilities)


def padded(rows, positions, size):
    whole = np.full((len(rows), size), np.nan)
    whole[:, positions] = rows
    return whole


@given(
    size=st.integers(1, 7),
    seed=st.integers(0, 1000),
    vartype=st.sampled_from(["SPIN", "BINARY"]),
    density=st.sampled_from([0, 0.3, 1]),
    beta=st.sampled_from([-1, 0, 0.7, 4]),
)
def test_rows_with_any_gaps_match_enumeration(size, seed, vartype, density, beta):
    model = oracles.random_model(size, seed, vartype, density)
    rng = np.random.default_rng(seed)
    rows = rng.choice(oracles.all_states(model), 12).astype(float)
    rows[rng.random(rows.shape) < rng.random((12, 1))] = np.nan
    result = spinmill.log_likelihood(model, rows, beta)
    expected = by_enumeration(model, beta, rows)
    assert result.status == "exact"
    for values in (result.log_likelihood, result.low, result.high):
        assert values == pytest.approx(expected, abs=1e-9)
    assert result.mean_low == result.mean == result.mean_high == pytest.approx(expected.mean())


@pytest.mark.parametrize(
    ("data", "variables"),
    [
        (ROWS, ["d", "b"]),
        (ROWS.astype(bool), ["d", "b"]),
        ({"d": ROWS[:, 0], "b": ROWS[:, 1]}, None),
        ([{"b": b, "d": d} for d, b in ROWS], None),
        (pd.DataFrame(ROWS, columns=["d", "b"]).assign(a=pd.NA).astype("Int8"), None),
        (np.ma.masked_invalid(padded(ROWS, [3, 1], 5)), None),
        (dimod.SampleSet.from_samples((ROWS, ["d", "b"]), "BINARY", 0), None),
    ],
)
def test_data_in_every_form(data, variables):
    result = spinmill.log_likelihood(NAMED, data, variables=variables)
    assert result.log_likelihood == pytest.approx(by_enumeration(MODEL, 1, padded(ROWS, [3, 1], 5)))


def test_the_hidden_units_of_an_rbm_are_summed_in_closed_form(monkeypatch):
    rng = np.random.default_rng(0)
    visible, hidden = 300, 8
    weights = rng.normal(0, 0.2, (visible, hidden))
    biases = rng.normal(0, 1, visible + hidden)
    pairs = [(v, visible + h) for v in range(visible) for h in range(hidden)]
    rbm = spinmill.Model(-biases, pairs, -weights.ravel(), vartype="BINARY")
    data = rng.integers(0, 2, (5000, visible))
    total = spinmill.log_z(rbm, 1)
    monkeypatch.setattr(solve, "log_z", None)  # no row may need a solver
    result = spinmill.log_likelihood(rbm, data, log_z=total)
    layers = oracles.all_states(spinmill.Model(np.zeros(hidden), vartype="BINARY"))
    log_weights = (data @ biases[:visible])[:, None] + (
        data @ weights + biases[visible:]
    ) @ layers.T
    assert result.log_likelihood == pytest.approx(logsumexp(log_weights, axis=1) - total.log_z)
    assert "300 of the 308" in result.message


def test_a_clamp_makes_the_likelihood_conditional():
    result = spinmill.log_likelihood(NAMED, ROWS, variables="db", clamp={"b": 0, "e": 1})
    joint = by_enumeration(MODEL, 1, padded([[1, 0, 1], [0, 0, 1]], [3, 1, 4], 5))
    first, second = joint - logsumexp(joint)
    assert result.log_likelihood == pytest.approx([first, second, -np.inf, first])


def test_the_interval_of_log_z_carries_over_mirrored():
    total = spinmill.log_z(MODEL, 1)
    rough = spinmill.LogZ(total.log_z, total.log_z - 0.01, total.log_z + 0.3, "certified", "any")
    result = spinmill.log_likelihood(MODEL, ROWS, log_z=rough)
    assert result.status == "certified"
    assert result.log_likelihood - result.low == pytest.approx([0.3] * 4)
    assert result.mean_high - result.mean == pytest.approx(0.01)
    doubtful = spinmill.LogZ(0, -1, 1, "unreliable", "any", "Raise seconds.")
    with pytest.warns(spinmill.UnreliableWarning, match="Raise seconds"):
        assert spinmill.log_likelihood(MODEL, ROWS, log_z=doubtful).status == "unreliable"


def test_rows_that_are_too_wide_to_sum_exactly_are_estimated(monkeypatch):
    total = spinmill.log_z(MODEL, 1)
    monkeypatch.setattr(solve, "is_cheap", lambda *_: False)
    result = spinmill.log_likelihood(MODEL, ROWS, log_z=total, threads=1)
    assert (result.status, "sampling in 4 rows" in result.message) == ("estimate", True)
    margin = (result.high - result.low) / 2
    errors = result.log_likelihood - by_enumeration(MODEL, 1, padded(ROWS, [0, 1], 5))
    # 3.5 half-widths of a 95% interval from 16 runs are exceeded once in 500,000.
    assert (abs(errors) < 3.5 * margin).all() and (margin < 0.05).all()
    assert 0 < result.mean_high - result.mean < margin.max()


@pytest.mark.parametrize(
    ("data", "arguments", "cause"),
    [
        ([[0.5, 1]], {}, "holds 0.5"),
        ([[-1, 1]], {}, "values 0 and 1"),
        ([[0] * 6], {}, "6 columns for 5"),
        ([[0, 1], [1]], {}, "rows of one length"),
        ({"z": [1]}, {}, "names 'z'"),
        ({"a": [1]}, {"variables": "a"}, "labels of its own"),
        (np.empty((0, 2)), {}, "no rows"),
        ("data.csv", {}, "table of numbers"),
        (ROWS, {"log_z": 1.5}, "result of spinmill.log_z"),
        (ROWS, {"sweps": 9}, "no option"),
    ],
)
def test_refusals_name_the_cause(data, arguments, cause):
    with pytest.raises(spinmill.Error, match=cause):
        spinmill.log_likelihood(NAMED, data, **arguments)


def test_reads_of_the_whole_model_serve_under_a_clamp():
    model = spinmill.Model([0.5, 0, -0.25], [(0, 1), (1, 2)], [-1, 0.5])
    reads = np.random.default_rng(0).choice([-1, 1], (400, 3))
    arguments = {"method": "sss", "reads": reads, "clamp": {0: 1}}
    result = spinmill.log_likelihood(model, [[1, 1, -1]], **arguments)
    assert result.log_z.log_z == spinmill.log_z(model, 1, **arguments).log_z
