"""Averages over draws, their errors, and whether Markov chains have mixed."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

LARGEST_R_HAT = 1.05
SMALLEST_ESS = 100
_BATCHES = 32
_WATCHED = 32  # variables whose chains go through R-hat and ESS
_COLUMNS = 1024  # averaged at a time, to bound the memory


class Mixing(NamedTuple):
    """The worst over the energy and the variables. `fault` is empty if the chains passed."""

    ess: float
    r_hat: float
    fault: str


def normalised(log_weight: NDArray[np.float64]) -> NDArray[np.float64]:
    weights = np.exp(log_weight - log_weight.max())
    return weights / weights.sum()


def weight_ess(weights: NDArray[np.float64]) -> float:
    """Kish's effective number of draws."""
    return float(1 / np.square(weights).sum())


def averages(values: NDArray[Any], weights: NDArray[np.float64]) -> tuple[Any, Any]:
    """Weighted means of values of shape (chain, draw, column), and their standard errors.

    Draws of one chain may be correlated at short range or throughout. So an error is the larger of
    those from batches of consecutive draws and from whole chains.
    """
    chains, draws, columns = values.shape
    batches = min(draws, math.ceil(_BATCHES / chains))
    starts = np.arange(batches) * draws // batches
    means, errors = np.empty(columns), np.empty(columns)
    for first in range(0, columns, _COLUMNS):
        some = slice(first, first + _COLUMNS)
        means[some] = np.einsum("cd,cdv->v", weights, values[..., some])
        residuals = (values[..., some] - means[some]) * weights[..., None]
        by_batch = np.add.reduceat(residuals, starts, axis=1)
        groups = [by_batch.reshape(chains * batches, -1), by_batch.sum(axis=1)]
        variances = [np.square(g).sum(axis=0) / (1 - 1 / len(g)) for g in groups if len(g) > 1]
        errors[some] = np.sqrt(np.max(variances, axis=0)) if variances else np.inf
    return means, errors


def mixing(up: NDArray[np.bool_], energy: NDArray[np.float64]) -> Mixing:
    """Judge chains by their energies and by the variables on which their halves differ most.

    The energy alone would not do: chains caught in mirror-image valleys agree on it.
    """
    from arviz_stats.base import array_stats

    chains, draws, _ = up.shape
    if draws < 8:
        return Mixing(math.nan, math.nan, "The chains are too short to judge: raise draws.")
    half = draws // 2
    halves = np.concatenate([up[:, :half].mean(axis=1), up[:, half:].mean(axis=1)])
    overall = halves.mean(axis=0)
    varying = np.flatnonzero((overall > 0) & (overall < 1))
    disagreement = halves.var(axis=0)[varying] / (overall * (1 - overall))[varying]
    watched = varying[np.argsort(disagreement)[-_WATCHED:]]
    series = [up[..., variable].astype(float) for variable in watched]
    if (spread := np.ptp(energy)) > 1e-12 * np.abs(energy).max():
        series.append((energy - energy.min()) / spread)
    if not series:
        return Mixing(float(chains * draws), 1.0, "")
    stacked = np.stack(series)
    split = np.concatenate([stacked[..., :half], stacked[..., -half:]], axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        r_hat = float(np.nanmax(array_stats.rhat(split, method="identity"), initial=1.0))
        ess = float(np.nanmin(array_stats.ess(stacked, method="mean")))
    fault = ""
    if r_hat > LARGEST_R_HAT:
        fault = f"The chains disagree (R-hat {r_hat:.3g}, above {LARGEST_R_HAT})"
    elif ess < SMALLEST_ESS:
        fault = f"The chains hold few independent draws (ESS {ess:.0f}, below {SMALLEST_ESS})"
    remedy = ": raise draws, thin or warmup, or use the method population."
    return Mixing(ess, r_hat, fault and fault + remedy)
