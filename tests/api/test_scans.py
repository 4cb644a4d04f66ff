"""`scan` against enumeration, and against Kaufman's solution of the torus."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import spinmill
from spinmill.api.quantities import QUANTITIES
from spinmill.exact import scans
from tests import oracles
from tests.torus import torus_curves

BETAS = [0.6, 0, -0.4, 0.1, 1.5]
MODEL = oracles.random_model(9, seed=4, vartype="BINARY", density=0.5)
CLAMP = {2: 1, 7: 0}
EVERYTHING = {
    "observables": {"count": lambda states: states.sum(axis=1), "ends": lambda s: s[:, [0, -1]]},
    "marginals": True,
    "correlations": True,
}


def by_enumeration(model, beta, clamp):
    """Each quantity from its definition. The overlaps sum over every pair of states."""
    states = oracles.all_states(model)
    states = states[(states[:, list(clamp)] == list(clamp.values())).all(axis=1)]
    spins = np.where(states > 0, 1.0, -1.0)
    energy = model.energy(states)
    p = special.softmax(-beta * energy)
    m = spins.mean(axis=1)
    q = spins @ spins.T / model.size
    with np.errstate(invalid="ignore"):
        binder = 1 - p @ m**4 / (3 * (p @ m**2) ** 2)
    return {
        "log_z": special.logsumexp(-beta * energy),
        "mean_energy": p @ energy,
        "entropy": stats.entropy(p),
        "heat_capacity": beta**2 * p @ (energy - p @ energy) ** 2,
        "magnetization": p @ abs(m),
        "susceptibility": beta * model.size * (p @ m**2 - (p @ abs(m)) ** 2),
        "binder": binder,
        "overlap2": p @ q**2 @ p,
        "overlap4": p @ q**4 @ p,
        "count": p @ states.sum(axis=1),
        "ends": p @ states[:, [0, -1]],
        "marginal": p @ (states > 0),
        "correlation": p @ spins[:, model.pairs].prod(axis=2),
    }


def expected_curves(model, clamp):
    rows = [by_enumeration(model, beta, clamp) for beta in BETAS]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


@given(
    size=st.integers(1, 8),
    seed=st.integers(0, 1000),
    vartype=st.sampled_from(["SPIN", "BINARY"]),
    clamped=st.integers(0, 3),
)
def test_a_small_model_is_exact_in_every_quantity(size, seed, vartype, clamped):
    model = oracles.random_model(size, seed, vartype, density=0.6)
    rng = np.random.default_rng(seed)
    state = rng.choice(oracles.all_states(model)).tolist()
    clamp = {variable: state[variable] for variable in rng.permutation(size)[:clamped].tolist()}
    curves = spinmill.scan(model, BETAS, clamp=clamp, **EVERYTHING)
    assert curves["beta"].values.tolist() == BETAS
    assert (curves["status"] == "exact").all()
    for name, expected in expected_curves(model, clamp).items():
        assert curves[name].values == pytest.approx(expected, abs=1e-11, nan_ok=True), name
        assert not curves[f"{name}_error"].any()


@pytest.mark.parametrize("clamp", [{}, CLAMP])
def test_a_larger_model_is_exact_where_it_can_be(clamp, monkeypatch):
    monkeypatch.setattr(scans, "MOST_VARIABLES", 0)
    curves = spinmill.scan(MODEL, BETAS, "exact", clamp=clamp, **EVERYTHING)
    exact = ("log_z", "mean_energy", "entropy", "heat_capacity", "marginal", "correlation")
    for name, expected in expected_curves(MODEL, clamp).items():
        error = curves[f"{name}_error"].values
        assert error.max() < (1e-6 if name in exact else 0.03), name
        # The worst of 80 errors from 64 blocks each exceeds 6 once in 100,000.
        assert (abs(curves[name].values - expected) <= 6 * error + 1e-11).all(), name


def test_the_errors_of_exact_draws_are_calibrated(monkeypatch):
    monkeypatch.setattr(scans, "MOST_VARIABLES", 0)
    betas = 0.6 + 1e-9 * np.arange(300)  # each beta has draws of its own
    curves = spinmill.scan(MODEL, betas, "exact", draws=1024, threads=1)
    expected = by_enumeration(MODEL, 0.6, {})
    for name in ("magnetization", "susceptibility", "binder", "overlap2", "overlap4"):
        scores = (curves[name] - expected[name]) / curves[f"{name}_error"]
        # The root mean square of 300 scores has a standard deviation of 0.04. The allowance for
        # unseen states adds up to a sixth to the errors here.
        assert 0.65 < np.sqrt(np.mean(scores**2)) < 1.25, name


@pytest.mark.parametrize("method", ["population", "tempering"])
@pytest.mark.parametrize("clamp", [{}, CLAMP])
def test_the_sampling_methods_agree_with_enumeration(method, clamp):
    curves = spinmill.scan(MODEL, BETAS, method, clamp=clamp, threads=1, **EVERYTHING)
    assert (curves["status"] == "estimate").all()
    # The worst of some 900 errors, each from 16 runs, exceeds this once in 10,000.
    quantile = stats.t.isf(oracles.SIGNIFICANCE / 2 / 900, 15)
    for name, expected in expected_curves(MODEL, clamp).items():
        error = curves[f"{name}_error"].values
        assert error.max() < 0.25, name  # or agreement would say little
        assert (abs(curves[name].values - expected) <= quantile * error + 1e-9).all(), name


def test_kaufmans_formula_agrees_with_an_exact_scan():
    betas = [0.01, 0.3, 0.44, 0.6, 3]
    for side in (4, 8):
        curves = spinmill.scan(spinmill.generators.ising_ferromagnet((side, side), True), betas)
        assert curves.attrs["method"] == "exact"
        for name, expected in torus_curves(side, betas).items():
            assert curves[name].values == pytest.approx(expected, rel=1e-6, abs=1e-6), name


@pytest.mark.statistical
@pytest.mark.parametrize("method", ["auto", "tempering"])
def test_a_64_by_64_torus_through_its_transition(method):
    betas = np.linspace(0.3, 0.6, 31)
    torus = spinmill.generators.ising_ferromagnet((64, 64), True)
    curves = spinmill.scan(torus, betas, method)
    assert (curves["status"] == "estimate").all()
    quantile = stats.t.isf(oracles.SIGNIFICANCE / 2 / 250, 15)
    largest_share = {"log_z": 1e-3, "mean_energy": 0.01, "entropy": 0.02, "heat_capacity": 0.2}
    for name, expected in torus_curves(64, betas).items():
        error = curves[f"{name}_error"].values
        assert (abs(curves[name].values - expected) <= quantile * error).all(), name
        assert (error < largest_share[name] * abs(expected)).all(), name
    # Far below the transition, a torus this large has Yang's magnetisation of the infinite lattice.
    coldest = curves.isel(beta=-1)
    yang = (1 - np.sinh(2 * 0.6) ** -4) ** (1 / 8)
    assert abs(coldest["magnetization"] - yang) <= quantile * coldest["magnetization_error"]


@pytest.mark.parametrize("eliminates", [True, False])
def test_the_heat_capacity_survives_an_offset_and_a_huge_weight(eliminates, monkeypatch):
    monkeypatch.setattr(scans, "_eliminates", lambda _: eliminates)
    sites = np.arange(29)
    pairs = np.stack([sites, sites + 1], axis=1)
    betas = np.array([0, 1e-4, 0.7, 8, -2])
    expected = 29 * (betas / np.cosh(betas)) ** 2  # of an open chain, whatever its first spin does
    for first_field, offset, largest_error in [(0, 1e12, 1e-6), (1e12, 0, 0.5)]:
        chain = spinmill.Model([first_field] + [0] * 29, pairs, -np.ones(29), offset=offset)
        curves = spinmill.scan(chain, betas)
        error = curves["heat_capacity_error"].values
        assert (abs(curves["heat_capacity"].values - expected) <= 6 * error + 1e-10).all()
        assert error.max() < largest_error


def test_many_betas_make_the_exact_method_dear():
    lattice = spinmill.generators.ising_ferromagnet((16, 16), False)
    assert scans.is_cheap(lattice, 2)
    assert not scans.is_cheap(lattice, 2000)
    with pytest.raises(spinmill.Error, match="fewer betas"):
        spinmill.scan(lattice, np.linspace(0, 1, 2000), "exact", seconds=10)


def test_an_unreliable_beta_is_marked_and_warned_of():
    glass = spinmill.generators.sherrington_kirkpatrick(200, seed=0)
    with pytest.warns(spinmill.UnreliableWarning, match="1 of the 2 betas"):
        curves = spinmill.scan(glass, [5, 0], "population", population=64, sweeps=8, threads=1)
    assert curves["status"].values[0] == curves.attrs["status"] == "unreliable"
    (panel,) = spinmill.plot_scan(curves, ["log_z"]).axes
    curve, crosses = panel.lines
    assert np.isnan(curve.get_ydata()).tolist() == [False, True]
    assert crosses.get_xdata().tolist() == [5]


def test_a_scan_is_stored_with_its_labels(tmp_path):
    labels = ["a", (0, 1), 7]
    model = spinmill.Model([1, 0, 0], [(0, 2), (1, 2)], [1, -1], labels=labels)
    curves = spinmill.scan(model.to_bqm(), [1, 2], **EVERYTHING)
    curves.to_netcdf(tmp_path / "scan.nc")
    opened = xr.load_dataset(tmp_path / "scan.nc")
    assert opened.equals(curves)
    assert spinmill.labels_of(opened) == labels
    assert opened["first"].values.tolist() == ["a", "(0, 1)"]
    assert set(spinmill.scan(model, 1)) == {
        *("status", "message", *QUANTITIES),
        *(f"{name}_error" for name in QUANTITIES),
    }


def test_the_band_spans_the_errors():
    curves = spinmill.scan(MODEL, [1, 0.5]).assign(binder_error=("beta", [0.1, 0.2]))
    figure = spinmill.plot_scan({"one": curves, "other": curves}, "binder")
    heights = figure.axes[0].collections[0].get_paths()[0].vertices[:, 1]
    assert heights.max() == (curves["binder"] + 1.96 * curves["binder_error"]).max()
    assert [text.get_text() for text in figure.legends[0].texts] == ["one", "other"]


@pytest.mark.parametrize(
    ("betas", "arguments", "cause"),
    [
        ([], {}, "one or more"),
        ([1, np.inf], {}, "finite"),
        ([1e308], {}, "at most"),
        ([1], {"gigabytes": -1}, "above 0"),
        ([1, 2, 1], {}, "1 more than once"),
        ("0.1:1:19", {}, "list of numbers"),
        ([1], {"method": "sss"}, "method must be one of"),
        ([1], {"observables": [np.sum]}, "name: function"),
        ([1], {"observables": {"binder": np.sum}}, "rename"),
        ([1], {"observables": {"a/b": np.sum}}, "Python variable"),
        ([1], {"observables": {"total": np.sum}}, "a row for each"),
        ([1], {"observables": {"gap": lambda states: np.nan * states}}, "not finite"),
    ],
)
def test_refusals_name_the_cause(betas, arguments, cause):
    with pytest.raises(spinmill.Error, match=cause):
        spinmill.scan(MODEL, betas, **arguments)
