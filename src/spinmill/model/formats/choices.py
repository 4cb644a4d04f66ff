"""What the user says about a file, where its content leaves room for doubt."""

import re
from collections.abc import Sequence
from numbers import Integral
from typing import NamedTuple

from spinmill.errors import Error

KINDS = ("ising", "qubo", "maxcut")
FIRST_ROWS = ("header", "data")
KIND_OF_VARTYPE = {"SPIN": "ising", "BINARY": "qubo"}

ASK_FIRST_ROW = "Pass --first-row header or --first-row data; in Python, first_row=..."
ASK_LAYOUT = (
    "Pass --format matrix or --format edges, with --kind; in Python, format=... and kind=..."
)
ASK_COLUMNS = (
    "Pass --columns with the headings or numbers of the columns of i, j and the weight, such as "
    "--columns 1,2,3; in Python, columns=..."
)


class ReadingChoices(NamedTuple):
    """The options of `load` that readers consult, once they have been checked."""

    format: str | None = None
    kind: str | None = None
    problem: int | None = None
    columns: tuple[str, ...] | None = None
    first_row: str | None = None
    skipped_lines: tuple[range, ...] = ()
    skipped_names: tuple[str, ...] = ()

    def required_kind(self, layout: str) -> str:
        """Return the kind, for a layout that does not give it."""
        if self.kind is None:
            raise Error(
                f"{layout} does not say what its numbers mean. Pass --kind ising (spins -1 and "
                "+1), --kind qubo (bits 0 and 1) or --kind maxcut (a graph); in Python, kind=..."
            )
        return self.kind

    def kind_of(self, vartype: str) -> str:
        """Return the kind of a file that declares its variable type, if the user agrees."""
        kind = KIND_OF_VARTYPE[vartype]
        if self.kind not in (None, kind):
            raise Error(f"the file says that its variables are {vartype}, not the kind {self.kind}")
        return kind

    def chosen_problem(self, count: int) -> int:
        """Return the place, from 0, of the problem to read from a file that holds `count`."""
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


def listed_items(name: str, value: object) -> tuple[str, ...]:
    """Return the items of an option that is a list, one item, or a text such as "1,4-6"."""
    items = value.split(",") if isinstance(value, str) else value
    items = items if isinstance(items, Sequence) else [items]
    if not all(isinstance(item, str | Integral) and str(item).strip() for item in items):
        raise Error(f"{name} must be a list of numbers or names, not {value!r}")
    return tuple(str(item).strip() for item in items)


def lines_and_names(items: Sequence[str]) -> tuple[tuple[range, ...], tuple[str, ...]]:
    """Sort the items of the option `skip` into ranges of lines, and names."""
    lines = []
    names = []
    for item in items:
        if not (match := re.fullmatch(r"([0-9]{1,18})(?:-([0-9]{1,18}))?", item)):
            names.append(item)
        elif 1 <= int(match[1]) <= int(match[2] or match[1]):
            lines.append(range(int(match[1]), int(match[2] or match[1]) + 1))
        else:
            raise Error(f"skip must be lines that count up from 1, such as 1,4-6; not {item!r}")
    return tuple(lines), tuple(names)
