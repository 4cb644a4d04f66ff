"""Matrix Market files.

They are read here because `scipy.io.mmread` allocates whatever a header declares.
"""

import re

import numpy as np

from spinmill.model.formats.cells import to_counts
from spinmill.model.formats.content import Content
from spinmill.model.formats.declaration import Format
from spinmill.model.formats.files import LineError, checked_size, shown
from spinmill.model.formats.terms import (
    FileTerms,
    Reading,
    check_count,
    matrix_reading,
    numbered_terms,
    triangles,
    whole_indices,
)
from spinmill.model.formats.text import Text

_BANNER = re.compile(
    r'\n(?:.{0,12}?% ?|[ \t",;]*+)MatrixMarket[ \t",;]++(matrix\b.*)', re.IGNORECASE
)
_BANNER_WORDS = (
    ("matrix",),
    ("coordinate", "array"),
    ("real", "double", "integer", "unsigned-integer", "pattern"),
    ("general", "symmetric"),
)


def _read(content: Content) -> Reading:
    text = content.text
    layout, field, symmetry = _banner_words(text)
    line, cells = text.first
    names = ["rows", "columns", "entries"] if layout == "coordinate" else ["rows", "columns"]
    size, columns, *count = to_counts(cells, line, names)
    if checked_size(size, line) != columns:
        raise LineError(line, f"the matrix must be square, not {size} by {columns}")
    labels = range(1, size + 1)
    table = text.below_first
    if layout == "array":
        terms = _array_terms(text, labels, symmetry)
    elif field == "pattern":
        pairs = whole_indices(table.grid(2, "two numbers 'i j'"), table.lines, labels) - 1
        terms = FileTerms(labels, pairs, np.ones(len(pairs)), table.lines)
    else:
        terms = numbered_terms(table, labels)
    if count:
        check_count(count[0], len(terms.weights), "entries", line)
    if symmetry == "symmetric":
        _check_one_triangle(terms)
        terms = terms if content.choices.kind == "maxcut" else terms.doubled()
    return matrix_reading(terms, content.choices.required_kind("a matrix"))


def _check_one_triangle(terms: FileTerms) -> None:
    pair, upper, lower = triangles(terms)
    if (twice := (upper != 0) & (lower != 0)).any():
        fault = "is listed with its mirror image; list one of them, or call the matrix 'general'"
        raise terms.fault(twice[pair].argmax(), fault)


def _banner_words(text: Text) -> list[str]:
    if (found := next(text.search(_BANNER), None)) is None:
        raise LineError(
            1, "expected a banner such as '%%MatrixMarket matrix coordinate real general'"
        )
    line, match = found
    words = re.findall(r'[^\s",;]+', match[1].lower())
    if len(words) != len(_BANNER_WORDS):
        raise LineError(line, "the banner must give a layout, a type of number and a symmetry")
    for word, known in zip(words, _BANNER_WORDS, strict=True):
        if word not in known:
            raise LineError(line, f"expected one of {', '.join(known)}, but found {shown(word)}")
    text.titles = [row for row in text.titles if row[0] != line]
    return words[1:]


def _array_terms(text: Text, labels: range, symmetry: str) -> FileTerms:
    """Entries listed column by column; of a symmetric matrix, only the lower triangle."""
    size = len(labels)
    table = text.below_first
    count = size * (size + 1) // 2 if symmetry == "symmetric" else size**2
    check_count(count, len(table.values), "entries", text.first[0])
    stored = np.ones((size, size), bool)
    pairs = np.argwhere(np.triu(stored) if symmetry == "symmetric" else stored)[:, ::-1]
    return FileTerms(labels, pairs, table.values, np.repeat(table.lines, np.diff(table.starts)))


FORMAT = Format(
    name="mtx",
    read=_read,
    recognises=lambda content: any(content.text.search(_BANNER)),
    suffixes=(".mtx",),
)
