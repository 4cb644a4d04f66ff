"""Join the papers' claims into one table."""

from pathlib import Path
from typing import Any

import pandas as pd

from spinmill.papers.tables import read_table, write_table


def run(spec: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    claims = pd.concat(map(read_table, inputs), ignore_index=True)
    write_table(claims, f"The papers' claims, judged at scale {spec['scale']}", outputs)
