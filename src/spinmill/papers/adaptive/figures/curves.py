"""What the figures share: means over repeats with their bands, and the curves of cost."""

from string import ascii_lowercase
from typing import Any

import pandas as pd
import xarray as xr

from spinmill.papers.runs import Runs
from spinmill.papers.style import BAND, METHOD_STYLES

PRECISION = "Precision, 1/ε"
STEPS = "Markov chain steps"
OPEN = {"markerfacecolor": "white", "markeredgewidth": 0.8}


def spread(values: xr.DataArray) -> pd.DataFrame:
    """The mean and the 10th and 90th percentiles over repeats, with a row for each point."""
    groups = (
        values.to_series().dropna().groupby([d for d in values.dims if d != "repeat"], sort=False)
    )
    columns = {"value": groups.mean(), "low": groups.quantile(0.1), "high": groups.quantile(0.9)}
    return pd.DataFrame(columns).reset_index()


def banded(axes: Any, x: Any, points: pd.DataFrame, **look: Any) -> None:
    axes.plot(x, points["value"], **look)
    axes.fill_between(x, points["low"], points["high"], color=look["color"], **BAND)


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
        executed = spread(run["executed_steps"])[["estimator", "epsilon", "value"]]
        executed = executed.rename(columns={"value": "executed_steps"})
        tables.append(spread(run["paper_steps"]).merge(executed, how="left"))
    return pd.concat(tables, ignore_index=True).assign(model=model)


def draw_costs(axes: Any, runs: Runs, model: str) -> pd.DataFrame:
    table = costs(runs, model)
    for method, points in table.groupby("estimator", sort=False):
        look = METHOD_STYLES[str(method)]
        banded(axes, 1 / points["epsilon"], points, **look._asdict())
        if len(counted := points[points["executed_steps"].isna()]):
            marks = look._replace(label=f"{look.label}, by formula")._asdict()
            axes.plot(1 / counted["epsilon"], counted["value"], linestyle="", **marks, **OPEN)
    axes.set(xscale="log", yscale="log", xlabel=PRECISION, ylabel=STEPS)
    return table


def lettered(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """The numbers of all panels in one table."""
    named = dict(zip(ascii_lowercase, tables, strict=False))
    return pd.concat(named, names=["panel"]).reset_index("panel").reset_index(drop=True)
