"""Single flips of a dense model. A jump is one vector pass over all the variables.

This is a tuned chain for `algorithms.py`, which lists what the methods mean. Its plain twin is
`graph.GraphChain`. A neighbor is named by the variable that flips. Its *rate* is
min(1, pi(y) / pi(x)), which is its transition probability times the size of the set.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.pns.method import ChainSettings
from spinmill.pns.variable_sets import VariableSets, variable_sets
from spinmill.pns.weights import DenseWeights
from spinmill.simd.elementary import LOG2_E, exp2
from spinmill.simd.methods import compiled_methods
from spinmill.simd.selection import (
    VECTOR_POSITIONS,
    VECTOR_WIDTH,
    prefetch,
    running_sum,
)
from spinmill.simd.streams import uniform
from spinmill.simd.vectors import (
    aligned_zeros,
    bitmask,
    convert,
    lane,
    load,
    minimum,
    splat,
    store,
    total,
    trailing_zeros,
    where,
)

_COLUMN_SLACK = 1 + 2**-12  # above the relative error of a float32 sum of one column's rates
_PREFETCHED = 16 * VECTOR_WIDTH  # entries of a row of couplings that are fetched before their turn


@compiled_methods
class DenseChain(NamedTuple):
    """One chain. All of its arrays but the weights change in place.

    Attributes
    ----------
    state, fields
        The spins, and their fields in the weights' unit, padded with zeros to whole vectors.
    rates
        Each variable's rate, or 0 outside the set. Think of them as a table with one vector in
        each row: one more row follows, with the sums of the columns.
    """

    weights: DenseWeights
    sets: VariableSets
    state: NDArray[np.int8]
    fields: NDArray[np.int32]
    rates: NDArray[np.float32]
    rng_state: NDArray[np.uint64]

    def select_next_set(self) -> None:
        self.sets.replace_members(self.rng_state)

    def propose(self) -> int:
        return self.sets.uniform_member(self.rng_state)

    def log_hastings_ratio(self, neighbor: int) -> float:
        return self.state[neighbor] * self.fields[neighbor] * self.weights.unit

    def move_to(self, neighbor: int) -> None:
        self.state[neighbor] = -self.state[neighbor]
        change = 2 * self.state[neighbor]
        for start in range(0, len(self.fields), VECTOR_WIDTH):
            self._update_fields(neighbor, change, start)

    def evaluate_neighbors(self) -> None:
        self._update_fields_and_rates(0, 0)

    def escape_probability(self) -> float:
        column_sums = load(self.rates, len(self.fields), VECTOR_WIDTH)
        # The reciprocal need not wait for the sum, as a division would.
        return total(column_sums) * (1 / self.sets.size)

    def jump(self) -> int:
        variable = self._choose_variable()
        padded = len(self.fields)
        # The row is seldom in the nearer caches, and the pass asks for too few lines at a time.
        for start in range(VECTOR_WIDTH, min(padded, _PREFETCHED), VECTOR_WIDTH):
            prefetch(self.weights.couplings, variable * padded + start)
        change = -2 * self.state[np.uint64(variable)]
        # A whole vector is written, since reading one just after a write to one byte of it stalls.
        start = variable & -VECTOR_WIDTH
        spins = load(self.state, start, VECTOR_WIDTH)
        flips = load(VECTOR_POSITIONS, 0, VECTOR_WIDTH) == variable - start
        store(self.state, start, where(flips, 0 - spins, spins))
        self._update_fields_and_rates(variable, change)
        return variable

    def as_replica(self, state: Any, fields: Any, relative_beta: float) -> "DenseChain":
        """Return this chain with another replica's arrays, at another temperature."""
        linear, couplings, unit, variables = self.weights
        weights = DenseWeights(linear, couplings, unit * relative_beta, variables)
        return DenseChain(weights, self.sets, state, fields, self.rates, self.rng_state)

    def field_unit(self) -> float:
        return self.weights.unit

    def _update_fields(self, variable: int, change: int, start: int) -> Any:
        """Add a change of one spin to the vector of fields at `start`, and return that vector."""
        row = load(self.weights.couplings, variable * len(self.fields) + start, VECTOR_WIDTH)
        fields = load(self.fields, start, VECTOR_WIDTH) + row * change
        store(self.fields, start, fields)
        return fields

    def _update_fields_and_rates(self, variable: int, change: int) -> None:
        """Add a change of one spin to all the fields, and recompute the rates in the same pass."""
        padded = len(self.fields)
        column_sums = splat(np.float32(0), VECTOR_WIDTH)
        for start in range(0, padded, VECTOR_WIDTH):
            ahead = min(start + _PREFETCHED, padded - 1)
            prefetch(self.weights.couplings, variable * padded + ahead)
            fields = self._update_fields(variable, change, start)
            spins = convert(load(self.state, start, VECTOR_WIDTH), np.int32)
            log_rates = convert(minimum(fields * spins, 0), np.float32)
            rates = exp2(log_rates * (self.weights.unit * LOG2_E))
            rates = where(load(self.sets.positions, start, VECTOR_WIDTH) >= 0, rates, 0.0)
            store(self.rates, start, rates)
            column_sums += rates
        store(self.rates, padded, column_sums)

    def _choose_variable(self) -> int:
        """Choose a column by its sum, then a row. In float64, so that a rare move keeps its rate.

        A target that rounding puts beyond the last rate is drawn again.
        """
        padded = len(self.fields)
        column_sums = convert(load(self.rates, padded, VECTOR_WIDTH), np.float64)
        cumulative = running_sum(column_sums)
        beyond_target = np.uint64(0)
        while not beyond_target:
            target = uniform(self.rng_state) * lane(cumulative, VECTOR_WIDTH - 1)
            beyond_target = bitmask((cumulative > target) & (column_sums > 0.0))
        column = trailing_zeros(beyond_target)
        if padded == VECTOR_WIDTH:
            return column
        while True:
            target = uniform(self.rng_state) * self.rates[np.uint64(padded + column)]
            target *= _COLUMN_SLACK
            variable = column
            while variable < padded:
                target -= self.rates[np.uint64(variable)]
                if target < 0:
                    return variable
                variable += VECTOR_WIDTH


def dense_chain(
    weights: DenseWeights,
    settings: ChainSettings,
    spins: NDArray[np.int8],
    rng_state: NDArray[np.uint64],
) -> DenseChain:
    """Return a chain that starts at a copy of these spins."""
    padded = len(weights.linear)
    state = aligned_zeros(padded, np.int8)
    state[: len(spins)] = spins
    fields = aligned_zeros(padded, np.int32)
    fields[:] = weights.linear + weights.couplings @ state
    sets = variable_sets(len(spins), padded, settings.set_size, settings.random_sets)
    rates = aligned_zeros(padded + VECTOR_WIDTH, np.float32)
    return DenseChain(weights, sets, state, fields, rates, rng_state)
