"""The CPU time of a first command, from an empty compile cache, against that of bare imports."""

import os
import resource
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.timing import Row, Setting

EXAMPLE = str(Path(__file__).parents[1] / "config" / "example.txt")
COMMANDS = {"info": [], "logz": ["--beta", "1"], "optimize": [], "sample": ["--beta", "1"]}


def rows(setting: Setting) -> Iterator[Row]:
    rounds = 1 if setting.quick else 5
    imports = _seconds(["-c", "import numpy, scipy.sparse"], rounds)
    for command, options in COMMANDS.items():
        seconds = _seconds(["-m", "spinmill", command, EXAMPLE, *options], rounds)
        measured = f"{seconds:.2f} s against {imports:.2f} s"
        work = f"`spinmill {command}` on the example, first use"
        yield Row(work, "importing NumPy and scipy.sparse", imports / seconds, measured)


def _seconds(arguments: list[str], rounds: int) -> float:
    seconds = []
    for _ in range(rounds):
        with tempfile.TemporaryDirectory() as cache:
            before = _time_of_children()
            environment = os.environ | {"SPINMILL_CACHE": cache}
            subprocess.run(
                [sys.executable, *arguments], env=environment, check=True, capture_output=True
            )
            seconds.append(_time_of_children() - before)
    return statistics.median(seconds)


def _time_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
