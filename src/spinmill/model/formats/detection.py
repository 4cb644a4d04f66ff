"""Telling the format of a text file from its content."""

from itertools import islice
from statistics import mode

from spinmill.errors import Error
from spinmill.model.formats.cells import is_number, to_number
from spinmill.model.formats.files import LineError
from spinmill.model.formats.grids import counts_up, read_grid
from spinmill.model.formats.lists import declared_kind, header_counts, weight_column
from spinmill.model.formats.readers.matrix import banner
from spinmill.model.formats.terms import check_count, triples
from spinmill.model.formats.text import Row, Text, is_network_line, is_program_line

# A matrix whose rows could be terms `i j w` has at most four lines, its header included.
_TELLING_ROWS = 5


def detect(text: Text, kind: str | None) -> str:
    """The format of `text`. Where two formats fit and mean different models, it is refused."""
    if banner(text):
        return "mtx"
    if is_network_line(text.first):
        return "uai"
    if declared_kind(text):
        return "coo"
    if is_program_line(text.first):
        return "qbsolv"
    return _by_shape(text, kind)


def _by_shape(text: Text, kind: str | None) -> str:
    """The format of a file that does not announce it, from the widths of its first rows."""
    head = list(islice(text.rows(text.first[0]), _TELLING_ROWS))
    widths = [len(cells) for _, cells in head]
    square = len(head) < _TELLING_ROWS and _is_matrix(text)
    if widths[:2] == [1, 2] and not square:
        return "orlib"
    if widths[0] == 2 and is_number(text.first[1][1]) and (3 in widths or not square):
        numbered_header = square and counts_up(text.first[1])
        return "matrix" if numbered_header else _counted_list(text, kind)
    terms = head[1:] if widths[0] == 1 else head
    if [is_number(cell) for cell in text.first[1][:3]] == [False, True, True]:
        return "matrix"  # a row with its label
    if not square:
        # The commonest width decides, so that a refusal points at the odd row.
        return "edges" if not terms or mode(len(cells) for _, cells in terms) <= 3 else "matrix"
    if not all(map(_is_term, terms)):
        return "matrix"
    if weight_column(text) is not None:
        return "edges"
    raise Error(
        "this may be a small matrix or a list of terms 'i j weight'. Pass --format matrix or "
        "--format edges, with --kind; in Python, format=... and kind=..."
    )


def _is_matrix(text: Text) -> bool:
    try:
        read_grid(text)
    except Error:
        return False
    return True


def _is_term(row: Row) -> bool:
    line, cells = row
    if len(cells) != 3 or not all(map(is_number, cells)):
        return False
    return all(end >= 0 and end.is_integer() for end in (to_number(c, line) for c in cells[:2]))


def _counted_list(text: Text, kind: str | None) -> str:
    """The format of `n m` followed by terms, which several libraries use with other meanings."""
    _, count = header_counts(text.first)
    rows = triples(text.below_first)
    check_count(count, len(rows), "terms", text.first[0])
    diagonal = rows[:, 0] == rows[:, 1]
    if kind == "ising" or (kind and not rows[:, :2].all()):
        return "edges"
    if kind == "maxcut" or (kind is None and not diagonal.any()):
        return "rudy"
    choices = (
        "Pass --format biqmac (a QUBO whose off-diagonal lines count twice), "
        "--format edges --kind qubo (every line counts once)"
    )
    if kind == "qubo":
        raise Error(f"two conventions share this layout. {choices}; in Python, format=...")
    raise LineError(
        text.below_first.lines[diagonal.argmax()],
        f"a diagonal entry rules out a max-cut graph. {choices} or --format edges --kind ising "
        "(diagonal entries are fields); in Python, format=... and kind=...",
    )
