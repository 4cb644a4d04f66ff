"""A constant or a scale is applied wherever it stands, and a doubtful one is never dropped."""

import json

import pytest

from spinmill.errors import Error
from tests.readers.models import LINES, TERMS, J, assert_cut, assert_terms, times


@pytest.mark.parametrize(
    "statement",
    [
        "# offset=-4.5",
        "# offset: -4.5",
        "#offset -4.5",
        "% Energy offset = -45e-1",
        "// constant = \u22124.5",
        "c offset : -4.5",
        "# Constant term of objective = -4.50",
        "# ObjectiveOffset -4.5",
        "# energy_shift: -4,5",
        "# const -4.5;",
        "# offset = np.float64(-4.5)",
        "# offset = -4.5 (add it to the energy)",
        "# The constant is -4.5.",
        "# vartype=SPIN offset=-4.5",
        "# 5 spins, offset -4.5, seed 3",
        "# Note: offset = -4.5",
        '# {"offset": -4.5, "seed": 3}',
        "# offset -4.5\n# offset -4.5",
        "offset -4.5",
        "Offset: -4.5",
        "constant = -4.5",
        "offset,-4.5,",
    ],
)
def test_a_constant_is_added_above_among_or_below_the_terms(read, statement):
    first, rest = LINES.split("\n", 1)
    for content in (f"{statement}\n{LINES}", f"{first}\n{statement}\n{rest}", LINES + statement):
        model = read(content, kind="ising")
        assert_terms(model, TERMS, "SPIN", -4.5)
        assert "adds the constant -4.5" in model.reading


@pytest.mark.parametrize(
    ("content", "terms"),
    [
        ("2 1 # offset 2\n0 1 1", {(0, 1): 1}),
        ("offset 2\na b 1", {("a", "b"): 1}),
        ("from,to,weight\na,b,1\noffset,,2", {("a", "b"): 1}),
        ("# offset=2\n0 1\n0 0", {(0, 1): 1}),
        ("offset = 2\n{(0, 1): 1}", {(0, 1): 1}),
        ("{(0, 1): 1}  # offset = 2", {(0, 1): 1}),
        ("# offset 2\n0 1 {}", {(0, 1): 1}),
        ("%%MatrixMarket matrix coordinate real general\n% offset 2\n2 2 1\n1 2 1", {(1, 2): 1}),
    ],
)
def test_a_constant_counts_in_every_layout(read, content, terms):
    assert_terms(read(content, kind="ising"), terms, "SPIN", 2)


def test_a_variable_may_be_called_offset(read):
    terms = {("offset", "offset"): 2, ("offset", "b"): 1}
    assert_terms(read("offset 2\noffset b 1", kind="ising"), terms, "SPIN")


def test_bqpjson_scales_the_offset_with_the_terms_in_both_its_forms(read):
    terms = times(2.5, {(4, 4): 0.5, (2, 4): -1})
    listed = "c id : 7\nc scale : 2.5\nc offset : 3\nc chain_scale : 9\np qubo 0 5 1 1\n"
    model = read(listed + "c linear terms\n4 4 0.5\n2 4 -1")
    assert_terms(model, terms, "BINARY", 7.5, range(5))
    document = {
        "version": "1.0.0",
        "id": 7,
        "metadata": {"offset": 11},
        "variable_ids": [2, 4, 9],
        "variable_domain": "boolean",
        "scale": 2.5,
        "offset": 3,
        "linear_terms": [{"coeff": 0.5, "id": 4}],
        "quadratic_terms": [{"coeff": -1, "id_head": 4, "id_tail": 2}],
        "solutions": [{"id": 0, "evaluation": 1.0}],
    }
    assert_terms(read(json.dumps(document)), terms, "BINARY", 7.5, [2, 4, 9])
    empty = document | {"linear_terms": [], "quadratic_terms": [], "variable_domain": "spin"}
    assert_terms(read(json.dumps(empty)), {}, "SPIN", 7.5, [2, 4, 9])


@pytest.mark.parametrize("options", [{}, {"format": "biqmac"}, {"kind": "qubo"}])
def test_qoblib_is_known_by_its_comment(read, options):
    comments = "# param n := 3;\n# subto c1: x + offset_var == 2;\n" * 100
    content = comments + "# ObjectiveOffset 9\n# Vars Non-zeros\n2 1\n1 2 2\n"
    assert_terms(read(content, **options), {(1, 2): 4}, "BINARY", 9)


def test_matlabs_common_factor_scales_its_matrix(read):
    content = "Q =\n\n   1.0e+03 *\n\n    0.0010    2.0000\n         0    0.5000\n"
    assert_terms(read(content, kind="qubo"), {(0, 0): 1, (0, 1): 2000, (1, 1): 500}, "BINARY")


@pytest.mark.parametrize(
    "comment",
    [
        "# add an offset of about 4.5 to compare with the paper",
        "# offset = 1/2",
        "# offset = 1,250",
        "# offset = - 3",
        "# offset 3 (already included)",
        "# QUBO offset: 3",
        "# 4.5 offset",
        "# scale = 10^3",
        "# divide the weights by 1000",
        "# factor: 2",
    ],
)
def test_a_doubtful_constant_is_refused_with_options_that_work(read, comment):
    with pytest.raises(Error, match=r"line 1: .* Pass --skip 1, and if it does, --(offset|factor)"):
        read(f"{comment}\n{LINES}", kind="ising")
    model = read(f"{comment}\n{LINES}", kind="ising", skip=1, offset=3)
    assert_terms(model, TERMS, "SPIN", 3)
    assert "skipped lines: 1" in model.reading


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("# offset 1\n# offset 2\n" + LINES, "line 2: this offset differs from that on line 1"),
        ("# h = [1, -1]\n0 1 2.5", "line 1: .* may give fields"),
    ],
)
def test_other_doubts(read, content, cause):
    with pytest.raises(Error, match=cause):
        read(content, kind="ising")


def test_the_constant_of_a_maximised_objective_must_show_its_sign(read):
    with pytest.raises(Error, match="may add to it or to E"):
        read("# offset 3\n2 1\n1 2 1")
    assert_terms(read("# energy offset 3\n2 1\n1 2 1"), {(1, 2): 0.5}, "SPIN", 2.5)
    assert_terms(read("# cut offset 3\n2 1\n1 2 1"), {(1, 2): 0.5}, "SPIN", -3.5)
    assert_cut(read("# offset 0\n2 1\n1 2 1"), {(1, 2): 1})


@pytest.mark.parametrize(
    "comment",
    [
        "# Generated 2024-11-28 21:58:00",
        "# 1 2 3",
        "# index offset 1",
        "# lattice constant 3.5",
        "# large-scale instance 3",
        "# weights were scaled by 1000",
        "# penalty factor = 10",
        "# ground state energy: -12.5",
        "Instance 17",
    ],
)
def test_other_numbers_change_nothing_and_are_pointed_out(read, comment):
    model = read(f"{comment}\n{LINES}", kind="ising")
    assert_terms(model, TERMS, "SPIN")
    assert "the numbers in comments or titles are not used (line 1)" in model.reading


@pytest.mark.parametrize("comment", ["# maximize", "# H = -sum J s s"])
def test_a_comment_on_the_sign_is_quoted(read, comment):
    rows = "\n".join(" ".join(map(str, row)) for row in J)
    reading = read(f"{comment}\n{rows}", kind="ising").reading
    assert f"line 1, {comment!r}, does not change the sign" in reading
