"""Conditioning: solve a model once for each state of a few variables, in smaller tables.

Each such variable doubles the number of cases and halves the tables that it is in. That costs
little where all the widest tables share variables, as on a torus or a random graph.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from spinmill.exact.buckets import SCOPE, VARIABLE, WIDTH
from spinmill.exact.elimination import Elimination
from spinmill.exact.log_weights import LogWeights
from spinmill.exact.ordered_graph import OrderedGraph
from spinmill.exact.solvers import BitMarginals
from spinmill.work import Work


class Cutset:
    """The variables to condition on, and the graph that is left, which keeps its order."""

    def __init__(self, whole: OrderedGraph, variables: list[int]) -> None:
        self.whole = whole
        self.variables = variables
        self.is_free = np.ones(whole.size, np.bool_)
        self.is_free[variables] = False
        self.pair_is_free = self.is_free[whole.pairs].all(axis=1)
        numbers = (np.cumsum(self.is_free) - 1).astype(np.int32)
        order = whole.order.variables
        left = whole.order._replace(variables=numbers[order[self.is_free[order]]])
        self.graph = OrderedGraph(numbers[whole.pairs[self.pair_is_free]], left)

    def extended(self) -> "Cutset":
        """Return the cutset with one more variable: the one that is most in the widest tables."""
        buckets, _, scopes, _ = self.graph.tree.arrays
        widths = buckets[:, WIDTH]
        members = scopes[: buckets[-1, SCOPE] + widths[-1]]
        scores = np.bincount(members, np.repeat(4.0**widths, widths), len(buckets))
        chosen = np.flatnonzero(self.is_free)[buckets[scores.argmax(), VARIABLE]]
        return Cutset(self.whole, [*self.variables, int(chosen)])


class Conditioning:
    """An `ExactSolver` that holds the tables of one case at a time, and remakes them at need."""

    def __init__(self, cutset: Cutset, weights: LogWeights, task: str, threads: int | None) -> None:
        self._cutset = cutset
        self._weights = weights._replace(constant=0.0)
        self._task = task
        self._threads = threads
        self._case_count = 1 << len(cutset.variables)
        if task in ("log_z", "sample"):
            log_z = np.array([self._solved(bits, "log_z").log_z for bits in self._cases()])
            masses = np.exp(log_z - log_z.max())
            self._shares = masses / masses.sum()
            self.log_z = weights.constant + float(log_z.max() + np.log(masses.sum()))

    def marginals(self) -> BitMarginals:
        """Return the marginals of the variables and of the pairs."""
        cutset = self._cutset
        total = BitMarginals(np.zeros(cutset.whole.size), np.zeros(len(cutset.whole.pairs)))
        for share, bits in zip(self._shares, self._cases(), strict=True):
            free = self._solved(bits, "sample").marginals()
            single = bits.astype(np.float64)
            single[cutset.is_free] = free.single
            pair = single[cutset.whole.pairs].prod(axis=1)
            pair[cutset.pair_is_free] = free.pair
            total = BitMarginals(total.single + share * single, total.pair + share * pair)
        return total

    def draw(self, count: int, rng: np.random.Generator) -> NDArray[np.int8]:
        """Return independent states, of shape (count, variables)."""
        states = np.empty((count, self._cutset.whole.size), np.int8)
        drawn_cases = rng.choice(self._case_count, count, p=self._shares)
        for case, bits in enumerate(self._cases()):
            rows = np.flatnonzero(drawn_cases == case)
            if len(rows):
                states[rows] = self._joined(bits, self._solved(bits, "sample").draw(len(rows), rng))
        return states

    def heaviest(self, count: int) -> NDArray[np.int8]:
        """Return the `count` heaviest states, heaviest first, or all if there are fewer."""
        states = np.empty((0, self._cutset.whole.size), np.int8)
        for bits in self._cases():
            found = self._joined(bits, self._solved(bits, self._task).heaviest(count))
            states = np.concatenate([states, found])
            log_weights = np.array([self._log_weight(state) for state in states])
            states = states[np.argsort(-log_weights, kind="stable")[:count]]
        return states

    def _cases(self) -> Iterator[NDArray[np.int8]]:
        """Each state of the cutset, as bits of the whole model with 0 for the free variables."""
        variables = self._cutset.variables
        with Work("Conditioning", self._case_count) as work:
            for case in range(self._case_count):
                bits = np.zeros(self._cutset.whole.size, np.int8)
                bits[variables] = case >> np.arange(len(variables)) & 1
                yield bits
                work.advance()

    def _solved(self, bits: NDArray[np.int8], task: str) -> Elimination:
        cutset = self._cutset
        pairs = cutset.whole.pairs
        single = self._weights.single.copy()
        for free_end, fixed_end in (pairs.T, pairs.T[::-1]):
            cut = np.flatnonzero(cutset.is_free[free_end] & ~cutset.is_free[fixed_end])
            bit_sums = bits[fixed_end[cut], None] + np.arange(2)
            np.add.at(single, free_end[cut], self._weights.pair[cut[:, None], bit_sums])
        inside = np.flatnonzero(~cutset.is_free[pairs].any(axis=1))
        constant = self._weights.pair[inside, bits[pairs[inside]].sum(axis=1)].sum()
        constant += single[cutset.variables, bits[cutset.variables]].sum()
        left = LogWeights(single[cutset.is_free], self._weights.pair[cutset.pair_is_free], constant)
        return Elimination(cutset.graph.tree, left, task, self._threads)

    def _joined(self, bits: NDArray[np.int8], free_bits: NDArray[np.int8]) -> NDArray[np.int8]:
        states = np.tile(bits, (len(free_bits), 1))
        states[:, self._cutset.is_free] = free_bits
        return states

    def _log_weight(self, bits: NDArray[np.int8]) -> float:
        single, pair, _ = self._weights
        bit_sums = bits[self._cutset.whole.pairs].sum(axis=1)
        of_pairs = pair[np.arange(len(pair)), bit_sums].sum()
        return float(single[np.arange(len(bits)), bits].sum() + of_pairs)
