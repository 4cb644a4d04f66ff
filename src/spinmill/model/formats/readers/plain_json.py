"""JSON that holds a matrix, a list or dict of terms, or named parts such as h, J and offset."""

from spinmill.errors import Error
from spinmill.model.formats.content import Content
from spinmill.model.formats.declaration import Format
from spinmill.model.formats.documents import Document, parse_json
from spinmill.model.formats.parts import read_parts
from spinmill.model.formats.terms import Reading


def json_document(content: Content) -> Document:
    """Return the content's document, or refuse it with the fault that JSON's parser finds."""
    if content.document is None:
        parse_json(content.characters)
        raise Error("expected a JSON object or list")
    return content.document


def _read(content: Content) -> Reading:
    return read_parts(json_document(content).value, content.choices, 0, None)


FORMAT = Format(
    name="json",
    read=_read,
    recognises=lambda content: content.document is not None and content.document.is_json,
    suffixes=(".json",),
    options=("problem", "columns", "skip"),
    unmistakable=True,
    also_called=("matrix", "edges", "printed"),
)
