"""Matrices: as text, in NumPy's .npy, and in Matrix Market's format."""

import math
from collections.abc import Hashable, Sequence
from io import BytesIO
from tokenize import TokenError

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from spinmill.errors import Error
from spinmill.model.formats.cells import to_counts
from spinmill.model.formats.files import LineError, checked_size, shown
from spinmill.model.formats.grids import read_grid
from spinmill.model.formats.terms import (
    Choices,
    Terms,
    build,
    check_count,
    numbered_terms,
    whole_indices,
)
from spinmill.model.formats.text import Text
from spinmill.model.model import Model

NPY_MAGIC = b"\x93NUMPY"

_MEANINGS = {
    "ising": "an Ising model, E = s'Ms over the whole matrix, with fields on its diagonal",
    "qubo": "a QUBO, E = x'Mx over the whole matrix",
    "maxcut": "a max-cut graph, E = -cut, each edge counting once",
}
_SYMMETRY_TOLERANCE = 1e-6  # relative; above the rounding of float32
_BANNER_WORDS = (
    ("matrix",),
    ("coordinate", "array"),
    ("real", "double", "integer", "unsigned-integer", "pattern"),
    ("general", "symmetric"),
)


def read_matrix(text: Text, choices: Choices) -> Model:
    grid = read_grid(text)
    text.titles = [row for row in text.titles if row[0] != grid.header_line]
    remark = f"; line {grid.header_line} holds labels" if grid.header_line else ""
    return _model(_entries(grid.matrix, grid.labels, grid.lines), choices, remark)


def read_npy(data: bytes, choices: Choices) -> Model:
    stack = _npy_array(data)
    if stack.ndim not in (2, 3) or stack.shape[-1] != stack.shape[-2]:
        raise Error(f"expected a square matrix or a stack of them, not the shape {stack.shape}")
    labels = range(checked_size(stack.shape[-1]))
    stack = stack if stack.ndim == 3 else stack[None]
    chosen = choices.chosen_problem(len(stack))
    terms = _entries(stack[chosen], labels, None)
    if (bad := np.flatnonzero(~np.isfinite(terms.weights))).size:
        raise terms.fault(bad[0], f"is {terms.weights[bad[0]]}; every number must be finite")
    remark = f"; this is problem {chosen + 1} of {len(stack)}" if len(stack) > 1 else ""
    return _model(terms, choices, remark)


def banner(text: Text) -> tuple[int, str] | None:
    """The line of Matrix Market's banner, and the words that follow its name."""
    return next(text.comments("%", r"%?MatrixMarket[ \t]+(matrix\b.*)"), None)


def read_mtx(text: Text, choices: Choices) -> Model:
    layout, field, symmetry = _banner_words(text)
    line, cells = text.first
    names = ["rows", "columns", "entries"] if layout == "coordinate" else ["rows", "columns"]
    size, columns, *count = to_counts(cells, line, names)
    if checked_size(size, line) != columns:
        raise LineError(line, f"the matrix must be square, not {size} by {columns}")
    labels, table = range(1, size + 1), text.below_first
    if layout == "array":
        terms = _array_terms(text, labels, symmetry)
    elif field == "pattern":
        pairs = whole_indices(table.grid(2, "two numbers 'i j'"), table.lines, labels) - 1
        terms = Terms(labels, pairs, np.ones(len(pairs)), table.lines)
    else:
        terms = numbered_terms(table, labels)
    if count:
        check_count(count[0], len(terms.weights), "entries", line)
    if symmetry == "symmetric":
        _check_one_triangle(terms)
        terms = terms if choices.kind == "maxcut" else terms.doubled()
    return _model(terms, choices, "")


def _model(terms: Terms, choices: Choices, remark: str) -> Model:
    kind = choices.required_kind("a matrix")
    return build(_edges(terms) if kind == "maxcut" else terms, kind, _MEANINGS[kind] + remark)


def _entries(
    matrix: NDArray[np.float64], labels: Sequence[Hashable], lines: NDArray[np.int64] | None
) -> Terms:
    pairs = np.argwhere(matrix)
    weights = matrix[pairs[:, 0], pairs[:, 1]].astype(np.float64)
    return Terms(labels, pairs, weights, None if lines is None else lines[pairs[:, 0]])


def _triangles(terms: Terms) -> tuple[NDArray[np.int64], NDArray[np.float64], NDArray[np.float64]]:
    """Each term's pair, numbered from 0, and each pair's weight above and below the diagonal."""
    _, pair = np.unique(terms.pair_numbers(), return_inverse=True)
    above = terms.pairs[:, 0] < terms.pairs[:, 1]
    upper, lower = (np.bincount(pair, terms.weights * side) for side in (above, ~above))
    return pair, upper.astype(np.float64), lower.astype(np.float64)


def _edges(terms: Terms) -> Terms:
    """An adjacency matrix as a list in which the two entries of an edge add up to its weight."""
    pair, upper, lower = _triangles(terms)
    twice = (upper != 0) & (lower != 0)
    unequal = twice & ~np.isclose(upper, lower, rtol=_SYMMETRY_TOLERANCE, atol=0)
    if unequal.any():
        fault = "differs from its mirror image; a max-cut matrix must be symmetric or triangular"
        raise terms.fault(unequal[pair].argmax(), fault)
    return terms._replace(weights=np.where(twice[pair], terms.weights / 2, terms.weights))


def _check_one_triangle(terms: Terms) -> None:
    pair, upper, lower = _triangles(terms)
    if (twice := (upper != 0) & (lower != 0)).any():
        fault = "is listed with its mirror image; list one of them, or call the matrix 'general'"
        raise terms.fault(twice[pair].argmax(), fault)


def _banner_words(text: Text) -> list[str]:
    if (found := banner(text)) is None:
        raise LineError(
            1, "expected a banner such as '%%MatrixMarket matrix coordinate real general'"
        )
    line, words = found[0], found[1].lower().rstrip(",; \t").split()
    if len(words) != len(_BANNER_WORDS):
        raise LineError(line, "the banner must give a layout, a type of number and a symmetry")
    for word, known in zip(words, _BANNER_WORDS, strict=True):
        if word not in known:
            raise LineError(line, f"expected one of {', '.join(known)}, but found {shown(word)}")
    return words[1:]


def _array_terms(text: Text, labels: range, symmetry: str) -> Terms:
    """Entries listed column by column; of a symmetric matrix, only the lower triangle."""
    size, table = len(labels), text.below_first
    count = size * (size + 1) // 2 if symmetry == "symmetric" else size**2
    check_count(count, len(table.values), "entries", text.first[0])
    stored = np.ones((size, size), bool)
    pairs = np.argwhere(np.triu(stored) if symmetry == "symmetric" else stored)[:, ::-1]
    return Terms(labels, pairs, table.values, np.repeat(table.lines, np.diff(table.starts)))


def _npy_array(data: bytes) -> NDArray[np.float64]:
    """Unlike `numpy.load`, this checks the header against the file's size before it allocates."""
    file = BytesIO(data)
    try:
        old = npy.read_magic(file) == (1, 0)
        shape, fortran, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(
            file
        )
    except (ValueError, SyntaxError, TypeError, TokenError):
        raise Error("the header of this .npy file is damaged") from None
    if dtype.kind not in "biuf":
        raise Error(f"the array must hold real numbers, not {dtype}")
    checked_size(max(shape, default=0))
    needed, present = math.prod(shape) * dtype.itemsize, len(data) - file.tell()
    if needed != present or min(shape, default=0) < 0:
        raise Error(f"the shape {shape} needs {needed:,} bytes, but the file holds {present:,}")
    return np.ndarray(shape, dtype, data, file.tell(), order="F" if fortran else "C")
