"""What the paper argues but does not plot: scaling, partitioning, the chain; and our variant."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from spinmill.papers.runs import Runs
from spinmill.papers.sss.figures.lines import divergences
from spinmill.papers.style import (
    METHOD_STYLES,
    PALETTE,
    REFERENCE,
    panels,
    shared_legend,
    title_panels,
)

_DIVERGENCE = "KL divergence (nats)"
_DIVISIONS = {
    "whole": "Whole model",
    "recursive": "Recursive partition",
    "blocks": "Partition with exact blocks",
}


def _means(
    axes: Any, labels: tuple[str, ...], quantities: dict[str, xr.DataArray], along: str, by: str
) -> pd.DataFrame:
    """A panel for each quantity: its mean over the draws, with two standard errors."""
    columns: dict[str, xr.DataArray] = {}
    for panel, (name, values) in zip(axes, quantities.items(), strict=True):
        mean = values.mean("draw")
        error = 2 * values.std("draw", ddof=1) / values.sizes["draw"] ** 0.5
        styles = zip(
            values[by].values, labels, (PALETTE[1], PALETTE[0], PALETTE[2]), "sod", strict=False
        )
        for key, label, colour, marker in styles:
            style = {"color": colour, "marker": marker, "label": label, "capsize": 2}
            panel.errorbar(values[along], mean.sel({by: key}), error.sel({by: key}), **style)
        panel.set_xticks(values[along].values)
        panel.set_ylim(bottom=0)
        columns |= {name: mean, f"{name}_two_errors": error}
    return xr.Dataset(columns).to_dataframe()


def scaling(runs: Runs) -> tuple[Figure, pd.DataFrame]:
    run = runs["scaling"].sortby("scaled")
    figure, axes = panels(1, 2, aspect=0.75)
    labels = ("N and θ fixed", "N proportional to m, θ to 1/m")
    quantities = {"divergence": run.divergence, "calls": run.calls}
    table = _means(axes, labels, quantities, "size", "scaled")
    for panel, label in zip(axes, (_DIVERGENCE, "Heuristic calls per draw"), strict=True):
        panel.set(xlabel="Variables m", ylabel=label, xlim=(0, None))
    title_panels(axes, ["Accuracy", "Calls"])
    shared_legend(figure)
    return figure, table


def partitioning(runs: Runs) -> tuple[Figure, pd.DataFrame]:
    run = runs["partitioned"]
    parameters = runs.parameters("partitioned")
    figure, axes = panels(1, 2, aspect=0.75)
    updates = run.terms * parameters["steps"] * parameters["sweeps"] / 1e6
    labels = tuple(_DIVISIONS[name] for name in run.division.values)
    quantities = {"divergence": divergences(run), "million_updates": updates}
    table = _means(axes, labels, quantities, "side", "division")
    for panel, label in zip(axes, (_DIVERGENCE, "Million spin updates a draw"), strict=True):
        panel.set(xlabel="Side of the lattice (spins)", ylabel=label)
    title_panels(axes, ["Accuracy", "The heuristic's work"])
    shared_legend(figure)
    return figure, table


def mcmc(runs: Runs) -> tuple[Figure, pd.DataFrame]:
    run = runs["mcmc"]
    means = run.mean("repeat")
    means["two_errors"] = 2 * run.visited.std("repeat") / max(run.sizes["repeat"] - 1, 1) ** 0.5
    figure, axes = panels(1, run.sizes["heuristic"], aspect=0.75, sharey=True, squeeze=False)
    for panel, name in zip(axes[0], run.heuristic.values, strict=True):
        shares = means.sel(heuristic=name)
        shares = shares.isel(state=np.argsort(-shares.exact.values))
        rank = np.arange(run.sizes["state"]) + 1
        panel.plot(rank, shares.exact, label="Exact", **REFERENCE)
        alone = {"color": PALETTE[5], "marker": "o", "label": "The proposal alone"}
        panel.plot(rank, shares.proposed, ls="", **alone)
        style = METHOD_STYLES["sss-mcmc"]._asdict()
        panel.errorbar(rank, shares.visited, shares.two_errors, ls="", markersize=4.5, **style)
        panel.set(
            xlabel="State, by falling probability",
            ylim=(0, 1.1 * float(means.to_array().max())),
            xticks=rank[:: 1 + len(rank) // 20],
        )
    axes[0, 0].set_ylabel("Share of the draws")
    title_panels(axes[0], [f"Heuristic: {name}" for name in run.heuristic.values])
    shared_legend(figure)
    return figure, means.to_dataframe()


def reads(runs: Runs) -> tuple[Figure, pd.DataFrame]:
    run = runs["reads"]
    figure, (errors, widths) = panels(1, 2, aspect=0.75, sharex=True)
    styles = {
        "reads": {
            "label": "Fit to the reads of one call (ours)",
            "color": PALETTE[2],
            "marker": "o",
        },
        "calls": METHOD_STYLES["sss"]._asdict() | {"label": "The paper's method"},
    }
    errors.axhline(0, label="Exact", **REFERENCE)
    for source in run.source.values:
        points = run.sel(source=source)
        style = styles[source]
        width = points.high - points.low
        bars = (points.error - points.low, points.high - points.error)
        errors.errorbar(points.reads, points.error, bars, ls="", capsize=2, **style)
        widths.plot(points.reads, width, color=style["color"], marker=style["marker"])
        doubted = points.is_reliable == 0
        hollow = {"ls": "", "marker": style["marker"], "mec": style["color"], "mfc": "white"}
        errors.plot(points.reads[doubted], points.error[doubted], zorder=3, **hollow)
        widths.plot(points.reads[doubted], width[doubted], **hollow)
        for count, calls, height in zip(points.reads, points.calls, width, strict=True):
            if calls > 1:
                place = {"xytext": (-6, -3), "textcoords": "offset points", "ha": "right"}
                at = (float(count), float(height))
                widths.annotate(f"{int(calls)} calls", at, va="center", fontsize="small", **place)
    errors.set(xscale="log", xlabel="Reads of the annealer", ylabel="Error of log Z (nats)")
    widths.set(yscale="log", xlabel="Reads of the annealer", ylabel="Width of the interval (nats)")
    title_panels((errors, widths), ["Error", "Precision"])
    shared_legend(figure)
    return figure, run.to_dataframe()
