"""Means over the draws of Markov chains, their errors, and whether the chains have mixed."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.stats.weights import Estimate

# The usual limits of Vehtari, Gelman, Simpson, Carpenter and Bürkner's diagnostics, at the lenient
# end, because the worst of many series is held against them.
LARGEST_R_HAT = 1.05
SMALLEST_ESS = 100
_FEWEST_DRAWS = 8  # in a chain: R-hat splits it, and needs four draws in each half
_BATCHES = 32  # over all chains: a variance from this many is good to about a quarter
_WATCHED_VARIABLES = 32  # that go through R-hat and ESS, which cost a Fourier transform each
_COLUMNS_AT_ONCE = 1024  # bounds the memory of the residuals
_ROUNDING = 1e-12  # energies that differ by a smaller share of themselves count as constant


class Mixing(NamedTuple):
    """The worst ESS and R-hat over the energy and the variables.

    `fault` says why the chains failed, and is empty if they passed.
    """

    ess: float
    r_hat: float
    fault: str


def chain_means(values: NDArray[Any], weights: NDArray[np.float64]) -> Estimate:
    """Return weighted means over all chains and draws, with their standard errors.

    The draws of one chain may be correlated at short range or throughout. So each error is the
    larger of two: one from batches of consecutive draws, and one from whole chains.

    Parameters
    ----------
    values
        Shape (chain, draw, column).
    weights
        Shape (chain, draw), summing to 1.
    """
    chains, draws, columns = values.shape
    batches = min(draws, math.ceil(_BATCHES / chains))
    batch_starts = np.arange(batches) * draws // batches
    means = np.empty(columns)
    errors = np.empty(columns)
    for first in range(0, columns, _COLUMNS_AT_ONCE):
        some = slice(first, first + _COLUMNS_AT_ONCE)
        means[some] = np.einsum("cd,cdv->v", weights, values[..., some])
        residuals = (values[..., some] - means[some]) * weights[..., None]
        by_batch = np.add.reduceat(residuals, batch_starts, axis=1)
        groupings = [by_batch.reshape(chains * batches, -1), by_batch.sum(axis=1)]
        variances = [_variance_of_sum(groups) for groups in groupings if len(groups) > 1]
        errors[some] = np.sqrt(np.max(variances, axis=0)) if variances else np.inf
    return Estimate(means, errors)


def _variance_of_sum(residuals: NDArray[np.float64]) -> NDArray[np.float64]:
    """Of independent rows, which have been centred on their own mean."""
    return np.square(residuals).sum(axis=0) / (1 - 1 / len(residuals))


def ess_and_r_hat(values: NDArray[np.float64]) -> tuple[Any, Any]:
    """Return the rank-normalised ESS and split R-hat of real values of shape (chain, draw, ...)."""
    from arviz_stats.base import array_stats

    axes = {"chain_axis": 0, "draw_axis": 1}
    with np.errstate(divide="ignore", invalid="ignore"):
        return array_stats.ess(values, **axes), array_stats.rhat(values, **axes)


def mixing(up: NDArray[np.bool_], energy: NDArray[np.float64]) -> Mixing:
    """Judge chains by their energies, and by the variables on which they differ most.

    The energy alone would not do: chains caught in mirror-image valleys agree on it.

    Parameters
    ----------
    up
        Shape (chain, draw, variable): whether each variable is 1.
    energy
        Shape (chain, draw).
    """
    from arviz_stats.base import array_stats

    chains, draws, _ = up.shape
    if draws < _FEWEST_DRAWS:
        return Mixing(math.nan, math.nan, "The chains are too short to judge: raise draws.")
    series = [up[..., variable].astype(float) for variable in _most_disputed_variables(up)]
    energy_range = np.ptp(energy)
    if energy_range > _ROUNDING * np.abs(energy).max():
        series.append((energy - energy.min()) / energy_range)
    if not series:
        return Mixing(float(chains * draws), 1.0, "")
    stacked = np.stack(series)
    half = draws // 2
    split = np.concatenate([stacked[..., :half], stacked[..., -half:]], axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        r_hat = float(np.nanmax(array_stats.rhat(split, method="identity"), initial=1.0))
        ess = float(np.nanmin(array_stats.ess(stacked, method="mean")))
    return Mixing(ess, r_hat, _fault(ess, r_hat))


def _most_disputed_variables(up: NDArray[np.bool_]) -> NDArray[np.intp]:
    """The variables whose means differ most between the half chains, for their variance."""
    half = up.shape[1] // 2
    half_means = np.concatenate([up[:, :half].mean(axis=1), up[:, half:].mean(axis=1)])
    overall = half_means.mean(axis=0)
    varying = np.flatnonzero((overall > 0) & (overall < 1))
    disagreement = half_means.var(axis=0)[varying] / (overall * (1 - overall))[varying]
    return varying[np.argsort(disagreement)[-_WATCHED_VARIABLES:]]


def _fault(ess: float, r_hat: float) -> str:
    remedy = "raise draws, thin or warmup, or use the method population."
    if r_hat > LARGEST_R_HAT:
        return f"The chains disagree (R-hat {r_hat:.3g}, above {LARGEST_R_HAT}): {remedy}"
    if ess < SMALLEST_ESS:
        return (
            f"The chains hold few independent draws (ESS {ess:.0f}, below {SMALLEST_ESS}): {remedy}"
        )
    return ""
