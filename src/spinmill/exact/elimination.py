"""Variable elimination: exact answers in time and memory exponential in the width only."""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.exact.buckets import BLOCK, COST, WIDTH, BucketTree
from spinmill.exact.log_weights import LogWeights
from spinmill.exact.messages import (
    MessageTables,
    Span,
    send_marginals,
    send_messages,
    trace_back,
    working_space,
)
from spinmill.simd.doubles import LANES
from spinmill.simd.streams import scalar_state
from spinmill.simd.vectors import aligned_zeros
from spinmill.work import Work

# The most that one compiled call does, so that an interrupt is heard within some milliseconds.
_CALL_ENTRIES = 1 << 21
_CALL_VALUES = 1 << 22
_CALL_STATES = 4096


class _SpanGroup(NamedTuple):
    """Independent spans: one over small tables, or the parts of a large one."""

    spans: list[Span]
    cost: int


class Elimination:
    """The messages of one model at one temperature.

    `task` says what to keep: nothing for "log_z", every conditional distribution for "sample", and
    every best choice for "optimize".
    """

    def __init__(
        self, tree: BucketTree, weights: LogWeights, task: str, threads: int | None
    ) -> None:
        self._tree = tree
        self._groups = _span_groups(tree)
        self._tables = MessageTables(
            single=weights.single,
            pair=weights.pair,
            stacks=aligned_zeros(tree.live_entries, np.float64),
            maxima=np.zeros(len(weights.single)),
            conditionals=np.empty(tree.entries if task == "sample" else 0),
            choices=np.empty(tree.entries // LANES if task == "optimize" else 0, np.uint8),
        )
        with Work("Eliminating", tree.cost, threads) as work:
            for group in self._groups:
                maxima = work.map(partial(self._send, work, group), group.spans)
                last_bucket = tree.arrays.sequence[group.spans[0][1] - 1]
                self._tables.maxima[last_bucket] = max(maxima)
        self.log_z = weights.constant + float(self._tables.maxima.sum())

    def _send(self, work: Work, group: _SpanGroup, span: Span) -> float:
        highest: float = send_messages(self._tree.arrays, self._tables, span, *working_space())
        work.advance(group.cost / len(group.spans))
        return highest

    def marginals(self) -> NDArray[np.float64]:
        """Return P(bit = 1) of each variable."""
        ones = np.zeros(len(self._tables.single))
        with Work("Marginals", self._tree.cost) as work:
            for group in reversed(self._groups):
                for span in group.spans:
                    send_marginals(self._tree.arrays, self._tables, span, ones, *working_space())
                    work.advance(group.cost / len(group.spans))
        return ones

    def draw(self, count: int, rng: np.random.Generator) -> NDArray[np.int8]:
        """Return independent states, as bits."""
        return self._traced(count, scalar_state(rng))

    def best(self) -> NDArray[np.int8]:
        """Return a heaviest state, as bits."""
        state: NDArray[np.int8] = self._traced(1, np.zeros(4, np.uint64))[0]
        return state

    def _traced(self, count: int, rng_state: NDArray[np.uint64]) -> NDArray[np.int8]:
        size = len(self._tables.single)
        bits = np.empty((count, size), np.int8)
        batch = min(1 + _CALL_VALUES // (size + 1), _CALL_STATES)
        with Work("Drawing", count) as work:
            for start in range(0, count, batch):
                trace_back(self._tree.arrays, self._tables, rng_state, bits[start : start + batch])
                work.advance(batch)
        return bits


def _span_groups(tree: BucketTree) -> list[_SpanGroup]:
    """Cut the sequence of buckets into short compiled calls."""
    buckets, sequence, _, _ = tree.arrays
    cost_before = np.concatenate([[0], buckets[sequence, COST].cumsum()])
    groups = []
    first = 0
    while first < len(sequence):
        fitting = int(cost_before.searchsorted(cost_before[first] + _CALL_ENTRIES, "right")) - 1
        end = max(first + 1, fitting)
        cost = int(cost_before[end] - cost_before[first])
        spans = [(first, end, 0, 2 * _CALL_ENTRIES)]
        if cost > _CALL_ENTRIES:
            size = 1 << int(buckets[sequence[first], WIDTH])
            part = max(1, size * _CALL_ENTRIES // cost // BLOCK) * BLOCK
            spans = [(first, end, entry, entry + part) for entry in range(0, size, part)]
        groups.append(_SpanGroup(spans, cost))
        first = end
    return groups
