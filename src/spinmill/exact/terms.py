"""A model's terms as tables of log weights."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.errors import Error
from spinmill.model.model import Model

_LARGEST_LOG_WEIGHT = 1e300


class Terms(NamedTuple):
    """-beta E = constant + sum_i single[i, b_i] + sum_k pair[k, b_i + b_j], with bits b.

    Pair k joins i and j. Every table has the maximum 0, so a huge weight adds exactly nothing to
    the states that satisfy it, and does not round away the ordinary weights beside it. For the
    same reason the tables come from the model's own values, with no change between spins and bits.
    """

    single: NDArray[np.float64]
    pair: NDArray[np.float64]
    constant: float


def log_weights(model: Model, beta: float) -> Terms:
    """The terms of -beta E."""
    reach = abs(model.offset) + np.abs(model.linear).sum() + np.abs(model.couplings).sum()
    if not abs(beta) * float(reach) < _LARGEST_LOG_WEIGHT:
        raise Error(f"beta = {beta:g} times this model's energies would overflow; lower beta")
    low = -1.0 if model.vartype == "SPIN" else 0.0
    single, single_peaks = _tables(-beta * model.linear, [low, 1.0])
    pair, pair_peaks = _tables(-beta * model.couplings, [low * low, low, 1.0])
    return Terms(single, pair, single_peaks + pair_peaks - beta * model.offset)


def ground_weights(model: Model) -> Terms:
    """Terms whose heaviest state is a ground state. A power of two scales them without rounding."""
    peak = max(np.abs(model.linear).max(initial=0), np.abs(model.couplings).max(initial=0))
    return log_weights(model, 1.0 if max(peak, abs(model.offset)) < 2.0**900 else 2.0**-100)


def _tables(
    weights: NDArray[np.float64], products: list[float]
) -> tuple[NDArray[np.float64], float]:
    peaks = np.maximum(weights, weights * products[-2])
    return np.multiply.outer(weights, products) - peaks[:, None], float(peaks.sum())
