"""One greedy elimination order, found by playing the elimination out on the graph."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.simd.compiling import inlined, kernel
from spinmill.work import Work

MAX_WIDTH = 30  # a table over this many variables takes 8 GiB

_BATCH = 1 << 13  # variables eliminated, or pairs entered, in one compiled call
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_UNTOUCHED = 2.0 * MAX_WIDTH
# Columns of the vertex table. FILL counts the pairs of a vertex's neighbours that are not joined.
_DEGREE, _FILL, _FIRST, _TOUCHED, _GONE = range(5)
# The counters, and why a compiled call ended.
_LINKS, _DONE, _CLOCK, _ENTRIES, _STEPS, _WIDTH, _SCOPES = range(7)
_GOING, _TOO_WIDE, _FULL = range(3)


class Rule(NamedTuple):
    """Which variable goes next.

    With `peel` 0, it is the one that adds the fewest edges (min-fill), a count that `noise` blurs.
    Otherwise variables with at most `peel` neighbours go first, and then a single region grows,
    always by the variable that widens its front least. That sweep suits lattices, where min-fill
    opens many regions whose fronts are long once they meet. A `peel` below 0 keeps the model's own
    order, which often follows a structure that no greedy rule sees.
    """

    peel: int
    noise: float


class Order(NamedTuple):
    """Variables in order of elimination, with their tables' total entries and scope lengths."""

    variables: NDArray[np.int32]
    width: int
    entries: int
    scopes: int


class _Graph(NamedTuple):
    vertices: NDArray[np.int64]
    links: NDArray[np.int32]  # linked lists of (neighbour, next link); link 0 ends a list
    edges: NDArray[np.int64]  # a hash set
    counters: NDArray[np.int64]


def greedy_order(
    size: int,
    pairs: NDArray[np.int32],
    rule: Rule,
    ties: NDArray[np.float64],
    most: int,
    work: Work,
) -> tuple[Order | None, int]:
    """An order with fewer than `most` entries, if the rule finds one, and the steps it took.

    `ties` holds a number in [0, 1) for each variable.
    """
    room = 1 << (2 * len(pairs) + MAX_WIDTH**2).bit_length()
    steps, outcome = 0, _FULL
    while outcome == _FULL:
        vertices, counters = np.zeros((size, 5), np.int64), np.zeros(7, np.int64)
        links, edges = np.empty((2 * room, 2), np.int32), np.zeros(2 * room, np.int64)
        graph = _Graph(vertices, links, edges, counters)
        for start in range(0, len(pairs), _BATCH):
            _enter(graph, pairs[start : start + _BATCH], rule.peel == 0)
            work.advance(0)
        queue = np.full(2 << (size - 1).bit_length(), np.inf)
        variables = np.empty(size, np.int32)
        outcome = _GOING
        while outcome == _GOING and counters[_DONE] < size:
            outcome = _eliminate(graph, queue, *rule, ties, most, variables)
            work.advance(0)
        steps += int(counters[_STEPS])
        room *= 4
    if outcome == _TOO_WIDE:
        return None, steps
    return Order(variables, *counters[[_WIDTH, _ENTRIES, _SCOPES]].tolist()), steps


@inlined
def _slot(edges: NDArray[np.int64], one: int, other: int) -> tuple[np.int64, np.int64]:
    """Where an edge is in the hash set, or would go, and its key."""
    key = (np.int64(min(one, other)) << 32) | max(one, other)
    slot = np.int64((np.uint64(key) * _GOLDEN) >> np.uint64(32)) & (len(edges) - 1)
    while edges[slot] != 0 and edges[slot] != key:
        slot = (slot + 1) & (len(edges) - 1)
    return slot, key


@kernel(_nrt=False)
def _join(graph: _Graph, one: int, other: int, fills: bool) -> None:
    """Add an edge that the graph lacks."""
    vertices, links, edges, counters = graph
    if fills:
        if vertices[one, _DEGREE] > vertices[other, _DEGREE]:
            one, other = other, one
        shared, link = 0, vertices[one, _FIRST]
        while link:
            third, link = links[link, 0], links[link, 1]
            counters[_STEPS] += 1
            if not vertices[third, _GONE] and edges[_slot(edges, third, other)[0]]:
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
        links[link, 0], links[link, 1] = neighbour, vertices[vertex, _FIRST]
        vertices[vertex, _FIRST] = link
        vertices[vertex, _DEGREE] += 1


@kernel
def _enter(graph: _Graph, pairs: NDArray[np.int32], fills: bool) -> None:
    for at in range(len(pairs)):
        _join(graph, np.int64(pairs[at, 0]), np.int64(pairs[at, 1]), fills)


@kernel(_nrt=False)
def _rank(
    vertices: NDArray[np.int64],
    queue: NDArray[np.float64],
    peel: int,
    noise: float,
    ties: NDArray[np.float64],
    vertex: int,
) -> None:
    """Give a vertex its place in the queue, a tournament tree whose root is the least key."""
    degree, touched = vertices[vertex, _DEGREE], vertices[vertex, _TOUCHED]
    if vertices[vertex, _GONE]:
        key = np.inf
    elif degree > MAX_WIDTH:
        key = 1e300
    elif peel < 0:
        key = float(vertex)
    elif peel == 0:
        key = vertices[vertex, _FILL] * (1 + noise * ties[vertex]) + ties[vertex]
    elif touched:
        key = degree + touched / (len(ties) + 1)
    else:
        key = degree + ties[vertex] + (_UNTOUCHED if degree > peel else 0.0)
    node = len(queue) // 2 + vertex
    while node and queue[node] != key:
        queue[node] = key
        key = min(key, queue[node ^ 1]) if node > 1 else key
        node //= 2


@inlined
def _least(queue: NDArray[np.float64]) -> int:
    node = 1
    while node < len(queue) // 2:
        node = 2 * node + (queue[2 * node] != queue[node])
    return node - len(queue) // 2


@inlined
def _remove(graph: _Graph, vertex: int, scope: NDArray[np.int64], fills: bool) -> None:
    """Join a vertex's neighbours, listing them in `scope`, and take the vertex out."""
    vertices, links, edges, counters = graph
    width, link = 0, vertices[vertex, _FIRST]
    while link:
        neighbour, link = links[link, 0], links[link, 1]
        if not vertices[neighbour, _GONE]:
            scope[width] = neighbour
            for earlier in range(width):
                if not edges[_slot(edges, scope[earlier], neighbour)[0]]:
                    _join(graph, scope[earlier], scope[width], fills)
            width += 1
    vertices[vertex, _GONE] = 1
    for at in range(width):
        vertices[scope[at], _FILL] -= vertices[scope[at], _DEGREE] - width
        vertices[scope[at], _DEGREE] -= 1
    counters[_STEPS] += 8 + width * (width + 8) // 2
    counters[_ENTRIES] += 1 << width
    counters[_SCOPES] += width
    counters[_WIDTH] = max(counters[_WIDTH], width)


@kernel
def _eliminate(
    graph: _Graph,
    queue: NDArray[np.float64],
    peel: int,
    noise: float,
    ties: NDArray[np.float64],
    most: int,
    variables: NDArray[np.int32],
) -> int:
    """Eliminate the next batch of variables."""
    vertices, links, _, counters = graph
    scope = np.empty(MAX_WIDTH, np.int64)
    if counters[_DONE] == 0:
        for vertex in range(len(ties)):
            _rank(vertices, queue, peel, noise, ties, vertex)
    for done in range(counters[_DONE], min(counters[_DONE] + _BATCH, len(ties))):
        vertex = _least(queue)
        width = vertices[vertex, _DEGREE]
        if width > MAX_WIDTH or counters[_ENTRIES] + (1 << width) >= most:
            return _TOO_WIDE
        if counters[_LINKS] + width * width >= len(links):
            return _FULL
        _remove(graph, vertex, scope, peel == 0)
        variables[done], counters[_DONE] = vertex, done + 1
        _rank(vertices, queue, peel, noise, ties, vertex)
        # Only the neighbours are ranked anew: a vertex further off whose fill fell waits longer.
        for at in range(width):
            if (width > peel or vertices[vertex, _TOUCHED]) and not vertices[scope[at], _TOUCHED]:
                counters[_CLOCK] += 1
                vertices[scope[at], _TOUCHED] = counters[_CLOCK]
            _rank(vertices, queue, peel, noise, ties, scope[at])
    return _GOING
