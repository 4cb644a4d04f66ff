"""A clock for the option `seconds`, which does not count compilation."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from spinmill.simd.compiling import compile_timer


class Stopwatch:
    """Counts down from `seconds`."""

    def __init__(self, seconds: float) -> None:
        self._deadline = time.perf_counter() + seconds

    @property
    def left(self) -> float:
        return self._deadline - time.perf_counter()

    @contextmanager
    def excusing_compilation(self) -> Iterator[None]:
        """Give back, when the block ends, the time that it spent compiling."""
        with compile_timer(self._give_back):
            yield

    def _give_back(self, seconds: float) -> None:
        self._deadline += seconds
