"""One greedy elimination order, found by carrying out the elimination on the graph.

The plain twin is in `plain_greedy`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.exact.orders import MAX_WIDTH, OFF_THE_FRONT, EliminationOrder, GreedyRule
from spinmill.simd.compiling import inlined, kernel
from spinmill.work import Work

_BATCH = 1 << 13  # variables eliminated, or pairs entered, in one compiled call
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio, for Fibonacci hashing
# Columns of the vertex table. FILL counts the pairs of a vertex's neighbours that are not joined,
# and ARRIVAL numbers the vertices, from 1, in the order in which the front came to them.
_DEGREE, _FILL, _FIRST_LINK, _ARRIVAL, _ELIMINATED = range(5)
# The counters.
_LINKS, _DONE, _ARRIVALS, _ENTRIES, _STEPS, _WIDTH, _SCOPE_TOTAL = range(7)
# Why a compiled call ended.
_BATCH_DONE, _TOO_WIDE, _OUT_OF_ROOM = range(3)


class _EliminationGraph(NamedTuple):
    """The graph with the edges that elimination has added so far."""

    vertices: NDArray[np.int64]  # shape (variables, 5)
    links: NDArray[np.int32]  # linked lists of (neighbour, next link); link 0 ends a list
    edges: NDArray[np.int64]  # a hash set, with 0 in its empty slots
    counters: NDArray[np.int64]


def greedy_order(
    size: int,
    pairs: NDArray[np.int32],
    rule: GreedyRule,
    priorities: NDArray[np.float64],
    entry_limit: int,
    work: Work,
    skip_above: int | None = None,
) -> tuple[EliminationOrder | None, int]:
    """Return the rule's order, or None if it reaches `entry_limit`, and the steps that it took.

    `priorities` has a number for each variable. With `skip_above`, a variable whose scope would be
    larger than that is left out of the graph and of the order, as if it were clamped.
    """
    edge_room = 1 << (2 * len(pairs) + MAX_WIDTH**2).bit_length()
    limits = (entry_limit, size if skip_above is None else skip_above)
    outcome = _OUT_OF_ROOM
    while outcome == _OUT_OF_ROOM:
        counters = np.zeros(7, np.int64)
        graph = _EliminationGraph(
            vertices=np.zeros((size, 5), np.int64),
            links=np.empty((2 * edge_room, 2), np.int32),
            edges=np.zeros(2 * edge_room, np.int64),
            counters=counters,
        )
        for start in range(0, len(pairs), _BATCH):
            _add_edges(graph, pairs[start : start + _BATCH], rule.low_degree == 0)
            work.advance(0)
        queue = np.full(2 << (size - 1).bit_length(), np.inf)
        variables = np.empty(size, np.int32)
        outcome = _BATCH_DONE
        while outcome == _BATCH_DONE and counters[_DONE] < size:
            outcome = _eliminate_batch(graph, queue, *rule, priorities, limits, variables)
            work.advance(0)
        edge_room *= 4
    steps = int(counters[_STEPS])
    if outcome == _TOO_WIDE:
        return None, steps
    width, entries, scope_total = counters[[_WIDTH, _ENTRIES, _SCOPE_TOTAL]].tolist()
    return EliminationOrder(variables[variables >= 0], width, entries, scope_total), steps


@inlined
def _slot(edges: NDArray[np.int64], one: int, other: int) -> tuple[np.int64, np.int64]:
    """Where an edge is in the hash set, or would go, and its key."""
    key = (np.int64(min(one, other)) << 32) | max(one, other)
    slot = np.int64((np.uint64(key) * _GOLDEN) >> np.uint64(32)) & (len(edges) - 1)
    while edges[slot] != 0 and edges[slot] != key:
        slot = (slot + 1) & (len(edges) - 1)
    return slot, key


@kernel(allocates=False)
def _add_edge(graph: _EliminationGraph, one: int, other: int, count_fill: bool) -> None:
    """Add an edge that the graph lacks."""
    vertices, links, edges, counters = graph
    if count_fill:
        if vertices[one, _DEGREE] > vertices[other, _DEGREE]:
            one, other = other, one
        counters[_STEPS] += vertices[one, _DEGREE]
        shared = 0
        link = vertices[one, _FIRST_LINK]
        while link:
            third = links[link, 0]
            link = links[link, 1]
            if not vertices[third, _ELIMINATED] and edges[_slot(edges, third, other)[0]]:
                vertices[third, _FILL] -= 1
                shared += 1
        vertices[one, _FILL] += vertices[one, _DEGREE] - shared
        vertices[other, _FILL] += vertices[other, _DEGREE] - shared
    slot, key = _slot(edges, one, other)
    edges[slot] = key
    counters[_STEPS] += 2
    for vertex, neighbour in ((one, other), (other, one)):
        counters[_LINKS] += 1
        link = counters[_LINKS]
        links[link, 0] = neighbour
        links[link, 1] = vertices[vertex, _FIRST_LINK]
        vertices[vertex, _FIRST_LINK] = link
        vertices[vertex, _DEGREE] += 1


@kernel
def _add_edges(graph: _EliminationGraph, pairs: NDArray[np.int32], count_fill: bool) -> None:
    for at in range(len(pairs)):
        _add_edge(graph, np.int64(pairs[at, 0]), np.int64(pairs[at, 1]), count_fill)


@kernel(allocates=False)
def _update_key(
    vertices: NDArray[np.int64],
    queue: NDArray[np.float64],
    low_degree: int,
    noise: float,
    priorities: NDArray[np.float64],
    vertex: int,
) -> None:
    """Give a vertex its place in the queue, a tournament tree whose root is the least key."""
    degree = vertices[vertex, _DEGREE]
    arrival = vertices[vertex, _ARRIVAL]
    if vertices[vertex, _ELIMINATED]:
        key = np.inf
    elif degree > MAX_WIDTH:
        key = 1e300
    elif low_degree < 0:
        key = float(vertex)
    elif low_degree == 0:
        key = vertices[vertex, _FILL] * (1 + noise * priorities[vertex]) + priorities[vertex]
    elif arrival:
        key = degree + arrival / (len(priorities) + 1)
    else:
        key = degree + priorities[vertex] + (OFF_THE_FRONT if degree > low_degree else 0.0)
    node = len(queue) // 2 + vertex
    while node and queue[node] != key:
        queue[node] = key
        key = min(key, queue[node ^ 1]) if node > 1 else key
        node //= 2


@inlined
def _vertex_of_least_key(queue: NDArray[np.float64]) -> int:
    node = 1
    while node < len(queue) // 2:
        node = 2 * node + (queue[2 * node] != queue[node])
    return node - len(queue) // 2


@inlined
def _eliminate(
    graph: _EliminationGraph, vertex: int, scope: NDArray[np.int64], count_fill: bool
) -> None:
    """Join a vertex's neighbours, which `scope` lists in rising order afterwards, and remove it."""
    vertices, links, edges, counters = graph
    width = 0
    link = vertices[vertex, _FIRST_LINK]
    while link:
        neighbour = links[link, 0]
        link = links[link, 1]
        if not vertices[neighbour, _ELIMINATED]:
            at = width
            while at and scope[at - 1] > neighbour:
                scope[at] = scope[at - 1]
                at -= 1
            scope[at] = neighbour
            width += 1
    for at in range(width):
        for earlier in range(at):
            if not edges[_slot(edges, scope[earlier], scope[at])[0]]:
                _add_edge(graph, scope[earlier], scope[at], count_fill)
    vertices[vertex, _ELIMINATED] = 1
    for at in range(width):
        vertices[scope[at], _FILL] -= vertices[scope[at], _DEGREE] - width
        vertices[scope[at], _DEGREE] -= 1
    counters[_STEPS] += 8 + width * (width + 8) // 2
    counters[_ENTRIES] += 1 << width
    counters[_SCOPE_TOTAL] += width
    counters[_WIDTH] = max(counters[_WIDTH], width)


@inlined
def _skip(
    graph: _EliminationGraph,
    queue: NDArray[np.float64],
    low_degree: int,
    noise: float,
    priorities: NDArray[np.float64],
    vertex: int,
) -> None:
    """Remove a vertex without joining its neighbours. Their counts of fill are left too high."""
    vertices, links, _, _ = graph
    vertices[vertex, _ELIMINATED] = 1
    _update_key(vertices, queue, low_degree, noise, priorities, vertex)
    link = vertices[vertex, _FIRST_LINK]
    while link:
        neighbour = np.int64(links[link, 0])
        link = links[link, 1]
        vertices[neighbour, _DEGREE] -= 1
        _update_key(vertices, queue, low_degree, noise, priorities, neighbour)


@kernel
def _eliminate_batch(
    graph: _EliminationGraph,
    queue: NDArray[np.float64],
    low_degree: int,
    noise: float,
    priorities: NDArray[np.float64],
    limits: tuple[int, int],
    variables: NDArray[np.int32],
) -> int:
    """Eliminate the next batch of variables from the graph, and list them in `variables`."""
    vertices, links, _, counters = graph
    entry_limit, skip_above = limits
    scope = np.empty(MAX_WIDTH, np.int64)
    if counters[_DONE] == 0:
        for vertex in range(len(priorities)):
            _update_key(vertices, queue, low_degree, noise, priorities, vertex)
    for done in range(counters[_DONE], min(counters[_DONE] + _BATCH, len(priorities))):
        vertex = _vertex_of_least_key(queue)
        width = vertices[vertex, _DEGREE]
        if width > skip_above:
            _skip(graph, queue, low_degree, noise, priorities, vertex)
            variables[done] = -1
            counters[_DONE] = done + 1
            continue
        if width > MAX_WIDTH or counters[_ENTRIES] + (1 << width) >= entry_limit:
            return _TOO_WIDE
        if counters[_LINKS] + width * width >= len(links):
            return _OUT_OF_ROOM
        _eliminate(graph, vertex, scope, low_degree == 0)
        variables[done] = vertex
        counters[_DONE] = done + 1
        _update_key(vertices, queue, low_degree, noise, priorities, vertex)
        in_region = width > low_degree or vertices[vertex, _ARRIVAL] > 0
        # Only the neighbours get new keys: a vertex further off whose fill fell waits longer.
        for at in range(width):
            if in_region and not vertices[scope[at], _ARRIVAL]:
                counters[_ARRIVALS] += 1
                vertices[scope[at], _ARRIVAL] = counters[_ARRIVALS]
            _update_key(vertices, queue, low_degree, noise, priorities, scope[at])
    return _BATCH_DONE
