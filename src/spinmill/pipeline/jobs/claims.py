"""Judge one paper's claims from its stored runs."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from spinmill.papers.catalogue import function_named
from spinmill.papers.runs import Runs
from spinmill.papers.tables import write_table


def run(spec: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    runs = Runs(inputs, spec["scale"])
    claims = [claim for name in spec["functions"] for claim in function_named(name)(runs)]
    table = pd.DataFrame([{"paper": spec["paper"], **asdict(claim)} for claim in claims])
    table.loc[table["verdict"] != "differs", "note"] = ""
    for name in ("claim", "test"):
        table[name] = table[name].str.removesuffix(".") + "."
    write_table(table, f"Claims of {spec['paper']} at scale {spec['scale']}", outputs)
