"""The price of a loose bound, and the errors of the certified methods."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from spinmill.papers.adaptive.figures.curves import (
    OPEN_MARKERS,
    PRECISION,
    draw_band,
    mean_and_band,
    table_of_panels,
)
from spinmill.papers.runs import Runs
from spinmill.papers.style import (
    METHOD_STYLES,
    REFERENCE,
    panels,
    shared_legend,
    title_panels,
)

_LOOSENING = "Factor on the bound"
_DECADES = 4  # shown below the least epsilon


def looseness(runs: Runs) -> tuple[Figure, pd.DataFrame]:
    run = runs["looseness"].sortby("loosening")
    epsilon = runs.parameters("looseness")["epsilon"]
    figure, axes = panels(1, 3, aspect=1.2)
    tables = [
        mean_and_band(run["steps"]),
        mean_and_band(_relative(run["steps"] / run["loosening"])),
    ]
    for panel, table in zip(axes, tables, strict=False):
        for method, points in table.groupby("estimator", sort=False):
            style = METHOD_STYLES[str(method)]._asdict()
            if method == "kolmogorov":
                style |= OPEN_MARKERS | {"label": "Kolmogorov, by formula"}
            draw_band(panel, points["loosening"], points, **style)
    axes[0].set(xscale="log", yscale="log", xlabel=_LOOSENING, ylabel="Steps executed")
    axes[1].set(xscale="log", ylim=(0, None), xlabel=_LOOSENING, ylabel="Growth in steps / factor")
    tables.append(_limit(axes[2], run, epsilon))
    title_panels(axes, [f"Cost at ε = {epsilon}", "Relative growth", "Parallel, computed"])
    shared_legend(figure)
    return figure, table_of_panels(tables)


def _relative(steps: xr.DataArray) -> xr.DataArray:
    return steps / steps.isel(loosening=0, drop=True)


def _limit(axes: Any, run: xr.Dataset, epsilon: float) -> pd.DataFrame:
    run = run.sel(estimator="parallel")
    table = mean_and_band(_relative(run["computed_steps"]).isel(loosening=slice(1, None)))
    measured = _relative(run["steps"]).mean("repeat")[1:]
    for loosening, points in table.sort_values("epsilon").groupby("loosening"):
        draw_band(axes, 1 / points["epsilon"], points, color=METHOD_STYLES["parallel"].color)
        start = 1 / points["epsilon"].iloc[-1], points["value"].iloc[-1]
        axes.annotate(
            f"\N{MULTIPLICATION SIGN}{loosening}",
            start,
            (0, 3),
            textcoords="offset points",
            size="small",
        )
    axes.plot(
        np.full(len(measured), 1 / epsilon), measured, "x", color="black", label="Parallel, as run"
    )
    axes.set(xscale="log", yscale="log", xlabel=PRECISION, ylabel="Growth in steps")
    axes.set_ylim(1, 1.5 * table["high"].max())
    ran = measured.to_series().rename("value").reset_index().assign(epsilon=epsilon, source="run")
    return pd.concat([table.assign(source="computed"), ran]).assign(estimator="parallel")


def errors(runs: Runs) -> tuple[Figure, pd.DataFrame]:
    table = abs(runs["certified"]["error"]).to_series().reset_index()
    epsilons = np.sort(table["epsilon"].unique())
    floor = epsilons[0] / 10**_DECADES
    figure, axes = panels(1, 3, aspect=1.05, sharey=True)
    methods = table.groupby("estimator", sort=False)
    for panel, (method, points) in zip(axes, methods, strict=True):
        style = METHOD_STYLES[str(method)]
        offsets = np.exp(0.3 * (points["repeat"] / max(points["repeat"].max(), 1) - 0.5))
        dots = (points["epsilon"] * offsets, points["error"].clip(lower=floor))
        panel.scatter(*dots, 4, style.color, alpha=0.6, linewidths=0, clip_on=False)
        medians = points.groupby("epsilon")["error"].median()
        panel.plot(medians.index, medians, color="black", label="Median of the runs")
        panel.plot(epsilons, np.log1p(epsilons), label="Certified: log(1 + ε)", **REFERENCE)
        panel.set(xscale="log", yscale="log", ylim=(floor, 1), xlabel="Requested error, ε")
        panel.set_xticks(epsilons, [f"{epsilon:g}" for epsilon in epsilons])
        panel.set_xticks([], minor=True)
    axes[0].set_ylabel("Absolute error of log Z")
    title_panels(axes, [METHOD_STYLES[str(method)].label for method, _ in methods])
    shared_legend(figure)
    return figure, table
