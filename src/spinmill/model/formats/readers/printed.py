"""Dicts, lists and arrays as Python, NumPy, SciPy or MATLAB print them."""

import re

from spinmill.errors import Error
from spinmill.model.formats.content import Content
from spinmill.model.formats.declaration import Format
from spinmill.model.formats.documents import Document
from spinmill.model.formats.fields import relabelled
from spinmill.model.formats.files import checked_size
from spinmill.model.formats.parts import read_parts
from spinmill.model.formats.terms import Reading, check_count
from spinmill.model.formats.values import held_terms

_SCIPY_HEADER = re.compile(r"with (\d{1,18}) stored elements.* shape \((\d{1,18}), (\d{1,18})\)>")


def _read(content: Content) -> Reading:
    document = content.document
    if document is None:
        raise Error("expected a printed dict, list or array, but found no bracket that opens one")
    for line, title in document.titles:
        if header := _SCIPY_HEADER.match(title):
            return _read_sparse(content, document, line, header)
    return read_parts(document.value, content.choices, 0, None)


def _read_sparse(content: Content, document: Document, line: int, header: re.Match[str]) -> Reading:
    """A sparse matrix of SciPy, whose header gives its size."""
    count, rows, columns = map(int, header.groups())
    if checked_size(rows, line) != columns:
        raise Error(f"the matrix must be square, not {rows} by {columns}")
    terms = held_terms("the file", document.value, content.choices, "edges").terms
    check_count(count, len(terms.weights), "entries", line)
    document.titles[:] = [title for title in document.titles if title[0] not in (line - 1, line)]
    matrix = relabelled(terms, range(rows))._replace(inferred=False)
    return read_parts(matrix, content.choices, 0, None)


FORMAT = Format(
    name="printed",
    read=_read,
    recognises=lambda content: content.document is not None,
    options=("problem", "columns", "skip"),
    unmistakable=True,
    also_called=("matrix", "edges", "json"),
)
