"""Curves of error against cost, which most of the paper's figures are made of."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from spinmill.papers.style import (
    BAND,
    METHOD_STYLES,
    ordered_colours,
    panels,
    shared_legend,
    title_panels,
)

Styles = Mapping[str, Mapping[str, Any]]

DISTANCE = "Total variation distance"
AXES = {
    "samples": ("Sample size K", "By samples"),
    "seconds": ("CPU time of a run (s)", "By CPU time"),
    "cycles": ("Device cycles of a run", "By cycles, with free switching"),
}
# Plot options that set a chain apart from a solid one of the same colour.
HOLLOW = {"linestyle": ":", "markerfacecolor": "white"}
_MARKERS = "osD^v<>"


def style_of(method: str, **changes: Any) -> dict[str, Any]:
    """The plot options of a method."""
    return METHOD_STYLES[method]._asdict() | changes


def ordered_styles(labels: Mapping[str, str]) -> Styles:
    """Plot options for chains that differ in one parameter."""
    styles = zip(labels.items(), ordered_colours(len(labels)), _MARKERS * len(labels), strict=False)
    return {
        chain: {"label": label, "color": colour, "marker": marker}
        for (chain, label), colour, marker in styles
    }


def with_band(error: xr.DataArray) -> xr.Dataset:
    """The mean over whole runs, with two standard errors on each side."""
    over = [name for name in ("repeat", "run") if name in error.dims]
    mean = error.astype(float).mean(over)
    half = 2 * error.std(over, ddof=1) / error.count(over) ** 0.5
    return xr.Dataset({"error": mean, "low": mean - half, "high": mean + half})


def curve_table(run: xr.Dataset, styles: Styles) -> pd.DataFrame:
    """A row for each point of these chains, with its costs."""
    run = run.sel(chain=list(styles))
    costs = run[["samples", "seconds", "cycles", "repeat"]].median("repeat")
    table = with_band(run.error).assign(samples=costs.samples, seconds=costs.seconds)
    for switch in costs.switch_cycles.values:
        name = f"cycles_switch_{switch}" if switch else "cycles"
        table[name] = costs.cycles.sel(switch_cycles=switch, drop=True)
    return table.to_dataframe().dropna().reset_index().drop(columns="point")


def draw_curves(axes: Any, table: pd.DataFrame, styles: Styles, unit: str) -> None:
    """Error against one kind of cost, on logarithmic axes."""
    for chain, options in styles.items():
        rows = table[table.chain == chain]
        axes.fill_between(rows[unit], rows.low, rows.high, color=options["color"], **BAND)
        axes.plot(rows[unit], rows.error, **{"markersize": 2.8, **options})
    axes.set(xscale="log", yscale="log")
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.yaxis.set_minor_formatter(NullFormatter())


def _show_two_decades(axes: Any) -> None:
    """A logarithmic x axis with one label gives no scale, so stretch it to the nearest other."""
    low, high = np.log10(axes.get_xlim())
    if np.floor(high) - np.ceil(low) < 1:
        downwards = low - np.floor(low) < np.ceil(high) - high
        if downwards:
            low = np.floor(low)
        else:
            high = np.ceil(high)
        axes.set_xlim(10**low, 10**high)


def three_costs(
    run: xr.Dataset, styles: Styles, error: str = DISTANCE, columns: int = 4
) -> tuple[Figure, pd.DataFrame]:
    """A panel each for samples, CPU time and cycles."""
    table = curve_table(run, styles)
    figure, axes = panels(1, 3, aspect=1.12, sharey=True)
    for panel, (unit, (label, _)) in zip(axes, AXES.items(), strict=True):
        draw_curves(panel, table, styles, unit)
        _show_two_decades(panel)
        panel.set_xlabel(label)
    axes[0].set_ylabel(error)
    title_panels(axes, [title for _, title in AXES.values()])
    shared_legend(figure, columns)
    return figure, table


def plain_ticks(axes: Any, ticks: list[float]) -> None:
    """Label a short logarithmic y axis at these values, keeping its limits."""
    limits = axes.get_ylim()
    axes.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.set_ylim(limits)
