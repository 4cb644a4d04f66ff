"""Lists of terms that follow no one standard: their columns, fields, names and counts all vary."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from spinmill.errors import Error
from spinmill.model.formats.cells import counts_up, is_index, is_number, to_number
from spinmill.model.formats.choices import ASK_FIRST_ROW, ReadingChoices
from spinmill.model.formats.columns import (
    PLAIN,
    Columns,
    chosen_columns,
    columns_from_headings,
    heading_roles,
)
from spinmill.model.formats.files import LineError, checked_size, enumerated, named_lines, shown
from spinmill.model.formats.headers import ListHeader, index_base, list_header
from spinmill.model.formats.tables import Table
from spinmill.model.formats.terms import (
    FileTerms,
    Reading,
    check_count,
    checked_label,
    integer_terms,
    labelled_terms,
    list_reading,
    numbered_terms,
    whole_indices,
)
from spinmill.model.formats.text import Text
from spinmill.model.formats.titles import Row, is_problem_line, is_remark

_EXACT_INTEGERS = range(2**53)
_FIELDS_ONLY = Columns(0, 0, 1, 2)
_UNWEIGHTED = Columns(0, 1, None, 2)
_SIZE_TITLE = re.compile(
    r"(?:n|size|(?:n|num|number[ _]of)?[ _]?(?:nodes|vertices|variables|vars|spins))"
    r"[ \t,;:=]+([0-9]{1,9})",
    re.IGNORECASE,
)
# With this many rows, a first row `n n m` that counts them is no coincidence.
_CONVINCING_COUNT = 20


@dataclass
class _OddLines:
    """The lines that are not a plain `i j w`."""

    fields: list[int] = field(default_factory=list)
    remarks: list[int] = field(default_factory=list)
    fields_could_be_edges: bool = True


def read_list(text: Text, choices: ReadingChoices, kind: str | None) -> Reading:
    """Read an edge list. `kind` is the one that the file itself declares, if any."""
    kind = kind or choices.kind
    header = list_header(text, choices.first_row)
    text.titles = [row for row in text.titles if row[0] != header.line]
    tagged = _has_tags(text, header)
    head = [cells[tagged:] for line, cells in text.head if line >= header.start]
    tag = text.head[-1][1][0].lower() if tagged else ""
    columns = _columns(head, header, tag, choices, kind)

    odd = _OddLines()
    rows = _term_rows(text, header.start, columns, tagged, odd)
    if _has_names(head, columns):
        terms = _named_terms(text, rows, header, choices)
    else:
        table = _plain_triples(text, header.start, columns) or text.table(rows)
        if header.size is None and not header.line and choices.first_row is None:
            header, table = _without_three_counts(header, table)
        terms = _indexed_terms(text, table, header)
    if odd.fields and not (tagged or choices.columns):
        _check_fields(terms, odd)
    if header.terms is not None:
        _check_term_count(terms, header, columns, odd)

    remarks = _remarks(text, terms, header, columns, odd)
    if columns.weight is None:
        _, firsts = np.unique(terms.pair_numbers(), return_index=True)
        if repeats := len(terms.weights) - len(firsts):
            remarks.append(f"an edge that is listed again counts once ({repeats} found)")
            terms = terms.selected(np.sort(firsts))
    return list_reading(terms, kind or choices.required_kind("an edge list"), remarks)


def has_field_tags(rows: list[list[str]]) -> bool:
    """Whether the rows are `h i w` and `J i j w`, or DIMACS's `e i j`."""
    shapes = {(cells[0].lower(), len(cells)) for cells in rows}
    if shapes <= {("h", 3), ("j", 4)}:
        return bool(shapes) and (("j", 4) in shapes or all(is_index(row[1]) for row in rows))
    return shapes <= {("e", 3), ("e", 4)} and all(is_index(row[1]) for row in rows)


def _has_tags(text: Text, header: ListHeader) -> bool:
    rows = [cells for line, cells in text.head if line >= header.start]
    if is_problem_line(text.first) and rows and all(len(row[0]) == 1 for row in rows):
        return all(row[0].isalpha() and len(row) > 2 and is_index(row[1]) for row in rows)
    return has_field_tags(rows)


def _columns(
    head: list[list[str]], header: ListHeader, tag: str, choices: ReadingChoices, kind: str | None
) -> Columns:
    width = max(map(len, head), default=3)
    headings = header.headings or [""] * width
    if choices.columns:
        return chosen_columns(choices.columns, headings)
    if len(headings) > 2 and header.headings:
        return columns_from_headings(headings)
    if width == 2 and tag == "e":
        return _UNWEIGHTED
    if width == 2:
        return _two_columns(head, heading_roles(headings), choices, kind)
    if is_indexed(head):
        return Columns(1, 2, 3, 4, ("1",))
    return PLAIN


def is_indexed(rows: list[list[str]]) -> bool:
    """Whether rows of four cells are terms after a running number."""
    four_wide = len(rows) > 1 and all(len(cells) == 4 and is_number(cells[3]) for cells in rows)
    return four_wide and counts_up([cells[0] for cells in rows])


def _two_columns(
    head: list[list[str]], roles: list[str], choices: ReadingChoices, kind: str | None
) -> Columns:
    """Whether rows of two cells are unweighted edges, or fields."""
    rows = [cells for cells in head if len(cells) == 2]
    numbered = all(is_number(first) for first, _ in rows)
    could_be_edges = all(
        is_index(second) if numbered else not is_number(second) for _, second in rows
    )
    if kind == "maxcut" or roles == ["end", "end"] or not any(is_number(row[1]) for row in rows):
        return _UNWEIGHTED
    if roles[1] == "weight" or not could_be_edges:
        return _FIELDS_ONLY
    if len({first for first, _ in rows}) < len(rows):
        return _UNWEIGHTED
    if kind is None:
        choices.required_kind("an edge list")
    raise Error(
        "these two columns may be edges of weight 1, or variables and their fields. Pass "
        "--columns 1,2 for edges or --columns 1,1,2 for fields; in Python, columns=..."
    )


def _has_names(head: list[list[str]], columns: Columns) -> bool:
    """Whether the variables have names. One word among numbers is more likely a slip."""
    places = {columns.head, columns.tail}
    words = [
        [not is_number(cell) for place, cell in enumerate(cells) if place in places and cell]
        for cells in head
    ]
    return bool(words) and (all(words[0] or [False]) or sum(map(any, words)) > len(words) / 2)


def _plain_triples(text: Text, start: int, columns: Columns) -> Table | None:
    """The quick way to what `_term_rows` gives, for rows of plain numbers that are equally long."""
    table = text.plain_table(start)
    if table is None or (np.diff(table.starts) != columns.width).any():
        return None
    if columns == PLAIN:
        return table
    grid = table.values.reshape(-1, columns.width)
    weights = np.ones(len(grid)) if columns.weight is None else grid[:, columns.weight]
    values = np.stack([grid[:, columns.head], grid[:, columns.tail], weights], axis=1).ravel()
    return Table(values, 3 * np.arange(len(grid) + 1), table.lines)


def _term_rows(
    text: Text, start: int, columns: Columns, tagged: bool, odd: _OddLines
) -> Iterator[Row]:
    """Yield each row as the three cells i, j and w. A field on i has j = i."""
    head, tail, weight, width, _ = columns
    needed = max(head, tail, weight or 0) + 1
    for line, cells in text.rows_in_place(start):
        if tagged and (tag := cells.pop(0)).lower() not in ("h", "j", "e", "a"):
            raise LineError(line, f"a line that begins with {shown(tag)} is no edge or field")
        if len(cells) == 2 and columns[:4] == PLAIN[:4] and is_number(cells[1]):
            cells.insert(1, "")
        if len(cells) > width and "" not in cells and is_remark(cells[width]):
            odd.remarks.append(line)
        elif not needed <= len(cells) <= width:
            if "" in cells:
                to_number("", line)
            expected = "three cells 'i j weight'" if columns == PLAIN else f"{width} cells"
            raise LineError(line, f"expected {expected}, but found {len(cells)}")
        value = "1" if weight is None else cells[weight]
        if not cells[tail] and cells[head] and weight is not None:
            odd.fields.append(line)
            odd.fields_could_be_edges &= is_index(value) and is_number(cells[head])
        elif not cells[head]:
            raise LineError(line, "the first variable of this term is missing")
        yield line, [cells[head], cells[tail] or cells[head], value]


def _named_terms(
    text: Text, rows: Iterator[Row], header: ListHeader, choices: ReadingChoices
) -> FileTerms:
    """Terms whose variables have names, in order of first appearance."""
    ends: list[str] = []
    labels: dict[str, str] = {}

    def weights() -> Iterator[Row]:
        for line, cells in rows:
            for name in cells[:2]:
                if name not in labels:
                    labels[name] = checked_label(name, line)
                ends.append(labels[name])
            yield line, cells[2:]

    table = text.table(weights())
    terms = labelled_terms(ends, table.values, table.lines)
    for line, comment in text.comments:
        if re.fullmatch(r"[cC] +\S+ +[-+.\d]\S*", comment):
            raise LineError(line, "this may be a comment, or a term on the variable c; rename it")
    if ends and ends[-1].lower() in ("total", "sum") and ends[-1] not in ends[:-2]:
        line = int(table.lines[-1])
        raise LineError(
            line, f"this looks like a row of totals. Pass --skip {line}; in Python, skip={line}"
        )
    if header.size is not None:
        check_count(header.size, len(terms.labels), "variables", header.line)
    if choices.first_row is None and not header.line and _may_be_title(text, ends):
        raise LineError(
            text.first[0],
            f"{shown(' '.join(text.first[1]))} names no variable that occurs again, so it may be "
            f"a title. {ASK_FIRST_ROW}",
        )
    return terms


def _may_be_title(text: Text, ends: list[str]) -> bool:
    """Whether a first row of two cells is unlike all the others, and shares no name with them."""
    rows = [cells for _, cells in text.head]
    if len(rows) < 2 or len(rows[0]) != 2 or not set(ends[:2]).isdisjoint(ends[2:]):
        return False
    return len(rows[1]) > 2 if is_number(rows[0][1]) else len(rows) > 2


def _without_three_counts(header: ListHeader, table: Table) -> tuple[ListHeader, Table]:
    """Take off a first row `n n m`, and refuse one that may be counts as well as a term."""
    grid = table.values.reshape(-1, 3)
    rows = len(grid) - 1
    if rows < 2 or (grid[0] % 1).any() or grid[0, 0] < grid[1:, :2].max():
        return header, table
    size, second, third = grid[0].tolist()
    line = int(table.lines[0])
    fields = int((grid[1:, 0] == grid[1:, 1]).sum())
    if size == second and third == rows >= _CONVINCING_COUNT:
        counts = ListHeader(line + 1, line, checked_size(int(size), line), rows)
        return counts, table.part(1, rows + 1)
    like_matrix = size == second and (third == rows or (third > rows and not fields))
    like_qbsolv = second == fields > 0 and second + third == rows
    like_rudy = second == rows > size
    if like_matrix or like_qbsolv or like_rudy:
        raise LineError(
            line, f"this may be a term, or may count the variables and terms. {ASK_FIRST_ROW}"
        )
    return header, table


def _indexed_terms(text: Text, table: Table, header: ListHeader) -> FileTerms:
    """Terms whose variables are numbered: up to a declared size, or else just those that occur."""
    base = index_base(table)
    if header.size is not None:
        return numbered_terms(table, range(base, header.size + base))
    rows = table.values.reshape(-1, 3)
    ends = whole_indices(rows[:, :2], table.lines, _EXACT_INTEGERS)
    for line, title in text.titles_as_written():
        match = _SIZE_TITLE.fullmatch(title)
        if match and ends.max(initial=0) < (size := checked_size(int(match[1]), line)) + base:
            text.titles = [row for row in text.titles if row[0] != line]
            return numbered_terms(table, range(base, size + base))
    return integer_terms(ends, rows[:, 2], table.lines)


def _check_fields(terms: FileTerms, odd: _OddLines) -> None:
    """Refuse rows of two cells that are more likely terms that have lost a cell."""
    assert terms.lines is not None
    rows = np.flatnonzero(np.isin(terms.lines, odd.fields))
    together = rows[-1] - rows[0] == len(rows) - 1 and (
        rows[0] == 0 or rows[-1] == len(terms.lines) - 1
    )
    repeated = len(np.unique(terms.pairs[rows, 0])) < len(rows)
    if repeated or (odd.fields_could_be_edges and not (together and len(rows) > 1)):
        raise LineError(
            odd.fields[0],
            "expected three numbers 'i j weight', but found 2. If such lines are fields "
            "'i h', pass --columns 1,2,3; in Python, columns=...",
        )


def _check_term_count(
    terms: FileTerms, header: ListHeader, columns: Columns, odd: _OddLines
) -> None:
    """Check the header's count, which may leave out fields of two cells and repeated edges."""
    assert header.terms is not None
    found = len(terms.weights)
    others = [found - len(odd.fields)]
    if columns.weight is None:
        others.append(len(np.unique(terms.pair_numbers())))
    if header.terms not in others:
        check_count(header.terms, found, "terms", header.line)


def _remarks(
    text: Text, terms: FileTerms, header: ListHeader, columns: Columns, odd: _OddLines
) -> list[str]:
    remarks = []
    if header.line and header.size is None:
        remarks.append(f"line {header.line} holds the columns' headings")
    elif header.line and (columns != PLAIN or len(text.first[1]) > 2):
        remarks.append(f"line {header.line} declares {header.size} variables")
    if columns.unused:
        remarks.append(f"columns that are not used: {enumerated(columns.unused)}")
    if columns.weight is None:
        remarks.append("every edge has the weight 1")
    if odd.fields or columns.head == columns.tail:
        where = f" ({named_lines(odd.fields)})" if odd.fields else ""
        remarks.append(f"one variable and a number are a field{where}")
    if odd.remarks:
        remarks.append(f"words after the weight are a remark ({named_lines(odd.remarks)})")
    labels = terms.labels
    if terms.inferred and isinstance(labels, tuple) and labels and isinstance(labels[0], int):
        remarks.append("numbers that are in no term are not variables")
    return remarks
