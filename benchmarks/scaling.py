"""How annealing scales: with threads, with ten times the work, and to very large models.

A ratio of 1 in the rows on size means that the cost is exactly linear.
"""

import statistics
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import spinmill
from benchmarks.timing import Row, Setting, interleaved
from spinmill.model.generators import sherrington_kirkpatrick, spin_glass


def _sizes(setting: Setting) -> Iterator[Row]:
    side, replicas, sweeps = (4, 64, 10) if setting.quick else (40, 256, 500)
    glass, long = (spin_glass((side * n, side), 0, periodic=True) for n in (1, 10))
    base = partial(_anneal, glass, replicas, sweeps)
    for what, larger in (
        ("variables", partial(_anneal, long, replicas, sweeps)),
        ("replicas", partial(_anneal, glass, 10 * replicas, sweeps)),
        ("sweeps", partial(_anneal, glass, replicas, 10 * sweeps)),
    ):
        yield _linear_row(f"Ten times the {what}", "a tenth of the work", base, larger, 10)

    few, many = (20, 40) if setting.quick else (200, 2000)
    small, large = (sherrington_kirkpatrick(size, 0) for size in (few, many))
    runs = partial(_anneal, small, 1280, sweeps // 2), partial(_anneal, large, 64, sweeps // 2)
    factor = (many / few) ** 2 / 20
    yield _linear_row(f"Dense model of {many} variables", f"{few}, per coupling", *runs, factor)

    few, many = (10, 30) if setting.quick else (100, 1000)
    small, large = (spin_glass((size, size), 0, periodic=True) for size in (few, many))
    runs = partial(_anneal, small, 64, sweeps // 5), partial(_anneal, large, 64, sweeps // 5)
    factor = (many / few) ** 2
    yield _linear_row(f"Lattice of {many**2:,} spins", f"{few**2:,}, per spin", *runs, factor)


def _threads(setting: Setting) -> Iterator[Row]:
    side, replicas, sweeps = (4, 64, 10) if setting.quick else (40, 256, 500)
    glass = spin_glass((side, side), 0, periodic=True)
    narrow = spin_glass((min(side, 22),) * 2, 0)
    yield _thread_row("elimination", partial(spinmill.log_z, narrow, 1.0, "exact"))
    yield _thread_row("annealing", partial(_anneal, glass, 8 * replicas, sweeps))
    options = {"population": replicas, "sweeps": sweeps}
    log_z = partial(spinmill.log_z, glass, 0.2, "population", **options)
    yield _thread_row("population annealing", log_z)


def _anneal(model: spinmill.Model, replicas: int, sweeps: int, threads: int = 1) -> None:
    spinmill.anneal(model, np.linspace(0.1, 1.6, sweeps), replicas=replicas, threads=threads)


def _linear_row(
    work: str, against: str, small: Callable[[], Any], large: Callable[[], Any], factor: float
) -> Row:
    small()
    timings = interleaved({"small": small, "large": large})
    short, long = timings["small"].seconds, timings["large"].seconds
    measured = f"{long:.3g} s against {short:.3g} s, for {factor:g} times the work"
    return Row(work, against, factor * short / long, measured)


def _thread_row(work: str, call: Callable[..., Any]) -> Row:
    """By the wall clock, so this needs two idle cores."""
    call(threads=2)
    seconds: dict[int, list[float]] = {1: [], 2: []}
    for threads in (1, 2) * 3:
        start = time.perf_counter()
        call(threads=threads)
        seconds[threads].append(time.perf_counter() - start)
    one, two = (statistics.median(times) for times in seconds.values())
    return Row(f"Two threads, {work}", "one thread", one / two, f"{two:.3g} s against {one:.3g} s")


CASES = {"sizes": _sizes, "threads": _threads}
