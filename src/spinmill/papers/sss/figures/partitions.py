"""Figs 12 and 13, from the stored output of the partitioner."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from spinmill.papers.runs import Runs
from spinmill.papers.sss.experiments.sections import section
from spinmill.papers.style import METHOD_STYLES, panels, shared_legend, title_panels

_SAMPLED = METHOD_STYLES["sss"].color
_GRID = "#BBBBBB"


def _lattice(axes: Any, groups: list[tuple[Any, str, str]], size: float) -> None:
    """Sites in groups of (mask, colour, label), on their bonds."""
    columns, rows = groups[0][0].shape
    axes.hlines(np.arange(rows) + 1, 1, columns, color=_GRID, linewidth=0.6, zorder=1)
    axes.vlines(np.arange(columns) + 1, 1, rows, color=_GRID, linewidth=0.6, zorder=1)
    for mask, colour, label in groups:
        x, y = np.nonzero(mask)
        axes.scatter(x + 1, y + 1, size, colour, edgecolors="black", linewidths=0.5, label=label)
    axes.set(aspect="equal", xlim=(0.5, columns + 0.5), ylim=(rows + 0.5, 0.5))
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)


def blocks(runs: Runs) -> tuple[Figure, pd.DataFrame]:
    run = section(runs["diagrams"], "blocks")
    exact = run.exact.values.astype(bool)
    layer = exact.reshape(*exact.shape[:2], -1)[:, :, 0]
    count = len(np.unique(run.region.values[exact]))
    figure, axes = panels(width=0.5, aspect=1.12)
    groups = [
        (~layer, _SAMPLED, f"State space sampling: {np.sum(~exact)} of {exact.size} spins"),
        (layer, "white", f"Exact sampling: {count} blocks"),
    ]
    _lattice(axes, groups, 45)
    columns, rows = (np.arange(side) + 1 for side in layer.shape)
    axes.set(xlabel="Column", ylabel="Row", xticks=columns, yticks=rows)
    shared_legend(figure, 1)
    return figure, run.to_dataframe()


def bisection(runs: Runs) -> tuple[Figure, pd.DataFrame]:
    run = section(runs["diagrams"], "bisection")
    level = run.level.values.reshape(*run.level.shape[:2], -1)[:, :, 0]
    levels = range(level.max() + 1)
    figure, axes = panels(1, len(levels), aspect=1.45, squeeze=False)
    for panel, now in zip(axes[0], levels, strict=True):
        groups = [
            (level < now, "#555555", "Already set"),
            (level == now, _SAMPLED, "Being set, region by region"),
            (level > now, "white", "Free"),
        ]
        _lattice(panel, groups, 40)
        panel.set_axis_off()
    title_panels(axes[0], [f"{np.sum(level == now)} spins" for now in levels])
    shared_legend(figure)
    return figure, run.to_dataframe()
