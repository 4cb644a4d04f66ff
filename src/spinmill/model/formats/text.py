"""A text file as rows of cells and as a table of numbers, each of which knows its line."""

import re
from array import array
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import islice

import numpy as np

from spinmill.errors import Error
from spinmill.model.formats.cells import BLANKS, choose_separator, split, to_number
from spinmill.model.formats.characters import with_plain_spaces
from spinmill.model.formats.comments import (
    END_COMMENT,
    QUOTED_COMMENT,
    WHOLE_COMMENT,
    Comments,
    matches_by_line,
)
from spinmill.model.formats.constants import cut_constant_lines
from spinmill.model.formats.files import LineError, shown
from spinmill.model.formats.tables import Table, joined, plain_table
from spinmill.model.formats.titles import Row, model_start

_Commas = dict[str, tuple[int, str]]  # the first "decimal" and the first "doubtful" comma

_BLOCK = 1 << 16  # characters cut into lines at a time
_HEAD_ROWS = 100  # rows from which the layout is judged
_HEAD_WIDTH = 400  # characters, or cells, of each that count for that
# A square matrix with longer rows would be over the limit on a file's size.
_LONGEST_LINE = 1 << 20

_C_COMMENT = re.compile(r"\n[ \t]*+[cC](?![^ \n]).*")
_QBSOLV_COMMENT = re.compile(r"\n[ \t]*+[cC].*")
_QBSOLV_LINE = re.compile(r"\n[ \t]*+p[ \t,;]++qubo\b", re.IGNORECASE)
_PROBLEM_LINE = re.compile(r"\n[ \t]*+p[ \t]++[a-z]\S*+[ \t]++\d++[ \t]++\d", re.IGNORECASE)
_PLAIN_LINE = re.compile(r"\n[ \t]*+\d[-+.,;\deE \t]*+(?![^\n])")
_NAMED_LINE = re.compile(r"\n[ \t]*+(?![cC][ \t])[^\W\d]\S*+[ \t]++\S++[ \t]++[-+.\d]")
_FILLED_LINE = re.compile(r'\n[ \t,;"]*+[^\s,;"]')
_NETWORK = re.compile(r"\b(?:MARKOV|BAYES)\b", re.IGNORECASE)

_GROUPED = r"(?<![\w.,])[1-9]\d{{0,2}}[{}]\d{{3}}(?![\w.,])"
_GROUPED_BY_COMMA = re.compile(_GROUPED.format(","))
_GROUPED_BY_POINT = re.compile(_GROUPED.format("."))
_DECIMAL_POINT = re.compile(r"\d\.\d")


class Text:
    """Decoded text without its comments.

    Attributes
    ----------
    titles
        The rows of words above the model. A reader removes any that it uses.
    head
        The model's first rows, from which its layout is judged.
    first
        The first of those.
    """

    def __init__(self, characters: str) -> None:
        self._original = with_plain_spaces(characters)
        self.comments = Comments()
        self._body = _without_comments(self._original, self.comments)
        # UAI is a stream of numbers, which may all stand on one line.
        self._may_be_one_line = bool(_NETWORK.search(self._body, 0, _BLOCK))
        sample = (line[:_HEAD_WIDTH] for _, line in self._lines(0))
        self.separator = choose_separator(list(islice(sample, _HEAD_ROWS)))
        rows = list(islice(self.rows(0), _HEAD_ROWS))
        if not rows:
            raise Error("the file is empty, or holds only comments")
        start = model_start([(line, cells[:_HEAD_WIDTH]) for line, cells in rows], self.separator)
        self.titles = rows[:start]
        self.head = rows[start:]
        self.first = rows[start]

    def search(self, pattern: re.Pattern[str]) -> Iterator[tuple[int, re.Match[str]]]:
        """Yield each match in the whole text, comments included, with its line."""
        return matches_by_line(pattern, self._original)

    def titles_as_written(self) -> list[tuple[int, str]]:
        """Return each title with its line."""
        return [(line, self.line(line).strip(" \t,;")) for line, _ in self.titles]

    def line(self, number: int) -> str:
        """Return one line near the top, without any comment."""
        return next(self._lines(number))[1]

    def rows(self, start: int) -> Iterator[Row]:
        """Yield the rows that hold anything, from line `start` on."""
        return self._rows(self._lines(start))

    def rows_in_place(self, start: int) -> Iterator[Row]:
        """Yield the same rows, but keep any empty cells that only some of them begin with."""
        for number, line in self._lines(start):
            if cells := split(line, self.separator):
                # Between blanks, only a short row can be told to lack a cell.
                is_whole = self.separator == BLANKS and len(cells) >= 3
                yield number, cells if is_whole else [""] * self.empty_cells(line) + cells

    def empty_cells(self, line: str) -> int:
        """Return by how many cells a line begins further right than the model's rows do."""
        if line[0] not in ' \t,;"':
            return 0
        if self.separator == BLANKS and "\t" not in line:
            # pandas prints a repeated index as blanks, and pads its columns with two more.
            widest = self._first_cell_end
            return int(len(line) - len(line.lstrip()) >= widest + 2)
        return max(self._leading_separators(line) - self._margin, 0)

    def row_count(self) -> int:
        """Return the number of rows from the first on."""
        return sum(1 for _ in _FILLED_LINE.finditer(self._body, self._position(self.first[0]) - 1))

    @cached_property
    def below_first(self) -> Table:
        """The numbers that follow a one-line header."""
        return self.table((), self.first[0] + 1)

    def plain_table(self, start: int) -> Table | None:
        """Return the numbers from line `start` on, if there is nothing else and all are finite."""
        parts = [_careful_table((), {})]
        for first_line, block in self._blocks(start):
            if not (plain := plain_table(block, first_line, self.separator)):
                return None
            parts.append(plain)
        table = joined(parts)
        return table if np.isfinite(table.values).all() else None

    def table(self, rows: Iterable[Row], start: int | None = None) -> Table:
        """Return the finite numbers in `rows`, and then on every line from `start` on."""
        commas: _Commas = {}
        parts = [_careful_table(rows, commas)]
        for first_line, block in () if start is None else self._blocks(start):
            plain = plain_table(block, first_line, self.separator)
            lines = _numbered_lines(block, first_line)
            parts.append(plain or _careful_table(self._rows(lines), commas))
        table = joined(parts)
        if commas:
            self._check_thousands(commas, int(table.lines[0]))
        if (bad := np.flatnonzero(~np.isfinite(table.values))).size:
            value = "NaN" if np.isnan(table.values[bad[0]]) else "an infinite number"
            raise LineError(table.line_of(bad[0]), f"found {value}; every number must be finite")
        return table

    @cached_property
    def _margin(self) -> int:
        return min(map(self._leading_separators, self._head_lines))

    @cached_property
    def _first_cell_end(self) -> int:
        longest_row = max(self._head_lines, key=lambda line: len(line.split()))
        return len(longest_row) - len(longest_row.lstrip()) + len(longest_row.split()[0])

    @cached_property
    def _head_lines(self) -> list[str]:
        lines = islice(self._lines(self.first[0]), _HEAD_ROWS)
        return [line for _, line in lines if split(line[:_HEAD_WIDTH], self.separator)] or ["0"]

    def _leading_separators(self, line: str) -> int:
        gap = line[: len(line) - len(line.lstrip(' \t,;"'))]
        return gap.count("\t" if self.separator == BLANKS else self.separator)

    def _position(self, line: int) -> int:
        position = 0
        for _ in range(line):
            position = self._body.find("\n", position) + 1 or len(self._body)
        return position

    def _blocks(self, line: int) -> Iterator[tuple[int, str]]:
        """The text from `line` on in runs of whole lines, each with the number of its first."""
        body = self._body
        start = self._position(line)
        while start < len(body):
            stop = body.find("\n", start + _BLOCK) + 1 or len(body)
            block = body[start:stop]
            next_line = line + block.count("\n")
            if len(block) > _LONGEST_LINE and not self._may_be_one_line:
                raise LineError(
                    next_line - block.endswith("\n"),
                    f"this line has over {_LONGEST_LINE:,} characters, too many for a term or "
                    "for a row of a matrix",
                )
            if block.strip(" \t\n,;"):
                yield line, block
            start = stop
            line = next_line

    def _lines(self, start: int) -> Iterator[tuple[int, str]]:
        for first_line, block in self._blocks(start):
            yield from _numbered_lines(block, first_line)

    def _rows(self, lines: Iterable[tuple[int, str]]) -> Iterator[Row]:
        for number, line in lines:
            if cells := split(line, self.separator):
                yield number, cells

    def _check_thousands(self, commas: _Commas, start: int) -> None:
        """Refuse a 1,234 or 1.234 that the rest of the file does not show to be a fraction."""
        data = self._body.split("\n", start)[-1]
        doubt = commas.get("doubtful")
        if "decimal" in commas:
            match = _GROUPED_BY_POINT.search(data)
            doubt = (start + data.count("\n", 0, match.start()), match[0]) if match else None
        elif self.separator == ";" and not _DECIMAL_POINT.search(data):
            doubt = None
        if doubt:
            raise LineError(
                doubt[0],
                f"{shown(doubt[1])} may hold a decimal mark or a thousands separator; "
                "save the file with decimal points and without thousands separators",
            )


def _numbered_lines(block: str, first_line: int) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(block.split("\n"), first_line):
        if line and not line.isspace():
            yield number, line


def _careful_table(rows: Iterable[Row], commas: _Commas) -> Table:
    values = array("d")
    starts = array("q", [0])
    lines = array("q")
    for line, cells in rows:
        try:
            values.fromlist(_plain_numbers(cells))
        except ValueError:
            values.fromlist([to_number(cell, line) for cell in cells])
            for cell in cells:
                if "," in cell:
                    meaning = "doubtful" if _GROUPED_BY_COMMA.search(cell) else "decimal"
                    commas.setdefault(meaning, (line, cell))
        starts.append(len(values))
        lines.append(line)
    return Table(np.asarray(values), np.asarray(starts), np.asarray(lines))


def _plain_numbers(cells: list[str]) -> list[float]:
    if "_" in "".join(cells):
        raise ValueError("Python reads the name 1_2 as 12")
    return list(map(float, cells))


def _without_comments(body: str, comments: Comments) -> str:
    if any(mark in body for mark in "#%/`"):
        for pattern in (WHOLE_COMMENT, QUOTED_COMMENT, END_COMMENT):
            body = comments.cut(pattern, body)
    if "c" in body or "C" in body:
        if _QBSOLV_LINE.search(body):
            body = comments.cut(_QBSOLV_COMMENT, body)
        elif _PROBLEM_LINE.search(body) or _is_numbered(body):
            body = comments.cut(_C_COMMENT, body)
    return cut_constant_lines(body, comments)


def _is_numbered(body: str) -> bool:
    """Whether the rows are plain numbers. Where they begin with names, c is a name too."""
    plain = _PLAIN_LINE.search(body)
    return plain is not None and not _NAMED_LINE.search(body, plain.end())
