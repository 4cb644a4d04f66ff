"""Where the titles of a text file end and its model begins.

A row with a slip in it must count as part of the model, so that it is refused and not passed over.
"""

import re

from spinmill.model.formats.cells import BLANKS, is_index, is_number
from spinmill.model.formats.columns import heading_roles, names_a_list
from spinmill.model.formats.files import LineError, shown

Row = tuple[int, list[str]]  # a line's number, and its cells

# Words that make "Instance 3" a title, and not the field on a variable called Instance.
_TITLE_WORD = re.compile(
    r"\b(?:instance|run|problem|seed|version|sheet|table|page|model|graph|glass|lattice|test|"
    r"sample|example|data(?:set)?|ising|qubo|beta|temperature|size|list|export|report|created|"
    r"generated|date|nodes|edges|spins|variables)\b",
    re.IGNORECASE,
)
_USUAL_ENDS = re.compile("i j|u v|from to|source target|row col|level_0 level_1", re.IGNORECASE)
_REMARK = re.compile(r"[(\[\"']?(?!nan\b|inf(?:inity)?\b|pi\b)[^\W\d_]{2}", re.IGNORECASE)


def keywords(row: Row) -> list[str]:
    """Return a row's words in lower case, however they are separated."""
    return " ".join(row[1]).lower().split()


def is_network_line(row: Row) -> bool:
    """Whether this is the MARKOV or BAYES that opens a UAI file."""
    first, *rest = keywords((row[0], row[1][:3]))
    return first in ("markov", "bayes") and all(map(is_number, rest[:2]))


def is_problem_line(row: Row) -> bool:
    """Whether this is a header of DIMACS's kind, such as `p edge 5 4` or qbsolv's `p qubo ...`."""
    words = keywords((row[0], row[1][:7]))
    if words[:2] in (["p", "qubo"], ["p", "cnf"], ["p", "wcnf"]):
        return True
    named = len(words) == 4 and words[0] == "p" and not is_number(words[1])
    return named and all(map(is_index, words[2:]))


def is_remark(cell: str) -> bool:
    """Whether a cell after a weight is a word, and no part of the number such as % or k."""
    return _REMARK.match(cell) is not None


def width_without_remark(cells: list[str]) -> int:
    """Return the number of a row's cells, or 3 if words follow a weight in the third."""
    return 3 if len(cells) > 3 and is_number(cells[2]) and is_remark(cells[3]) else len(cells)


def is_list_heading(cells: list[str], separator: str) -> bool:
    """Whether cells head a list of terms. Between blanks, a sentence must not pass for that."""
    roles = heading_roles(cells)
    is_complete = roles.count("end") == 2 and "weight" in roles
    return names_a_list(cells) and (separator != BLANKS or is_complete or roles.count("other") < 2)


def model_start(head: list[Row], separator: str) -> int:
    """Return the place, among a file's first rows, of the first that is part of the model."""
    rows = [cells for _, cells in head]
    for place, row in enumerate(head):
        if is_network_line(row) or is_problem_line(row):
            return place
        if _is_heading(rows, place, separator):
            return place + 1
        if _is_numbers(row[1], head[place + 1 : place + 2]):
            while place and len(rows[place - 1]) == len(row[1]) and _numbers(rows[place - 1]) > 1:
                place -= 1
            return _first_with_names(rows, place, separator)
    for place in range(len(rows)):
        if _is_named_term(rows, place, separator):
            return _first_with_names(rows, place, separator)
    place = len(rows)
    while place and len(rows[place - 1]) == 2 and not _is_title(rows, place - 1):
        place -= 1
    if _are_edges_or_fields(rows[place:]):
        return place
    raise LineError(head[0][0], f"found no model: the file begins with {shown(' '.join(rows[0]))}")


def _numbers(cells: list[str]) -> int:
    return sum(map(is_number, cells))


def _is_numbers(cells: list[str], following: list[Row]) -> bool:
    """Whether a row is made of numbers, but for a label, a slip or a remark."""
    words = [cell for cell in cells if not is_number(cell)]
    if not words or _numbers(cells[:3]) == 3:
        return True
    if any(len(row[1]) < 3 or is_problem_line(row) or is_network_line(row) for row in following):
        return False  # a title such as "Torus 10 10", above a header
    if len(cells) == 2:
        # MATLAB prints a common factor, as in "1.0e+03 *", above a matrix.
        return is_number(cells[0]) and not words[0].isalpha() and words[0] != "*"
    is_indexed_term = len(cells) == 4 and cells[0] in ("0", "1") and is_number(cells[3])
    return is_indexed_term or 2 * len(words) < len(cells)


def _recurs(rows: list[list[str]], place: int) -> bool:
    """Whether a word among a row's first cells names a variable further down."""
    words = {cell for cell in rows[place][:3] if not is_number(cell)}
    return any(not words.isdisjoint(later[:3]) for later in rows[place + 1 :])


def _is_title(rows: list[list[str]], place: int) -> bool:
    return bool(_TITLE_WORD.search(" ".join(rows[place][:2]))) and not _recurs(rows, place)


def _is_heading(rows: list[list[str]], place: int, separator: str) -> bool:
    """Whether a row such as `from,to,weight` stands above rows that are not all words."""
    cells = rows[place]
    if place + 1 == len(rows) or len(cells) > len(rows[place + 1]) + 2 or _recurs(rows, place):
        return False
    below = rows[place + 1]
    if cells[-1] == "0":
        # pandas calls an unnamed column 0, but this may as well be a term of weight 0.
        cells = cells[:-1]
        is_usual = _USUAL_ENDS.fullmatch(" ".join(cells[-2:])) and not any(
            map(_numbers, rows[:place])
        )
        if not is_usual and _numbers(below) < len(below):
            return False
    has_data = _numbers(below) or len(below) == len(cells) == 2
    return bool(has_data) and not _numbers(cells) and is_list_heading(cells, separator)


def _is_named_term(rows: list[list[str]], place: int, separator: str) -> bool:
    """Whether a row is `name name weight`, perhaps with a remark after it."""
    cells = rows[place]
    if len(cells) < 3 or not is_number(cells[2]) or _is_title(rows, place):
        return False
    return len(cells) == 3 or separator != BLANKS or _recurs(rows, place)


def _first_with_names(rows: list[list[str]], place: int, separator: str) -> int:
    """Move up from a row of the model over those that belong to it because of their names."""
    if _numbers(rows[place][:2]) == len(rows[place][:2]) and len(rows[place]) < 3:
        return place  # a header of counts
    words = 2 - _numbers(rows[place][:2]) if width_without_remark(rows[place]) == 3 else 0
    named = words == 2
    while place:
        cells = rows[place - 1]
        is_field = named and len(cells) == 2 and is_number(cells[1])
        is_term = words and _is_named_term(rows, place - 1, separator)
        # The heading of a matrix shares its names with the rows, but holds no number.
        may_share = _numbers(cells) or (named and len(cells) <= 3)
        shares = may_share and _recurs(rows, place - 1)
        if not (is_term or shares or (is_field and not _is_title(rows, place - 1))):
            break
        place -= 1
    return place


def _are_edges_or_fields(rows: list[list[str]]) -> bool:
    """Whether rows of two cells are `name name` with a name that recurs, or all `name number`."""
    if rows and all(is_number(cells[1]) for cells in rows):
        return True
    names = [name for cells in rows for name in cells]
    return len(set(names)) < len(names)
