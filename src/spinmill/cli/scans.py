"""The command `scan`: its arguments, its table and its files."""

import math
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from spinmill.api.quantities import single_valued_names
from spinmill.api.scans import scan
from spinmill.cli import outputs
from spinmill.cli.printing import show
from spinmill.errors import Error
from spinmill.files import replacing
from spinmill.labels import to_json
from spinmill.model.model import Model

_MOST_BETAS = 100_000
_SUMMARY = ("status", "method", "message", "seconds", "seed", "reading")
_FIGURE_STYLE = {
    "figure.figsize": (7.5, 7.5),
    "font.size": 8,
    "savefig.dpi": 200,
    "lines.linewidth": 1.2,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}


def parsed_betas(text: str) -> list[float]:
    """Return the betas of `--beta`: numbers and ranges FIRST:LAST:COUNT, with commas between."""
    betas: list[float] = []
    try:
        for part in text.split(","):
            betas += _spaced(*part.split(":")) if ":" in part else [float(part)]
    except (TypeError, ValueError):
        raise Error(
            f"--beta takes FIRST:LAST:COUNT with a whole COUNT from 2 to {_MOST_BETAS}, such as "
            f"0.1:1:19, or a list such as 0.2,0.5,1; not {text!r}"
        ) from None
    return list(dict.fromkeys(betas))  # ranges may share an end


def _spaced(first: str, last: str, count: str) -> list[float]:
    if not 2 <= int(count) <= _MOST_BETAS:
        raise ValueError(count)
    # Rounding makes 0.15 of 0.15000000000000002, which a user can then select.
    return [float(f"{beta:.14g}") for beta in np.linspace(float(first), float(last), int(count))]


def imported_observables(paths: list[str]) -> dict[str, Any]:
    """Return the functions of `--observable`, each under its own name."""
    observables = {}
    for path in paths:
        _, colon, name = path.partition(":")
        if not colon or name in observables:
            raise Error(f"--observable takes MODULE:FUNCTION, each name once; not {path!r}")
        try:
            observables[name] = resolve_name(path)
        except (ImportError, AttributeError, ValueError) as error:
            raise Error(f"cannot import the observable {path}: {error}") from None
    return observables


def run(
    model: Model,
    betas: list[float],
    arguments: dict[str, Any],
    output: Path | None,
    plot: Path | None,
    as_json: bool,
) -> None:
    """Scan, write the files that were asked for, and print the result."""
    curves = scan(model, betas, **arguments)
    if output:
        outputs.store(curves, output, _table)
    if plot:
        _write_figure(curves, plot)
    summary = {name: curves.attrs[name] for name in _SUMMARY} | {"seed": int(curves.attrs["seed"])}
    summary |= {"output": str(output or ""), "plot": str(plot or "")}
    if as_json:
        arrays = {str(name): curves[name].values for name in curves.variables}
        if arrays.pop("variable", None) is not None:
            arrays.pop("label_json", None)
            summary["labels"] = list(map(to_json, model.labels))
        show(summary | {"curves": arrays}, as_json)
        return
    print(_printed_table(curves), end="\n\n")
    printed = single_valued_names(curves)
    wider = [name for name in curves if f"{name}_error" in curves and name not in printed]
    if wider and not output:
        summary["not printed"] = f"{', '.join(map(str, wider))}; --json or --output gives them"
    show(summary, as_json)


def _table(curves: xr.Dataset) -> pd.DataFrame:
    """A row for each beta. An array's entries get a column each, such as `marginal[a]`."""
    columns = {"beta": curves["beta"].values}
    for name, array in curves.items():
        if array.ndim == 1:
            columns[str(name)] = array.values
            continue
        if "pair" in array.dims:
            entries = list(zip(curves["first"].values, curves["second"].values, strict=True))
        elif "variable" in array.dims:
            entries = [(label,) for label in curves["variable"].values]
        else:
            entries = list(np.ndindex(array.shape[1:]))
        flat = array.values.reshape(len(array), len(entries))
        for entry, column in zip(entries, flat.T, strict=True):
            columns[f"{name}[{', '.join(map(str, entry))}]"] = column
    return pd.DataFrame(columns)


def _printed_table(curves: xr.Dataset) -> str:
    columns = [["beta", *(f"{beta:.6g}" for beta in curves["beta"].values)]]
    for name in single_valued_names(curves):
        pairs = zip(curves[name].values, curves[f"{name}_error"].values, strict=True)
        columns.append([name, *(with_error(value, error) for value, error in pairs)])
    columns.append(["status", *curves["status"].values])
    widths = [max(map(len, column)) for column in columns]
    rows = zip(*columns, strict=True)
    return "\n".join("  ".join(map(str.rjust, row, widths)) for row in rows)


def with_error(value: float, error: float) -> str:
    """Return 1.234(56) for 1.234 with a standard error of 0.056, or six digits if it has none."""
    if not (math.isfinite(value) and math.isfinite(error)):
        return f"{value:.6g}({error:.2g})"
    if error <= 1e-7 * max(abs(value), 1):
        return f"{value:.6g}"
    error = float(f"{error:.2g}")
    decimals = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:.{decimals}f}({error * 10**decimals:.0f})"


def _write_figure(curves: xr.Dataset, path: Path) -> None:
    import matplotlib as mpl

    from spinmill.api.plots import plot_scan

    with mpl.rc_context(_FIGURE_STYLE), replacing(path) as temporary:
        plot_scan(curves).savefig(temporary, format=path.suffix[1:].lower())
