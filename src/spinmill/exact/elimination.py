"""Variable elimination: exact answers in time and memory exponential in the width only."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from spinmill.exact.buckets import BLOCK, COST, WIDTH, BucketTree
from spinmill.exact.log_weights import LogWeights
from spinmill.exact.messages import (
    MessageTables,
    Span,
    send_marginals,
    send_messages,
    send_moments,
    working_space,
)
from spinmill.exact.solvers import BitMarginals, heaviest_by_departures
from spinmill.exact.storage import TemporaryArrays
from spinmill.exact.tracing import trace_back, trace_with_departures
from spinmill.simd.doubles import LANES
from spinmill.simd.streams import scalar_state
from spinmill.simd.vectors import aligned_zeros
from spinmill.work import Work, thread_count

# The most that one compiled call does, so that an interrupt is heard within some milliseconds.
_CALL_ENTRIES = 1 << 21
_CALL_VALUES = 1 << 22
_CALL_STATES = 4096
# A table is shared among threads once each gets this many entries, or half a millisecond's work.
_THREAD_ENTRIES = 1 << 17
# An entry of a table on disk brings in its own 8 bytes, 16 from a child, and their neighbours.
_PAGED_BYTES_PER_ENTRY = 64


class _SpanGroup(NamedTuple):
    """Independent spans: one over small tables, or the parts of a large one."""

    spans: list[Span]
    cost: int


class Elimination:
    """An `ExactSolver` that holds the messages of one model at one temperature.

    The task says what else to keep for each entry: the conditional distribution for "sample" and
    "averages", the better choice for "optimize", and its advantage too for "lowest". With
    `memory_beside_disk`, the tables are in temporary files, and about so many bytes of them are in
    memory at a time.
    """

    def __init__(
        self,
        tree: BucketTree,
        weights: LogWeights,
        task: str,
        threads: int | None,
        memory_beside_disk: float | None = None,
    ) -> None:
        self._tree = tree
        self._files = None if memory_beside_disk is None else TemporaryArrays()
        self._call_entries = _CALL_ENTRIES
        if memory_beside_disk is not None:
            fitting = int(memory_beside_disk / _PAGED_BYTES_PER_ENTRY)
            self._call_entries = max(min(fitting, _CALL_ENTRIES), BLOCK)
        maximises = task in ("optimize", "lowest")
        self._tables = MessageTables(
            single=weights.single,
            pair=weights.pair,
            stacks=self._zeros(tree.live_entries, np.float64),
            maxima=np.zeros(len(weights.single)),
            kept=self._zeros(tree.entries if task not in ("log_z", "optimize") else 0, np.float64),
            choices=self._zeros(tree.entries // LANES if maximises else 0, np.uint8),
        )
        self._threads = thread_count(threads)
        with Work("Eliminating", tree.cost, threads) as work:
            for group in _span_groups(tree, self._call_entries, self._threads):
                maxima = work.map(partial(self._send, work, group), group.spans)
                last_bucket = tree.arrays.sequence[group.spans[0][1] - 1]
                self._tables.maxima[last_bucket] = max(maxima)
        self.log_z = weights.constant + float(self._tables.maxima.sum())

    def _zeros(self, length: int, dtype: DTypeLike) -> NDArray[Any]:
        return self._files.zeros(length, dtype) if self._files else aligned_zeros(length, dtype)

    def _end_call(self, work: Work, done: float) -> None:
        if self._files:
            self._files.release_memory()
        work.advance(done)

    def _send(self, work: Work, group: _SpanGroup, span: Span) -> float:
        highest: float = send_messages(self._tree.arrays, self._tables, span, *working_space())
        self._end_call(work, group.cost / len(group.spans))
        return highest

    def marginals(self) -> BitMarginals:
        """Return the marginals of the variables and of the pairs."""
        sums = BitMarginals(np.zeros(len(self._tables.single)), np.zeros(len(self._tables.pair)))
        with Work("Marginals", self._tree.cost) as work:
            for group in reversed(list(_span_groups(self._tree, self._call_entries, threads=1))):
                for span in group.spans:
                    send_marginals(self._tree.arrays, self._tables, span, *sums, *working_space())
                    self._end_call(work, group.cost / len(group.spans))
        return sums

    def variance(self, terms: LogWeights) -> float:
        """Return the variance of the sum of other terms on the same graph."""
        size = len(terms.single)
        means = self._tables._replace(single=terms.single, pair=terms.pair, maxima=np.zeros(size))
        variances = self._tables._replace(
            single=np.zeros(terms.single.shape),
            pair=np.zeros(terms.pair.shape),
            stacks=self._zeros(self._tree.live_entries, np.float64),
            maxima=np.zeros(size),
        )

        def send(group: _SpanGroup, span: Span) -> None:
            rows, _ = working_space()
            send_moments(self._tree.arrays, means, variances, span, rows, *working_space())
            self._end_call(work, group.cost / len(group.spans))

        with Work("Variance", self._tree.cost, self._threads) as work:
            for group in _span_groups(self._tree, self._call_entries, self._threads):
                work.map(partial(send, group), group.spans)
        return float(variances.maxima.sum())

    def draw(self, count: int, rng: np.random.Generator) -> NDArray[np.int8]:
        """Return independent states, of shape (count, variables)."""
        return self._traced(count, scalar_state(rng))

    def heaviest(self, count: int) -> NDArray[np.int8]:
        """Return the `count` heaviest states, heaviest first, or all if there are fewer."""
        if count == 1:
            return self._traced(1, np.zeros(4, np.uint64))
        trace = partial(trace_with_departures, self._tree.arrays, self._tables.kept)
        return heaviest_by_departures(trace, len(self._tables.single), count)

    def _traced(self, count: int, rng_state: NDArray[np.uint64]) -> NDArray[np.int8]:
        size = len(self._tables.single)
        bits = np.empty((count, size), np.int8)
        batch = min(1 + _CALL_VALUES // (size + 1), _CALL_STATES)
        with Work("Drawing", count) as work:
            for start in range(0, count, batch):
                trace_back(self._tree.arrays, self._tables, rng_state, bits[start : start + batch])
                self._end_call(work, batch)
        return bits


def _span_groups(tree: BucketTree, call_entries: int, threads: int) -> Iterator[_SpanGroup]:
    """Cut the sequence of buckets into short compiled calls. The cuts change no message."""
    buckets, sequence, _, _ = tree.arrays
    cost_before = np.concatenate([[0], buckets[sequence, COST].cumsum()])
    group_cost = call_entries if threads == 1 else min(call_entries, 2 * _THREAD_ENTRIES - 1)
    first = 0
    while first < len(sequence):
        fitting = int(cost_before.searchsorted(cost_before[first] + group_cost, "right")) - 1
        end = max(first + 1, fitting)
        cost = int(cost_before[end] - cost_before[first])
        spans = [(first, end, 0, 1 << tree.width + 3)]
        if cost > group_cost:
            sharing = max(1, min(threads, cost // _THREAD_ENTRIES))
            parts = sharing * math.ceil(cost / call_entries)
            size = 1 << int(buckets[sequence[first], WIDTH])
            part = math.ceil(size / parts / BLOCK) * BLOCK
            spans = [(first, end, entry, entry + part) for entry in range(0, size, part)]
        yield _SpanGroup(spans, cost)
        first = end
