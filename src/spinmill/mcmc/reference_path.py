"""The path from a fitted reference: a mixture of distributions of independent spins.

A trained Boltzmann machine, or any model with a first-order transition, has wells that annealing
from the uniform distribution reaches too late. The reference starts replicas in them.

Each replica holds, besides its spins s, the number k of a component. At the share t of the path
the pair has the weight p(s)^t (pi_k q_k(s))^(1 - t), where p is the target and pi_k q_k a component
with its share of the mixture. So the first energy is the model's and the second is -log pi_k q_k.
At t = 1 every k is alike, which multiplies Z by the number of components.

The kernel's plain twin is `plain_sweep` in tests/annealing/plain.py.
"""

import copy
import math
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special

from spinmill.costs.engine import REFERENCE_PER_COMPONENT, REFERENCE_PER_SPIN
from spinmill.costs.sweeps import NANOSECONDS_PER_DIGIT_TERM, NANOSECONDS_PER_TERM
from spinmill.mcmc.digit_tables import (
    CHUNK,
    MOST_CHUNKS,
    chunk_spans,
    digit_field,
    digit_height,
    digit_terms,
    store_code,
    store_codes,
)
from spinmill.mcmc.mixtures import MOST_COMPONENTS, Mixture
from spinmill.mcmc.paths import HEAT_BATH_LIMIT, Path, measure_energies
from spinmill.mcmc.replicas import Points, Replicas, block_streams
from spinmill.mcmc.row_terms import add_step_weight, sparse_terms
from spinmill.mcmc.sweeps import accept_flips, load_stream, sparse_field, store_stream, times_spin
from spinmill.model.model import Model, coupling_matrix, field_bounds
from spinmill.simd.blocks import ENTRIES, LANES, flip, in_replica_order, join, lookup, widen
from spinmill.simd.byte_lookup import HAS_BYTE_LOOKUP
from spinmill.simd.compiling import inlined, kernel
from spinmill.simd.elementary import LOG2_E, log
from spinmill.simd.streams import next_uniforms_below_one
from spinmill.simd.vectors import aligned_zeros, convert, fma, load, splat, store, where
from spinmill.work import Work

_CORNER_SPACING = 0.4  # in the logit of t
_FEWEST_DIGIT_TERMS = 48  # of a mean row, to repay the three passes of a digit table
_LARGEST_ROUNDING = 1e-3  # of the log odds of a flip


class _Rows(NamedTuple):
    """A model's variables in rows, with the terms of their fields and what a sweep then costs."""

    variables: NDArray[np.int64]
    terms: Any
    by_digits: bool
    height: int
    cost: float


def _arrange(model: Model) -> _Rows:
    """Use digit tables if they are quicker and accurate, and otherwise sparse terms."""
    size = model.size
    of_reference = (
        REFERENCE_PER_SPIN * size
        + (REFERENCE_PER_COMPONENT + NANOSECONDS_PER_TERM["sparse"] * size) * MOST_COMPONENTS
    )
    couplings = coupling_matrix(model)
    sparse_cost = NANOSECONDS_PER_TERM["sparse"] * couplings.nnz
    if HAS_BYTE_LOOKUP and couplings.nnz >= _FEWEST_DIGIT_TERMS * size:
        # A machine's layers are its colours, and each must be a range of rows.
        variables = np.argsort(_greedy_colours(couplings), kind="stable")
        ordered = couplings[variables][:, variables].sorted_indices()
        chunks = chunk_spans(ordered)[1]
        cost = NANOSECONDS_PER_DIGIT_TERM * CHUNK * int(chunks.sum())
        if cost < sparse_cost and chunks.max() <= MOST_CHUNKS:
            terms, rounding = digit_terms(-ordered, -model.linear[variables])
            if 2 * rounding <= _LARGEST_ROUNDING:
                return _Rows(variables, terms, True, digit_height(size) + 2, cost + of_reference)
    plain = tuple(sparse_terms(couplings, model.linear))
    return _Rows(np.arange(size), plain, False, size + 2, sparse_cost + of_reference)


def _greedy_colours(couplings: Any) -> NDArray[np.int64]:
    """Give each variable in turn the first colour that none of its neighbours has."""
    size = couplings.shape[0]
    colours = np.full(size, size)
    for variable, neighbours in enumerate(np.split(couplings.indices, couplings.indptr[1:-1])):
        colours[variable] = np.bincount(colours[neighbours], minlength=size).argmin()
    return colours


class ReferencePath(Path):
    """The path to a spin model at beta = 1. Runs start from each of `mixtures` in turn.

    Without any, they start from the uniform distribution.
    """

    description = "starting from a mixture fitted to the model's wells"
    # A well that its component fits loosely is several nats too light midway. Resampling would
    # empty it, and the odd replica that survived there would then outweigh a whole run.
    bears_resampling = False

    def __init__(self, model: Model, mixtures: Sequence[Mixture] = ()) -> None:
        self.model = model
        self._rows = _arrange(model)
        # Near t = 0 the model's largest field takes hold, and near t = 1 the component lets go.
        first = -math.log(2 + field_bounds(model).max(initial=0))
        last = math.log(4 * (1 + model.size))
        shares = np.concatenate([[0], special.expit(np.arange(first, last, _CORNER_SPACING)), [1]])
        self.corners = np.column_stack([shares, 1 - shares])
        self.cost = self._rows.cost
        self._start_from(mixtures or [Mixture(np.zeros((model.size, 1)), np.zeros(1))])

    def starting_from(self, mixtures: Sequence[Mixture]) -> "ReferencePath":
        """Return the path to the same model from other mixtures."""
        other = copy.copy(self)
        other._start_from(mixtures)
        return other

    def for_run(self, number: int) -> Path:
        return self.starting_from([self._mixtures[number % self.variants]])

    def _start_from(self, mixtures: Sequence[Mixture]) -> None:
        self._mixtures = mixtures
        self.variants = len(mixtures)
        fields, log_shares = mixtures[0]
        fields = fields[self._rows.variables]
        count = len(log_shares)
        self.log_z_start = -math.log(count)
        constants = np.logaddexp(fields, -fields).sum(axis=0) - log_shares
        # The "field" of row k of these terms is log pi_k q_k(s).
        components = sparse_terms(sparse.csr_array(-fields.T), constants)
        tables = aligned_zeros((len(fields), math.ceil(count / ENTRIES) * ENTRIES), np.float32)
        tables[:, :count] = fields
        self._reference = (tuple(components), tables, log_shares.astype(np.float32))

    def start(self, count: int, rng: np.random.Generator, work: Work) -> Replicas:
        replicas = Replicas(self._rows.variables, self._rows.height, block_streams(rng, count))
        self.sweep(replicas, self.corners[None, [0, 0]], work)
        self.measure(replicas)
        return replicas

    def forget_components(self, replicas: Replicas) -> None:
        """Give replicas that come from another mixture the first component of this one."""
        replicas.spins[:, -2] = 0

    def sweep(self, replicas: Replicas, schedule: Points, work: Work) -> None:
        sweep = _sweep_kernel(self._rows.by_digits)
        for blocks, piece in replicas.batches(schedule, self.cost, work):
            sweep(blocks, piece, self._rows.terms, self._reference)

    def measure(self, replicas: Replicas) -> None:
        # Every sweep sums the second energy afresh.
        measure_energies(self.model, replicas)


@inlined
def _gumbel(stream: Any) -> Any:
    """Standard Gumbel noise for each replica: adding it to log weights makes the largest a draw."""
    first, stream = next_uniforms_below_one(stream)
    second, stream = next_uniforms_below_one(stream)
    third, stream = next_uniforms_below_one(stream)
    fourth, stream = next_uniforms_below_one(stream)
    uniforms = join(join(first, second), join(third, fourth))
    return 0.0 - log(0.0 - log(uniforms)), stream


@inlined(allocates=False)
def _reference_field(tables: Any, row: int, component: Any) -> Any:
    """The field that each replica's own component puts on a row."""
    width = tables.shape[1]
    field = lookup(load(tables, row * width, ENTRIES), component)
    for first in range(ENTRIES, width, ENTRIES):
        later = lookup(load(tables, row * width + first, ENTRIES), component)
        field = where(component >= first, later, field)
    return field


@inlined(allocates=False)
def _draw_from_shares(log_shares: Any, stream: Any) -> Any:
    """Return a component for each replica, drawn with its share of the mixture, and the stream."""
    component = splat(np.int32(0), LANES)
    best = splat(np.float32(-np.inf), LANES)
    for k in range(len(log_shares)):
        noise, stream = _gumbel(stream)
        score = noise + log_shares[k]
        component = where(score > best, k, component)
        best = where(score > best, score, best)
    return component, stream


@inlined(allocates=False)
def _draw_given_spins(spins: Any, components: Any, reference_share: float, stream: Any) -> Any:
    """Return a component for each replica given its spins, its log pi_k q_k, and the stream."""
    component = splat(np.int32(0), LANES)
    best = splat(np.float32(-np.inf), LANES)
    log_reference = best
    for k in range(len(components[3])):
        noise, stream = _gumbel(stream)
        log_component = sparse_field(spins, components, k)
        score = fma(log_component, reference_share, noise)
        component = where(score > best, k, component)
        log_reference = where(score > best, log_component, log_reference)
        best = where(score > best, score, best)
    return component, log_reference, stream


@cache
def _sweep_kernel(by_digits: bool) -> Any:
    """Return the kernel that takes a `Batch` through its schedule, changing all of `blocks`.

    A sweep updates the spins given the component, and then the component given the spins. The last
    row but one holds the component. `reference` holds the terms of each log pi_k q_k, the fields as
    float32 of shape (row, component), and log pi.
    """
    model_field = digit_field if by_digits else sparse_field

    @kernel(allocates=False)
    def sweep(blocks: Any, schedule: Points, terms: Any, reference: Any) -> None:
        all_spins, streams, energies, _, reference_energies = blocks
        components, tables, log_shares = reference
        component_at = (all_spins.shape[1] - 2) * LANES
        for block in range(len(all_spins)):
            spins = all_spins[block]
            points = schedule[block % len(schedule)]
            stream = load_stream(streams[block])
            component = widen(load(spins, component_at, LANES)) & 0xFF
            if by_digits:
                store_codes(spins, terms)
            for step in range(1, len(points)):
                add_step_weight(blocks, block, points, step)
                share = points[step, 0]
                reference_share = points[step, 1]
                heat_bath_limit = np.float32(HEAT_BATH_LIMIT)
                if share == 0:  # an exact draw: the component, and then each spin by heat bath
                    heat_bath_limit = np.float32(np.inf)
                    component, stream = _draw_from_shares(log_shares, stream)

                change = splat(np.float32(0), LANES)
                for row in range(len(tables)):
                    spin = load(spins, row * LANES, LANES)
                    cost = times_spin(model_field(spins, terms, row), spin)
                    reference_cost = times_spin(_reference_field(tables, row, component), spin)
                    log_odds = fma(cost, share, reference_cost * reference_share) * (2 * LOG2_E)
                    accepted, stream = accept_flips(log_odds, heat_bath_limit, stream)
                    store(spins, row * LANES, flip(spin, accepted))
                    if by_digits:
                        store_code(spins, terms, row)
                    change = where(accepted, change + cost, change)

                drawn = _draw_given_spins(spins, components, reference_share, stream)
                component, log_reference, stream = drawn
                at = block * LANES
                change_of_energy = convert(in_replica_order(change), np.float64) * 2.0
                store(energies, at, load(energies, at, LANES) + change_of_energy)
                reference_energy = 0.0 - convert(in_replica_order(log_reference), np.float64)
                store(reference_energies, at, reference_energy)
            store(spins, component_at, convert(in_replica_order(component), np.int8))
            store_stream(streams[block], stream)

    return sweep
