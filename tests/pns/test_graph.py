"""Explicit graphs, the Hastings factor, and the bias of Basic PNS."""

import numpy as np
import pytest

from spinmill import Error
from spinmill.papers.pns.experiments.basic import basic_limit
from spinmill.pns import Device, Graph, Method, run_chain
from tests import oracles
from tests.pns.plain import CUBE, EDGES, agree, shares

TRIANGLE = Graph([1, 2, 3], EDGES, [EDGES[:2], EDGES[2:]])
LOPSIDED = [(0, 1, 5, 1), (1, 2, 1, 3), (2, 3), (0, 3, 0.2, 2), (1, 3)]
CUBE_NEIGHBOURS = [[state ^ (1 << bit) for bit in range(4)] for state in range(16)]


def runs(target, method, size):
    return [shares(run_chain(target, 20_000, method, burn_in=50, seed=k), size) for k in range(24)]


@pytest.mark.parametrize("sets", ["systematic", "random", "staggered"])
@pytest.mark.parametrize("name", ["pns", "pns-metropolis"])
def test_sets_of_unequal_and_zero_size_need_the_hastings_factor(name, sets):
    found = runs(TRIANGLE, Method(name, block=10, sets=sets), 3)
    assert agree(found, np.array([1, 2, 3]) / 6)
    assert not agree(found, np.array([1, 4, 3]) / 8)  # the limit without the factor


@pytest.mark.parametrize("selection", ["sum", "race"])
@pytest.mark.parametrize("name", ["metropolis", "rejection-free", "pns", "pns-metropolis"])
def test_asymmetric_and_alternating_proposals(name, selection):
    graph = Graph([4, 1, 2, 3], LOPSIDED, [LOPSIDED, [edge[:2] for edge in LOPSIDED[:3]]])
    assert agree(runs(graph, Method(name, block=5, selection=selection), 4), graph.probabilities)


def test_basic_pns_on_the_triangle_has_the_corrected_limit():
    limit = basic_limit(TRIANGLE.probabilities, [(1, 2), (0, 2), (0, 1)], 1)
    assert limit == pytest.approx(np.array([4, 6, 9]) / 19)
    found = runs(TRIANGLE, Method("basic-pns", 1), 3)
    assert agree(found, limit)
    assert not agree(found, [2 / 9, 5 / 18, 1 / 2])


@pytest.mark.parametrize(("set_size", "distance"), [(1, 0.3068), (2, 0.1083), (3, 0.0353), (4, 0)])
def test_basic_pns_on_the_cube_as_a_model_and_as_a_graph(set_size, distance):
    target = oracles.probabilities(CUBE, 1)
    limit = basic_limit(target, CUBE_NEIGHBOURS, set_size)
    assert np.abs(limit - target).sum() / 2 == pytest.approx(distance, abs=1e-4)
    graph = Graph(target, [(x, y) for x, others in enumerate(CUBE_NEIGHBOURS) for y in others])
    for form in (CUBE, graph):
        assert agree(runs(form, Method("basic-pns", set_size), 16), limit)


def test_a_graph_on_a_device():
    tiled = run_chain(TRIANGLE, 1000, "rejection-free", device=Device(1, 7), seed=0)
    assert tiled.cycles == tiled.jumps * (2 + 7)
    with pytest.raises(Error, match="2 neighbors does not fit on 1 lanes"):
        run_chain(TRIANGLE, 1000, "pns", device=Device(1))


@pytest.mark.parametrize("name", ["metropolis", "rejection-free"])
def test_weights_of_very_different_sizes(name):
    chain = run_chain(Graph([1e-300, 1e300, 1], EDGES), 10_000, name, burn_in=100, seed=0)
    assert chain.states.tolist() == [1]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Graph([1], []), "at least two"),
        (lambda: Graph([1, 0, 1], EDGES), "above 0"),
        (lambda: Graph([1, 2, 3], [(0, 1)]), "connect"),
        (lambda: Graph([1, 2, 3], [(0, 3)]), "from 0 to 2"),
        (lambda: Graph([1, 2, 3], [(0, 1, 2)]), "an edge is"),
        (lambda: Graph([1, 2, 3], EDGES, [EDGES[:2]]), "every edge"),
        (lambda: Graph(np.ones(5000), []), "too many"),
        (lambda: run_chain(Graph([1, 2, 3], EDGES), 10), "needs its sets"),
        (lambda: run_chain(TRIANGLE, 10, start=3), "from 0 to 2"),
        (lambda: run_chain(TRIANGLE, 10, beta=2), "apply to a Model"),
        (lambda: run_chain(TRIANGLE, 10, Method("pns", 1)), "leave set_size out"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(Error, match=cause):
        call()
