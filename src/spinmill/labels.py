"""Variable labels as coordinates that NetCDF can hold."""

import json
from collections.abc import Hashable, Sequence
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np

from spinmill.errors import Error

if TYPE_CHECKING:
    import xarray as xr


def label_coordinates(labels: Sequence[Hashable]) -> dict[str, Any]:
    """Return the coordinate `variable` and, if that cannot hold the labels, `label_json`."""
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


def labels_of(dataset: "xr.Dataset") -> list[Hashable]:
    """Return the model's own labels of a result's variables, also after saving and opening it.

    The coordinate `variable` holds them when all are integers or all are strings. NetCDF has no
    type for tuples or mixtures, so it then holds their text.

    Parameters
    ----------
    dataset
        The Dataset of `sample` or `anneal`, or one of its arrays.

    Returns
    -------
    list
        A label for each entry of the dimension `variable`. Labels that are not built of numbers,
        strings and tuples come back as their text.

    Examples
    --------
    >>> import spinmill
    >>> model = spinmill.Model.from_ising({(0, 1): 1.0, "a": -1.0}, {})
    >>> spinmill.labels_of(spinmill.sample(model, beta=1, draws=10))
    [(0, 1), 'a']
    """
    import xarray as xr

    if not isinstance(dataset, xr.Dataset | xr.DataArray) or "variable" not in dataset.dims:
        raise Error("labels_of takes the Dataset of sample or anneal; an Optimum has .labels")
    if "label_json" in dataset.coords:
        return [_from_json(json.loads(text)) for text in dataset["label_json"].values]
    return dataset["variable"].values.tolist()


def to_json(label: Hashable) -> Any:
    """Return a label as JSON holds it: a tuple as a list, and an unknown object as its text."""
    if isinstance(label, tuple):
        return [to_json(part) for part in label]
    if label is None or isinstance(label, bool):
        return label
    if isinstance(label, Integral):
        return int(label)
    return float(label) if isinstance(label, Real) else str(label)


def _from_json(value: Any) -> Hashable:
    return tuple(map(_from_json, value)) if isinstance(value, list) else value
