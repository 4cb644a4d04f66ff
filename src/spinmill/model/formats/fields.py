"""Fields that are given apart from the couplings."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinmill.errors import Error
from spinmill.model.formats.columns import heading_role
from spinmill.model.formats.files import checked_size, shown
from spinmill.model.formats.terms import FileTerms, ordered_labels, with_linear
from spinmill.model.formats.values import finite_number, numeric_array, variable_of


def with_fields(terms: FileTerms, name: str, fields: Any, base: int | None) -> FileTerms:
    """Return the terms with fields added: a vector, a dict, or rows `(variable, field)`.

    `base` is the number of a vector's first variable, if the file's origin settles that.
    """
    vector = numeric_array(name, fields)
    if vector is not None and vector.size == 0:
        return terms
    if vector is not None and _is_vector(vector, terms):
        terms = _covering(terms, name, vector.size, base)
        return with_linear(terms, np.arange(vector.size), vector.ravel())
    items = _labelled_fields(name, fields)
    names = [label for label, _ in items]
    if len(set(names)) < len(names):
        raise Error(f"{name} gives a variable two fields")
    if terms.inferred:
        known = {str(label): label for label in terms.labels}
        terms = relabelled(
            terms, ordered_labels([*(known.get(str(name), name) for name in names), *terms.labels])
        )
    values = [finite_number(f"the field on {shown(label)}", value) for label, value in items]
    return with_linear(terms, positions_in(terms.labels, names, name), values)


def relabelled(terms: FileTerms, labels: Sequence[Hashable], name: str = "a term") -> FileTerms:
    """Return the terms over a list of labels that holds all of theirs."""
    positions = positions_in(labels, terms.labels, name)
    return terms._replace(labels=labels, pairs=positions[terms.pairs])


def positions_in(
    labels: Sequence[Hashable], wanted: Sequence[Hashable], name: str
) -> NDArray[np.int64]:
    """Return the position of each wanted label, which may also be given as its text."""
    if isinstance(labels, range):
        found = [
            label - labels.start if type(label) is int and label in labels else None
            for label in wanted
        ]
    else:
        position_of: dict[Any, int] = {str(label): place for place, label in enumerate(labels)}
        position_of |= {label: place for place, label in enumerate(labels)}
        found = [position_of.get(label, position_of.get(str(label))) for label in wanted]
    if None in found:
        raise Error(f"{name} names {shown(wanted[found.index(None)])}, which is no variable")
    return np.array(found, np.int64)


def _is_vector(array: NDArray[Any], terms: FileTerms) -> bool:
    """A single row of two numbers may also be one variable and its field."""
    if array.shape == (1, 2):
        return len(terms.labels) == 2 and not (terms.inferred and array[0, 0] in terms.labels)
    return array.ndim == 1 or (array.ndim == 2 and 1 in array.shape)


def _covering(terms: FileTerms, name: str, size: int, base: int | None) -> FileTerms:
    """The terms over as many variables as a vector has entries, in the order of those."""
    labels: Sequence[Any] = terms.labels
    numbered = isinstance(labels, range) or all(type(label) is int for label in labels)
    if terms.inferred and not numbered:
        raise Error(f"the variables have names, so {name} must give each field with its name")
    if len(labels) == size:
        return terms
    if terms.inferred:
        bases = [0, 1] if labels else [0]
        bases = [b for b in bases if not labels or (b <= labels[0] and labels[-1] < b + size)]
        if len(bases) > 1 and base is None:
            raise Error(
                f"the terms may count from 0 or from 1, so {name} must give each field with the "
                "number of its variable"
            )
        if bases:
            first = bases[0] if len(bases) == 1 else base or 0
            return relabelled(terms, range(first, first + checked_size(size)))
    raise Error(f"{name} has {size} entries, but there are {len(labels)} variables")


def _labelled_fields(name: str, fields: Any) -> list[tuple[Hashable, Any]]:
    if hasattr(fields, "items"):
        # A key such as (0,) is how h[0] = 1, and some libraries, name one variable.
        return [
            (variable_of(key[0] if isinstance(key, tuple) and len(key) == 1 else key), value)
            for key, value in fields.items()
        ]
    rows = fields.tolist() if isinstance(fields, np.ndarray) else fields
    if not isinstance(rows, list | tuple):
        raise Error(f"{name} must be a vector or a dict of fields, not {shown(fields)}")
    return [_labelled_field(name, row) for row in rows]


def _labelled_field(name: str, row: Any) -> tuple[Hashable, Any]:
    if isinstance(row, Mapping) and len(row) == 2:
        first, second = row
        row = [row[key] for key in sorted((first, second), key=_is_weight_key)]
    if isinstance(row, list | tuple) and len(row) == 3 and row[0] == row[1]:
        row = row[1:]
    if not isinstance(row, list | tuple) or len(row) != 2:
        raise Error(f"{name} holds {shown(row)}; expected a variable and its field")
    return variable_of(row[0]), row[1]


def _is_weight_key(key: Any) -> bool:
    return heading_role(str(key)) == "weight"
