"""Terms and fields from the lists, dicts and arrays in which users keep them."""

import re
import sys
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.errors import Error
from spinmill.model.formats.cells import counts_up, integer_or_text
from spinmill.model.formats.choices import ASK_LAYOUT, ReadingChoices
from spinmill.model.formats.columns import (
    chosen_columns,
    columns_from_headings,
    heading_role,
    names_a_list,
)
from spinmill.model.formats.files import checked_size, shown
from spinmill.model.formats.literals import Indexed, Pair, hashable, parse_literal
from spinmill.model.formats.terms import (
    FileTerms,
    integer_terms,
    is_symmetric_or_triangular,
    labelled_terms,
    matrix_terms,
)

_DEEPEST_LABEL = 20
_TWO_NAMES = re.compile(r"(\d+)[-_:;](\d+)|([^\s,*]+)(?:\s*[,*]\s*|\s+)([^\s,*]+)")


class HeldTerms(NamedTuple):
    """The terms in one list, dict or array.

    Attributes
    ----------
    offset
        The value under the empty key `()`, which some libraries use for the constant.
    unused
        The names of columns or attributes that hold numbers and were not read.
    """

    terms: FileTerms
    is_matrix: bool
    offset: float = 0.0
    unused: tuple[str, ...] = ()


def is_real(value: Any) -> bool:
    """Whether a value is a number. True and False are not."""
    return isinstance(value, Real) and not isinstance(value, bool)


def finite_number(name: str, value: Any) -> float:
    """Return a value of a file as a finite float."""
    if not is_real(value) or not abs(value) <= sys.float_info.max:
        raise Error(f"{name} is {shown(value)}; it must be a finite number")
    return float(value)


def label_of(name: Any, depth: int = 0) -> Hashable:
    """Return a label as it was before saving: JSON has no tuples, and its keys are all text."""
    if isinstance(name, Indexed):
        return hashable(name)
    if isinstance(name, dict | Pair) or depth > _DEEPEST_LABEL:
        raise Error("a label must be a string, a number or a list of those")
    if isinstance(name, list | tuple):
        return tuple(label_of(part, depth + 1) for part in name)
    if isinstance(name, str) and "\ufffd" in name:
        raise Error(f"the label {shown(name)} is in an unknown encoding; save as UTF-8")
    return str(name) if isinstance(name, str) else name


def variable_of(name: Any) -> Hashable:
    """Return `label_of`, with 3, 3.0 and "3" all as 3."""
    if type(name) is int:
        return name
    label = label_of(name.tolist() if hasattr(name, "tolist") else name)
    if label is None or isinstance(label, bool) or (is_real(label) and label % 1 != 0):  # type: ignore[operator]
        raise Error(f"expected the name or number of a variable, but found {shown(label)}")
    if isinstance(label, str):
        return integer_or_text(label)
    return int(label) if isinstance(label, float) else label


def numeric_array(name: str, value: Any) -> NDArray[Any] | None:
    """Return nested lists of numbers as an array, or None if they are ragged or hold more."""
    if not isinstance(value, np.ndarray | list | tuple):
        return None
    try:
        array = np.asarray(value)
    except (ValueError, OverflowError):
        return None
    if array.dtype.kind == "c":
        raise Error(f"{name} must hold real numbers, not complex ones")
    if array.dtype.kind not in "biuf":
        return None
    if array.dtype.kind == "f" and not np.isfinite(array).all():
        raise Error(f"{name} holds NaN or an infinity; every number must be finite")
    return array


def held_terms(name: str, value: Any, choices: ReadingChoices, layout: str | None) -> HeldTerms:
    """Return the terms of a matrix, a dict or a list.

    `layout` is "matrix" or "edges" where the surroundings show what a 3 by 3 array is.
    """
    array = None if isinstance(value, FileTerms) else numeric_array(name, value)
    if array is None or array.ndim != 3:  # only a stack of matrices holds several problems
        choices.chosen_problem(1)
    is_dict = isinstance(value, Mapping)
    if is_dict and value and all(isinstance(inner, Mapping) for inner in value.values()):
        return _nested_terms(name, value, choices)
    if choices.columns:
        return record_terms(name, _as_records(name, value), choices)
    if isinstance(value, FileTerms):
        return HeldTerms(value, is_matrix=not value.inferred)
    if is_dict:
        return _keyed_terms(name, [(_key_ends(key), weight) for key, weight in value.items()])
    if array is not None and array.size:
        is_tuples = isinstance(value, list) and isinstance(value[0], tuple)
        return _array_terms(name, array, choices, layout or ("edges" if is_tuples else None))
    rows = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(rows, list | tuple):
        raise Error(f"{name} must be a matrix, a dict or a list of terms, not {shown(value)}")
    if rows and all(isinstance(row, Mapping) for row in rows):
        return record_terms(name, rows, choices)
    return _row_terms(name, rows)


def _as_records(name: str, table: Any) -> list[Any]:
    """A table's rows as records. Cells without a heading go by their number, from 1."""
    rows = table.tolist() if isinstance(table, np.ndarray) else table
    is_list = isinstance(rows, list | tuple) and not isinstance(rows, FileTerms)
    if not (is_list and rows and all(isinstance(row, Mapping | list | tuple) for row in rows)):
        raise Error(f"{name} is no list of rows, so it has no columns to choose from")
    return [row if isinstance(row, Mapping) else dict(enumerate(row, 1)) for row in rows]


def record_terms(name: str, records: Sequence[Any], choices: ReadingChoices) -> HeldTerms:
    """Return the terms of records such as `{"source": 0, "target": 1, "weight": 2}`."""
    keys = list(dict.fromkeys(key for record in records for key in record))
    headings = [str(key) for key in keys]
    lists = [key for key in keys if isinstance(records[0].get(key), list | tuple)]
    if len(keys) == 2 and len(lists) == 1 and not names_a_list(headings):
        (weight_key,) = set(keys) - set(lists)
        rows = [[record.get(lists[0]), record.get(weight_key)] for record in records]
        return _row_terms(name, rows)
    if choices.columns:
        columns = chosen_columns(choices.columns, headings)
    else:
        columns = columns_from_headings(headings)
    head, tail = (keys[place] for place in columns[:2])
    ends = [variable_of(record.get(key)) for record in records for key in (head, tail)]
    weights = [
        1 if columns.weight is None else record.get(keys[columns.weight]) for record in records
    ]
    weights = [finite_number(f"a weight in {name}", weight) for weight in weights]
    return HeldTerms(labelled_terms(ends, weights), False, unused=columns.unused)


def edge_weight(attributes: Mapping[Any, Any], unused: set[str]) -> float:
    """Return the weight among an edge's attributes, or networkx's 1 if there is none.

    The names of other attributes that hold numbers are added to `unused`.
    """
    numbers = [key for key, value in attributes.items() if is_real(value)]
    names = [key for key in attributes if heading_role(str(key)) == "weight" or key == "J"]
    candidates = ["weight"] if "weight" in names else names or numbers
    if len(candidates) > 1:
        raise Error(f"an edge has {shown(candidates)}; call the one that counts 'weight'")
    unused.update(shown(key) for key in numbers if key not in candidates)
    return finite_number("the weight of an edge", attributes[candidates[0]]) if candidates else 1.0


def _key_ends(key: Any) -> tuple[Any, ...]:
    """The variables in a dict's key, which JSON can only hold as text such as "(0, 1)"."""
    if isinstance(key, tuple):
        return key
    if isinstance(key, str) and key.startswith(("(", "[")):
        with suppress(Error):
            if isinstance(ends := parse_literal(key, 0), tuple | list):
                return tuple(ends)
    if isinstance(key, str) and (match := _TWO_NAMES.fullmatch(key.strip())):
        ends = tuple(filter(None, match.groups()))
        if all(end.count("[") == end.count("]") for end in ends):
            return ends
    return (key,)


def _keyed_terms(name: str, items: Sequence[tuple[Sequence[Any], Any]]) -> HeldTerms:
    """Terms from pairs of a tuple of variables and a weight."""
    ends = []
    weights = []
    offset = 0.0
    unused: set[str] = set()
    for variables, weight in items:
        if len(variables) > 2:
            raise Error(
                f"{name} has a term on {shown(hashable(variables))}, but only pairwise models can "
                "be read; dimod.make_quadratic reduces higher orders"
            )
        if isinstance(weight, Mapping):
            weight = edge_weight(weight, unused)
        elif type(weight) not in (int, float) or not abs(weight) <= sys.float_info.max:
            weight = finite_number(f"the weight of {shown(hashable(variables))}", weight)
        if variables:
            ends += [variable_of(variables[0]), variable_of(variables[-1])]
            weights.append(float(weight))
        else:
            offset += weight
    return HeldTerms(labelled_terms(ends, weights), False, offset, tuple(sorted(unused)))


def _row_terms(name: str, rows: Sequence[Any]) -> HeldTerms:
    """Terms from rows `(i, j, w)`, `((i, j), w)`, or `(i, j)` if all are so."""
    if len(rows) in (2, 3) and not isinstance(rows[-1], list | tuple):
        rows = [rows]
    if not all(isinstance(row, list | tuple) and len(row) in (2, 3) for row in rows):
        raise Error(
            f"{name} is no square matrix of numbers, and no list of terms such as (i, j, weight)"
        )
    if all(len(row) == 2 and not is_real(row[1]) for row in rows):
        return _keyed_terms(name, [(row, 1) for row in rows])
    items = []
    for row in rows:
        variables = row[:2] if len(row) == 3 else _key_ends(hashable(row[0]))
        if len(row) == 2 and len(variables) == 1 and not isinstance(row[0], tuple | list):
            raise Error(f"{name} holds {shown(hashable(row))}; expected (i, j, weight)")
        items.append((variables, row[-1]))
    return _keyed_terms(name, items)


def _nested_terms(name: str, value: Mapping[Any, Any], choices: ReadingChoices) -> HeldTerms:
    """Terms from `{i: {j: w}}`, which is also how pandas saves the columns of a table."""
    first = next(iter(value.values()))
    is_table = len(value) > 1 and all(inner.keys() == first.keys() for inner in value.values())
    if is_table and first.keys() != value.keys() and first and counts_up(list(first)):
        records = [{key: value[key][row] for key in value} for row in first]
        if len(value) != len(first) or names_a_list(list(map(str, value))):
            return record_terms(name, records, choices)
        raise Error(f"the rows and the columns of {name} must have the same labels")
    if all(isinstance(key, tuple) and len(key) == 2 for key in value) and all(
        isinstance(attribute, str) for inner in value.values() for attribute in inner
    ):
        return _keyed_terms(name, list(value.items()))
    items = [((head, tail), value[head][tail]) for head in value for tail in value[head]]
    fields = [((head,), 0) for head in value]
    return _keyed_terms(name, fields + items)._replace(is_matrix=True)


def _array_terms(
    name: str, array: NDArray[Any], choices: ReadingChoices, layout: str | None
) -> HeldTerms:
    if array.ndim == 3 and array.shape[1] == array.shape[2]:
        array = array[choices.chosen_problem(len(array))]
    if array.shape == (3,) and layout == "edges":
        array = array[None]
    layout = choices.format if choices.format in ("matrix", "edges") else layout
    rows, width = array.shape if array.ndim == 2 else (0, -1)
    ends = array[:, :2].astype(np.float64) if width in (2, 3) else np.array([0.5])
    could_be_list = bool(((ends >= 0) & (ends < 2**53) & (ends % 1 == 0)).all())
    if rows == width and (layout != "edges" or not could_be_list):
        if width == 3 and could_be_list and not layout and not is_symmetric_or_triangular(array):
            raise Error(f"{name} may be a small matrix or three terms 'i j weight'. {ASK_LAYOUT}")
        return HeldTerms(matrix_terms(array, range(checked_size(rows))), is_matrix=True)
    if not could_be_list or choices.format == "matrix":
        raise Error(
            f"{name} must be a square matrix or rows 'i j weight', not of the shape {array.shape}"
        )
    weights = array[:, 2].astype(np.float64) if width == 3 else np.ones(rows)
    return HeldTerms(integer_terms(ends.astype(np.int64), weights), is_matrix=False)
