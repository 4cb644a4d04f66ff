"""Continuous PNS, for a user's density and compiled for the donut."""

import numpy as np
import pytest

from spinmill import Error
from spinmill.errors import UnreliableWarning
from spinmill.papers.pns.experiments.donut_chains import DonutSettings, run_donut
from spinmill.pns import continuous as _continuous
from spinmill.pns import sample_density
from tests.pns.plain import agree, alike

ANGLES = np.linspace(0, 2 * np.pi, 64, endpoint=False)
STARTS = 3 * np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
pytestmark = pytest.mark.filterwarnings("ignore:the chains have not mixed")


def excess(points):
    return np.square(points).sum(axis=-1) - 9


def donut(points):
    return -0.5 * (excess(points) / 0.1) ** 2


def ring_width(draws=200, **options):
    """E(r**2 - 9)**2 of each chain: unlike the paper's four errors, it exposes asymmetric sets."""
    draws = sample_density(donut, STARTS, draws=draws, thin=50, seed=0, **options)
    return np.square(excess(draws.state.values)).mean(axis=1)


@pytest.mark.parametrize(
    "options", [{}, {"weights": "gaussian"}, {"method": "metropolis"}], ids=str
)
def test_the_donut_has_its_width(options):
    assert agree(ring_width(**options), 0.01)


def test_the_width_exposes_offsets_that_are_not_paired(monkeypatch):
    def unpaired(sets, chains, due):
        sets.offsets[due] = chains.rng.normal(size=sets.offsets[due].shape)

    monkeypatch.setattr(_continuous._OffsetSets, "select_new", unpaired)
    assert not agree(ring_width(draws=600, block=1000), 0.01)


def test_the_width_exposes_offsets_that_are_renewed_at_every_step(monkeypatch):
    step = _continuous._stay_then_jump

    def restless(chains, sets, active, limit):
        multiplicity, jumped = step(chains, sets, active, limit)
        sets.select_new(chains, active[jumped])
        return multiplicity, jumped

    monkeypatch.setattr(_continuous, "_stay_then_jump", restless)
    assert not agree(ring_width(draws=600, block=1000), 0.01)


def test_a_density_with_a_bounded_support():
    def exponential(points):
        return np.where(points[:, 0] > 0, -points[:, 0], -np.inf)

    draws = sample_density(exponential, np.ones((32, 1)), draws=200, thin=10, block=5, seed=0)
    assert draws.status == "estimate"
    assert agree(draws.state.mean(["draw", "dimension"]), 1)
    assert draws.state.min() > 0


def test_chains_that_are_stuck_apart_are_unreliable():
    with pytest.warns(UnreliableWarning, match="not mixed"):
        draws = sample_density(lambda x: -1e8 * (x[:, 0] ** 2 - 900) ** 2, [[30], [-30]], draws=20)
    assert draws.status == "unreliable"


@pytest.mark.parametrize(
    "ring",
    [
        DonutSettings(9.0, 0.1),
        DonutSettings(9.0, 0.1, 25, 100),
        DonutSettings(9.0, 0.1, 7, 30, False),
    ],
    ids=str,
)
def test_the_compiled_chains_have_the_exact_moments(ring):
    sums, _ = run_donut(ring, [50_000, 250_000], 64, np.random.default_rng(0))
    exact = [0, 0, 4.5, 4.5, 30.37875, 30.37875, 0.5, 0.5, 0.01]
    assert agree((sums[1] - sums[0]).T / 200_000, exact)


@pytest.mark.parametrize("weights", ["equal", "gaussian", None])
def test_the_compiled_chains_travel_as_the_plain_ones_do(weights):
    ring = DonutSettings(9.0, 0.1, 25 * bool(weights), 100, weights == "gaussian")
    sums, counts = run_donut(ring, [1000, 1001], 2000, np.random.default_rng(0))
    options = {"weights": weights} if weights else {"method": "metropolis"}
    draws = sample_density(donut, [[3, 0]] * 600, draws=4, thin=250, warmup=0, seed=0, **options)
    assert alike((sums[1] - sums[0])[:2].T, draws.state[:, -1])
    error = counts.jumps[0].std() * (1 / 600 + 1 / 2000) ** 0.5
    assert draws.jumps / 600 == pytest.approx(counts.jumps[0].mean(), abs=5 * error)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"starts": [3, 0]}, "shape"),
        ({"lanes": 5}, "even"),
        ({"scale": 0}, "scale"),
        ({"log_density": lambda x: x.sum()}, "one value for each row"),
        ({"log_density": lambda x: np.full(len(x), np.nan)}, "finite or -inf"),
        ({"log_density": lambda x: np.full(len(x), -np.inf)}, "density of 0"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(Error, match=cause):
        sample_density(**{"log_density": donut, "starts": STARTS} | options)
