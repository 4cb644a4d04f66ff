"""Refusals that name their place in a file, and the limit on a model's size."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from spinmill.errors import Error

# At this size the arrays of a model with no couplings take about a gigabyte.
MAX_VARIABLES = 50_000_000
_MOST_LISTED = 4


class LineError(Error):
    """A fault on one line of a file."""

    def __init__(self, line: int, message: str) -> None:
        super().__init__(f"line {line}: {message}")


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Put the file's name in front of any refusal that the block raises."""
    try:
        yield
    except Error as error:
        joint = "," if isinstance(error, LineError) else ":"
        raise Error(f"{os.fspath(path)}{joint} {error}") from None
    except MemoryError:
        raise Error(f"{os.fspath(path)}: the model does not fit in the free memory") from None


def checked_size(variables: int, line: int | None = None) -> int:
    """Return the number of variables that a header declares, if it is within the limit."""
    if variables > MAX_VARIABLES:
        message = f"{variables:,} variables are declared, but the limit is {MAX_VARIABLES:,}"
        raise Error(message) if line is None else LineError(line, message)
    return variables


def shown(word: object) -> str:
    """Return a piece of a file as a message quotes it: short, with control characters escaped."""
    quoted = repr(word[:50] if isinstance(word, str | list | tuple) else word)
    return quoted if len(quoted) <= 50 else f"{quoted[:47]}..."


def enumerated(items: Sequence[object], total: int | None = None) -> str:
    """Return the first few items as "a, b and c". `total` counts those left out of `items` too."""
    words = [str(item) for item in items[:_MOST_LISTED]]
    if more := (total or len(items)) - len(words):
        words.append(f"{more:,} more")
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def named_lines(lines: Sequence[int], total: int | None = None) -> str:
    """Return "line 3", or "lines 3, 5 and 8"."""
    return f"line{'s' if len(lines) > 1 else ''} {enumerated(lines, total)}"
