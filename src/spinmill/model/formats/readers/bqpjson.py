"""bqpjson, the format of Los Alamos's generators of D-Wave instances."""

from spinmill.errors import Error
from spinmill.model.formats.content import Content
from spinmill.model.formats.declaration import Format
from spinmill.model.formats.parts import read_parts
from spinmill.model.formats.readers.plain_json import json_document
from spinmill.model.formats.terms import Reading

# The rest, such as the metadata and any solutions, does not bear on the energy.
_MODEL_KEYS = (
    "variable_ids",
    "variable_domain",
    "scale",
    "offset",
    "linear_terms",
    "quadratic_terms",
)


def _recognises(content: Content) -> bool:
    document = content.document
    return document is not None and document.has_keys("variable_ids", "variable_domain")


def _read(content: Content) -> Reading:
    document = json_document(content)
    for key in _MODEL_KEYS:
        if not document.has_keys(key):
            raise Error(f"the key '{key}' is missing, which every bqpjson file has")
    parts = {key: document.value[key] for key in _MODEL_KEYS}
    return read_parts(parts, content.choices, 0, "edges")


FORMAT = Format(
    name="bqpjson", read=_read, recognises=_recognises, unmistakable=True, also_called=("json",)
)
