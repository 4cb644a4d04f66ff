"""The options that change a model as it is read."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from spinmill.errors import Error
from spinmill.model.formats.loading import load
from spinmill.model.formats.options import reading_options
from spinmill.model.formats.registry import FORMATS
from tests import oracles
from tests.readers.models import COUPLINGS, FIELDS, LINES, TERMS, H, J, assert_terms, renamed

SYMMETRIC = "1,0.5,0,0\n0.5,-1,0.5,0\n0,0.5,0.5,-1\n0,0,-1,2\n"
COUPLING_LINES = "".join(f"{i} {j} {weight}\n" for (i, j), weight in COUPLINGS.items())


def as_npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


@pytest.mark.parametrize(
    "options", [{"coupling_factor": -0.5, "field_factor": -1}, {"factor": -0.5, "field_factor": 2}]
)
def test_a_physicists_symmetric_matrix_with_fields(read, options):
    model = read(SYMMETRIC, kind="ising", **options)
    assert oracles.log_z(model, 1) == pytest.approx(5.134019, abs=1e-6)


def test_the_factors_and_the_offset_combine_as_documented(read):
    options = {"factor": 2, "maximize": True, "field_factor": 3, "coupling_factor": 5, "offset": 7}
    model = read("# offset 1\n" + LINES, kind="qubo", **options)
    terms = {(i, j): -2 * (3 if i == j else 5) * weight for (i, j), weight in TERMS.items()}
    assert_terms(model, terms, "BINARY", -2 + 7)


@pytest.mark.parametrize(
    "content",
    [
        "\n".join(map(str, H)),
        " ".join(map(str, H)),
        "h\n" + "\n".join(map(str, H)),
        "".join(f"{i} {field}\n" for i, field in FIELDS.items()),
        "".join(f"{i} {i} {field}\n" for i, field in FIELDS.items()),
        pd.Series(FIELDS).to_csv(),
        pd.Series(H).to_csv(index=False),
        pd.DataFrame([H]).to_csv(index=False),
        pd.Series(FIELDS, name="h").rename_axis("spin").to_csv(),
        str(H),
        f"h = {FIELDS}",
        json.dumps(FIELDS),
        as_npy(H),
    ],
)
def test_fields_from_a_file(read, tmp_path, content):
    (tmp_path / "h").write_bytes(content if isinstance(content, bytes) else content.encode())
    for couplings in (COUPLING_LINES, as_npy(J)):
        assert_terms(read(couplings, kind="ising", fields=tmp_path / "h"), TERMS, "SPIN")


def test_given_fields_are_matched_to_the_files_variables(read):
    assert_terms(
        read("1 2 3\n", kind="ising", fields=[4, 5]), {(1, 2): 3, (1, 1): 4, (2, 2): 5}, "SPIN"
    )
    named = renamed({(0, 1): 3, (2, 2): 5}, "abz")
    assert_terms(read("a b 3", kind="ising", fields={"z": 5}), named, "SPIN")
    assert_terms(read("0 1 3", kind="ising", fields=[0, 0, 5]), {(0, 1): 3, (2, 2): 5}, "SPIN")


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("a b 3", {"fields": [1, 2]}, "must give each field with its name"),
        ("1 2 3", {"fields": [1, 2, 3, 4]}, "count from 0 or from 1"),
        ("0 1\n0 0", {"fields": [1, 2, 3]}, "3 entries, but there are 2 variables"),
        ("2\n0 1 3", {"fields": {5: 1}}, "names 5, which is no variable"),
        ("0 1 3", {"fields": [np.nan, 0]}, "finite"),
        ("0 1 3", {"fields": [1, 2], "kind": "maxcut"}, "has no fields"),
        ("0 1 3", {"fields": "absent"}, "absent: no such file"),
        ("0 1 3", {"skip": 2}, "the file has 1 lines"),
        ("0 1 3", {"skip": "h"}, "skip must give lines"),
        ("0 1 3", {"skip": 0}, "count up from 1"),
        ("0 1 3", {"columns": "1,2,9"}, "no column '9'"),
        ("0 1 3", {"drop_idle": "no"}, "True or False"),
        ("0 1 3", {"format": "npz"}, "does not have the format npz"),
        ("{(0, 1): 3}", {"first_row": "data"}, "belongs to an edge list"),
    ],
)
def test_options_that_do_not_fit_the_file(read, content, options, cause):
    with pytest.raises(Error, match=cause):
        read(content, **{"kind": "ising"} | options)


def test_idle_variables_are_reported_and_can_be_dropped(read):
    content = "p qubo 0 8 2 1\n3 3 -1\n7 7 -2\n3 7 4\n"
    kept = read(content)
    assert "6 of the 8 variables are idle" in kept.reading
    assert "6 ln 2" in kept.reading
    assert oracles.log_z(kept, 1) == pytest.approx(2.440190 + 6 * np.log(2), abs=1e-6)
    dropped = read(content, drop_idle=True)
    assert dropped.labels == (3, 7)
    assert oracles.log_z(dropped, 1) == pytest.approx(2.440190, abs=1e-6)


def test_a_name_raises_a_doubt_or_explains_a_refusal(tmp_path):
    (tmp_path / "be.sparse").write_text("2 1\n1 2 3")
    with pytest.raises(Error, match="--format biqmac or --format rudy"):
        load(tmp_path / "be.sparse")
    (tmp_path / "graph.mtx").write_text("2 2 1\n1 2")
    with pytest.raises(Error, match="its name suggests mtx"):
        load(tmp_path / "graph.mtx", kind="ising")


def test_every_option_has_help_and_a_schema():
    options = reading_options()
    assert all(option.help and option.schema["type"] for option in options.values())
    assert set(options["format"].schema["enum"]) == {*FORMATS, None}
    assert {name for name, option in options.items() if option.is_file} == {"evidence", "fields"}


@pytest.mark.parametrize("form", ["json", "npz"])
def test_columns_are_chosen_from_an_array_too(read, form):
    rows = [[5, 0, 1], [7, 1, 2], [3, 2, 3], [2, 0, 3]]
    archive = io.BytesIO()
    np.savez(archive, edges=rows)
    content = json.dumps(rows) if form == "json" else archive.getvalue()
    model = read(content, kind="ising", columns="2,3,1")
    assert model.pairs.tolist() == [[0, 1], [0, 3], [1, 2], [2, 3]]
    assert model.couplings.tolist() == [5, 2, 7, 3]


@pytest.mark.parametrize(
    ("options", "cause"), [({"columns": "2,3,1"}, "no columns"), ({"problem": 2}, "no problem 2")]
)
def test_an_option_that_a_dict_cannot_follow_is_refused(read, options, cause):
    with pytest.raises(Error, match=cause):
        read('{"0,1": 2, "1,2": 3}', kind="ising", **options)


@pytest.mark.parametrize(
    ("flag", "sign"), [(True, -1), ("True", -1), ("yes", -1), (1, -1), (False, 1), ("false", 1)]
)
def test_a_flag_to_maximise_in_its_usual_spellings(read, flag, sign):
    model = read(json.dumps({"Q": {"0,1": 2}, "maximize": flag}))
    assert model.couplings.tolist() == [2 * sign]


def test_a_flag_to_maximise_that_is_neither_true_nor_false_is_refused(read):
    with pytest.raises(Error, match="maximize must be true or false"):
        read(json.dumps({"Q": {"0,1": 2}, "maximize": "profit"}))
