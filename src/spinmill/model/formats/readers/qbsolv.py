"""qbsolv's QUBOs, which bqpjson's tools write too."""

import numpy as np

from spinmill.model.formats.cells import to_counts
from spinmill.model.formats.content import Content
from spinmill.model.formats.declaration import Format
from spinmill.model.formats.files import LineError, checked_size
from spinmill.model.formats.headers import check_kind
from spinmill.model.formats.terms import (
    FileTerms,
    Reading,
    check_count,
    list_reading,
    numbered_terms,
)
from spinmill.model.formats.text import Text
from spinmill.model.formats.titles import keywords


def has_qbsolv_header(text: Text) -> bool:
    """Whether the text begins with `p qubo`, other than as DIMACS's `p qubo n m`."""
    words = keywords((0, text.first[1][:7]))
    return words[:2] == ["p", "qubo"] and len(words) != 4


def qbsolv_terms(text: Text) -> FileTerms:
    """Return the terms below `p qubo topology maxNodes nNodes nCouplers`."""
    line = text.first[0]
    words = keywords(text.first)
    if not has_qbsolv_header(text) or len(words) != 6:
        raise LineError(line, "expected the header 'p qubo topology maxNodes nNodes nCouplers'")
    size, nodes, couplers = to_counts(words[3:], line, ["maxNodes", "nNodes", "nCouplers"])
    terms = numbered_terms(text.below_first, range(checked_size(size, line)))
    for count, rows, what in (
        (nodes, terms.diagonal, "diagonal lines"),
        (couplers, ~terms.diagonal, "couplers"),
    ):
        # Some writers list terms of weight 0 without counting them.
        if count != np.count_nonzero(terms.weights[rows]):
            check_count(count, int(rows.sum()), what, line)
    return terms


def _read(content: Content) -> Reading:
    check_kind(content, "qubo", "a qbsolv file")
    return list_reading(qbsolv_terms(content.text), "qubo")


FORMAT = Format(
    name="qbsolv", read=_read, recognises=lambda content: has_qbsolv_header(content.text)
)
