"""Lists of terms `i j w`, with or without counts, headings, names and weights."""

from spinmill.errors import Error
from spinmill.model.formats.content import Content
from spinmill.model.formats.declaration import Format
from spinmill.model.formats.detection import layout_of
from spinmill.model.formats.headers import declared_kind
from spinmill.model.formats.lists import read_list
from spinmill.model.formats.readers.qbsolv import has_qbsolv_header, qbsolv_terms
from spinmill.model.formats.terms import Reading, list_reading


def read_edges(content: Content) -> Reading:
    """Read a list of terms, whose kind a comment may give."""
    text = content.text
    choices = content.choices
    declared = declared_kind(text)
    if declared and choices.kind not in (None, declared):
        raise Error(f"its vartype comment makes the kind {declared}, not {choices.kind}")
    if has_qbsolv_header(text):
        return list_reading(qbsolv_terms(text), declared or choices.required_kind("an edge list"))
    return read_list(text, choices, declared)


FORMAT = Format(
    name="edges",
    read=read_edges,
    recognises=lambda content: layout_of(content) == "edges",
    options=("columns", "first_row"),
)
