"""From the cells of an experiment's grid to its stored run.

A cell is one call of the experiment's function, with one value of each parameter of the grid.
"""

import hashlib
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from spinmill.api.store import stamped


def fingerprint(experiment: dict[str, Any]) -> str:
    """What all parts of one run must have in common: code, parameters and seed."""
    return hashlib.sha256(json.dumps(experiment | {"part": None}).encode()).hexdigest()[:16]


def joined(datasets: Sequence[xr.Dataset]) -> xr.Dataset:
    """Datasets end to end along `cell`, padded where their other coordinates differ."""
    return xr.concat(
        datasets,
        "cell",
        data_vars="all",
        coords="different",
        compat="equals",
        join="outer",
        combine_attrs="override",
    )


def recorded(cells: xr.Dataset, experiment: dict[str, Any], seconds: float) -> xr.Dataset:
    """A part of a run, with a record of how it was made."""
    record = {
        "experiment": experiment["name"],
        "parameters": json.dumps(experiment["parameters"] | experiment["grid"]),
        "seed": str(experiment["seed"]),
        "fingerprint": fingerprint(experiment),
        "job_seconds": seconds,
    }
    return stamped(cells.drop_attrs(deep=False).assign_attrs(record), "part")


def on_grid(cells: xr.Dataset, grid: dict[str, list[Any]]) -> xr.Dataset:
    """The whole run: all cells, with the grid's dimensions in place of `cell`."""
    numbers = np.arange(cells.sizes["cell"]).reshape([len(values) for values in grid.values()])
    run = cells.sel(cell=xr.DataArray(numbers, dims=list(grid))).drop_vars("cell")
    coordinates = {
        name: [str(value) if isinstance(value, list) else value for value in values]
        for name, values in grid.items()
    }
    return stamped(run.assign_coords(coordinates), "run")
