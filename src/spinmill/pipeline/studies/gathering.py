"""From a study's batches to its one dataset."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from spinmill.pipeline.studies.averages import averages
from spinmill.pipeline.studies.names import is_taken, value_text

# These belong to the instance, whichever method ran on it.
_OF_INSTANCE = {"variables": "instance_size", "model_seed": "model_seed", "reading": "reading"}
# What stands where there is no result, by NumPy's kind of type. All other kinds are text.
_ABSENT: dict[str, Any] = {"f": np.nan, "i": -1}


def gathered(batches: Mapping[str, list[xr.Dataset]], fields: dict[str, Any]) -> xr.Dataset:
    """Return the averages and every instance's results. `batches` has a list for each series."""
    labels = {name: tuple(pair) for name, pair in fields["series"].items()}
    methods = list(fields["methods"])
    if "files" in fields["entry"]:
        members = _files_by_size([batch for each in batches.values() for batch in each])
        points: dict[str, dict[str, Any]] = {label: {} for label in members}
    else:
        points = fields["points"]
        members = {label: list(range(fields["entry"].get("instances", 1))) for label in points}
    places = {
        (label if "generator" in fields["entry"] else "", instance): (row, column)
        for row, (label, instances) in enumerate(members.items())
        for column, instance in enumerate(instances)
    }
    shape = (len(members), len(methods), max(map(len, members.values())))

    arrays: dict[str, Any] = {}
    for series, (ensemble, method) in labels.items():
        for batch in batches[series]:
            instances = batch["instance"].values.tolist()
            rows, columns = np.transpose([places[ensemble, instance] for instance in instances])
            for name, variable in batch.data_vars.items():
                if name not in arrays:
                    arrays[str(name)] = _empty(shape + variable.shape[1:], variable.dtype)
                arrays[str(name)][rows, methods.index(method), columns] = variable.values
            betas = batch["beta"].values

    results = _instance_results(arrays)
    if "files" in fields["entry"]:
        files = [each + [""] * (shape[-1] - len(each)) for each in members.values()]
        results["file"] = (("ensemble", "instance"), np.array(files, object))
    else:
        del results["reading"]
    results = results.assign_coords(
        ensemble=np.array(list(members), object),
        method_label=np.array(methods, object),
        instance=np.arange(shape[-1]),
        beta=betas,
    )
    study = xr.merge([averages(results), results], compat="identical", join="exact")
    return _with_coordinates(study, points, fields)


def _files_by_size(batches: list[xr.Dataset]) -> dict[str, list[Any]]:
    """The files of each ensemble: those that have the same number of variables."""
    sizes: dict[str, int] = {}
    for batch in batches:
        for file, size in zip(batch["instance"].values, batch["variables"].values, strict=True):
            sizes[str(file)] = max(sizes.get(str(file), -1), int(size))
    members: dict[str, list[Any]] = {}
    for file in sorted(sizes, key=lambda file: (sizes[file] < 0, sizes[file], file)):
        label = f"{sizes[file]} variables" if sizes[file] >= 0 else "unknown size"
        members.setdefault(label, []).append(file)
    return members


def _empty(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Any:
    if dtype.kind in _ABSENT:
        return np.full(shape, _ABSENT[dtype.kind], dtype)
    return np.full(shape, "", object)


def _instance_results(arrays: dict[str, Any]) -> xr.Dataset:
    # xarray's `sel` has a keyword `method` of its own, so no dimension can usefully have that name.
    dimensions = ("ensemble", "method_label", "instance", "beta")
    results = xr.Dataset()
    for name, array in arrays.items():
        if name in _OF_INSTANCE:
            # A method whose process crashed says nothing about the instance, and another may.
            results[_OF_INSTANCE[name]] = (("ensemble", "instance"), array.max(axis=1))
        else:
            stored = name if name == "method_seed" else f"instance_{name}"
            results[stored] = (dimensions[: array.ndim], array)
    return results


def _with_coordinates(
    study: xr.Dataset, points: dict[str, dict[str, Any]], fields: dict[str, Any]
) -> xr.Dataset:
    sizes = study["instance_size"].values
    typical = [round(row[row >= 0].mean()) if (row >= 0).any() else -1 for row in sizes]
    names, options = zip(*fields["methods"].values(), strict=True)
    coordinates: dict[str, Any] = {
        "model_size": ("ensemble", typical),
        "method_name": ("method_label", np.array(names, object)),
        "options": ("method_label", np.array(list(map(json.dumps, options)), object)),
    }
    if fields["temperatures"]:
        coordinates["temperature"] = ("beta", fields["temperatures"])
    grid = []
    for key in fields["entry"].get("over", {}):
        values = [point[key] for point in points.values()]
        if not all(type(value) in (int, float) for value in values):
            values = list(map(value_text, values))
        grid.append(f"parameter_{key}" if is_taken(key) or key in study else key)
        coordinates[grid[-1]] = ("ensemble", values)
    attributes = {"name": fields["name"], "seed": str(fields["seed"]), "grid": " ".join(grid)}
    return study.assign_coords(coordinates).assign_attrs(
        attributes, parameters=json.dumps(fields["entry"])
    )
