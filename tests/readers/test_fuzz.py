"""A damaged file either loads or is refused, and a small file never takes much memory."""

import bz2
import contextlib
import gzip
import io
import json
import lzma
import random
import tracemalloc
import zipfile

import numpy as np
import pytest
from scipy import io as scipy_io

from spinmill.api import store
from spinmill.errors import Error
from spinmill.model.formats import files, unpacking
from spinmill.model.formats.registry import FORMATS
from spinmill.model.model import Model
from tests.readers.models import LINES, Q
from tests.readers.test_lp import DIALECTS
from tests.readers.test_meanings import as_binary
from tests.readers.test_objects import BQM, FRAME, ISING_MODELS, QUBOS, written
from tests.readers.test_saved_forms import CLEAN

SAMPLES = [
    *CLEAN.values(),
    *((content, {"kind": "qubo"}) for content in QUBOS.values()),
    *((content, {}) for content in ISING_MODELS.values()),
    *((content, {}) for content, _ in DIALECTS.values()),
    *(
        (content, {"kind": "ising"})
        for content in (
            "# offset = 2, scale = 3\n" + LINES,
            FRAME.to_csv(),
            FRAME.to_string(),
            ",a,b\na,1,2\nb,3,4\n",
            "u 2\nv -1\na b 1 check this\nb c -1\n",
            "3\n1 0.5\n2 -1\n1 2 1\n2 3 -1\n",
            "c graph\np edge 3 2\ne 1 2\ne 2 3\n",
            "0 1 {'weight': 2}\n1 2 {}\n",
            "0 1\n1 2\n0 2\n2 3\n",
            json.dumps(BQM.to_serializable()),
            as_binary(BQM),
            written(np.save, Q),
            gzip.compress(LINES.encode(), mtime=0),
            '{"variable_ids": [0, 1], "variable_domain": "spin", "scale": 2, "offset": 1, '
            '"linear_terms": [{"id": 0, "coeff": 1}], '
            '"quadratic_terms": [{"id_tail": 0, "id_head": 1, "coeff": -1}]}',
            '{"biases": [0, 1, 2, 0, 0, 3, 0, 0, 1], "variable_labels": ["a", "b"], '
            '"variable_type": "SPIN", "offset": 0}',
            '{"nodes": [{"id": 0, "h": 1}, {"id": 1}], "links": [{"source": 0, "target": 1}]}',
        )
    ),
]
PIECES = [
    *(bytes([code]) for code in b"\0\x01\x7f\xff\n\t 0129-+.,;:=#%\"'()[]{}ecphJ*^/\\"),
    *(b"1e999", b"nan", b"9" * 7, b"9" * 25, b"-1", b"0.5", b"null", b"true", b"[]", b"{}", b"()"),
    *(b'"a"', b"offset", "\u00b2".encode(), "\u0663".encode(), b"\xff\xff\xff\x7f"),
]


def mutated(content, rng):
    """Cut, repeat, replace or insert something in up to three places."""
    data = content.encode() if isinstance(content, str) else content
    for _ in range(rng.randint(1, 3)):
        start = rng.randint(0, len(data))
        stop = start + rng.choice([0, 1, 1, 1, 3, 12, len(data)])
        piece = rng.choice([rng.choice(PIECES), rng.choice(PIECES), b"", 2 * data[start:stop]])
        if b"\0" in data and rng.random() < 0.7:
            stop = start + len(piece)  # keep the layout of a binary file
        data = data[:start] + piece + data[stop:]
    return data


@contextlib.contextmanager
def memory_below(limit):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < limit
    finally:
        tracemalloc.stop()


def fuzz(read, samples, seed, rounds):
    rng = random.Random(seed)
    for _ in range(rounds):
        for content, options in samples:
            data = mutated(content, rng)
            try:
                assert read(data, **options).reading.startswith("Read as ")
            except Error:
                pass
            except Exception as error:
                pytest.fail(f"{error!r} from {data!r} with {options}")


@pytest.fixture
def few_variables(monkeypatch):
    """A header may honestly declare millions of idle variables, which would only slow the test."""
    monkeypatch.setattr(files, "MAX_VARIABLES", 10_000)


def test_every_format_has_a_sample(read):
    found = {read(content, **options).reading.split()[2].strip(":") for content, options in SAMPLES}
    assert found == FORMATS.keys() - {"netcdf"}


@pytest.mark.filterwarnings("error")
def test_a_mutated_file_loads_or_is_refused(read, few_variables):
    fuzz(read, SAMPLES, seed=0, rounds=12)
    with memory_below(20 << 20):
        fuzz(read, SAMPLES, seed=1, rounds=2)


@pytest.mark.statistical
@pytest.mark.filterwarnings("error")
def test_many_more_mutated_files(read, few_variables):
    fuzz(read, SAMPLES, seed=2, rounds=400)


def test_a_mutated_stored_model_loads_or_is_refused(read, tmp_path):
    store.write(store.model_dataset(Model.from_bqm(BQM)), tmp_path / "model.nc")
    fuzz(read, [((tmp_path / "model.nc").read_bytes(), {})], seed=0, rounds=15)


def zipped(data):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in range(8):
            archive.writestr(f"{name}.npy", written(np.save, np.frombuffer(data[::16], np.uint8)))
    return file.getvalue()


PACKERS = {
    "gzip": gzip.compress,
    "bzip2": lambda data: bz2.compress(data[: len(data) // 16], 1) * 16,
    "xz": lambda data: lzma.compress(data, preset=0),
    "npz": zipped,
    "mat": lambda data: written(
        scipy_io.savemat, {"Q": np.frombuffer(data, np.uint8)}, do_compression=True
    ),
}


@pytest.mark.parametrize("packer", PACKERS)
def test_a_bomb_is_stopped_early(read, monkeypatch, packer):
    monkeypatch.setattr(unpacking, "_ALWAYS_UNPACKED", 1 << 20)
    monkeypatch.setattr(unpacking, "_MAX_EXPANSION", 20)
    bomb = PACKERS[packer](bytes(24 << 20))
    limit = (60 if packer == "mat" else 12) << 20
    with memory_below(limit), pytest.raises(Error, match="unpack it first"):
        read(bomb, kind="qubo")


@pytest.mark.parametrize("piece", [b"\0", b"1 ", b"\n", b"a b\n"])
def test_a_few_kilobytes_of_repetition_are_refused_at_once(read, piece):
    bomb = gzip.compress(piece * ((8 << 20) // len(piece)))
    with memory_below(12 << 20), pytest.raises(Error, match="unpack it first"):
        read(bomb, kind="qubo")


def test_a_matrix_that_is_nearly_all_zeros_is_no_bomb(read, monkeypatch):
    monkeypatch.setattr(unpacking, "_ALWAYS_UNPACKED", 1 << 10)
    monkeypatch.setattr(unpacking, "_MAX_EXPANSION", 2)
    matrix = np.eye(400, k=1)
    for content in (
        gzip.compress(written(np.savetxt, matrix, fmt="%d")),
        gzip.compress(written(np.save, matrix)),
        written(np.savez_compressed, J=matrix),
        written(scipy_io.savemat, {"J": matrix}, do_compression=True),
    ):
        assert len(read(content, kind="ising").pairs) == 399


@pytest.mark.parametrize("piece", ["1 ", "1,", "x", "[", "9"])
def test_one_endless_line_is_refused_without_being_cut_into_cells(read, piece):
    content = piece * (2 << 20)
    with memory_below(40 << 20), pytest.raises(Error, match=r"over 1,048,576 char|too deeply"):
        read(content, kind="qubo")
