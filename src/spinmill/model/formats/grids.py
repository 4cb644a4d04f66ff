"""A square matrix written as text, with or without labels along its top and its side."""

from collections.abc import Hashable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.model.formats.cells import BLANKS, counts_up, integer_or_text, is_number
from spinmill.model.formats.choices import ASK_COLUMNS
from spinmill.model.formats.files import LineError, shown
from spinmill.model.formats.terms import checked_label
from spinmill.model.formats.text import Text
from spinmill.model.formats.titles import Row


class Grid(NamedTuple):
    """A matrix, the line of each row, and the line of its header (0 if it has none)."""

    matrix: NDArray[np.float64]
    labels: Sequence[Hashable]
    lines: NDArray[np.int64]
    header_line: int


class _RowStart(NamedTuple):
    line: int
    cell: str
    width: int


def read_grid(text: Text) -> Grid:
    """Return the matrix in a text. Its shape shows which row and which column hold labels."""
    # A matrix is no taller than it is wide, but for a header. That stops a long list at once.
    most_rows = max(len(cells) for _, cells in text.head[:3]) + 2
    rows = islice(text.rows(text.first[0]), most_rows)
    starts = [_RowStart(line, cells[0], len(cells)) for line, cells in rows]
    if len(starts) == most_rows:
        raise LineError(
            starts[-1].line,
            f"there are more rows than columns, so this is no square matrix. Is it a list of "
            f"terms? {ASK_COLUMNS}",
        )
    header = None
    if len(starts) > 1 and _is_size_line(text.first[1], len(starts) - 1):
        starts = starts[1:]
    elif _is_numbered_header(text.first[1], starts[1:]):
        header = text.first
        starts = starts[1:]
    else:
        header = _header_among_titles(text, len(starts), starts[0].width)

    size = len(starts)
    named = sum(not is_number(row.cell) for row in starts) > size / 2
    has_labels = named or (header is not None and starts[0].width == size + 1)
    table = text.table((line, cells[has_labels:]) for line, cells in text.rows(starts[0].line))
    matrix = table.grid(size, f"as many numbers as the matrix has rows, {size}")
    row_labels = _labels([(row.line, row.cell) for row in starts]) if has_labels else None
    if header is None:
        return Grid(matrix, row_labels or range(size), table.lines, 0)
    header_line, headings = header
    column_labels = _labels([(header_line, cell) for cell in headings[-size:]])
    if row_labels is None:
        return Grid(matrix, column_labels, table.lines, header_line)
    labels, order = _matched(row_labels, column_labels, table.lines, header_line)
    return Grid(matrix[:, order], labels, table.lines, header_line)


def _is_size_line(cells: list[str], size: int) -> bool:
    return cells in ([str(size)], [str(size)] * 2)


def _is_numbered_header(cells: list[str], below: list[_RowStart]) -> bool:
    """Whether a first row that looks like data is the header of the rows below it."""
    size = len(below)
    if not size or len(cells) - (not is_number(cells[0])) != size:
        return False
    if counts_up(cells[-size:]):
        return True
    return below[0].width == size + 1 and set(cells[-size:]) == {row.cell for row in below}


def _header_among_titles(text: Text, size: int, width: int) -> Row | None:
    if not text.titles or width not in (size, size + 1):
        return None
    line, cells = text.titles[-1]
    # Between blanks, any title with the right number of words looks like a header.
    apart = text.separator == BLANKS and width == size and line + 1 < text.first[0]
    return None if apart or len(cells) not in (size, width) else text.titles[-1]


def _labels(cells: list[tuple[int, str]]) -> tuple[Hashable, ...]:
    """Distinct labels, which are integers if every one is written as an integer."""
    names: dict[str, None] = {}
    for line, cell in cells:
        if (name := checked_label(cell, line)) in names:
            raise LineError(line, f"the label {shown(name)} occurs more than once")
        names[name] = None
    integers = tuple(map(integer_or_text, names))
    return integers if all(isinstance(name, int) for name in integers) else tuple(names)


def _matched(
    rows: Sequence[Hashable], columns: Sequence[Hashable], lines: NDArray[np.int64], header: int
) -> tuple[Sequence[Hashable], list[int]]:
    """The variables' labels, and the column that belongs to each row."""
    for spelling in (str, lambda label: str(label).casefold()):
        places = {spelling(label): place for place, label in enumerate(columns)}
        order = [places.get(spelling(label), -1) for label in rows]
        if sorted(order) == list(range(len(rows))):
            return rows, order
    if counts_up(rows) or counts_up(columns):
        return columns if counts_up(rows) else rows, list(range(len(rows)))
    stray = next(row for row, label in enumerate(rows) if label not in columns)
    message = f"the row {shown(rows[stray])} has no column of that name on line {header}"
    raise LineError(lines[stray], message)
