"""What each command computes, as the fields that it prints."""

from pathlib import Path
from typing import Any

import numpy as np

from spinmill.api import calls
from spinmill.api.inputs import Clamp
from spinmill.cli import outputs
from spinmill.labels import to_json
from spinmill.model.constraints import describe_constraints, find_constraints
from spinmill.model.model import Model

Fields = dict[str, Any]


def description(whole: Model, clamp: dict[str, Any]) -> Fields:
    """Describe a model, or what a clamp leaves free of it."""
    from spinmill.exact.solve import is_cheap

    held = Clamp(whole, clamp)
    model = held.free_model()
    degrees = np.bincount(model.pairs.ravel(), minlength=model.size)
    return {
        "reading": whole.reading,
        "vartype": model.vartype,
        "variables": model.size,
        **({"clamped": held.count} if held.count else {}),
        "couplings": len(model.couplings),
        "largest_degree": degrees.max(initial=0),
        "largest_field": np.abs(model.linear).max(initial=0),
        "largest_coupling": np.abs(model.couplings).max(initial=0),
        "offset": model.offset,
        "constraints": describe_constraints(find_constraints(model)),
        "exact_is_cheap": is_cheap(model, "log_z"),
    }


def log_z(model: Model, beta: float, arguments: dict[str, Any]) -> Fields:
    """Compute log Z."""
    return vars(calls.log_z(model, beta, **arguments)) | {"beta": beta, "reading": model.reading}


def optimum(model: Model, arguments: dict[str, Any]) -> Fields:
    """Find a lowest state."""
    result = calls.optimize(model, **arguments)
    fields = vars(result) | {"labels": list(map(to_json, result.labels)), "reading": model.reading}
    if arguments.get("keep") is None:  # these would repeat `state` and `energy`
        del fields["states"], fields["energies"]
    return fields


def draws(model: Model, beta: float, output: Path | None, arguments: dict[str, Any]) -> Fields:
    """Draw states, and store them if there is an output."""
    dataset = calls.sample(model, beta, **arguments)
    if output:
        outputs.store(dataset, output, outputs.draws_table)
    shown = ("status", "method", "message", "ess", "r_hat", "beta", "seconds", "reading")
    averages = ("mean_energy", "mean_energy_error", "marginal", "marginal_error")
    return (
        {name: dataset.attrs[name] for name in shown if name in dataset.attrs}
        | {"chains": dataset.sizes["chain"], "draws": dataset.sizes["draw"]}
        | {"seed": int(dataset.attrs["seed"]), "labels": list(map(to_json, model.labels))}
        | {name: dataset[name].values for name in averages}
        | {"output": str(output or "")}
    )


def advice(model: Model, beta: float, output: Path | None, arguments: dict[str, Any]) -> Fields:
    """Compare the settings of PNS on a device, and store their table if there is an output."""
    from spinmill.api.store import stamped
    from spinmill.pns.advice import advise

    found = advise(model, beta=beta, **arguments)
    if output:
        outputs.store(stamped(found, "advice"), output, outputs.advice_table)
    fields = found.attrs | {"blocks": found["block"].values}
    for size in found["set_size"].values:
        row = found.sel(set_size=size)
        # A setting that has not mixed has no cost that could be stated.
        fields[f"cycles_with_sets_of_{size}"] = row["cycles"].where(row["mixed"]).values
    for rival, cycles in found["rival_cycles"].where(found["rival_mixed"]).to_series().items():
        fields[f"{rival}_cycles".replace("-", "_")] = cycles
    return fields | {"reading": model.reading, "output": str(output or "")}
