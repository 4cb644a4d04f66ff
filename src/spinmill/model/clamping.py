"""Clamps: variables that are held at given values while the others are summed over.

Users give a clamp as `{label: value}`. Inside the package it is an int8 array with one entry for
each variable: +1 for a variable held at 1, -1 for one held at its other value, and 0 for a free
one. `clamped_model` gives the model of the free variables.
"""

from collections.abc import Hashable, Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spinmill.errors import Error
from spinmill.model.model import Model, coupling_matrix, from_spins, lower_value


def clamp_array(model: Model, clamp: Mapping[Any, int] | None) -> NDArray[np.int8]:
    """Check a user's `{label: value}` against the model, and return it as an array."""
    signs = np.zeros(model.size, np.int8)
    if clamp is None:
        return signs
    if not hasattr(clamp, "items"):
        raise Error(f"clamp must be a dict of {{label: value}}, not {type(clamp).__name__}")
    items = list(clamp.items())
    positions = label_positions(model, [label for label, _ in items], "clamp")
    low = lower_value(model)
    for position, (label, value) in zip(positions, items, strict=True):
        if not isinstance(value, Real | np.bool_) or value not in (low, 1):
            raise Error(f"clamp sets {label!r} to {value!r}; the model's values are {low} and 1")
        signs[position] = 1 if value == 1 else -1
    return signs


def label_positions(model: Model, labels: Iterable[Hashable], source: str) -> list[int]:
    """Return the position in the model of each label, which `source` names in a refusal.

    A label may also be given as its text, as command lines and CSV files must give it.
    """
    position_of: dict[Hashable, int] = {label: index for index, label in enumerate(model.labels)}
    labels = list(labels)
    if not all(label in position_of for label in labels):
        position_of = {str(label): index for label, index in position_of.items()} | position_of
    positions: dict[int, None] = {}
    for label in labels:
        position = position_of.get(label, position_of.get(str(label)))
        if position is None:
            raise Error(f"{source} names {label!r}, which is no variable of this model")
        if position in positions:
            raise Error(f"{source} names the variable {model.labels[position]!r} twice")
        positions[position] = None
    return list(positions)


def clamped_model(model: Model, clamp: ArrayLike) -> Model:
    """Return the model of the free variables, with the same energies once the others are fixed."""
    clamp = np.asarray(clamp)
    free = clamp == 0
    fixed_values = np.where(free, 0.0, from_spins(model, clamp))
    field_from_fixed = coupling_matrix(model) @ fixed_values
    # A pair of two fixed variables is in the field of both, hence the half.
    fixed_energy = float((fixed_values * (model.linear + field_from_fixed / 2)).sum())
    both_free = free[model.pairs].all(axis=1)
    new_positions = np.cumsum(free) - 1
    return Model(
        (model.linear + field_from_fixed)[free],
        new_positions[model.pairs[both_free]],
        model.couplings[both_free],
        offset=model.offset + fixed_energy,
        vartype=model.vartype,
        labels=[model.labels[position] for position in np.flatnonzero(free).tolist()],
    )


def with_clamped_values(
    model: Model, clamp: NDArray[np.int8], free_values: ArrayLike
) -> NDArray[Any]:
    """Widen values of shape (..., free variables) to (..., variables), keeping their dtype.

    The clamped variables take their values in the model's own type, so this serves states and
    means alike.
    """
    free_values = np.asarray(free_values)
    values = np.empty((*free_values.shape[:-1], model.size), free_values.dtype)
    values[...] = from_spins(model, clamp)
    values[..., clamp == 0] = free_values
    return values
