"""State space sampling from reads that were already collected."""

import json
import math
import pickle
import sys

import dimod
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from dwave.samplers import SimulatedAnnealingSampler, SteepestDescentSolver
from scipy import sparse, special

import spinmill
from spinmill import Error, Model
from spinmill.cli.main import main
from spinmill.model.generators import lattice_pairs, sherrington_kirkpatrick, spin_glass
from spinmill.model.model import to_spins
from spinmill.sss import count_ground_states, effective_temperature
from spinmill.sss.reads import proposal
from spinmill.sss.reads.loading import reads_as_spins
from spinmill.work import Work
from tests import oracles
from tests.workflow import driver

pytestmark = pytest.mark.filterwarnings("ignore::spinmill.errors.UnreliableWarning")
_PLAIN = oracles.random_model(4, seed=1, vartype="BINARY")
MODEL = Model(
    _PLAIN.linear, _PLAIN.pairs, _PLAIN.couplings, vartype="BINARY", labels=["z", 7, "a", 0]
)
ROWS = np.array([[1, 0, 0, 1], [1, 0, 0, 1], [0, 1, 1, 1]], np.int8)
GLASS = spin_glass((4, 4), seed=1, periodic=True, field=0.3)


def exact_reads(model, beta, count, seed=0):
    chances = oracles.probabilities(model, beta)
    return oracles.all_states(model)[
        np.random.default_rng(seed).choice(len(chances), count, p=chances)
    ]


def assert_right(result, exact):
    """Within 1.5 widths of the 95% interval, which is about six standard errors."""
    assert abs(result.log_z - exact) < 1.5 * (result.high - result.low)


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
def test_the_proposal_sums_to_one_and_draws_as_it_scores(monkeypatch, layout):
    monkeypatch.setattr(proposal, "_GOOD_ENOUGH", 1.0)  # so that it is a mixture
    model = oracles.random_model(5, seed=2, scale=0.5)
    rng = np.random.default_rng(0)
    fitted = proposal.fitted_proposal(model, 1.0, exact_reads(model, -1.0, 50), rng)
    fits = [fit._replace(coefficients=layout(fit.coefficients)) for fit in fitted.fits]
    assert len(fits) > 1
    states = proposal.as_columns(oracles.all_states(model))
    chances = fitted.shares @ np.exp([fit.log_q(states) for fit in fits])
    assert chances.min() > 0
    assert chances.sum() == pytest.approx(1, abs=1e-5)
    drawn = fitted._replace(fits=fits).draw(20_000, rng, Work("", 0))
    assert drawn.log_q == pytest.approx(
        np.log(chances)[oracles.state_numbers(drawn.spins)], abs=1e-4
    )
    assert oracles.chi_square_p(drawn.spins, chances) > 1e-6
    assert oracles.chi_square_p(drawn.spins, np.exp(fits[0].log_q(states))) < 1e-6


@pytest.mark.parametrize("final_beta", [0.4, 1.0, 3.0])
def test_an_annealers_reads_give_log_z_at_another_temperature(final_beta):
    reads = SimulatedAnnealingSampler().sample(
        GLASS.to_bqm(), num_reads=1000, num_sweeps=30, beta_range=(0.1, final_beta), seed=0
    )
    result = spinmill.log_z(GLASS, 1.0, "sss", reads=reads.aggregate(), seed=0)
    assert (result.status, result.details["calls"], result.details["reads"]) == (
        "estimate",
        0,
        1000,
    )
    assert result.high - result.low < 0.1
    assert_right(result, oracles.log_z(GLASS, 1.0))


def test_weighted_draws_of_a_clamped_model():
    reads = exact_reads(MODEL, 0.5, 300)
    drawn = spinmill.sample(MODEL.to_bqm(), 1.0, "sss", reads=reads, clamp={7: 1}, seed=0)
    assert drawn.attrs["reads"] == np.sum(reads[:, 1] == 1)
    states = oracles.all_states(MODEL)
    chances = oracles.probabilities(MODEL, 1.0) * states[:, 1]
    errors = np.abs(drawn.marginal - chances @ states / chances.sum())
    assert (errors <= 6 * drawn.marginal_error + 1e-3).all()


@pytest.mark.parametrize(
    ("model", "beta"),
    [
        (Model([], offset=2), 1.0),
        (Model([1.0]), -2.0),
        (MODEL, 0.0),
        (MODEL, 1e4),
        (Model([5e10, 0.5], [(0, 1)], [1e-40]), 1.0),
    ],
)
def test_one_read_of_an_extreme_model_is_right_or_unreliable(model, beta):
    result = spinmill.log_z(model, beta, "sss", reads=np.ones((1, model.size)), seed=0)
    if result.status != "unreliable":
        assert abs(result.log_z - oracles.log_z(model, beta)) < 0.02
    json.dumps(result.details, allow_nan=False)


def magnet(field):
    pairs = lattice_pairs((4, 4))
    return Model(np.full(16, field), pairs, np.full(len(pairs), -3.0))


def test_reads_from_one_valley_are_mirrored_if_there_is_no_field_and_else_unreliable():
    reads = np.ones((1000, 16))
    result = spinmill.log_z(magnet(0.0), 1.0, "sss", reads=reads, seed=0)
    assert result.status == "estimate"
    assert result.log_z == pytest.approx(oracles.log_z(magnet(0.0), 1.0), abs=0.02)
    result = spinmill.log_z(magnet(0.01), 1.0, "sss", reads=reads, seed=0)
    if result.status != "unreliable":
        assert_right(result, oracles.log_z(magnet(0.01), 1.0))


def test_the_interval_allows_for_a_valley_too_light_to_be_reported(monkeypatch):
    monkeypatch.setattr(proposal, "_MOST_REFITS", 0)
    model = magnet(-0.1)  # the valley of all spins down holds 4% of Z
    result = spinmill.log_z(model, 1.0, "sss", reads=np.ones((50_000, 16)), draws=2000, seed=0)
    exact = oracles.log_z(model, 1.0)
    assert result.log_z < exact - 0.03
    assert result.status == "unreliable" or result.high > exact - 0.015


def test_the_search_for_missed_modes_judges_reads(monkeypatch):
    monkeypatch.setattr(proposal, "_MOST_REFITS", 0)  # which could stumble on the other valley
    result = spinmill.log_z(
        magnet(0.01), 1.0, "sss", reads=np.ones((50_000, 16)), draws=200, seed=0
    )
    assert result.status == "unreliable"
    assert "The reads miss states" in result.message


def test_steepest_descent_is_never_sure_and_wrong_and_has_no_temperature():
    reads = SteepestDescentSolver().sample(GLASS.to_bqm(), num_reads=1000, seed=0)
    result = spinmill.log_z(GLASS, 0.7, "sss", reads=reads, seed=0)
    if result.status != "unreliable":
        assert_right(result, oracles.log_z(GLASS, 0.7))
    fit = effective_temperature(GLASS, reads)
    assert (fit.beta, fit.is_boltzmann) == (math.inf, False)


@pytest.mark.parametrize("beta", [-0.5, 0.8])
def test_the_temperature_of_boltzmann_reads(beta):
    fit = effective_temperature(GLASS, exact_reads(GLASS, beta, 2000), seed=0)
    assert abs(fit.beta - beta) < 5 * fit.error < 0.1
    assert fit.is_boltzmann is True


def test_reads_that_no_temperature_describes():
    mixed = np.vstack([exact_reads(GLASS, 0.3, 2000), exact_reads(GLASS, 2.0, 2000)])
    assert effective_temperature(GLASS, reads=mixed, seed=0).is_boltzmann is False
    biased = Model(GLASS.linear + 0.5 * (np.arange(16) == 5), GLASS.pairs, GLASS.couplings)
    assert "5 leans" in effective_temperature(GLASS, exact_reads(biased, 0.5, 4000), seed=0).message
    # These are right in every single flip that they show, but fill only one of two valleys.
    trapped = exact_reads(magnet(0.0), 0.3, 4000)
    fit = effective_temperature(magnet(0.0), trapped[trapped.sum(axis=1) > 0], seed=0)
    assert fit.is_boltzmann is False
    assert "mean spin" in fit.message


def sampleset():
    backwards = (ROWS[:, ::-1], list(MODEL.labels)[::-1])
    found = dimod.SampleSet.from_samples(backwards, "BINARY", [0, 0, 0], sort_labels=False)
    return found.aggregate()


WRITERS = {
    "array.npy": lambda file: np.save(file, ROWS),
    "plain.txt": lambda file: np.savetxt(file, ROWS, header="a remark"),
    "bits.txt": lambda file: file.write_text("1001\n1001\n0111\n"),
    "lists.json": lambda file: file.write_text(json.dumps(ROWS.tolist())),
    "spins.json": lambda file: file.write_text(
        json.dumps(sampleset().change_vartype("SPIN").to_serializable())
    ),
    "dimod.csv": lambda file: sampleset().to_pandas_dataframe().to_csv(file),
    "table.tsv": lambda file: pd.DataFrame(ROWS, columns=MODEL.labels).to_csv(file, sep="\t"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_kind_of_file_gives_the_same_reads(tmp_path, name):
    WRITERS[name](tmp_path / name)
    assert reads_as_spins(MODEL, tmp_path / name).tolist() == to_spins(ROWS).tolist()


def test_stored_draws_are_reads(tmp_path):
    annealed = spinmill.anneal(MODEL, [0.5], replicas=9)
    annealed.to_netcdf(tmp_path / "reads.nc")
    for reads in (annealed, str(tmp_path / "reads.nc")):
        assert (reads_as_spins(MODEL, reads) == to_spins(annealed.state)).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reads": ROWS[:, :3]}, "3 columns for 4 variables"),
        ({"reads": 2 * ROWS - 1}, "holds the value -1"),
        ({"reads": ROWS[:0]}, "a row for each read"),
        ({"reads": ROWS[0]}, "a row for each read"),
        ({"reads": {"z": [1], "a": [1]}}, "no variable 7"),
        ({"reads": "no such file"}, "cannot read the reads"),
        ({"reads": ROWS, "population": 10}, "population has no meaning"),
        ({"reads": ROWS, "clamp": {0: 0}}, "none of the 3 reads agrees"),
    ],
)
def test_bad_reads_get_a_clear_error(options, message):
    with pytest.raises(Error, match=message):
        spinmill.log_z(MODEL, 1.0, "sss", **options)


def test_pickles_and_ragged_files_are_refused(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([{"z": 1}], object))
    (tmp_path / "reads.pkl").write_bytes(pickle.dumps(sampleset()))
    (tmp_path / "ragged.csv").write_text("1,0,0,1\n1,0\n")
    for name in ("objects.npy", "reads.pkl", "ragged.csv"):
        with pytest.raises(Error, match="cannot read the reads"):
            reads_as_spins(MODEL, tmp_path / name)
    with pytest.raises(Error, match="takes no reads"):
        count_ground_states(MODEL, reads=ROWS)


@pytest.fixture
def folder(tmp_path):
    """A model of three spins, and eight reads of it."""
    (tmp_path / "model.txt").write_text("a b 1\nb c -0.5\na a 0.3\n")
    (tmp_path / "reads.csv").write_text("c,a,b,num_occurrences\n1,-1,1,5\n-1,1,-1,3\n")
    return tmp_path


def test_reads_on_the_command_line(folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    line = "spinmill logz model.txt --kind ising --beta 1 --method sss --reads reads.csv --json"
    monkeypatch.setattr(sys, "argv", line.split())
    with pytest.raises(SystemExit, match="0"):
        main()
    answer = json.loads(capsys.readouterr().out)
    assert "fit to 8 reads" in answer["message"]
    exact = oracles.log_z(spinmill.load("model.txt", kind="ising"), 1.0)
    assert answer["log_z"] == pytest.approx(exact, abs=0.02)


@pytest.mark.statistical
def test_reads_in_the_config_rerun_when_they_change(folder):
    model = {"path": "model.txt", "kind": "ising", "beta": 1.0, "methods": ["sss"]}
    config = {
        "papers": [],
        "models": {"mine": model | {"options": {"sss": {"reads": "reads.csv"}}}},
    }
    target = "results/models/mine/sss.nc"
    driver.snakemake(folder, config, target)
    stored = xr.load_dataset(folder / target)
    assert (stored.attrs["reads"], stored.attrs["status"]) == (8, "estimate")
    assert stored.attrs["sample_status"] == "estimate"
    (folder / "reads.csv").write_text("a,b,c\n1,1,1\n")
    assert sum(driver.planned(folder, config, target).values()) == 1


@pytest.mark.statistical
@pytest.mark.parametrize("final_beta", [1.1, 1.6, 2.4])
def test_sk_100_from_ten_thousand_reads(final_beta):
    model = sherrington_kirkpatrick(100, seed=2)
    schedule = {"beta_range": (0.1, final_beta), "beta_schedule_type": "linear", "num_sweeps": 100}
    reads = SimulatedAnnealingSampler().sample(model.to_bqm(), num_reads=10_000, seed=0, **schedule)
    result = spinmill.log_z(model, 1.6, "sss", reads=reads, seed=0)
    assert result.status == "estimate"
    assert result.log_z == pytest.approx(spinmill.log_z(model, 1.6, "population").log_z, abs=0.1)


@pytest.mark.statistical
def test_the_error_of_beta_matches_its_scatter():
    fits = [
        effective_temperature(GLASS, exact_reads(GLASS, 0.8, 500, seed), seed=seed)
        for seed in range(40)
    ]
    scores = np.array([(fit.beta - 0.8) / fit.error for fit in fits])
    assert special.chdtri(40, 1 - 1e-6) < scores @ scores < special.chdtri(40, 1e-6)
    assert sum(fit.is_boltzmann is not True for fit in fits) <= 2
