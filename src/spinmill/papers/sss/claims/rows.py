"""The one shape of this paper's statistical claims: an interval, held against a range."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from spinmill.papers.verdicts import Basis, Claim, Interval, bootstrap, judge

OUR_TEST = "The paper states this without an experiment; the model and settings are our choice."
# A claim that something falls must show a fall of a fifth. With a bare "below 1", a method that
# changed nothing would be inconclusive for ever, and could not differ.
CLEARLY_LOWER = 0.8
# Log weights are skewed, so a handful of draws would give too narrow an interval.
_FEWEST_DRAWS = 30


def range_claim(
    item: str,
    statement: str,
    *,
    paper_value: str,
    measured: Interval,
    test: str,
    at_least: float = -math.inf,
    at_most: float = math.inf,
    unit: str = "",
    figure: str = "",
    note: str = OUR_TEST,
    rests_on: Basis = "mathematics",
) -> Claim:
    """Return the row of a claim that `measured` lies in a range. `unit` follows the number."""
    verdict = judge(measured, at_least, at_most)
    text = f"{measured}{unit}"
    return Claim(item, statement, paper_value, text, verdict, test, figure, note, rests_on)


def over_draws(statistic: Callable[..., Any], *samples: Any) -> Interval:
    """Return `bootstrap` over single draws, whose weights are uncorrelated."""
    if min(map(len, samples)) < _FEWEST_DRAWS:
        with np.errstate(all="ignore"):
            return Interval(float(statistic(*samples)))
    return bootstrap(statistic, *samples)


def ratio_of_means(above: np.ndarray, below: np.ndarray) -> float:
    return above.mean() / below.mean()


def slope(x: np.ndarray, y: np.ndarray) -> float:
    """Return the least-squares slope of y on x."""
    x = x - x.mean()
    return float(x @ (y - y.mean()) / (x @ x))
