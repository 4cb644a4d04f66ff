"""The files that the commands write."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from spinmill.errors import Error

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

AsTable = Callable[["xr.Dataset"], "pd.DataFrame"]

DATA_SUFFIXES = (".nc", ".csv")
FIGURE_SUFFIXES = (".png", ".pdf", ".svg")


def check(output: Path | None, suffixes: Sequence[str], source: Path) -> None:
    """Refuse before the work a file that could not be written after it."""
    if output is None:
        return
    if output.suffix.lower() not in suffixes:
        raise Error(f"the output {output} must end in {' or '.join(suffixes)}")
    if os.path.isdir(output):
        raise Error(f"the output {output} is a folder")
    if not os.path.isdir(output.parent) or not os.access(output.parent, os.W_OK):
        raise Error(f"cannot write {output}: the folder {output.parent} is missing or read-only")
    if os.path.exists(output) and os.path.exists(source) and output.samefile(source):
        raise Error(f"the output {output} is the model's own file; choose another name")


def store(dataset: "xr.Dataset", path: Path, as_table: AsTable) -> None:
    """Write a dataset as NetCDF, or its table as CSV, as the path's suffix says."""
    from spinmill.api.store import write
    from spinmill.spreadsheets import write_csv

    if path.suffix.lower() == ".csv":
        write_csv(as_table(dataset), path)
    else:
        write(dataset, path)


def draws_table(draws: "xr.Dataset") -> "pd.DataFrame":
    """Return the columns chain, draw, energy and log_weight, and then one for each variable."""
    import pandas as pd

    first_columns = draws[["energy", "log_weight"]].to_dataframe(["chain", "draw"]).reset_index()
    states = draws["state"].values.reshape(len(first_columns), draws.sizes["variable"])
    names = list(map(str, draws["variable"].values))
    if set(names) & set(first_columns):
        names = [f"variable {name}" for name in names]
    return pd.concat([first_columns, pd.DataFrame(states, columns=names)], axis=1)


def advice_table(advice: "xr.Dataset") -> "pd.DataFrame":
    """Return a row for each setting that was tried."""
    return advice.drop_dims("rival").to_dataframe().reset_index()
