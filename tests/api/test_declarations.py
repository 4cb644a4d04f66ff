"""A method is declared once, and everything else follows from that."""

import dataclasses
import os
import re
import subprocess
import sys
from pathlib import Path
from typing import Literal, get_args, get_origin

import jsonschema
import pytest

import spinmill
from spinmill.api.methods import DECLARED, MethodChoice, modules_unused_by, options_schema
from spinmill.options import options_of, tasks_of
from spinmill.source import dependencies
from tests import oracles

MODEL = oracles.random_model(6, seed=0, scale=0.3)


def test_the_registry_names_each_method_as_it_names_itself():
    literals = [member for member in get_args(MethodChoice) if get_origin(member) is Literal]
    assert [name for member in literals for name in get_args(member)] == ["auto", *DECLARED]


@pytest.mark.parametrize("method", DECLARED.values())
def test_a_declaration_is_public_frozen_and_complete(method):
    assert getattr(spinmill, method.__name__) is method
    assert method.label and tasks_of(method)
    assert all(field.kw_only for field in dataclasses.fields(method))
    for option in options_of(method).values():
        assert option.help, option.name
        with pytest.raises(dataclasses.FrozenInstanceError):
            setattr(method(), option.name, 1)
        if option.default is not None:
            jsonschema.validate(option.default, option.schema)


def test_an_instance_and_keywords_mean_the_same():
    method = spinmill.PopulationAnnealing(sweeps=30, population=64)
    named = spinmill.log_z(MODEL, 1, "population", sweeps=30, population=64, seconds=None)
    assert spinmill.log_z(MODEL, 1, method).log_z == named.log_z
    assert spinmill.log_z(MODEL, 1, method, sweeps=40).details["sweeps"] == 40


@pytest.mark.parametrize(
    ("method", "cause"),
    [
        (spinmill.Metropolis, r"an instance, such as spinmill.Metropolis\(\)"),
        (spinmill.Kolmogorov(), "method must be one of"),
        (spinmill.StateSpaceSampling(draws=10), "only in log_z"),
    ],
)
def test_a_wrong_instance_is_refused(method, cause):
    with pytest.raises(spinmill.Error, match=cause):
        spinmill.sample(MODEL, 1, method)


@pytest.mark.parametrize("options", [{"sweeps": "many"}, {"sweeps": 0}, {"runs": 1}, {"sweps": 9}])
def test_the_schema_follows_the_declaration(options):
    schema = options_schema("population", "log_z")
    jsonschema.validate({"sweeps": 9, "seconds": 0.5}, schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(options, schema)


def test_the_digest_of_the_calls_covers_every_method():
    reached = dependencies("spinmill.api.calls")
    assert {method.__module__ for method in DECLARED.values()} <= set(reached)
    assert "spinmill.sss.tree" in reached
    assert "spinmill.sss.options" in modules_unused_by("pns")
    assert "spinmill.annealing.options" not in modules_unused_by("pns")


def test_the_declarations_load_nothing_heavy():
    program = "import sys, spinmill.api.methods; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not {"numba", "scipy", "xarray"} & set(loaded)


USERS_PROGRAM = """import spinmill
model = spinmill.Model([1.0])
spinmill.log_z(model, 1.0, method="population", sweeps=500)
spinmill.log_z(model, 1.0, method=spinmill.PopulationAnnealing(sweeps=500)).low
spinmill.sss.Sampler
spinmill.log_z(model, 1.0, method="populaton")  # wrong
spinmill.PopulationAnnealing(sweeps="many")  # wrong
spinmill.PopulationAnnealing(sweps=500)  # wrong
spinmill.PopulatonAnnealing  # wrong
spinmill.log_z("model.txt", 1.0)  # wrong
"""


def test_mypy_finds_a_users_slips(tmp_path):
    pytest.importorskip("mypy")
    root = Path(__file__).parents[2]
    (tmp_path / "program.py").write_text(USERS_PROGRAM)
    # Run from the root, it finds the project's settings and its cache.
    report = subprocess.run(
        [sys.executable, "-m", "mypy", tmp_path / "program.py"],
        cwd=root,
        env=os.environ | {"MYPYPATH": "src"},
        capture_output=True,
        text=True,
    ).stdout
    found = {int(number) for number in re.findall(r"program.py:(\d+): error", report)}
    lines = enumerate(USERS_PROGRAM.splitlines(), 1)
    assert found == {number for number, line in lines if "# wrong" in line}, report
