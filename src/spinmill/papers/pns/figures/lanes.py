"""Far more variables than lanes: error against cycles, and where PNS wins."""

from typing import Any

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from spinmill.papers.pns.figures.curves import (
    Styles,
    draw_curves,
    ordered_styles,
    plain_ticks,
    style_of,
    with_band,
)
from spinmill.papers.pns.figures.measures import ASSUMED_SWITCH, gain_over_metropolis
from spinmill.papers.runs import Runs
from spinmill.papers.style import panels, shared_legend

_RIVALS = {
    "metropolis": style_of("metropolis"),
    "speculative": style_of("speculative"),
    "rejection-free": style_of("rejection-free", label="Tiled rejection-free"),
}


def _pns_styles(runs: Runs) -> Styles:
    sweeps = runs.parameters("lanes")["block_sweeps"]
    return ordered_styles({f"pns-{k}": f"PNS, $L_0$ = {k if k > 1 else ''}M" for k in sweeps})


def _errors(runs: Runs, regime: int) -> tuple[Figure, pd.DataFrame]:
    run = runs["lanes"].isel(field=regime, drop=True).sel(switch_cycles=ASSUMED_SWITCH, drop=True)
    table = with_band(run.error).assign(cycles=run.cycles).to_dataframe().dropna().reset_index()
    styles = {
        chain: dict(options, markevery=2, linewidth=1)
        for chain, options in {**_RIVALS, **_pns_styles(runs)}.items()
    }
    shape = run.sizes["lanes"], run.sizes["size"]
    figure, axes = panels(*shape, aspect=1, sharex="col", sharey=True, squeeze=False)
    for row, lanes in zip(axes, run.lanes.values, strict=True):
        for panel, size in zip(row, run["size"].values, strict=True):
            draw_curves(
                panel, table[(table.lanes == lanes) & (table["size"] == size)], styles, "cycles"
            )
            panel.set_title(f"N = {size}, M = {lanes}")
    for panel in axes[-1]:
        panel.set_xlabel("Device cycles")
    if table.error.max() < 100 * table.error.min():
        plain_ticks(axes[0, 0], [0.01, 0.02, 0.05, 0.1, 0.2, 0.5])
    figure.suptitle(f"{float(run.acceptance[-1]):.0%} of proposals accepted, at the largest N")
    axes[0, 0].set_ylim(bottom=table.error.min() / 1.5)
    figure.supylabel("Mean absolute error of the marginals")
    shared_legend(figure)
    return figure, table.drop(columns="point")


def lively(runs: Runs) -> tuple[Figure, pd.DataFrame]:
    return _errors(runs, 0)


def sticky(runs: Runs) -> tuple[Figure, pd.DataFrame]:
    return _errors(runs, -1)


def _draw_gains(axes: Any, gains: xr.DataArray, styles: Styles) -> None:
    for chain, options in styles.items():
        axes.plot(gains.lanes, gains.sel(chain=chain), **options)
    axes.set(xscale="log", yscale="log")
    axes.set_xticks(gains.lanes, gains.lanes.values)
    axes.set_xticks([], minor=True)


def gains(runs: Runs) -> tuple[Figure, pd.DataFrame]:
    run = runs["lanes"]
    gain = gain_over_metropolis(run)
    styles = {**_RIVALS, **_pns_styles(runs)}
    largest = gain.isel(size=-1)
    shape = run.sizes["field"], run.sizes["switch_cycles"]
    figure, axes = panels(*shape, aspect=1.25, sharex=True, sharey=True, squeeze=False)
    for row, field in zip(axes, run.field.values, strict=True):
        acceptance = float(run.acceptance.sel(field=field)[-1])
        for panel, switch in zip(row, run.switch_cycles.values, strict=True):
            _draw_gains(panel, largest.sel(field=field, switch_cycles=switch), styles)
            panel.set_title(f"{acceptance:.0%} accepted, switch of {switch} cycles")
        row[0].set_ylabel("Gain over Metropolis")
    for panel in axes[-1]:
        panel.set_xlabel(f"Lanes M, for N = {int(largest['size'])}")
    shared_legend(figure)
    return figure, gain.rename("gain").to_dataframe().dropna().reset_index()
