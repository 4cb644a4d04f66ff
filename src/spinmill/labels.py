"""Variable labels as coordinates that NetCDF can hold."""

import json
from collections.abc import Hashable, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
import xarray as xr

from spinmill.errors import Error


def label_coordinates(labels: Sequence[Hashable]) -> dict[str, Any]:
    """The coordinate `variable` and, unless that holds the labels as they are, `label_json`."""
    if isinstance(labels, range):
        return {"variable": np.arange(labels.start, labels.stop, labels.step)}
    plain = [to_json(label) for label in labels]
    if all(type(label) is int and abs(label) < 2**63 for label in plain):
        return {"variable": np.array(plain, np.int64)}
    if all(isinstance(label, str) and label.isprintable() for label in labels):
        return {"variable": np.array(plain, object)}
    encoded = [json.dumps(label) for label in plain]
    names = [str(_from_json(label)) for label in plain]
    if len(set(names)) < len(names) or not all(map(str.isprintable, names)):
        names = encoded
    return {
        "variable": np.array(names, object),
        "label_json": ("variable", np.array(encoded, object)),
    }


def labels_of(dataset: xr.Dataset) -> list[Hashable]:
    """The model's own labels of a result's variables, also after saving and opening it.

    The coordinate `variable` holds them when all are integers or all are strings. NetCDF has no
    type for tuples or mixtures, so it then holds their text. Labels that are not built of numbers,
    strings and tuples come back as their text.
    """
    if not isinstance(dataset, xr.Dataset | xr.DataArray) or "variable" not in dataset.dims:
        raise Error("labels_of takes the Dataset of sample or anneal; an Optimum has .labels")
    if "label_json" in dataset.coords:
        return [_from_json(json.loads(text)) for text in dataset["label_json"].values]
    return dataset["variable"].values.tolist()


def to_json(label: Hashable) -> Any:
    """A label as JSON holds it: a tuple as a list, and an object of no JSON type as its text."""
    if isinstance(label, tuple):
        return [to_json(part) for part in label]
    if label is None or isinstance(label, bool):
        return label
    if isinstance(label, Integral):
        return int(label)
    return float(label) if isinstance(label, Real) else str(label)


def _from_json(value: Any) -> Hashable:
    return tuple(map(_from_json, value)) if isinstance(value, list) else value
