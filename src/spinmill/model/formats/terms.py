"""Terms `i j w`: what every reader makes of its file."""

import re
import unicodedata
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spinmill.errors import Error
from spinmill.model.formats.files import LineError, shown
from spinmill.model.formats.tables import Table

_LIST_MEANINGS = {
    "ising": "an Ising model, E = sum of w s_i s_j over the lines, with 'i i w' a field",
    "qubo": "a QUBO, E = sum of w x_i x_j over the lines",
    "maxcut": "a max-cut graph, E = -cut",
}
_MATRIX_MEANINGS = {
    "ising": "an Ising model, E = s'Ms over the whole matrix, with fields on its diagonal",
    "qubo": "a QUBO, E = x'Mx over the whole matrix",
    "maxcut": "a max-cut graph, E = -cut, each edge counting once",
}
# The punctuation of a dict or a formula, and what tables write for a missing value.
_NO_LABEL = re.compile(r"[:=,]$|[)\]]\s*:|^(?:->|--|<->|\*|#N/A|nan|NaN|None|NULL)$")
_SYMMETRY_TOLERANCE = 1e-6  # relative; above the rounding of float32


class FileTerms(NamedTuple):
    """Weights on pairs of positions among `labels`. A pair (i, i) is a field or linear term.

    Attributes
    ----------
    lines
        The line of each term, if the file has lines.
    inferred
        Whether the labels are merely those that the terms name, since the file declares none.
    """

    labels: Sequence[Hashable]
    pairs: NDArray[np.int64]
    weights: NDArray[np.float64]
    lines: NDArray[np.int64] | None = None
    inferred: bool = False

    @property
    def diagonal(self) -> NDArray[np.bool_]:
        """Which terms are fields."""
        return self.pairs[:, 0] == self.pairs[:, 1]

    def doubled(self) -> "FileTerms":
        """Return the terms of a symmetric matrix, if these are one of its triangles."""
        return self._replace(weights=np.where(self.diagonal, self.weights, 2 * self.weights))

    def selected(self, which: NDArray[Any]) -> "FileTerms":
        """Return some of the terms, over the same variables."""
        lines = None if self.lines is None else self.lines[which]
        return self._replace(pairs=self.pairs[which], weights=self.weights[which], lines=lines)

    def pair_numbers(self) -> NDArray[np.int64]:
        """Return a number for each term, equal for repeated and transposed pairs."""
        heads, tails = self.pairs.T
        return np.minimum(heads, tails) * len(self.labels) + np.maximum(heads, tails)

    def fault(self, term: Any, message: str) -> Error:
        """Return a refusal that names one term, and its line."""
        head, tail = (shown(self.labels[end]) for end in self.pairs[term])
        message = f"the entry ({head}, {tail}) {message}"
        return Error(message) if self.lines is None else LineError(self.lines[term], message)


@dataclass
class Reading:
    """What a reader makes of a file: E = offset + the terms, each counting once.

    Attributes
    ----------
    kind
        "ising", "qubo", or "maxcut", for which the terms are edges and E = offset - cut.
    remarks
        How the file was understood, as clauses of one sentence.
    negated
        Whether the terms are those of an objective to maximise, with their signs changed.
    unread
        Comments with their lines, from a reader that has cut them out by itself.
    """

    terms: FileTerms
    kind: str
    remarks: list[str]
    offset: float = 0.0
    negated: bool = False
    unread: Iterable[tuple[int, str]] = ()

    @property
    def maximised(self) -> bool:
        """Whether E is minus the quantity that the file's author cares about."""
        return self.negated or self.kind == "maxcut"

    def scale(self, factor: float) -> None:
        """Multiply the whole energy."""
        self.terms = self.terms._replace(weights=factor * self.terms.weights)
        self.offset *= factor


def list_reading(terms: FileTerms, kind: str, remarks: Iterable[str] = ()) -> Reading:
    """Return the reading of a list, in which every line counts once."""
    return Reading(terms, kind, [_LIST_MEANINGS[kind], *repeats_remarks(terms), *remarks])


def matrix_reading(terms: FileTerms, kind: str, remarks: Iterable[str] = ()) -> Reading:
    """Return the reading of a matrix, in which both triangles count unless it is a graph."""
    terms = single_edges(terms) if kind == "maxcut" else terms
    return Reading(terms, kind, [_MATRIX_MEANINGS[kind], *remarks])


def repeats_remarks(terms: FileTerms) -> list[str]:
    """Return a remark if a pair is listed twice, which its author may not have meant."""
    repeats = np.count_nonzero(np.diff(np.sort(terms.pair_numbers())) == 0)
    return [f"repeated or transposed pairs are added ({repeats} found)"] if repeats else []


def triples(table: Table) -> NDArray[np.float64]:
    """Return rows `i j w` as an array of shape (rows, 3)."""
    return table.grid(3, "three numbers 'i j weight'")


def check_count(promised: int, found: int, what: str, line: int) -> None:
    """Refuse a header whose count is wrong."""
    if promised != found:
        raise LineError(line, f"the header gives {promised} for the {what}, but there are {found}")


def whole_indices(
    ends: NDArray[np.float64], lines: NDArray[np.int64], allowed: range, advice: str = ""
) -> NDArray[np.int64]:
    """Return indices, one row for each of the `lines`, as integers. Each must be `allowed`."""
    wrong = (ends < allowed.start) | (ends >= allowed.stop) | (ends != np.floor(ends))
    if wrong.any():
        row, column = divmod(int(wrong.argmax()), wrong.shape[1])
        index = float(ends[row, column])
        fault = f"is outside the range {allowed.start} to {allowed.stop - 1}"
        fault = fault if index.is_integer() else "is not a whole number"
        raise LineError(lines[row], f"the index {index:.15g} {fault}{advice if index == 0 else ''}")
    return ends.astype(np.int64)


def numbered_terms(table: Table, labels: range, advice: str = "") -> FileTerms:
    """Return the rows `i j w` of a file whose variables are `labels`. `advice` is for a 0."""
    rows = triples(table)
    pairs = whole_indices(rows[:, :2], table.lines, labels, advice) - labels.start
    return FileTerms(labels, pairs, rows[:, 2], table.lines)


def integer_terms(
    ends: NDArray[np.int64], weights: NDArray[np.float64], lines: NDArray[np.int64] | None = None
) -> FileTerms:
    """Return terms whose variables are the integers that they name, ascending."""
    names, positions = np.unique(ends, return_inverse=True)
    labels: Sequence[Hashable] = range(names[0], names[-1] + 1) if len(names) else range(0)
    if len(labels) != len(names):
        labels = tuple(names.tolist())
    return FileTerms(labels, positions.reshape(-1, 2), weights, lines, inferred=True)


def labelled_terms(ends: Sequence[Any], weights: ArrayLike, lines: Any = None) -> FileTerms:
    """Return terms from their ends, two for each weight, which may be any labels."""
    labels = ordered_labels(ends)
    position = {label: index for index, label in enumerate(labels)}
    pairs = np.array([position[end] for end in ends], np.int64).reshape(-1, 2)
    return FileTerms(labels, pairs, np.asarray(weights, np.float64), lines, inferred=True)


def ordered_labels(names: Iterable[Any]) -> tuple[Hashable, ...]:
    """Return distinct labels: ascending if all are integers, else as they first appear."""
    labels = tuple(dict.fromkeys(names))
    return tuple(sorted(labels)) if all(type(label) is int for label in labels) else labels


def matrix_terms(
    matrix: NDArray[Any], labels: Sequence[Hashable], lines: NDArray[np.int64] | None = None
) -> FileTerms:
    """Return the entries of a dense matrix that are not zero. `lines` are those of its rows."""
    pairs = np.argwhere(matrix)
    weights = matrix[pairs[:, 0], pairs[:, 1]].astype(np.float64)
    return FileTerms(labels, pairs, weights, None if lines is None else lines[pairs[:, 0]])


def with_linear(terms: FileTerms, positions: ArrayLike, linear: ArrayLike) -> FileTerms:
    """Return the terms with fields added on some positions."""
    loops = np.repeat(np.asarray(positions, np.int64), 2).reshape(-1, 2)
    weights = np.concatenate([np.asarray(linear, np.float64), terms.weights])
    return terms._replace(pairs=np.concatenate([loops, terms.pairs]), weights=weights, lines=None)


def similar_labels_remarks(labels: Sequence[Hashable]) -> list[str]:
    """Return a remark if two names differ so little that one may be a slip for the other."""
    spellings: dict[str, str] = {}
    for label in () if isinstance(labels, range) else labels:
        if isinstance(label, str) and len(label) > 1:
            plain = unicodedata.normalize("NFKC", label).casefold().strip(" .")
            if (other := spellings.setdefault(plain, label)) != label:
                return [f"{shown(other)} and {shown(label)} are different variables"]
    return []


def single_edges(terms: FileTerms) -> FileTerms:
    """Return a graph in which an edge that is given in both directions counts once."""
    pair, upper, lower = triangles(terms)
    twice = (upper != 0) & (lower != 0)
    unequal = twice & ~np.isclose(upper, lower, rtol=_SYMMETRY_TOLERANCE, atol=0)
    if unequal.any():
        fault = "differs from its mirror image; a max-cut matrix must be symmetric or triangular"
        raise terms.fault(unequal[pair].argmax(), fault)
    return terms._replace(weights=np.where(twice[pair], terms.weights / 2, terms.weights))


def triangles(terms: FileTerms) -> tuple[NDArray[np.int64], NDArray[Any], NDArray[Any]]:
    """Return each term's pair, from 0, and each pair's weight above and below the diagonal."""
    _, pair = np.unique(terms.pair_numbers(), return_inverse=True)
    above = terms.pairs[:, 0] < terms.pairs[:, 1]
    upper, lower = (np.bincount(pair, terms.weights * side) for side in (above, ~above))
    return pair, upper.astype(np.float64), lower.astype(np.float64)


def is_symmetric_or_triangular(matrix: NDArray[Any]) -> bool:
    """Whether a small square of numbers has a form that a list of terms has only by accident."""
    return any(
        np.array_equal(matrix, form) for form in (matrix.T, np.triu(matrix), np.tril(matrix))
    )


def checked_label(cell: str, line: int) -> str:
    """Return a cell as a label, unless it is more likely a slip or a piece of some notation."""
    if not cell:
        raise LineError(line, "a label is empty")
    if "\ufffd" in cell:
        raise LineError(line, f"the label {shown(cell)} is in an unknown encoding; save as UTF-8")
    if cell.count('"') == 1 and '"' in (cell[0], cell[-1]):
        raise LineError(line, f"the quotes of {shown(cell)} must open and close on one line")
    if sum(map(cell.count, "([{")) != sum(map(cell.count, ")]}")):
        raise LineError(line, f"the brackets of the label {shown(cell)} do not match")
    if _NO_LABEL.search(cell):
        raise LineError(line, f"expected the name of a variable, but found {shown(cell)}")
    return unicodedata.normalize("NFC", cell)
