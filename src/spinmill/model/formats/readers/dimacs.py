"""Graphs as DIMACS writes them: `p edge n m`, and then `e i j`, perhaps with a weight."""

from spinmill.errors import Error
from spinmill.model.formats.choices import KINDS
from spinmill.model.formats.content import Content
from spinmill.model.formats.declaration import Format
from spinmill.model.formats.files import LineError
from spinmill.model.formats.lists import read_list
from spinmill.model.formats.terms import Reading
from spinmill.model.formats.titles import is_problem_line, keywords

_CLAUSES = ("cnf", "wcnf", "sat")


def _read(content: Content) -> Reading:
    text = content.text
    if not is_problem_line(text.first):
        raise LineError(text.first[0], "expected a header such as 'p edge variables terms'")
    problem = keywords(text.first)[1]
    if problem in _CLAUSES:
        raise LineError(
            text.first[0],
            f"this is a satisfiability problem ({problem}), whose clauses are not terms of an "
            "energy; write it as a QUBO first",
        )
    declared = problem if problem in KINDS else None
    if declared and content.choices.kind not in (None, declared):
        raise Error(f"its header makes the kind {declared}, not {content.choices.kind}")
    return read_list(text, content.choices, declared)


FORMAT = Format(
    name="dimacs",
    read=_read,
    recognises=lambda content: is_problem_line(content.text.first),
    suffixes=(".col", ".clq", ".dimacs"),
    options=("columns",),
)
