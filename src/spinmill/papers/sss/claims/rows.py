"""The one shape of this paper's claims: an interval, held against a range."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from spinmill.papers.verdicts import Claim, Interval, bootstrap, judge

# Log weights are skewed, so a handful of draws would give too narrow an interval.
_FEWEST_DRAWS = 30


def claim(
    item: str,
    statement: str,
    paper_value: str,
    measured: Interval,
    allowed: tuple[float | None, float | None],
    test: str,
    figure: str = "",
    note: str = "",
    suffix: str = "",
    enough: bool = True,
) -> Claim:
    """`allowed` is the claimed range, with None for an open end; `suffix` follows the number."""
    low, high = allowed
    verdict = judge(measured, -math.inf if low is None else low, math.inf if high is None else high)
    verdict = verdict if enough else "inconclusive"
    return Claim(item, statement, paper_value, f"{measured}{suffix}", verdict, test, figure, note)


def of_draws(statistic: Callable[..., Any], *samples: Any) -> Interval:
    """`bootstrap` over single draws."""
    if min(map(len, samples)) < _FEWEST_DRAWS:
        with np.errstate(all="ignore"):
            return Interval(float(statistic(*samples)))
    return bootstrap(statistic, *samples)


def ratio(above: Any, below: Any) -> Interval:
    """The ratio of two means over draws."""
    return of_draws(lambda first, second: first.mean() / second.mean(), above, below)
