"""dimod's two serialisations of a binary quadratic model: JSON and binary.

They are decoded here, a whole array at a time, because dimod's own loaders trust the counts and
indices in a file.
"""

import json
import re
import sys
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinmill.errors import Error, one_of
from spinmill.model.formats.choices import KIND_OF_VARTYPE, ReadingChoices
from spinmill.model.formats.content import Content
from spinmill.model.formats.declaration import Format
from spinmill.model.formats.files import LineError, checked_size, shown
from spinmill.model.formats.readers.plain_json import json_document
from spinmill.model.formats.terms import FileTerms, Reading, with_linear
from spinmill.model.formats.values import label_of

_MAGIC = b"DIMOD"
_BQM_MAGIC = _MAGIC + b"BQM"
_COLUMNS = ("linear_biases", "quadratic_head", "quadratic_tail", "quadratic_biases")


def stored_labels(names: Any) -> Sequence[Hashable]:
    """Return a saved list of labels as they were."""
    if not isinstance(names, list):
        raise Error(f"the labels must be a list, not {shown(names)}")
    return tuple(map(label_of, names))


def stored_reading(
    biases: tuple[Any, Any, Any],
    offset: float,
    vartype: Any,
    labels: Sequence[Hashable] | None,
    choices: ReadingChoices,
) -> Reading:
    """Return the reading of a model that was saved whole, as linear terms, pairs and couplings."""
    vartype = one_of("the variable type", str(vartype).strip().upper(), KIND_OF_VARTYPE)
    linear, pairs, couplings = biases
    labels = range(len(linear)) if labels is None else labels
    if len(labels) != len(linear):
        raise Error(f"there are {len(labels)} labels for {len(linear)} variables")
    if pairs.size and not 0 <= pairs.min() <= pairs.max() < len(linear):
        raise Error(f"pairs must hold positions from 0 to {len(linear) - 1}")
    terms = FileTerms(labels, pairs.astype(np.int64), couplings)
    if vartype == "SPIN":  # a spin's square is 1
        offset += float(couplings[terms.diagonal].sum())
        terms = terms.selected(~terms.diagonal)
    meaning = f"a model of {vartype.lower()} variables, with its own labels and offset"
    terms = with_linear(terms, np.arange(len(linear)), linear)
    return Reading(terms, choices.kind_of(vartype), [meaning], float(offset))


def _recognises(content: Content) -> bool:
    document = content.document
    return document is not None and any(map(document.has_keys, _COLUMNS[1:3]))


def _read(content: Content) -> Reading:
    if content.data.startswith(_MAGIC):
        return _read_binary(content.data, content.choices)
    document = json_document(content)
    for key in ("variable_type", "variable_labels", "offset", *_COLUMNS):
        if not document.has_keys(key):
            raise Error(f"the key '{key}' is missing; expected the JSON of bqm.to_serializable()")
    if document.value.get("use_bytes"):
        raise Error("the biases are stored as bytes; save the model with use_bytes=False")
    return _read_json(document.value, document.characters, content.choices)


def _read_json(document: dict[str, Any], characters: str, choices: ReadingChoices) -> Reading:
    linear, heads, tails, couplings = (_column(document, key, characters) for key in _COLUMNS)
    size = document.get("num_variables", len(linear))
    count = document.get("num_interactions", len(couplings))
    for key, expected in zip(_COLUMNS, (size, count, count, count), strict=True):
        if len(document[key]) != expected:
            message = f"{key} must hold {shown(expected)} numbers, not {len(document[key])}"
            raise LineError(_line(characters, key), message)
    for key, ends in zip(_COLUMNS[1:3], (heads, tails), strict=True):
        if (wrong := np.flatnonzero((ends < 0) | (ends >= size) | (ends % 1 != 0))).size:
            message = f"{key}[{wrong[0]}] is {ends[wrong[0]]:g}, outside the range 0 to {size - 1}"
            raise LineError(_line(characters, key, wrong[0]), message)
    if not _is_finite(offset := document["offset"]):
        message = f"the offset is {shown(offset)}; it must be a finite number"
        raise LineError(_line(characters, "offset"), message)
    pairs = np.stack([heads, tails], axis=1)
    terms = (linear, pairs.astype(np.int64), couplings)
    labels = stored_labels(document["variable_labels"])
    return stored_reading(terms, offset, document["variable_type"], labels, choices)


def _read_binary(data: bytes, choices: ReadingChoices) -> Reading:
    if not data.startswith(_BQM_MAGIC):
        raise Error("this dimod file holds another type of model than a binary quadratic one")
    stream = _Stream(data, len(_BQM_MAGIC))
    version = stream.take("u1", 2)[0]
    if version not in (1, 2):
        raise Error(f"this is version {version} of dimod's format; only 1 and 2 can be read")
    try:
        header = stream.section()
        size, count = header["shape"]
        bias, index, place = (_number_type(header[key]) for key in ("dtype", "itype", "ntype"))
        offset = float(stream.take(bias, 1)[0])
        variables = stream.take([("start", place), ("bias", bias)], checked_size(size))
        neighbours = stream.take([("tail", index), ("bias", bias)], 2 * count)
        degrees: NDArray[Any] = np.diff(variables["start"].astype(np.int64), append=2 * count)
        if degrees.sum() != 2 * count or (degrees < 0).any():
            raise ValueError("the neighbour lists do not add up")
        names = header["variables"]
        vartype = header["vartype"]
        if version == 2 and names:
            stream.take("S4", 1)  # the section's name
            names = stream.section()
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        raise Error(f"this dimod file is damaged ({error})") from None
    if stream.position != len(data):
        raise Error(f"{len(data) - stream.position:,} more bytes follow the model")
    pairs = np.stack([np.repeat(np.arange(size), degrees), neighbours["tail"].astype(np.int64)], 1)
    # Each pair is stored from both of its ends.
    terms = (variables["bias"], pairs, neighbours["bias"].astype(np.float64) / 2)
    return stored_reading(terms, offset, vartype, stored_labels(names) if names else None, choices)


class _Stream:
    def __init__(self, data: bytes, position: int) -> None:
        self.data = data
        self.position = position

    def take(self, dtype: Any, count: int) -> NDArray[Any]:
        start = self.position
        self.position += np.dtype(dtype).itemsize * count
        if not start <= self.position <= len(self.data):
            raise Error("the file is cut short: it holds less than its header declares")
        return np.frombuffer(self.data, dtype, count, start)

    def section(self) -> Any:
        """A JSON value that follows its length."""
        return json.loads(self.take("u1", int(self.take("<u4", 1)[0])).tobytes())


def _number_type(name: Any) -> np.dtype[Any]:
    if not re.fullmatch(r"(float|u?int)\d+", name):
        raise ValueError(f"{shown(name)} is not a type of number")
    return np.dtype(name).newbyteorder("<")


def _line(characters: str, key: str, place: int = 0) -> int:
    """The line of an item in the list of numbers under `key`."""
    item = re.search(rf'"{key}"\s*:\s*\[?\s*(?:[^,]*+,\s*){{{place}}}', characters)
    return characters.count("\n", 0, item.end() if item else 1)


def _column(document: dict[str, Any], key: str, characters: str) -> NDArray[np.float64]:
    values = document[key]
    if not isinstance(values, list):
        raise LineError(_line(characters, key), f"{key} must be a list, not {shown(values)}")
    for place, value in enumerate(values):
        if not _is_finite(value):
            message = f"{key}[{place}] is {shown(value)}; it must be a finite number"
            raise LineError(_line(characters, key, place), message)
    return np.array(values, np.float64)


def _is_finite(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) <= sys.float_info.max


FORMAT = Format(
    name="dimod",
    read=_read,
    magic=(_MAGIC,),
    recognises=_recognises,
    suffixes=(".bqm",),
    unmistakable=True,
    also_called=("json",),
)
