"""Wolff's cluster move (Phys. Rev. Lett. 62, 361, 1989), from several seeds, for 64 replicas.

Each satisfied coupling becomes a bond with probability 1 - exp(-2 |beta J|), and the clusters of
bonded spins that hold a seed are flipped. Seeds are added until a good share of the spins flips, so
the move serves clusters of any size. That keeps detailed balance, since it looks only at the bonds,
which the flip leaves as they are.

A field is a coupling to one more spin, and where that spin's cluster is seeded, all the others flip
in its place. The move is valid for any model, and helps where few couplings are frustrated, in
whatever gauge.

A 64-bit word holds one bit for each replica, so passes over the edges grow the clusters of all 64.
The plain twin is `plain_wolff` in tests/annealing/plain.py.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from spinmill.costs.engine import WOLFF_PER_PAIR, WOLFF_PER_PAIR_AND_SIDE
from spinmill.mcmc.paths import BetaPath
from spinmill.mcmc.replicas import Points, Replicas
from spinmill.mcmc.sweeps import STREAM_LANES, load_stream, store_stream
from spinmill.model.model import Model, coupling_matrix
from spinmill.simd.blocks import LANES
from spinmill.simd.compiling import inlined, kernel
from spinmill.simd.streams import next_lanes
from spinmill.simd.vectors import bitmask, count_bits, load, store
from spinmill.work import Work

Words = NDArray[np.uint64]

# At the square lattice's transition, two seeds nearly always reach this share of the spins.
_FIRST_SEEDS = 2
_LEAST_SHARE = 0.4
# Clusters that even so many seeds miss are small enough for single flips.
_SPINS_PER_SEED = 16
_LEAST_BRANCHING = 0.85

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


def hottest_for_clusters(path: BetaPath) -> float:
    """Return the least |beta| of a path's corners at which clusters help, or else infinity.

    Were the graph a tree, each spin would pass a correlation on to so many more, in effect, as the
    sum of tanh |beta J| over its other couplings. Well below 1, single flips are all that it takes.
    """
    model = path.model
    for beta in np.abs(path.corners[:, 0]):
        strengths = np.tanh(beta * np.abs(model.couplings))
        at_spins = np.bincount(model.pairs.ravel(), np.repeat(strengths, 2))
        if (at_spins**2).sum() - 2 * (strengths**2).sum() > _LEAST_BRANCHING * at_spins.sum():
            return float(beta)
    return math.inf


class Wolff:
    """A `Move` on a `BetaPath`, which is made only where |beta| is at least `hottest`."""

    description = "Wolff cluster moves"

    def __init__(self, path: BetaPath, hottest: float = 0.0, time_share: float = 0.4) -> None:
        model = path.model
        self._hottest = hottest
        self.time_share = time_share
        # Sweeps crowd where the model is about to order, so they count here as beta squared.
        self.path_share = 1 - (hottest / abs(path.corners[-1, 0])) ** 2
        self._path = path
        # Sites are the rows of the spins, and after them the spin that stands for the fields.
        sites = np.argsort(path.layout.variables)
        # One pass carries a cluster far if the edges come in the order of a spreading front.
        front = csgraph.reverse_cuthill_mckee(sparse.csr_matrix(coupling_matrix(model)), True)
        order = np.argsort(np.argsort(front)[model.pairs].max(axis=1), kind="stable")
        in_field = np.flatnonzero(model.linear)
        heads = np.append(sites[model.pairs[order, 0]], sites[in_field])
        tails = np.append(sites[model.pairs[order, 1]], np.full(len(in_field), model.size))
        couplings = np.append(model.couplings[order], model.linear[in_field])
        self._edges = (heads.astype(np.uint32), tails.astype(np.uint32), couplings)
        self.cost = len(heads) * (WOLFF_PER_PAIR + WOLFF_PER_PAIR_AND_SIDE * math.sqrt(model.size))

    def apply(self, replicas: Replicas, schedule: Points, work: Work) -> None:
        """Make one update of each replica."""
        if np.abs(schedule[:, -1, 0]).max() < self._hottest:
            return
        for blocks, piece in replicas.batches(schedule, self.cost, work):
            spins, streams = blocks[:2]
            _update(
                spins,
                spins.view(np.uint64),
                streams,
                piece,
                self._edges,
                self._path.model.size,
                self._hottest,
            )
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
def _sow(reached: Words, seeds: int, draws: NDArray[np.uint32], stream: Any) -> Any:
    """Let each replica reach this many sites of its own choosing. Returns the stream."""
    size = np.uint64(len(reached) - 1)
    for _ in range(seeds):
        for first in range(0, LANES, STREAM_LANES):
            bits, stream = next_lanes(stream)
            store(draws, first, bits)
        for replica in range(LANES):
            reached[draws[replica] * size >> np.uint64(32)] |= np.uint64(1) << np.uint64(replica)
    return stream


@inlined(allocates=False)
def _cross(reached: Words, edges: Any, bonds: Words, edge: Any) -> Any:
    """Reach both ends of an edge where a bond joins them. Returns the replicas that gained one."""
    head = edges[0][edge]
    tail = edges[1][edge]
    at_head = reached[head]
    at_tail = reached[tail]
    gained = (at_head ^ at_tail) & bonds[edge]
    reached[head] = at_head | gained
    reached[tail] = at_tail | gained
    return gained


@inlined(allocates=False)
def _grow(reached: Words, edges: Any, bonds: Words) -> float:
    """Extend `reached` to whole clusters. Returns the share of all spins that it then holds."""
    gained = np.uint64(1)
    while gained:
        for edge in range(len(bonds)):
            _cross(reached, edges, bonds, np.uint64(edge))
        gained = np.uint64(0)
        for edge in range(len(bonds) - 1, -1, -1):
            gained |= _cross(reached, edges, bonds, np.uint64(edge))
    count = np.uint64(0)
    for site in range(len(reached) - 1):
        count += count_bits(reached[site])
    return float(count / (LANES * (len(reached) - 1)))


@kernel
def _update(
    spins: NDArray[np.int8],
    words: Words,
    streams: Any,
    schedule: Points,
    edges: Any,
    size: int,
    hottest: float,
) -> None:
    """Change `streams`, and `spins` through `words`, which is the same array viewed as uint64."""
    down = np.zeros(size + 1, np.uint64)
    bonds = np.empty(len(edges[0]), np.uint64)
    draws = np.empty(LANES, np.uint32)
    most_seeds = size // _SPINS_PER_SEED
    for block in range(len(spins)):
        beta = schedule[block % len(schedule), -1, 0]
        if abs(beta) < hottest:
            continue
        for site in range(size):
            down[site] = bitmask(load(spins[block], site * LANES, LANES) < 0)
        stream = _draw_bonds(down, edges, beta, bonds, load_stream(streams[block]))
        reached = np.zeros_like(down)
        sown = 0
        wanted = _FIRST_SEEDS
        while sown < wanted:
            stream = _sow(reached, wanted - sown, draws, stream)
            sown = wanted
            share = _grow(reached, edges, bonds)
            if share < _LEAST_SHARE:
                # Seeds come to fall in clusters already reached, so this aims well above the share.
                wanted = min(int(sown * 2.5 * _LEAST_SHARE / share), most_seeds)
        for site in range(size):
            flips = reached[site] ^ reached[size]
            for byte in range(8):
                eight = flips >> np.uint64(8 * byte) & np.uint64(255)
                words[block, site, byte] ^= _BYTES_OF_BITS[eight]
        store_stream(streams[block], stream)
