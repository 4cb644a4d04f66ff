"""What each command computes, as the fields that it prints."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from spinmill.api import calls
from spinmill.errors import Error
from spinmill.exact.solve import is_cheap
from spinmill.model.model import Model

Fields = dict[str, Any]


def description(model: Model) -> Fields:
    degrees = np.bincount(model.pairs.ravel(), minlength=model.size)
    return {
        "reading": model.reading,
        "vartype": model.vartype,
        "variables": model.size,
        "couplings": len(model.couplings),
        "largest_degree": degrees.max(initial=0),
        "largest_field": np.abs(model.linear).max(initial=0),
        "largest_coupling": np.abs(model.couplings).max(initial=0),
        "offset": model.offset,
        "exact_is_cheap": is_cheap(model, "log_z"),
    }


def log_z(model: Model, beta: float, **arguments: Any) -> Fields:
    return vars(calls.log_z(model, beta, **arguments)) | {"beta": beta, "reading": model.reading}


def optimum(model: Model, **arguments: Any) -> Fields:
    from spinmill.labels import to_json

    result = calls.optimize(model, **arguments)
    return vars(result) | {"labels": list(map(to_json, result.labels)), "reading": model.reading}


def draws(model: Model, beta: float, output: Path | None, **arguments: Any) -> Fields:
    from spinmill.api.store import write
    from spinmill.labels import to_json

    dataset = calls.sample(model, beta, **arguments)
    if output:
        (_write_draws if output.suffix.lower() == ".csv" else write)(dataset, output)
    shown = ("status", "method", "message", "ess", "r_hat", "beta", "seconds", "reading")
    averages = ("mean_energy", "mean_energy_error", "marginal", "marginal_error")
    return (
        {name: dataset.attrs[name] for name in shown if name in dataset.attrs}
        | {"chains": dataset.sizes["chain"], "draws": dataset.sizes["draw"]}
        | {"seed": int(dataset.attrs["seed"]), "labels": list(map(to_json, model.labels))}
        | {name: dataset[name].values for name in averages}
        | {"output": str(output or "")}
    )


def check_output(output: Path, source: Path) -> None:
    """Refuse before the work what could not be written after it."""
    if output.suffix.lower() not in (".nc", ".csv"):
        raise Error(f"the output {output} must end in .nc or .csv")
    if os.path.isdir(output):
        raise Error(f"the output {output} is a folder")
    if not os.path.isdir(output.parent) or not os.access(output.parent, os.W_OK):
        raise Error(f"cannot write {output}: the folder {output.parent} is missing or read-only")
    if os.path.exists(output) and os.path.exists(source) and output.samefile(source):
        raise Error(f"the output {output} is the model's own file; choose another name")


def _write_draws(dataset: Any, path: Path) -> None:
    """A row for each draw: chain, draw, energy, log_weight, then a column for each variable."""
    import pandas as pd

    from spinmill.spreadsheets import write_csv

    head = dataset[["energy", "log_weight"]].to_dataframe(["chain", "draw"]).reset_index()
    states = dataset["state"].values.reshape(len(head), dataset.sizes["variable"])
    names = list(map(str, dataset["variable"].values))
    if set(names) & set(head):
        names = [f"variable {name}" for name in names]
    values = pd.DataFrame(states, columns=names)
    write_csv(pd.concat([head, values], axis=1), path)
