"""Refusals, warnings, and the argument checks that raise them."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any


class Error(Exception):
    """A refusal: the message names the cause and, where there is one, the remedy.

    Examples
    --------
    >>> import spinmill
    >>> try:
    ...     spinmill.sample(spinmill.Model([1]), beta=1, draws=0)
    ... except spinmill.Error as refusal:
    ...     print(refusal)
    draws must be a whole number of at least 1, not 0
    """


class UnreliableWarning(UserWarning):
    """A result failed its diagnostics. The text is the result's `message`.

    Examples
    --------
    To stop at such a result, turn the warning into an exception:

    >>> import warnings, spinmill
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", spinmill.UnreliableWarning)
    ...     spinmill.sample(spinmill.Model([1]), 1, "metropolis", draws=4)
    Traceback (most recent call last):
    spinmill.errors.UnreliableWarning: ... The chains are too short to judge: raise draws.
    """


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
