"""Files that other people published, against their known answers."""

import gzip
import json

import numpy as np
import pytest

from spinmill.errors import Error
from spinmill.exact import solve
from spinmill.model.formats.loading import load
from tests import oracles


def probe_energy(model):
    low = -1 if model.vartype == "SPIN" else 0
    return model.energy(np.where(np.arange(model.size) % 3 == 0, 1, low))


def test_sizes_and_probe_energies(public_files, answers, read):
    for answer in answers:
        path, options = public_files / answer["file"], answer["options"]
        for model in (load(path, **options), read(gzip.compress(path.read_bytes(), 1), **options)):
            assert (model.size, len(model.pairs)) == (answer["n"], answer["pairs"]), path
            assert probe_energy(model) == pytest.approx(answer["probe_energy"], abs=1e-8), path


def test_log_z(public_files, answers):
    checked = set()
    for answer in answers:
        model = load(public_files / answer["file"], **answer["options"])
        if answer["log_z"] is not None and solve.is_cheap(model, "log_z"):
            result = solve.log_z(model, answer["beta"], np.random.default_rng(0))
            assert result.log_z == pytest.approx(answer["log_z"], abs=1e-7), answer["file"]
            checked.add(answer["options"]["format"])
    # The one Matrix Market file is a torus too wide to solve exactly.
    assert checked >= {answer["options"]["format"] for answer in answers} - {"mtx"}


def test_formats_are_detected_wherever_the_content_settles_them(public_files, answers):
    for answer in answers:
        options = dict(answer["options"])
        path, format = public_files / answer["file"], options.pop("format")
        if format == "biqmac":
            with pytest.raises(Error, match=r"line 2: a diagonal entry.*biqmac.*edges"):
                load(path)
        else:
            model = load(path, **options)
            assert model.reading.startswith(f"Read as {format} (detected): ")
            assert probe_energy(model) == pytest.approx(answer["probe_energy"], abs=1e-8), path


def test_files_that_were_once_misread_or_refused(public_files):
    folder = public_files.parent / "intake"
    for answer in json.loads((folder / "answers.json").read_text()):
        flags = answer["options"]
        options = {flag[2:]: value for flag, value in zip(flags[::2], flags[1::2], strict=True)}
        try:
            model = load(folder / answer["file"], **options)
        except Error as error:
            assert answer["may_refuse"] and "Pass --first-row header" in str(error)
            model = load(folder / answer["file"], first_row="header", **options)
        lowest = model.energy(oracles.all_states(model)).min()
        expected = pytest.approx((answer["log_z"], answer["lowest"]), abs=1e-6)
        assert (oracles.log_z(model, 1), lowest) == expected, answer["file"]
