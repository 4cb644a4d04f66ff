"""Random models, written by other libraries where one can, come back with the same energies."""

import contextlib
import io
import json

import dimod
import numpy as np
import pandas as pd
import pytest
from dimod.serialization import coo
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import io as scipy_io
from scipy import sparse

from spinmill.errors import Error
from tests import oracles

weights = st.just(0.0) | st.floats(-1e6, 1e6, allow_subnormal=False)
matrices = st.integers(2, 6).flatmap(lambda size: arrays(float, (size, size), elements=weights))
kinds = st.sampled_from(["ising", "qubo"])
vartypes = st.sampled_from(["SPIN", "BINARY"])
labels = st.recursive(st.integers() | st.text("ab, #\u00e9"), lambda part: st.tuples(part, part))


def assert_quadratic_form(model, matrix, kind):
    """E = v'Mv, with the diagonal linear."""
    states = oracles.all_states(model)
    diagonal = np.diag(matrix)
    expected = ((states @ (matrix - np.diag(diagonal))) * states).sum(axis=1) + states @ diagonal
    assert model.vartype == {"ising": "SPIN", "qubo": "BINARY"}[kind]
    assert model.energy(states) == pytest.approx(expected, abs=1e-12 * np.abs(matrix).sum())


def written(write, *arguments, **options):
    file = io.BytesIO()
    write(file, *arguments, **options)
    return file.getvalue()


def listed(matrix, base):
    return [f"{i + base} {j + base} {matrix[i, j]:.17g}" for i, j in np.argwhere(matrix)]


@given(matrices, kinds, st.booleans())
def test_numpy_and_scipy_files(read, matrix, kind, symmetric):
    matrix = matrix + matrix.T if symmetric else matrix
    symmetry = "symmetric" if symmetric else "general"
    for content in (
        written(np.save, matrix),
        written(np.save, np.asfortranarray(matrix, ">f8")),
        written(scipy_io.mmwrite, matrix, symmetry=symmetry),
        written(scipy_io.mmwrite, sparse.coo_array(matrix), symmetry=symmetry),
    ):
        assert_quadratic_form(read(content, kind=kind), matrix, kind)
    assert_quadratic_form(
        read(written(np.savetxt, matrix), format="matrix", kind=kind), matrix, kind
    )


@given(matrices, st.sampled_from([",.", ";,", "\t."]), st.booleans(), st.booleans())
def test_pandas_tables(read, matrix, marks, named, index):
    names = (["c", "a", "b", "x 1", "z", "y"] if named else list(range(6)))[: len(matrix)]
    frame = pd.DataFrame(matrix, names, names)
    content = frame.to_csv(sep=marks[0], decimal=marks[1], index=index)
    model = read(content, format="matrix", kind="qubo")
    assert list(model.labels) == names
    assert_quadratic_form(model, matrix, "qubo")


@given(matrices, kinds)
def test_lists_in_which_each_line_counts_once(read, matrix, kind):
    size, lines = len(matrix), listed(matrix, 1)
    content = "\n".join([f"{size} {len(lines)}", *lines])
    assert_quadratic_form(read(content, format="edges", kind=kind), matrix, kind)
    nodes = np.count_nonzero(np.diag(matrix))
    content = "\n".join([f"p qubo 0 {size} {nodes} {len(lines) - nodes}", *listed(matrix, 0)])
    assert_quadratic_form(read(content), matrix, "qubo")


@given(matrices)
def test_lists_of_one_triangle(read, matrix):
    matrix = matrix + matrix.T
    lines = listed(np.triu(matrix), 1)
    content = "\n".join([f"{len(matrix)} {len(lines)}", *lines])
    assert_quadratic_form(read(content, format="biqmac"), matrix, "qubo")
    assert_quadratic_form(read(f"2\n9 1\n1 9 1\n{content}", problem=2), -matrix, "qubo")


@given(matrices)
def test_graphs(read, matrix):
    upper = np.triu(matrix, 1)
    lines = listed(upper, 1)
    for model in (
        read("\n".join([f"{len(upper)} {len(lines)}", *lines])),
        read(written(np.save, upper.T), kind="maxcut"),
        read(written(scipy_io.mmwrite, sparse.coo_array(upper + upper.T)), kind="maxcut"),
    ):
        states = oracles.all_states(model)
        cuts = ((states[:, :, None] != states[:, None, :]) * upper).sum(axis=(1, 2))
        assert model.energy(states) == pytest.approx(-cuts, abs=1e-12 * np.abs(upper).sum())


@given(st.lists(labels, unique=True, max_size=5), vartypes, st.sampled_from(["f4", "f8"]))
def test_dimod_files(read, names, vartype, dtype):
    source = oracles.random_model(len(names), 0, vartype, density=0.6).to_bqm()
    bqm = dimod.BQM(source.relabel_variables(dict(enumerate(names)), inplace=False), dtype=dtype)
    assert read(json.dumps(bqm.to_serializable(), indent=1)).to_bqm() == bqm
    for version in (1, 2):
        with bqm.to_file(version=version) as file:
            model = read(file.read())
        assert model.to_bqm() == bqm
        assert list(model.labels) == list(bqm.variables)


@given(st.integers(1, 6), st.integers(0, 100), vartypes)
def test_dimod_coo_text(read, size, seed, vartype):
    content = coo.dumps(oracles.random_model(size, seed, vartype).to_bqm(), vartype_header=True)
    assert read(content).to_bqm() == coo.loads(content)


@given(st.lists(st.lists(st.integers(0, 3), max_size=2, unique=True), max_size=6), st.randoms())
def test_networks_and_their_evidence(read, scopes, random):
    tables = [[random.uniform(0.1, 9) for _ in range(2 ** len(scope))] for scope in scopes]
    words = ["MARKOV", 4, 2, 2, 2, 2, len(scopes)]
    words += [word for part in scopes + tables for word in (len(part), *part)]
    content = "".join(f"{word}{random.choice([' ', chr(10)])}" for word in words)
    model = read(content)
    states = oracles.all_states(model)
    product = np.ones(len(states))
    for scope, table in zip(scopes, tables, strict=True):
        product *= np.reshape(table, (2,) * len(scope))[tuple(states[:, scope].T)]
    assert np.exp(-model.energy(states)) == pytest.approx(product)
    rest = read(content, evidence="2 3 0 1 1")
    agreeing = (states[:, 3] == 0) & (states[:, 1] == 1)
    assert np.exp(-rest.energy(oracles.all_states(rest))) == pytest.approx(product[agreeing])


@settings(max_examples=300)
@given(st.integers(0, 2), st.integers(0, 10_000), st.sampled_from(b'\0\x01\x7f\xff09-"[.'))
def test_a_damaged_file_raises_nothing_but_a_refusal(read, which, place, byte):
    bqm = dimod.BQM({"a": 1, (0, 1): 2}, {("a", 5): 3}, 4, "SPIN")
    with bqm.to_file() as file:
        files = [
            file.read(),
            json.dumps(bqm.to_serializable()).encode(),
            written(np.save, np.eye(2)),
        ]
    content = bytearray(files[which])
    place %= len(content)
    with pytest.raises(Error):
        read(content[:place], kind="ising")
    content[place] = byte
    with contextlib.suppress(Error):
        assert read(content, kind="ising").size in (2, 3)
