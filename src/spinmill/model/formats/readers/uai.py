"""Markov networks in the format of the UAI inference competitions, and their evidence."""

from array import array

import numpy as np
from numpy.typing import NDArray

from spinmill.errors import Error
from spinmill.model.formats.content import Content
from spinmill.model.formats.declaration import Format
from spinmill.model.formats.files import LineError, checked_size
from spinmill.model.formats.tables import Table
from spinmill.model.formats.terms import FileTerms, Reading, whole_indices, with_linear
from spinmill.model.formats.text import Text
from spinmill.model.formats.titles import is_network_line, keywords


def _read(content: Content) -> Reading:
    text = content.text
    kind = content.choices.kind
    line = text.first[0]
    if not is_network_line(text.first):
        raise LineError(line, "expected the word MARKOV, which opens a UAI file")
    if kind not in (None, "qubo"):
        raise Error(f"a UAI file has variables of 0 and 1, not the kind {kind}")
    table = text.table([(line, keywords(text.first)[1:])], line + 1)
    size = checked_size(_count(table, 0, "the number of variables"), table.line_of(0))
    _check_cardinalities(table, size)
    heads, position = _scope_positions(table, size + 1)
    arities = table.values[heads].astype(np.int64)
    entries = _entry_positions(table, arities, position)
    offset = float(-np.log(table.values[entries]).sum())

    singles, (e0, e1) = _factors(table, heads[arities == 1], entries[arities == 1], 1, size)
    linear = np.zeros(size)
    np.add.at(linear, singles[:, 0], e1 - e0)
    # The last variable of a scope changes fastest.
    pairs, (e00, e01, e10, e11) = _factors(
        table, heads[arities == 2], entries[arities == 2], 2, size
    )
    np.add.at(linear, pairs[:, 0], e10 - e00)
    np.add.at(linear, pairs[:, 1], e01 - e00)
    couplings = FileTerms(range(size), pairs, (e11 - e10) - (e01 - e00))
    meaning = "a network of factors, E = -ln(their product), so that beta = 1 gives its Z"
    return Reading(with_linear(couplings, np.arange(size), linear), "qubo", [meaning], offset)


def read_evidence(text: Text, size: int) -> NDArray[np.int8]:
    """Return the clamp that an evidence file puts on a network of `size` variables."""
    table = text.table((), text.first[0])
    count = _count(table, 0, "the number of observations")
    start = 1
    widths = np.diff(table.starts)
    if count > 1 and len(widths) == count + 1 and (widths % 2 == 1).all():
        raise LineError(table.line_of(0), f"there are {count} sets of evidence; keep one")
    if count == 1 and len(table.values) % 2 == 0:  # the older layout counts its sets first
        count = _count(table, 1, "the number of observations")
        start = 2
    if (found := len(table.values) - start) != 2 * count:
        message = f"{count} observations need {2 * count} numbers, but there are {found}"
        raise LineError(table.line_of(start - 1), message)
    lines = np.repeat(table.lines, widths)[start::2]
    observations = table.values[start:].reshape(count, 2)
    variables = whole_indices(observations[:, :1], lines, range(size))[:, 0]
    clamp = np.zeros(size, np.int8)
    for line, variable, value in zip(lines, variables, observations[:, 1], strict=True):
        if value not in (0, 1):
            raise LineError(line, f"variable {variable} can be 0 or 1, not {value:g}")
        if clamp[variable] == 1 - 2 * value:
            raise LineError(line, f"variable {variable} is observed as both 0 and 1")
        clamp[variable] = 2 * value - 1
    return clamp


def _cut_short(table: Table, what: str) -> LineError:
    return LineError(table.lines[-1], f"the file ends before {what}")


def _count(table: Table, position: int, what: str) -> int:
    if position >= len(table.values):
        raise _cut_short(table, what)
    value = table.values[position]
    if value < 0 or not value.is_integer():
        raise LineError(table.line_of(position), f"{what} cannot be {value:g}")
    return int(value)


def _check_cardinalities(table: Table, size: int) -> None:
    cardinalities = table.values[1 : size + 1]
    if (wrong := np.flatnonzero(cardinalities != 2)).size:
        raise LineError(
            table.line_of(wrong[0] + 1),
            f"variable {wrong[0]} of {size} has cardinality {cardinalities[wrong[0]]:g}; "
            "only binary variables can be read",
        )


def _scope_positions(table: Table, position: int) -> tuple[NDArray[np.int64], int]:
    """Where each factor's scope begins, and where the tables begin."""
    count = _count(table, position, "the number of factors")
    values = table.values.data
    heads = array("q")
    position += 1
    for factor in range(count):
        if position >= len(values):
            raise _cut_short(table, f"the scope of factor {factor + 1} of {count}")
        if (arity := values[position]) not in (0, 1, 2):
            raise LineError(
                table.line_of(position),
                f"factor {factor + 1} of {count} joins {arity:g} variables; "
                "only pairwise models can be read",
            )
        heads.append(position)
        position += int(arity) + 1
    return np.asarray(heads), position


def _entry_positions(table: Table, arities: NDArray[np.int64], start: int) -> NDArray[np.int64]:
    """Where each factor's entries begin, once their counts and signs have been checked."""
    values = table.values
    sizes = 2**arities
    heads = start + np.cumsum(sizes + 1) - (sizes + 1)
    stop = start + int((sizes + 1).sum())
    present = heads < len(values)
    if (wrong := np.flatnonzero(values[heads[present]] != sizes[present])).size:
        factor = wrong[0]
        raise LineError(
            table.line_of(heads[factor]),
            f"the table of factor {factor + 1} of {len(sizes)} must open with its size, "
            f"{sizes[factor]}, not {values[heads[factor]]:g}; check the counts above it",
        )
    if stop > len(values):
        raise _cut_short(table, f"the tables of its {len(sizes)} factors are complete")
    if stop < len(values):
        raise LineError(table.line_of(stop), f"more numbers follow the last of {len(sizes)} tables")
    if (wrong := start + np.flatnonzero(values[start:] <= 0)).size:
        raise LineError(
            table.line_of(wrong[0]),
            f"a table holds {values[wrong[0]]:g}, which has no finite energy; entries are weights "
            "above zero, not logarithms or hard constraints",
        )
    return heads + 1


def _factors(
    table: Table, heads: NDArray[np.int64], entries: NDArray[np.int64], arity: int, size: int
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """Scopes of shape (factors, arity), and energies of shape (2**arity, factors)."""
    lines = table.lines[np.searchsorted(table.starts[:-1], heads + 1, side="right") - 1]
    ends = table.values[heads[:, None] + 1 + np.arange(arity)]
    scopes = whole_indices(ends, lines, range(size))
    if (twice := np.flatnonzero(np.diff(scopes) == 0)).size:
        raise LineError(lines[twice[0]], f"a scope names variable {scopes[twice[0], 0]} twice")
    return scopes, -np.log(table.values[entries + np.arange(2**arity)[:, None]])


FORMAT = Format(
    name="uai",
    read=_read,
    recognises=lambda content: is_network_line(content.text.first),
    suffixes=(".uai",),
    options=("evidence",),
)
