"""A user's own studies, from the config to the page."""

import copy
import html
import itertools
import json
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml

import spinmill
from spinmill.pipeline.jobs import study as gathering_job
from spinmill.pipeline.jobs import study_batch, study_figure, study_page
from spinmill.pipeline.settings import settings
from spinmill.pipeline.studies.averages import averages
from spinmill.pipeline.studies.curves import crossing
from spinmill.pipeline.studies.packing import unpacked
from spinmill.pipeline.studies.plan import StudiesPlan
from tests.workflow.driver import ROOT, planned, snakemake

BETAS = [0.3, 0.6, 0.9]
GLASS = {
    "generator": "bimodal_spin_glass",
    "over": {"shape": [[2, 3], [3, 3]]},
    "instances": 6,
    "betas": BETAS,
    "methods": ["exact"],
}
MODULE = """
import os
import spinmill

def chain(size, seed, note=""):
    return spinmill.generators.spin_glass([size], seed)

def fragile(seed, first):
    if seed == first + 1:
        raise ValueError("<b>no such luck</b>")
    if seed == first + 2:
        os._exit(3)
    return chain(4, seed)

def first_bond(states):
    return states[:, 0] * states[:, 1]
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A working folder with a user's module."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "my_models.py").write_text(MODULE)
    yield tmp_path
    sys.modules.pop("my_models", None)


def plan_of(entry, name="trial"):
    return StudiesPlan(settings(ROOT, {"papers": [], "studies": {name: entry}}))


def batch_specs(plan, name="trial"):
    """The spec of each batch, by its file."""
    files = map(Path, plan.batch_files(name))
    return {file: plan.batch_spec(name, file.parent.name, file.stem) for file in files}


def run(entry, name="trial"):
    """Do the missing batches and the gathering, without Snakemake. Return what was run as well."""
    plan = plan_of(entry, name)
    specs = batch_specs(plan, name)
    plan.record_batches()
    done = []
    for file, spec in specs.items():
        if not file.exists():
            study_batch.run(json.loads(spec), [], [file])
            done += unpacked(json.loads(spec))["instances"]
    outputs = [Path(plan.folder, name, file) for file in ("study.nc", "averages.csv", "faults.csv")]
    gathering_job.run(json.loads(plan.gathering_spec(name)), list(specs), outputs)
    return xr.load_dataset(outputs[0]), done


def page_of(entry, name="trial"):
    """Draw the figures of a study that has been run, and return its page."""
    plan = plan_of(entry, name)
    top = Path(plan.folder, name)
    figures = list(map(Path, plan.figure_files(name)))
    for figure in figures:
        outputs = [figure, figure.with_suffix(".csv")]
        study_figure.run(json.loads(plan.figure_spec(name)), [top / "study.nc"], outputs)
    outputs = [top / "index.html", top / "crossings.csv"]
    study_page.run(json.loads(plan.page_spec(name, [])), [top / "study.nc", *figures], outputs)
    return outputs[0].read_text()


def numbers(study):
    return study.drop_vars("instance_seconds")


def write_chain(path, size, coupling=-1):
    Path(path).parent.mkdir(exist_ok=True)
    bonds = "".join(f"{site} {site + 1} {coupling}\n" for site in range(size - 1))
    Path(path).write_text("# vartype=SPIN\n" + bonds)


def test_the_averages_are_those_of_the_instances_that_the_seeds_remake(folder):
    study, _ = run(GLASS)
    assert (study.attrs["content"], study.attrs["format_version"]) == ("study", 1)
    assert study["model_size"].values.tolist() == [6, 9]
    larger = study.sel(ensemble="shape=3x3", method_label="exact", beta=0.6)
    states = np.array(list(itertools.product([-1, 1], repeat=9)))
    overlaps = states @ states.T / 9
    rows = []
    for seed in larger["model_seed"].values:
        energy = spinmill.generators.bimodal_spin_glass((3, 3), int(seed)).energy(states)
        p = np.exp(-0.6 * energy) / np.exp(-0.6 * energy).sum()
        rows.append([p @ energy, p @ overlaps**2 @ p, p @ overlaps**4 @ p])
    energy, q2, q4 = np.transpose(rows)
    assert energy.std() > 0.01
    assert larger["instance_mean_energy"].values == pytest.approx(energy)
    assert larger["mean_energy"] == pytest.approx(energy.mean())
    assert larger["mean_energy_error"] == pytest.approx(energy.std(ddof=1) / 6**0.5)
    assert larger["glass_binder"] == pytest.approx((3 - q4.mean() / q2.mean() ** 2) / 2)
    others = [(3 - np.delete(q4, k).mean() / np.delete(q2, k).mean() ** 2) / 2 for k in range(6)]
    assert larger["glass_binder_error"] == pytest.approx(np.std(others) * 5**0.5)


def test_batching_and_growing_leave_the_numbers_alone_and_run_nothing_twice(folder):
    sampled = GLASS | {
        "methods": ["population"],
        "options": {"population": {"population": 64, "sweeps": 8, "runs": 4}},
    }
    start = sampled | {"over": {"shape": [[3, 3]]}, "instances": 3, "instance_seconds": 100}
    assert len(plan_of(start).batch_files("trial")) == 2
    assert sorted(run(start)[1]) == [0, 1, 2]
    assert run(start | {"instances": 6, "instance_seconds": 1})[1] == [3, 4, 5]
    grown, done = run(sampled)
    assert done == list(range(6))  # of the size that was added
    at_once, done = run(sampled, "other")
    assert len(done) == 12 and numbers(at_once).equals(numbers(grown))
    assert len(np.unique(grown["instance_log_z"])) == grown["instance_log_z"].size


def test_a_failure_or_a_crash_loses_one_instance_and_is_shown(folder, capsys, monkeypatch):
    entry = {"generator": "my_models:fragile", "instances": 5, "betas": BETAS}
    entry |= {"parameters": {"first": 0}, "observables": {"bond": "my_models:first_bond"}}
    # The seeds are then the instances' numbers.
    monkeypatch.setattr("spinmill.pipeline.studies.instances.named_seed", lambda *_: 0)
    study = run(entry)[0].squeeze(["ensemble", "method_label"])
    assert "2 failed and 0 are unreliable" in capsys.readouterr().out
    status = study["instance_status"].values[:, 0].tolist()
    assert status == ["exact", "failed", "failed", "exact", "exact"]
    assert set(study["status"].values) == {"incomplete"}
    assert set(study["averaged"].values) == {3} and set(study["failed"].values) == {2}
    couplings = [spinmill.generators.spin_glass([4], seed).couplings[0] for seed in (0, 3, 4)]
    assert study["bond"].values == pytest.approx(-np.tanh(np.outer(BETAS, couplings)).mean(axis=1))
    faults = pd.read_csv("results/studies/trial/faults.csv")
    assert faults["instance"].tolist() == [1, 2] and "exit code 3" in faults["message"][1]
    page = page_of(entry | {"plot": ["bond"]})
    assert "2 failed" in page and html.escape("ValueError: <b>no such luck</b>") in page


def test_a_study_in_which_everything_fails_still_has_its_page(folder):
    entry = GLASS | {"over": {"shape": [[5, 5]]}, "options": {"exact": {"seconds": 1e-9}}}
    study, _ = run(entry)
    assert set(study["status"].values.flat) == {"failed"}
    assert "6 failed" in page_of(entry)


def instance_results(values, status):
    """The results of one method on one ensemble, at one beta."""
    columns = {"log_z": values, "log_z_error": [0.5] * len(values), "status": status}
    dimensions = ("ensemble", "method_label", "instance", "beta")
    shaped = {name: np.reshape(column, (1, 1, -1, 1)) for name, column in columns.items()}
    return xr.Dataset({f"instance_{name}": (dimensions, each) for name, each in shaped.items()})


@pytest.mark.parametrize(
    ("values", "status", "expected"),
    [
        ([1, 3], ["estimate", "unreliable"], (2, 1, "unreliable")),
        ([1, 3, np.nan], ["exact", "exact", ""], (2, 1, "estimate")),
        ([1, np.nan], ["estimate", "failed"], (1, np.nan, "incomplete")),
        ([1], ["estimate"], (1, 0.5, "estimate")),
        ([1, 1], ["certified", "certified"], (1, 0.5, "estimate")),
    ],
)
def test_an_average_says_what_went_into_it(values, status, expected):
    average = averages(instance_results(values, status))
    found = tuple(average[name].item() for name in ("log_z", "log_z_error", "status"))
    assert found == pytest.approx(expected, nan_ok=True)


def test_files_are_averaged_by_size_and_a_new_file_is_all_that_runs(folder):
    for name, size, coupling in (("b", 4, -1), ("d", 4, -2), ("f", 6, -1)):
        write_chain(f"models/{name}.coo", size, coupling)
    Path("models/empty.coo").touch()
    entry = {"files": "models/*.coo", "temperatures": [2]}
    run(entry)
    write_chain("models/c.coo", 6, -3)
    study, done = run(entry)
    assert done == ["models/c.coo"]
    assert study["ensemble"].values.tolist() == ["4 variables", "6 variables", "unknown size"]
    assert study["file"].values[1].tolist() == ["models/c.coo", "models/f.coo"]
    expected = [
        -3 * np.mean(np.tanh([0.5, 1]) * [1, 2]),
        -5 * np.mean(np.tanh([0.5, 1.5]) * [1, 3]),
    ]
    assert study["mean_energy"].values.ravel()[:2] == pytest.approx(expected)
    assert study["failed"].values.ravel().tolist() == [0, 0, 1]

    before = batch_specs(plan_of(entry))
    write_chain("models/c.coo", 6, -4)
    assert sum(before[file] != spec for file, spec in batch_specs(plan_of(entry)).items()) == 1


def test_methods_are_compared_by_their_distance_from_the_exact_answer(folder):
    efforts = [{"population": 64, "sweeps": sweeps, "runs": 4} for sweeps in (8, 16)]
    entry = GLASS | {"instances": 2, "plot": ["log_z"]}
    entry |= {"methods": ["exact", "population", "certified"], "options": {"population": efforts}}
    study = run(entry)[0].sel(ensemble="shape=3x3")
    assert 'src="costs.png"' in page_of(entry)
    costs = pd.read_csv("results/studies/trial/costs.csv").query("ensemble == 'shape=3x3'")
    costs = costs.set_index(["quantity", "method_label"])
    log_z = study["instance_log_z"]
    distance = log_z.sel(method_label="population (sweeps=16)") - log_z.sel(method_label="exact")
    row = costs.loc["log_z", "population (sweeps=16)"]
    assert row["error"] == pytest.approx(float((distance**2).mean() ** 0.5)) and row["error"] > 0
    # A method with no scan is asked for log Z at each beta.
    gap = abs(log_z.sel(method_label="certified") - log_z.sel(method_label="exact"))
    assert (gap <= study["instance_log_z_error"].sel(method_label="certified") + 1e-9).all()


def test_a_crossing_is_covered_by_its_interval():
    rng = np.random.default_rng(0)
    betas = np.linspace(0, 1, 11)
    error = np.full(11, 0.02)
    found = [crossing(betas, betas - 0.43 + rng.normal(0, error), error) for _ in range(200)]
    # At a coverage of 95%, fewer than 175 is 4.9 standard deviations away.
    assert sum(each.low <= 0.43 <= each.high for each in found) >= 175
    assert np.median([each.high - each.low for each in found]) < 0.1


def test_a_crossing_is_no_surer_than_the_curves():
    betas = np.linspace(0, 1, 5)
    coarse = crossing(betas, betas**2 - 0.4, 0 * betas)
    assert coarse.beta == pytest.approx(0.4**0.5, abs=1e-3) and coarse.high - coarse.low > 0.01
    error = np.full(5, 0.01)
    assert crossing(betas, np.array([-0.3, -0.1, -0.01, 0.01, 0.01]), error).high == np.inf
    assert crossing(betas, np.array([-0.3, -0.1, -0.01, -0.01, -0.01]), error) is None
    assert crossing(betas, np.array([0.01, -0.01, 0.01, -0.01, 0.01]), error) is None


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"instanses": 3}, "studies.trial.instanses is unknown; did you mean instances?"),
        ({"instances": 0}, "studies.trial.instances: 0 is less than"),
        ({"generator": "spin_glas"}, "'spin_glas' is neither one of bimodal_spin_glass"),
        ({"generator": "lattice_pairs"}, "is neither one of"),
        ({"generator": "my_models:absent"}, "cannot import 'my_models:absent'"),
        ({"generator": "my_models:chain"}, "studies.trial.over.shape is unknown"),
        ({"generator": "ising_ferromagnet"}, "has no parameter seed"),
        ({"parameters": {"periodc": True}}, "did you mean periodic?"),
        ({"parameters": {"seed": 1}}, "its own seed"),
        ({"parameters": {"shape": [2]}}, "shape is in both"),
        ({"over": {}}, "missing a required argument: 'shape'"),
        ({"over": {"shape": [[2, 2], [0, 2]]}}, "the generator fails for shape=0x2"),
        ({"files": "*.py"}, "either generator or files"),
        ({"load": {"format": "coo"}}, "load goes only with files"),
        ({"temperatures": [1]}, "either betas or temperatures"),
        ({"betas": {"first": 1, "last": 2, "cout": 3}}, "did you mean count?"),
        ({"betas": [1, 1.0]}, "non-unique"),
        ({"methods": ["search"]}, "'search' is not one of"),
        ({"options": {"population": {}}}, "add population to the study's methods"),
        ({"options": {"exact": [{"sweeps": 3}]}}, "options.exact.0.sweeps is unknown"),
        ({"options": {"exact": {"draws": -1}}}, "options.exact.draws: -1 is less than"),
        ({"observables": {"status": "my_models:first_bond"}}, "its own use for that name"),
        ({"plot": ["bindr"]}, "'bindr' is not one of"),
    ],
)
def test_a_wrong_key_or_value_is_refused_while_planning(folder, change, message):
    with pytest.raises(spinmill.Error, match=re.escape(message)):
        plan_of(GLASS | change).targets()


def test_a_glob_without_files_and_a_name_unfit_for_a_shell_are_refused(folder):
    with pytest.raises(spinmill.Error, match="no file matches"):
        plan_of({"files": ["*.py", "*.txt"], "betas": [1]}).targets()
    with pytest.raises(spinmill.Error, match="letters, digits"):
        plan_of(GLASS, "a$(b)")


@pytest.mark.parametrize(("shape", "method"), [([4, 4], "exact"), ([6, 6, 6], "population")])
def test_ten_thousand_instances_make_some_hundred_jobs_at_most_of_minutes_each(
    folder, shape, method
):
    plan = plan_of(GLASS | {"over": {"shape": [shape]}, "instances": 10_000, "methods": [method]})
    specs = batch_specs(plan)
    instances = [unpacked(json.loads(spec))["instances"] for spec in specs.values()]
    assert sorted(itertools.chain(*instances)) == list(range(10_000)) and len(specs) <= 500
    for file in specs:
        assert 60 <= plan.batch_needs("trial", file.parent.name, file.stem).seconds <= 1800


def test_the_examples_are_valid_and_outside_the_default_target(folder):
    assert StudiesPlan(settings(ROOT, {})).names == ["cubic_glass", "square_lattice"]
    for file in (ROOT / "config/studies").iterdir():
        (entry,) = yaml.safe_load(file.read_text())["studies"].values()
        assert plan_of(entry).targets()
    assert not [rule for rule in planned(folder, {"papers": []}) if "stud" in rule]


def test_the_workflow_makes_the_page_and_then_only_what_is_new(folder):
    note = 'l\'été $(touch MARK) "{x}"'
    entry = {"generator": "my_models:chain", "parameters": {"note": note}, "over": {"size": [4]}}
    entry |= {"instances": 3, "betas": BETAS, "plot": ["binder"], "description": note}
    config = {"papers": [], "studies": {"chains": entry}, "figures": {"formats": ["svg"]}}
    commands = snakemake(folder, config, "studies", "--printshellcmds")
    assert "spinmill.pipeline.jobs" in commands
    assert "MARK" not in commands and "my_models" not in commands
    top = folder / "results/studies/chains"
    page = (top / "index.html").read_text()
    assert note in html.unescape(page)
    for link in re.findall(r'(?:href|src)="(?!data:)([^"]*)"', page):
        assert f'id="{link[1:]}"' in page or (top / link).is_file(), link

    assert planned(folder, config, "studies") == {}
    grown = copy.deepcopy(config)
    grown["studies"]["chains"] |= {"instances": 4, "over": {"size": [3, 4]}}
    after = {"gather_study": 1, "study_figure": 1, "study_page": 1, "studies": 1}
    assert planned(folder, grown, "studies") == {"run_study": 2} | after
