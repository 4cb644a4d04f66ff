"""The plain twin of `greedy`: the same orders and step counts, from sets and a heap.

It also serves a process that has compiled nothing yet, for which it is the quicker of the two.
"""

import heapq

import numpy as np
from numpy.typing import NDArray

from spinmill.exact.orders import MAX_WIDTH, OFF_THE_FRONT, EliminationOrder, GreedyRule


class _GraphOfSets:
    """The graph with the edges that elimination has added so far.

    `fill` counts, for each vertex, the pairs of its neighbours that are not joined.
    """

    def __init__(self, size: int, count_fill: bool) -> None:
        self.neighbours: list[set[int]] = [set() for _ in range(size)]
        self.fill = [0] * size
        self.steps = 0
        self._count_fill = count_fill

    def add_edge(self, one: int, other: int) -> None:
        of_one = self.neighbours[one]
        of_other = self.neighbours[other]
        if self._count_fill:
            shared = of_one & of_other
            for third in shared:
                self.fill[third] -= 1
            self.fill[one] += len(of_one) - len(shared)
            self.fill[other] += len(of_other) - len(shared)
            self.steps += min(len(of_one), len(of_other))
        of_one.add(other)
        of_other.add(one)
        self.steps += 2

    def eliminate(self, vertex: int) -> list[int]:
        """Join a vertex's neighbours and take it out. Returns them in rising order."""
        scope = sorted(self.neighbours[vertex])
        for at, neighbour in enumerate(scope):
            joined = self.neighbours[neighbour]
            for earlier in scope[:at]:
                if earlier not in joined:
                    self.add_edge(earlier, neighbour)
        for neighbour in scope:
            self.fill[neighbour] -= len(self.neighbours[neighbour]) - len(scope)
            self.neighbours[neighbour].remove(vertex)
        self.steps += 8 + len(scope) * (len(scope) + 8) // 2
        return scope


def plain_greedy_order(
    size: int,
    pairs: NDArray[np.int32],
    rule: GreedyRule,
    priorities: NDArray[np.float64],
    entry_limit: int,
) -> tuple[EliminationOrder | None, int]:
    """Return what `greedy.greedy_order` does."""
    graph = _GraphOfSets(size, count_fill=rule.low_degree == 0)
    for one, other in pairs.tolist():
        graph.add_edge(one, other)
    priority_of = priorities.tolist()
    arrivals: dict[int, int] = {}

    def key(vertex: int) -> float:
        degree = len(graph.neighbours[vertex])
        priority: float = priority_of[vertex]
        if degree > MAX_WIDTH:
            return 1e300
        if rule.low_degree < 0:
            return vertex
        if rule.low_degree == 0:
            return graph.fill[vertex] * (1 + rule.noise * priority) + priority
        if vertex in arrivals:
            return degree + arrivals[vertex] / (size + 1)
        return degree + priority + (OFF_THE_FRONT if degree > rule.low_degree else 0.0)

    keys = {vertex: key(vertex) for vertex in range(size)}
    queue = sorted((value, vertex) for vertex, value in keys.items())
    variables = []
    widths = []
    entries = 0
    while keys:
        value, vertex = heapq.heappop(queue)
        if keys.get(vertex) != value:  # the vertex has gone, or has a newer key
            continue
        width = len(graph.neighbours[vertex])
        entries += 1 << width
        if width > MAX_WIDTH or entries >= entry_limit:
            return None, graph.steps
        del keys[vertex]
        variables.append(vertex)
        widths.append(width)
        in_region = width > rule.low_degree or vertex in arrivals
        for neighbour in graph.eliminate(vertex):
            if in_region:
                arrivals.setdefault(neighbour, len(arrivals) + 1)
            keys[neighbour] = key(neighbour)
            heapq.heappush(queue, (keys[neighbour], neighbour))
    order = EliminationOrder(np.array(variables, np.int32), max(widths), entries, sum(widths))
    return order, graph.steps
