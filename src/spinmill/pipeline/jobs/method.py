"""Ask one method for a model's log Z and for draws, as far as it gives them."""

import json
import math
import os
import sys
import warnings
from pathlib import Path
from typing import Any

import xarray as xr

from spinmill.api import calls
from spinmill.api.datasets import storable
from spinmill.api.methods import methods_for, option_names
from spinmill.api.store import read_model, stamped, write
from spinmill.errors import Error, UnreliableWarning
from spinmill.model.model import Model
from spinmill.pipeline.timing import timed
from spinmill.seeds import named_seed

_NO_LOG_Z = {"log_z": math.nan, "low": math.nan, "high": math.nan}


def run(spec: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    # A heuristic named by its import path may lie in the working folder.
    sys.path.append(os.getcwd())
    warnings.simplefilter("ignore", UnreliableWarning)  # the summary shows each status
    model = read_model(inputs[0])
    result = xr.merge([_log_z(model, spec), _draws(model, spec)], combine_attrs="no_conflicts")
    record = {
        "method": spec["method"],
        "beta": spec["beta"],
        "seed": str(spec["seed"]),
        "parameters": json.dumps(spec["options"]),
        "clamp": json.dumps(spec["clamp"]),
        "vartype": model.vartype,
        "reading": model.reading,
    }
    write(stamped(result.assign_attrs(record), "method"), outputs[0])


def _log_z(model: Model, spec: dict[str, Any]) -> xr.Dataset:
    if spec["method"] not in methods_for("log_z"):
        report = {"status": "not applicable", "message": "This method gives draws, not log Z."}
        return xr.Dataset(_NO_LOG_Z | {"seconds": math.nan}, attrs=report)
    result, seconds = _asked("log_z", model, spec)
    if isinstance(result, Error):
        report = {"status": "refused", "message": str(result)}
        return xr.Dataset(_NO_LOG_Z | {"seconds": seconds}, attrs=report)
    values = {name: getattr(result, name) for name in _NO_LOG_Z} | {"seconds": seconds}
    report = storable(result.details) | {"status": result.status, "message": result.message}
    return xr.Dataset(values, attrs=report)


def _draws(model: Model, spec: dict[str, Any]) -> xr.Dataset:
    if spec["method"] not in methods_for("sample"):
        return xr.Dataset(attrs={"sample_status": "not applicable", "sample_message": ""})
    draws, seconds = _asked("sample", model, spec)
    if isinstance(draws, Error):
        return xr.Dataset(attrs={"sample_status": "refused", "sample_message": str(draws)})
    kept = [name for name in ("status", "message", "ess", "r_hat") if name in draws.attrs]
    report = {f"sample_{name}": draws.attrs[name] for name in kept}
    return draws.drop_attrs().assign(sample_seconds=seconds).assign_attrs(report)


def _asked(task: str, model: Model, spec: dict[str, Any]) -> tuple[Any, float]:
    """The method's answer or its refusal, and the CPU time that it took without compiling."""
    method = spec["method"]
    known = option_names(task, method) + (["draws", "chains"] if task == "sample" else [])
    options = {name: value for name, value in spec["options"].items() if name in known}
    seed = named_seed(spec["seed"], f"models/{spec['name']}/{method}/{task}")
    call = getattr(calls, task)
    keywords = {"clamp": spec["clamp"], "seed": seed, "threads": 1, **options}
    return timed(lambda: call(model, spec["beta"], method, **keywords))
