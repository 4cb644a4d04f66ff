"""What each format's numbers mean, on inputs small enough to check at a glance."""

import io
import json
import math
import subprocess
import sys

import dimod
import numpy as np
import pytest

from spinmill.model.formats.loading import load
from tests import oracles

UAI = "MARKOV 2 2 2 1 2 1 0 4 1 2 3 4"


def energies(model):
    return model.energy(oracles.all_states(model)).tolist()


def ground_state(model):
    best = oracles.all_states(model)[np.argmin(energies(model))]
    return dict(zip(model.labels, best.tolist(), strict=True))


def as_json(bqm):
    return json.dumps(bqm.to_serializable())


def as_binary(bqm):
    with bqm.to_file() as file:
        return file.read()


MTX = "%%MatrixMarket matrix "


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("2 1\n1 2 3", {}, [0, -3, -3, 0]),
        ("2 1\n1 2 3", {"factor": -2}, [0, 6, 6, 0]),
        ("2 1\n1 2 3", {"kind": "ising"}, [3, -3, -3, 3]),
        ("2 1\n0 1 3", {"kind": "maxcut"}, [0, -3, -3, 0]),
        ("2 1\n0 1 3", {"kind": "qubo"}, [0, 0, 0, 3]),
        ("2 2\n1 1 5\n1 2 3", {"format": "BiqMac"}, [0, 0, 5, 11]),
        ("2 2\n1 1 5\n1 2 3", {"format": "edges", "kind": "qubo"}, [0, 0, 5, 8]),
        ("1\n2 2\n1 1 5\n1 2 3", {}, [0, 0, -5, -11]),
        ("2 2\n1 1 5\n1 2 3", {"format": "orlib"}, [0, 0, -5, -11]),
        ("2\n1 0\n2 1\n2 2 7", {"problem": 2}, [0, -7, 0, -7]),
        ("# vartype=SPIN\n0 0 1\n0 1 1e-3", {}, [-0.999, -1.001, 0.999, 1.001]),
        ("# vartype: binary\np qubo 0 2 1 0\n1 1 4", {}, [0, 4, 0, 4]),
        ("1 2\n3 4", {"kind": "qubo"}, [0, 4, 1, 10]),
        ("2\n1 2\n3 4", {"kind": "qubo"}, [0, 4, 1, 10]),
        ("1 2\n3 4", {"kind": "ising"}, [0, -2, -8, 10]),
        ("0 3\n3 0", {"kind": "maxcut"}, [0, -3, -3, 0]),
        ("0 0\n3 0", {"kind": "maxcut"}, [0, -3, -3, 0]),
        (MTX + "coordinate real symmetric\n2 2 2\n1 1 5\n2 1 3", {"kind": "qubo"}, [0, 0, 5, 11]),
        (MTX + "coordinate pattern general\n2 2 2\n1 2\n2 1", {"kind": "maxcut"}, [0, -1, -1, 0]),
        (MTX + "array real symmetric\n2 2\n5\n3\n1", {"kind": "qubo"}, [0, 1, 5, 12]),
        ("BAYES 1 2 2 0 1 0 1 1 2 1 0.5", {}, [0, math.log(2)]),
        ("0 0", {}, [0]),
    ],
)
def test_energies(read, content, options, expected):
    assert energies(read(content, **options)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("content", "labels"),
    [
        ("3 1\n1 2 1", [1, 2, 3]),
        ("3\n1 2 1", [1, 2, 3]),
        ("3\n0 2 1", [0, 1, 2]),
        ("70 5 1\n5 1000000000000 1", [5, 70, 10**12]),
        ("c d 1\nb c 2", ["c", "d", "b"]),
        ("1_0 1_1 1\n1_1 2_0 2", ["1_0", "1_1", "2_0"]),
        ("node 1,node 2,5", ["node 1", "node 2"]),
        ("Zoe\u0308 a 1\nZo\u00eb b 1", ["Zo\u00eb", "a", "b"]),
    ],
)
def test_the_variables_of_an_edge_list(read, content, labels):
    assert list(read(content, kind="ising").labels) == labels


@pytest.mark.parametrize(
    ("content", "labels"),
    [
        ("1,2\n0,4", [0, 1]),
        ("b,c\n1,2\n0,4", ["b", "c"]),
        ("b 1 2\nc 0 4", ["b", "c"]),
        (",b,c\nb,1,2\nc,0,4", ["b", "c"]),
        ("name,c,b\nb,2,1\nc,4,0", ["b", "c"]),
        (",b,c\n0,1,2\n1,0,4", ["b", "c"]),
        ("0,1\n1,2\n0,4", [0, 1]),
        (",0,1\n0,1,2\n1,0,4", [0, 1]),
        ("id,7,9\n7,1,2\n9,0,4", [7, 9]),
        ("\tAsset #1\tAsset #2\nAsset #1\t1\t2\nAsset #2\t0\t4", ["Asset #1", "Asset #2"]),
        ('"x[0,1]","x[0,2]"\n1,2\n0,4', ["x[0,1]", "x[0,2]"]),
        ("Two words\n\n1 2\n0 4", [0, 1]),
    ],
)
def test_the_labels_of_a_matrix(read, content, labels):
    model = read(content, format="matrix", kind="qubo")
    assert (list(model.labels), energies(model)) == (labels, [0, 4, 1, 7])


def test_a_heading_names_the_column_of_weights(read):
    assert energies(read("Weight,to,from\n3,1,2", kind="qubo")) == [0, 0, 0, 3]


def test_a_stack_of_matrices_is_summed_in_double_precision(read):
    file = io.BytesIO()
    np.save(file, np.array([np.eye(2), [[0, 2**24], [1, 0]]], np.float32))
    assert read(file.getvalue(), kind="qubo", problem=2).couplings.tolist() == [2**24 + 1]


def test_repeated_and_transposed_pairs_add(read):
    listed = read("0 1 -1\n1 0 -2", kind="qubo")
    assert "repeated or transposed pairs are added (1 found)" in listed.reading
    for model in (listed, read("0 -1\n-2 0", kind="qubo")):
        assert min(energies(model)) == -3
        assert oracles.log_z(model, 1) == pytest.approx(3.139206, abs=1e-6)


def test_a_diagonal_entry_is_linear_except_among_the_interactions_of_spins(read):
    assert oracles.log_z(read("0 0 5", kind="qubo"), 1) == pytest.approx(0.006715, abs=1e-6)
    assert energies(read("0 0 5", kind="ising")) == [-5, 5]
    document = dimod.BQM({0: 0}, {}, 0, "SPIN").to_serializable()
    document.update(
        num_interactions=1, quadratic_head=[0], quadratic_tail=[0], quadratic_biases=[5]
    )
    assert oracles.log_z(read(json.dumps(document)), 1) == pytest.approx(-4.306853, abs=1e-6)


@pytest.mark.parametrize("saved", [as_json, as_binary])
def test_the_offset_survives(read, saved):
    spins = read(saved(dimod.BQM({}, {(0, 1): 1}, 7, "SPIN")))
    for model in (spins, spins.to_binary(), read(saved(spins.to_binary().to_bqm()))):
        assert min(energies(model)) == 6
        assert oracles.log_z(model, 1) == pytest.approx(-5.179925, abs=1e-6)


@pytest.mark.parametrize("saved", [as_json, as_binary])
def test_tuple_and_numpy_labels_survive(read, saved):
    model = read(saved(dimod.BQM({"a": 1, (0, 1): -2, np.int64(7): 0.5}, {}, 0, "SPIN")))
    assert ground_state(model) == {"a": -1, (0, 1): 1, 7: -1}
    assert oracles.log_z(model, 1) == pytest.approx(3.958340, abs=1e-6)


def test_variables_keep_the_order_of_the_file(read):
    fields = {"x2": 1, "x10": -1, "x1": 1}
    edges = "\n".join(f"{name} {name} {field}" for name, field in fields.items())
    for content in (as_binary(dimod.BQM(fields, {}, 0, "SPIN")), edges):
        best = ground_state(read(content, kind="ising"))
        assert list(best.items()) == [("x2", -1), ("x10", 1), ("x1", -1)]


@pytest.mark.parametrize("topology", ["0", "unconstrained"])
def test_either_qbsolv_topology(read, topology):
    model = read(f"p qubo {topology} 2 2 1\n0 0 -1\ncouplers\n1 1 -1\n0 1 3")
    assert min(energies(model)) == -1
    assert oracles.log_z(model, 1) == pytest.approx(1.917576, abs=1e-6)


def test_a_scope_need_not_ascend(read):
    assert oracles.log_z(read(UAI), 1) == pytest.approx(math.log(10))
    assert oracles.marginals(read(UAI), 1) == pytest.approx([0.6, 0.7])


@pytest.mark.parametrize(
    ("evidence", "labels", "z"),
    [
        ("0", [0, 1], 10),
        ("1\n0", [0, 1], 10),
        ("1 0 1", [1], 2 + 4),
        ("1\n1 1 0", [0], 1 + 2),
        ("2\n0 0\n1 1", [], 3),
    ],
)
def test_evidence_keeps_the_states_that_agree(read, evidence, labels, z):
    model = read(UAI, evidence=evidence)
    assert list(model.labels) == labels
    assert oracles.log_z(model, 1) == pytest.approx(math.log(z))


def test_evidence_beside_a_file_is_mentioned_and_not_applied(tmp_path):
    (tmp_path / "net.uai").write_text(UAI)
    (tmp_path / "net.uai.evid").write_text("1 0 1")
    model = load(tmp_path / "net.uai")
    assert model.size == 2
    assert "not applied" in model.reading


def test_the_reading_accounts_for_every_choice(read):
    assert read("My graph\n2 1\n1 2 3", factor=-1).reading == (
        "Read as rudy (detected): a max-cut graph, E = -cut; line 1 is taken as a title; "
        "E is then multiplied by -1."
    )


def test_reading_imports_little(tmp_path):
    (tmp_path / "graph.txt").write_text("2 1\n1 2 3")
    script = """
import sys
from spinmill.model.formats.options import load, reading_options
heavy = {"numba", "pandas", "xarray", "dimod"}
reading_options()
print(sorted(sys.modules.keys() & {"scipy", *heavy}))
load(sys.argv[1])
print(sorted(sys.modules.keys() & heavy))
"""
    command = [sys.executable, "-c", script, tmp_path / "graph.txt"]
    assert subprocess.check_output(command, text=True).split() == ["[]", "[]"]
