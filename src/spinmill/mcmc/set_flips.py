"""The move that flips a fixed set of spins at once, long after its members have frozen together.

The sets do not depend on the state, so each flip is its own reverse and the single-spin rule
applies unchanged. It also suits the vectors: all 64 replicas try the same set.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from spinmill.costs.engine import SET_FLIP_PER_MEMBER, SET_FLIP_PER_SET, SET_FLIP_PER_TERM
from spinmill.mcmc.paths import HEAT_BATH_LIMIT, BetaPath
from spinmill.mcmc.replicas import Points, Replicas
from spinmill.mcmc.row_terms import padded_to_groups
from spinmill.mcmc.sweeps import accept_flips, load_stream, merge_bits, partial_sums, store_stream
from spinmill.model.model import coupling_matrix
from spinmill.simd.blocks import GROUP, LANES, flip, in_replica_order, lookup, widen
from spinmill.simd.compiling import inlined, kernel
from spinmill.simd.elementary import LOG2_E
from spinmill.simd.vectors import convert, fma, load, splat, store, where
from spinmill.work import Work


class _CutTerms(NamedTuple):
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


class SetFlips:
    """A `Move` on a `BetaPath`. `sets` is a sparse matrix of ones, with a row for each set."""

    description = "flips of fixed sets of spins"
    time_share = 0.4  # the gain is flat around it
    path_share = 1.0

    def __init__(self, path: BetaPath, sets: Any) -> None:
        terms = _cut_terms(path, sets)
        self._terms = tuple(terms)
        self._unit = path.layout.unit
        precision = "double" if path.layout.kind == "precise" else "single"
        self.cost = (
            SET_FLIP_PER_SET * (1 + sets.shape[0])
            + SET_FLIP_PER_TERM[precision] * len(terms.weights)
            + SET_FLIP_PER_MEMBER * len(terms.members)
        )

    def apply(self, replicas: Replicas, schedule: Points, work: Work) -> None:
        """Offer each replica every flip once."""
        for blocks, piece in replicas.batches(schedule, self.cost, work):
            _offer_flips(blocks, piece, self._terms, self._unit)


def _cut_terms(path: BetaPath, sets: Any) -> _CutTerms:
    model, layout = path.model, path.layout
    couplings = coupling_matrix(model).tocoo()
    in_field = np.flatnonzero(model.linear)
    heads = np.append(couplings.row, in_field)
    tails = np.append(couplings.col, np.full(len(in_field), model.size))
    weights = np.append(couplings.data, model.linear[in_field]) / -layout.unit
    inside = sparse.hstack([sets, sparse.csr_array((sets.shape[0], 1))], format="csc")
    cut = (inside[:, heads] > inside[:, tails]).tocsr()

    starts, places = padded_to_groups(cut.indptr)
    rows = np.append(np.argsort(layout.variables), layout.height - 1).astype(np.uint32)
    inner, outer = np.zeros((2, starts[-1]), np.uint32)
    inner[places] = rows[heads[cut.indices]]
    outer[places] = rows[tails[cut.indices]]
    padded = np.zeros(starts[-1], np.float64 if layout.kind == "precise" else np.float32)
    padded[places] = weights[cut.indices]
    return _CutTerms(sets.indptr.astype(np.int64), rows[sets.indices], starts, inner, outer, padded)


@inlined(allocates=False)
def _product(spins: Any, inner: Any, outer: Any, term: int) -> Any:
    at = np.uint64(term)
    return load(spins, inner[at] * LANES, LANES) ^ load(spins, outer[at] * LANES, LANES)


@kernel(allocates=False)
def _offer_flips(blocks: Any, schedule: Points, cut_terms: Any, unit: float) -> None:
    """Change the spins, streams and first energies of a `Batch`."""
    all_spins, streams, energies = blocks[:3]
    bounds, members, starts, inner, outer, weights = cut_terms
    for block in range(len(all_spins)):
        spins = all_spins[block]
        stream = load_stream(streams[block])
        log_odds_per_cost = 2 * LOG2_E * schedule[block % len(schedule), -1, 0] * unit
        change = splat(weights.dtype.type(0), LANES)
        for number in range(len(bounds) - 1):
            cost = splat(weights.dtype.type(0), LANES)
            for first in range(starts[number], starts[number + 1], GROUP):
                code = _product(spins, inner, outer, first)
                for k in range(1, GROUP):
                    code = merge_bits(code, _product(spins, inner, outer, first + k), k)
                cost += lookup(partial_sums(weights, first), widen(code))
            log_odds = convert(cost * log_odds_per_cost, np.float32)
            accepted, stream = accept_flips(log_odds, np.float32(HEAT_BATH_LIMIT), stream)
            flips = flip(splat(np.int8(0), LANES), accepted)
            for member in members[bounds[number] : bounds[number + 1]]:
                store(spins, member * LANES, load(spins, member * LANES, LANES) ^ flips)
            change = where(accepted, change + cost, change)
        at = block * LANES
        in_order = convert(in_replica_order(change), np.float64)
        store(energies, at, fma(in_order, 2 * unit, load(energies, at, LANES)))
        store_stream(streams[block], stream)
