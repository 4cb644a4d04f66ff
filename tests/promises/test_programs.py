"""A program written against a release keeps working: its names, flags, config keys and targets.

`record.py` wrote the record, by running the release itself.
"""

import json
import pickle
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pytest
import typer

import spinmill
from spinmill.api.methods import option_names
from spinmill.cli.main import app
from spinmill.pipeline.settings import settings
from tests import oracles
from tests.promises import record
from tests.workflow.driver import ROOT, planned

RELEASE = json.loads(Path(__file__).with_name("release-0.1.0.json").read_text())
# These defaults are spelt differently, and a call that leaves them out does what it did.
RESPELT_DEFAULTS = {
    ("spinmill:anneal", "replicas"),
    ("spinmill:AnnealingSampler.sample", "num_reads"),
    ("spinmill:AnnealingSampler.sample", "num_sweeps"),
    ("spinmill:AnnealingSampler.sample", "rule"),
}


@pytest.mark.parametrize("name", RELEASE["signatures"])
def test_a_call_that_fitted_the_release_fits_today(name):
    today = record.parameters(resolve_name(name))
    positions = {parameter: position for position, (parameter, _, _) in enumerate(today)}
    kinds = {kind for _, kind, _ in today}
    for position, (parameter, kind, default) in enumerate(RELEASE["signatures"][name]):
        if kind.startswith("VAR_"):
            assert kind in kinds
            continue
        assert parameter in positions, parameter
        _, present_kind, present_default = today[positions[parameter]]
        assert present_kind in (kind, "POSITIONAL_OR_KEYWORD"), parameter
        if kind != "KEYWORD_ONLY":
            assert positions[parameter] == position, parameter
        if default is not None and (name, parameter) not in RESPELT_DEFAULTS:
            assert present_default == default, parameter
    required = {name for name, kind, default in today if default is None and "VAR_" not in kind}
    assert required <= {name for name, _, default in RELEASE["signatures"][name] if not default}


def test_the_respelt_defaults_mean_what_they_meant():
    model = spinmill.Model([1])
    assert spinmill.anneal(model, [1]).sizes["replica"] == 2048
    reads = spinmill.AnnealingSampler().sample(model.to_bqm())
    assert (len(reads), reads.info["sweeps"]) == (64, 1000)
    assert "metropolis" in reads.info["rule"]


def test_every_method_keeps_its_options():
    for task, methods in RELEASE["options"].items():
        for method, options in methods.items():
            assert {*options} - {"draws", "chains"} <= {*option_names(task, method)}, method
    assert "draws" in option_names("log_z", "sss")


def test_every_command_keeps_its_flags():
    commands = typer.main.get_command(app).commands
    for name, flags in RELEASE["flags"].items():
        assert {*flags} <= {spelling for flag in commands[name].params for spelling in flag.opts}


def test_the_config_keeps_the_papers_keys():
    today = settings(ROOT, {})
    scheduling = ("jobs", "job_seconds", "job_megabytes")  # any experiment takes these
    keys = {key for key in RELEASE["config"]["papers"] if not key.endswith(scheduling)}
    assert keys - set(record.key_paths(today)) == set()


def test_the_config_keeps_a_models_keys():
    example = str(ROOT / "config/example.txt")
    values = {"seconds": 1.5, "epsilon": 0.1, "delta": 0.1, "theta": 0.1, "shape": [5, 5]}
    values |= {"heuristic": "annealing", "heuristic_options": {"sweeps": 9}, "sets": "random"}
    values |= {"estimator": "robust", "branching": "order", "scaled": True, "partition": True}
    options = {}
    for task in ("log_z", "sample"):
        for method, names in RELEASE["options"][task].items():
            options.setdefault(method, {}).update({name: values.get(name, 32) for name in names})
    del options["auto"]
    model = {"path": example, "beta": 1, "format": "uai", "kind": "ising", "problem": 1}
    model |= {"factor": -1, "evidence": example, "optimize": False}
    model |= {"methods": list(options), "options": options}
    assert set(model) == set(RELEASE["config"]["models"])
    assert settings(ROOT, {"models": {"mine": model}})["models"]["mine"]["options"] == options


def test_the_workflow_keeps_its_targets(tmp_path):
    for scale, wanted in [("paper", "rules"), ("smoke", "files")]:
        jobs = planned(tmp_path, {"scale": scale}, "--", *RELEASE["targets"][wanted])
        assert jobs["figure"] > 30


@pytest.fixture(scope="module")
def unpickled():
    return pickle.loads(Path(__file__).with_name("release-0.1.0.pickle").read_bytes())


@pytest.mark.parametrize("name", RELEASE["attributes"])
def test_a_pickled_object_loads_with_all_its_attributes(name, unpickled):
    instance = unpickled[0][name]
    assert type(instance).__name__ == name
    assert "._" not in type(instance).__module__
    repr(instance)
    for attribute in {*RELEASE["attributes"][name], *record.attributes(instance)}:
        getattr(instance, attribute)


def test_pickled_objects_still_do_their_work(unpickled):
    old, functions = unpickled
    model = old["Model"]
    assert functions[0] is spinmill.log_z and all(map(callable, functions))
    assert spinmill.log_z(model, 1).log_z == pytest.approx(oracles.log_z(model, 1))
    assert spinmill.optimize(model, method="search").energy == old["Optimum"].energy
    assert model.to_spin().energy(2 * old["Optimum"].state - 1) == old["Optimum"].energy
    assert not model.linear.flags.writeable
    draws = old["WeightedDraws"]
    assert draws.expectation(draws.energy) == pytest.approx(old["Estimate"])
    assert np.isfinite(draws.log_z().log_z)
    chain = spinmill.pns.run_chain(model, 50, old["Method"], device=old["Device"])
    assert chain.multiplicities.sum() == 50
    for sampler in (old["AnnealingSampler"], old["BoltzmannSampler"]):
        assert sampler.sample(model.to_bqm(), seed=0).first.energy == old["Optimum"].energy


@pytest.mark.parametrize("method", ["rejection-free", "pns"])
def test_a_pickled_graph_still_runs(unpickled, method):
    assert spinmill.pns.run_chain(unpickled[0]["Graph"], 50, method).multiplicities.sum() == 50
