"""Blocks of numbers below their names, as MATLAB displays h and J and as Octave saves them."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from spinmill.errors import Error
from spinmill.model.formats.cells import is_number, to_number
from spinmill.model.formats.comments import matches_by_line
from spinmill.model.formats.content import Content
from spinmill.model.formats.declaration import Format
from spinmill.model.formats.files import LineError, checked_size, shown
from spinmill.model.formats.parts import read_parts
from spinmill.model.formats.roles import role_of_part
from spinmill.model.formats.terms import Reading, checked_label, numbered_terms
from spinmill.model.formats.titles import Row, is_problem_line

_NAME_LINE = re.compile(r"\n[ \t]*+\[?([A-Za-z][\w ]{0,20}?)\]?[ \t:=,;]*+(?![^\n])")
_OCTAVE_NAME = re.compile(r"\n# name: (\w+)\n# type: (.*)(?:\n# nnz: \d+\n# rows: (\d{1,18}))?")
_MOST_SECTIONS = 100


def _headings(content: Content) -> list[tuple[int, re.Match[str]]]:
    """The lines that name a block. There are none unless they show this format."""
    octave = list(islice(matches_by_line(_OCTAVE_NAME, content.characters), _MOST_SECTIONS))
    if len(octave) > 1 or (octave and octave[0][1][3]):
        return octave
    lines = islice(matches_by_line(_NAME_LINE, content.characters), _MOST_SECTIONS)
    named = [(line, match) for line, match in lines if role_of_part(match[1], [])]
    roles = {role_of_part(match[1], []) for _, match in named}
    return named if "couplings" in roles and len(roles) > 1 else []


def _recognises(content: Content) -> bool:
    # qbsolv takes any line that begins with c, such as "couplers", for a comment.
    return bool(_headings(content)) and not is_problem_line(content.text.first)


def _read(content: Content) -> Reading:
    headings = dict(_headings(content))
    if not headings:
        raise Error("expected blocks of numbers below names such as h and J")
    text = content.text
    blocks: dict[int, list[Row]] = {line: [] for line in headings}
    for line, cells in text.rows(min(headings)):
        if line not in headings:
            blocks[max(start for start in headings if start < line)].append((line, cells))
    if text.first[0] < min(headings):
        raise LineError(text.first[0], "these numbers stand above the name of the first block")
    text.titles = [row for row in text.titles if row[0] < min(headings)]

    parts: dict[str, Any] = {}
    for line, heading in headings.items():
        if heading[1] in parts:
            raise LineError(line, f"there is a block named {shown(heading[1])} already")
        parts[heading[1]] = _block(content, heading, blocks[line])
    is_octave = next(iter(headings.values())).re is _OCTAVE_NAME
    return read_parts(parts, content.choices, *((1, "matrix") if is_octave else (None, None)))


def _block(content: Content, heading: re.Match[str], rows: list[Row]) -> Any:
    """A block as a number, a word, rows of numbers and names, or a sparse matrix."""
    if heading.re is _OCTAVE_NAME and heading[3]:
        size = checked_size(int(heading[3]))
        terms = numbered_terms(content.text.table(rows), range(1, size + 1))
        return terms._replace(labels=range(size))
    if len(rows) == 1 and len(rows[0][1]) == 1 and role_of_part(heading[1], []) != "fields":
        return next(_cells(rows[0]))
    if all(is_number(cell) for _, cells in rows for cell in cells):
        table = content.text.table(rows)
        width = len(rows[0][1]) if rows else 0
        return np.asarray(table.grid(width, f"{width} numbers, as on the line above"))
    return [list(_cells(row)) for row in rows]


def _cells(row: Row) -> Iterator[Any]:
    line, cells = row
    for cell in cells:
        yield to_number(cell, line) if is_number(cell) else checked_label(cell, line)


FORMAT = Format(
    name="sections",
    options=("skip",),
    read=_read,
    recognises=_recognises,
    unmistakable=True,
    also_called=("matrix", "edges", "coo"),
)
