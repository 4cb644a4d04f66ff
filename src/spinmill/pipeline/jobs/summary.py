"""Put the methods' answers on one model side by side."""

import math
import textwrap
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from spinmill.papers.style import METHOD_STYLES, REFERENCE, panels, save, styled
from spinmill.spreadsheets import write_csv
from spinmill.stored import read


def run(spec: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    results = [read(file, "method") for file in inputs]
    table = pd.DataFrame(map(_row, results))
    numbers, picture = outputs
    write_csv(table, numbers)
    with styled(**spec["style"]):
        aspect = 0.22 + 0.11 * len(table)
        figure, (left, right) = panels(1, 2, aspect=aspect, sharey=True)
        _intervals(left, table, table["log_z"], table["low"], table["high"], table["status"])
        energy = table["mean_energy"]
        margin = 1.96 * table["mean_energy_error"]
        statuses = table["sample_status"].replace("exact", "from exact draws")
        _intervals(right, table, energy, energy - margin, energy + margin, statuses)
        left.set_yticks(table.index, spec["labels"])
        left.set(xlabel="log Z (nats), with its interval", ylim=(len(table) - 0.6, -0.8))
        right.set_xlabel("Mean energy of the draws ± 1.96 standard errors")
        first = results[0].attrs
        clamped = f", with {spec['clamped']} of its variables clamped" if spec["clamped"] else ""
        title = f"{spec['name']} at β = {first['beta']:g}{clamped}. {first['reading']}"
        figure.suptitle(textwrap.fill(title, 110), parse_math=False)
        save(figure, picture)


def _row(result: xr.Dataset) -> dict[str, Any]:
    def numbers(*names: str) -> dict[str, float]:
        return {name: float(result.get(name, math.nan)) for name in names}

    def words(*names: str) -> dict[str, str]:
        return {name: result.attrs[name] for name in names}

    return (
        words("method")
        | numbers("log_z", "low", "high")
        | words("status")
        | numbers("seconds")
        | words("message")
        | numbers("mean_energy", "mean_energy_error")
        | words("sample_status")
        | numbers("sample_seconds")
        | words("sample_message", "reading")
    )


def _intervals(
    panel: Any, table: pd.DataFrame, values: Any, lows: Any, highs: Any, statuses: Any
) -> None:
    """A row for each method. A hollow marker is an unreliable one."""
    ends = np.concatenate([values, lows, highs])
    ends = ends[np.isfinite(ends)]
    if ends.size:
        room = 0.08 * np.ptp(ends) or max(0.01, 1e-9 * abs(ends[0]))
        panel.set_xlim(ends.min() - room, ends.max() + room)
        panel.locator_params(axis="x", nbins=4)
        panel.ticklabel_format(axis="x", useOffset=False)
    else:
        panel.set_xticks([])
    for row, method in enumerate(table["method"]):
        style = METHOD_STYLES[method]
        value = values[row]
        status = statuses[row]
        if math.isfinite(value):
            low, high = np.clip([lows[row], highs[row]], *panel.get_xlim())
            panel.plot([low, high], [row, row], color=style.color)
            face = "white" if status == "unreliable" else style.color
            panel.plot(value, row, marker=style.marker, color=style.color, mfc=face, markersize=5)
            _annotate(panel, row - 0.22, f"{value:.6g}, {status}", "black")
            if status == "exact":
                panel.axvline(value, **REFERENCE, zorder=0)
        else:
            _annotate(panel, row + 0.1, status, "0.45")


def _annotate(panel: Any, height: float, text: str, colour: str) -> None:
    where = panel.get_yaxis_transform()
    box = {"facecolor": "white", "linewidth": 0, "pad": 0.5}
    panel.text(0.02, height, text, transform=where, color=colour, size="small", bbox=box)
