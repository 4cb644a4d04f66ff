"""Chains on a small graph of states that is written out in full, with the Hastings factor."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.csgraph import connected_components

from spinmill.errors import Error, positive, whole_number
from spinmill.pns.choices import LEAN, holding_time, pick, shuffle_front
from spinmill.pns.method import RANDOM, Counts, Rules
from spinmill.pns.runner import Clock, block_length
from spinmill.simd.compiling import inlined, kernel
from spinmill.simd.streams import below, scalar_state, uniform

Edges = Sequence[Sequence[float]]

_MOST_ENTRIES = 1 << 22  # sets * states**2
_CALL_WORK = 1 << 18  # steps * states in one compiled call


class Graph:
    """States 0, 1, 2, ... with probabilities in proportion to `weights`.

    Parameters
    ----------
    edges
        Pairs of neighbours (x, y), each proposed from the other with weight 1. An edge
        (x, y, forward, backward) has its own two weights. A state proposes its neighbours in
        proportion to these, and the Hastings factor corrects for any asymmetry.
    sets
        Lists of edges in the same form, which "pns" and "pns-metropolis" alternate between.
        Together they must hold every edge. A state may have no neighbour in some set.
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
        self._whole = _proposal(edges, size)[None]
        self._sets = np.array([_proposal(some, size) for some in sets]).reshape(-1, size, size)
        if connected_components(self._whole[0] > 0)[0] > 1:
            raise Error("the edges must connect all the states")
        if len(sets) and (self._sets.any(axis=0) != (self._whole[0] > 0)).any():
            raise Error("the sets together must hold every edge of the graph, and no other")


def _proposal(edges: Edges, size: int) -> NDArray[np.float64]:
    matrix = np.zeros((size, size))
    for edge in edges:
        if np.shape(edge) not in ((2,), (4,)):
            raise Error(f"an edge is (x, y) or (x, y, forward, backward), not {edge!r}")
        x, y = (whole_number("each end of an edge", end, 0) for end in edge[:2])
        if x == y or max(x, y) >= size:
            raise Error(f"an edge joins two different states from 0 to {size - 1}, not {edge!r}")
        pulls = edge[2:] if len(edge) == 4 else (1, 1)
        matrix[x, y], matrix[y, x] = (positive("a proposal's weight", pull) for pull in pulls)
    totals = matrix.sum(axis=1, keepdims=True)
    return matrix / np.where(totals > 0, totals, 1)


def proposals(graph: Graph, alternating: bool) -> NDArray[np.float64]:
    """Proposal probabilities (set, from, to): those of the sets, or of the whole graph."""
    if alternating and not len(graph._sets):
        raise Error("partial neighbor search on a Graph needs its sets: pass `sets` to Graph")
    return graph._sets if alternating else graph._whole


def largest_degree(proposal: NDArray[np.float64]) -> int:
    """The most neighbours that a state has in any set."""
    return int((proposal > 0).sum(axis=-1).max())


class _Tables(NamedTuple):
    proposal: NDArray[np.float64]
    acceptance: NDArray[np.float64]
    members: NDArray[np.int64]
    rates: NDArray[np.float64]
    place: NDArray[np.int64]  # the state, the set, and the number of members
    random: NDArray[np.uint64]


@inlined(**LEAN)
def _list_members(tables: _Tables, rules: Rules) -> None:
    state, count = tables.place[0], 0
    for other in range(len(tables.members)):
        if tables.proposal[tables.place[1], state, other] > 0:
            tables.members[count] = other
            count += 1
    if rules.basic and rules.set_size < count:
        shuffle_front(tables.members, count, rules.set_size, tables.random)
        count = rules.set_size
    tables.place[2] = count


@inlined(**LEAN)
def _step(tables: _Tables, rules: Rules, cap: int) -> tuple[int, int]:
    """The holding time, and the next state or -1."""
    state, current, count = tables.place[0], tables.place[1], tables.place[2]
    if count == 0:
        return 1 if rules.proposes else cap, -1
    proposed = accepted = 0.0
    for slot in range(count):
        entry = current, state, tables.members[slot]
        rate = tables.proposal[entry] * tables.acceptance[entry]
        tables.rates[slot] = tables.proposal[entry] if rules.proposes else rate
        proposed += tables.proposal[entry]
        accepted += rate
    other = tables.members[pick(tables.rates, count, rules.race, tables.random)]
    if rules.proposes:
        held, moves = 1, uniform(tables.random) < tables.acceptance[current, state, other]
    else:
        held, moves = holding_time(accepted / proposed, cap, tables.random)
    return held, other if moves else -1


@kernel(**LEAN)
def _advance(tables: _Tables, rules: Rules, clock: Clock, states: Any, times: Any, end: int) -> Any:
    time, left, _, steps, jumps, switches = clock
    place, sets = tables.place, len(tables.proposal)
    while time < end and steps - clock.steps < len(states):
        if left == 0:
            place[1] = below(tables.random, sets) if rules.order == RANDOM else switches % sets
            left = block_length(rules, tables.random)
            _list_members(tables, rules)
        held, other = _step(tables, rules, min(left, end - time))
        time += held
        left = 0 if rules.basic and other >= 0 else left - held
        if other >= 0:
            place[0] = states[jumps - clock.jumps] = other
            times[jumps - clock.jumps] = time
            jumps += 1
            _list_members(tables, rules)
        steps += rules.proposes or other >= 0 or left == 0
        switches += left == 0
    return Clock(time, left, 0, steps, jumps, switches)


class GraphWalker:
    """One chain on a graph, with the same shape as a `Walker` on a model."""

    def __init__(
        self,
        graph: Graph,
        proposal: NDArray[np.float64],
        rules: Rules,
        start: int,
        rng: np.random.Generator,
    ) -> None:
        self.rules, self.clock = rules, Clock()
        flow = graph.probabilities[:, None] * proposal
        back, size = flow.transpose(0, 2, 1), len(graph.probabilities)
        acceptance = np.divide(back, flow, out=np.ones_like(flow), where=flow > back)
        scratch = np.empty(size, np.int64), np.empty(size), np.array([start, 0, 0])
        self._tables = _Tables(proposal, acceptance, *scratch, scalar_state(rng))

    @property
    def counts(self) -> Counts:
        return Counts(self.clock.steps, self.clock.jumps, self.clock.switches)

    def walk(self, samples: int) -> Iterator[tuple[NDArray[np.int32], NDArray[np.int64]]]:
        """Advance in short pieces, and yield the states entered in each, with their times."""
        end, length = self.clock.time + samples, _CALL_WORK // len(self._tables.members)
        states, times = np.empty(length, np.int32), np.empty(length, np.int64)
        while (before := self.clock).time < end:
            self.clock = _advance(self._tables, self.rules, before, states, times, end)
            logged = self.clock.jumps - before.jumps
            yield states[:logged], times[:logged]
