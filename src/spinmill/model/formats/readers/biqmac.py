"""Biq Mac's QUBOs, and QOBLIB's .qs files: one triangle of a symmetric Q below `n m`."""

import re

from spinmill.errors import Error
from spinmill.model.formats.content import Content
from spinmill.model.formats.declaration import Format
from spinmill.model.formats.detection import layout_of
from spinmill.model.formats.headers import check_kind, counted_terms, index_base
from spinmill.model.formats.terms import Reading, repeats_remarks

_QOBLIB_COMMENT = re.compile(r"\n[ \t]*+[#c][ \t]*+(?:ObjectiveOffset|Vars Non-zeros)\b", re.I)


def _is_qoblib(content: Content) -> bool:
    return any(content.text.search(_QOBLIB_COMMENT))


def _recognises(content: Content) -> bool:
    if _is_qoblib(content) and len(content.text.first[1]) == 2:
        return True
    named = content.suffix in FORMAT.suffixes and content.choices.kind is None
    if named and layout_of(content) == "rudy":
        raise Error(
            "the name suggests a QUBO of Biq Mac, but with no diagonal entry this may be a max-cut "
            "graph. Pass --format biqmac or --format rudy; in Python, format=..."
        )
    return False


def _read(content: Content) -> Reading:
    check_kind(content, "qubo", "a biqmac file")
    text = content.text
    # Zimpl, which writes QOBLIB's files, has an option to count from 0.
    base = index_base(text.below_first) if _is_qoblib(content) else 1
    terms = counted_terms(text.first, text.below_first, base)
    meaning = "a QUBO, E = x'Qx, each off-diagonal line counting twice"
    return Reading(terms.doubled(), "qubo", [meaning, *repeats_remarks(terms)])


FORMAT = Format(name="biqmac", read=_read, recognises=_recognises, suffixes=(".sparse", ".qs"))
