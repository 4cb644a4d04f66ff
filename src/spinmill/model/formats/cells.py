"""Cutting a line into cells, and the spellings of a number."""

import csv
import re
from collections.abc import Sequence
from contextlib import suppress

from spinmill.model.formats.files import LineError, shown

BLANKS = " "  # the separator that stands for any run of spaces and tabs

_SIGN = "[-+\u2212]?"
NUMBER = rf"{_SIGN}(?:\d++(?:[.,]\d++|\.)?|\.\d++)(?:[eEdD]{_SIGN}\d++)?"
_NUMBER = re.compile(rf"{NUMBER}|{_SIGN}(?:nan|inf|infinity)", re.IGNORECASE)
_QUOTED_NUMBERS = re.compile(r'"[-+.\deE ]++"')
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")
_PLAIN_SPELLING = str.maketrans("\u2212,dD", "-.ee")
_WORD = re.compile(r"(?<![\d.])[^\W\d]")  # a letter that does not begin an exponent


def is_number(cell: str) -> bool:
    """Whether a cell spells a number, which may be NaN or infinite."""
    return _NUMBER.fullmatch(cell) is not None


def is_index(cell: str) -> bool:
    """Whether a cell spells a whole number that is not negative, as 3 or as 3.0."""
    return is_number(cell) and (value := to_number(cell, 0)) >= 0 and value.is_integer()


def integer_or_text(name: str) -> int | str:
    """Return a label as an integer if it is written as one."""
    return int(name) if _INTEGER.fullmatch(name) else name


def counts_up(cells: Sequence[object]) -> bool:
    """Whether these are 0, 1, 2, ... or 1, 2, 3, ..., as a table's default labels are."""
    names = list(map(str, cells))
    return any(names == list(map(str, range(base, base + len(names)))) for base in (0, 1))


def to_number(cell: str, line: int) -> float:
    """Read a number, also as 0,5, with Fortran's 1D-3 or with the typographic minus sign."""
    if is_number(cell):
        return float(cell.translate(_PLAIN_SPELLING))
    if not cell:
        raise LineError(line, "a cell is empty; write 0 if it stands for zero")
    grouped = re.fullmatch(rf"{_SIGN}\d++(?:[.,'\s]\d++)++", cell)
    advice = "; write it without thousands separators" if grouped else ""
    raise LineError(line, f"{shown(cell)} is not a number{advice}")


def to_counts(cells: Sequence[str], line: int, names: Sequence[str]) -> list[int]:
    """Return the whole numbers of a header, one for each of the `names`."""
    if len(cells) != len(names):
        found = shown(" ".join(cells))
        raise LineError(line, f"expected the header '{' '.join(names)}', but found {found}")
    counts = [to_number(cell, line) for cell in cells]
    for name, cell, count in zip(names, cells, counts, strict=True):
        if count < 0 or not count.is_integer() or re.fullmatch(r"[1-9]\d*[.,]000", cell):
            raise LineError(line, f"'{name}' must be a count in plain digits, not {shown(cell)}")
    return [int(count) for count in counts]


def split(line: str, separator: str) -> list[str]:
    """Return the cells of a line, without their quotes and without empty cells at either end."""
    if separator != BLANKS and separator not in line and not _WORD.search(line):
        separator = BLANKS  # as in a header `n m` above comma-separated terms
    if separator == BLANKS:
        # A spreadsheet holds such a line in one cell, which it may quote or follow with empty ones.
        line = line.rstrip(",; ")
        if line.startswith('"') and _QUOTED_NUMBERS.fullmatch(line):
            line = line.strip('"')
        if "\t" in line.strip() and " " in line and (_WORD.search(line) or "(" in line):
            separator = "\t"  # labels may hold spaces
        elif '"' in line:
            line = " ".join(line.split())
        else:
            return line.split()
    cells = line.split(separator)
    if '"' in line and line.count('"') % 2 == 0:
        with suppress(csv.Error):  # a cell of absurd length
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    cells = [cell.strip() for cell in cells]
    filled = [place for place, cell in enumerate(cells) if cell]
    return cells[filled[0] : filled[-1] + 1] if filled else []


def choose_separator(lines: Sequence[str]) -> str:
    """Return the separator that makes the most numbers of these lines. Commas lose a tie."""
    scores = {
        separator: sum(_score(line, separator) for line in lines)
        for separator in (BLANKS, ";", ",")
    }
    # A list of edges between names has no numbers to go by.
    if not any(scores.values()) and not any(map(is_number, " ".join(lines[-2:]).split())):
        return next((mark for mark in ";," if all(mark in line for line in lines[-2:])), BLANKS)
    return max(scores, key=scores.__getitem__)


def _score(line: str, separator: str) -> int:
    if separator != BLANKS and separator not in line:
        return 0
    cells = split(line, separator)
    words = [cell for cell in cells if not is_number(cell)]
    if separator == BLANKS and any("," in word or ";" in word for word in words):
        return 0
    return len(cells) - len(words)
