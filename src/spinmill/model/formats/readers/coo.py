"""dimod's COO text: an edge list with a comment that gives its variable type."""

from spinmill.model.formats.content import Content
from spinmill.model.formats.declaration import Format
from spinmill.model.formats.headers import declared_kind
from spinmill.model.formats.readers.edges import read_edges


def _recognises(content: Content) -> bool:
    # A wider file with such a comment is a matrix.
    text = content.text
    is_wide = all(len(cells) > 4 for _, cells in text.head[-2:]) and len(text.head) > 4
    return declared_kind(text) is not None and not is_wide


FORMAT = Format(
    name="coo", read=read_edges, recognises=_recognises, options=("columns", "first_row")
)
