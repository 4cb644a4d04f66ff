"""Lists of terms as pandas, networkx and people write them."""

import itertools

import networkx as nx
import pandas as pd
import pytest

from spinmill.errors import Error
from tests.readers.models import (
    COUPLINGS,
    FIELDS,
    LINES,
    ROWS,
    TERMS,
    assert_cut,
    assert_terms,
    renamed,
)

HEADINGS = [
    ["i", "j", "weight"],
    ["i", "j", "J"],
    ["u", "v", "bias"],
    ["Source", "Target", "Weight"],
    ["var1", "var2", "coefficient"],
    ["row", "col", "value"],
    ["spin_a", "spin_b", "cost"],
]
EDGES = {(0, 1): 1, (1, 2): 1, (2, 3): 1, (0, 2): 1}


def outcome(read, content, terms, may_refuse=False, **options):
    try:
        model = read(content, kind="ising", **options)
    except Error as error:
        assert may_refuse and "Pass --" in str(error), (content, error)
    else:
        assert_terms(model, terms, "SPIN")


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("names", [range(5), "abcde"])
def test_a_frame_of_any_length_with_its_columns_in_any_order(read, separator, index, names):
    orders = itertools.cycle(itertools.permutations(range(3)))
    for headings, rows in itertools.product(HEADINGS, (1, 2, 3, 4, 5, 8)):
        terms = renamed(dict(list(TERMS.items())[-rows:]), names)
        frame = pd.DataFrame([(*pair, weight) for pair, weight in terms.items()], columns=headings)
        frame = frame.iloc[:, list(next(orders))]
        outcome(read, frame.to_csv(sep=separator, index=index), terms)


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize("names", [range(5), "abcde"])
@pytest.mark.parametrize("rows", [2, 3, 4, 5, 8])
def test_pandas_default_headings_are_never_taken_for_terms(read, separator, names, rows):
    terms = renamed(dict(list(TERMS.items())[-rows:]), names)
    frame = pd.DataFrame([(*pair, weight) for pair, weight in terms.items()])
    series = pd.Series(terms)
    for content in (
        frame.to_csv(sep=separator),
        frame.to_csv(sep=separator, index=False),
        frame.to_csv(sep=separator, header=False),
        series.to_csv(sep=separator),
        series.rename("weight").to_csv(sep=separator),
        series.rename_axis(["i", "j"]).to_csv(sep=separator),
        series.reset_index().to_csv(sep=separator),
        series.reset_index().to_csv(sep=separator, index=False),
    ):
        may_refuse = rows <= 4 or (separator == "\t" and content.startswith("0\t1\t2"))
        outcome(read, content, terms, may_refuse)


def test_a_first_row_0_1_2_among_integers_is_a_doubt(read):
    content = "0,1,2\n1,2,-1\n2,3,1\n0,3,4\n0,2,1\n"
    terms = {(1, 2): -1, (2, 3): 1, (0, 3): 4, (0, 2): 1}
    with pytest.raises(Error, match=r"line 1: .*pandas.*--first-row header or --first-row data"):
        read(content, kind="ising")
    outcome(read, content, terms, first_row="header")
    outcome(read, content, terms | {(0, 1): 2}, first_row="data")
    outcome(read, content.replace(",", " "), terms | {(0, 1): 2})


def test_other_columns_are_named_and_left_out(read):
    frame = pd.DataFrame(ROWS, columns=["i", "j", "weight"], index=range(20, 4, -2))
    frame.insert(0, "note", ["", "a, b"] * 4)
    frame["length"] = 7.5
    model = read(frame.to_csv(), kind="ising")
    assert_terms(model, TERMS, "SPIN")
    assert "columns that are not used: 1, 'note' and 'length'" in model.reading
    outcome(read, frame.drop(columns="note").to_string(), TERMS)


@pytest.mark.parametrize("headings", ["i,j,J,h", "i,j,k,weight", "u,v,cost,length", "a,b,x,y"])
def test_columns_that_leave_a_doubt_can_be_chosen(read, headings):
    content = headings + "\n" + "".join(f"{i},{j},{weight},9\n" for i, j, weight in ROWS)
    with pytest.raises(Error, match="Pass --columns"):
        read(content, kind="ising")
    outcome(read, content, TERMS, columns="1,2,3")
    outcome(read, content, TERMS, columns=headings.split(",")[:3])


FIELD_LINES = "".join(f"{i} {field}\n" for i, field in FIELDS.items())
COUPLING_LINES = "".join(f"{i} {j} {weight}\n" for (i, j), weight in COUPLINGS.items())


@pytest.mark.parametrize(
    "content",
    [
        FIELD_LINES + COUPLING_LINES,
        COUPLING_LINES + FIELD_LINES,
        "5\n" + FIELD_LINES + COUPLING_LINES,
        "5 8\n" + FIELD_LINES + COUPLING_LINES,
        "5 5\n" + FIELD_LINES + COUPLING_LINES,
        "h\n" + FIELD_LINES + "J\n" + COUPLING_LINES,
        "[couplings]\n" + COUPLING_LINES + "[fields]\n" + FIELD_LINES,
        "".join(f"h {i} {w}\n" if i == j else f"J {i} {j} {w}\n" for i, j, w in ROWS),
        "i,j,w\n" + "".join(f"{i},{'' if i == j else j},{w}\n" for i, j, w in ROWS),
        "weight,j,i,\n" + "".join(f"{w},{j},{i},{row}\n" for row, (i, j, w) in enumerate(ROWS)),
        "weight,i,j\nmeV,-,-\n" + "".join(f"{w},{i},{j}\n" for i, j, w in ROWS),
        LINES.replace("\n", ",\n"),
        "".join(f'"{line}"\n' for line in LINES.splitlines()),
        "p ising 5 8\n" + LINES,
        "c a ring\np ring 5 8\n" + LINES,
        LINES.replace("\n", " check this one, please\n", 1),
        LINES.replace(" ", ",").replace("\n", ",check this\n", 1),
    ],
)
def test_fields_headers_and_remarks(read, content):
    outcome(read, content, TERMS)


@pytest.mark.parametrize(
    ("content", "terms"),
    [
        ("u 2\nv -1\na b 1", {("u", "u"): 2, ("v", "v"): -1, ("a", "b"): 1}),
        ("a 2\na b 1", {("a", "a"): 2, ("a", "b"): 1}),
        ("Instance 3\na b 1\nb c 2", {("a", "b"): 1, ("b", "c"): 2}),
        ("Spin glass 7\na b 1\nb c 2", {("a", "b"): 1, ("b", "c"): 2}),
        ("a,b,-0.5,check this\nd,e,1", {("a", "b"): -0.5, ("d", "e"): 1}),
        ("a b -0.5 check this\nb e 1", {("a", "b"): -0.5, ("b", "e"): 1}),
        ("3\na b 1\nc a 2", {("a", "b"): 1, ("c", "a"): 2}),
        ("3 2\na b 1\nc a 2", {("a", "b"): 1, ("c", "a"): 2}),
        ("x[0] x[1] 1\nx[1] y(2) 2", {("x[0]", "x[1]"): 1, ("x[1]", "y(2)"): 2}),
        (
            "node_1 node_2 1\nnode_3 node_4 0\nnode_1 node_5 2",
            {("node_1", "node_2"): 1, ("node_3", "node_4"): 0, ("node_1", "node_5"): 2},
        ),
        ("(0,0) (0,1) 1\n(0,1) (1,1) 2", {("(0,0)", "(0,1)"): 1, ("(0,1)", "(1,1)"): 2}),
        ("p q 1\nq r 2\np r 3", {("p", "q"): 1, ("q", "r"): 2, ("p", "r"): 3}),
        ("0 0.5\n1 -1\n2 2", {(0, 0): 0.5, (1, 1): -1, (2, 2): 2}),
    ],
)
def test_named_rows_are_not_taken_for_titles(read, content, terms):
    outcome(read, content, terms)


@pytest.mark.parametrize("header", ["p ring 6 8", "N = 6", "nodes 6", "6", "6 8"])
def test_a_declared_size_keeps_idle_variables(read, header):
    assert_terms(read(f"{header}\n{LINES}", kind="ising"), TERMS, "SPIN", labels=range(6))


def test_a_first_row_that_may_count_the_others(read):
    terms = {(1, 2): 1, (2, 3): -1, (3, 4): 2, (1, 4): 2}
    content = "4 4 4\n1 2 1\n2 3 -1\n3 4 2\n1 4 2"
    with pytest.raises(Error, match="line 1: this may be a term, or may count"):
        read(content, kind="ising")
    outcome(read, content, terms, first_row="header")
    outcome(read, content, terms | {(4, 4): 4}, first_row="data")
    chain = "".join(f"{i} {i + 1} 1\n" for i in range(1, 31))
    model = read("40 40 30\n" + chain, kind="ising")
    assert (model.size, model.linear.any()) == (40, False)


@pytest.mark.parametrize(
    "content",
    [
        "0 1\n1 2\n2 3\n0 2",
        "4 4\n0 1\n1 2\n2 3\n0 2",
        "4\n0 1\n1 2\n2 3\n0 2",
        "source,target\n0,1\n1,2\n2,3\n0,2",
        ",source,target\n0,0,1\n1,1,2\n2,2,3\n3,0,2",
        "# Nodes: 4 Edges: 4\n0\t1\n1\t0\n1\t2\n2\t1\n2\t3\n3\t2\n0\t2\n2\t0",
        "c a graph\np edge 4 4\ne 0 1\ne 1 2\ne 2 3\ne 0 2",
        "p col 4 8\ne 0 1\ne 1 0\ne 1 2\ne 2 1\ne 2 3\ne 3 2\ne 0 2\ne 2 0",
        "p edge 4 4\ne 0 1 1\ne 1 2 1\ne 2 3 1\ne 0 2 1",
        "[(0, 1), (1, 2), (2, 3), (0, 2)]",
        "[[0, 1], [1, 2], [2, 3], [0, 2]]",
    ],
)
def test_unweighted_graphs(read, content):
    assert_cut(read(content, kind="maxcut"), EDGES)


def test_unweighted_graphs_with_names_or_only_two_edges(read):
    assert_cut(read("a b\nb c\nc d\na c", kind="maxcut"), renamed(EDGES, "abcd"))
    assert_cut(read("from,to\na,b\nb,c\nc,d\na,c", kind="maxcut"), renamed(EDGES, "abcd"))
    assert_cut(read("1 2\n2 3", kind="maxcut"), {(1, 2): 1, (2, 3): 1})


@pytest.mark.parametrize("names", [range(5), ["a", "b-1", "c", "d.2", "e"], list(TERMS)[:5]])
def test_networkx_edge_lists(read, names):
    edges = renamed(COUPLINGS, names)
    graph = nx.Graph()
    graph.add_weighted_edges_from(((*edge, weight) for edge, weight in edges.items()), length=9)
    model = read("\n".join(nx.generate_edgelist(graph)), kind="maxcut")
    assert_cut(model, edges)
    assert "attributes that are not used: 'length'" in model.reading
    plain = "\n".join(nx.generate_edgelist(nx.Graph(list(edges))))
    assert_cut(read(plain, kind="maxcut"), dict.fromkeys(edges, 1))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("p cnf 3 2\n1 -2 0\n2 3 0", "line 1: this is a satisfiability problem"),
        ("c hard\np wcnf 3 2 9\n4 1 -2 0", "line 2: this is a satisfiability problem"),
        ("p edge 3 3\ne 1 2\ne 2 3", "line 1: the header gives 3 for the terms"),
        ("p edge 3 2\nn 1 5\ne 1 2", "line 2: a line that begins with 'n'"),
        ("0 1 0.5\n1 2 1\n2 3 1\n3 4", "line 4: expected three numbers"),
        ("0 1 0.5\n1 2\n2 3 1\n3 4\n0 4 1", "line 2: expected three numbers"),
        ("0,1,0.5\n,2,1.5\n2,3,1\n3,4,1", "line 2: the first variable of this term is missing"),
        (pd.Series(TERMS).sort_index().to_string(), "line 2: the first variable .* is missing"),
        ("Torus 4\na b 1\nb d 1", "line 1: .* may be a title"),
        ("0 1\n1 2\n2 3\n3 1", "edges of weight 1, or variables and their fields"),
        (",i,j,weight\n0,1,2,\n1,2,3,1\n2,3,4,1", "line 2: expected 4 cells"),
        ("from,to,weight\na,b,1\nb,d,2\nTotal,,3", "line 4: this looks like a row of totals"),
        ("\uff080, 0\uff09: 1\n(0, 1): 2", "line 1: expected a number"),
        ("a (b 1\nb d 1", "line 1: the brackets of the label"),
        ("a = 1\nb = 1\na b 2", "line 1: expected the name of a variable"),
    ],
)
def test_what_could_be_misread_is_refused(read, content, cause):
    with pytest.raises(Error, match=cause):
        read(content, kind="ising")


def test_names_that_differ_only_in_spelling_are_pointed_out(read):
    reading = read("Anna Ben 1\nANNA Carl 2", kind="ising").reading
    assert "'Anna' and 'ANNA' are different variables" in reading


@pytest.mark.parametrize(
    "names", ["ijklm", [f"var{i}" for i in range(5)], list(map(str, TERMS))[:5]]
)
@pytest.mark.parametrize("size", [2, 4, 5])
@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
def test_the_labels_of_a_matrix_are_not_taken_for_headings(read, names, size, separator):
    names = list(names[:size])
    terms = {(u, v): i + 2 * j for i, u in enumerate(names) for j, v in enumerate(names)}
    frame = pd.Series(terms).unstack().loc[names, names]
    for index in (False, True):
        outcome(read, frame.to_csv(sep=separator, index=index), terms)


def test_qbsolv_need_not_count_terms_of_weight_zero(read):
    model = read("p qubo 0 3 1 1\n0 0 -1\n1 1 0\n0 2 -3\n1 2 0")
    assert_terms(model, {(0, 0): -1, (0, 2): -3}, "BINARY", labels=range(3))


@pytest.mark.parametrize("space", ["\u00a0", "\u2009", ",", "\t"])
def test_a_matrix_market_banner_with_any_gaps(read, space):
    banner = space.join(["%%MatrixMarket", "matrix", "coordinate", "real", "symmetric"])
    assert_terms(read(f"{banner}\n2 2 1\n2 1 3", kind="qubo"), {(1, 2): 6}, "BINARY")
