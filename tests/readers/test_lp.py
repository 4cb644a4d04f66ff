"""LP files, in the dialects of their usual writers."""

import dimod
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spinmill.errors import Error
from spinmill.model.model import Model
from tests import oracles
from tests.readers.models import assert_terms, renamed, times

TERMS = {(0, 0): -1, (1, 1): 2.5, (0, 1): 3}
DIALECTS = {
    "CPLEX": (
        "\\ENCODING=ISO-8859-1\n\\Problem name: demo\n\nMinimize\n obj: - x + 1.5 y\n"
        "      + [ 6 x*y + 2 y^2 ]/2 + 4\nSubject To\n\nBounds\n 0 <= x <= 1\n 0 <= y <= 1\n\n"
        "Binaries\n x y\nEnd\n",
        ["x", "y"],
    ),
    "Gurobi": (
        "\\ LP format - for model browsing.\nMinimize\n  - x[0] + 2.5 x[1,2] + 4 Constant\n"
        "   + [ 6 x[0] * x[1,2] ] / 2 \nSubject To\nBounds\n Constant = 1\nBinaries\n"
        " x[0] x[1,2]\nEnd\n",
        ["x[0]", "x[1,2]"],
    ),
    "Zimpl": (
        "Minimize\n cost:  - x#1 +2.5 x#2 +4 @@ObjOffset - [ -6 x#1 * x#2 ] / 2\nSubject to\n"
        "Bounds\n 0 <= x#1 <= 1\n x#2 <= 1\n 1 <= @@ObjOffset <= 1\nGeneral\n x#1\n x#2\nEnd\n",
        ["x#1", "x#2"],
    ),
    "keywords as names": (
        "MINIMIZE\r\n 4 - max + 2.5 end + [ 3 max * end ]\r\nBINARY\r\n max end\r\nEND\r\n",
        ["max", "end"],
    ),
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_dialects(read, dialect):
    content, names = DIALECTS[dialect]
    assert_terms(read(content), renamed(TERMS, names), "BINARY", 4)


def test_a_maximised_objective_is_minus_the_energy(read):
    content = DIALECTS["CPLEX"][0].replace("Minimize", "Maximize")
    assert_terms(read(content), times(-1, renamed(TERMS, "xy")), "BINARY", -4)
    with pytest.warns(UserWarning, match="maximised already"):
        read(content, maximize=True)


def test_declared_variables_count_and_fixed_ones_leave(read):
    model = read("Minimize\n x + [ 4 x * y ] / 2\nBounds\n y >= 1\nBinary\n x y z\nEnd")
    assert_terms(model, {("x", "x"): 3}, "BINARY", labels="xz")


@given(st.integers(1, 6), st.integers(0, 100))
def test_what_dimod_writes(read, size, seed):
    bqm = oracles.random_model(size, seed, "BINARY", density=0.6).to_bqm()
    bqm.relabel_variables({i: f"v{i}" for i in range(size)})
    assert read(dimod.lp.dumps(dimod.CQM.from_bqm(bqm))).to_bqm().is_almost_equal(bqm)


def test_constraints_are_refused_with_a_way_that_works(read, tmp_path):
    content = "Minimize\n obj: - x - 2 y\nSubject To\n one: x + y = 1\nBinary\n x y\nEnd\n"
    with pytest.raises(Error, match=r"line 4: .*dimod.cqm_to_bqm\(dimod.lp.load\(path\)\)"):
        read(content)
    (tmp_path / "model.lp").write_text(content)
    bqm, _ = dimod.cqm_to_bqm(dimod.lp.load(str(tmp_path / "model.lp")))
    model = Model.from_bqm(bqm)
    assert model.energy(oracles.all_states(model)).min() == model.energy({"x": 0, "y": 1}) == -2


@pytest.mark.parametrize(
    ("objective", "rest", "cause"),
    [
        ("x + y", "Binary\n x", "'y' is a real number from 0 to inf"),
        ("x", "Bounds\n x <= 3\nGeneral\n x", "'x' is an integer from 0 to 3"),
        ("x", "Bounds\n x <= 1", "'x' is a real number from 0 to 1"),
        ("x y", "Binary\n x y", "line 2: expected a term"),
        ("[ x * y * x ] / 2", "Binary\n x y", "line 2: expected a term"),
        ("[ x ^ 3 ] / 2", "Binary\n x", "line 2: expected a term"),
        ("[ x * y", "Binary\n x y", "never closed"),
        ("x +", "Binary\n x", "line 2: expected a term"),
        ("x", "Bounds\n x <= y\nBinary\n x", "line 4: expected a bound"),
        ("x", "Binary\n x\nEnd\n + 3 x", "line 6: expected nothing after 'end'"),
    ],
)
def test_refusals(read, objective, rest, cause):
    with pytest.raises(Error, match=cause):
        read(f"Minimize\n obj: {objective}\n{rest}\nEnd")
