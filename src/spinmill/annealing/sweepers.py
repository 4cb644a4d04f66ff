"""The annealer's ways of holding replicas, each with what it would cost.

A *sweeper* is made once for a spin model. Its `prepare` gives a `PreparedAnneal` for one clamp,
schedule and number of replicas. All follow the same Markov chain, with different random numbers.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.annealing import bit_sweeps
from spinmill.annealing.bit_sweeps import BIT_LANES, MOST_BONDS, WORDS, Bonds, sweep_bits
from spinmill.annealing.byte_sweeps import byte_sweep_kernel
from spinmill.annealing.field_sweeps import THRESHOLD_LANES, FieldTerms, sweep_with_fields
from spinmill.annealing.flip_rules import NEARLY_FREE, Sweeps
from spinmill.annealing.pattern_sweeps import (
    MOST_TERMS,
    PatternTerms,
    pattern_tables,
    sweep_by_patterns,
)
from spinmill.costs import annealer as costs
from spinmill.mcmc.digit_tables import digit_height, digit_terms
from spinmill.mcmc.layout import SINGLE_PRECISION_LIMIT, Layout, LayoutBuilder
from spinmill.mcmc.sweeps import STREAM_LANES
from spinmill.model.model import Model, adjacency, coupling_matrix, field_bounds
from spinmill.simd.blocks import LANES
from spinmill.simd.byte_lookup import HAS_BYTE_LOOKUP
from spinmill.simd.sfc import sfc_state
from spinmill.simd.streams import lane_state, scalar_state
from spinmill.simd.vectors import aligned_zeros
from spinmill.work import Work

_CALL_NANOSECONDS = 5e7  # so that an interrupt is heard promptly
_MOST_BONDS_PER_TERM = 4
_PATTERN_LANES = 512  # more would share the tables more widely, but leave threads idle
_DIGIT_TABLE_ROWS = range(32, 641)  # fewer gain nothing, and more outgrow the cache
_LARGEST_ROUNDING = 3e-4  # of beta dE, as for float32 in `mcmc.layout`
_FLIP_RATE_CHECKS = 16  # in the course of one anneal
_FEWEST_COLD_SWEEPS = 8  # that repay finding every field

Spins = NDArray[np.int8]


class PreparedAnneal(NamedTuple):
    """`run(states, from_states, rng, work)` anneals the free spins in the rows of `states`.

    They start at random unless `from_states`. Replicas go `lanes` at a time, and one sweep of so
    many takes about `sweep_cost` nanoseconds.
    """

    kernel: str
    run: Callable[[Spins, bool, np.random.Generator, Work], None]
    lanes: int
    sweep_cost: float


def _pieces(
    sweeps: Sweeps, sweep_cost: float, work: Work, most: float = math.inf
) -> Iterator[Sweeps]:
    """The sweeps in pieces for one compiled call each, counted as work once they are done."""
    length = max(1, int(min(_CALL_NANOSECONDS / (sweep_cost + 1), most)))
    for first in range(0, len(sweeps.betas), length):
        piece = sweeps.part(first, first + length)
        yield piece
        work.advance(sweep_cost * len(piece.betas))


def _random_bytes(rng: np.random.Generator, shape: tuple[int, ...]) -> Spins:
    """Spins of 0 and -1, as in `simd.blocks`. The last length must be a multiple of 64."""
    words = rng.bit_generator.random_raw(math.prod(shape) // 32).astype(np.uint32)
    return -np.unpackbits(words.view(np.uint8)).view(np.int8).reshape(shape)


def _coldest(sweeps: Sweeps) -> float:
    return float(np.abs(sweeps.betas).max(initial=0))


class FieldSweeper:
    """One replica at a time, with its local fields."""

    def __init__(self, model: Model, heat_bath: bool, random_order: bool) -> None:
        self._model = model
        self._options = (heat_bath, random_order)
        sparse_cost = 2 * len(model.pairs) / max(model.size, 1) * costs.FIELD_TERM["sparse"]
        dense_cost = model.size * costs.FIELD_TERM["dense"]
        self._is_dense = dense_cost < sparse_cost
        self._flip_cost = costs.FIELD_FLIP + min(sparse_cost, dense_cost)

    def update_cost(self, flip_rate: float = costs.TYPICAL_FLIP_RATE) -> float:
        """Return the nanoseconds of one update of one replica."""
        return costs.FIELD_UPDATE + flip_rate * self._flip_cost

    def cost(self, clamp: Spins, sweeps: Sweeps, replicas: int) -> float:
        """Return the nanoseconds of one sweep of all replicas."""
        return replicas * np.count_nonzero(clamp == 0) * self.update_cost()

    @cached_property
    def _terms(self) -> FieldTerms:
        model = self._model
        starts, neighbours, weights = adjacency(model)
        if self._is_dense:
            starts = np.arange(model.size + 1) * model.size
            neighbours = neighbours[:0]
            weights = coupling_matrix(model).toarray().ravel()
        return FieldTerms(
            model.linear.copy(),
            starts.astype(np.int64),
            neighbours.astype(np.uint32),
            weights.copy(),
        )

    def prepare(self, clamp: Spins, sweeps: Sweeps, replicas: int) -> PreparedAnneal:
        """Return the anneal of the spins at which `clamp` is 0."""
        free = np.flatnonzero(clamp == 0).astype(np.uint32)
        sweep_cost = self.cost(clamp, sweeps, 1)
        terms = self._terms

        def run(states: Spins, from_states: bool, rng: np.random.Generator, work: Work) -> None:
            if not from_states:
                states[:, free] = 1 - 2 * rng.integers(
                    2, size=(len(states), len(free)), dtype=np.int8
                )
            rng_states = (lane_state(rng, THRESHOLD_LANES), scalar_state(rng))
            for piece in _pieces(sweeps, sweep_cost * len(states), work):
                sweep_with_fields(states, terms, free, piece, *self._options, *rng_states)

        return PreparedAnneal("fields", run, 1, sweep_cost)


class ByteSweeper:
    """64 replicas at a time, with a byte for each spin. It suits every model.

    Once so few spins flip that keeping their fields is quicker, `when_cold` takes over.
    """

    def __init__(self, model: Model, heat_bath: bool, when_cold: FieldSweeper) -> None:
        self._model = model
        self._heat_bath = heat_bath
        self._when_cold = when_cold

    @cached_property
    def _builder(self) -> LayoutBuilder:
        return LayoutBuilder(self._model)

    def prepare(self, clamp: Spins, sweeps: Sweeps, replicas: int) -> PreparedAnneal:
        """Return the anneal of the spins at which `clamp` is 0."""
        layout = self._builder.arrange(clamp, _coldest(sweeps))
        size = len(layout.variables)
        kind, terms = self._kind_and_terms(layout, sweeps, math.ceil(replicas / LANES))
        kernel = byte_sweep_kernel(kind)
        height = digit_height(size) if kind == "digits" else layout.height
        sweep_cost = (
            size * costs.BYTE_UPDATE[kind] + layout.terms.starts[-1] * costs.BYTE_TERM[kind]
        )

        def run(states: Spins, from_states: bool, rng: np.random.Generator, work: Work) -> None:
            count = math.ceil(len(states) / LANES)
            blocks = aligned_zeros((count, height, LANES), np.int8)
            spins = blocks[:, :size]
            spins[:] = _random_bytes(rng, spins.shape)
            firsts = range(0, len(states), LANES)
            if from_states:
                for block, first in zip(spins, firsts, strict=True):
                    some = states[first : first + LANES]
                    block[:, : len(some)] = some.T[layout.variables] >> 1
            rng_states = lane_state(rng, count, STREAM_LANES)

            def sweep(some: Sweeps) -> None:
                kernel(blocks, rng_states, terms, size, layout.unit, some, self._heat_bath)

            left = self._sweep_while_warm(
                sweep, spins, sweeps, len(states), sweep_cost * count, work
            )
            by_variable = np.empty((count, len(clamp), LANES), np.int8)
            by_variable[:] = clamp[:, None]
            by_variable[:, layout.variables] = spins | 1
            states[:] = by_variable.transpose(0, 2, 1).reshape(count * LANES, -1)[: len(states)]
            if len(left.betas):
                self._when_cold.prepare(clamp, left, len(states)).run(states, True, rng, work)

        return PreparedAnneal(kind, run, LANES, float(sweep_cost))

    def _sweep_while_warm(
        self,
        sweep: Callable[[Sweeps], None],
        spins: Spins,
        sweeps: Sweeps,
        replicas: int,
        cost: float,
        work: Work,
    ) -> Sweeps:
        """Make sweeps of this cost until keeping fields would be quicker. Returns the rest."""
        updates = replicas * spins.shape[1]
        may_stop = 2 * updates * self._when_cold.update_cost(flip_rate=0) < cost
        between_checks = max(_FEWEST_COLD_SWEEPS, len(sweeps.betas) // _FLIP_RATE_CHECKS)
        left = sweeps
        for piece in _pieces(sweeps, cost, work, between_checks if may_stop else math.inf):
            left = left.part(len(piece.betas))
            stays_cold = len(left.betas) >= _FEWEST_COLD_SWEEPS
            if not (may_stop and stays_cold and np.abs(left.betas).min() >= abs(piece.betas[-1])):
                sweep(piece)
                continue
            sweep(piece.part(0, -1))
            before = spins.copy()
            sweep(piece.part(-1))
            if updates * self._when_cold.update_cost(float(np.mean(before != spins))) < cost:
                break
        return left

    def _kind_and_terms(self, layout: Layout, sweeps: Sweeps, blocks: int) -> tuple[str, Any]:
        """The layout's own, or digit tables where they are accurate and repay their making."""
        saving = blocks * len(sweeps.betas) * (costs.BYTE_TERM["dense"] - costs.BYTE_TERM["digits"])
        suitable = layout.kind == "dense" and len(layout.variables) in _DIGIT_TABLE_ROWS
        if HAS_BYTE_LOOKUP and suitable and saving > costs.DIGIT_TABLE_PAIR:
            couplings = coupling_matrix(self._model)[layout.variables][:, layout.variables]
            terms, rounding = digit_terms(couplings / -layout.unit, layout.terms.fields)
            if 2 * _coldest(sweeps) * layout.unit * rounding <= _LARGEST_ROUNDING:
                return "digits", terms
        return layout.kind, tuple(layout.terms)


class PatternSweeper:
    """Up to 512 replicas at a time, with a byte for each spin, if no spin has many terms."""

    def __init__(self, model: Model, heat_bath: bool) -> None:
        self._model = model
        self._heat_bath = heat_bath
        self._counts = np.bincount(model.pairs.ravel(), minlength=model.size) + (model.linear != 0)
        self._largest_field = float(field_bounds(model).max(initial=0))

    def cost(self, clamp: Spins, sweeps: Sweeps, replicas: int) -> float:
        """Return the nanoseconds of one sweep of all replicas; infinity if it cannot be done."""
        too_cold = _coldest(sweeps) * self._largest_field > SINGLE_PRECISION_LIMIT
        if not HAS_BYTE_LOOKUP or self._counts.max(initial=0) > MOST_TERMS or too_cold:
            return math.inf
        counts = self._counts[clamp == 0]
        tables = np.maximum(2**counts // 16, 1).sum()
        of_blocks = len(counts) * costs.PATTERN_UPDATE + tables * costs.PATTERN_LOOKUP
        of_tables = tables * costs.PATTERN_TABLE * math.ceil(replicas / _PATTERN_LANES)
        return float(of_blocks * math.ceil(replicas / LANES) + of_tables)

    @cached_property
    def _terms(self) -> PatternTerms:
        model = self._model
        starts, neighbours, couplings = adjacency(model)
        is_coupling = np.arange(MOST_TERMS) < np.diff(starts)[:, None]
        others = np.full((model.size, MOST_TERMS), model.size, np.uint32)
        others[is_coupling] = neighbours
        weights = np.zeros((model.size, MOST_TERMS))
        weights[is_coupling] = couplings
        with_field = np.flatnonzero(model.linear)
        weights[with_field, self._counts[with_field] - 1] = model.linear[with_field]
        # Dividing by a power of two is exact, and brings any model within the range of float32.
        unit = math.ldexp(0.5, math.frexp(self._largest_field)[1])
        return PatternTerms(others, (weights / -unit).astype(np.float32), self._counts, unit)

    def prepare(self, clamp: Spins, sweeps: Sweeps, replicas: int) -> PreparedAnneal:
        """Return the anneal of the spins at which `clamp` is 0."""
        free = np.flatnonzero(clamp == 0)
        lanes = min(_PATTERN_LANES, math.ceil(replicas / LANES) * LANES)
        sweep_cost = self.cost(clamp, sweeps, lanes)
        terms = self._terms

        def run(states: Spins, from_states: bool, rng: np.random.Generator, work: Work) -> None:
            for first in range(0, len(states), lanes):
                some = states[first : first + lanes]
                width = math.ceil(len(some) / LANES) * LANES
                spins = aligned_zeros((len(clamp) + 1, width), np.int8)
                if from_states:
                    spins[:-1, : len(some)] = some.T >> 1
                else:
                    spins[:-1] = clamp[:, None] >> 1
                    spins[free] = _random_bytes(rng, (len(free), width))
                rest = (self._heat_bath, sfc_state(rng), scalar_state(rng), pattern_tables())
                for piece in _pieces(sweeps, sweep_cost, work):
                    sweep_by_patterns(spins, terms, free, piece, *rest)
                some[:] = spins[:-1, : len(some)].T | 1

        return PreparedAnneal("patterns", run, lanes, sweep_cost)


class BitSweeper:
    """256 replicas at a time, with a bit for each spin, if the weights are small whole numbers."""

    def __init__(self, model: Model, heat_bath: bool) -> None:
        self._model = model
        self._unit = 0.0 if heat_bath else _bond_unit(model)
        self._counts = np.rint(field_bounds(model) / self._unit) if self._unit else np.zeros(0)

    def cost(self, clamp: Spins, sweeps: Sweeps, replicas: int) -> float:
        """Return the nanoseconds of one sweep of all replicas; infinity if it cannot be done."""
        if not self._unit or not len(sweeps.betas):
            return math.inf
        with np.errstate(over="ignore"):
            step_costs = sweeps.betas * self._unit * 2
            last_class_chance = np.exp(-14 * np.abs(step_costs)).mean()
        if ((sweeps.betas != 0) & (step_costs <= NEARLY_FREE)).any():
            return math.inf
        counts = self._counts[clamp == 0]
        # At most half of the replicas are beyond the level 7, which takes 16 bonds or more.
        alone = BIT_LANES / 2 * last_class_chance * np.sum(counts >= 16)
        of_updates = len(counts) * costs.BIT_UPDATE + counts.sum() * costs.BIT_BOND
        return float(of_updates + alone * costs.BIT_REPLICA_ALONE) * math.ceil(replicas / BIT_LANES)

    @cached_property
    def _bonds(self) -> Bonds:
        model = self._model
        starts, neighbours, weights = adjacency(model)
        counts = self._counts.astype(np.int64)
        # After each spin's couplings go its field, with the fixed spin, and then its padding.
        ends = np.repeat(starts[1:], 2)
        partners = np.stack([np.full(model.size, model.size), np.arange(model.size)], axis=1)
        neighbours = np.insert(neighbours, ends, partners.ravel())
        extra = np.stack([model.linear / self._unit, counts % 2], axis=1).ravel()
        units = np.rint(np.insert(weights / self._unit, ends, extra)).astype(np.int32)
        return Bonds(
            starts=np.append(0, np.cumsum(counts + counts % 2)),
            neighbours=np.repeat(neighbours, np.abs(units)).astype(np.uint32),
            signs=np.repeat(units >> 31, np.abs(units)),
            counts=counts,
        )

    def prepare(self, clamp: Spins, sweeps: Sweeps, replicas: int) -> PreparedAnneal:
        """Return the anneal of the spins at which `clamp` is 0."""
        free = np.flatnonzero(clamp == 0)
        sweep_cost = self.cost(clamp, sweeps, BIT_LANES)
        bonds = self._bonds

        def run(states: Spins, from_states: bool, rng: np.random.Generator, work: Work) -> None:
            for first in range(0, len(states), BIT_LANES):
                some = states[first : first + BIT_LANES]
                spins = aligned_zeros((len(clamp) + 1, WORDS), np.uint64)
                octets = spins.view(np.uint8)[:-1, : math.ceil(len(some) / 8)]
                if from_states:
                    octets[:] = np.packbits(some < 0, axis=0, bitorder="little").T
                else:
                    octets[clamp < 0] = 0xFF
                    spins[free] = rng.integers(2**64, size=(len(free), WORDS), dtype=np.uint64)
                rest = (sfc_state(rng), scalar_state(rng), *bit_sweeps.working_space())
                for piece in _pieces(sweeps, sweep_cost, work):
                    sweep_bits(spins, bonds, free, self._unit, piece, *rest)
                octets_by_replica = np.ascontiguousarray(octets.T)
                for bit in range(8):
                    rows = some[bit::8]
                    rows[:] = (octets_by_replica[: len(rows)] << 7 - bit).view(np.int8) >> 7 | 1

        return PreparedAnneal("bits", run, BIT_LANES, sweep_cost)


def _bond_unit(model: Model) -> float:
    """The unit of which all weights are small whole multiples, or 0 if there is none."""
    sizes = np.abs(np.concatenate([model.linear, model.couplings]))
    sizes = sizes[sizes > 0]
    if not len(sizes) or sizes.max() / MOST_BONDS > sizes.min():
        return 0.0
    for parts in (1, 2):
        unit = float(sizes.min()) / parts
        bonds = sizes / unit
        if bonds.mean() <= _MOST_BONDS_PER_TERM and np.abs(bonds - np.rint(bonds)).max() < 1e-13:
            return unit if field_bounds(model).max() / unit < MOST_BONDS else 0.0
    return 0.0
