"""Moves that flip a fixed set of spins at once, long after its members have frozen together.

The sets do not depend on the state, so each move is its own reverse and the single-spin rule
applies unchanged. It also suits the lanes: all 64 replicas try the same set.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from spinmill.mcmc.layout import Layout
from spinmill.mcmc.replicas import Replicas
from spinmill.mcmc.sweeps import accept_flips, load_stream, merge_bits, partial_sums, store_stream
from spinmill.model.model import Model, coupling_matrix
from spinmill.simd.blocks import GROUP, LANES, flip, in_replica_order, lookup, widen
from spinmill.simd.compiling import inlined, kernel
from spinmill.simd.elementary import LOG2_E
from spinmill.simd.vectors import convert, fma, load, splat, store, where
from spinmill.work import Work

# Trying the sets takes about this share of the time. The gain is flat around it.
_SHARE = 0.4
_FEWEST_SWEEPS_BETWEEN = 4


class _Terms(NamedTuple):
    """Set c flips the rows `members[bounds[c]:bounds[c + 1]]`.

    That negates the terms `starts[c]:starts[c + 1]`, each a weight times the spins of an `inner`
    and an `outer` row. The outer row of a field is the last of its block, which stays at +1.
    """

    bounds: NDArray[np.int64]
    members: NDArray[np.uint32]
    starts: NDArray[np.int64]
    inner: NDArray[np.uint32]
    outer: NDArray[np.uint32]
    weights: NDArray[Any]


class Clusters:
    """Flips of a spin model's `sets`, a sparse matrix with a row for each, in a given layout.

    They are meant to be tried once in `interval` sweeps, which then adds `cost` to each sweep.
    """

    def __init__(self, model: Model, layout: Layout, sets: Any) -> None:
        terms = _terms(model, layout, sets)
        self._terms = tuple(terms)
        per_term = 0.1 if layout.kind == "precise" else 0.015
        cost = 0.35 * sets.shape[0] + per_term * len(terms.weights) + 0.01 * len(terms.members)
        self.interval = max(round(cost / layout.cost * (1 / _SHARE - 1)), _FEWEST_SWEEPS_BETWEEN)
        self.cost = cost / self.interval

    def try_all(self, replicas: Replicas, work: Work) -> None:
        """Offer each replica every flip once, at its present beta."""
        unit, cost = replicas.layout.unit, self.cost * self.interval * LANES
        log_odds_per_cost = 2 * LOG2_E * replicas.beta * unit
        for blocks in replicas.batches(cost):
            _try_all(blocks, self._terms, unit, log_odds_per_cost, replicas.heat_bath_limit)
            work.advance(cost * len(blocks[0]))


def _terms(model: Model, layout: Layout, sets: Any) -> _Terms:
    couplings, pulled = coupling_matrix(model).tocoo(), np.flatnonzero(model.linear)
    heads = np.append(couplings.row, pulled)
    tails = np.append(couplings.col, np.full(len(pulled), model.size))
    weights = np.append(couplings.data, model.linear[pulled]) / -layout.unit
    inside = sparse.hstack([sets, sparse.csr_array((sets.shape[0], 1))], format="csc")
    cut = (inside[:, heads] > inside[:, tails]).tocsr()

    lengths = np.diff(cut.indptr)
    starts = np.append(0, np.cumsum(-(-lengths // GROUP) * GROUP)).astype(np.int64)
    places = np.arange(cut.nnz) + np.repeat(starts[:-1] - cut.indptr[:-1], lengths)
    rows = np.append(np.argsort(layout.variables), layout.height - 1).astype(np.uint32)
    inner, outer = np.zeros((2, starts[-1]), np.uint32)
    inner[places], outer[places] = rows[heads[cut.indices]], rows[tails[cut.indices]]
    padded = np.zeros(starts[-1], np.float64 if layout.kind == "precise" else np.float32)
    padded[places] = weights[cut.indices]
    return _Terms(sets.indptr.astype(np.int64), rows[sets.indices], starts, inner, outer, padded)


@inlined(allocates=False)
def _product(spins: Any, inner: Any, outer: Any, term: int) -> Any:
    at = np.uint64(term)
    return load(spins, inner[at] * LANES, LANES) ^ load(spins, outer[at] * LANES, LANES)


@kernel(allocates=False)
def _try_all(
    blocks: Any, clusters: Any, unit: float, log_odds_per_cost: float, heat_bath_limit: float
) -> None:
    bounds, members, starts, inner, outer, weights = clusters
    for block in range(len(blocks[0])):
        spins, stream = blocks[0][block], load_stream(blocks[1][block])
        change = splat(weights.dtype.type(0), LANES)
        for cluster in range(len(bounds) - 1):
            cost = splat(weights.dtype.type(0), LANES)
            for first in range(starts[cluster], starts[cluster + 1], GROUP):
                code = _product(spins, inner, outer, first)
                for k in range(1, GROUP):
                    code = merge_bits(code, _product(spins, inner, outer, first + k), k)
                cost += lookup(partial_sums(weights, first), widen(code))
            accepted, stream = accept_flips(
                convert(cost * log_odds_per_cost, np.float32), np.float32(heat_bath_limit), stream
            )
            flips = flip(splat(np.int8(0), LANES), accepted)
            for member in members[bounds[cluster] : bounds[cluster + 1]]:
                store(spins, member * LANES, load(spins, member * LANES, LANES) ^ flips)
            change = where(accepted, change + cost, change)
        energies = load(blocks[2], block * LANES, LANES)
        store(
            blocks[2],
            block * LANES,
            fma(convert(in_replica_order(change), np.float64), 2 * unit, energies),
        )
        store_stream(blocks[1][block], stream)
