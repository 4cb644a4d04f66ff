"""Each fault is refused with its file, its line and its cause."""

import gzip
import io
import json
import os
import re
import tracemalloc

import dimod
import numpy as np
import pytest

from spinmill.errors import Error
from spinmill.model.formats import files, unpacking
from spinmill.model.formats.loading import load

UAI = "MARKOV\n2\n2 2\n1\n2 0 1\n4\n1 2 3 4\n"
MTX = "%%MatrixMarket matrix coordinate real general\n"
QUBO = {"kind": "qubo"}
BQM = dimod.BQM({"a": 1, "b": 2}, {("a", "b"): 3}, 0, "SPIN")
HUGE = 10**12


def as_json(**changes):
    return json.dumps(BQM.to_serializable() | changes, indent=0)


def as_npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "options", "line", "cause"),
    [
        ("3 2\n1 2 1", {}, 1, "gives 2 for the terms, but there are 1"),
        ("3 1\n1 2 1\n2 3 1", {"format": "rudy"}, 1, "gives 1 for the terms, but there are 2"),
        ("3 2\n1 2 1", {"format": "edges", **QUBO}, 1, "gives 2 for the terms"),
        ("3 1\n\n# note\n1 4 1", {}, 4, "index 4 is outside the range 1 to 3"),
        ("3 1\n0 1 1", {}, 2, "counts from 0, pass --format edges"),
        ("3 1\n1.5 2 1", {}, 2, "index 1.5 is not a whole number"),
        ("3\n0 3 1", QUBO, 2, "index 3 is outside the range 0 to 2"),
        ("1 2 1\n-1 2 1", QUBO, 2, "index -1 is outside"),
        ("3 1\n1 2 NaN", {}, 2, "found NaN"),
        ("3 1\n1 2 1e999", {}, 2, "infinite"),
        ("3 1\n1 2", {"format": "rudy"}, 2, "expected three numbers 'i j weight', but found 2"),
        ("3 1\n1 2 1\nEOF", {}, 3, "'EOF' is not a number"),
        ("3 1\n1 2 1_0", {}, 2, "'1_0' is not a number"),
        ("3 1\n1 2 5 %", {}, 2, "'%' is not a number"),
        ("3 -1", {}, 1, "'terms' must be a count"),
        ("1.000 1\n1 2 1", {}, 1, "'variables' must be a count in plain digits"),
        ("1 2 1", {"format": "rudy"}, 1, "expected the header 'variables terms'"),
        ("2 2\n1 2 1\n2 2 1", {}, 3, "a diagonal entry rules out"),
        ("2 1\n2 2 1", {"format": "rudy"}, 2, "(2, 2) is a loop"),
        ("3 1\n1 2 1,250", {}, 2, "'1,250' may hold a decimal mark or a thousands separator"),
        ("3;2\n1;2;0,5\n2;3;1.250", {}, 3, "'1.250' may hold"),
        ("3;2\n1;2;0.5\n2;3;1,250", {}, 3, "'1,250' may hold"),
        ("3;1\n1;2;1.250,5", {}, 2, "without thousands separators"),
        ("1,2,1\n#N/A,2,1", QUBO, 2, "'#N/A' is not a number"),
        ("1,2,1\n1,,2,1", {"format": "edges", **QUBO}, 2, "a cell is empty"),
        ("i,j,w\na,b,n/a\nb,d,1", QUBO, 2, "'n/a' is not a number"),
        ("a b 1\nb d", QUBO, 2, "expected three cells"),
        ('"two\nlines",b,1', QUBO, 2, "must open and close on one line"),
        ("Jos\u00e9 b 1".encode("cp1252"), QUBO, 1, "unknown encoding"),
        ("2\n2 1\n1 2 1", {"problem": 1}, 1, "gives 2 for the problems, but there are 1"),
        ("2\n2 1\n1 2 1\n2 2\n1 2 1", {"problem": 1}, 4, "gives 2 for the terms"),
        ("p qubo 0 2 1 1\n0 1 1", {}, 1, "gives 1 for the diagonal lines, but there are 0"),
        ("p qubo 0 2 0 2\n0 1 1", {}, 1, "gives 2 for the couplers"),
        ("p qubo 0 2 0 1\n0 2 1", {}, 2, "outside the range 0 to 1"),
        ("0 1 1", {"format": "qbsolv"}, 1, "expected the header 'p qubo"),
        ("\n# vartype=INTEGER\n0 1 1", {}, 2, "must be SPIN or BINARY"),
        ("# vartype=SPIN\n0 1 1\n# vartype=BINARY", {}, 3, "contradicts"),
        ("1 2 3 4\n1 2 3\n1 2 3 4\n1 2 3 4", QUBO, 2, "has rows, 4, but found 3"),
        ("0 1\n2 0", {"kind": "maxcut"}, 1, "must be symmetric or triangular"),
        (",a,b\na,1,2\nd,3,4", QUBO, 3, "the row 'd' has no column"),
        ("a,a\n1,2\n3,4", {"format": "matrix", **QUBO}, 1, "the label 'a' occurs more than once"),
        (",a,b,d\na,n/a,2,3\nb,1,2,3\nd,1,2,3", QUBO, 2, "'n/a' is not a number"),
        (MTX + "2 3 0", QUBO, 2, "must be square"),
        (MTX + "2 2 2\n1 1 1", QUBO, 2, "gives 2 for the entries"),
        (MTX.replace("real", "complex") + "2 2 0", QUBO, 1, "found 'complex'"),
        (MTX.replace("general", "symmetric") + "2 2 2\n1 2 1\n2 1 1", QUBO, 3, "mirror image"),
        ("2 2 0", {"format": "mtx"}, 1, "expected a banner"),
        (UAI.replace("2 2", "2 3"), {}, 3, "variable 1 of 2 has cardinality 3"),
        (UAI.replace("2 0 1", "3 0 1 1"), {}, 5, "joins 3 variables"),
        (UAI.replace("2 0 1", "2 0 2"), {}, 5, "index 2 is outside the range 0 to 1"),
        (UAI.replace("2 0 1", "2 1 1"), {}, 5, "names variable 1 twice"),
        (UAI.replace("\n4\n", "\n2\n"), {}, 6, "must open with its size, 4"),
        (UAI.replace("3 4", "0 4"), {}, 7, "holds 0, which has no finite energy"),
        (UAI.replace("3 4", "3"), {}, 7, "the file ends before"),
        (UAI + "5", {}, 8, "more numbers follow"),
        ("MARKOV", {}, 1, "ends before the number of variables"),
        ("2 1\n1 2 1", {"format": "uai"}, 1, "expected the word MARKOV"),
        ('{"a": 1,\n"b"}', {}, 2, "not valid JSON"),
        (as_json(offset=None), {}, 16, "the offset is None"),
        (as_json(linear_biases=[1, np.nan]), {}, 20, "linear_biases[1] is nan"),
        (as_json(quadratic_tail=[2]), {}, 29, "quadratic_tail[0] is 2, outside the range 0 to 1"),
        (as_json(quadratic_head=[]), {}, 25, "quadratic_head must hold 1 numbers, not 0"),
        ("Dear reader,\nhello", {}, 1, "found no model"),
    ],
)
def test_faults_on_a_line(read, content, options, line, cause):
    with pytest.raises(Error, match=f"model, line {line}: .*{re.escape(cause)}"):
        read(content, **options)


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("", {}, "empty"),
        ("# nothing\n", {}, "only comments"),
        ("0 1 1", {}, "Pass --kind ising"),
        ("1 2\n3 4", {}, "Pass --kind ising"),
        ("0 1 1\n1 2 1\n2 0 1", QUBO, "--format matrix or --format edges"),
        ("2 1\n1 2 1", QUBO, "Pass --format biqmac"),
        ("2 1\n1 2 1", {"format": "rudy", "kind": "ising"}, "pass --format edges"),
        ("# vartype=SPIN\n0 1 1", QUBO, "makes the kind ising, not qubo"),
        (UAI, {"kind": "ising"}, "not the kind ising"),
        (as_json(), QUBO, "its variables are SPIN"),
        (as_json(), {"format": "rudy"}, "has the format dimod, not rudy"),
        (as_json(variable_labels=["a", "a"]), {}, "'a' occurs more than once"),
        (as_json(variable_labels=["a", {}]), {}, "a label must be"),
        ('{"nodes": []}', {}, "bqm.to_serializable()"),
        (b"DIMODCQM", {}, "another type of model"),
        ("2\n1 1\n1 1 1\n1 1\n1 1 1", {}, "holds 2 problems. Pass --problem"),
        ("2 1\n1 2 1", {"problem": 2}, "there is no problem 2"),
        ("2 1\n1 2 1", {"evidence": "0"}, "evidence belongs to a uai file"),
        ("2 2\n1 2 1e308\n2 1 1e308", {}, "overflow"),
        (as_npy(np.ones((2, 3))), QUBO, "not the shape (2, 3)"),
        (as_npy(np.array([[0, np.nan], [0, 0]])), QUBO, "(0, 1) is nan"),
        (as_npy(np.array([[None]])), QUBO, "must hold real numbers"),
        (gzip.compress(UAI.encode(), mtime=0)[:-9], {}, "damaged or cut short"),
        (b"PK\x03\x04", {}, "save the sheet as CSV"),
        (b"\x89HDF\0\0\0", {}, "not text"),
    ],
)
def test_faults_of_a_whole_file(read, content, options, cause):
    with pytest.raises(Error, match=f"model: .*{re.escape(cause)}"):
        read(content, **options)


@pytest.mark.parametrize(
    ("evidence", "cause"),
    [
        ("1 2 0", "line 1: the index 2 is outside"),
        ("1\n0 2", "line 2: variable 0 can be 0 or 1"),
        ("2\n0 1\n0 0", "line 3: variable 0 is observed as both"),
        ("2 0 1", "line 1: 2 observations need 4 numbers"),
        ("2\n1 0 1\n0", "line 1: there are 2 sets of evidence"),
    ],
)
def test_faulty_evidence(read, evidence, cause):
    with pytest.raises(Error, match=f"observed, {cause}"):
        read(UAI, evidence=evidence)


def huge_binary():
    header = {"shape": [HUGE, 0], "dtype": "float64", "itype": "int32", "ntype": "int32"}
    section = json.dumps(header).encode()
    return b"DIMODBQM\2\0" + len(section).to_bytes(4, "little") + section + bytes(8)


@pytest.mark.parametrize(
    "content",
    [
        f"{HUGE} 1\n1 2 1",
        f"{HUGE}\n1 2 1",
        f"1\n{HUGE} 1\n1 2 1",
        f"p qubo 0 {HUGE} 0 0",
        f"MARKOV {HUGE} 2 2",
        f"{MTX}{HUGE} {HUGE} 0",
        as_npy(np.eye(1)).replace(b"(1, 1), }" + b" " * 24, b"(%d, %d), }" % (HUGE, HUGE)),
        huge_binary(),
    ],
)
def test_a_vast_header_is_refused_before_anything_is_allocated(read, content):
    tracemalloc.start()
    try:
        with pytest.raises(Error, match=f"{HUGE:,} variables .* limit is {files.MAX_VARIABLES:,}"):
            read(content, kind="qubo")
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_limit_on_bytes_holds_after_unpacking_too(read, monkeypatch, pack):
    monkeypatch.setattr(unpacking, "MAX_BYTES", 1000)
    with pytest.raises(Error, match="larger than the limit of 1,000 bytes"):
        read(pack(b"0 0" + b"\n" * 1000))


def test_missing_files_and_folders(tmp_path):
    with pytest.raises(Error, match="absent: no such file"):
        load(tmp_path / "absent")
    with pytest.raises(Error, match="this is a folder"):
        load(tmp_path)
    (tmp_path / "loop").symlink_to(tmp_path / "loop")
    with pytest.raises(Error, match="loop: cannot read the file"):
        load(tmp_path / "loop")


def test_a_file_without_read_permission(tmp_path):
    (path := tmp_path / "private").touch(mode=0)
    if os.access(path, os.R_OK):
        pytest.skip("this user may read any file")
    with pytest.raises(Error, match="private: cannot read the file: Permission denied"):
        load(path)


@pytest.mark.parametrize(
    "arguments",
    [{"path": 0}, {"format": "gset"}, {"kind": "spin"}, {"problem": 0}, {"factor": np.nan}],
)
def test_wrong_arguments(arguments):
    with pytest.raises(Error, match=f"^{next(iter(arguments))} must be"):
        load(**{"path": "absent"} | arguments)
