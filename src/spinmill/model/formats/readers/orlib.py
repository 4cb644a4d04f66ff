"""OR-Library's bqp files: the number of problems, and then each as Biq Mac writes a QUBO."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from spinmill.model.formats.cells import to_counts
from spinmill.model.formats.content import Content
from spinmill.model.formats.declaration import Format
from spinmill.model.formats.detection import layout_of
from spinmill.model.formats.headers import check_kind, counted_terms
from spinmill.model.formats.tables import Table
from spinmill.model.formats.terms import FileTerms, Reading, check_count, repeats_remarks


def _read(content: Content) -> Reading:
    check_kind(content, "qubo", "an orlib file")
    text = content.text
    line, cells = text.first
    if len(cells) == 2:  # one problem, cut out of its file
        problems = [counted_terms(text.first, text.below_first)]
    else:
        (count,) = to_counts(cells, line, ["problems"])
        check_count(count, int(_openings(text.below_first).sum()), "problems", line)
        problems = list(_problems(text.below_first))
    chosen = content.choices.chosen_problem(len(problems))
    terms = problems[chosen]
    meaning = (
        f"problem {chosen + 1} of {len(problems)}, a QUBO to maximise, E = -x'Qx, "
        "each off-diagonal line counting twice"
    )
    negated = terms._replace(weights=-terms.weights).doubled()
    return Reading(negated, "qubo", [meaning, *repeats_remarks(terms)], negated=True)


def _openings(table: Table) -> np.ndarray:
    """Which rows open a problem: the first, and any other of two numbers."""
    opens = np.diff(table.starts) == 2
    opens[:1] = True
    return opens


def _problems(table: Table) -> Iterator[FileTerms]:
    bounds = [*np.flatnonzero(_openings(table)).tolist(), len(table.lines)]
    for start, stop in pairwise(bounds):
        header = [f"{value:.15g}" for value in table.part(start, start + 1).values]
        yield counted_terms((int(table.lines[start]), header), table.part(start + 1, stop))


FORMAT = Format(
    name="orlib",
    read=_read,
    recognises=lambda content: layout_of(content) == "orlib",
    options=("problem",),
)
