"""A clock for the option `seconds`, which does not count compilation."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from spinmill.simd.compiling import compile_timer

# On a busy machine the pilots may use up the time. The runs that count still get this share of it.
LEAST_TIME_SHARE = 0.4


class Stopwatch:
    """Counts down from `seconds`."""

    def __init__(self, seconds: float) -> None:
        self._deadline = time.perf_counter() + seconds

    @property
    def left(self) -> float:
        return self._deadline - time.perf_counter()

    def leave_at_least(self, seconds: float) -> None:
        self._deadline = max(self._deadline, time.perf_counter() + seconds)

    @contextmanager
    def excusing_compilation(self) -> Iterator[None]:
        """Give back, when the block ends, the time that it spent compiling."""
        with compile_timer(self._give_back):
            yield

    def _give_back(self, seconds: float) -> None:
        self._deadline += seconds
