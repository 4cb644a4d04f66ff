"""A text file as rows of cells and as a table of numbers, each of which knows its line."""

import re
from array import array
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import islice

import numpy as np

from spinmill.errors import Error
from spinmill.model.formats.cells import choose_separator, is_number, split, to_number
from spinmill.model.formats.files import LineError, shown
from spinmill.model.formats.tables import Table, joined, plain_table

Row = tuple[int, list[str]]  # a line's number, and its cells
_Commas = dict[str, tuple[int, str]]  # the first "decimal" and the first "doubtful" comma

_BLOCK = 1 << 16  # characters cut into lines at a time
_MAX_TITLES = 100
_SAMPLE_WIDTH = 400

_HASH = r"\#(?!N/A|DIV/0!|NAME\?|(?:NULL|NUM|REF|VALUE)!)"  # a spreadsheet's errors are no comments
_WHOLE_COMMENT = re.compile(rf"\n[ \t]*(?:{_HASH}|%|//|```).*")
# The marks must stand apart, so that neither the label "Asset #1" nor the cell "5 %" is cut.
_END_COMMENT = re.compile(rf"[ \t](?:\# |// |(?<=[\d. \t][ \t])(?:{_HASH}|//|%+ *[A-Za-z])).*")
_C_COMMENT = re.compile(r"\n[ \t]*[cC](?![^ \n]).*")
_QBSOLV_COMMENT = re.compile(r"\n[ \t]*[cC].*")
_PROGRAM_LINE = re.compile(r"\n[ \t]*p[ \t,;]+qubo\b", re.IGNORECASE)
_PLAIN_LINE = re.compile(r"\n[ \t]*\d[-+.,;\deE \t]*(?![^\n])")

_GROUPED = r"(?<![\w.,])[1-9]\d{{0,2}}[{}]\d{{3}}(?![\w.,])"
_GROUPED_BY_COMMA = re.compile(_GROUPED.format(","))
_GROUPED_BY_POINT = re.compile(_GROUPED.format("."))
_DECIMAL_POINT = re.compile(r"\d\.\d")


class Text:
    """A file without its comments.

    `first` is the row at which the model begins, and `titles` are the rows of words above it.
    """

    def __init__(self, characters: str) -> None:
        # With a line feed in front, each line follows one, and line n follows the nth.
        self._original = "\n" + characters
        self._body = _without_comments(self._original)
        lines = (line for _, block in self._blocks(0) for line in block.split("\n"))
        sample = (line[:_SAMPLE_WIDTH] for line in lines if line.strip())
        self.separator = choose_separator(list(islice(sample, _MAX_TITLES)))
        head = list(islice(self.rows(0), _MAX_TITLES))
        if not head:
            raise Error("the file is empty, or holds only comments")
        start = _start(head)
        self.titles, self.first = head[:start], head[start]

    def comments(self, mark: str, pattern: str) -> Iterator[tuple[int, str]]:
        """Each line that begins with `mark` and `pattern`, and what the pattern's group holds."""
        if mark not in self._original:
            return
        line, position = 0, 0
        for match in re.finditer(rf"\n[ \t]*{mark}{pattern}", self._original, re.IGNORECASE):
            line += self._original.count("\n", position, match.start() + 1)
            position = match.start() + 1
            yield line, match[1]

    def rows(self, start: int) -> Iterator[Row]:
        """The rows that hold anything, from line `start` on."""
        for first_line, block in self._blocks(start):
            yield from self._rows(block, first_line)

    @cached_property
    def below_first(self) -> Table:
        """The numbers that follow a one-line header."""
        return self.table((), self.first[0] + 1)

    def table(self, rows: Iterable[Row], start: int | None = None) -> Table:
        """The finite numbers in `rows`, and then on every line from `start` on if it is given."""
        commas: _Commas = {}
        parts = [_careful_table(rows, commas)]
        for first_line, block in () if start is None else self._blocks(start):
            plain = plain_table(block, first_line, self.separator)
            parts.append(plain or _careful_table(self._rows(block, first_line), commas))
        table = joined(parts)
        if commas:
            self._check_thousands(commas, int(table.lines[0]))
        if (bad := np.flatnonzero(~np.isfinite(table.values))).size:
            value = "NaN" if np.isnan(table.values[bad[0]]) else "an infinite number"
            raise LineError(table.line_of(bad[0]), f"found {value}; every number must be finite")
        return table

    def _blocks(self, line: int) -> Iterator[tuple[int, str]]:
        """The text from `line` on in runs of whole lines, each with the number of its first."""
        body, start = self._body, 0
        for _ in range(line):
            start = body.find("\n", start) + 1 or len(body)
        while start < len(body):
            stop = body.find("\n", start + _BLOCK) + 1 or len(body)
            yield line, body[start:stop]
            start, line = stop, line + body.count("\n", start, stop)

    def _rows(self, block: str, first_line: int) -> Iterator[Row]:
        for number, line in enumerate(block.split("\n"), first_line):
            if cells := split(line, self.separator):
                yield number, cells

    def _check_thousands(self, commas: _Commas, start: int) -> None:
        """Refuse a 1,234 or 1.234 that the rest of the file does not show to be a fraction."""
        data, doubt = self._body.split("\n", start)[-1], commas.get("doubtful")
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


def keywords(row: Row) -> list[str]:
    """A row's words in lower case, however they are separated."""
    return " ".join(row[1]).lower().split()


def is_network_line(row: Row) -> bool:
    """Whether this is the MARKOV or BAYES that opens a UAI file."""
    first, *rest = keywords(row)
    return first in ("markov", "bayes") and all(map(is_number, rest[:2]))


def is_program_line(row: Row) -> bool:
    """Whether this is qbsolv's header."""
    return keywords(row)[:2] == ["p", "qubo"]


def without_comment_lines(characters: str) -> str:
    return _WHOLE_COMMENT.sub("\n", "\n" + characters)[1:]


def _careful_table(rows: Iterable[Row], commas: _Commas) -> Table:
    values, starts, lines = array("d"), array("q", [0]), array("q")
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


def _without_comments(body: str) -> str:
    if any(mark in body for mark in "#%/`"):
        body = _END_COMMENT.sub("", without_comment_lines(body))
    if "c" not in body and "C" not in body:
        return body
    if _PROGRAM_LINE.search(body):
        return _QBSOLV_COMMENT.sub("\n", body)
    # Where every row has a label, c is one too.
    return _C_COMMENT.sub("\n", body) if _PLAIN_LINE.search(body) else body


def _start(head: list[Row]) -> int:
    """The place of the first row that is part of a model.

    A row with a slip in it must count, so that it is refused and not passed over as a title.
    """
    rows = [cells for _, cells in head]
    for place, row in enumerate(head):
        if is_network_line(row) or is_program_line(row):
            return place
        if _is_data(row[1], head[place + 1 : place + 2]):
            while place and len(rows[place - 1]) == len(row[1]) and _numbers(rows[place - 1]) > 1:
                place -= 1
            return place
    for place, cells in enumerate(rows):
        if len(cells) == 3 and is_number(cells[2]):  # an edge between named variables
            names = {name for later in rows[place:] for name in later[:2]}
            while place and len(rows[place - 1]) <= 3 and not names.isdisjoint(rows[place - 1]):
                place -= 1
            return place
    raise LineError(head[0][0], f"found no model: the file begins with {shown(' '.join(rows[0]))}")


def _numbers(cells: list[str]) -> int:
    return sum(map(is_number, cells))


def _is_data(cells: list[str], following: list[Row]) -> bool:
    words = [cell for cell in cells if not is_number(cell)]
    if not words:
        return True
    if any(len(row[1]) < 3 or is_program_line(row) or is_network_line(row) for row in following):
        return False  # a title such as "Torus 10 10", above a header
    if len(cells) == 2:
        return is_number(cells[0]) and not words[0].isalpha()
    return 2 * len(words) < len(cells)
