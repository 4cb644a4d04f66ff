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

_BIT_SUMS = np.array([[0, 1], [1, 2]])
_SHORT_TABLE = 256  # entries


class PlainElimination:
    """An `ExactSolver` that keeps, for each bucket, the log odds of its bit given its scope."""

    def __init__(self, graph: OrderedGraph, weights: LogWeights, task: str) -> None:
        self._graph = graph
        self._log_odds: list[Any] = []
        sums = task not in ("optimize", "lowest")
        # What each bucket adds up: tables, each with the buckets that its axes stand for.
        factors = [
            [([bucket], weights.single[variable])]
            for bucket, variable in enumerate(graph.order.variables)
        ]
        # With the pairs taken from the last axis to the first, a sum doubles with each of them in
        # whole blocks. That is several times quicker than adding each to a table of full size.
        tables = zip(graph.bucket_pairs, weights.pair[:, _BIT_SUMS], strict=True)
        for pair, by_bits in sorted(tables, key=lambda factor: factor[0], reverse=True):
            factors[pair[0]].append((pair, by_bits))
        maxima = []
        for bucket, scope in enumerate(graph.scopes):
            axes = [bucket, *scope]
            table: Any = 0.0
            for own_axes, factor in factors[bucket]:
                table = table + factor.reshape([2 if axis in own_axes else 1 for axis in axes])
            off, on = table
            self._log_odds.append(on - off)
            message = _log_sum(off, on) if sums else np.maximum(off, on)
            maxima.append(message.max())
            if scope:
                factors[scope[0]].append((scope, message - maxima[-1]))
        self.log_z = weights.constant + float(np.sum(maxima))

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
            values[bucket] = rng.random(count) < _probability(self._log_odds_at(bucket, values))
        return np.ascontiguousarray(values[np.argsort(self._graph.order.variables)].T)

    def heaviest(self, count: int) -> NDArray[np.int8]:
        """Return the `count` heaviest states, heaviest first, or all if there are fewer."""
        return heaviest_by_departures(self._trace, self._graph.size, count)

    def _trace(self, departs: NDArray[np.bool_]) -> tuple[NDArray[np.int8], NDArray[np.float64]]:
        values = np.empty(len(departs), np.int8)
        losses = np.empty(len(departs))
        for bucket in reversed(range(len(departs))):
            log_odds = self._log_odds_at(bucket, values)
            values[bucket] = (log_odds > 0) != departs[bucket]
            losses[bucket] = abs(log_odds)
        return values[np.argsort(self._graph.order.variables)], losses

    def _log_odds_at(self, bucket: int, values: NDArray[np.int8]) -> Any:
        return self._log_odds[bucket][tuple(values[self._graph.scopes[bucket]])]


def _log_sum(one: Any, other: Any) -> Any:
    """`np.logaddexp`, which is not vectorised and so serves only for short tables."""
    if one.size <= _SHORT_TABLE:
        return np.logaddexp(one, other)
    return np.maximum(one, other) + np.log1p(np.exp(-np.abs(one - other)))


def _probability(log_odds: Any) -> Any:
    return np.exp(-np.logaddexp(0, -log_odds))
