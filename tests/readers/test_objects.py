"""What Python, NumPy, SciPy, pandas, networkx, OpenJij and MATLAB print or save."""

import collections
import io
import json
import pickle
import pprint
import zipfile

import dimod
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import io as scipy_io
from scipy import sparse

from spinmill.api import store
from spinmill.errors import Error
from spinmill.model.formats.loading import load
from tests.readers.models import (
    COUPLINGS,
    FIELDS,
    ROWS,
    TERMS,
    H,
    J,
    Q,
    assert_cut,
    assert_terms,
    renamed,
    times,
)

BQM = dimod.BQM(FIELDS, COUPLINGS, 7, "SPIN")
FRAME = pd.DataFrame(ROWS, columns=["i", "j", "weight"])
SPARSE_FORMATS = ["csr", "csc", "coo", "bsr", "dia"]


def written(write, *arguments, **options):
    file = io.BytesIO()
    write(file, *arguments, **options)
    return file.getvalue()


def keyed(spelling, terms=TERMS):
    return {spelling.format(*pair): weight for pair, weight in terms.items()}


def lines(spelling):
    return "\n".join(spelling.format(*row) for row in ROWS)


QUBOS = {
    "dict": str(TERMS),
    "pretty dict": pprint.pformat(TERMS, width=20),
    "assigned dict": f"import numpy as np\n\nQ = {TERMS}  # the model\n",
    "defaultdict": str(collections.defaultdict(int, TERMS)),
    "OrderedDict": str(collections.OrderedDict(TERMS)),
    "NumPy scalars": str({tuple(np.array(k)): np.float64(w) for k, w in TERMS.items()}),
    "items": str(TERMS.items()),
    "short keys": str({(i,): h for i, h in FIELDS.items()} | COUPLINGS),
    "list of tuples": str(ROWS),
    "lines of items": lines("({}, {}): {}"),
    "lines with commas": lines("({},{}): {},"),
    "lines without colons": lines("({}, {}) {}"),
    "lines of tuples": lines("({}, {}, {})"),
    "lines of lists": lines("[{}, {}, {}]"),
    "lines without brackets": lines("{}, {}: {}"),
    "quoted keys": "key,value\n" + lines('"({}, {})",{}'),
    "assignments": lines("Q[{}, {}] = {}"),
    "double brackets": lines("Q[{}][{}] = {};"),
    "printed array": str(Q),
    "array's repr": repr(Q.astype(np.float32)),
    "wrapped array": np.array2string(Q, max_line_width=20),
    "nested list": str(Q.tolist()),
    "Mathematica": str(Q.tolist()).replace("[", "{").replace("]", "}"),
    "MATLAB source": "Q = [" + "; ".join(" ".join(map(str, row)) for row in Q) + "];",
    "MATLAB rows": "Q = [\n" + "\n".join(" ".join(map(str, row)) for row in Q) + "\n];",
    "printed sparse": str(sparse.coo_array(Q)),
    "printed csr": str(sparse.csr_matrix(Q)),
    "old printed sparse": lines("  ({}, {})\t{}"),
    "JSON tuples": json.dumps(keyed("({}, {})")),
    "JSON pairs": json.dumps({"Q": keyed("{},{}")}, indent=2),
    "JSON rows": json.dumps(ROWS),
    "JSON matrix": json.dumps({"name": "demo", "Q": Q.tolist()}),
    "JSON wrapped": json.dumps({"version": 2, "model": {"n": 5, "terms": ROWS}}),
    "JSON columns": json.dumps(FRAME.to_dict("list")),
    "JSON ids": json.dumps({"terms": [{"c": w, "ids": [i, j]} for i, j, w in ROWS]}),
    "matrix to_json": pd.DataFrame(Q).to_json(),
    "matrix to_json split": pd.DataFrame(Q).to_json(orient="split"),
    "Series to_json": pd.Series(TERMS).to_json(),
    **{f"to_json {o}": FRAME.to_json(orient=o) for o in ("columns", "records", "split", "values")},
    "savez": written(np.savez, Q),
    "savez_compressed": written(np.savez_compressed, Q=Q, best_state=np.ones(5), seed=3),
    "savez of columns": written(np.savez, row=FRAME.i, col=FRAME.j, data=FRAME.weight),
    "savez of edges": written(np.savez, edges=list(TERMS), weights=list(TERMS.values())),
    **{
        f"save_npz {name}": written(sparse.save_npz, sparse.coo_array(Q).asformat(name))
        for name in SPARSE_FORMATS
    },
    "savemat": written(scipy_io.savemat, {"Q": Q, "note": "a QUBO"}),
    "savemat packed": written(scipy_io.savemat, {"M": sparse.csc_array(Q)}, do_compression=True),
    "savemat struct": written(scipy_io.savemat, {"problem": {"Q": Q, "n": 5}}),
    "Octave sparse": "# Created by Octave\n# name: Q\n# type: sparse matrix\n# nnz: 8\n# rows: 5\n"
    "# columns: 5\n" + "".join(f"{i + 1} {j + 1} {w}\n" for i, j, w in ROWS),
}


@pytest.mark.parametrize("form", QUBOS)
def test_a_qubo_in_every_form(read, form):
    assert_terms(read(QUBOS[form], kind="qubo"), TERMS, "BINARY")


def rows_of(matrix):
    return "\n".join("  ".join(map(str, row)) for row in np.atleast_2d(matrix))


ISING_MODELS = {
    "assignments": f"h = {FIELDS}\nJ = {COUPLINGS}\noffset = 7",
    "constant first": f"offset = 7\nh = np.{H!r}\nJ = np.{J!r}",
    "labelled lines": f"h: {FIELDS}\nJ: {COUPLINGS}\noffset: 7",
    "to_ising": str(BQM.to_ising()),
    "printed one by one": f"{FIELDS}\n{COUPLINGS}\n7",
    "printed BQM": str(BQM),
    "printed serializable": str(BQM.to_serializable()),
    "JSON dicts": json.dumps({"h": FIELDS, "J": keyed("({}, {})", COUPLINGS), "offset": 7}),
    "JSON arrays": json.dumps({"h": H.tolist(), "J": J.tolist(), "constant": 7}),
    "JSON lists": json.dumps(
        {
            "h": list(FIELDS.items()),
            "J": [[*pair, weight] for pair, weight in COUPLINGS.items()],
            "offset": 7,
        }
    ),
    "JSON vector and pairs": json.dumps(
        {"linear": H.tolist(), "quadratic": list(COUPLINGS.items()), "c": 7, "vartype": "SPIN"}
    ),
    "savez": written(np.savez, h=H, J=J, offset=7),
    "savez with a diagonal": written(np.savez, h=H, J=(J + J.T) / 2 + 1.4 * np.eye(5)),
    "savemat": written(scipy_io.savemat, {"h": H, "J": sparse.csc_array(J), "offset": 7}),
    "savemat column": written(scipy_io.savemat, {"h": H, "J": J, "offset": 7}, oned_as="column"),
    "MATLAB source": f"h = [{rows_of(H)}]; J = [{rows_of(J)}];\noffset = 7;",
    "MATLAB display": f"J =\n\n{rows_of(J)}\n\nh =\n\n{rows_of(H)}\n\noffset =\n\n  7\n",
    "Octave": f"# name: h\n# type: matrix\n# rows: 1\n{rows_of(H)}\n\n# name: offset\n"
    f"# type: scalar\n7\n\n# name: J\n# type: matrix\n# rows: 5\n{rows_of(J)}\n",
}


@pytest.mark.parametrize("form", ISING_MODELS)
@pytest.mark.parametrize("kind", [None, "ising"])
def test_fields_couplings_and_offset_in_every_form(read, form, kind):
    assert_terms(read(ISING_MODELS[form], kind=kind), TERMS, "SPIN", 7)


@pytest.mark.parametrize("names", [["a", "b c", "x[0]", "x[1]", "e"], list(TERMS)[:5]])
def test_labels_come_out_of_their_brackets_and_quotes(read, names):
    terms = renamed(TERMS, names)
    for content in (
        str(terms),
        "\n".join(f"{pair}: {weight}" for pair, weight in terms.items()),
        json.dumps({str(pair): weight for pair, weight in terms.items()}),
        json.dumps([[*pair, weight] for pair, weight in terms.items()]),
    ):
        assert_terms(read(content, kind="qubo"), terms, "BINARY")
    content = json.dumps({"Q": Q.tolist(), "labels": names})
    assert_terms(read(content), terms, "BINARY")


def test_what_to_qubo_returns(read):
    content = str(dimod.BQM.from_qubo(TERMS, 7).to_qubo())
    assert_terms(read(content), TERMS, "BINARY", 7)
    for terms in (str(TERMS | {(): 7}), json.dumps(keyed("{} {}") | {"offset": 7})):
        assert_terms(read(terms, kind="qubo"), TERMS, "BINARY", 7)


def test_a_printed_sparse_matrix_keeps_its_size(read):
    content = str(sparse.coo_array(np.pad(Q, (0, 2))))
    assert_terms(read(content, kind="qubo"), TERMS, "BINARY", labels=range(7))


def test_a_scale_and_a_sense_are_applied(read):
    model = read(json.dumps({"Q": ROWS, "offset": 1, "scale": 3, "sense": "maximize"}))
    assert_terms(model, times(-3, TERMS), "BINARY", -3)


def test_graphs_count_each_edge_once(read):
    graph = nx.Graph()
    graph.add_weighted_edges_from((*edge, weight) for edge, weight in COUPLINGS.items())
    for content in (
        json.dumps(nx.node_link_data(graph, edges="links")),
        str(graph.edges(data=True)),
        str(nx.to_dict_of_dicts(graph)),
        str(nx.to_scipy_sparse_array(graph)),
        written(sparse.save_npz, nx.to_scipy_sparse_array(graph)),
        written(scipy_io.savemat, {"A": J + J.T}),
    ):
        assert_cut(read(content, kind="maxcut"), COUPLINGS)
    nx.set_node_attributes(graph, FIELDS, "h")
    content = json.dumps(nx.node_link_data(graph, edges="edges"))
    assert_terms(read(content, kind="ising"), TERMS, "SPIN")


@pytest.mark.parametrize("is_sparse", [False, True])
@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_openjij_json(read, is_sparse, vartype):
    openjij = pytest.importorskip("openjij")
    bqm = openjij.BinaryQuadraticModel(FIELDS, COUPLINGS, 7, vartype, sparse=is_sparse)
    assert_terms(read(json.dumps(bqm.to_serializable())), TERMS, vartype, 7)


def test_matlab_numbers_its_terms_from_1_and_packs_whole_numbers(read):
    variables = {"edges": np.array([[2, 3, 5]] * 2, np.uint8), "h": np.int16([1, 0, 0, -2])}
    model = read(written(scipy_io.savemat, variables), kind="ising")
    assert_terms(model, {(1, 1): 1, (4, 4): -2, (2, 3): 10}, "SPIN")


def test_three_rows_of_three_may_be_a_matrix_or_terms(read):
    content = json.dumps({"Q": [[0, 1, 5], [1, 2, 6], [0, 2, 7]]})
    with pytest.raises(Error, match="--format matrix or --format edges"):
        read(content)
    assert_terms(read(content, format="edges"), {(0, 1): 5, (1, 2): 6, (0, 2): 7}, "BINARY")
    matrix = {(0, 1): 2, (0, 2): 5, (1, 1): 2, (1, 2): 8, (2, 2): 7}
    assert_terms(read(content, format="matrix"), matrix, "BINARY")


def test_a_part_that_may_belong_to_the_model_must_be_skipped_by_name(read):
    content = written(np.savez, J=J, mu=H, coordinates=np.ones((5, 2)))
    with pytest.raises(Error, match=r"mu may hold fields.*--skip mu"):
        read(content, kind="ising")
    model = read(content, kind="ising", skip="mu")
    assert_terms(model, COUPLINGS, "SPIN")
    assert "numbers that are not used: 'coordinates'; skipped parts: mu" in model.reading


def test_a_stored_model_is_read_back(tmp_path):
    terms = renamed(TERMS, ["a", (0, 1), 7, "d", "e"])
    (tmp_path / "terms.txt").write_text(f"Q = {terms}\noffset = 7")
    store.write(store.model_dataset(load(tmp_path / "terms.txt")), tmp_path / "model.nc")
    assert_terms(load(tmp_path / "model.nc"), terms, "BINARY", 7)
    assert_terms(load(tmp_path / "model.nc", factor=2), times(2, terms), "BINARY", 14)
    store.write(store.stamped(pd.DataFrame({"a": [1]}).to_xarray(), "draws"), tmp_path / "other.nc")
    with pytest.raises(Error, match="holds 'draws' where 'model' is expected"):
        load(tmp_path / "other.nc")


def workbook(file):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("xl/workbook.xml", "")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (str(np.zeros((99, 99))), "printing has left entries out"),
        (str(sparse.coo_array(np.ones((9, 9)))), "printing has left entries out"),
        (str(TERMS)[:-12], "ends in the middle|only some"),
        ("{(0, 1): 1, (0, 1): 2}", "occurs twice"),
        ('{"0,1": 1, "0,1": 2}', "occurs twice"),
        ("{(0, 1): 1/2}", "expected a number"),
        ("{(0, 1): 3-1}", "expected a number"),
        ("{(0, 1): nan}", "must be finite"),
        ("{(0, 1): x}", "must be a finite number"),
        ("{(0, 1, 2): 1}", "only pairwise"),
        ("Q = [[1, 2], [3]]", "no square matrix"),
        ("Q = {(0, 1): open('marker', 'w')}", "would have to be run"),
        ("h = [1, 2, 3]\nJ = [[0, 1.5], [0, 0]]", "h has 3 entries, but there are 2"),
        (json.dumps({"Q": ROWS, "constraints": [[1, 1]]}), "looks like constraints"),
        (json.dumps({"Q": ROWS, "penalty_offset": 3}), "may hold a constant"),
        (json.dumps({"Q": ROWS, "J": ROWS}), "both Q and J"),
        (json.dumps({"seed": 3, "beta": 0.5}), "found no model"),
        (written(np.savez, A=Q, B2=Q), "may be A or B2"),
        (written(np.savez, Q=TERMS), "never unpickled"),
        (written(scipy_io.savemat, {"Q": Q * 1j}), "real numbers"),
        (b"MATLAB 7.3 MAT-file" + bytes(200), "-v7"),
        (pickle.dumps(TERMS), "this is a pickle"),
        (written(workbook), "save the sheet as CSV"),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) else "bytes",
)
def test_refusals(read, content, cause):
    with pytest.raises(Error, match=cause):
        read(content, kind="qubo")
