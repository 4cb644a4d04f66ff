"""A small state space that is written out in full, and the plain chain on it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.csgraph import connected_components

from spinmill.errors import Error, positive, whole_number
from spinmill.pns.choices import choose_proportionally, shuffle_front
from spinmill.pns.method import ChainSettings
from spinmill.simd.methods import compiled_methods
from spinmill.simd.streams import below

Edges = Sequence[Sequence[float]]

_MOST_ENTRIES = 1 << 22  # sets * states**2, which makes each table 32 MB


class Graph:
    """States 0, 1, 2, ... with given probabilities and neighbors, as a target for `run_chain`.

    Parameters
    ----------
    weights
        One number above 0 for each state, in proportion to its probability.
    edges
        Pairs of neighbors (x, y), each proposed from the other with weight 1. An edge
        (x, y, forward, backward) has its own two weights. A state proposes its neighbors in
        proportion to these, and the Hastings factor corrects for any asymmetry.
    sets
        Lists of edges in the same form, which "pns" and "pns-metropolis" alternate between.
        Together they must hold every edge. A state may have no neighbor in some set.

    Attributes
    ----------
    probabilities
        The weights, scaled to add up to 1.

    Examples
    --------
    The triangle of the paper's Figure 1:

    >>> from spinmill import pns
    >>> edges = [(0, 1), (1, 2), (0, 2)]
    >>> pns.Graph([1, 2, 3], edges, sets=[edges[:2], edges[2:]]).probabilities.round(3).tolist()
    [0.167, 0.333, 0.5]
    """

    def __init__(self, weights: ArrayLike, edges: Edges, sets: Sequence[Edges] = ()) -> None:
        if np.ndim(weights) != 1 or np.size(weights) < 2:
            raise Error("weights must be a list of at least two numbers")
        scaled = np.array([positive("each weight", weight) for weight in np.asarray(weights)])
        scaled /= scaled.max()
        self.probabilities: NDArray[np.float64] = scaled / scaled.sum()
        size = len(scaled)
        if (1 + len(sets)) * size**2 > _MOST_ENTRIES:
            raise Error(f"{size} states in {len(sets) or 1} sets are too many to write out")
        self._whole = _proposal_matrix(edges, size)[None]
        matrices = [_proposal_matrix(some, size) for some in sets]
        self._sets = np.array(matrices).reshape(-1, size, size)
        if connected_components(self._whole[0] > 0)[0] > 1:
            raise Error("the edges must connect all the states")
        if len(sets) and (self._sets.any(axis=0) != (self._whole[0] > 0)).any():
            raise Error("the sets together must hold every edge of the graph, and no other")


def _proposal_matrix(edges: Edges, size: int) -> NDArray[np.float64]:
    """Return Q(x, y). The row of a state without neighbors is 0."""
    matrix = np.zeros((size, size))
    for edge in edges:
        if np.shape(edge) not in ((2,), (4,)):
            raise Error(f"an edge is (x, y) or (x, y, forward, backward), not {edge!r}")
        x, y = (whole_number("each end of an edge", end, 0) for end in edge[:2])
        if x == y or max(x, y) >= size:
            raise Error(f"an edge joins two different states from 0 to {size - 1}, not {edge!r}")
        forward, backward = edge[2:] if len(edge) == 4 else (1, 1)
        matrix[x, y] = positive("a proposal's weight", forward)
        matrix[y, x] = positive("a proposal's weight", backward)
    totals = matrix.sum(axis=1, keepdims=True)
    return matrix / np.where(totals > 0, totals, 1)


def proposal_distributions(graph: Graph, alternating: bool) -> NDArray[np.float64]:
    """Return Q_i(x, y) with the shape (i, x, y): those of the sets, or the whole graph's one."""
    if not alternating:
        return graph._whole
    if not len(graph._sets):
        raise Error("partial neighbor search on a Graph needs its sets: pass `sets` to Graph")
    return graph._sets


def largest_degree(proposals: NDArray[np.float64]) -> int:
    """Return the most neighbors that a state has in any set."""
    return int((proposals > 0).sum(axis=-1).max())


@compiled_methods
class GraphChain(NamedTuple):
    """One chain on a graph, for `algorithms.py`, which lists what the methods mean.

    Attributes
    ----------
    proposals, acceptances
        Q_i(x, y) and min(1, pi(y) Q_i(y, x) / pi(x) Q_i(x, y)), of shape (i, x, y).
    state, current_set, neighbor_count
        x, i and the size of N_i(x). Each is an array of one element, so that it can change.
    neighbors, rates
        N_i(x) at the front, and what its members are chosen in proportion to. Both change.
    most_neighbors
        Of a state with more neighbors than this, a random subset is taken, as Basic PNS does.
    """

    proposals: NDArray[np.float64]
    acceptances: NDArray[np.float64]
    state: NDArray[np.int64]
    current_set: NDArray[np.int64]
    neighbor_count: NDArray[np.int64]
    neighbors: NDArray[np.int64]
    rates: NDArray[np.float64]
    most_neighbors: int
    random_sets: bool
    race: bool
    rng_state: NDArray[np.uint64]

    def select_next_set(self) -> None:
        if self.random_sets:
            self.current_set[0] = below(self.rng_state, len(self.proposals))
        else:
            self.current_set[0] = (self.current_set[0] + 1) % len(self.proposals)
        self._list_neighbors()

    def propose(self) -> int:
        if self.neighbor_count[0] == 0:
            return self.state[0]  # which is never accepted
        proposal = self.proposals[self.current_set[0], self.state[0]]
        for position in range(self.neighbor_count[0]):
            self.rates[position] = proposal[self.neighbors[position]]
        return self._choose_neighbor()

    def log_hastings_ratio(self, neighbor: int) -> float:
        return np.log(self.acceptances[self.current_set[0], self.state[0], neighbor])

    def move_to(self, neighbor: int) -> None:
        self.state[0] = neighbor
        self._list_neighbors()

    def evaluate_neighbors(self) -> None:
        for position in range(self.neighbor_count[0]):
            entry = (self.current_set[0], self.state[0], self.neighbors[position])
            self.rates[position] = self.proposals[entry] * self.acceptances[entry]

    def escape_probability(self) -> float:
        if self.neighbor_count[0] == 0:
            return 0.0
        proposal = self.proposals[self.current_set[0], self.state[0]]
        proposed = 0.0
        accepted = 0.0
        for position in range(self.neighbor_count[0]):
            proposed += proposal[self.neighbors[position]]
            accepted += self.rates[position]
        return accepted / proposed  # within a random subset, the proposal is renormalised

    def jump(self) -> int:
        self.move_to(self._choose_neighbor())
        self.evaluate_neighbors()
        return self.state[0]

    def _choose_neighbor(self) -> int:
        count = self.neighbor_count[0]
        return self.neighbors[choose_proportionally(self.rates, count, self.race, self.rng_state)]

    def _list_neighbors(self) -> None:
        proposal = self.proposals[self.current_set[0], self.state[0]]
        count = 0
        for other in range(len(proposal)):
            if proposal[other] > 0:
                self.neighbors[count] = other
                count += 1
        if count > self.most_neighbors:
            shuffle_front(self.neighbors, count, self.most_neighbors, self.rng_state)
        self.neighbor_count[0] = min(count, self.most_neighbors)


def graph_chain(
    graph: Graph, settings: ChainSettings, start: int, rng_state: NDArray[np.uint64]
) -> GraphChain:
    """Return a chain at `start` and at the last set, so that the next systematic set is 0."""
    proposals = proposal_distributions(graph, alternating=settings.block is not None)
    size = len(graph.probabilities)
    forward = graph.probabilities[:, None] * proposals
    backward = forward.transpose(0, 2, 1)
    acceptances = np.divide(backward, forward, out=1.0 * (proposals > 0), where=forward > backward)
    first_neighbors = np.flatnonzero(proposals[-1, start])
    return GraphChain(
        proposals,
        acceptances,
        state=np.array([start]),
        current_set=np.array([len(proposals) - 1]),
        neighbor_count=np.array([len(first_neighbors)]),
        neighbors=np.resize(first_neighbors, size),
        rates=np.empty(size),
        most_neighbors=settings.set_size if settings.name == "basic-pns" else size,
        random_sets=settings.random_sets,
        race=settings.race,
        rng_state=rng_state,
    )
