"""Refusals, warnings, and the argument checks that raise them."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any


class Error(Exception):
    """A refusal: the message names the cause and, where there is one, the remedy."""


class UnreliableWarning(UserWarning):
    """A result failed its diagnostics."""


def whole_number(name: str, value: Any, minimum: int = 1) -> int:
    """Return `value` as an int. A float such as 1e9 counts, if it is whole."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number: Any = value
        if (isinstance(value, Integral) or float(value).is_integer()) and number >= minimum:
            return int(number)
    raise Error(f"{name} must be a whole number of at least {minimum}, not {value!r}")


def finite(name: str, value: Any) -> float:
    """Return `value` as a finite float."""
    if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
        return float(value)
    raise Error(f"{name} must be a finite number, not {value!r}")


def positive(name: str, value: Any) -> float:
    """Return `value` as a finite float above 0."""
    if finite(name, value) <= 0:
        raise Error(f"{name} must be above 0, not {value!r}")
    return float(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    """Return `value` if it is among the choices."""
    if not isinstance(value, str) or value not in choices:
        raise Error(f"{name} must be one of {', '.join(choices)}; not {value!r}")
    return value
