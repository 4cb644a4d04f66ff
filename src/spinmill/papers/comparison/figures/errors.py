"""Error against CPU time, for log Z and for the marginals."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from spinmill.papers.runs import Runs
from spinmill.papers.style import (
    BAND,
    METHOD_STYLES,
    MethodStyle,
    panels,
    shared_legend,
    title_panels,
)

_QUANTITIES = {"log_z": "log Z", "marginals": "marginals"}
_HARD_TITLES = {"assignment": "Assignment", "machine": "RBM", "lattice": "Cold lattice"}
_PLAIN = MethodStyle("Population annealing, plain path", "#777777", "v")
_CASE = ["quantity", "model", "beta"]


def figure(runs: Runs) -> tuple[Figure, pd.DataFrame]:
    errors = _errors(runs)
    cases = errors.groupby(_CASE, sort=False)
    drawing, axes = panels(
        2, len(cases) // 2, aspect=1.25, sharex=True, sharey="row", squeeze=False
    )
    for panel, (_, case) in zip(axes.flat, cases, strict=True):
        _curves(panel, case)
    title_panels(axes.flat, [f"{model}, β = {beta:g}" for (_, model, beta), _ in cases])
    axes[0, 0].set_ylabel("RMS error of log Z (nats)")
    axes[1, 0].set_ylabel("RMS error of P(v = 1)")
    for panel in axes[1]:
        panel.set_xlabel("CPU time (s)")
    shared_legend(drawing, 3)
    return drawing, errors


def hard_figure(runs: Runs) -> tuple[Figure, pd.DataFrame]:
    frame = runs["hard"].to_dataframe(["model", "method", "effort", "run"])
    errors = pd.DataFrame(_summaries(frame, np.random.default_rng(0)))
    cases = errors.groupby("model", sort=False)
    drawing, axes = panels(1, len(cases), aspect=1.0, sharex=True, sharey=True, squeeze=False)
    for panel, (_, case) in zip(axes.flat, cases, strict=True):
        _curves(panel, case)
        panel.set_xlabel("CPU time (s)")
    sizes = frame.groupby(level="model")["spins"].first()
    title_panels(axes.flat, [f"{_HARD_TITLES[name]}, N = {sizes[name]}" for name, _ in cases])
    axes[0, 0].set_ylabel("RMS error of log Z (nats)")
    shared_legend(drawing, 2)
    return drawing, errors


def table(runs: Runs) -> pd.DataFrame:
    errors = _errors(runs)
    last = errors[errors["effort"] == errors.groupby("quantity")["effort"].transform("max")]
    cost = last["seconds"] * last["error"] ** 2
    best = cost.groupby([last[name] for name in _CASE]).transform("min")
    columns = [*_CASE, "exact", "method", "status", "seconds", "error", "low", "high"]
    names = {"exact": "exact_log_z", "low": "error_low", "high": "error_high"}
    return last[columns].rename(columns=names).assign(relative_cost=cost / best)


def _errors(runs: Runs) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    rows = []
    for name, quantity in _QUANTITIES.items():
        frame = runs[name].to_dataframe(["instance", "beta", "method", "effort", "run"])
        frame = frame.rename_axis(index={"instance": "model"})
        rows += [row | {"quantity": quantity} for row in _summaries(frame, rng)]
    errors = pd.DataFrame(rows)
    return errors.assign(model=errors["model"].str.removeprefix("comparison_"))


def _summaries(frame: pd.DataFrame, rng: np.random.Generator) -> Iterator[dict[str, Any]]:
    """The root mean square error over the runs, with a bootstrap interval, for each other level."""
    levels = frame.index.names[:-1]
    for key, cell in frame.groupby(level=levels, sort=False):
        squares = cell["error"].to_numpy() ** 2
        resampled = rng.choice(squares, (1000, len(squares))).mean(axis=1)
        low, high = np.sqrt(np.quantile(resampled, [0.025, 0.975]))
        yield dict(zip(map(str, levels), key, strict=True)) | {
            "status": cell["status"].mode().iloc[-1],
            "exact": cell["exact"].iloc[0] if "exact" in cell else np.nan,
            "seconds": cell["seconds"].mean(),
            "error": np.sqrt(squares.mean()),
            "low": low,
            "high": high,
        }


def _curves(panel: Any, case: pd.DataFrame) -> None:
    """Draw each method that gave an answer on one model."""
    for method, curve in case.dropna(subset="error").groupby("method", sort=False):
        _curve(panel, str(method), curve)
    panel.set(xscale="log", yscale="log")


def _curve(panel: Any, method: str, curve: pd.DataFrame) -> None:
    style = _PLAIN if method == "plain" else METHOD_STYLES[method]
    panel.plot(curve["seconds"], curve["error"], **style._asdict())
    panel.fill_between(curve["seconds"], curve["low"], curve["high"], color=style.color, **BAND)
    doubted = curve[curve["status"] == "unreliable"]
    hollow = {"color": style.color, "marker": style.marker, "mfc": "white", "markersize": 4.5}
    panel.plot(doubted["seconds"], doubted["error"], linestyle="", **hollow)
