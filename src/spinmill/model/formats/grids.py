"""A square matrix written as text, with or without labels along its top and its side."""

import re
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.model.formats.cells import BLANKS, is_number
from spinmill.model.formats.files import LineError, shown
from spinmill.model.formats.terms import checked_label
from spinmill.model.formats.text import Row, Text


class Grid(NamedTuple):
    """A matrix, the line of each row, and the line of its header (0 if it has none)."""

    matrix: NDArray[np.float64]
    labels: Sequence[Hashable]
    lines: NDArray[np.int64]
    header_line: int


def read_grid(text: Text) -> Grid:
    """The matrix in a text. Its shape shows which row and which column hold labels."""
    edge = [(line, cells[0], len(cells)) for line, cells in text.rows(text.first[0])]
    header = None
    if len(edge) > 1 and _is_size_line(text.first[1], len(edge) - 1):
        edge = edge[1:]
    elif _is_numbered_header(text.first[1], edge[1:]):
        header, edge = text.first, edge[1:]
    else:
        header = _header_among_titles(text, len(edge), edge[0][2])
    size, (start, _, width) = len(edge), edge[0]
    named = sum(not is_number(cell) for _, cell, _ in edge) > size / 2
    side = named or (header is not None and width == size + 1)
    table = text.table((line, cells[side:]) for line, cells in text.rows(start))
    matrix = table.grid(size, f"as many numbers as the matrix has rows, {size}")
    rows = _labels([(line, cell) for line, cell, _ in edge]) if side else None
    if header is None:
        return Grid(matrix, rows or range(size), table.lines, 0)
    columns = _labels([(header[0], cell) for cell in header[1][-size:]])
    if rows is None:
        return Grid(matrix, columns, table.lines, header[0])
    labels, order = _matched(rows, columns, table.lines, header[0])
    return Grid(matrix[:, order], labels, table.lines, header[0])


def counts_up(cells: Sequence[Hashable]) -> bool:
    """Whether these are 0, 1, 2, ... or 1, 2, 3, ..., as a table's default labels are."""
    names = list(map(str, cells))
    return any(names == list(map(str, range(base, base + len(names)))) for base in (0, 1))


def _is_size_line(cells: list[str], size: int) -> bool:
    return cells in ([str(size)], [str(size)] * 2)


def _is_numbered_header(cells: list[str], below: list[tuple[int, str, int]]) -> bool:
    """Whether a first row that looks like data is the header of the rows below it."""
    size = len(below)
    if not size or len(cells) - (not is_number(cells[0])) != size:
        return False
    if counts_up(cells[-size:]):
        return True
    return below[0][2] == size + 1 and set(cells[-size:]) == {cell for _, cell, _ in below}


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
    integers = all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", name) for name in names)
    return tuple(map(int, names)) if integers else tuple(names)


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
