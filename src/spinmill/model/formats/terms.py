"""Numbered terms `i j w`, and the model that each kind of problem makes of them."""

import unicodedata
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.errors import Error
from spinmill.model.formats.files import LineError, shown
from spinmill.model.formats.tables import Table
from spinmill.model.model import Model

KINDS = ("ising", "qubo", "maxcut")
KIND_OF_VARTYPE = {"SPIN": "ising", "BINARY": "qubo"}


class Choices(NamedTuple):
    """What the user said about a file's meaning."""

    kind: str | None
    problem: int | None

    def required_kind(self, layout: str) -> str:
        if self.kind is None:
            raise Error(
                f"{layout} does not say what its numbers mean. Pass --kind ising (spins -1 and "
                "+1), --kind qubo (bits 0 and 1) or --kind maxcut (a graph); in Python, kind=..."
            )
        return self.kind

    def chosen_problem(self, count: int) -> int:
        """The place, from 0, of the problem to read from a file that holds `count`."""
        if count == 0:
            raise Error("the file holds no problem")
        if self.problem is None and count > 1:
            raise Error(
                f"the file holds {count} problems. Pass --problem with a number from 1 to "
                f"{count}; in Python, problem=..."
            )
        if (self.problem or 1) > count:
            raise Error(f"there is no problem {self.problem}: the file holds {count}")
        return (self.problem or 1) - 1


class Terms(NamedTuple):
    """Weights on pairs of positions among `labels`, and the line of each if the file has lines."""

    labels: Sequence[Hashable]
    pairs: NDArray[np.int64]
    weights: NDArray[np.float64]
    lines: NDArray[np.int64] | None

    @property
    def diagonal(self) -> NDArray[np.bool_]:
        return self.pairs[:, 0] == self.pairs[:, 1]

    def doubled(self) -> "Terms":
        """The terms of a symmetric matrix, if these are one of its triangles."""
        return self._replace(weights=np.where(self.diagonal, self.weights, 2 * self.weights))

    def pair_numbers(self) -> NDArray[np.int64]:
        """A number for each term, equal for repeated and transposed pairs."""
        heads, tails = self.pairs.T
        return np.minimum(heads, tails) * len(self.labels) + np.maximum(heads, tails)

    def fault(self, term: Any, message: str) -> Error:
        head, tail = (shown(self.labels[end]) for end in self.pairs[term])
        message = f"the entry ({head}, {tail}) {message}"
        return Error(message) if self.lines is None else LineError(self.lines[term], message)


def triples(table: Table) -> NDArray[np.float64]:
    return table.grid(3, "three numbers 'i j weight'")


def check_count(promised: int, found: int, what: str, line: int) -> None:
    if promised != found:
        raise LineError(line, f"the header gives {promised} for the {what}, but there are {found}")


def whole_indices(
    ends: NDArray[np.float64], lines: NDArray[np.int64], allowed: range, advice: str = ""
) -> NDArray[np.int64]:
    """Indices, one row for each of the `lines`, as integers. Each must be `allowed`."""
    wrong = (ends < allowed.start) | (ends >= allowed.stop) | (ends != np.floor(ends))
    if wrong.any():
        row, column = divmod(int(wrong.argmax()), wrong.shape[1])
        index = float(ends[row, column])
        fault = f"is outside the range {allowed.start} to {allowed.stop - 1}"
        fault = fault if index.is_integer() else "is not a whole number"
        raise LineError(lines[row], f"the index {index:.15g} {fault}{advice if index == 0 else ''}")
    return ends.astype(np.int64)


def numbered_terms(table: Table, labels: range, advice: str = "") -> Terms:
    """The rows `i j w` of a file whose variables are `labels`. `advice` is for an index 0."""
    rows = triples(table)
    pairs = whole_indices(rows[:, :2], table.lines, labels, advice) - labels.start
    return Terms(labels, pairs, rows[:, 2], table.lines)


def checked_label(cell: str, line: int) -> str:
    if not cell:
        raise LineError(line, "a label is empty")
    if "\ufffd" in cell:
        raise LineError(line, f"the label {shown(cell)} is in an unknown encoding; save as UTF-8")
    if cell.count('"') == 1 and '"' in (cell[0], cell[-1]):
        raise LineError(line, f"the quotes of {shown(cell)} must open and close on one line")
    return unicodedata.normalize("NFC", cell)


def repeats_remark(terms: Terms) -> str:
    """Words for the reading if a pair is listed twice, which its author may not have meant."""
    repeats = np.count_nonzero(np.diff(np.sort(terms.pair_numbers())) == 0)
    return f"; repeated or transposed pairs are added ({repeats} found)" if repeats else ""


def build(terms: Terms, kind: str, reading: str) -> Model:
    """The model in which every term counts once, and a term (i, i) is linear."""
    labels, pairs, weights, _ = terms
    diagonal = terms.diagonal
    linear = np.bincount(pairs[diagonal, 0], weights[diagonal], len(labels))
    pairs, couplings, offset = pairs[~diagonal], weights[~diagonal], 0.0
    if kind == "maxcut":
        if (loops := np.flatnonzero(diagonal & (weights != 0))).size:
            advice = "if it is a field or a linear term, the kind is ising or qubo"
            raise terms.fault(loops[0], f"is a loop, which a max-cut graph cannot have; {advice}")
        # An edge is cut when (1 - s_i s_j)/2 is 1.
        couplings = couplings / 2
        offset -= float(couplings.sum())
    if not np.isfinite(np.abs(weights).sum()):
        raise Error("the weights are so large that an energy would overflow; scale them down")
    vartype = "BINARY" if kind == "qubo" else "SPIN"
    return Model(
        linear, pairs, couplings, offset=offset, vartype=vartype, labels=labels, reading=reading
    )
