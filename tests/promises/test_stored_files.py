"""What a release stored opens whole, and makes its figures, tables and claims."""

import json
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import spinmill
from spinmill.api.store import read, read_model
from spinmill.pipeline.jobs import claims, figure, summary, table
from spinmill.pipeline.own_models import OwnModels
from spinmill.pipeline.plan import PapersPlan
from tests.promises.test_programs import RELEASE
from tests.workflow.driver import ROOT

ARCHIVE = ROOT.parent / "shared/released/6b5afb9.tar.xz"
pytestmark = [
    pytest.mark.skipif(not ARCHIVE.is_file(), reason=f"the release's files are not at {ARCHIVE}"),
    pytest.mark.xdist_group("stored_files"),
]


def stems(folder, suffix):
    """The release's figures or tables, as the plan names them."""
    prefix = f"results/smoke/{folder}/"
    files = [file for file in RELEASE["targets"]["files"] if file.startswith(prefix)]
    return [file[len(prefix) : -len(suffix)] for file in files if file.endswith(suffix)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    with tarfile.open(ARCHIVE) as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.fixture(scope="module")
def plan():
    return PapersPlan(ROOT, {"scale": "smoke"})


def test_every_file_opens_whole(folder):
    files = sorted(folder.rglob("*.nc"))
    assert len(files) > 50
    for file in files:
        raw = xr.load_dataset(file, decode_timedelta=False)
        opened = read(file, raw.attrs["content"])
        assert all(opened[name].equals(raw[name]) for name in raw.variables), file
        assert raw.attrs.keys() <= opened.attrs.keys(), file
        if raw.attrs["content"] == "model":
            assert np.array_equal(read_model(file).couplings, raw["couplings"]), file


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("name", ["draws_pns.nc", "draws_population.nc"])
def test_stored_draws_convert_with_their_labels(folder, name):
    draws = xr.load_dataset(folder / name)
    labels = spinmill.labels_of(draws)
    assert any(isinstance(label, tuple) for label in labels)
    assert list(spinmill.to_sampleset(draws).variables) == labels
    assert spinmill.to_arviz(draws)["posterior"]["state"].shape == draws["state"].shape


@pytest.mark.parametrize("stem", stems("figures", ".png"))
def test_stored_runs_make_the_figure(folder, plan, stem, tmp_path):
    inputs = [folder / file for file in plan.run_files(*plan.figures[stem])]
    # Laying a figure out and saving it would take most of the time, and reads no stored number.
    figure.run(json.loads(plan.figure_spec(stem)), inputs, [tmp_path / "numbers.csv"])
    assert len(pd.read_csv(tmp_path / "numbers.csv"))


@pytest.mark.parametrize("name", [name for name in stems("tables", ".csv") if "claims" not in name])
def test_stored_runs_make_the_table(folder, plan, name, tmp_path):
    inputs = [folder / file for file in plan.run_files(*plan.tables[name])]
    table.run(json.loads(plan.table_spec(name)), inputs, [tmp_path / "table.csv"])
    assert len(pd.read_csv(tmp_path / "table.csv"))


@pytest.mark.parametrize("paper", ["sss", "pns", "adaptive"])
def test_stored_runs_are_judged(folder, plan, paper, tmp_path):
    """Claims about experiments that the release did not have are left out."""
    inputs = sorted((folder / "results/smoke/runs" / paper).glob("*.nc"))
    spec = json.loads(plan.claims_spec(paper))
    stored = {file.stem for file in inputs}
    groups = zip(spec["functions"], plan.papers[paper].claims, strict=True)
    spec["functions"] = [function for function, group in groups if set(group.runs) <= stored]
    claims.run(spec, inputs, [tmp_path / "claims.csv"])
    assert len(pd.read_csv(tmp_path / "claims.csv")) > 5


def test_stored_answers_make_a_models_summary(folder, plan, tmp_path):
    own = OwnModels(plan.settings)
    inputs = [folder / file for file in own.method_files("example")]
    outputs = [tmp_path / "summary.csv", tmp_path / "summary.png"]
    summary.run(json.loads(own.summary_spec("example")), inputs, outputs)
    assert list(pd.read_csv(outputs[0])["method"]) == [Path(file).stem for file in inputs]
