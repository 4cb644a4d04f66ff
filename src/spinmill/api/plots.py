"""The curves of scans, with their error bands."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from spinmill.api.quantities import single_valued_names
from spinmill.errors import Error

_BAND_ERRORS = 1.96  # standard errors on either side, for 95%
_COLUMNS = 3
_PANEL_ASPECT = 0.78
_MOST_MARKERS = 30  # on one curve: more would hide the line and its band
_UNRELIABLE = {"marker": "x", "markersize": 6, "linestyle": "none"}


def plot_scan(
    scans: xr.Dataset | Mapping[str, xr.Dataset], quantities: Sequence[str] | None = None
) -> Figure:
    """Draw scans against beta, with a panel for each quantity.

    A band spans 1.96 standard errors on either side. An unreliable beta is a cross, and the curve
    leaves it out. The figure's width, fonts and colours are matplotlib's current ones.

    Parameters
    ----------
    scans
        The result of `scan`, or several by their labels in the legend.
    quantities
        Their names. By default all that have one value at each beta, a user's own among them.

    Returns
    -------
    matplotlib.figure.Figure
        Its `savefig` writes it to a file.

    Examples
    --------
    >>> import numpy as np, spinmill
    >>> lattice = spinmill.generators.ising_ferromagnet((3, 3))
    >>> curves = spinmill.scan(lattice, np.linspace(0.1, 1, 10))
    >>> figure = spinmill.plot_scan({"3 by 3": curves}, ["heat_capacity", "binder"])
    >>> [panel.get_ylabel() for panel in figure.axes]
    ['Heat capacity', 'Binder ratio']
    """
    labelled = {"": scans} if isinstance(scans, xr.Dataset) else scans
    names = _checked_names(labelled, quantities)
    columns = min(len(names), _COLUMNS if len(names) != 4 else 2)
    rows = math.ceil(len(names) / columns)
    width = mpl.rcParams["figure.figsize"][0]
    figure = Figure((width, width / columns * _PANEL_ASPECT * rows), layout="constrained")
    for position, name in enumerate(names):
        panel = figure.add_subplot(rows, columns, position + 1)
        for order, (label, scan) in enumerate(labelled.items()):
            draw_curve(panel, scan, name, label=str(label), color=f"C{order}")
        if position + columns >= len(names):
            panel.set_xlabel("Inverse temperature β")
    _add_legend(figure, labelled)
    return figure


def draw_curve(panel: Any, scan: xr.Dataset, name: str, **style: Any) -> None:
    """Draw one quantity of a scan on a panel. `style` is for matplotlib's `plot`."""
    scan = scan.sortby("beta")
    betas = scan["beta"].values
    values = scan[name].values
    unreliable = _is_unreliable(scan)
    trusted = np.where(unreliable, np.nan, values)
    markers = {"marker": "o", "markersize": 2.5} if len(betas) <= _MOST_MARKERS else {}
    (line,) = panel.plot(betas, trusted, **markers | style)
    margin = _BAND_ERRORS * scan[f"{name}_error"].values
    band = {"color": line.get_color(), "alpha": 0.25, "linewidth": 0}
    panel.fill_between(betas, trusted - margin, trusted + margin, **band)
    panel.plot(betas[unreliable], values[unreliable], color=line.get_color(), **_UNRELIABLE)
    panel.set_ylabel(scan[name].attrs.get("long_name", name))


def _checked_names(scans: Any, quantities: Sequence[str] | None) -> list[str]:
    if not isinstance(scans, Mapping) or not scans:
        raise Error("plot_scan takes the result of spinmill.scan, or a dict of such results")
    each = [single_valued_names(s) if isinstance(s, xr.Dataset) else [] for s in scans.values()]
    common = [name for name in each[0] if all(name in names for names in each)]
    if not common:
        raise Error("plot_scan takes the result of spinmill.scan, with its dimension beta")
    wanted = [quantities] if isinstance(quantities, str) else list(quantities or common)
    for name in wanted:
        if name not in common:
            raise Error(f"there is no curve of {name!r}; the curves are {', '.join(common)}")
    return wanted


def _is_unreliable(scan: xr.Dataset) -> Any:
    if "status" not in scan:
        return np.zeros(scan.sizes["beta"], bool)
    return scan["status"].values == "unreliable"


def _add_legend(figure: Figure, scans: Mapping[str, xr.Dataset]) -> None:
    handles, _ = figure.axes[0].get_legend_handles_labels()
    if any(_is_unreliable(scan).any() for scan in scans.values()):
        handles.append(Line2D([], [], color="black", label="Unreliable", **_UNRELIABLE))
    if handles:
        figure.legend(handles=handles, loc="outside lower center", ncols=min(len(handles), 6))
