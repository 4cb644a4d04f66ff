"""Variable elimination in plain NumPy: the twin of `elimination` and `messages`.

It answers small models without waiting for a compiler. A bucket's table has an axis of length 2 for
its own variable, and then one for each variable of its scope.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinmill.exact.log_weights import LogWeights
from spinmill.exact.ordered_graph import OrderedGraph
from spinmill.exact.solvers import BitMarginals, heaviest_by_departures

_Factor = tuple[list[int], Any]  # the buckets that a table's axes stand for, and the table

_BIT_SUMS = np.array([[0, 1], [1, 2]])
_SHORT_TABLE = 256  # entries


class PlainElimination:
    """An `ExactSolver` that keeps, for each bucket, the log odds of its bit given its scope."""

    def __init__(self, graph: OrderedGraph, weights: LogWeights, task: str) -> None:
        self._graph = graph
        self._log_odds: list[Any] = []
        sums = task not in ("optimize", "lowest")
        factors = self._factors(weights)
        maxima = []
        for bucket, scope in enumerate(graph.scopes):
            off, on = self._total(bucket, factors[bucket])
            self._log_odds.append(on - off)
            message = _log_sum(off, on) if sums else np.maximum(off, on)
            maxima.append(message.max())
            if scope:
                factors[scope[0]].append((scope, message - maxima[-1]))
        self.log_z = weights.constant + float(np.sum(maxima))

    def _factors(self, terms: LogWeights) -> list[list[_Factor]]:
        """The terms that each bucket adds up."""
        graph = self._graph
        factors: list[list[_Factor]] = [
            [([bucket], terms.single[variable])]
            for bucket, variable in enumerate(graph.order.variables)
        ]
        # With the pairs taken from the last axis to the first, a sum doubles with each of them in
        # whole blocks. That is quicker than adding each to a table of full size.
        tables = zip(graph.bucket_pairs, terms.pair[:, _BIT_SUMS], strict=True)
        for pair, by_bits in sorted(tables, key=lambda factor: factor[0], reverse=True):
            factors[pair[0]].append((pair, by_bits))
        return factors

    def _total(self, bucket: int, factors: list[_Factor]) -> Any:
        axes = [bucket, *self._graph.scopes[bucket]]
        total = 0.0
        for own_axes, table in factors:
            total = total + table.reshape([2 if axis in own_axes else 1 for axis in axes])
        return total

    def variance(self, terms: LogWeights) -> float:
        """Return the variance of the sum of other terms on the same graph.

        Each bucket sends its parent the mean and variance of its subtree's terms, given its scope.
        """
        means = self._factors(terms)
        variances: list[list[_Factor]] = [[([bucket], np.zeros(2))] for bucket in range(len(means))]
        total = 0.0
        for bucket, scope in enumerate(self._graph.scopes):
            off = _probability(-self._log_odds[bucket])
            on = _probability(self._log_odds[bucket])
            mean_off, mean_on = self._total(bucket, means[bucket])
            variance_off, variance_on = self._total(bucket, variances[bucket])
            # The law of total variance
            between = (off * (mean_on - mean_off)) * (on * (mean_on - mean_off))
            variance = off * variance_off + on * variance_on + between
            if scope:
                means[scope[0]].append((scope, off * mean_off + on * mean_on))
                variances[scope[0]].append((scope, variance))
            else:
                total += float(variance)
        return total

    def marginals(self) -> BitMarginals:
        """Return the marginals of the variables and of the pairs."""
        graph = self._graph
        joints: dict[int, Any] = {}

        def distribution(members: list[int]) -> Any:
            """Of some of a bucket's axes, the first of which is its own."""
            axes = [members[0], *graph.scopes[members[0]]]
            others = tuple(at for at, axis in enumerate(axes) if axis not in members)
            return joints[members[0]].sum(axis=others)

        single = np.empty(graph.size)
        for bucket in reversed(range(graph.size)):
            scope = graph.scopes[bucket]
            log_odds = self._log_odds[bucket]
            conditional = np.stack([_probability(-log_odds), _probability(log_odds)])
            joints[bucket] = conditional * (distribution(scope) if scope else 1.0)
            single[graph.order.variables[bucket]] = distribution([bucket])[1]
        return BitMarginals(single, np.array([distribution(p)[1, 1] for p in graph.bucket_pairs]))

    def draw(self, count: int, rng: np.random.Generator) -> NDArray[np.int8]:
        """Return independent states, of shape (count, variables)."""
        values = np.empty((self._graph.size, count), np.int8)
        for bucket in reversed(range(self._graph.size)):
            entries = np.zeros(count, np.int32)
            for later in self._graph.scopes[bucket]:
                entries += entries
                entries += values[later]
            chances = _probability(self._log_odds[bucket]).take(entries)
            values[bucket] = rng.random(count) < chances
        return np.ascontiguousarray(values[np.argsort(self._graph.order.variables)].T)

    def heaviest(self, count: int) -> NDArray[np.int8]:
        """Return the `count` heaviest states, heaviest first, or all if there are fewer."""
        return heaviest_by_departures(self._trace, self._graph.size, count)

    def _trace(self, departs: NDArray[np.bool_]) -> tuple[NDArray[np.int8], NDArray[np.float64]]:
        values = np.empty(len(departs), np.int8)
        losses = np.empty(len(departs))
        for bucket in reversed(range(len(departs))):
            log_odds = self._log_odds[bucket][tuple(values[self._graph.scopes[bucket]])]
            values[bucket] = (log_odds > 0) != departs[bucket]
            losses[bucket] = abs(log_odds)
        return values[np.argsort(self._graph.order.variables)], losses


def _log_sum(one: Any, other: Any) -> Any:
    """`np.logaddexp`, which is not vectorised, and so is the quicker only on a short table."""
    if one.size <= _SHORT_TABLE:
        return np.logaddexp(one, other)
    return np.maximum(one, other) + np.log1p(np.exp(-np.abs(one - other)))


def _probability(log_odds: Any) -> Any:
    return np.exp(-_log_sum(-log_odds, 0.0))
