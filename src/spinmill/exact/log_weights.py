"""A model's terms as small tables of log weights."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.errors import Error
from spinmill.model.model import Model, energy_bound, lower_value

_LARGEST_LOG_WEIGHT = 1e300  # leaves room for sums below float64's limit of 1.8e308


class LogWeights(NamedTuple):
    """-beta E = constant + sum_i single[i, b_i] + sum_k pair[k, b_i + b_j], with bits b.

    Pair k joins i and j. Every table has the maximum 0, so a huge weight adds exactly nothing to
    the states that satisfy it, and does not round away the ordinary weights beside it. For the
    same reason the tables come from the model's own values, with no change between spins and bits.
    """

    single: NDArray[np.float64]
    pair: NDArray[np.float64]
    constant: float


def log_weights(model: Model, beta: float) -> LogWeights:
    """Return the tables of -beta E."""
    if not abs(beta) * energy_bound(model) < _LARGEST_LOG_WEIGHT:
        raise Error(f"beta = {beta:g} times this model's energies would overflow; lower beta")
    low = lower_value(model)
    single, single_maxima = _tables(-beta * model.linear, [low, 1.0])
    pair, pair_maxima = _tables(-beta * model.couplings, [low * low, low, 1.0])
    return LogWeights(single, pair, single_maxima + pair_maxima - beta * model.offset)


def ground_weights(model: Model) -> LogWeights:
    """Return tables whose heaviest state is a ground state."""
    largest = max(np.abs(model.linear).max(initial=0), np.abs(model.couplings).max(initial=0))
    # A power of two scales weights that would overflow, without rounding them.
    return log_weights(model, 1.0 if max(largest, abs(model.offset)) < 2.0**900 else 2.0**-100)


def _tables(
    weights: NDArray[np.float64], products: list[float]
) -> tuple[NDArray[np.float64], float]:
    """Each weight times each product, less the row's maximum; and the sum of those maxima."""
    maxima = np.maximum(weights, weights * products[-2])
    return np.multiply.outer(weights, products) - maxima[:, None], float(maxima.sum())
