"""Figures 8 to 10: the donut."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from spinmill.papers.pns.figures.curves import (
    AXES,
    curve_table,
    draw_curves,
    plain_ticks,
    style_of,
    three_costs,
)
from spinmill.papers.runs import Runs
from spinmill.papers.style import panels, shared_legend, title_panels

_STYLES = {"metropolis": style_of("metropolis"), "gaussian-50-1000": style_of("pns")}
_WIDE = 10  # the paper draws the donut with this deviation, at which its shape can be seen
_TICKS = [step * 10.0**power for power in range(-3, 2) for step in (1, 2, 5)]


def density(runs: Runs) -> tuple[Figure, pd.DataFrame]:
    x, y = np.meshgrid(*[np.linspace(-7, 7, 71)] * 2)
    height = np.exp(-((x**2 + y**2 - runs.parameters("donut")["mean"]) ** 2) / (2 * _WIDE**2))
    figure, axes = panels(width=0.6, aspect=0.75, subplot_kw={"projection": "3d"})
    surface = axes.plot_surface(x, y, height, rcount=71, ccount=71, cmap="viridis", vmin=0, vmax=1)
    surface.set(edgecolor="none", antialiased=False)
    axes.view_init(elev=48, azim=-55)
    axes.set(xlabel="$x_1$", ylabel="$x_2$", zticks=[0, 0.5, 1])
    axes.set(xticks=[-6, -3, 0, 3, 6], yticks=[-6, -3, 0, 3, 6])
    axes.set_box_aspect((1, 1, 0.5), zoom=0.92)
    figure.colorbar(surface, ax=axes, shrink=0.6, pad=0.08, label="Density over its peak")
    return figure, pd.DataFrame({"x1": x.ravel(), "x2": y.ravel(), "density": height.ravel()})


def means(runs: Runs) -> tuple[Figure, pd.DataFrame]:
    run = runs["donut"].sel(measure="mean", drop=True)
    figure, table = three_costs(run, _STYLES, "Summed error of the means")
    plain_ticks(figure.axes[0], _TICKS)
    return figure, table


def higher_moments(runs: Runs) -> tuple[Figure, pd.DataFrame]:
    titles = {"square": "$X^2$", "fourth": "$X^4$", "positive": "$P(X > 0)$"}
    table = curve_table(runs["donut"].sel(measure=list(titles)), _STYLES)
    figure, axes = panels(2, 3, aspect=0.9)
    for row, unit in zip(axes, ("seconds", "cycles"), strict=True):
        for panel, measure in zip(row, titles, strict=True):
            draw_curves(panel, table[table.measure == measure], _STYLES, unit)
            panel.set_xlabel(AXES[unit][0])
            plain_ticks(panel, _TICKS)
    figure.supylabel("Absolute error, summed over the two coordinates")
    title_panels(axes.ravel(), 2 * list(titles.values()))
    shared_legend(figure)
    return figure, table
