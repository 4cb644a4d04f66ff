"""Swendsen and Wang's cluster move (Phys. Rev. Lett. 58, 86, 1987), for 64 replicas at once.

Each satisfied coupling becomes a bond with probability 1 - exp(-2 |beta J|), and each cluster of
bonded spins then flips with probability 1/2. A field is a coupling to a spin that never flips. The
move is valid for any model, and helps where few couplings are frustrated, in whatever gauge.

A 64-bit word holds one bit for each replica, so one search through the graph grows the clusters of
all 64. The plain twin is `plain_swendsen_wang` in tests/annealing/plain.py.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from spinmill.costs.engine import SWENDSEN_WANG_PER_PAIR, SWENDSEN_WANG_PER_SPIN
from spinmill.mcmc.paths import BetaPath
from spinmill.mcmc.replicas import Points, Replicas
from spinmill.mcmc.sweeps import STREAM_LANES, load_stream, store_stream
from spinmill.model.model import Model
from spinmill.simd.blocks import LANES
from spinmill.simd.compiling import inlined, kernel
from spinmill.simd.streams import next_lanes
from spinmill.simd.vectors import bitmask, lane, load, view
from spinmill.work import Work

Words = NDArray[np.uint64]

# Entry b has all ones in each of its eight bytes for which b has a bit.
_BYTES_OF_BITS = (
    np.unpackbits(np.arange(256, dtype=np.uint8), bitorder="little") * np.uint8(255)
).view(np.uint64)


def frustrated_share(model: Model, beta: float) -> float:
    """Return the share of a spin model's couplings, by weight, that its strongest tree breaks."""
    size = model.size
    ranks = 1 + np.argsort(np.argsort(-np.abs(model.couplings)))
    tree = csgraph.minimum_spanning_tree(sparse.csr_array((ranks, model.pairs.T), (size, size)))
    in_tree = np.isin(ranks, tree.data)
    opposed = beta * model.couplings > 0
    # Node i + size is spin i reversed, so that each component is a state of the tree's spins.
    heads, tails = model.pairs[in_tree].T
    tails = tails + size * opposed[in_tree]
    links = (np.append(heads, heads + size), np.append(tails, (tails + size) % (2 * size)))
    doubled = sparse.csr_array((np.ones(2 * len(heads)), links), (2 * size, 2 * size))
    _, component = csgraph.connected_components(doubled, directed=False)
    broken = (component[model.pairs[:, 0]] != component[model.pairs[:, 1]]) != opposed
    return float(np.abs(model.couplings[broken]).sum() / np.abs(model.couplings).sum())


class SwendsenWang:
    """A `Move` on a `BetaPath`."""

    description = "Swendsen-Wang cluster moves"

    def __init__(self, path: BetaPath) -> None:
        model = path.model
        self._path = path
        # Sites are the rows of the spins, and after them the spin that never flips.
        sites = np.argsort(path.layout.variables)
        in_field = np.flatnonzero(model.linear)
        heads = np.append(sites[model.pairs[:, 0]], sites[in_field])
        tails = np.append(sites[model.pairs[:, 1]], np.full(len(in_field), model.size))
        couplings = np.append(model.couplings, model.linear[in_field])
        self._edges = (heads.astype(np.uint32), tails.astype(np.uint32), couplings)
        ends = np.append(heads, tails)
        order = np.argsort(ends, kind="stable")
        self._graph = (
            np.searchsorted(ends[order], np.arange(model.size + 2)).astype(np.uint32),
            np.append(tails, heads)[order].astype(np.uint32),
            np.tile(np.arange(len(heads), dtype=np.uint32), 2)[order],
        )
        self.cost = SWENDSEN_WANG_PER_SPIN * model.size + SWENDSEN_WANG_PER_PAIR * len(heads)

    def apply(self, replicas: Replicas, schedule: Points, work: Work) -> None:
        """Make one update of each replica."""
        for blocks, piece in replicas.batches(schedule, self.cost, work):
            spins, streams = blocks[:2]
            _update(spins, spins.view(np.uint64), streams, piece, self._edges, self._graph)
        self._path.measure(replicas)


@inlined(allocates=False)
def _draw_bonds(down: Words, edges: Any, beta: float, bonds: Words, stream: Any) -> Any:
    """Set the bits of `bonds`, given each site's bits of spins at -1. Returns the stream."""
    heads, tails, couplings = edges
    strength = -1.0
    threshold = np.uint32(0)
    for edge in range(len(couplings)):
        coupling = beta * couplings[edge]
        if abs(coupling) != strength:
            strength = abs(coupling)
            threshold = np.uint32(min(-math.expm1(-2 * strength) * 2.0**32, 2.0**32 - 1))
        drawn = np.uint64(0)
        for first in range(0, LANES, STREAM_LANES):
            bits, stream = next_lanes(stream)
            drawn |= bitmask(bits < threshold) << np.uint64(first)
        unequal = down[heads[edge]] ^ down[tails[edge]]
        bonds[edge] = drawn & (unequal if coupling > 0 else ~unequal)
    return stream


@inlined(allocates=False)
def _grow(root: Any, coins: Any, graph: Any, bonds: Words, search: Any) -> None:
    """In each replica that has not reached `root`, reach its cluster, and flip it by its coin.

    `search` has, for each site, the replicas that have not reached it, those that have yet to go on
    from it, and those that flip it; and a ring of the sites that wait, of a size that is a power
    of two.
    """
    starts, neighbours, edges = graph
    unreached, waiting, flips, ring = search
    wrap = np.uint64(len(ring) - 1)
    waiting[root] = unreached[root]
    unreached[root] = 0
    ring[0] = root
    head = np.uint64(0)
    tail = np.uint64(1)
    while head != tail:
        site = ring[head & wrap]
        head += np.uint64(1)
        arrived = waiting[site]
        waiting[site] = 0
        flips[site] |= arrived & coins
        for at in range(starts[site], starts[site + np.uint32(1)]):
            other = neighbours[at]
            reached = arrived & bonds[edges[at]] & unreached[other]
            # Whether a site joins the ring is a toss-up, so this is written without a branch.
            ring[tail & wrap] = other
            tail += np.uint64((reached != 0) & (waiting[other] == 0))
            waiting[other] |= reached
            unreached[other] ^= reached


@kernel
def _update(
    spins: NDArray[np.int8], words: Words, streams: Any, schedule: Points, edges: Any, graph: Any
) -> None:
    """Change `streams`, and `spins` through `words`, which is the same array viewed as uint64."""
    size = len(graph[0]) - 2
    down = np.zeros(size + 1, np.uint64)
    bonds = np.empty(len(edges[0]), np.uint64)
    ring = np.empty(2 << int(math.log2(size + 2)), np.uint32)
    for block in range(len(spins)):
        for site in range(size):
            down[site] = bitmask(load(spins[block], site * LANES, LANES) < 0)
        beta = schedule[block % len(schedule), -1, 0]
        stream = _draw_bonds(down, edges, beta, bonds, load_stream(streams[block]))
        unreached = ~np.zeros_like(down)
        flips = np.zeros_like(down)
        search = (unreached, np.zeros_like(down), flips, ring)
        _grow(size, np.uint64(0), graph, bonds, search)
        for site in range(size):
            if unreached[site]:
                bits, stream = next_lanes(stream)
                _grow(site, lane(view(bits, np.uint64), 0), graph, bonds, search)
            for byte in range(8):
                eight = flips[site] >> np.uint64(8 * byte) & np.uint64(255)
                words[block, site, byte] ^= _BYTES_OF_BITS[eight]
        store_stream(streams[block], stream)
