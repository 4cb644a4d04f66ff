"""Bounds on the mean of independent weights, which hold however long the sampling goes on.

This is RelMeanEst's task with a relaxation time of 1. For independent draws, betting (Waudby-Smith
and Ramdas, 2024) gives much narrower intervals than its lines 14 and 15 do, and a lower bound needs
no limit on the weights.

If weights w >= 0 have the mean m, the product of 1 - b + b w / m over the draws is a gambler's
wealth in a fair game, for any stake b from 0 to 1. By Ville's inequality it ever reaches 1 / delta
with probability at most delta. So every m at which it does can be ruled out.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.special import logsumexp

from spinmill.adaptive.chains import Floats

# The wealth is divided among these stakes. Half goes to the stake 1, which is the best whenever the
# weights are nearly equal, or lie far below their limit.
_STAKES = 3.0 ** -np.arange(16)
_LOG_SHARES = np.log([1 / 2] + [1 / 30] * 15)
# Logarithms of weights are kept on a grid, which adds a relative variance of about _SPACING**2 / 6.
_SPACING = 1 / 64
_MOST_POINTS = 2048  # of the grid; the smaller weights then hardly matter to the mean
_BISECTIONS = 40
_SEARCH_RANGE = 1000.0  # nats below the largest weight, which is far more than log(draws / delta)


@dataclass(frozen=True)
class WeightTally:
    """Independent weights, in bounded memory. The first of `log_values` may be -inf.

    Each weight is shared between the two nearest values so as to keep its mean. The logarithm of
    the wealth is concave in each weight, so this can only lower it, and the bounds stay valid.
    """

    log_values: Floats = field(default_factory=lambda: np.empty(0))
    counts: Floats = field(default_factory=lambda: np.empty(0))

    @classmethod
    def of(cls, log_weights: Floats) -> "WeightTally":
        """Return the tally of these weights. If none is above 1, neither is any of its values."""
        above = np.ceil(log_weights / _SPACING) * _SPACING
        share_below = np.expm1(log_weights - above) / math.expm1(-_SPACING)
        log_values = np.concatenate([above, above - _SPACING])
        return cls() + cls(log_values, np.concatenate([1 - share_below, share_below]))

    def __add__(self, other: "WeightTally") -> "WeightTally":
        both = np.concatenate([self.log_values, other.log_values])
        log_values, places = np.unique(both, return_inverse=True)
        counts = np.bincount(places, np.concatenate([self.counts, other.counts])).astype(float)
        log_values = log_values[counts > 0]
        counts = counts[counts > 0]
        if len(counts) <= _MOST_POINTS:
            return WeightTally(log_values, counts)
        # The smallest values are shared between 0 and the least value that stays.
        cut = len(counts) - _MOST_POINTS + 1
        moved_up = counts[:cut] @ np.exp(log_values[:cut] - log_values[cut])
        counts[cut] += moved_up
        counts[cut - 1] = counts[:cut].sum() - moved_up
        log_values[cut - 1] = -np.inf
        return WeightTally(log_values[cut - 1 :], counts[cut - 1 :])

    def repeated(self, times: float) -> "WeightTally":
        """Return what a longer run would hold if it went on alike. This is only for forecasts."""
        return WeightTally(self.log_values, times * self.counts)

    @property
    def draws(self) -> int:
        """The number of weights."""
        return round(self.counts.sum())

    @property
    def log_mean(self) -> float:
        """The logarithm of their mean."""
        return float(logsumexp(self.log_values, b=self.counts / self.counts.sum()))


def log_lower_bound(tally: WeightTally, delta: float) -> float:
    """Return the logarithm of a lower bound on the mean, which fails with probability <= delta."""
    with np.errstate(divide="ignore"):
        log_kept = np.log1p(-_STAKES)[:, None]
    log_staked = np.log(_STAKES)[:, None] + tally.log_values

    def is_ruled_out(log_mean: float) -> bool:
        return _is_rich(np.logaddexp(log_kept, log_staked - log_mean), tally, delta)

    far_below = float(tally.log_values[-1]) - _SEARCH_RANGE
    if not is_ruled_out(far_below):
        return -math.inf
    return _last_ruled_out(is_ruled_out, far_below, tally.log_mean)


def log_upper_bound(tally: WeightTally, delta: float) -> float:
    """Likewise an upper bound, for weights of at most 1: the same bet, on 1 less each weight."""
    values = np.exp(tally.log_values)

    def is_ruled_out(log_mean: float) -> bool:
        gains = (math.exp(log_mean) - values) / -math.expm1(log_mean)
        with np.errstate(divide="ignore"):
            return _is_rich(np.log1p(np.maximum(_STAKES[:, None] * gains, -1)), tally, delta)

    return _last_ruled_out(is_ruled_out, 0.0, max(min(tally.log_mean, -1e-9), -_SEARCH_RANGE / 2))


def _is_rich(log_factors: Floats, tally: WeightTally, delta: float) -> bool:
    """Whether the wealth has reached 1 / delta, given its factor for each stake and each value."""
    log_wealths = (log_factors * tally.counts).sum(axis=1)
    return bool(np.logaddexp.reduce(_LOG_SHARES + log_wealths) >= -math.log(delta))


def _last_ruled_out(is_ruled_out: Callable[[float], bool], outer: float, inner: float) -> float:
    """Bisect, and return the end that is known to be safe. The wealth is monotone in the mean."""
    for _ in range(_BISECTIONS):
        middle = (outer + inner) / 2
        if is_ruled_out(middle):
            outer = middle
        else:
            inner = middle
    return outer
