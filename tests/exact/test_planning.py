"""Elimination orders, and the costs predicted from them."""

import itertools
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spinmill.exact import solve
from spinmill.exact.buckets import WIDTH, bucket_tree
from spinmill.exact.elimination import _CALL_ENTRIES, _span_groups
from spinmill.exact.greedy import greedy_order
from spinmill.exact.ordered_graph import OrderedGraph, plain_table_sizes
from spinmill.exact.ordering import find_order
from spinmill.exact.orders import GreedyRule
from spinmill.exact.plain_greedy import plain_greedy_order
from spinmill.exact.planning import thorough_plans
from spinmill.model.generators import lattice_pairs, sherrington_kirkpatrick, spin_glass
from spinmill.model.model import Model
from spinmill.work import Work
from tests import oracles


def graph(pairs):
    return Model(np.zeros(np.max(pairs) + 1), pairs, np.ones(len(pairs)))


def plain_widths(model, variables):
    neighbours = [set() for _ in range(model.size)]
    for one, other in model.pairs.tolist():
        neighbours[one].add(other)
        neighbours[other].add(one)
    for variable in variables.tolist():
        yield len(neighbours[variable])
        for other in neighbours[variable]:
            neighbours[other] = (neighbours[other] | neighbours[variable]) - {other, variable}


def ordered(model, rule):
    ties = np.random.default_rng(0).random(model.size)
    return greedy_order(model.size, model.pairs.copy(), rule, ties, 1 << 62, Work("", 1))[0]


@given(st.integers(1, 31), st.floats(0, 0.5), st.integers(-1, 4))
def test_every_rule_reports_the_widths_of_its_order(size, density, low_degree):
    model = oracles.random_model(size, size, density=density)
    order = ordered(model, GreedyRule(low_degree, 0.5))
    widths = list(plain_widths(model, order.variables))
    assert sorted(order.variables) == list(range(size))
    assert order[1:] == (max(widths), sum(2**width for width in widths), sum(widths))
    assert bucket_tree(model.pairs, order).arrays.buckets[:, WIDTH].tolist() == widths


@given(st.integers(1, 90), st.floats(0, 0.3), st.sampled_from([-1, 0, 0, 1, 3, 30]), st.booleans())
def test_the_plain_and_compiled_planners_agree(size, density, low_degree, directed):
    pairs = oracles.random_model(size, size, density=density).pairs.copy()
    priorities = np.random.default_rng(0).random(size) * (50 if directed else 1)
    arguments = (size, pairs, GreedyRule(low_degree, 0.5), priorities, 1 << 29)
    order, steps = greedy_order(*arguments, Work("", 1))
    plain, plain_steps = plain_greedy_order(*arguments)
    assert steps == plain_steps and (order is None) == (plain is None)
    if order:
        assert np.array_equal(order.variables, plain.variables) and order[1:] == plain[1:]
        graph = OrderedGraph(pairs, order)
        assert plain_table_sizes(graph.scopes) == graph.tree[1:]


def chimera(cells, seed):
    """Square cells of 4 + 4 variables, numbered at random."""
    names = np.random.default_rng(seed).permutation(8 * cells**2).reshape(cells, cells, 2, 4)
    ends = [
        np.broadcast_arrays(names[:, :, 0, :, None], names[:, :, 1, None, :]),
        (names[:-1, :, 0], names[1:, :, 0]),
        (names[:, :-1, 1], names[:, 1:, 1]),
    ]
    return graph(np.concatenate([np.stack(pair, axis=-1).reshape(-1, 2) for pair in ends]))


@pytest.mark.parametrize("seed", range(2))
def test_a_chimera_graph_is_swept_along_an_axis(seed):
    # Column by column, each of the 8 variables of a cell leaves a table of at most 2**24 entries.
    assert thorough_plans(chimera(6, seed), "log_z", 4.0)[0].graph.sizes.entries < 200 * 2**24


def test_min_fill_adds_no_edge_to_a_chordal_graph():
    # Two cliques joined by a path: the path's middle has the least degree, but must wait.
    cliques = [pair for at in (0, 6) for pair in itertools.combinations(range(at, at + 5), 2)]
    model = graph([*cliques, (4, 5), (5, 6)])
    assert ordered(model, GreedyRule(0, 0.0)).scope_total == len(model.pairs)


@pytest.mark.parametrize(
    ("shape", "periodic", "width"),
    [((20, 20), False, 20), ((100, 8), True, 16), ((2000, 6), False, 6), ((30, 4, 4), False, 16)],
)
def test_lattices_get_their_width_however_they_are_numbered(shape, periodic, width):
    names = np.random.default_rng(0).permutation(np.prod(shape))
    model = graph(names[lattice_pairs(shape, periodic)])
    assert solve.plan(model, "log_z").width <= width + 1


def test_the_search_for_an_order_is_repeatable():
    one, other = (find_order(144, lattice_pairs((12, 12), True).astype(np.int32)) for _ in range(2))
    assert np.array_equal(one.variables, other.variables)


def test_models_on_one_graph_share_an_order():
    one, other = (solve.plan(spin_glass((6, 6), seed), "log_z") for seed in (0, 1))
    assert one.graph is other.graph


@pytest.mark.parametrize(
    ("model", "algorithm", "cheap"),
    [
        (Model([]), "elimination", True),
        (spin_glass((16, 16), 0), "elimination", True),
        (sherrington_kirkpatrick(30, 0), "enumeration", True),
        (sherrington_kirkpatrick(40, 0), "enumeration", False),
        (spin_glass((6, 6, 6), 0, True), "elimination", False),
    ],
)
@pytest.mark.parametrize("task", ["log_z", "sample", "optimize"])
def test_the_choice_of_algorithm(model, algorithm, cheap, task):
    assert (solve.plan(model, task).algorithm, solve.is_cheap(model, task)) == (algorithm, cheap)


@pytest.mark.parametrize("model", [spin_glass((18, 18), 0), sherrington_kirkpatrick(27, 0)])
@pytest.mark.parametrize("task", ["log_z", "sample", "optimize"])
def test_the_predicted_memory_is_what_a_task_takes(model, task):
    def run(model):
        arguments = () if task == "optimize" else (1.0,)
        options = {"draws": 1, "chains": 1} if task == "sample" else {}
        getattr(solve, task)(model, *arguments, np.random.default_rng(0), **options)

    predicted = solve.plan(model, task).gigabytes * 1e9
    run(spin_glass((5, 5), 0))  # compiling takes memory too
    run(sherrington_kirkpatrick(22, 0))
    tracemalloc.start()
    run(model)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert 0.9 * predicted - 2e6 < peak < predicted + 2.5e6


def test_a_large_model_that_is_not_cheap_still_has_a_plan():
    model = spin_glass((500, 20), 0)
    assert not solve.is_cheap(model, "log_z")
    assert solve.plan(model, "log_z").width == 20


def test_a_wide_table_with_many_children_counts_as_long_work():
    core = list(itertools.combinations(range(20), 2))
    leaves = [(hub, 50 + 1000 * hub + leaf) for hub in range(20) for leaf in range(1000)]
    tree = solve.plan(graph(core + leaves), "log_z").graph.tree
    assert tree.cost > 100 * tree.entries
    groups = _span_groups(tree, _CALL_ENTRIES, threads=1)
    assert max(group.cost / len(group.spans) for group in groups) <= 1.1 * _CALL_ENTRIES
