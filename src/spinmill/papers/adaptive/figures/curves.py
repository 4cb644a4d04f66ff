"""What the figures share: means over repeats with their bands, and the curves of cost."""

from string import ascii_lowercase
from typing import Any

import pandas as pd
import xarray as xr

from spinmill.papers.runs import Runs
from spinmill.papers.style import BAND, METHOD_STYLES

PRECISION = "Precision, 1/ε"
STEPS = "Markov chain steps"
OPEN_MARKERS = {"markerfacecolor": "white", "markeredgewidth": 0.8}


def mean_and_band(values: xr.DataArray) -> pd.DataFrame:
    """The mean and the 10th and 90th percentiles over repeats, with a row for each point."""
    groups = (
        values.to_series().dropna().groupby([d for d in values.dims if d != "repeat"], sort=False)
    )
    columns = {"value": groups.mean(), "low": groups.quantile(0.1), "high": groups.quantile(0.9)}
    return pd.DataFrame(columns).reset_index()


def draw_band(axes: Any, x: Any, points: pd.DataFrame, **style: Any) -> None:
    axes.plot(x, points["value"], **style)
    axes.fill_between(x, points["low"], points["high"], color=style["color"], **BAND)


def model_title(runs: Runs, model: str) -> str:
    setup = runs.parameters("adaptive")["models"][model]
    if "side" in setup:
        return f"{setup['side']}\N{MULTIPLICATION SIGN}{setup['side']} lattice, β = {setup['beta']}"
    return f"Voting, n = {len(setup['true_weights'])}, β = {setup['beta']}"


def costs(runs: Runs, model: str) -> pd.DataFrame:
    """Each method's steps at each epsilon. `executed_steps` is missing where none were run."""
    adaptive = runs["adaptive"].sel(model=model, averaging="trace")
    baseline = runs["baseline"].sel(model=model).expand_dims(estimator=["kolmogorov"])
    tables = []
    for run in (adaptive, baseline):
        executed = mean_and_band(run["executed_steps"])[["estimator", "epsilon", "value"]]
        executed = executed.rename(columns={"value": "executed_steps"})
        tables.append(mean_and_band(run["paper_steps"]).merge(executed, how="left"))
    return pd.concat(tables, ignore_index=True).assign(model=model)


def draw_costs(axes: Any, runs: Runs, model: str) -> pd.DataFrame:
    table = costs(runs, model)
    for method, points in table.groupby("estimator", sort=False):
        style = METHOD_STYLES[str(method)]
        draw_band(axes, 1 / points["epsilon"], points, **style._asdict())
        if len(counted := points[points["executed_steps"].isna()]):
            marks = style._replace(label=f"{style.label}, by formula")._asdict()
            axes.plot(
                1 / counted["epsilon"], counted["value"], linestyle="", **marks, **OPEN_MARKERS
            )
    axes.set(xscale="log", yscale="log", xlabel=PRECISION, ylabel=STEPS)
    return table


def table_of_panels(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """The numbers of all panels in one table."""
    named = dict(zip(ascii_lowercase, tables, strict=False))
    return pd.concat(named, names=["panel"]).reset_index("panel").reset_index(drop=True)
