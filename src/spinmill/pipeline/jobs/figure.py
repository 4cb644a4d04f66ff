"""Draw a figure from stored runs, and store the numbers that it shows."""

from pathlib import Path
from typing import Any

from spinmill.papers.catalogue import function_named
from spinmill.papers.runs import Runs
from spinmill.papers.style import save, styled
from spinmill.spreadsheets import write_csv


def run(spec: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    with styled(**spec["style"]):
        figure, numbers = function_named(spec["function"])(Runs(inputs, spec["scale"]))
        for file in outputs:
            if file.suffix == ".csv":
                write_csv(numbers.reset_index(drop=not any(numbers.index.names)), file)
            else:
                save(figure, file)
