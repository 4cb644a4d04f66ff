"""A model's free spins, arranged for one of the sweep kernels."""

import math
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.model.model import Model, adjacency
from spinmill.simd.blocks import ENTRIES, GROUP, SIGNS
from spinmill.simd.compiling import kernel
from spinmill.simd.vectors import aligned_zeros

Path = Literal["integer", "sparse", "dense", "precise"]

_LARGEST_BYTE = 127
# While beta times the largest field stays below this, float32 keeps an exponent within 3e-4.
_SINGLE_PRECISION_REACH = 2048.0
_COSTS = {  # nanoseconds per spin and per term
    "integer": (0.12, 0.008),
    "sparse": (0.35, 0.012),
    "dense": (0.4, 0.009),
    "precise": (0.6, 0.1),
}
_DENSE_SHARE = 0.5
_LARGEST_TABULATED = 256  # rows, whose tables then take 1 MB


class Graph(NamedTuple):
    """Row i has the terms `starts[i]:starts[i + 1]`, padded with zero weights to whole groups.

    Weights and fields have the sign of -E, so a flip costs twice the spin times its summed field.
    The dense path keeps a weight for every pair of rows, and no neighbours. While they fit in the
    cache, it keeps each group's partial sums in place of its weights.
    """

    starts: NDArray[np.int64]
    neighbours: NDArray[np.uint32]
    weights: NDArray[Any]
    fields: NDArray[Any]


class Layout(NamedTuple):
    """`variables` names each row's variable. The graph's weights are multiples of `unit`."""

    path: Path
    graph: Graph
    variables: NDArray[np.int64]
    unit: float

    @property
    def height(self) -> int:
        """The rows of a block: the spins, the dense path's padding and codes, and one of +1."""
        size = len(self.variables)
        return 1 + (-(-size // GROUP) * (GROUP + 4) if self.path == "dense" else size)

    @property
    def cost(self) -> float:
        """Roughly the nanoseconds of a sweep, per replica. It sizes work without a clock."""
        per_spin, per_term = _COSTS[self.path]
        return 1.0 + per_spin * len(self.variables) + per_term * int(self.graph.starts[-1])


class Planner:
    """What can be worked out about a model before its clamp and temperatures are known."""

    def __init__(self, model: Model) -> None:
        spin = model.to_spin()
        self.adjacency = adjacency(spin)
        self.linear = spin.linear
        ends = np.repeat(np.abs(spin.couplings), 2)
        fields = np.abs(spin.linear) + np.bincount(spin.pairs.ravel(), ends, spin.size)
        self.largest_field = float(fields.max(initial=0))
        self._step = _common_step(np.concatenate([spin.linear, spin.couplings]), self.largest_field)

    def arrange(self, clamp: NDArray[np.int8], coldest: float) -> Layout:
        """The fastest layout that is accurate for |beta| up to `coldest`."""
        free = np.flatnonzero(clamp == 0)
        fields, (degrees, levels) = np.empty(len(clamp)), np.zeros((2, len(clamp)), np.int64)
        _survey(*self.adjacency, self.linear, clamp, free, fields, degrees, levels)
        # Spins of one level are not coupled, so their updates overlap in the processor. Every
        # pair of neighbours keeps its order, so the Markov chain is that of an in-order sweep.
        variables = free[np.argsort(levels[free], kind="stable")]
        rows = np.full(len(clamp), -1)
        rows[variables] = np.arange(len(free))

        path = self._path(int(degrees.sum()), len(free), coldest)
        lengths = np.full(len(free), len(free)) if path == "dense" else degrees[variables]
        starts = np.zeros(len(free) + 1, np.int64)
        np.cumsum(-(-lengths // GROUP) * GROUP, out=starts[1:])
        neighbours = np.zeros(0 if path == "dense" else starts[-1], np.uint32)
        weights = np.zeros(starts[-1])
        unit = self._step or math.ldexp(0.5, math.frexp(self.largest_field)[1])
        _fill(*self.adjacency, variables, rows, unit, starts, neighbours, weights)
        graph = _narrowed(Graph(starts, neighbours, weights, fields[variables] / -unit), path)
        return Layout(path, graph, variables, unit)

    def _path(self, terms: int, size: int, coldest: float) -> Path:
        if self._step:
            return "integer"
        if coldest * self.largest_field > _SINGLE_PRECISION_REACH:
            return "precise"
        return "dense" if terms > _DENSE_SHARE * size**2 else "sparse"


def _common_step(weights: NDArray[np.float64], largest_field: float) -> float | None:
    """The step of which all weights are whole multiples, if every field then fits in a byte."""
    sizes = np.abs(weights[weights != 0])
    if not sizes.size:
        return 1.0
    smallest = float(sizes.min())
    most = int(smallest / largest_field * (_LARGEST_BYTE + 0.5))
    ratios = np.unique(sizes) / smallest if most else sizes
    for parts in range(1, most + 1):
        if np.abs(ratios * parts - np.rint(ratios * parts)).max() < 1e-13:
            return smallest / parts
    return None


def _narrowed(graph: Graph, path: Path) -> Graph:
    starts, neighbours, weights, fields = graph
    if path == "precise":
        return graph
    if path == "dense" and len(fields) <= _LARGEST_TABULATED:
        tables = aligned_zeros((len(weights) // GROUP, ENTRIES), np.float32)
        np.matmul(weights.reshape(-1, GROUP).astype(np.float32), SIGNS, out=tables)
        return Graph(starts, neighbours, tables.ravel(), fields.astype(np.float32))
    if path != "integer":
        return Graph(starts, neighbours, weights.astype(np.float32), fields.astype(np.float32))
    # The field with every neighbour at +1, and what a neighbour at -1 adds to it, modulo 256.
    whole = np.rint(weights).astype(np.int64)
    fields = np.rint(fields).astype(np.int64) + np.diff(np.append(0, np.cumsum(whole))[starts])
    return Graph(starts, neighbours, _four_times(-2 * whole), _four_times(fields))


def _four_times(values: NDArray[np.int64]) -> NDArray[np.uint32]:
    """The low byte, repeated: a load can broadcast 32 bits for free, but not 8."""
    return (values & 0xFF).astype(np.uint32) * np.uint32(0x01010101)


@kernel
def _survey(
    starts: Any,
    neighbours: Any,
    weights: Any,
    linear: Any,
    clamp: Any,
    free: Any,
    fields: Any,
    degrees: Any,
    levels: Any,
) -> None:
    """Fold the clamp into the fields, count free neighbours, and rank spins after earlier ones."""
    for i in free:
        field, degree, level = linear[i], 0, 0
        for k in range(starts[i], starts[i + 1]):
            j = neighbours[k]
            field += weights[k] * clamp[j]
            degree += clamp[j] == 0
            level = max(level, levels[j])
        fields[i], degrees[i], levels[i] = field, degree, level + 1


@kernel
def _fill(
    starts: Any,
    neighbours: Any,
    weights: Any,
    variables: Any,
    rows: Any,
    unit: float,
    new_starts: Any,
    new_neighbours: Any,
    new_weights: Any,
) -> None:
    for row in range(len(variables)):
        i, at = variables[row], new_starts[row]
        for k in range(starts[i], starts[i + 1]):
            other = rows[neighbours[k]]
            if other >= 0 and len(new_neighbours):
                new_neighbours[at], new_weights[at] = other, weights[k] / -unit
                at += 1
            elif other >= 0:
                new_weights[at + other] = weights[k] / -unit
