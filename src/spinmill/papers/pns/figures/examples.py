"""Figures 1 to 3: two graphs on which Basic PNS is biased."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from spinmill.papers.pns.figures.curves import plain_ticks, style_of, three_costs, with_band
from spinmill.papers.runs import Runs
from spinmill.papers.style import METHOD_STYLES, REFERENCE, panels, title_panels


def _draw_graph(axes: Any, places: Any, edges: Any, names: Any, area: float) -> None:
    for edge in edges:
        axes.plot(*places[list(edge)].T, color="0.55", linewidth=0.8, zorder=1)
    axes.scatter(*places.T, s=area, facecolor="#E3EEF6", edgecolor="black", linewidth=0.7, zorder=2)
    for (x, y), name in zip(places, names, strict=True):
        axes.text(x, y, name, ha="center", va="center_baseline")
    axes.set_axis_off()


def triangle(runs: Runs) -> tuple[Figure, pd.DataFrame]:
    run = runs["triangle"]
    figure, (graph, bars) = panels(1, 2, aspect=0.7, width_ratios=(2, 3))
    places = np.array([(0, 3**0.5), (-1, 0), (1, 0)])
    names = [f"{name}\nπ ∝ {weight}" for weight, name in enumerate(run.state.values, 1)]
    _draw_graph(graph, places, itertools.combinations(range(3), 2), names, 1500)
    graph.set(xlim=(-1.5, 1.5), ylim=(-0.5, 2.25), aspect="equal")

    shares = with_band(run.share).rename(error="share")
    at = np.arange(3)
    for chain, method, shift in (("basic", "pns-basic", -0.19), ("unbiased", "pns", 0.19)):
        one = shares.sel(chain=chain)
        label, colour, _ = METHOD_STYLES[method]
        bars.bar(at + shift, one.share, 0.36, yerr=one.high - one.share, color=colour, label=label)
    bars.hlines(run.target[0], at - 0.45, at + 0.45, label="Target", **REFERENCE)
    bars.plot(at - 0.19, run.limit[0], "k*", markersize=5, label="Exact limit of Basic PNS")
    bars.set(xticks=at, xticklabels=run.state.values, xlabel="State", ylabel="Share of the samples")
    bars.set_ylim(0, 0.6)
    bars.legend(loc="upper left")
    title_panels([graph, bars], ["The states", "Where the chains converge"])
    table = shares.assign(target=run.target[0], basic_limit=run.limit[0]).drop_vars("repeat")
    return figure, table.to_dataframe().reset_index()


def cube(runs: Runs) -> tuple[Figure, pd.DataFrame]:
    table = pd.DataFrame({"state": range(16), "probability": runs["cube"].target[0]})
    table["level"] = [state.bit_count() for state in range(16)]
    levels = table.groupby("level").state
    rank = levels.cumcount()
    peers = levels.transform("size")
    table["name"] = [
        "ABCDE"[level] + (f"$_{k + 1}$" if count > 1 else "")
        for level, k, count in zip(table.level, rank, peers, strict=True)
    ]
    places = np.column_stack([table.level, (peers - 1) / 2 - rank])
    edges = [(a, b) for a, b in itertools.combinations(range(16), 2) if (a ^ b).bit_count() == 1]
    figure, axes = panels(width=0.7, aspect=0.65)
    _draw_graph(axes, places, edges, table.name, 400)
    for level, weight in enumerate(["1", "e", "e²", "e³", "e⁴"]):
        axes.text(level, -3.4, f"π ∝ {weight}", ha="center")
    axes.set(xlim=(-0.3, 4.3), ylim=(-3.6, 3))
    return figure, table.assign(name=table.name.str.replace("[$_]", "", regex=True))


def basic_bias(runs: Runs) -> tuple[Figure, pd.DataFrame]:
    run = runs["cube"]
    styles = {"rejection-free": style_of("rejection-free")}
    shades = [("#5C1F45", "o"), ("#9A4C78", "s"), (METHOD_STYLES["pns-basic"].color, "x")]
    for size, (colour, marker) in enumerate(shades, 1):
        label = f"Basic PNS, sets of {size}"
        styles[f"basic-{size}"] = style_of("pns-basic", label=label, color=colour, marker=marker)
    figure, table = three_costs(run, styles)
    limits = run.limit.isel(repeat=0).to_series().round(12)
    for axes in figure.axes:
        for chain in list(styles)[1:]:
            axes.axhline(limits[chain], **REFERENCE | {"color": styles[chain]["color"]})
    plain_ticks(figure.axes[0], [0.02, 0.05, 0.1, 0.2, 0.3])
    return figure, table.assign(exact_limit=table.chain.map(limits))
