import re

import pytest

from spinmill import Error
from spinmill.pipeline.own_models import OwnModels
from spinmill.pipeline.plan import PapersPlan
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
    assert read == {*plan.experiments(split=True), *plan.experiments(split=False)}


def test_every_figure_of_the_papers_is_there():
    counts = {"sss": 13, "pns": 11, "adaptive": 2}
    numbered = {f"{key}/fig{n + 1:02}" for key, count in counts.items() for n in range(count)}
    assert numbered <= set(PapersPlan(ROOT, {}).figures)
