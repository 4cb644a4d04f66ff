"""States as users hold them (arrays, dicts, tables, sample sets), matched to a model by label."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinmill.errors import Error
from spinmill.labels import labels_of


def labelled_states(states: Any) -> tuple[list[Hashable] | None, NDArray[Any]]:
    """Return the labels of the states' columns, or None if they have none, and their values.

    The values have the shape (..., columns). The rows of a `dimod.SampleSet` are those of its
    `record`, and a Dataset gives its variable `state`.
    """
    if hasattr(states, "record") and hasattr(states, "variables"):
        return list(states.variables), np.asarray(states.record.sample)
    if hasattr(states, "data_vars") and "state" in states.data_vars:
        states = states["state"]
    if "variable" in getattr(states, "dims", ()):
        labels = labels_of(states) if "variable" in states.coords else None
        return labels, states.transpose(..., "variable").values
    if isinstance(states, Mapping):
        return list(states), _array(list(states.values())).T
    if hasattr(states, "keys"):
        return list(states.keys()), np.asarray(states)
    if not isinstance(states, np.ndarray) and hasattr(states, "__len__") and len(states):
        first = next(iter(states))
        if isinstance(first, Mapping):
            names = list(first)
            return names, _array([states_in_order(state, names) for state in states])
    return None, _array(states)


def states_in_order(states: Any, labels: Sequence[Hashable]) -> NDArray[Any]:
    """Return the values of the states, with a column for each label if they carry labels."""
    names, values = labelled_states(states)
    if names is None:
        return values
    column_of = {name: column for column, name in enumerate(names)}
    # CSV and NetCDF files hold some labels as their text.
    columns = [column_of.get(label, column_of.get(str(label))) for label in labels]
    if None in columns:
        raise Error(f"the states have no variable {labels[columns.index(None)]!r}")
    return values[..., np.array(columns, np.intp)]


def _array(values: Any) -> NDArray[Any]:
    try:
        return np.asarray(values)
    except ValueError:
        raise Error("the states must all have the same number of values") from None
