"""Error against CPU time, for log Z and for the marginals."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from spinmill.papers.runs import Runs
from spinmill.papers.style import BAND, METHOD_STYLES, panels, shared_legend, title_panels

_QUANTITIES = {"log_z": "log Z", "marginals": "marginals"}
_CASE = ["quantity", "model", "beta"]


def figure(runs: Runs) -> tuple[Figure, pd.DataFrame]:
    errors = _errors(runs)
    cases = errors.groupby(_CASE, sort=False)
    drawing, axes = panels(
        2, len(cases) // 2, aspect=1.25, sharex=True, sharey="row", squeeze=False
    )
    for panel, (_, case) in zip(axes.flat, cases, strict=True):
        for method, curve in case.dropna(subset="error").groupby("method", sort=False):
            _curve(panel, str(method), curve)
        panel.set(xscale="log", yscale="log")
    title_panels(axes.flat, [f"{model}, β = {beta:g}" for (_, model, beta), _ in cases])
    axes[0, 0].set_ylabel("RMS error of log Z (nats)")
    axes[1, 0].set_ylabel("RMS error of P(v = 1)")
    for panel in axes[1]:
        panel.set_xlabel("CPU time (s)")
    shared_legend(drawing, 3)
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
        for key, cell in frame.groupby(level=[0, 1, 2, 3], sort=False):
            squares = cell["error"].to_numpy() ** 2
            resampled = rng.choice(squares, (1000, len(squares))).mean(axis=1)
            low, high = np.sqrt(np.quantile(resampled, [0.025, 0.975]))
            rows.append(
                dict(zip(["model", "beta", "method", "effort"], key, strict=True))
                | {"quantity": quantity, "status": cell["status"].mode().iloc[-1]}
                | {"exact": cell["exact"].iloc[0] if "exact" in cell else np.nan}
                | {"seconds": cell["seconds"].mean(), "error": np.sqrt(squares.mean())}
                | {"low": low, "high": high}
            )
    errors = pd.DataFrame(rows)
    return errors.assign(model=errors["model"].str.removeprefix("comparison_"))


def _curve(panel: Any, method: str, curve: pd.DataFrame) -> None:
    look = METHOD_STYLES[method]
    panel.plot(curve["seconds"], curve["error"], **look._asdict())
    panel.fill_between(curve["seconds"], curve["low"], curve["high"], color=look.color, **BAND)
    doubted = curve[curve["status"] == "unreliable"]
    hollow = {"color": look.color, "marker": look.marker, "mfc": "white", "markersize": 4.5}
    panel.plot(doubted["seconds"], doubted["error"], linestyle="", **hollow)
