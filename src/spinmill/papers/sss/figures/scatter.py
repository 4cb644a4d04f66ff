"""Figs 8 to 11: each draw's log probability against its energy, beside the Boltzmann line."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from spinmill.papers.runs import Runs
from spinmill.papers.sss.figures.lines import line_log_z, pooled, references
from spinmill.papers.style import METHOD_STYLES, REFERENCE, panels, shared_legend, title_panels
from spinmill.stats.weights import log_mean_weight

_EXACT = "Boltzmann line, exact log Z"
_HEURISTICS = {
    "exact": "Exact sampler",
    "annealing": "Simulated annealing",
    "relaxation": "Heat bath at the target",
    "perturb-and-map": "Perturb-and-MAP",
    "local-search": "Local search",
}


def _points(axes: Any, draws: xr.Dataset, beta: float, log_z: float, label: str) -> pd.DataFrame:
    """One panel, with its root mean square distance from the line."""
    style = METHOD_STYLES["sss"]
    marks = {"marker": style.marker, "linewidths": 0, "alpha": 0.8, "zorder": 3}
    axes.scatter(draws.energy, draws.log_q, 9, style.color, label="SSS draws", **marks)
    _line(axes, draws, beta, log_z, label=label, zorder=4, **REFERENCE)
    distance = float(np.sqrt(((draws.log_weight - log_z) ** 2).mean()))
    place = {"transform": axes.transAxes, "ha": "right", "va": "top", "fontsize": "small"}
    axes.text(0.98, 0.98, f"RMS distance {distance:.2g} nats", **place)
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    return pd.DataFrame({"energy": draws.energy, "log_q": draws.log_q, "line_log_z": log_z})


def _line(axes: Any, draws: xr.Dataset, beta: float, log_z: float, **style: Any) -> None:
    # The axes stretch to hold the line's anchor, so it sits level with the draws.
    log_q = float(draws.log_q.mean())
    axes.axline((-(log_q + log_z) / beta, log_q), slope=-beta, **style)


def _finish(figure: Figure, axes: Any, titles: list[str]) -> None:
    title_panels(axes.ravel(), titles)
    for panel in axes[-1]:
        panel.set_xlabel("Energy E")
    for panel in axes[:, 0]:
        panel.set_ylabel(r"log $\hat q$ (nats)")
    shared_legend(figure, 3)


def independent(runs: Runs) -> tuple[Figure, pd.DataFrame]:
    beta = runs.parameters("independent")["beta"]
    tables = []
    figure, axes = panels(1, 2, aspect=0.8, sharex=True, sharey=True, squeeze=False)
    for panel, name in zip(axes[0], ("robust", "rao-blackwell"), strict=True):
        draws = runs["independent"].sel(estimator=name, repeat=0)
        table = _points(panel, draws, beta, float(draws.log_z), _EXACT)
        tables.append(table.assign(estimator=name))
    _finish(figure, axes, ["Counts", "Rao-Blackwellised"])
    return figure, pd.concat(tables, ignore_index=True)


def _annealed(name: str, checked: bool, runs: Runs) -> tuple[Figure, pd.DataFrame]:
    """Draw a panel for each length of anneal; if `checked`, with population annealing's line."""
    run = runs[name]
    beta = runs.parameters(name)["beta"]
    sweeps = runs.parameters(name)["sweeps"]
    log_z = line_log_z(run)
    tables = []
    label = (
        f"Line from the longest run: log Z = {log_z:.2f}" if run.log_z.isnull().all() else _EXACT
    )
    rows = (run.sizes["steps"] + 1) // 2
    figure, axes = panels(rows, 2, aspect=0.68, sharex=True, sharey=True, squeeze=False)
    for panel, steps in zip(axes.ravel(), run.steps.values, strict=False):
        draws = run.sel(steps=steps).isel(repeat=0)
        tables.append(_points(panel, draws, beta, log_z, label).assign(steps=steps))
        if checked:
            other = log_mean_weight(pooled(references(runs, name).log_z))
            style = METHOD_STYLES["population"]
            text = f"{style.label}: log Z = {other:.2f}"
            _line(panel, draws, beta, other, color=style.color, lw=2.2, alpha=0.45, label=text)
            tables[-1]["reference_log_z"] = other
    unit = "sweep{}" if sweeps == 1 else f"step{{}} of {sweeps} sweeps"
    _finish(figure, axes, [f"{n} {unit.format('s' * int(n > 1))}" for n in run.steps.values])
    return figure, pd.concat(tables, ignore_index=True)


chain = partial(_annealed, "chain", False)
sk = partial(_annealed, "sk", True)
cube = partial(_annealed, "cube", True)


def heuristics(runs: Runs) -> tuple[Figure, pd.DataFrame]:
    run = runs["heuristics"]
    beta = runs.parameters("heuristics")["beta"]
    tables = []
    names = run.heuristic.values.tolist()
    figure, axes = panels(
        -(-len(names) // 3), 3, aspect=0.9, sharex=True, sharey=True, squeeze=False
    )
    for panel, name in zip(axes.ravel(), names, strict=False):
        draws = run.sel(heuristic=name).isel(draw=slice(200))
        tables.append(
            _points(panel, draws, beta, float(draws.log_z), _EXACT).assign(heuristic=name)
        )
    _finish(figure, axes, [_HEURISTICS.get(name, name) for name in names])
    return figure, pd.concat(tables, ignore_index=True)
