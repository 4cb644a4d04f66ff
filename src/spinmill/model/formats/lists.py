"""Formats with one term `i j w` on each line."""

from collections.abc import Hashable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from spinmill.errors import Error
from spinmill.model.formats.cells import is_number, to_counts
from spinmill.model.formats.files import LineError, checked_size, shown
from spinmill.model.formats.tables import Table
from spinmill.model.formats.terms import (
    KIND_OF_VARTYPE,
    Choices,
    Terms,
    build,
    check_count,
    checked_label,
    numbered_terms,
    repeats_remark,
    triples,
    whole_indices,
)
from spinmill.model.formats.text import Row, Text, is_program_line, keywords
from spinmill.model.model import Model

_MEANINGS = {
    "ising": "an Ising model, E = sum of w s_i s_j over the lines, with 'i i w' a field",
    "qubo": "a QUBO, E = sum of w x_i x_j over the lines",
    "maxcut": "a max-cut graph, E = -cut",
}
_FROM_ZERO = "; for a list that counts from 0, pass --format edges and --kind"
_WEIGHT_HEADINGS = {"w", "weight", "value", "bias", "coupling", "coefficient"}
_EXACT_INTEGERS = range(2**53)


def read_rudy(text: Text, choices: Choices) -> Model:
    _check_kind(text, choices, "maxcut", "a rudy file")
    return _listed(_counted_terms(text), "maxcut")


def read_biqmac(text: Text, choices: Choices) -> Model:
    _check_kind(text, choices, "qubo", "a biqmac file")
    terms = _counted_terms(text)
    meaning = "a QUBO, E = x'Qx, each off-diagonal line counting twice"
    return build(terms.doubled(), "qubo", meaning + repeats_remark(terms))


def read_orlib(text: Text, choices: Choices) -> Model:
    _check_kind(text, choices, "qubo", "an orlib file")
    line, cells = text.first
    if len(cells) == 2:  # one problem, cut out of its file
        problems = [_counted_terms(text)]
    else:
        (count,) = to_counts(cells, line, ["problems"])
        problems = list(_orlib_problems(text.below_first))
        check_count(count, len(problems), "problems", line)
    chosen = choices.chosen_problem(len(problems))
    terms = problems[chosen]
    meaning = (
        f"problem {chosen + 1} of {len(problems)}, a QUBO to maximise, E = -x'Qx, "
        f"each off-diagonal line counting twice{repeats_remark(terms)}"
    )
    return build(terms._replace(weights=-terms.weights).doubled(), "qubo", meaning)


def read_qbsolv(text: Text, choices: Choices) -> Model:
    _check_kind(text, choices, "qubo", "a qbsolv file")
    return _listed(_qbsolv_terms(text), "qubo")


def read_edges(text: Text, choices: Choices) -> Model:
    """Reads dimod's COO text too: that is an edge list with a comment that gives its type."""
    declared = declared_kind(text)
    if declared and choices.kind not in (None, declared):
        raise Error(f"its vartype comment makes the kind {declared}, not {choices.kind}")
    cells = text.first[1]
    if is_program_line(text.first):
        terms = _qbsolv_terms(text)
    elif not any(map(is_number, cells[:2])):
        terms = _named_terms(text)
    elif len(cells) < 3:
        terms = _sized_terms(text)
    else:
        terms = _bare_terms(text)
    return _listed(terms, declared or choices.required_kind("an edge list"))


def declared_kind(text: Text) -> str | None:
    """The kind that a comment such as `# vartype=SPIN` gives."""
    kind = None
    for line, name in text.comments("#", r".*?vartype[ \t]*[:=][ \t'\"]*(?:vartype\.)?(\w*)"):
        if name.upper() not in KIND_OF_VARTYPE:
            raise LineError(line, f"the vartype must be SPIN or BINARY, not {shown(name)}")
        if kind not in (None, KIND_OF_VARTYPE[name.upper()]):
            raise LineError(line, "this vartype contradicts an earlier one")
        kind = KIND_OF_VARTYPE[name.upper()]
    return kind


def weight_column(text: Text) -> int | None:
    """The column that a heading such as `source,target,weight` gives to the weights."""
    headings = [cell.lower() for cell in text.titles[-1][1]] if text.titles else []
    columns = [place for place, heading in enumerate(headings) if heading in _WEIGHT_HEADINGS]
    return columns[-1] if columns and len(headings) == 3 else None


def header_counts(row: Row) -> tuple[int, int]:
    """The numbers of variables and of terms in a header `n m`."""
    line, cells = row
    size, count = to_counts(cells, line, ["variables", "terms"])
    return checked_size(size, line), count


def _listed(terms: Terms, kind: str) -> Model:
    return build(terms, kind, _MEANINGS[kind] + repeats_remark(terms))


def _check_kind(text: Text, choices: Choices, kind: str, layout: str) -> None:
    for other in (choices.kind, declared_kind(text)):
        if other not in (None, kind):
            raise Error(f"{layout} holds a {kind} problem; to read {other}, pass --format edges")


def _counted_terms(text: Text) -> Terms:
    size, count = header_counts(text.first)
    terms = numbered_terms(text.below_first, range(1, size + 1), _FROM_ZERO)
    check_count(count, len(terms.weights), "terms", text.first[0])
    return terms


def _orlib_problems(table: Table) -> Iterator[Terms]:
    opens = np.diff(table.starts) == 2
    opens[:1] = True
    bounds = [*np.flatnonzero(opens).tolist(), len(opens)]
    for start, stop in pairwise(bounds):
        line = int(table.lines[start])
        header = [f"{value:.15g}" for value in table.part(start, start + 1).values]
        size, count = header_counts((line, header))
        terms = numbered_terms(table.part(start + 1, stop), range(1, size + 1))
        check_count(count, len(terms.weights), "terms", line)
        yield terms


def _qbsolv_terms(text: Text) -> Terms:
    line, words = text.first[0], keywords(text.first)
    if not is_program_line(text.first) or len(words) != 6:
        raise LineError(line, "expected the header 'p qubo topology maxNodes nNodes nCouplers'")
    size, nodes, couplers = to_counts(words[3:], line, ["maxNodes", "nNodes", "nCouplers"])
    labels = range(checked_size(size, line))
    terms = numbered_terms(text.below_first, labels)
    diagonal = int(terms.diagonal.sum())
    check_count(nodes, diagonal, "diagonal lines", line)
    check_count(couplers, len(terms.weights) - diagonal, "couplers", line)
    return terms


def _sized_terms(text: Text) -> Terms:
    """An edge list below `n` or `n m`."""
    line, cells = text.first
    size, *count = to_counts(cells, line, ["variables", "terms"][: len(cells)])
    checked_size(size, line)
    base = int(triples(text.below_first)[:, :2].all())
    terms = numbered_terms(text.below_first, range(base, size + base))
    if count:
        check_count(count[0], len(terms.weights), "terms", line)
    return terms


def _bare_terms(text: Text) -> Terms:
    """An edge list with no count: its variables are the numbers that it names, ascending."""
    table = text.table((), text.first[0])
    rows, column = triples(table), weight_column(text)
    column = 2 if column is None else column
    ends = whole_indices(np.delete(rows, column, axis=1), table.lines, _EXACT_INTEGERS)
    names, positions = np.unique(ends, return_inverse=True)
    labels: Sequence[Hashable] = range(names[0], names[-1] + 1)
    if len(labels) != len(names):
        labels = tuple(names.tolist())
    return Terms(labels, positions.reshape(-1, 2), rows[:, column], table.lines)


def _named_terms(text: Text) -> Terms:
    """An edge list whose variables have names, in order of first appearance."""
    positions: dict[str, int] = {}
    ends: list[int] = []

    def weights() -> Iterator[Row]:
        for line, cells in text.rows(text.first[0]):
            if len(cells) != 3:
                raise LineError(line, f"expected three cells 'i j weight', but found {len(cells)}")
            for name in cells[:2]:
                ends.append(positions.setdefault(checked_label(name, line), len(positions)))
            yield line, cells[2:]

    table = text.table(weights())
    return Terms(tuple(positions), np.reshape(ends, (-1, 2)), table.values, table.lines)
