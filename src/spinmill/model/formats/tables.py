"""Rows of numbers that remember their lines, and the quick way to read plain ones."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.model.formats.cells import BLANKS
from spinmill.model.formats.files import LineError

_PLAIN = b"0123456789+-.eE\n"


class Table(NamedTuple):
    """Row r stands on `lines[r]` and holds `values[starts[r]:starts[r + 1]]`."""

    values: NDArray[np.float64]
    starts: NDArray[np.int64]
    lines: NDArray[np.int64]

    def line_of(self, position: int) -> int:
        """Return the line of `values[position]`."""
        row = np.searchsorted(self.starts[:-1], position, side="right") - 1
        return int(self.lines[row])

    def part(self, start: int, stop: int) -> "Table":
        """Return the rows from `start` up to `stop`."""
        starts = self.starts[start : stop + 1]
        values = self.values[starts[0] : starts[-1]]
        return Table(values, starts - starts[0], self.lines[start:stop])

    def grid(self, width: int, expected: str) -> NDArray[np.float64]:
        """Return the values in the shape (rows, width). `expected` describes a right row."""
        widths = np.diff(self.starts)
        if (wrong := np.flatnonzero(widths != width)).size:
            row = wrong[0]
            raise LineError(self.lines[row], f"expected {expected}, but found {widths[row]}")
        return self.values.reshape(len(widths), width)


def joined(tables: Sequence[Table]) -> Table:
    """Return one table after another."""
    widths = np.concatenate([[0], *(np.diff(table.starts) for table in tables)])
    values = np.concatenate([table.values for table in tables])
    return Table(values, np.cumsum(widths), np.concatenate([table.lines for table in tables]))


def plain_table(block: str, first_line: int, separator: str) -> Table | None:
    """Return the numbers in some lines, or None if they hold anything but plain numbers.

    The plain twin is `text._careful_table`, which also words the refusals.
    """
    data = block.encode()
    gaps = b" \t" if separator == BLANKS else separator.encode()
    if data.translate(None, _PLAIN + gaps):
        return None
    spaced = b" " + data.translate(bytes.maketrans(gaps, b" " * len(gaps)))
    try:
        values = np.fromiter(map(float, spaced.split()), np.float64)
    except ValueError:
        return None
    codes = np.frombuffer(spaced, np.uint8)
    filled = codes > ord(" ")
    beginnings = np.flatnonzero(filled[1:] & ~filled[:-1]) + 1
    lines = np.searchsorted(np.flatnonzero(codes == ord("\n")), beginnings)
    starts = np.flatnonzero(np.diff(lines, prepend=-1))
    if separator != BLANKS and data.count(gaps) != len(values) - len(starts):
        return None  # a cell is empty
    return Table(values, np.append(starts, len(values)), first_line + lines[starts])
