"""Variable elimination: exact answers in time and memory exponential in the width only."""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.exact.buckets import BLOCK, EFFORT, WIDTH, Layout
from spinmill.exact.messages import Tables, scratch, send, spread, trace_back
from spinmill.exact.terms import Terms
from spinmill.simd.doubles import LANES
from spinmill.simd.streams import scalar_state
from spinmill.simd.vectors import aligned_zeros
from spinmill.work import Work

_RUN = 1 << 21  # table entries in one compiled call
_TRACED, _TRACED_ROWS = 1 << 22, 4096  # the most values, and states, drawn in one compiled call


class _Stage(NamedTuple):
    """Runs that do not depend on each other: one over small tables, or the parts of a large one."""

    runs: list[tuple[int, int, int, int]]
    effort: int


class Elimination:
    """The messages of one model at one temperature.

    `task` says what to keep: nothing for "log_z", every conditional distribution for "sample", and
    every best choice for "optimize".
    """

    def __init__(self, layout: Layout, terms: Terms, task: str, threads: int | None) -> None:
        self._layout, self._stages = layout, _stages(layout)
        self._tables = Tables(
            terms.single,
            terms.pair,
            aligned_zeros(layout.live, np.float64),
            np.zeros(len(terms.single)),
            np.empty(layout.entries if task == "sample" else 0),
            np.empty(layout.entries // LANES if task == "optimize" else 0, np.uint8),
        )
        with Work("Eliminating", layout.effort, threads) as work:
            for stage in self._stages:
                peaks = work.map(partial(self._send, work, stage), stage.runs)
                self._tables.peaks[layout.tree.sequence[stage.runs[0][1] - 1]] = max(peaks)
        self.log_z = terms.constant + float(self._tables.peaks.sum())

    def _send(self, work: Work, stage: _Stage, run: tuple[int, int, int, int]) -> float:
        peak: float = send(self._layout.tree, self._tables, run, *scratch())
        work.advance(stage.effort / len(stage.runs))
        return peak

    def marginals(self) -> NDArray[np.float64]:
        """P(bit = 1) of each variable."""
        ones = np.zeros(len(self._tables.single))
        with Work("Marginals", self._layout.effort) as work:
            for stage in reversed(self._stages):
                for run in stage.runs:
                    spread(self._layout.tree, self._tables, run, ones, *scratch())
                    work.advance(stage.effort / len(stage.runs))
        return ones

    def draw(self, count: int, rng: np.random.Generator) -> NDArray[np.int8]:
        """Independent states, as bits."""
        return self._traced(count, scalar_state(rng))

    def best(self) -> NDArray[np.int8]:
        """A heaviest state, as bits."""
        state: NDArray[np.int8] = self._traced(1, np.zeros(4, np.uint64))[0]
        return state

    def _traced(self, count: int, stream: NDArray[np.uint64]) -> NDArray[np.int8]:
        size = len(self._tables.single)
        bits = np.empty((count, size), np.int8)
        batch = min(1 + _TRACED // (size + 1), _TRACED_ROWS)
        with Work("Drawing", count) as work:
            for start in range(0, count, batch):
                trace_back(self._layout.tree, self._tables, stream, bits[start : start + batch])
                work.advance(batch)
        return bits


def _stages(layout: Layout) -> list[_Stage]:
    """Cut the sequence of buckets into short compiled calls."""
    tree = layout.tree
    starts = np.concatenate([[0], tree.buckets[tree.sequence, EFFORT].cumsum()])
    stages, first = [], 0
    while first < len(tree.sequence):
        end = max(first + 1, int(starts.searchsorted(starts[first] + _RUN, "right")) - 1)
        effort = int(starts[end] - starts[first])
        runs = [(first, end, 0, 2 * _RUN)]
        if effort > _RUN:
            size = 1 << int(tree.buckets[tree.sequence[first], WIDTH])
            part = max(1, size * _RUN // effort // BLOCK) * BLOCK
            runs = [(first, end, entry, entry + part) for entry in range(0, size, part)]
        stages.append(_Stage(runs, effort))
        first = end
    return stages
