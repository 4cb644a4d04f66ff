"""Splitting a sparse model by conditional independence (Section 7 and Appendix 9.1)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph

from spinmill.errors import Error, whole_number
from spinmill.exact.solve import plan
from spinmill.model.clamping import clamped_model
from spinmill.model.model import Model, coupling_matrix

Positions = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Region:
    """Variables that depend on the rest of the model only through `boundary`.

    Once the `separator` is set, the `parts` are independent. A region with no separator and no
    parts is a block, to be sampled exactly.
    """

    variables: Positions
    boundary: Positions
    separator: Positions
    parts: tuple["Region", ...] = ()

    def walk(self, level: int = 0) -> Iterator[tuple[int, "Region"]]:
        """Yield this region and all those inside it, each with its level, parents first."""
        yield level, self
        for part in self.parts:
            yield from part.walk(level + 1)

    @property
    def is_block(self) -> bool:
        return not (len(self.separator) or self.parts)

    @property
    def depth(self) -> int:
        """The variables set one after another if independent regions go side by side."""
        return len(self.separator) + max((part.depth for part in self.parts), default=0)


def undivided(model: Model) -> Region:
    """Return the whole model as one separator, which one tree samples."""
    everything = np.arange(model.size)
    return Region(everything, everything[:0], everything)


def dissect(
    model: Model,
    *,
    exact_width: int | None,
    shape: Sequence[int] | None = None,
    pieces: int = 2,
    smallest: int = 12,
    free: NDArray[np.bool_] | None = None,
) -> Region:
    """Partition a model's graph recursively, by nested dissection (Appendix 9.1).

    Parameters
    ----------
    exact_width
        A region whose elimination width is at most this becomes a block. None makes no blocks.
    shape
        For a lattice numbered in row-major order: cut along its planes. Any other graph is cut
        along the layers of a breadth-first search.
    pieces
        The number of pieces that each cut aims at.
    smallest
        Regions of at most this many variables stay whole: one population resolves about as many.
    free
        Which sites of `shape` are the model's variables, if a clamp has taken others away.
    """
    graph = coupling_matrix(model).astype(bool)
    free = np.ones(model.size, bool) if free is None else free
    sites = None if shape is None else _sites(shape, len(free))[:, free]

    def build(variables: Positions) -> Region:
        rows = graph[variables]
        inner = rows[:, variables]
        boundary = np.setdiff1d(rows.indices, variables)
        if exact_width is not None and _is_narrow(model, variables, inner, exact_width):
            return Region(variables, boundary, variables[:0])
        cut = np.ones(len(variables), bool)
        if len(variables) > smallest:
            cut = _separator(inner, None if sites is None else sites[:, variables], pieces)
        rest = variables[~cut]
        count, label = csgraph.connected_components(inner[~cut][:, ~cut], directed=False)
        parts = tuple(build(rest[label == part]) for part in range(count))
        return Region(variables, boundary, variables[cut], parts)

    return build(np.arange(model.size)) if model.size else undivided(model)


def _sites(shape: Sequence[int], size: int) -> Positions:
    """Return the coordinates of each site, of shape (dimensions, size)."""
    sides = [whole_number("each side of shape", side) for side in np.atleast_1d(shape).tolist()]
    if math.prod(sides) != size:
        raise Error(f"shape {sides} has {math.prod(sides)} sites, but the model has {size}")
    return np.indices(sides).reshape(len(sides), size)


def _is_narrow(model: Model, variables: Positions, inner: Any, width: int) -> bool:
    """Return whether these variables, whose graph is `inner`, can be sampled exactly."""
    if inner.nnz > 2 * width * len(variables):  # more edges than any graph of that width has
        return False
    clamp = np.ones(model.size, np.int8)
    clamp[variables] = 0
    return plan(clamped_model(model, clamp), "sample").width <= width


def _separator(graph: Any, sites: Positions | None, pieces: int) -> NDArray[np.bool_]:
    """Return the smallest cut along any axis, or everything if none has three layers to cut."""
    if csgraph.connected_components(graph, directed=False)[0] > 1:
        return np.zeros(graph.shape[0], bool)
    layerings = [_distances(graph)] if sites is None else sites
    cuts = [_cut(graph, layers, pieces) for layers in layerings if np.ptp(layers) >= 2]
    return min(cuts, key=np.count_nonzero, default=np.ones(graph.shape[0], bool))


def _distances(graph: Any) -> Positions:
    """Return the steps from an outlying vertex: the farthest from the farthest from vertex 0."""
    steps = np.zeros(1)
    for _ in range(3):
        steps = csgraph.shortest_path(graph, unweighted=True, indices=int(steps.argmax()))
    return steps.astype(np.int64)


def _cut(graph: Any, layers: Positions, pieces: int) -> NDArray[np.bool_]:
    """Return the layers at equal quantiles, and one end of each edge that passes round them."""
    chosen = np.quantile(layers, np.arange(1, pieces) / pieces, method="inverted_cdf")
    chosen = np.clip(chosen, layers.min() + 1, layers.max() - 1)
    cut = np.isin(layers, chosen)
    piece = np.searchsorted(chosen, layers)
    heads, tails = graph.nonzero()
    cut[heads[~cut[heads] & ~cut[tails] & (piece[heads] < piece[tails])]] = True
    return cut
