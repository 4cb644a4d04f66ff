"""What stands above a list of terms: counts, the headings of its columns, and its variable type."""

import re
from typing import NamedTuple

from spinmill.errors import Error
from spinmill.model.formats.cells import BLANKS, counts_up, is_index, is_number, to_counts
from spinmill.model.formats.choices import ASK_FIRST_ROW, KIND_OF_VARTYPE
from spinmill.model.formats.content import Content
from spinmill.model.formats.files import LineError, checked_size, shown
from spinmill.model.formats.tables import Table
from spinmill.model.formats.terms import FileTerms, check_count, numbered_terms, triples
from spinmill.model.formats.text import Text
from spinmill.model.formats.titles import Row, is_list_heading, is_problem_line, keywords

_VARTYPE = re.compile(
    r"""\n[ \t"]*+(?:#|%|//|c |(?=var)).{0,200}?(?:vartype|variable[ _](?:type|domain))"""
    r"""["']?[ \t]*+[:=][ \t'"]*+(?:vartype\.)?(\w*)""",
    re.IGNORECASE,
)
_TERM = ["i", "j", "weight"]
_FROM_ZERO = "; for a list that counts from 0, pass --format edges and --kind"


class ListHeader(NamedTuple):
    """What a line says of the terms that begin on line `start`. It may say nothing."""

    start: int
    line: int = 0
    size: int | None = None
    terms: int | None = None
    headings: list[str] | None = None


def declared_kind(text: Text) -> str | None:
    """Return the kind that a comment such as `# vartype=SPIN` gives."""
    kind = None
    for line, match in text.search(_VARTYPE):
        vartype = match[1].upper().replace("BOOLEAN", "BINARY")
        if vartype not in KIND_OF_VARTYPE:
            raise LineError(line, f"the vartype must be SPIN or BINARY, not {shown(match[1])}")
        if kind not in (None, KIND_OF_VARTYPE[vartype]):
            raise LineError(line, "this vartype contradicts an earlier one")
        kind = KIND_OF_VARTYPE[vartype]
    return kind


def check_kind(content: Content, kind: str, layout: str) -> None:
    """Refuse a format that has only one kind, if the user or a comment gives another."""
    for other in (content.choices.kind, declared_kind(content.text)):
        if other not in (None, kind):
            raise Error(f"{layout} holds a {kind} problem; to read {other}, pass --format edges")


def header_counts(row: Row) -> tuple[int, int]:
    """Return the numbers of variables and of terms in a header `n m`."""
    line, cells = row
    size, count = to_counts(cells, line, ["variables", "terms"])
    return checked_size(size, line), count


def counted_terms(header: Row, table: Table, base: int = 1) -> FileTerms:
    """Return the rows `i j w` below a header `n m`."""
    size, count = header_counts(header)
    terms = numbered_terms(table, range(base, size + base), _FROM_ZERO)
    check_count(count, len(terms.weights), "terms", header[0])
    return terms


def index_base(table: Table) -> int:
    """Return 0 if an index 0 occurs among rows `i j w`, and otherwise 1."""
    return int(triples(table)[:, :2].all())


def list_header(text: Text, first_row: str | None) -> ListHeader:
    """Return the header of an edge list. `first_row` is the user's word on a doubtful one."""
    line, cells = text.first
    if is_problem_line(text.first):
        size, count = header_counts((line, keywords(text.first)[2:]))
        return ListHeader(line + 1, line, size, count)
    title = headings_in_title(text)
    is_named = title is not None and is_list_heading(title[1], text.separator)
    if first_row != "data" and not is_named and (headings := default_headings(text)):
        return ListHeader(line + 1, line, headings=headings)
    if title and (len(cells) >= 3 or len(title[1]) == len(cells) or not has_counts(text)):
        return ListHeader(line, title[0], headings=title[1])
    if first_row == "data":
        return ListHeader(line)
    if len(cells) == 1 or (first_row is None and has_counts(text)):
        size, *counts = to_counts(cells, line, ["variables", "terms"][: len(cells)])
        return ListHeader(line + 1, line, checked_size(size, line), counts[0] if counts else None)
    if first_row == "header":
        return _given_header(text.first)
    if cells == ["0", "1", "2"] and _has_pandas_header(text):
        return ListHeader(line + 1, line, headings=cells)
    return ListHeader(line)


def has_counts(text: Text) -> bool:
    """Whether a first row of two cells is `n m`, and not a field or an unweighted edge."""
    cells = text.first[1]
    below = [row for _, row in text.head[1:]]
    if len(cells) != 2 or not all(map(is_number, cells)):
        return False
    has_headings = text.titles and is_list_heading(text.titles[-1][1], text.separator)
    if has_headings and text.line(text.first[0]).rstrip().endswith((",", ";")):
        return False  # a term whose weight is missing
    if not below or (all(len(row) >= 3 for row in below) and is_index(cells[1])):
        return True
    if not all(cell.isdecimal() for cell in cells):
        return False
    size, count = map(float, cells)
    unweighted = all(len(row) == 2 for row in below)
    ends = [cell for row in below for cell in row[: 2 if unweighted or len(row) > 2 else 1]]
    largest = max((float(end) for end in ends if end.isdecimal()), default=0)
    if not 0 < size >= largest:
        return False
    rows = text.row_count() - 1
    return count > largest or count in (rows, sum(len(row) > 2 for row in below) or rows)


def headings_in_title(text: Text) -> Row | None:
    """Return the last title, with a cell for each column, if it holds the columns' headings."""
    if not text.titles or len(text.first[1]) == 1:
        return None
    # A row of units may stand between the headings and the terms.
    naming = [row for row in text.titles[-2:] if is_list_heading(row[1], text.separator)]
    line, cells = (naming or text.titles)[-1]
    width = max(len(row) for _, row in text.head)
    adjacent = line + 1 == text.first[0]
    gaps = text.empty_cells(text.line(line)) if text.separator != BLANKS else 0
    numbered = counts_up([row[0] for _, row in text.head]) and len(text.head) > 1
    if text.separator == BLANKS:
        # The headings of a printed table, like those that R writes, leave out the index.
        gaps = int(len(cells) == width - 1 and (len(cells) > 2 or numbered))
        fits = len(cells) + gaps == width
    else:
        last_is_unnamed = text.line(line).rstrip(' "').endswith(text.separator)
        gaps = gaps or int(len(cells) == width - 1 > 2 and not last_is_unnamed)
        fits = len(cells) + gaps >= max(width - 1, 2)
    names = [cell for cell in cells if cell != "0"]
    if not fits or any(map(is_number, names)):
        return None
    if not is_list_heading([""] * gaps + cells, text.separator) and not (
        adjacent and len(cells) + gaps == width
    ):
        return None
    return line, ([""] * gaps + cells + [""] * width)[: max(width, gaps + len(cells))]


def default_headings(text: Text) -> list[str] | None:
    """Return the first row as headings if it is one of pandas' own, `,0,1,2` or `,,0`."""
    line, cells = text.first
    if len(text.head) < 2 or not counts_up(cells) or cells[0] != "0":
        return None
    width = len(text.head[1][1])
    gaps = text.empty_cells(text.line(line))
    if (len(cells), width) != (3, 4) and not (gaps and gaps + len(cells) == width in (3, 4)):
        return None
    return [""] * (width - len(cells)) + (["weight"] if len(cells) == 1 else _TERM[: len(cells)])


def _given_header(row: Row) -> ListHeader:
    """A first row that the user calls a header: `n m`, `n n m`, or else headings."""
    line, cells = row
    if not all(map(is_index, cells)) or cells[:2] == ["0", "1"]:
        return ListHeader(line + 1, line)
    size, *others = to_counts(cells, line, ["count"] * len(cells))
    count = others[-1] if others in ([others[0]], [size, others[-1]]) else None
    return ListHeader(line + 1, line, checked_size(size, line), count)


def _has_pandas_header(text: Text) -> bool:
    """Whether a first row 0, 1, 2 is pandas' default header. It could as well be a term."""
    below = [cells for _, cells in text.head[1:] if len(cells) == 3]
    if not below:
        return False
    if not all(is_number(cell) for cells in below for cell in cells[:2]):
        return True
    # pandas writes a column of floats with a point in every number, even in the whole ones.
    whole = [cells[2].lstrip("+-").isdigit() for cells in below]
    if any(whole) and not all(whole):
        return False
    shows_floats = not any(whole) and any(re.search(r"[.,]0$", cells[2]) for cells in below)
    if shows_floats and text.separator != BLANKS:
        return True
    if shows_floats or text.separator != BLANKS or ["0", "1"] in [cells[:2] for cells in below]:
        raise LineError(
            text.first[0], f"this may be a term, or the header that pandas writes. {ASK_FIRST_ROW}"
        )
    return False
