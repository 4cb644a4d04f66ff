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
from typing import Any

import numpy as np
from scipy import sparse, special

from spinmill.costs.engine import REFERENCE_PER_COMPONENT, REFERENCE_PER_SPIN
from spinmill.costs.sweeps import NANOSECONDS_PER_TERM
from spinmill.mcmc.mixtures import MOST_COMPONENTS, Mixture
from spinmill.mcmc.paths import HEAT_BATH_LIMIT, Path, measure_energies
from spinmill.mcmc.replicas import Points, Replicas, block_streams
from spinmill.mcmc.row_terms import add_step_weight, sparse_terms
from spinmill.mcmc.sweeps import accept_flips, load_stream, sparse_field, store_stream, times_spin
from spinmill.model.model import Model, coupling_matrix, field_bounds
from spinmill.simd.blocks import ENTRIES, LANES, flip, in_replica_order, join, lookup, widen
from spinmill.simd.compiling import inlined, kernel
from spinmill.simd.elementary import LOG2_E, log
from spinmill.simd.streams import next_uniforms_below_one
from spinmill.simd.vectors import aligned_zeros, convert, fma, load, splat, store, where
from spinmill.work import Work

_CORNER_SPACING = 0.4  # in the logit of t


def reference_sweep_cost(model: Model) -> float:
    """Return what a sweep of one replica costs, with as many components as can be."""
    terms = 2 * len(model.pairs) + MOST_COMPONENTS * model.size
    return (
        REFERENCE_PER_SPIN * model.size
        + REFERENCE_PER_COMPONENT * MOST_COMPONENTS
        + NANOSECONDS_PER_TERM["sparse"] * terms
    )


class ReferencePath(Path):
    """The path to a spin model at beta = 1. Runs start from each of `mixtures` in turn."""

    description = "starting from a mixture fitted to the model's wells"

    def __init__(self, model: Model, mixtures: Sequence[Mixture]) -> None:
        self.model = model
        self._terms = sparse_terms(coupling_matrix(model), model.linear)
        # Near t = 0 the model's largest field takes hold, and near t = 1 the component lets go.
        first = -math.log(2 + field_bounds(model).max(initial=0))
        last = math.log(4 * (1 + model.size))
        shares = np.concatenate([[0], special.expit(np.arange(first, last, _CORNER_SPACING)), [1]])
        self.corners = np.column_stack([shares, 1 - shares])
        self.cost = reference_sweep_cost(model)
        self._start_from(mixtures)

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
        count = len(log_shares)
        self.log_z_start = -math.log(count)
        constants = np.logaddexp(fields, -fields).sum(axis=0) - log_shares
        # The "field" of row k of these terms is log pi_k q_k(s).
        components = sparse_terms(sparse.csr_array(-fields.T), constants)
        tables = aligned_zeros((len(fields), math.ceil(count / ENTRIES) * ENTRIES), np.float32)
        tables[:, :count] = fields
        self._reference = (tuple(components), tables, log_shares.astype(np.float32))

    def start(self, count: int, rng: np.random.Generator, work: Work) -> Replicas:
        size = self.model.size
        replicas = Replicas(np.arange(size), size + 2, block_streams(rng, count))
        self.sweep(replicas, self.corners[None, [0, 0]], work)
        self.measure(replicas)
        return replicas

    def sweep(self, replicas: Replicas, schedule: Points, work: Work) -> None:
        for blocks, piece in replicas.batches(schedule, self.cost, work):
            _sweep(blocks, piece, tuple(self._terms), self._reference)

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


@kernel(allocates=False)
def _sweep(blocks: Any, schedule: Points, terms: Any, reference: Any) -> None:
    """Take a `Batch` through its schedule, changing all of `blocks`.

    A sweep updates the spins given the component, and then the component given the spins. The row
    after the spins holds the component. `reference` holds the terms of each log pi_k q_k, the
    fields as float32 of shape (variable, component), and log pi.
    """
    all_spins, streams, energies, _, reference_energies = blocks
    components, tables, log_shares = reference
    size = len(tables)
    for block in range(len(all_spins)):
        spins = all_spins[block]
        points = schedule[block % len(schedule)]
        stream = load_stream(streams[block])
        component = widen(load(spins, size * LANES, LANES)) & 0xFF
        for step in range(1, len(points)):
            add_step_weight(blocks, block, points, step)
            share = points[step, 0]
            reference_share = points[step, 1]
            heat_bath_limit = np.float32(HEAT_BATH_LIMIT)
            if share == 0:
                # An exact draw: the component from its shares, and then each spin by heat bath.
                heat_bath_limit = np.float32(np.inf)
                best = splat(np.float32(-np.inf), LANES)
                for k in range(len(log_shares)):
                    noise, stream = _gumbel(stream)
                    score = noise + log_shares[k]
                    component = where(score > best, k, component)
                    best = where(score > best, score, best)

            change = splat(np.float32(0), LANES)
            for row in range(size):
                spin = load(spins, row * LANES, LANES)
                cost = times_spin(sparse_field(spins, terms, row), spin)
                reference_cost = times_spin(_reference_field(tables, row, component), spin)
                log_odds = fma(cost, share, reference_cost * reference_share) * (2 * LOG2_E)
                accepted, stream = accept_flips(log_odds, heat_bath_limit, stream)
                store(spins, row * LANES, flip(spin, accepted))
                change = where(accepted, change + cost, change)

            best = splat(np.float32(-np.inf), LANES)
            log_reference = best
            for k in range(len(log_shares)):
                noise, stream = _gumbel(stream)
                log_component = sparse_field(spins, components, k)
                score = fma(log_component, reference_share, noise)
                component = where(score > best, k, component)
                log_reference = where(score > best, log_component, log_reference)
                best = where(score > best, score, best)

            at = block * LANES
            change_of_energy = convert(in_replica_order(change), np.float64) * 2.0
            store(energies, at, load(energies, at, LANES) + change_of_energy)
            store(
                reference_energies, at, 0.0 - convert(in_replica_order(log_reference), np.float64)
            )
        store(spins, size * LANES, convert(in_replica_order(component), np.int8))
        store_stream(streams[block], stream)
