"""A study's two figures: the curves of its ensembles, and the methods' errors against cost."""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from spinmill.papers.style import (
    BAND,
    METHOD_STYLES,
    PALETTE,
    REFERENCE,
    MethodStyle,
    ordered_colours,
    panels,
    shared_legend,
    title_panels,
)
from spinmill.pipeline.studies.curves import ERRORS_IN_BAND

# These grow with the model, so sizes are compared after dividing by the number of variables.
_PER_VARIABLE = {
    "log_z": "log Z / N",
    "mean_energy": "Mean energy ⟨E⟩ / N",
    "entropy": "Entropy / N",
    "heat_capacity": "Heat capacity / N",
}
_MARKERS = "osD^vph"
_MOST_MARKERS = 30  # on one curve: more would hide the line and its band
_DOUBTFUL = {"marker": "x", "markersize": 6, "markeredgewidth": 0.9, "linestyle": "none"}
_DOUBTFUL_LABEL = "Some instances failed or are unreliable"
_AUTO = MethodStyle("Automatic choice", "#332288", "d")


def curves_figure(
    curves: xr.Dataset, names: list[str], transition: float | None
) -> tuple[Figure, pd.DataFrame]:
    """Return a panel for each quantity with a curve for each ensemble, and the numbers drawn."""
    axis = "temperature" if "temperature" in curves.coords else "beta"
    table = _curves_table(curves, names, axis)
    figure, axes = _wrapped_panels(len(names), 3 if len(names) not in (2, 4) else 2)
    labels = list(dict.fromkeys(table["ensemble"]))
    colours = PALETTE if len(labels) <= len(PALETTE) else ordered_colours(len(labels))
    for panel, name in zip(axes, names, strict=True):
        for order, label in enumerate(labels):
            rows = table[(table["ensemble"] == label) & (table["quantity"] == name)]
            style = {"color": colours[order], "marker": _MARKERS[order % len(_MARKERS)]}
            _draw_curve(panel, rows, axis, label=_plain(label), **style)
        if transition is not None:
            panel.axvline(transition, label=f"Transition at {transition:g}", **REFERENCE)
        panel.set_xlabel("Temperature" if axis == "temperature" else "Inverse temperature β")
        panel.set_ylabel(_PER_VARIABLE.get(name, curves[name].attrs.get("long_name", name)))
    if len(axes) > 1:
        title_panels(axes, [""] * len(axes))
    _finish(figure, axes, table["status"].isin(["unreliable", "incomplete"]).any())
    return figure, table


def _curves_table(curves: xr.Dataset, names: list[str], axis: str) -> pd.DataFrame:
    columns = ["ensemble", "method_label", axis, "quantity", "value", "error", "status"]
    tables = []
    for name in names:
        divisor = curves["model_size"] if name in _PER_VARIABLE else 1
        drawn = curves.assign(value=curves[name] / divisor, error=curves[f"{name}_error"] / divisor)
        table = drawn.to_dataframe(["ensemble", "beta"]).reset_index().assign(quantity=name)
        tables.append(table[columns].dropna(subset="value"))
    return pd.concat(tables) if tables else pd.DataFrame(columns=columns)


def _draw_curve(panel: Any, rows: pd.DataFrame, axis: str, **style: Any) -> None:
    margin = ERRORS_IN_BAND * rows["error"]
    if len(rows) > _MOST_MARKERS:
        del style["marker"]
    panel.plot(rows[axis], rows["value"], markersize=2.5, **style)
    if len(rows) == 1:
        panel.errorbar(rows[axis], rows["value"], margin, color=style["color"])
    else:
        band = (rows["value"] - margin, rows["value"] + margin)
        panel.fill_between(rows[axis], *band, color=style["color"], **BAND)
    doubtful = rows[rows["status"].isin(["unreliable", "incomplete"])]
    panel.plot(doubtful[axis], doubtful["value"], color=style["color"], **_DOUBTFUL)


def costs_figure(costs: pd.DataFrame) -> Figure:
    """Return a panel for each ensemble and quantity, with each method's error against its time."""
    is_exact = costs["method_name"] == "exact"
    sampled = costs[~is_exact & (costs["spread"] > 0)] if "spread" in costs else costs[:0]
    groups = list(sampled.groupby(["quantity", "ensemble"], sort=False)) if len(sampled) else []
    figure, axes = _wrapped_panels(len(groups), 3 if len(groups) not in (2, 4) else 2)
    for panel, ((quantity, ensemble), rows) in zip(axes, groups, strict=True):
        measure = "error" if rows["error"].notna().all() else "spread"
        for name, of_method in rows.sort_values("seconds").groupby("method_name", sort=False):
            style = METHOD_STYLES.get(str(name), _AUTO)
            panel.plot(of_method["seconds"], of_method[measure], **style._asdict())
            doubtful = of_method[of_method["unreliable"] + of_method["failed"] > 0]
            panel.plot(doubtful["seconds"], doubtful[measure], color=style.color, **_DOUBTFUL)
        for seconds in costs["seconds"][is_exact & (costs["ensemble"] == ensemble)].dropna()[:1]:
            panel.axvline(seconds, label="Time of the exact method", **REFERENCE)
        what = "Error" if measure == "error" else "Standard error"
        of = "log Z" if quantity == "log_z" else "⟨E⟩"
        panel.set(xscale="log", yscale="log", ylabel=f"{what} of {of}")
        panel.set_xlabel("CPU seconds for an instance")
        _label_whole_decades(panel)
    title_panels(axes, [_plain(ensemble) for (_, ensemble), _ in groups])
    _finish(figure, axes, bool((sampled["unreliable"] + sampled["failed"]).any()))
    return figure


def _label_whole_decades(panel: Any) -> None:
    """Widen both axes to powers of ten. A narrower log axis gets labels that run together."""
    for limits, widen in ((panel.get_xlim(), panel.set_xlim), (panel.get_ylim(), panel.set_ylim)):
        low, high = np.log10(limits)
        widen(10 ** np.floor(low), 10 ** np.ceil(high))
    panel.tick_params(which="minor", labelbottom=False, labelleft=False)


def _wrapped_panels(count: int, columns: int) -> tuple[Figure, list[Any]]:
    columns = max(min(count, columns), 1)
    rows = max(math.ceil(count / columns), 1)
    width = 0.65 if count <= 1 else 1
    figure, grid = panels(rows, columns, width=width, aspect=0.9, squeeze=False)
    axes = list(grid.flat)
    for unused in axes[count:]:
        unused.remove()
    return figure, axes[:count]


def _finish(figure: Figure, axes: list[Any], has_doubtful: bool) -> None:
    if not axes:
        figure.text(0.5, 0.5, "There is nothing to draw.", ha="center")
        return
    if has_doubtful:
        axes[-1].plot([], [], color="black", label=_DOUBTFUL_LABEL, **_DOUBTFUL)
    shared_legend(figure, columns=2 if len(axes) == 1 else 3 if has_doubtful else 4)


def _plain(label: str) -> str:
    """A label in which matplotlib finds no mathematics."""
    return label.replace("$", r"\$")
