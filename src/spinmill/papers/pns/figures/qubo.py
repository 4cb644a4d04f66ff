"""Figures 4 to 7 and 11, on QUBOs of 16 variables, and the effect of integer weights."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from spinmill.papers.pns.figures.curves import (
    DISTANCE,
    HOLLOW,
    ordered_styles,
    plain_ticks,
    style_of,
    three_costs,
    with_band,
)
from spinmill.papers.pns.figures.measures import PNS
from spinmill.papers.runs import Runs
from spinmill.papers.style import BAND, PALETTE, REFERENCE, panels, shared_legend, title_panels


def methods(runs: Runs) -> tuple[Figure, pd.DataFrame]:
    styles = {name: style_of(name) for name in ("metropolis", "rejection-free")} | {
        PNS: style_of("pns")
    }
    return three_costs(runs["qubo"], styles)


def kinds_of_set(runs: Runs) -> tuple[Figure, pd.DataFrame]:
    styles = {
        f"{sets}-{size}-100": style_of(method, label=f"{sets.title()} sets of {size}", **line)
        for size, line in ((8, {}), (4, HOLLOW))
        for sets, method in (("systematic", "pns"), ("random", "pns-random"))
    }
    return three_costs(runs["qubo"], styles)


def set_sizes(runs: Runs) -> tuple[Figure, pd.DataFrame]:
    labels = {f"systematic-{size}-100": f"n = {size}" for size in range(2, 16, 2)}
    return three_costs(runs["qubo"], ordered_styles(labels), columns=7)


def blocks(runs: Runs) -> tuple[Figure, pd.DataFrame]:
    labels = {f"systematic-8-{block}": f"$L_0$ = {block}" for block in (10, 50, 100, 500, 1000)}
    return three_costs(runs["qubo"], ordered_styles(labels), columns=5)


def burn_in(runs: Runs) -> tuple[Figure, pd.DataFrame]:
    run = runs["burn_in"]
    styles = {}
    for chain, method in (("rejection-free", "rejection-free"), (PNS, "pns")):
        styles[chain] = style_of(method, marker="")
        label = f"Opt-PNS, then {'rejection-free' if chain == method else 'unbiased PNS'}"
        styles[f"hybrid-{chain}"] = styles[chain] | {"label": label, "linestyle": (0, (2, 1))}
    # The points are so close that the jitter of their timings would fold the curves back.
    steps = run.cycles.sel(switch_cycles=0, drop=True)
    pace = (run.seconds / steps).median("repeat").rolling(point=9, center=True, min_periods=1)
    figure, table = three_costs(run.assign(seconds=steps * pace.mean()), styles)
    for axes in figure.axes:
        axes.axhline(float(run.floor), label="Exact draws", **REFERENCE)
    figure.axes[0].set(xlabel="Burn-in samples $K_1$", ylabel="Distance of the last states")
    plain_ticks(figure.axes[0], [0.05, 0.1, 0.2, 0.5])
    figure.legends.clear()
    shared_legend(figure, 3)
    return figure, table.assign(floor=float(run.floor))


def bits(runs: Runs) -> tuple[Figure, pd.DataFrame]:
    run = runs["bits"]
    figure, (family, sampled) = panels(1, 2, sharey=True)
    table = pd.DataFrame({"bits": run.bits, "rounding": run.rounding})
    names = ["family_low", "family_median", "family_high", "family_largest"]
    table[names] = np.quantile(run.family_rounding, [0.25, 0.5, 0.75, 1], axis=0).T
    family.fill_between(table.bits, table.family_low, table.family_high, color=PALETTE[0], **BAND)
    family.plot(table.bits, table.family_largest, "^-", color=PALETTE[1], label="Worst instance")
    family.plot(table.bits, table.family_median, "o-", color=PALETTE[0], label="Median, quartiles")
    for target, line in (("true", {}), ("rounded", HOLLOW)):
        band = with_band(run.error.sel(target=target))
        options = style_of("pns", label=f"PNS, from the {target} model", **line)
        sampled.fill_between(run.bits, band.low, band.high, color=options["color"], **BAND)
        sampled.plot(run.bits, band.error, **options)
        table[[f"{target}_{name}" for name in band]] = band.to_dataarray().values.T
    sampled.plot(table.bits, table.rounding, label="Rounding alone, exact", **REFERENCE)
    for axes in (family, sampled):
        axes.set(xlabel="Bits in a weight", yscale="log", xticks=run.bits[run.bits % 2 == 0])
        axes.legend(loc="lower left")
    family.set_ylabel(DISTANCE)
    title_panels([family, sampled], ["Rounding alone, on many instances", "Draws on one instance"])
    return figure, table
