import math
import re

import numpy as np
import pytest

import spinmill
from spinmill.adaptive import planning as _planning
from spinmill.adaptive.options import Kolmogorov, ParallelTraceGibbs, SuperChainTraceGibbs
from spinmill.errors import Error
from spinmill.model.formats.loading import load
from spinmill.model.generators import ferromagnet, sherrington_kirkpatrick
from spinmill.model.model import Model
from tests import oracles


def with_keywords(declaration):
    def run(model, beta, rng, threads=1, **options):
        return declaration(**options).log_z(model, beta, rng, threads)

    run.__name__ = declaration.name
    return run


parallel = with_keywords(ParallelTraceGibbs)
METHODS = [parallel, with_keywords(SuperChainTraceGibbs), with_keywords(Kolmogorov)]
QUICK = {"epsilon": 0.3, "delta": 0.3}
EDGE_CASES = {
    "one spin": (Model([1.0]), 1.0),
    "a free spin": (Model([0, 0, 0], [(0, 1)], [1.0]), 1.0),
    "minute weight": (Model([1e-40, 1.0]), 1.0),
    "only minute weights": (Model([1e-40, 0], [(0, 1)], [1e-40]), 1.0),
    "minute and cold": (Model([1e-40, 0], [(0, 1)], [1e-40]), 5e39),
    "huge and hot": (Model([5e10, 0.5], [(0, 1)], [1e10]), 1e-11),
    "binary": (oracles.random_model(5, 1, "BINARY"), 0.5),
    "negative beta": (oracles.random_model(5, 2), -0.2),
    "pinned by fields": (
        Model(np.full(14, 0.8), np.transpose(np.triu_indices(14, 1)), [0.05] * 91),
        0.25,
    ),
    "binary and negative": (oracles.random_model(14, 2, "BINARY", 0.3), -0.4),
    "sparse": (oracles.random_model(14, 3, density=0.1), 0.1),
    "dense": (oracles.random_model(13, 4, scale=0.2), 0.2),
}


def rng(seed=0):
    return np.random.default_rng(seed)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("case", EDGE_CASES)
def test_certificate_holds(method, case):
    model, beta = EDGE_CASES[case]
    result = method(model, beta, rng(), **QUICK)
    assert (result.status, result.method) == ("certified", method.__name__)
    assert result.low < oracles.log_z(model, beta) < result.high
    assert result.high - result.low == pytest.approx(2 * math.log(1.3))
    assert {key: result.details[key] for key in QUICK} == QUICK
    assert result.details["bound"] in result.message
    assert 0.25 < result.details["steps"] / result.details["predicted_steps"] < 1.1


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("model", "beta"),
    [
        (Model([], offset=2), 1),
        (Model([0, 0, 0]), 1),
        (Model([5e-324], vartype="BINARY"), 1),
        (ferromagnet(3), 0),
    ],
)
def test_flat_models_are_exact(method, model, beta):
    result = method(model, beta, rng())
    assert (result.status, result.details["steps"]) == ("exact", 0)
    assert (
        result.low == result.high == pytest.approx(model.size * math.log(2) - beta * model.offset)
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shift", [1e4, -1e4])
def test_a_constant_in_the_energy_only_shifts_the_result(method, shift):
    model = oracles.random_model(5, 0)
    shifted = Model(model.linear, model.pairs, model.couplings, offset=model.offset + shift)
    first, second = (method(each, 0.2, rng(), **QUICK).log_z for each in (model, shifted))
    assert second - first == pytest.approx(-0.2 * shift, abs=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_an_offset_that_would_round_the_interval_away_is_refused(method):
    result = method(Model([1.0], offset=1e10), 1.0, rng(), **QUICK)
    assert result.low + 1e10 < math.log(2 * math.cosh(1)) < result.high + 1e10
    with pytest.raises(Error, match="drop the offset"):
        method(Model([1.0], offset=1e17), 1.0, rng(), **QUICK)


@pytest.mark.parametrize("method", METHODS)
def test_seed_fixes_the_result_whatever_the_threads(method):
    one, three, other = (
        method(ferromagnet(4), 0.27, rng(seed), threads=threads, **QUICK)
        for seed, threads in ((0, 1), (0, 3), (1, 1))
    )
    assert one == three
    assert one.log_z != other.log_z


@pytest.mark.parametrize("method", METHODS)
def test_own_bound_makes_the_result_conditional(method):
    result = method(ferromagnet(3), 0.3, rng(), relaxation_time=15, **QUICK)
    assert (result.status, result.details["bound"]) == ("conditional", "user")
    assert result.low < oracles.log_z(ferromagnet(3), 0.3) < result.high


@pytest.mark.parametrize("method", METHODS)
def test_a_budget_that_runs_out_gives_no_certificate(method, monkeypatch):
    monkeypatch.setattr(_planning, "_PREDICTION_MARGIN", 0.1)
    model, options = ferromagnet(3), {"epsilon": 0.1, "delta": 0.35}
    budget = method(model, 0.6, rng(), **options).details["steps"] // 2
    result, threaded = (
        method(model, 0.6, rng(), max_steps=budget, threads=threads, **options)
        for threads in (1, 2)
    )
    assert result == threaded
    assert result.status == "unreliable"
    assert "raise max_steps" in result.message
    assert 0.8 * budget < result.details["steps"] <= budget
    assert result.low < oracles.log_z(model, 0.6) < result.high
    assert result.high - result.low > 2 * math.log(1.1)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("model", "beta"),
    [(ferromagnet(5), 3), (sherrington_kirkpatrick(20, 0), -2), (Model([5e10, 0.5]), 1)],
)
def test_refusal_names_a_beta_that_can_be_certified(method, model, beta):
    options = {"max_steps": 2e7, "epsilon": 0.5, "delta": 0.35}
    with pytest.raises(Error, match="cannot certify") as refusal:
        method(model, beta, rng(), **options)
    largest = float(re.search(r"could certify is (\S+)", str(refusal.value))[1])
    assert 0 < largest / beta < 1
    assert method(model, largest, rng(), **options).status == "certified"
    with pytest.raises(Error, match="cannot certify"):
        method(model, 1.3 * largest, rng(), **options)


@pytest.mark.parametrize("method", METHODS)
def test_a_cold_large_model_is_refused(method, public_files):
    with pytest.raises(Error, match=r"no rigorous bound.*could certify is 0\.0"):
        method(load(public_files / "G1.txt"), 1.0, rng())


@pytest.mark.parametrize("method", METHODS)
def test_budgets_too_small_for_any_beta_are_named(method):
    with pytest.raises(Error, match=r"max_steps allows\. No beta but 0"):
        method(ferromagnet(3), 0.1, rng(), max_steps=100)
    with pytest.raises(Error, match="seconds allows"):
        method(ferromagnet(6), 0.4, rng(), seconds=1e-3)


@pytest.mark.parametrize(
    "option",
    [
        {"epsilon": 0.6},
        {"epsilon": 0},
        {"epsilon": "small"},
        {"delta": 1},
        {"delta": math.nan},
        {"max_steps": 0},
        {"seconds": -1},
        {"threads": 0},
        {"relaxation_time": 3},
    ],
)
def test_bad_options_are_named(option):
    with pytest.raises(Error, match=f"^{next(iter(option))} "):
        parallel(ferromagnet(3), 0.1, rng(), **option)


@pytest.mark.statistical
def test_lattice_of_side_ten_is_certified():
    result = parallel(ferromagnet(10), 0.2, rng())
    assert result.status == "certified"
    assert result.low < spinmill.log_z(ferromagnet(10), 0.2, "exact").log_z < result.high


@pytest.mark.statistical
def test_sherrington_kirkpatrick_model_of_100_spins_is_certified():
    model = sherrington_kirkpatrick(100, 1)
    result = parallel(model, 0.1, rng())
    assert result.status == "certified"
    # The high-temperature series; loops of three bonds add about beta**3 = 0.001.
    series = 100 * math.log(2) + np.log(np.cosh(0.1 * model.couplings)).sum()
    assert result.low < series < result.high
