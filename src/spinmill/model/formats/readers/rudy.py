"""Max-cut graphs as rudy writes them: Gset, and Biq Mac's max-cut and "ising" sets."""

from spinmill.model.formats.content import Content
from spinmill.model.formats.declaration import Format
from spinmill.model.formats.detection import layout_of
from spinmill.model.formats.headers import check_kind, counted_terms
from spinmill.model.formats.terms import Reading, list_reading


def _read(content: Content) -> Reading:
    check_kind(content, "maxcut", "a rudy file")
    text = content.text
    return list_reading(counted_terms(text.first, text.below_first), "maxcut")


FORMAT = Format(name="rudy", read=_read, recognises=lambda content: layout_of(content) == "rudy")
