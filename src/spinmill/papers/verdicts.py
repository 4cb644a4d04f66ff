"""From stored numbers to a verdict, by way of a confidence interval."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

Verdict = Literal["reproduced", "differs", "inconclusive"]
Basis = Literal["mathematics", "counted work", "our CPU time"]

# With about a hundred rows, a lower level would make a wrong verdict somewhere the usual case.
LEVEL = 0.99
# With fewer independent runs than this, their spread says too little to bound anything.
FEWEST_RUNS = 5
# Ten resamples then lie beyond each end of an interval.
_RESAMPLES = 2000
_TAIL = (1 - LEVEL) / 2


@dataclass(frozen=True)
class Claim:
    """A row of the claims table.

    Attributes
    ----------
    item
        The statement's place in the paper, such as "Fig 8" or "Section 4.2".
    test
        What must hold for `reproduced`, with its margin.
    figure
        The name of the figure or table that shows the evidence, if one does.
    note
        Why the claim differs. It is shown only with that verdict.
    rests_on
        What decides the verdict, which every claim must say. "mathematics" is an exact computation
        or a property of a distribution, such as a bias. "counted work" compares costs in steps,
        reads or cycles, which are the same on any computer. "our CPU time" compares timings, and so
        judges this implementation as much as the paper; tallies count such rows apart.
    """

    item: str
    claim: str
    paper_value: str
    measured: str
    verdict: Verdict
    test: str
    figure: str = ""
    note: str = ""
    rests_on: Basis | None = None

    def __post_init__(self) -> None:
        if self.rests_on not in get_args(Basis):
            raise ValueError(f"the claim on {self.item} must rest on one of {get_args(Basis)}")


@dataclass(frozen=True)
class Interval:
    """An estimate with its 99% interval. It formats as "1.23 (1.20 to 1.27)"."""

    value: float
    low: float = -math.inf
    high: float = math.inf

    def __format__(self, spec: str) -> str:
        value, low, high = (format(x, spec or ".3g") for x in (self.value, self.low, self.high))
        if self.low == self.high:
            return value
        bounded = math.isfinite(self.low) or math.isfinite(self.high)
        return f"{value} ({low} to {high})" if bounded else f"{value} (too few runs)"


def exactly(value: float) -> Interval:
    """A number with no sampling error."""
    return Interval(float(value), float(value), float(value))


def mean(values: ArrayLike) -> Interval:
    """The mean of independent values, with Student's interval."""
    values = np.asarray(values, float).ravel()
    centre = float(values.mean())
    count = len(values)
    if count < FEWEST_RUNS:
        return Interval(centre)
    half = float(special.stdtrit(count - 1, 1 - _TAIL) * values.std(ddof=1)) / math.sqrt(count)
    return Interval(centre, centre - half, centre + half)


def proportion(successes: int, trials: int) -> Interval:
    """A binomial proportion, with Clopper and Pearson's interval."""
    failures = trials - successes
    low = special.betaincinv(successes, failures + 1, _TAIL) if successes else 0.0
    high = special.betaincinv(successes + 1, failures, 1 - _TAIL) if failures else 1.0
    return Interval(float(successes / trials), float(low), float(high))


def bootstrap(statistic: Callable[..., Any], *samples: ArrayLike, paired: bool = False) -> Interval:
    """`statistic(*samples)`, resampling each sample's first axis, which holds independent runs."""
    arrays = [np.asarray(sample) for sample in samples]
    value = float(statistic(*arrays))
    count = min(map(len, arrays))
    if count < FEWEST_RUNS:
        return Interval(value)
    rng = np.random.default_rng(0)  # the same runs always get the same verdict
    values = []
    for _ in range(_RESAMPLES):
        shared = rng.integers(count, size=count)
        picks = [shared if paired else rng.integers(len(a), size=len(a)) for a in arrays]
        values.append(statistic(*(a[pick] for a, pick in zip(arrays, picks, strict=True))))
    low, high = np.quantile(values, [_TAIL, 1 - _TAIL])
    # Percentile intervals are too narrow for few runs, by about Student's factor.
    widen = special.stdtrit(count - 1, _TAIL) / special.ndtri(_TAIL) * (count / (count - 1)) ** 0.5
    low = value - widen * max(value - low, 0)
    high = value + widen * max(high - value, 0)
    return Interval(value, float(low), float(high))


def judge(interval: Interval, at_least: float = -math.inf, at_most: float = math.inf) -> Verdict:
    """Whether the whole interval lies inside the claimed range, outside it, or neither."""
    if at_least <= interval.low and interval.high <= at_most:
        return "reproduced"
    if interval.high < at_least or interval.low > at_most:
        return "differs"
    return "inconclusive"


def every(verdicts: Iterable[Verdict]) -> Verdict:
    """The verdict on a statement that needs all of its parts to hold."""
    found = set(verdicts)
    if "differs" in found:
        return "differs"
    return "reproduced" if found == {"reproduced"} else "inconclusive"
