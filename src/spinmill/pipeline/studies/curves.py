"""The curve that stands for each ensemble, and where the Binder ratios of two sizes cross."""

from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.interpolate import CubicSpline

from spinmill.pipeline.studies.averages import quantity_names

ERRORS_IN_BAND = 1.96  # standard errors on either side, for 95%
RATIOS = ("binder", "glass_binder")
_STEPS_BETWEEN_BETAS = 200
# Exact curves that have met still differ by their rounding.
_ROUNDING = 1e-12
_CROSSING_COLUMNS = ["quantity", "smaller", "larger", "beta", "low", "high", "status"]


class Crossing(NamedTuple):
    """The beta at which two curves cross, and a 95% interval. An end may be infinite."""

    beta: float
    low: float
    high: float


def chosen_curves(study: xr.Dataset, scanning: Collection[str]) -> xr.Dataset:
    """Return the averages over `ensemble` and `beta`, of one method for each ensemble.

    That is the first method with the fewest failures. One that scans, and so gives every quantity,
    comes before any other unless it failed altogether.
    """
    gives_less = ~study["method_label"].isin(list(scanning)) | (study["averaged"].sum("beta") == 0)
    rank = study["failed"].sum("beta") + gives_less * (study["failed"].sum() + 1)
    return study.drop_dims("instance").isel(method_label=rank.argmin("method_label")).sortby("beta")


def plotted_names(study: xr.Dataset, asked: list[str] | None) -> list[str]:
    """Return the quantities to draw: those asked for that have a value, or else the usual ones."""
    if asked is None:
        asked = [name for name in quantity_names(study) if name != "overlap4"]
        asked += ["glass_binder"] if study.sizes["instance"] > 1 else []
    return [name for name in asked if name in study and study[name].notnull().any()]


def crossings_table(curves: xr.Dataset, names: Collection[str]) -> pd.DataFrame:
    """Return a row for each Binder ratio among `names`, and each pair of sizes that cross."""
    rows = []
    for name in (name for name in RATIOS if name in names):
        for smaller, larger in _successive_sizes(curves):
            pair = curves.isel(ensemble=[smaller, larger])
            gap = pair[name].values[1] - pair[name].values[0]
            found = crossing(pair["beta"].values, gap, np.hypot(*pair[f"{name}_error"].values))
            if found:
                faults = [s for s in ("incomplete", "unreliable") if s in pair["status"].values]
                rows.append([name, *pair["ensemble"].values, *found, [*faults, "estimate"][0]])
    return pd.DataFrame(rows, columns=_CROSSING_COLUMNS)


def crossing(betas: Any, gap: Any, error: Any) -> Crossing | None:
    """Return where the gap between two curves changes sign, given its standard error at each beta.

    The interval holds the betas around the crossing at which the gap is within 1.96 errors of 0.
    It is open on a side where the curves never part. It covers both a straight and a cubic
    interpolation, so that a coarse grid of betas widens it.
    """
    known = np.isfinite(gap) & np.isfinite(error)
    if known.sum() < 3:
        return None
    betas = betas[known]
    gap = gap[known]
    positions = np.linspace(0, len(betas) - 1, _STEPS_BETWEEN_BETAS * (len(betas) - 1) + 1)
    fine = np.interp(positions, np.arange(len(betas)), betas)
    margins = ERRORS_IN_BAND * error[known] + _ROUNDING
    stretch = _stretch_with_crossing(gap, margins)
    if stretch is None:
        return None
    inside = (positions >= stretch[0]) & (positions <= stretch[1])
    fine = fine[inside]
    cubic = CubicSpline(betas, gap)(fine)
    both = np.stack([cubic, np.interp(fine, betas, gap)])
    changes = np.diff(np.sign(both)) != 0
    is_near = (np.abs(both) <= np.interp(fine, betas, margins)).any(axis=0)
    is_near[:-1] |= changes.any(axis=0)
    is_near[1:] |= changes.any(axis=0)
    low, high = fine[is_near][[0, -1]]
    zeros = (fine[:-1] + fine[1:])[changes[0]] / 2
    return Crossing(
        float(zeros[(len(zeros) - 1) // 2]),
        float(low) if stretch[0] >= 0 else -np.inf,
        float(high) if stretch[1] < len(betas) else np.inf,
    )


def _stretch_with_crossing(gap: Any, margins: Any) -> tuple[int, int] | None:
    """The positions of two betas at which the curves are apart, and between which they cross.

    If they are clearly apart on one side only, the other position lies just beyond the betas.
    """
    apart = np.flatnonzero(np.abs(gap) > margins)
    if not apart.size:
        return None
    signs = np.sign(gap[apart])
    if (reversals := np.flatnonzero(np.diff(signs))).size:
        return int(apart[reversals[0]]), int(apart[reversals[0] + 1])
    is_opposite = gap * signs[0] < -_ROUNDING
    if is_opposite[apart[-1] :].any():
        return int(apart[-1]), len(gap)
    return (-1, int(apart[0])) if is_opposite[: apart[0]].any() else None


def _successive_sizes(curves: xr.Dataset) -> Iterator[tuple[int, int]]:
    """Each ensemble with the next larger one that differs from it in at most one parameter."""
    sizes = curves["model_size"].values
    grid = [curves[key].values for key in curves.attrs["grid"].split()]
    for smaller in np.flatnonzero(sizes > 0):
        differences = sum(values != values[smaller] for values in grid)
        larger = np.flatnonzero((sizes > sizes[smaller]) & (differences <= 1))
        if larger.size:
            yield int(smaller), int(larger[sizes[larger].argmin()])
