"""The kernels for 16 chains in lockstep on a model of at most 16 variables.

A state is an integer whose bit i is variable i. Every method computes its probability ratios
afresh from that integer, by looking up small tables that fit in a vector. None has a table over
all the states, so their times can be compared. The plain twins are in `algorithms.py`.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.model.model import Model, coupling_matrix
from spinmill.pns.lockstep import (
    JUMPS,
    MOST_LOCKSTEP_SAMPLES,
    STEPS,
    LockstepClocks,
    acceptance_probability,
    count_events,
    load_row,
    load_stream,
    lockstep_pns,
    store_row,
    store_stream,
)
from spinmill.pns.method import ChainSettings
from spinmill.simd.blocks import lookup
from spinmill.simd.compiling import inlined, kernel
from spinmill.simd.elementary import LOG2_E
from spinmill.simd.methods import compiled_methods
from spinmill.simd.selection import VECTOR_WIDTH
from spinmill.simd.streams import next_uniforms_below_one
from spinmill.simd.vectors import (
    aligned_zeros,
    bitmask,
    convert,
    gather,
    splat,
    trailing_zeros,
    where,
)

MOST_VARIABLES = VECTOR_WIDTH
_NIBBLES = 4  # groups of four bits in a state, each of which has a vector of values


class QuboTables(NamedTuple):
    """The field of a variable is the change in log2 pi when its bit goes from 0 to 1."""

    linear: NDArray[np.float32]  # (variable,): its field when no other bit is set
    couplings: NDArray[np.float32]  # (other, variable): what another bit adds
    by_nibble: NDArray[np.float32]  # (variable, nibble, value): the field is a sum over nibbles
    size: int


def qubo_tables(model: Model) -> QuboTables:
    """Return the tables of a model at beta = 1."""
    binary = model.to_binary()
    linear = aligned_zeros(MOST_VARIABLES, np.float32)
    linear[: model.size] = -LOG2_E * binary.linear
    couplings = aligned_zeros((MOST_VARIABLES, MOST_VARIABLES), np.float32)
    couplings[: model.size, : model.size] = -LOG2_E * coupling_matrix(binary).toarray()
    bits_of_values = (np.arange(16) >> np.arange(4)[:, None]) & 1
    by_nibble = aligned_zeros((MOST_VARIABLES, _NIBBLES, VECTOR_WIDTH), np.float32)
    by_nibble[:] = couplings.reshape(MOST_VARIABLES, _NIBBLES, 4) @ bits_of_values
    by_nibble[:, 0] += linear[:, None]
    return QuboTables(linear, couplings, by_nibble, model.size)


class MaskSets(NamedTuple):
    """All the partial neighbor sets of a method, each as a mask of its variables' bits."""

    masks: NDArray[np.int32]
    size: int
    block: int
    random: bool
    basic: bool
    always_jump: bool  # which turns Basic PNS into Optimization PNS (Algorithm 10)


def mask_sets(settings: ChainSettings, variables: int, always_jump: bool = False) -> MaskSets:
    """Return every set of the right size if they are random, or else the systematic ones."""
    size = settings.set_size
    if settings.random_sets:
        masks = np.flatnonzero(np.bitwise_count(np.arange(1 << variables)) == size)
    else:
        members = np.arange(math.lcm(variables, size)).reshape(-1, size) % variables
        masks = (1 << members).sum(axis=1)
    # A whole vector must be readable from the start of the masks.
    padded = np.pad(masks, (0, VECTOR_WIDTH)).astype(np.int32)
    block = min(settings.block or MOST_LOCKSTEP_SAMPLES, MOST_LOCKSTEP_SAMPLES)
    basic = settings.name == "basic-pns"
    return MaskSets(padded[:-VECTOR_WIDTH], size, block, settings.random_sets, basic, always_jump)


@compiled_methods
class StateHistograms(NamedTuple):
    """The samples that each chain has spent in each state. With no rows, nothing is counted.

    Few of the states are ever visited, so each chain lists its own, and only those are cleared.
    """

    samples: NDArray[np.int32]  # (chain, state)
    visited: NDArray[np.int32]  # (chain, entry)
    visited_count: NDArray[np.int32]  # (chain,)
    scratch: NDArray[np.int32]  # (2, chain), through which vectors are read element by element

    def add_samples(self, which: Any, states: Any, multiplicity: Any) -> None:
        if len(self.samples):
            store_row(self.scratch, 0, states)
            store_row(self.scratch, 1, multiplicity)
            pending = bitmask(which)
            while pending:
                chain = np.uint64(trailing_zeros(pending))
                pending &= pending - np.uint64(1)
                state = np.uint32(self.scratch[0, chain])
                if self.samples[chain, state] == 0:
                    self.visited[chain, self.visited_count[chain]] = state
                    self.visited_count[chain] += 1
                self.samples[chain, state] += self.scratch[1, chain]

    def total_variation(self, chain: int, samples: int, target: NDArray[np.float64]) -> float:
        """Return Equation 5, as the excess of the over-represented states, which were visited."""
        distance = 0.0
        for entry in range(self.visited_count[chain]):
            state = self.visited[chain, entry]
            distance += max(0.0, self.samples[chain, state] / samples - target[state])
        return distance

    def clear_all(self) -> None:
        for chain in range(len(self.samples)):
            for entry in range(self.visited_count[chain]):
                self.samples[chain, self.visited[chain, entry]] = 0
            self.visited_count[chain] = 0


def state_histograms(chains: int, states: int) -> StateHistograms:
    """Return empty histograms."""
    samples, visited = np.zeros((2, chains, states), np.int32)
    scratch = aligned_zeros((2, VECTOR_WIDTH), np.int32)
    return StateHistograms(samples, visited, np.zeros(chains, np.int32), scratch)


@inlined
def _uniform_integers(stream: Any, count: int) -> Any:
    u, stream = next_uniforms_below_one(stream)
    return convert(u * count, np.int32), stream


@compiled_methods
class QuboChains(NamedTuple):
    """The chains for `lockstep_pns`, which lists what the methods mean.

    `states` and `current_sets`, of shape (chain,), change in place, and so do the histograms.
    """

    tables: QuboTables
    sets: MaskSets
    histograms: StateHistograms
    states: NDArray[np.int32]
    current_sets: NDArray[np.int32]

    def load_states(self) -> Any:
        return load_row(self.states, 0)

    def store_states(self, states: Any) -> None:
        store_row(self.states, 0, states)

    def select_sets(self, due: Any, stream: Any) -> Any:
        current = load_row(self.current_sets, 0)
        if self.sets.random:
            following, stream = _uniform_integers(stream, len(self.sets.masks))
        else:
            following = where(current + 1 == len(self.sets.masks), 0, current + 1)
        store_row(self.current_sets, 0, where(due, following, current))
        return stream

    def accumulate_rates(self, states: Any, cumulative: NDArray[np.float32]) -> Any:
        current = load_row(self.current_sets, 0)
        if len(self.sets.masks) <= VECTOR_WIDTH:
            members = lookup(load_row(self.sets.masks, 0), current)
        else:
            members = gather(self.sets.masks, current)
        table = self.tables.by_nibble
        nibbles = (states & 15, (states >> 4) & 15, (states >> 8) & 15, (states >> 12) & 15)
        total = splat(np.float32(0), VECTOR_WIDTH)
        for variable in range(self.tables.size):
            row = variable * _NIBBLES
            low = lookup(load_row(table, row), nibbles[0])
            low += lookup(load_row(table, row + 1), nibbles[1])
            high = lookup(load_row(table, row + 2), nibbles[2])
            high += lookup(load_row(table, row + 3), nibbles[3])
            field = low + high
            bit = 1 << variable
            rate = acceptance_probability(where((states & bit) != 0, 0.0 - field, field))
            total = where((members & bit) != 0, total + rate, total)
            store_row(cumulative, variable, total)
        if self.sets.always_jump:
            return total, splat(np.float32(1), VECTOR_WIDTH)
        return total, total / self.sets.size

    def observe(self, states: Any, multiplicity: Any, step: int) -> None:
        self.histograms.add_samples(multiplicity > 0, states, multiplicity)

    def after_jumps(self, states: Any, chosen: Any, jumped: Any) -> Any:
        return where(jumped, states ^ (splat(np.int32(1), VECTOR_WIDTH) << chosen), states)


@kernel(allocates=False)
def qubo_pns(chains: QuboChains, clocks: LockstepClocks, samples: int) -> None:
    """Advance every chain by `samples`, in place, by Algorithm 2, 3, 6 or 10 as its sets say."""
    lockstep_pns(chains, clocks, samples, chains.sets.block, chains.sets.basic)


@kernel(allocates=False)
def qubo_metropolis(chains: QuboChains, clocks: LockstepClocks, samples: int) -> None:
    """Advance every chain by `samples`, in place, by Algorithm 1."""
    tables = chains.tables
    stream = load_stream(clocks.rng_state)
    states = chains.load_states()
    multiplicity = splat(np.int32(0), VECTOR_WIDTH)
    for _ in range(samples):
        variable, stream = _uniform_integers(stream, tables.size)
        u, stream = next_uniforms_below_one(stream)
        # Two partial sums take turns, so that an addition need not wait for the one before.
        even = lookup(load_row(tables.linear, 0), variable)
        odd = splat(np.float32(0), VECTOR_WIDTH)
        for other in range(MOST_VARIABLES):
            coupling = lookup(load_row(tables.couplings, other), variable)
            even, odd = odd, where((states & (1 << other)) != 0, even + coupling, even)
        field = even + odd
        bit = splat(np.int32(1), VECTOR_WIDTH) << variable
        accepted = u < acceptance_probability(where((states & bit) != 0, 0.0 - field, field))
        multiplicity += 1
        chains.histograms.add_samples(accepted, states, multiplicity)
        count_events(clocks, JUMPS, accepted)
        states = where(accepted, states ^ bit, states)
        multiplicity = where(accepted, 0, multiplicity)
    chains.histograms.add_samples(multiplicity > 0, states, multiplicity)
    chains.store_states(states)
    store_row(clocks.counters, STEPS, load_row(clocks.counters, STEPS) + samples)
    store_stream(clocks.rng_state, stream)
