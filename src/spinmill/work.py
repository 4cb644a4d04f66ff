"""Long work: threads, a progress bar, and stopping promptly."""

import math
import os
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Any, Self, TypeVar

from spinmill.errors import whole_number

Item = TypeVar("Item")
Result = TypeVar("Result")

_BAR_DELAY = 1.0  # seconds
_TICKS = 10**9  # the length of the bar, which counts in whole numbers


class _Stopped(BaseException):
    """Unwinds a thread whose work is no longer wanted."""


def thread_count(threads: int | None) -> int:
    """Check a `threads` argument. None means every core that this process may use."""
    if threads is not None:
        return whole_number("threads", threads)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Work:
    """A piece of work of known size, used as a context manager.

    Compiled loops cannot be interrupted, so each call to one should last well under a second and
    be followed by `advance`. The bar shows only on a terminal, and only after a second.

    Parameters
    ----------
    description
        The label of the progress bar.
    total
        The size of the work, in whatever unit `advance` is given.
    threads
        How many threads `map` uses. None means every core that this process may use.
    """

    def __init__(self, description: str, total: float, threads: int | None = 1) -> None:
        self.threads = thread_count(threads)
        self._stop = threading.Event()
        self._lock = threading.Lock()
        # Elimination maps over one table after another, each too brief to repay starting threads.
        self._pool: ThreadPoolExecutor | None = None
        # Making a bar costs more than the smallest calls do, so it waits until it is due.
        self._bar: Any = None
        self._description = description
        self._total = total
        self._done = 0.0
        self._due = time.monotonic() + _BAR_DELAY

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool is not None:
            self._pool.shutdown()
        if self._bar is not None:
            self._bar.close()

    def advance(self, amount: float = 1) -> None:
        """Count work as done. In a thread of `map`, this is also where an interrupt lands."""
        if self._stop.is_set():
            raise _Stopped
        with self._lock:
            self._done += amount
            if time.monotonic() > self._due and 0 < self._total < math.inf:
                self._show(int(_TICKS * min(self._done / self._total, 1)))

    def _show(self, ticks: int) -> None:
        if self._bar is None:
            from tqdm import tqdm

            self._bar = tqdm(
                desc=self._description,
                total=_TICKS,
                initial=ticks,
                disable=None,
                leave=False,
                bar_format="{desc} {percentage:3.0f}%|{bar}| {remaining} left",
            )
        self._bar.update(ticks - self._bar.n)

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """Apply a function to each item, in threads, and return the results in order."""
        items = list(items)
        if self.threads == 1 or len(items) < 2:
            return [function(item) for item in items]
        pool = self._pool = self._pool or ThreadPoolExecutor(self.threads)
        try:
            futures = [pool.submit(function, item) for item in items]
            for future in wait(futures, return_when=FIRST_EXCEPTION).done:
                future.result()
            return [future.result() for future in futures]
        except BaseException:
            self._stop.set()
            pool.shutdown(cancel_futures=True)
            raise
