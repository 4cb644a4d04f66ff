"""The figures that the paper has."""

from typing import Any

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from spinmill.papers.adaptive.figures.curves import (
    OPEN_MARKERS,
    PRECISION,
    STEPS,
    draw_band,
    draw_costs,
    mean_and_band,
    model_title,
    table_of_panels,
)
from spinmill.papers.runs import Runs
from spinmill.papers.style import METHOD_STYLES, panels, shared_legend, title_panels

_ZOOM = 6  # epsilons in Fig 2b


def fig01(runs: Runs) -> tuple[Figure, pd.DataFrame]:
    figure, axes = panels(1, 3, aspect=1.15)
    models = ("lattice2", "lattice3")
    tables = [draw_costs(panel, runs, model) for panel, model in zip(axes, models, strict=False)]
    tables.append(_precision(axes[2], runs))
    title_panels(axes, [*(model_title(runs, model) for model in models), "Voting, observed error"])
    shared_legend(figure, columns=5)
    return figure, table_of_panels(tables)


def fig02(runs: Runs) -> tuple[Figure, pd.DataFrame]:
    figure, axes = panels(1, 3, aspect=1.2)
    tables = [
        draw_costs(axes[0], runs, "voting"),
        _averaging(axes[1], runs),
        _random(axes[2], runs),
    ]
    random = "n = {voters}, β = {beta}, ε = {epsilon}".format(**runs.parameters("random_voting"))
    title_panels(axes, [model_title(runs, "voting"), "Trace averaging", random])
    shared_legend(figure, columns=3)
    return figure, table_of_panels(tables)


def appendix(runs: Runs) -> tuple[Figure, pd.DataFrame]:
    figure, axes = panels(1, 2, aspect=0.8)
    models = ("lattice4", "lattice6")
    tables = [draw_costs(panel, runs, model) for panel, model in zip(axes, models, strict=True)]
    title_panels(axes, [model_title(runs, model) for model in models])
    shared_legend(figure)
    return figure, table_of_panels(tables)


def _precision(axes: Any, runs: Runs) -> pd.DataFrame:
    errors = abs(xr.ufuncs.expm1(runs["precision"]["error"])).to_series()
    groups = errors.groupby(["estimator", "epsilon"], sort=False)
    mean = groups.mean()
    half = 2 * groups.sem()
    table = pd.DataFrame({"value": mean, "low": mean - half, "high": mean + half}).reset_index()
    styles: dict[str, dict[str, Any]] = {
        name: style._asdict() for name, style in METHOD_STYLES.items()
    }
    styles["mean-of-ratios"] = styles["kolmogorov"] | {
        "label": "Mean of ratios",
        "linestyle": "--",
        "marker": "",
    }
    for method, points in table.groupby("estimator", sort=False):
        draw_band(axes, points["epsilon"], points, **styles[str(method)])
    axes.set(yscale="log", xlabel="Requested error, ε", ylabel="Mean relative error of Z")
    axes.invert_xaxis()
    return table


def _averaging(axes: Any, runs: Runs) -> pd.DataFrame:
    steps = runs["adaptive"]["paper_steps"].sel(model="voting").sortby("epsilon")
    # Taking out the common growth as 1/epsilon leaves room to see the curves cross.
    table = mean_and_band((steps * steps["epsilon"]).isel(epsilon=slice(_ZOOM)))
    for (method, averaging), points in table.groupby(["estimator", "averaging"], sort=False):
        style = METHOD_STYLES[str(method)]._asdict()
        if averaging == "none":
            style |= OPEN_MARKERS | {"label": f"{style['label']}, T = 1", "linestyle": ":"}
        draw_band(axes, 1 / points["epsilon"], points, **style)
    axes.set(xscale="log", ylim=(0, None), xlabel=PRECISION, ylabel="Steps times ε")
    return table.assign(model="voting")


def _random(axes: Any, runs: Runs) -> pd.DataFrame:
    run = runs["random_voting"]
    table = mean_and_band(run["paper_steps"])
    table["executed_steps"] = mean_and_band(run["executed_steps"])["value"]
    table["log_z"] = table["model_seed"].map(run["log_z"].isel(repeat=0).to_series())
    for method, points in table.groupby("estimator", sort=False):
        style = METHOD_STYLES[str(method)]
        axes.vlines(points["log_z"], points["low"], points["high"], style.color, linewidth=0.6)
        axes.plot(points["log_z"], points["value"], style.marker, color=style.color)
    axes.set(yscale="log", xlabel="Exact log Z", ylabel=STEPS)
    return table
