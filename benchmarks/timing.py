"""Timing rivals fairly, and the rows that the benchmarks report."""

import statistics
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple


@dataclass(frozen=True)
class Row:
    """One comparison. A `ratio` above 1 is in spinmill's favour."""

    work: str
    against: str
    ratio: float
    measured: str


@dataclass(frozen=True)
class Setting:
    """`files` are the folders of public model files. `quick` only proves that a row runs."""

    files: tuple[Path, ...]
    quick: bool

    def find(self, name: str) -> Path | None:
        """Return the public file of this name, compressed or not, if a folder has it."""
        paths = [folder / f"{name}{suffix}" for folder in self.files for suffix in ("", ".gz")]
        return None if self.quick else next(filter(Path.exists, paths), None)


class Timing(NamedTuple):
    seconds: float
    result: Any


def interleaved(rivals: Mapping[str, Callable[[], Any]], rounds: int = 3) -> dict[str, Timing]:
    """Each rival's median CPU time and last result. Compile before calling this."""
    seconds: dict[str, list[float]] = {name: [] for name in rivals}
    results = {}
    for _ in range(rounds):
        for name, rival in rivals.items():
            start = time.process_time()
            results[name] = rival()
            seconds[name].append(time.process_time() - start)
    return {name: Timing(statistics.median(seconds[name]), results[name]) for name in rivals}
