"""Single flips of a sparse model. A jump costs about degree * log(set size).

This is a tuned chain for `algorithms.py`, which lists what the methods mean. Its plain twin is
`graph.GraphChain`. A neighbor is named by the variable that flips. Its *rate* is
min(1, pi(y) / pi(x)), which is its transition probability times the size of the set.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.pns.choices import choose_by_race
from spinmill.pns.method import ChainSettings
from spinmill.pns.variable_sets import VariableSets, variable_sets
from spinmill.pns.weights import SparseWeights
from spinmill.simd.compiling import inlined, kernel
from spinmill.simd.methods import compiled_methods
from spinmill.simd.streams import uniform


@inlined(allocates=False)
def flip_spin(
    weights: SparseWeights, spins: NDArray[np.int8], fields: NDArray[np.float64], variable: int
) -> None:
    """Flip one of the spins, and update its neighbors' fields."""
    spins[variable] = -spins[variable]
    change = 2.0 * spins[variable]
    # Unsigned indices spare numba's test for negative ones.
    first = np.uint64(weights.starts[variable])
    for entry in range(first, np.uint64(weights.starts[variable + 1])):
        fields[np.uint32(weights.neighbors[entry])] += change * weights.couplings[entry]


@kernel(allocates=False)
def compute_fields(
    weights: SparseWeights, spins: NDArray[np.int8], fields: NDArray[np.float64]
) -> None:
    """Overwrite `fields` with those of `spins`. Both have the shape (variable,)."""
    for variable in range(len(spins)):
        fields[variable] = weights.linear[variable]
    for variable in range(len(spins)):
        for entry in range(weights.starts[variable], weights.starts[variable + 1]):
            fields[weights.neighbors[entry]] += spins[variable] * weights.couplings[entry]


@compiled_methods
class SparseChain(NamedTuple):
    """One chain. All of its arrays but the weights change in place.

    Attributes
    ----------
    state, fields
        The spins and their fields, of shape (variable,).
    sum_tree
        Shape (2 * set size,). Node k holds the sum of nodes 2k and 2k + 1, and the second half
        holds the rates of the set's members. So node 1 is their total.
    relative_beta
        The chain's beta over that of the weights, which is 1 except under replica exchange.
    """

    weights: SparseWeights
    sets: VariableSets
    state: NDArray[np.int8]
    fields: NDArray[np.float64]
    sum_tree: NDArray[np.float64]
    relative_beta: float
    race: bool
    rng_state: NDArray[np.uint64]

    def select_next_set(self) -> None:
        self.sets.replace_members(self.rng_state)

    def propose(self) -> int:
        return self.sets.uniform_member(self.rng_state)

    def log_hastings_ratio(self, neighbor: int) -> float:
        return self.state[neighbor] * self.relative_beta * self.fields[neighbor]

    def move_to(self, neighbor: int) -> None:
        flip_spin(self.weights, self.state, self.fields, neighbor)

    def evaluate_neighbors(self) -> None:
        tree = self.sum_tree
        for position in range(self.sets.size):
            tree[self.sets.size + position] = self._rate(self.sets.members[position])
        for node in range(self.sets.size - 1, 0, -1):
            tree[node] = tree[2 * node] + tree[2 * node + 1]

    def escape_probability(self) -> float:
        return self.sum_tree[1] / self.sets.size

    def jump(self) -> int:
        variable = self.sets.members[self._choose_position()]
        self.move_to(variable)
        self._update_rate(variable)
        for entry in range(self.weights.starts[variable], self.weights.starts[variable + 1]):
            self._update_rate(self.weights.neighbors[entry])
        return variable

    def as_replica(self, state: Any, fields: Any, relative_beta: float) -> "SparseChain":
        """Return this chain with another replica's arrays, at another temperature."""
        return SparseChain(
            self.weights,
            self.sets,
            state,
            fields,
            self.sum_tree,
            relative_beta,
            self.race,
            self.rng_state,
        )

    def field_unit(self) -> float:
        return 1.0

    def _rate(self, variable: int) -> float:
        log_ratio = self.log_hastings_ratio(variable)
        return 1.0 if log_ratio >= 0 else math.exp(log_ratio)

    def _choose_position(self) -> int:
        """Choose a position in the set in proportion to its rate, by descending the tree."""
        tree = self.sum_tree
        leaves = self.sets.size
        if self.race:
            return choose_by_race(tree[leaves:], leaves, self.rng_state)
        target = uniform(self.rng_state) * tree[1]
        node = 1
        while node < leaves:
            left_sum = tree[2 * node]
            # Rounding must never lead into a branch whose rates are all 0.
            goes_right = (target >= left_sum) & (tree[2 * node + 1] > 0)
            target -= left_sum * goes_right
            node = 2 * node + goes_right
        return node - leaves

    def _update_rate(self, variable: int) -> None:
        """If the variable is in the set, recompute its leaf and the sums above it."""
        if self.sets.positions[variable] >= 0:
            one = np.uint64(1)
            node = np.uint64(self.sets.size + self.sets.positions[variable])
            subtotal = self._rate(variable)
            while node > one:
                self.sum_tree[node] = subtotal
                subtotal += self.sum_tree[node ^ one]  # the sibling
                node >>= one
            self.sum_tree[1] = subtotal


def sparse_chain(
    weights: SparseWeights,
    settings: ChainSettings,
    spins: NDArray[np.int8],
    rng_state: NDArray[np.uint64],
) -> SparseChain:
    """Return a chain that starts at a copy of these spins."""
    size = len(spins)
    state = np.array(spins, np.int8)
    fields = np.empty(size)
    compute_fields(weights, state, fields)
    sets = variable_sets(size, size, settings.set_size, settings.random_sets)
    sum_tree = np.zeros(2 * settings.set_size)
    return SparseChain(weights, sets, state, fields, sum_tree, 1.0, settings.race, rng_state)
