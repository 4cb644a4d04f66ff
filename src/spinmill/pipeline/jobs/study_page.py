"""Write a study's page, and the table of its crossings."""

import json
import math
import shlex
from collections import Counter
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
import yaml

from spinmill.pipeline.pages import ORIGINS, write_page
from spinmill.pipeline.studies.curves import RATIOS, chosen_curves, crossings_table, plotted_names
from spinmill.pipeline.studies.packing import unpacked
from spinmill.pipeline.studies.tables import counts_table, faults_table
from spinmill.spreadsheets import write_csv
from spinmill.stored import read

_MOST_LISTED = 20  # the tables have the rest


def run(spec: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    page_file, crossings_file = outputs
    fields = unpacked(spec)
    study = read(inputs[0], "study")
    curves = chosen_curves(study, fields["scanning"])
    names = plotted_names(study, fields["plot"])
    crossings = crossings_table(curves, names)
    write_csv(crossings, crossings_file)
    counts = counts_table(study)
    faults = faults_table(study)
    drawn = zip(curves["ensemble"].values, curves["method_label"].values, strict=True)
    entry = json.loads(study.attrs["parameters"])
    write_page(
        "study",
        page_file,
        study=study.attrs["name"],
        description=fields["description"],
        sizes=dict(study.sizes),
        instances=int(study["instances"].sum()),
        counts=counts.to_dict("records"),
        faults=_first_faults(faults),
        fault_counts=Counter(faults["status"]),
        drawn=set(drawn),
        definitions=[study[name].attrs for name in names if study[name].attrs],
        has_ratio=any(name in RATIOS for name in names),
        crossings=[_crossing_row(study, row) for row in crossings.to_dict("records")],
        figures=[file.stem for file in inputs[1:]],
        suffixes=fields["suffixes"],
        readings=_readings(study),
        entry=yaml.safe_dump(entry, sort_keys=False, default_flow_style=None, allow_unicode=True),
        command=shlex.join(["spinmill", "run", "studies", "--cores", "all", *fields["arguments"]]),
        origins={title: study.attrs[name] for name, title in ORIGINS.items()},
    )


def _first_faults(faults: pd.DataFrame) -> list[Any]:
    """A few of the faults, failures first, and taken from each ensemble and method in turn."""
    turn = faults.groupby(["ensemble", "method_label", "status"]).cumcount()
    first = faults.assign(turn=turn).sort_values("turn", kind="stable")[:_MOST_LISTED]
    return first.sort_index().sort_values("status", kind="stable").to_dict("records")


def _crossing_row(study: xr.Dataset, row: dict[Any, Any]) -> dict[str, str]:
    beta = [row[key] for key in ("beta", "low", "high")]
    # The temperature's interval is open above where beta's reaches 0.
    temperature = [1 / value if value > 0 else math.inf for value in (beta[0], beta[2], beta[1])]
    if math.isinf(row["high"]):
        temperature[1] = -math.inf
    return row | {
        "quantity": study[row["quantity"]].attrs["long_name"],
        "beta": _interval_text(*beta),
        "temperature": _interval_text(*temperature) if row["beta"] > 0 else "",
    }


def _interval_text(value: float, low: float, high: float) -> str:
    if math.isinf(high):
        return f"{value:.4g} (above {low:.4g})"
    if math.isinf(low):
        return f"{value:.4g} (below {high:.4g})"
    return f"{value:#.4g} ({low:#.4g} to {high:#.4g})"


def _readings(study: xr.Dataset) -> list[tuple[str, int]]:
    """The commonest ways in which the files were read, with the number of files read so."""
    if "reading" not in study:
        return []
    readings = Counter(reading for reading in study["reading"].values.flat if reading)
    return readings.most_common(_MOST_LISTED)
