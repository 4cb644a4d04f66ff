"""The advice for a device, against exact autocorrelation times."""

import json
import sys

import dimod
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from spinmill import Error, Model
from spinmill.cli.main import main
from spinmill.errors import UnreliableWarning
from spinmill.pipeline.jobs import advice as advice_job
from spinmill.pipeline.jobs import reading
from spinmill.pipeline.own_models import OwnModels
from spinmill.pipeline.settings import settings
from spinmill.pns import Device, advise
from tests import oracles
from tests.pns.plain import metropolis_matrix
from tests.workflow.driver import ROOT, planned

MODEL = oracles.random_model(4, seed=3, scale=0.6)
TARGET = oracles.probabilities(MODEL, 1)


def exact_costs(set_size, block):
    """The samples, steps and switches of an effective sample, with staggered sets.

    The chain's state includes its set and what is left of its block, which makes it homogeneous.
    """
    sets = MODEL.size // set_size
    phases = [(turn, left) for turn in range(sets) for left in range(1, block + 2)]
    clock = np.zeros((len(phases), len(phases)))
    for row, (turn, left) in enumerate(phases):
        following = (turn + 1) % sets
        nexts = [(turn, left - 1)] if left > 1 else [(following, block), (following, block + 1)]
        clock[row, list(map(phases.index, nexts))] = 1 / len(nexts)
    moves = [metropolis_matrix(MODEL, turn * set_size + np.arange(set_size)) for turn, _ in phases]
    matrix = np.block([[p * move for p in row] for row, move in zip(clock, moves, strict=True)])
    law = np.kron([1 if left <= block else 0.5 for _, left in phases], TARGET)
    law /= law.sum()
    spins = np.tile(oracles.all_states(MODEL), (len(phases), 1)).astype(float)
    spins -= law @ spins
    summed = np.linalg.solve(np.eye(len(law)) - matrix + law, spins)
    samples = 2 * (law @ (spins * summed)).sum() / (law @ spins**2).sum() - 1
    acceptance = 1 - TARGET @ metropolis_matrix(MODEL, range(MODEL.size)).diagonal()
    switches = 1 / (block + 0.5)
    return samples * np.array([1, acceptance + (1 - acceptance) * switches, switches])


@pytest.fixture(scope="module")
def advice():
    return advise(MODEL, Device(2, 3), set_sizes=[1, 2], blocks=[1, 8, 30], seed=0)


def test_costs_are_those_of_the_exact_chains(advice):
    assert advice.status == "estimate"
    for (set_size, block), found in advice.drop_dims("rival").to_dataframe().iterrows():
        _, steps, switches = exact_costs(set_size, block)
        # Five standard errors, and the 3% by which a finite window may fall short.
        allowed = 5 * found.cycles_error + 0.03 * found.cycles
        assert found.cycles == pytest.approx(steps + 3 * switches, abs=allowed)
        assert found.cycles_error < 0.07 * found.cycles


def test_the_rivals_the_best_setting_and_the_break_even(advice):
    metropolis = exact_costs(4, 1)[0]
    rivals = advice.rival_cycles.to_series()
    assert rivals["metropolis"] == pytest.approx(metropolis, rel=0.3)
    # Each cycle uses up one or two proposals, and every two of them take a switch.
    assert 0.5 + 1.5 < rivals["speculative"] / rivals["metropolis"] < 1 + 1.5
    assert advice.best_cycles == advice.cycles.min()
    assert (
        advice.cycles.sel(set_size=advice.best_set_size, block=advice.best_block)
        == advice.best_cycles
    )
    at_break_even = advice.steps + advice.break_even_switch_cycles * advice.switches
    assert at_break_even.min() == pytest.approx(rivals["metropolis"])
    exact = [exact_costs(size, block) for size in (1, 2) for block in (1, 8, 30)]
    break_even = max((metropolis - steps) / switches for _, steps, switches in exact)
    assert advice.break_even_switch_cycles == pytest.approx(
        break_even, abs=5 * advice.break_even_error
    )


def test_a_model_that_fits_pays_for_no_switch():
    bqm = dimod.BinaryQuadraticModel({"a": 2, "b": 2, "c": 0}, {("a", "c"): 0.1}, 0, "SPIN")
    found = advise(bqm, Device(2, 1000), clamp={"c": 1}, seconds=1, seed=0)
    assert found.best_method == "rejection-free"
    assert found.break_even_switch_cycles == np.inf
    assert found.cycles.equals(found.steps)


@pytest.mark.parametrize("free_spins", [0, 200])
def test_a_trap_makes_the_advice_unreliable_however_many_spins_mix(free_spins):
    pairs = [(k, k + 1) for k in range(0, 12, 2)]
    model = Model(np.zeros(12 + free_spins), pairs, [-1000] * len(pairs))
    with pytest.warns(UnreliableWarning, match="did not mix"):
        found = advise(model, Device(4), set_sizes=[4], blocks=[8], seconds=0.3, seed=0)
    assert not found.mixed.any()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"device": 4}, "must be a spinmill.pns.Device"),
        ({"set_sizes": [3]}, "does not fit on 2 lanes"),
        ({"blocks": []}, "at least one"),
        ({"blocks": [0]}, "each of blocks"),
        ({"seconds": 0}, "seconds"),
        ({"model": Model([])}, "no variables"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(Error, match=cause):
        advise(**{"model": MODEL, "device": Device(2)} | options)


def test_the_command(tmp_path, monkeypatch, capsys):
    line = "--beta 0.3 --lanes 4 --switch-cycles 2 --block 4 --block 16 --seconds 1 --json -o"
    file = tmp_path / "advice.csv"
    arguments = ["advise", str(ROOT / "config/example.txt"), *line.split(), str(file)]
    monkeypatch.setattr(sys, "argv", ["spinmill", *arguments])
    monkeypatch.setattr(sys, "path", list(sys.path))
    with pytest.raises(SystemExit, match="0"):
        main()
    printed = json.loads(capsys.readouterr().out)
    assert printed["blocks"] == [4, 16]
    assert printed["best_cycles"] == pytest.approx(pd.read_csv(file)["cycles"].min())


def test_the_workflow(tmp_path):
    entry = {"path": str(ROOT / "config/example.txt"), "beta": 0.3, "methods": ["pns"]}
    entry["options"] = {"pns": {"exchange": True}}
    entry["advice"] = {"lanes": 4, "switch_cycles": 2, "blocks": [16], "seconds": 0.5}
    config = {"models": {"mine": entry}}
    assert planned(tmp_path, config, "--", "models")["advice"] == 1
    own = OwnModels(settings(ROOT, config))
    files = [tmp_path / "model.nc", tmp_path / "advice.nc"]
    reading.run(json.loads(own.reading_spec("mine")), [], files[:1])
    advice_job.run(json.loads(own.advice_spec("mine")), files[:1], files[1:])
    assert xr.load_dataset(files[1]).best_block == 16
