"""Table 1, with measurements beside its formulas."""

import numpy as np
import pandas as pd

from spinmill.papers.adaptive.figures.curves import costs, model_title
from spinmill.papers.runs import Runs
from spinmill.papers.style import METHOD_STYLES

_FORMULAS = {
    "parallel": "l² Σ τ(i) (Reltrv f(i) + Reltrv g(i)) / ε²",
    "superchain": "l max τ(i) (Reltrv F + Reltrv G) / ε²",
    "kolmogorov": "ln(q ln(Hmax) / ε) Σ T(i) (Vrel F + Vrel G) / ε²",
}
_FIT_FROM = 0.01


def table1(runs: Runs) -> pd.DataFrame:
    tables = {model: costs(runs, model) for model in runs.parameters("adaptive")["model"]}
    rows = []
    for method, formula in _FORMULAS.items():
        for model, table in tables.items():
            points = table[table["estimator"] == method].sort_values("epsilon")
            fitted = points.head(max(2, (points["epsilon"] <= _FIT_FROM).sum()))
            slope, _ = np.polyfit(-np.log(fitted["epsilon"]), np.log(fitted["value"]), 1)
            least = points.iloc[0]
            rows.append(
                {
                    "method": METHOD_STYLES[method].label,
                    "asymptotic_steps": formula,
                    "model": model_title(runs, model),
                    "epsilon": least["epsilon"],
                    "paper_steps": least["value"],
                    "executed_steps": least["executed_steps"],
                    "slope": round(slope, 2),
                }
            )
    return pd.DataFrame(rows)
