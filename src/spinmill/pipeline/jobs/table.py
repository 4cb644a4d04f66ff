"""Make a table from stored runs."""

from pathlib import Path
from typing import Any

from spinmill.papers.catalogue import function_named
from spinmill.papers.runs import Runs
from spinmill.papers.tables import write_table


def run(spec: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    table = function_named(spec["function"])(Runs(inputs, spec["scale"]))
    write_table(table, spec["title"], outputs)
