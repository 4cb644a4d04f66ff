"""Our additions to the paper: replica exchange, and the advice for a device."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from spinmill.papers.pns.figures.curves import (
    HOLLOW,
    ordered_styles,
    plain_ticks,
    style_of,
    with_band,
)
from spinmill.papers.runs import Runs
from spinmill.papers.style import BAND, panels, shared_legend

_RIVAL_LINES = {"metropolis": "--", "speculative": "-.", "rejection-free": ":"}


def exchange(runs: Runs) -> tuple[Figure, pd.DataFrame]:
    run = runs["exchange"]
    variables = int(run["size"].max())
    table = with_band(run.error).assign(cycles=run.cycles.mean("repeat")).to_dataframe()
    table = table.reset_index()
    figure, axes = panels(width=0.68, aspect=0.8)
    for (lanes, kind), rows in table.groupby(["lanes", "kind"]):
        method = "pns" if lanes < variables else "rejection-free"
        name = "PNS" if method == "pns" else "Rejection-free"
        label = f"{name}, {lanes} lanes, {'alone' if kind == 'alone' else 'with exchange'}"
        style = style_of(method, label=label, **(HOLLOW if kind == "alone" else {}))
        low = rows.low.clip(lower=rows.error / 4)
        axes.fill_between(rows.cycles, low, rows.high, color=style["color"], **BAND)
        axes.plot(rows.cycles, rows.error, **style)
    axes.set(xscale="log", yscale="log", xlabel="Device cycles")
    axes.set_ylabel("Root mean square error of the marginals")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_minor_formatter(NullFormatter())
    plain_ticks(axes, [0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2])
    shared_legend(figure, 2)
    return figure, table.drop(columns="point")


def advice(runs: Runs) -> tuple[Figure, pd.DataFrame]:
    run = runs["advice"]
    figure, axes = panels(width=0.62, aspect=0.9)
    labels = {str(size): f"PNS, sets of {size}" for size in run.set_size.values}
    for size, style in ordered_styles(labels).items():
        row = run.sel(set_size=int(size))
        axes.errorbar(row.block, row.cycles, 2 * row.cycles_error.where(row.mixed, 0), **style)
        unmixed = row.cycles.where(~row.mixed.astype(bool))
        hollow = {"markerfacecolor": "white", "linestyle": "", "label": None, "zorder": 3}
        axes.plot(row.block, unmixed, **{**style, **hollow})
    for rival in run.rival.values:
        style = style_of(rival, marker="", linestyle=_RIVAL_LINES[rival])
        if rival == "rejection-free":
            style["label"] = "Tiled rejection-free"
        axes.axhline(float(run.rival_cycles.sel(rival=rival)), **style)
    best = run.sel(set_size=int(run.best_set_size), block=int(run.best_block))
    ring = {"markersize": 10, "markerfacecolor": "none", "label": "Best setting of PNS"}
    axes.plot(best.block, best.cycles, "ko", **ring)
    axes.set(xscale="log", yscale="log", xlabel="$L_0$", ylabel="Cycles for an effective sample")
    axes.set_xticks(run.block, run.block.values)
    axes.set_xticks([], minor=True)
    axes.set_title(
        f"Metropolis catches up when a switch takes {float(run.break_even_switch_cycles):.0f} "
        f"± {float(run.break_even_error):.0f} cycles"
    )
    shared_legend(figure, 3)
    return figure, run.drop_dims("rival").to_dataframe().reset_index()
