"""The dense JSON of OpenJij's `to_serializable()`. Its sparse JSON is dimod's."""

import numpy as np

from spinmill.errors import Error
from spinmill.model.formats.content import Content
from spinmill.model.formats.declaration import Format
from spinmill.model.formats.readers.bqm import stored_labels, stored_reading
from spinmill.model.formats.readers.plain_json import json_document
from spinmill.model.formats.terms import Reading
from spinmill.model.formats.values import finite_number, numeric_array

_KEYS = ("biases", "variable_labels", "variable_type", "offset")


def _read(content: Content) -> Reading:
    document = json_document(content)
    if not document.has_keys(*_KEYS):
        raise Error(f"expected the keys {', '.join(_KEYS)}, as OpenJij's to_serializable() writes")
    labels = stored_labels(document.value["variable_labels"])
    side = len(labels) + 1
    biases = numeric_array("biases", document.value["biases"])
    if biases is None or biases.shape != (side**2,):
        raise Error(f"biases must be a list of {side}^2 numbers, for {len(labels)} variables")
    # The couplings lie above the diagonal, and the fields in one more column.
    matrix = biases.reshape(side, side).astype(np.float64)
    if np.tril(matrix)[:, :-1].any():
        raise Error("biases has entries on or below the diagonal, where OpenJij writes none")
    pairs = np.argwhere(matrix[:-1, :-1])
    terms = (matrix[:-1, -1], pairs, matrix[pairs[:, 0], pairs[:, 1]])
    offset = finite_number("the offset", document.value["offset"])
    return stored_reading(terms, offset, document.value["variable_type"], labels, content.choices)


FORMAT = Format(
    name="openjij",
    read=_read,
    recognises=lambda content: (
        content.document is not None and content.document.has_keys(*_KEYS[:2])
    ),
    unmistakable=True,
    also_called=("json", "dimod"),
)
