"""Telling a list from a matrix, and one kind of list from another, where a file does not say."""

from statistics import mode
from weakref import WeakKeyDictionary

import numpy as np

from spinmill.errors import Error
from spinmill.model.formats.cells import counts_up, is_index, is_number
from spinmill.model.formats.choices import ASK_COLUMNS, ASK_LAYOUT
from spinmill.model.formats.columns import Columns, columns_from_headings, heading_roles
from spinmill.model.formats.content import Content
from spinmill.model.formats.files import LineError
from spinmill.model.formats.grids import Grid, read_grid
from spinmill.model.formats.headers import (
    default_headings,
    has_counts,
    header_counts,
    headings_in_title,
)
from spinmill.model.formats.lists import has_field_tags, is_indexed
from spinmill.model.formats.terms import check_count, is_symmetric_or_triangular, triples
from spinmill.model.formats.text import Text
from spinmill.model.formats.titles import is_list_heading, width_without_remark

# A matrix whose rows could be terms, with an index or a few more columns, has fewer rows.
_TELLING_ROWS = 9
_MATRIX_OR_LIST = f"this may be a small matrix or a list of terms 'i j weight'. {ASK_LAYOUT}"
_layouts: WeakKeyDictionary[Content, str] = WeakKeyDictionary()


def layout_of(content: Content) -> str:
    """Return "orlib", "rudy", "edges" or "matrix", from the shape of the first rows.

    Where two layouts fit and mean different models, the file is refused.
    """
    if content not in _layouts:
        _layouts[content] = _layout(content)
    return _layouts[content]


def _layout(content: Content) -> str:
    text = content.text
    choices = content.choices
    if choices.columns or choices.first_row:
        return "edges"
    rows = [cells for _, cells in text.head]
    widths = [len(cells) for cells in rows]
    grid = _grid(text) if len(rows) < _TELLING_ROWS else None
    if widths[:2] == [1, 2] and not grid:
        return "orlib" if _opens_problems(rows, choices.kind) else "edges"
    if widths[0] == 2 and (3 in widths or not grid):
        if grid and counts_up(rows[0]):
            return "matrix"
        return _counted_list(text, choices.kind) if _is_counted_triples(text) else "edges"
    if grid:
        return _small_square(text, grid, choices.kind)
    title = headings_in_title(text)
    if default_headings(text) or (title and is_list_heading(title[1], text.separator)):
        # The labels of a large matrix may include i and j, but its rows hold only numbers.
        return "matrix" if len(rows) >= _TELLING_ROWS and _is_large_square(text) else "edges"
    rows = rows[1:] if widths[0] == 1 else rows
    if len(rows) == 3 and not title and _is_indexed_list(text, rows):
        raise Error(
            f"these numbered rows may be a matrix, which needs a header, or terms. {ASK_COLUMNS}"
        )
    if not rows or has_field_tags(rows) or _is_indexed_list(text, rows):
        return "edges"
    # The commonest width decides, so that a refusal points at the odd row.
    labelled_row = [is_number(cell) for cell in rows[0][:3]] == [False, True, True]
    if labelled_row and len(rows) <= 2:
        return "matrix"
    return "edges" if mode(map(width_without_remark, rows)) <= 3 else "matrix"


def _grid(text: Text) -> Grid | None:
    try:
        return read_grid(text)
    except Error:
        return None


def _is_large_square(text: Text) -> bool:
    return abs(text.row_count() - len(text.head[-1][1])) <= 1 and _grid(text) is not None


def _opens_problems(rows: list[list[str]], kind: str | None) -> bool:
    """Whether the second row is `n m`, and not a field or an unweighted edge below a size."""
    if kind in ("ising", "maxcut") or not is_index(rows[1][0]):
        return False
    if is_number(rows[1][1]) and not is_index(rows[1][1]):
        return False
    return len(rows) == 2 or rows[1][1] == "0" or len(rows[2]) != 2


def _is_counted_triples(text: Text) -> bool:
    rows = [cells for _, cells in text.head]
    if not is_number(rows[0][1]) or not is_number(rows[0][0]):
        return False
    if len(rows) == 1:
        return has_counts(text)
    plain = all(width_without_remark(cells) == len(cells) != 2 for cells in rows[1:])
    numbered = is_number(rows[1][0]) and not is_indexed(rows[1:])
    return plain and numbered and has_counts(text)


def _is_indexed_list(text: Text, rows: list[list[str]]) -> bool:
    """Whether the rows are terms after an index, which a heading shows or which counts up."""
    title = headings_in_title(text)
    has_index = is_indexed(rows) or bool(title and len(title[1]) == 4 and not title[1][0])
    return has_index and all(_could_be_term(cells[1:]) for cells in rows)


def _could_be_term(cells: list[str]) -> bool:
    ends_fit = all(map(is_index, cells[:2])) or not any(map(is_number, cells[:2]))
    return len(cells) == 3 and is_number(cells[2]) and ends_fit


def _small_square(text: Text, grid: Grid, kind: str | None) -> str:
    """The layout of a few rows that make a square matrix, but might be terms."""
    rows = [cells for _, cells in text.head]
    title = headings_in_title(text)
    if not all(is_number(cells[0]) for cells in rows[1:] or rows):
        return "edges" if has_field_tags(rows) and len(rows[0]) > 2 < len(rows) else "matrix"
    if len(grid.matrix) == len(rows[-1]) == 2:
        # A graph has no loops, so two edges are told from an adjacency matrix by its diagonal.
        return "edges" if kind == "maxcut" and np.diag(grid.matrix).any() else "matrix"
    if title and (columns := _term_columns(title[1], text.separator)):
        if not all(
            is_index(cells[end]) for cells in rows for end in columns[:2] if end < len(cells)
        ):
            return "matrix"
        # Four or more single letters, such as u, v, w, x, are as likely to label a matrix.
        if len(grid.matrix) <= 3 or not grid.header_line or max(map(len, title[1])) > 1:
            return "edges"
        raise Error(_MATRIX_OR_LIST)
    terms = rows[1:] if len(rows[0]) == 1 or default_headings(text) else rows
    if terms and len(terms[0]) == 4 and _is_indexed_list(text, terms):
        if len(grid.matrix) == 4 and not grid.header_line and title:
            return "edges"  # three headings cannot label four columns
        labels_first_column = title and heading_roles(title[1])[0] != "index"
        if labels_first_column or is_symmetric_or_triangular(grid.matrix):
            return "matrix"
    elif not all(map(_could_be_term, terms)):
        return "matrix"
    raise Error(_MATRIX_OR_LIST)


def _term_columns(headings: list[str], separator: str) -> Columns | None:
    """The columns of headings that plainly name two ends, as those of a matrix do not."""
    roles = heading_roles(headings)
    ends = [heading for heading, role in zip(headings, roles, strict=True) if role == "end"]
    is_numbered = (
        all(end[-1].isdigit() for end in ends) and len(headings) - roles.count("index") < 3
    )
    is_labels = len(ends) > 2 or roles.count("weight") > 1 or (ends and is_numbered)
    if is_labels or not is_list_heading(headings, separator):
        return None
    try:
        return columns_from_headings(headings)
    except Error:
        return None


def _counted_list(text: Text, kind: str | None) -> str:
    """The layout of `n m` above terms, which several libraries use with other meanings."""
    _, count = header_counts(text.first)
    rows = triples(text.below_first)
    check_count(count, len(rows), "terms", text.first[0])
    diagonal = rows[:, 0] == rows[:, 1]
    if kind == "ising" or (kind and not rows[:, :2].all()):
        return "edges"
    if kind == "maxcut" or (kind is None and not diagonal.any()):
        return "rudy"
    choices = (
        "Pass --format biqmac (a QUBO whose off-diagonal lines count twice), "
        "--format edges --kind qubo (every line counts once)"
    )
    if kind == "qubo":
        raise Error(f"two conventions share this layout. {choices}; in Python, format=...")
    raise LineError(
        text.below_first.lines[diagonal.argmax()],
        f"a diagonal entry rules out a max-cut graph. {choices} or --format edges --kind ising "
        "(diagonal entries are fields); in Python, format=... and kind=...",
    )
