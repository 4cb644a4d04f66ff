"""A model's free spins, arranged in rows for one of the sweep kernels."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.costs.sweeps import NANOSECONDS_PER_SPIN, NANOSECONDS_PER_SWEEP, NANOSECONDS_PER_TERM
from spinmill.mcmc.sweeps import KernelKind
from spinmill.model.model import Model, adjacency, field_bounds
from spinmill.simd.blocks import ENTRIES, GROUP, SIGNS
from spinmill.simd.compiling import kernel
from spinmill.simd.vectors import aligned_zeros

_LARGEST_BYTE = 127
# While beta times the largest field stays below this, float32 keeps an exponent within 3e-4.
SINGLE_PRECISION_LIMIT = 2048.0
# The dense kernel is used once this share of all pairs is coupled.
_DENSE_SHARE = 0.5
_LARGEST_TABULATED = 256  # rows, whose tables then take 1 MB


class RowTerms(NamedTuple):
    """The terms of each row's local field, in multiples of the layout's unit.

    Row i has the terms `starts[i]:starts[i + 1]`, padded with zero weights to whole groups.
    Weights and fields have the sign of -E, so a flip costs twice the spin times its local field.

    The dense kernel has a weight for every pair of rows, and no neighbours. While they fit in the
    cache, it has each group's table of partial sums in place of its weights. For the integer
    kernel, see `_integer_terms`.
    """

    starts: NDArray[np.int64]
    neighbours: NDArray[np.uint32]
    weights: NDArray[Any]
    fields: NDArray[Any]


class Layout(NamedTuple):
    """A model and a clamp, as a sweep kernel takes them.

    Attributes
    ----------
    kind
        The kernel that the terms are made for.
    terms
        The terms of each row's local field.
    variables
        The model's variable in each row. Clamped variables have no row.
    unit
        The energy for which a weight of 1 stands.
    """

    kind: KernelKind
    terms: RowTerms
    variables: NDArray[np.int64]
    unit: float

    @property
    def height(self) -> int:
        """The rows of a block: the spins, the dense kernel's padding and codes, and one of +1."""
        size = len(self.variables)
        if self.kind == "dense":
            return math.ceil(size / GROUP) * (GROUP + 4) + 1
        return size + 1

    @property
    def cost(self) -> float:
        """Roughly the nanoseconds of a sweep, per replica. It sizes work without a clock."""
        of_spins = NANOSECONDS_PER_SPIN[self.kind] * len(self.variables)
        of_terms = NANOSECONDS_PER_TERM[self.kind] * int(self.terms.starts[-1])
        return NANOSECONDS_PER_SWEEP + of_spins + of_terms


class LayoutBuilder:
    """Makes layouts of one model, doing once what does not depend on clamp or temperature."""

    def __init__(self, model: Model) -> None:
        spin = model.to_spin()
        self.adjacency = adjacency(spin)
        self.linear = spin.linear
        self.largest_field = float(field_bounds(spin).max(initial=0))
        self._step = _common_step(np.concatenate([spin.linear, spin.couplings]), self.largest_field)

    def arrange(self, clamp: NDArray[np.int8], coldest: float) -> Layout:
        """Return the fastest layout that is accurate for |beta| up to `coldest`.

        `clamp` has +1 or -1 for each variable that is held there, and 0 for each free one.
        """
        free = np.flatnonzero(clamp == 0)
        fields = np.empty(len(clamp))
        degrees = np.zeros(len(clamp), np.int64)
        levels = np.zeros(len(clamp), np.int64)
        _apply_clamp(*self.adjacency, self.linear, clamp, free, fields, degrees, levels)
        # Spins of one level are not coupled, so their updates overlap in the processor. Every
        # pair of neighbours keeps its order, so the Markov chain is that of an in-order sweep.
        variables = free[np.argsort(levels[free], kind="stable")]
        rows = np.full(len(clamp), -1)
        rows[variables] = np.arange(len(free))

        kind = self._kernel_kind(int(degrees.sum()), len(free), coldest)
        lengths = np.full(len(free), len(free)) if kind == "dense" else degrees[variables]
        starts = np.zeros(len(free) + 1, np.int64)
        np.cumsum((lengths + GROUP - 1) // GROUP * GROUP, out=starts[1:])
        neighbours = np.zeros(0 if kind == "dense" else starts[-1], np.uint32)
        weights = np.zeros(starts[-1])
        # Dividing by a power of two is exact, and brings any model within the range of float32.
        unit = self._step or math.ldexp(0.5, math.frexp(self.largest_field)[1])
        _fill_rows(*self.adjacency, variables, rows, unit, starts, neighbours, weights)
        terms = RowTerms(starts, neighbours, weights, fields[variables] / -unit)
        return Layout(kind, _terms_for_kernel(terms, kind), variables, unit)

    def _kernel_kind(self, terms: int, size: int, coldest: float) -> KernelKind:
        if self._step:
            return "integer"
        if coldest * self.largest_field > SINGLE_PRECISION_LIMIT:
            return "precise"
        return "dense" if terms > _DENSE_SHARE * size**2 else "sparse"


def _common_step(weights: NDArray[np.float64], largest_field: float) -> float | None:
    """The step of which all weights are whole multiples, if every field then fits in a byte."""
    sizes = np.abs(weights[weights != 0])
    if not sizes.size:
        return 1.0
    smallest = float(sizes.min())
    most_parts = int(smallest / largest_field * (_LARGEST_BYTE + 0.5))
    if not most_parts:
        return None
    ratios = np.unique(sizes) / smallest
    for parts in range(1, most_parts + 1):
        if np.abs(ratios * parts - np.rint(ratios * parts)).max() < 1e-13:
            return smallest / parts
    return None


def _terms_for_kernel(terms: RowTerms, kind: KernelKind) -> RowTerms:
    """Convert float64 terms to the types that a kernel reads."""
    if kind == "precise":
        return terms
    if kind == "integer":
        return _integer_terms(terms)
    weights = terms.weights.astype(np.float32)
    if kind == "dense" and len(terms.fields) <= _LARGEST_TABULATED:
        tables = aligned_zeros((len(weights) // GROUP, ENTRIES), np.float32)
        np.matmul(weights.reshape(-1, GROUP), SIGNS, out=tables)
        weights = tables.ravel()
    return terms._replace(weights=weights, fields=terms.fields.astype(np.float32))


def _integer_terms(terms: RowTerms) -> RowTerms:
    """The field with every neighbour at +1, and what each neighbour at -1 adds, modulo 256."""
    weights = np.rint(terms.weights).astype(np.int64)
    row_sums = np.diff(np.append(0, np.cumsum(weights))[terms.starts])
    fields = np.rint(terms.fields).astype(np.int64) + row_sums
    return terms._replace(
        weights=_low_byte_repeated(-2 * weights), fields=_low_byte_repeated(fields)
    )


def _low_byte_repeated(values: NDArray[np.int64]) -> NDArray[np.uint32]:
    """A load can copy 32 bits to every lane for free, but not 8."""
    return (values & 0xFF).astype(np.uint32) * np.uint32(0x01010101)


@kernel
def _apply_clamp(
    starts: NDArray[np.int64],
    neighbours: NDArray[np.int32],
    weights: NDArray[np.float64],
    linear: NDArray[np.float64],
    clamp: NDArray[np.int8],
    free: NDArray[np.int64],
    fields: NDArray[np.float64],
    degrees: NDArray[np.int64],
    levels: NDArray[np.int64],
) -> None:
    """Fill in the last three arrays, which are indexed by variable, for the free variables.

    A field takes in the couplings to clamped spins, and a degree counts free neighbours. A level is
    one more than the highest among the earlier neighbours; `levels` must start at 0.
    """
    for variable in free:
        field = linear[variable]
        degree = 0
        level = 0
        for term in range(starts[variable], starts[variable + 1]):
            other = neighbours[term]
            field += weights[term] * clamp[other]
            degree += clamp[other] == 0
            level = max(level, levels[other])
        fields[variable] = field
        degrees[variable] = degree
        levels[variable] = level + 1


@kernel
def _fill_rows(
    starts: NDArray[np.int64],
    neighbours: NDArray[np.int32],
    weights: NDArray[np.float64],
    variables: NDArray[np.int64],
    rows: NDArray[np.int64],
    unit: float,
    row_starts: NDArray[np.int64],
    row_neighbours: NDArray[np.uint32],
    row_weights: NDArray[np.float64],
) -> None:
    """Copy the couplings among free variables into `row_neighbours` and `row_weights`.

    `rows` is the inverse of `variables`, with -1 for a clamped variable. An empty `row_neighbours`
    asks for dense rows.
    """
    for row in range(len(variables)):
        variable = variables[row]
        at = row_starts[row]
        for term in range(starts[variable], starts[variable + 1]):
            other = rows[neighbours[term]]
            if other >= 0 and len(row_neighbours):
                row_neighbours[at] = other
                row_weights[at] = weights[term] / -unit
                at += 1
            elif other >= 0:
                row_weights[at + other] = weights[term] / -unit
