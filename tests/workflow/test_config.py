import json
import math
import re
from dataclasses import dataclass, replace

import pandas as pd
import pytest
import xarray as xr

from spinmill import Error, Exact
from spinmill.api.methods import DECLARED, modules_unused_by
from spinmill.options import MethodOptions
from spinmill.papers.style import METHOD_STYLES
from spinmill.pipeline.jobs import method, optimum, reading, summary
from spinmill.pipeline.limits import megabytes
from spinmill.pipeline.own_models import OwnModels
from spinmill.pipeline.plan import PapersPlan
from spinmill.source import dependencies
from tests.workflow.driver import ROOT, snakemake

EXAMPLE = {"path": str(ROOT / "config/example.txt"), "beta": 1}


def experiment(**changes):
    return {"experiments": {"comparison": {"log_z": changes}}}


def model(**changes):
    return {"models": {"mine": EXAMPLE | changes}}


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"scael": "smoke"}, "scael is unknown; did you mean scale?"),
        ({"scale": "huge"}, "key scale:"),
        ({"seed": "one"}, "key seed:"),
        ({"seed": -1}, "key seed:"),
        ({"seed": 1.0}, "key seed:"),
        ({"figures": {"width": 0}}, "figures.width"),
        ({"figures": {"formats": ["doc"]}}, "figures.formats"),
        ({"models": None}, "key models:"),
        ({"models": {"../up": EXAMPLE}}, "'../up' must be a folder's name"),
        ({"models": {"mine": {"path": "x"}}}, "models.mine: 'beta' is a required"),
        (model(path="absent.txt"), "models.mine.path: there is no file"),
        (model(evidence="absent.evid"), "models.mine.evidence: there is no file"),
        (model(beta=float("nan")), "models.mine.beta"),
        (model(metods=["sss"]), "models.mine.metods is unknown; did you mean methods?"),
        (model(format="excel"), "models.mine.format"),
        (model(clamp={"a": 2}), "models.mine.clamp.a"),
        (model(methods=["gibbs"]), "models.mine.methods"),
        (model(options={"parallel": {"delta": 2}}), "models.mine.options.parallel.delta"),
        (model(options={"sss": {"epsilon": 0.1}}), "models.mine.options.sss.epsilon is unknown"),
        (model(options={"sss": {"heuristic": "absent:f"}}), "models.mine.options.sss.heuristic"),
        (model(options={"sss-mcmc": {"thin": 2}}), "add sss-mcmc to the model's methods"),
        ({"instances": {"comparison_dense": {"size": 0}}}, "instances.comparison_dense.size"),
        ({"instances": {"comparison_dence": {}}}, "did you mean comparison_dense?"),
        ({"experiments": {"psn": {}}}, "experiments.psn is unknown"),
        (experiment(rnus=3), "experiments.comparison.log_z.rnus is unknown"),
        (experiment(runs="many"), "experiments.comparison.log_z.runs"),
        (experiment(jobs=0), "experiments.comparison.log_z.jobs"),
        (experiment(over={"beta": []}), "experiments.comparison.log_z.over.beta"),
        (experiment(over={"instance": ["absent"]}), "experiments.comparison.log_z.over.instance"),
    ],
)
def test_a_fault_is_refused_by_its_key(config, message):
    with pytest.raises(Error, match=re.escape(message)):
        OwnModels(PapersPlan(ROOT, config).settings)


def test_no_job_starts_with_a_faulty_config(tmp_path):
    output = snakemake(tmp_path, model(path="absent.txt"), fails=True)
    assert "models.mine.path" in output and "Traceback" not in output
    assert not (tmp_path / "results").exists()


def test_numbers_and_flags_may_arrive_as_text():
    given = model(beta="1e-3", optimize="false", options={"sss": {"draws": "1e4"}})
    mine = PapersPlan(ROOT, given).settings["models"]["mine"]
    assert (mine["beta"], mine["optimize"]) == (0.001, False)
    assert mine["options"] == {"sss": {"draws": 10_000}}


def test_editing_a_model_or_its_heuristic_changes_the_job(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    config = model(path="mine.txt", options={"sss": {"heuristic": "my_heuristic:guess"}})
    specs = []
    for text in ("# before", "# after"):
        for name in ("mine.txt", "my_heuristic.py"):
            (tmp_path / name).write_text(text)
        own = OwnModels(PapersPlan(ROOT, config).settings)
        specs += [own.reading_spec("mine"), own.method_spec("mine", "sss")]
    assert len(set(specs)) == 4


def summary_of(own, method_name, folder):
    """The summary of one method on the model `mine`, from the jobs run in this process."""
    stored = folder / "model.nc"
    answer = folder / f"{method_name}.nc"
    outputs = [folder / "summary.csv", folder / "summary.png"]
    reading.run(json.loads(own.reading_spec("mine")), [], [stored])
    method.run(json.loads(own.method_spec("mine", method_name)), [stored], [answer])
    summary.run(json.loads(own.summary_spec("mine")), [answer], outputs)
    return pd.read_csv(outputs[0])


def test_a_method_that_is_only_declared_runs_when_asked_for(tmp_path, monkeypatch):
    @dataclass(frozen=True, kw_only=True)
    class Guess(MethodOptions):
        name = "guess"
        label = "A guess"
        value: float = 0.0

        def log_z(self, model, beta, rng, threads):
            return replace(Exact().log_z(model, beta, rng, threads), log_z=self.value)

    before = OwnModels(PapersPlan(ROOT, model()).settings).method_files("mine")
    monkeypatch.setitem(DECLARED, "guess", Guess)
    monkeypatch.setitem(METHOD_STYLES, "guess", METHOD_STYLES["exact"])
    assert OwnModels(PapersPlan(ROOT, model()).settings).method_files("mine") == before

    config = model(methods=["guess"], options={"guess": {"value": 20.0}})
    own = OwnModels(PapersPlan(ROOT, config).settings)
    assert summary_of(own, "guess", tmp_path)["log_z"].item() == 20


def test_a_clamp_and_the_reading_options_reach_the_jobs(tmp_path):
    (tmp_path / "pair.txt").write_text("1 2 1\n2 2 0.25\n")
    reading_keys = {"format": "edges", "kind": "ising", "factor": 2}
    entry = {"path": str(tmp_path / "pair.txt"), "methods": ["exact"], **reading_keys}
    own = OwnModels(PapersPlan(ROOT, model(**entry, clamp={1: -1})).settings)
    # With s1 = -1 the energy 2 s1 s2 + s2 / 2 is -1.5 s2.
    log_z = summary_of(own, "exact", tmp_path)["log_z"].item()
    assert log_z == pytest.approx(math.log(2 * math.cosh(1.5)))
    best = tmp_path / "optimum.nc"
    optimum.run(json.loads(own.optimum_spec("mine")), [tmp_path / "model.nc"], [best])
    assert xr.load_dataset(best)["state"].values.tolist() == [-1, 1]

    own = OwnModels(PapersPlan(ROOT, model(**entry, clamp={"absent": 1})).settings)
    with pytest.raises(Error, match="clamp names 'absent'"):
        summary_of(own, "exact", tmp_path)


@pytest.mark.parametrize(
    ("name", "heuristic", "papers"),
    [
        ("population", None, set()),
        ("pns", None, {"pns"}),
        ("parallel", None, {"adaptive"}),
        ("sss", None, {"sss"}),
        ("sss", "opt-pns", {"sss", "pns"}),
    ],
)
def test_a_method_job_depends_on_its_own_paper_alone(name, heuristic, papers):
    unused = modules_unused_by(name, heuristic=heuristic)
    covered = dependencies("spinmill.pipeline.jobs.method", without=unused)
    assert {module.split(".")[1] for module in covered} & {"sss", "pns", "adaptive"} == papers


@pytest.mark.parametrize("fields", ["fields.txt", {2: "5e-1"}, [0, 0.5]])
def test_fields_come_from_a_file_or_from_the_config(tmp_path, monkeypatch, fields):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pair.txt").write_text("1 2 1\n")
    (tmp_path / "fields.txt").write_text("0\n0.5\n")
    config = model(path="pair.txt", format="edges", kind="ising", fields=fields)
    own = OwnModels(PapersPlan(ROOT, config).settings)
    reading.run(json.loads(own.reading_spec("mine")), [], [tmp_path / "model.nc"])
    assert xr.load_dataset("model.nc")["linear"].values.tolist() == [0, 0.5]


def test_a_job_asks_for_the_memory_that_its_options_allow():
    own = OwnModels(PapersPlan(ROOT, model(options={"exact": {"gigabytes": 20}})).settings)
    assert megabytes(own.megabytes("mine", "exact"), attempt=1) > 20 * 1024 + 2 * 128


def test_the_linter_asks_only_for_conda_environments(tmp_path):
    """Jobs run in the environment that reads the Snakefile, so no rule names one."""
    advice = re.findall(r"^ +\* (.*)", snakemake(tmp_path, {}, "--lint", fails=True), re.M)
    assert set(advice) == {"Specify a conda environment or container for each rule.:"}


def test_own_models_replace_the_example():
    assert list(PapersPlan(ROOT, {}).settings["models"]) == ["example"]
    assert list(PapersPlan(ROOT, model()).settings["models"]) == ["mine"]


@pytest.mark.parametrize("scale", ["smoke", "paper", "full"])
def test_every_experiment_feeds_a_figure_table_or_claim(scale):
    plan = PapersPlan(ROOT, {"scale": scale})
    read = {
        f"{key}/{name}"
        for key, paper in plan.papers.items()
        for reader in (*paper.figures, *paper.tables, *paper.claims)
        for name in reader.runs
    }
    # It runs only when its file is asked for, and stays because users' configs may name it.
    read.add("pns/cold")
    assert read == {*plan.experiments(split=True), *plan.experiments(split=False)}


def test_every_figure_of_the_papers_is_there():
    counts = {"sss": 13, "pns": 11, "adaptive": 2}
    numbered = {f"{key}/fig{n + 1:02}" for key, count in counts.items() for n in range(count)}
    assert numbered <= set(PapersPlan(ROOT, {}).figures)
