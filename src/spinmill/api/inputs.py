"""Models, states and clamps, in the forms in which users have them."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from spinmill.errors import Error
from spinmill.model.clamping import clamp_array, clamped_model, label_positions
from spinmill.model.model import Model, from_spins, lower_value
from spinmill.model.states import labelled_states

MOST_BYTES = 2**32  # in the states of one result


class ForeignModel(Protocol):
    """A binary quadratic model of dimod or OpenJij."""

    @property
    def vartype(self) -> Any: ...

    @property
    def quadratic(self) -> Any: ...


ModelLike = Model | ForeignModel


def check_room(model: Model, states: int, what: str) -> None:
    """Refuse a result that would not fit in memory. `what` names the argument to lower."""
    # Beside a byte for each variable, a state has an energy and a weight.
    needed = states * (model.size + 16)
    if needed > MOST_BYTES:
        raise Error(
            f"{states} states of {model.size} variables would take {needed / 2**30:.3g} GB, and "
            f"the limit is {MOST_BYTES / 2**30:.0f} GB; ask for fewer {what}"
        )


class Clamp:
    """A model with some variables held fixed.

    Attributes
    ----------
    spins
        For each variable, +1 or -1 if its spin is held there, and 0 if it is free.
    free
        Whether each variable is free.
    count
        The number of variables that are held.
    """

    def __init__(self, model: Model, values: Mapping[Any, int] | None) -> None:
        self.model = model
        self.spins = clamp_array(model, values)
        self.free = self.spins == 0
        self.count = model.size - int(self.free.sum())

    def free_model(self) -> Model:
        """Return the model of the free variables, whose energies are those of the whole."""
        return clamped_model(self.model, self.spins) if self.count else self.model

    def whole_states(self, free_states: NDArray[np.int8]) -> NDArray[np.int8]:
        """Return states of the free model with the held variables put back in their places."""
        return self.merged(free_states, from_spins(self.model, self.spins))

    def merged(self, free_values: NDArray[Any], held_values: Any) -> NDArray[Any]:
        """Return a value for every variable along the last axis, from those of the free ones."""
        if not self.count:
            return free_values
        values = np.empty((*free_values.shape[:-1], self.model.size), free_values.dtype)
        values[...] = held_values
        values[..., self.free] = free_values
        return values

    def record(self) -> dict[str, dict[str, int]]:
        """Return the clamp as an entry of a result's JSON `parameters`, or no entry."""
        values = from_spins(self.model, self.spins)
        positions = np.flatnonzero(self.spins).tolist()
        held = {str(self.model.labels[at]): int(values[at]) for at in positions}
        return {"clamp": held} if held else {}


def read_rows(
    model: Model, rows: Any, source: str, variables: Iterable[Hashable] | None = None
) -> tuple[NDArray[np.intp], NDArray[np.int8]]:
    """Return rows that give some or all of a model's variables.

    Parameters
    ----------
    rows
        A table with labelled columns (a dict, a list of dicts, a pandas table, a SampleSet, or the
        result of `sample` or `anneal`), or an array, whose columns are `variables` or else the
        model's first ones. NaN or a mask marks a missing value.
    source
        What a refusal calls the rows.

    Returns
    -------
    positions
        Shape (columns,): the place in the model of each column's variable.
    spins
        Shape (..., columns): +1 or -1, and 0 where a value is missing.
    """
    labels, table = _labels_and_table(rows)
    if labels is not None and variables is not None:
        raise Error(f"{source} has labels of its own, so it takes no variables")
    values = _numbers(table, source)
    labels = labels if variables is None else list(variables)
    if labels is None:
        positions = np.arange(min(values.shape[-1], model.size))
    else:
        positions = np.array(label_positions(model, labels, source), np.intp)
    if values.shape[-1] != len(positions):
        raise Error(f"{source} has {values.shape[-1]} columns for {len(positions)} variables")
    is_high = values == 1
    is_low = values == lower_value(model)
    wrong = ~(is_high | is_low | np.isnan(values))
    if wrong.any():
        raise Error(
            f"{source} holds {values[wrong][0]:g}, and this model's variables take the values "
            f"{lower_value(model)} and 1 only"
        )
    return positions, is_high.view(np.int8) - is_low.view(np.int8)


def _labels_and_table(rows: Any) -> tuple[list[Hashable] | None, Any]:
    """Unlike `labelled_states`, this keeps the gaps in rows and writes out repeated ones."""
    if hasattr(rows, "record"):  # a SampleSet, which may hold a repeated row once
        return list(rows.variables), rows.record.sample.repeat(rows.record.num_occurrences, axis=0)
    if "variable" in getattr(rows, "dims", ()):
        return labelled_states(rows)
    if isinstance(rows, Mapping):
        return list(rows), np.array(list(rows.values()), object).T
    if _is_pandas(rows):
        return list(rows.keys()), rows
    if isinstance(rows, list | tuple) and rows and all(isinstance(row, Mapping) for row in rows):
        labels = list({label: None for row in rows for label in row})
        return labels, [[row.get(label) for label in labels] for row in rows]
    return None, rows


def _is_pandas(table: Any) -> bool:
    """Whether it is a DataFrame or one of its rows, found without importing pandas."""
    return hasattr(table, "to_numpy") and hasattr(table, "keys")


def _numbers(table: Any, source: str) -> NDArray[Any]:
    try:
        if _is_pandas(table):
            table = table.to_numpy(np.float64, na_value=np.nan)
        elif np.ma.isMaskedArray(table):
            table = np.ma.filled(table.astype(np.float64), np.nan)
        values = np.asarray(table.toarray() if hasattr(table, "toarray") else table)
        if values.dtype.kind not in "biuf":
            values = values.astype(np.float64)
    except (TypeError, ValueError):
        raise Error(f"{source} must be a table of numbers, with rows of one length") from None
    if not values.ndim:
        raise Error(f"{source} must be a table with a row for each state, not {table!r}")
    return values
