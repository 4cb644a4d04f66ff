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
from spinmill.model.formats.files import LineError, checked_size, shown
from spinmill.model.formats.terms import KIND_OF_VARTYPE, Choices
from spinmill.model.formats.text import without_comment_lines
from spinmill.model.model import Model

DIMOD_MAGIC = b"DIMOD"

_BQM_MAGIC = DIMOD_MAGIC + b"BQM"
_COLUMNS = ("linear_biases", "quadratic_head", "quadratic_tail", "quadratic_biases")
_MAX_LABEL_DEPTH = 20
_OBJECT = re.compile(r"""^[ \t]*\{\s*["'}]""", re.MULTILINE)
_JSON_REACH = 10_000  # characters within which the object must open


def find_json(characters: str) -> tuple[str, list[int]] | None:
    """A text as bare JSON on its own lines, and the lines of its titles; None if it is not JSON."""
    if not _OBJECT.search(characters, 0, _JSON_REACH):
        return None
    characters = without_comment_lines(characters)
    if not (match := _OBJECT.search(characters)):
        return None
    above = characters[: match.start()].split("\n")[:-1]
    titles = [number for number, line in enumerate(above, 1) if line.strip()]
    return "\n" * len(above) + characters[match.start() :], titles


def read_json(characters: str, choices: Choices) -> Model:
    document = _document(characters)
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
    labels = _labels(document["variable_labels"])
    return _model(terms, offset, document["variable_type"], labels, choices)


def read_binary(data: bytes, choices: Choices) -> Model:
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
        names, vartype = header["variables"], header["vartype"]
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
    return _model(terms, offset, vartype, _labels(names) if names else None, choices)


class _Stream:
    def __init__(self, data: bytes, position: int) -> None:
        self.data, self.position = data, position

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


def _document(characters: str) -> dict[str, Any]:
    try:
        document = json.loads(characters)
    except json.JSONDecodeError as error:
        message = f"this is not valid JSON: {error.msg} (column {error.colno})"
        raise LineError(error.lineno, message) from None
    except (ValueError, RecursionError):
        raise Error("the JSON is nested too deeply, or holds an endless number") from None
    for key in ("variable_type", "variable_labels", "offset", *_COLUMNS):
        if not isinstance(document, dict) or key not in document:
            raise Error(f"the key '{key}' is missing; expected the JSON of bqm.to_serializable()")
    if document.get("use_bytes"):
        raise Error("the biases are stored as bytes; save the model with use_bytes=False")
    return document


def _line(characters: str, key: str, place: int = 0) -> int:
    """The line of an item in the list of numbers under `key`."""
    item = re.search(rf'"{key}"\s*:\s*\[?\s*(?:[^,]*+,\s*){{{place}}}', characters)
    return characters.count("\n", 0, item.end() if item else 0) + 1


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


def _labels(names: Any) -> Sequence[Hashable]:
    if not isinstance(names, list):
        raise Error(f"the labels must be a list, not {shown(names)}")
    return tuple(map(_label, names))


def _label(name: Any, depth: int = 0) -> Hashable:
    """JSON has no tuples, and stores one as a list."""
    if isinstance(name, dict) or depth > _MAX_LABEL_DEPTH:
        raise Error("a label must be a string, a number or a list of those")
    if isinstance(name, str) and "\ufffd" in name:
        raise Error(f"the label {shown(name)} is in an unknown encoding; save as UTF-8")
    return tuple(_label(part, depth + 1) for part in name) if isinstance(name, list) else name


def _model(
    terms: tuple[Any, Any, Any],
    offset: Any,
    vartype: Any,
    labels: Sequence[Hashable] | None,
    choices: Choices,
) -> Model:
    vartype = one_of("the variable type", str(vartype).strip().upper(), KIND_OF_VARTYPE)
    if choices.kind not in (None, KIND_OF_VARTYPE[vartype]):
        raise Error(f"the file says that its variables are {vartype}, not the kind {choices.kind}")
    reading = f"a model of {vartype.lower()} variables, with its own labels and offset"
    return Model(*terms, offset=offset, vartype=vartype, labels=labels, reading=reading)
