"""Files that other people published, against their known answers."""

import gzip

import numpy as np
import pytest

from spinmill.errors import Error
from spinmill.exact import solve
from spinmill.model.formats.loading import load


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
