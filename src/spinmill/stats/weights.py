"""Statistics of importance weights: their mean, their effective number, and their tail.

Weights come in as logarithms, since they overflow on any large model. A function whose argument is
called `weights` takes them normalised to sum to 1, as `normalised` returns them.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

# Above this shape of the tail, no practical number of draws makes importance sampling converge
# (Vehtari, Simpson, Gelman, Yao and Gabry, "Pareto Smoothed Importance Sampling").
LARGEST_PARETO_K = 0.7
# The tail is the largest fifth of a small sample, and the fit needs five values.
FEWEST_FOR_PARETO_K = 25


class Estimate(NamedTuple):
    """A value and its standard error: two numbers, or two arrays of one shape."""

    value: Any
    error: Any


def normalised(log_weight: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the weights, in the same shape, scaled so that all of them together sum to 1."""
    weights = np.exp(log_weight - log_weight.max())
    return weights / weights.sum()


def weight_ess(weights: NDArray[np.float64]) -> float:
    """Return Kish's effective sample size: the number of equal weights that would do as well."""
    return float(1 / np.square(weights).sum())


def systematic_resample(
    weights: NDArray[np.float64], count: int, rng: np.random.Generator
) -> NDArray[np.intp]:
    """Return `count` ascending positions, each about as often as its weight says.

    One uniform number places evenly spaced points, so no position is off by a whole copy.
    """
    points = (np.arange(count) + rng.random()) / count
    return np.searchsorted(weights.cumsum()[:-1], points, side="right")


def log_mean_weight(log_weight: NDArray[np.float64]) -> float:
    """Return the logarithm of the mean of all the weights, which estimates log Z."""
    return float(special.logsumexp(log_weight)) - math.log(np.size(log_weight))


def log_mean_interval(log_weight: NDArray[np.float64]) -> tuple[float, float, float]:
    """Return the logarithm of the mean of uncorrelated weights, and its 95% interval.

    This is Student's interval, widened for the three ways in which it fails on weights: they are
    skewed, a rare region may have had no draw, and the heaviest may be rarer here than is typical.

    Parameters
    ----------
    log_weight
        Shape (draws,).

    Returns
    -------
    centre, low, high
        The interval is unbounded if there is only one weight, or if all of them are 0.
    """
    count = len(log_weight)
    centre = log_mean_weight(log_weight)
    if count < 2 or centre == -math.inf:
        return centre, -math.inf, math.inf
    excess = np.exp(log_weight - centre) - 1
    variance = float(excess @ excess) / (count - 1)
    quantile = float(special.stdtrit(count - 1, 0.975))
    # Skewed weights mostly underestimate both the mean and its error: this is the first Edgeworth
    # term of the studentised mean. It is applied only where it widens the interval.
    skew = float(np.mean(excess**3)) / variance * (2 * quantile**2 + 1) / 6 if variance else 0.0
    # A region of probability 3 / count may have had no draw, however equal the weights look.
    half_width = math.hypot(quantile * math.sqrt(variance / count), 3 / count)
    # Two more draws like the heaviest could as well have come up.
    unseen = max(skew, 0) + 2 * float(excess.max())
    low = centre - half_width + min(skew, 0) / count
    high = centre + half_width + unseen / count
    return centre, low, high


def weighted_mean(values: NDArray[np.float64], weights: NDArray[np.float64]) -> Estimate:
    """Return the self-normalised mean of uncorrelated draws, with its delta-method error.

    For the correlated draws of Markov chains, use `spinmill.stats.chains`.

    Parameters
    ----------
    values
        Shape (draws, ...).
    weights
        Shape (draws,).
    """
    mean = np.tensordot(weights, values, 1)
    variance = np.tensordot(weights**2, (values - mean) ** 2, 1)
    return Estimate(mean[()], np.sqrt(variance)[()])


def pareto_k(weights: NDArray[np.float64]) -> float:
    """Return the shape of a generalised Pareto law fitted to the largest weights.

    The result is NaN if there is no tail to fit: too few weights, or the largest all equal.
    """
    from arviz_stats.base import array_stats

    if weights.size < FEWEST_FOR_PARETO_K:
        return math.nan
    try:
        with np.errstate(all="ignore"):
            shape = float(array_stats.pareto_khat(weights.reshape(1, -1), r_eff=1, tail="right"))
    except ValueError:  # the largest weights are all equal
        return math.nan
    return shape if math.isfinite(shape) else math.nan
