"""Importance sampling with the draws: estimates, errors and a status (Section 4.1)."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spinmill.errors import Error
from spinmill.results import Details, LogZ, Status
from spinmill.stats.weights import (
    LARGEST_PARETO_K,
    Estimate,
    log_mean_interval,
    normalised,
    pareto_k,
    weight_ess,
    weighted_mean,
)

# `test_few_runs_are_sure_and_wrong` checks these three limits on bad heuristics. With fewer draws,
# a tail that holds much of Z too often leaves no trace in the diagnostics.
FEWEST_JUDGED = 100
LEAST_ESS = 50
LARGEST_SHARE = 0.05
# Pareto k has no scale. A tail whose top is at most this many mean weights moves nothing, whatever
# its shape.
_HARMLESS_TAIL = 3.0
_MOST_STORED_BYTES = 1 << 27
_REMEDY = (
    "Raise draws, population or the heuristic's effort (for annealing, sweeps in heuristic_options)"
)


@dataclass(frozen=True)
class WeightedDraws:
    """States with the probabilities by which they were drawn, as `Sampler.draw` returns them.

    Draws from one tree depend on each other, but their weights are uncorrelated, so the usual
    variance formulas hold.

    Parameters
    ----------
    state
        Shape (draws, variables), in the model's own values.
    energy
        Each draw's energy E.
    log_q
        Each draw's log probability.
    log_q_counted
        The log probability from counts alone: the heuristic's own, with no trace of the target. It
        is NaN for a draw that was not wholly the heuristic's.
    log_weight
        -beta E - log q. The mean weight is an unbiased estimate of Z.
    details
        The sampler's settings, and its `calls` to the heuristic for these draws.
    flaw
        Why these weights are not to be trusted, if a reason is known beside their diagnostics.

    Examples
    --------
    >>> import spinmill
    >>> model = spinmill.Model([0.5, 0, 0], [(0, 1), (1, 2)], [-1, 1])
    >>> drawn = spinmill.sss.Sampler(model, 0.5, seed=0).draw(200)
    >>> drawn.state.shape, drawn.log_weight.shape
    ((200, 3), (200,))
    """

    state: NDArray[np.int8]
    energy: NDArray[np.float64]
    log_q: NDArray[np.float64]
    log_q_counted: NDArray[np.float64]
    log_weight: NDArray[np.float64]
    details: Details = field(default_factory=dict)
    flaw: str = ""

    def log_z(self) -> LogZ:
        """Estimate log Z as the logarithm of the mean weight (equation 26).

        Returns
        -------
        LogZ
            With a 95% interval, and a status from the weights' diagnostics.

        Examples
        --------
        >>> import spinmill
        >>> drawn = spinmill.sss.Sampler(spinmill.Model([0, 0, 0]), 1.0, seed=0).draw(200)
        >>> round(drawn.log_z().log_z, 2)
        2.08
        """
        return judged_log_z(self, _REMEDY)

    def expectation(self, values: ArrayLike) -> Estimate:
        """Estimate a Boltzmann average by weighting the draws (equation 25).

        Parameters
        ----------
        values
            The quantity in each draw, of shape (draws, ...).

        Returns
        -------
        value, error
            The average and its standard error.

        Examples
        --------
        >>> import spinmill
        >>> drawn = spinmill.sss.Sampler(spinmill.Model([9.0, -9.0]), 1.0, seed=0).draw(200)
        >>> drawn.expectation(drawn.state).value.round(2).tolist()
        [-1.0, 1.0]
        """
        values = np.asarray(values, np.float64)
        if values.shape[:1] != self.log_weight.shape:
            raise Error(f"values must have {len(self.state)} rows, not the shape {values.shape}")
        return weighted_mean(values, normalised(self.log_weight))

    def effective_beta(self) -> Estimate:
        """Fit the heuristic's own Boltzmann line: minus the slope of `log_q_counted` on the energy.

        Returns
        -------
        value, error
            Beta and its standard error, or NaN if the energy does not vary.

        Examples
        --------
        >>> import spinmill
        >>> model = spinmill.Model([0.5, -0.3, 0.8])
        >>> drawn = spinmill.sss.Sampler(model, 1.0, heuristic="exact", seed=0).draw(200)
        >>> round(drawn.effective_beta().value)
        1
        """
        counted = ~np.isnan(self.log_q_counted)
        energy = self.energy[counted]
        log_q = self.log_q_counted[counted]
        if len(energy) < 3 or np.ptp(energy) <= 1e-12 * np.abs(energy).max():
            return Estimate(math.nan, math.nan)
        energy = energy - energy.mean()
        log_q = log_q - log_q.mean()
        leverage = energy / (energy @ energy)
        slope = leverage @ log_q
        # White's error, since rare states have the noisier counts.
        scatter = np.linalg.norm(leverage * (log_q - slope * energy))
        return Estimate(-float(slope), float(scatter) * math.sqrt(len(energy) / (len(energy) - 2)))


def most_stored_draws(variables: int) -> int:
    """Return the draws that fit in 128 MB: each is a byte for each variable, and four floats."""
    return max(1, _MOST_STORED_BYTES // (variables + 32))


def judged_log_z(draws: WeightedDraws, remedy: str) -> LogZ:
    """Return log Z with its status. `remedy` tells the user what to do if the weights fail."""
    found = diagnostics(draws.log_weight)
    faults = _faults(found, len(draws.log_weight))
    message = f"{len(draws.log_weight)} weighted draws, worth {found['ess']:.0f} equal ones"
    if faults:
        message += f": {'; '.join(faults)}. {remedy}"
    if draws.flaw:
        message += f". {draws.flaw}"
    message += budget_remark(draws.details)
    status: Status = "unreliable" if faults or draws.flaw else "estimate"
    return LogZ(*log_mean_interval(draws.log_weight), status, "sss", message, draws.details | found)


def budget_remark(details: Details) -> str:
    """Return a sentence to append if the heuristic's budget ran out, and otherwise nothing."""
    if not details.get("populations_past_budget"):
        return ""
    return (
        f". The heuristic's budget ran out, so the last {details['populations_past_budget']}"
        " populations came from the built-in annealing"
    )


def diagnostics(log_weights: NDArray[np.float64]) -> dict[str, float]:
    """Return the effective sample size, the largest weight's share, and Pareto k if it matters."""
    if log_weights.max() == -math.inf:
        return {"ess": 0.0, "largest_share": 1.0}
    weights = normalised(log_weights)
    found = {"ess": weight_ess(weights), "largest_share": float(weights.max())}
    if weights.max() * len(weights) > _HARMLESS_TAIL and not math.isnan(shape := pareto_k(weights)):
        found["pareto_k"] = shape
    return found


def _faults(found: dict[str, float], count: int) -> list[str]:
    faults = []
    if count < FEWEST_JUDGED:
        faults.append(f"it takes {FEWEST_JUDGED} draws to judge the weights")
    elif found["ess"] < LEAST_ESS:
        faults.append(f"the effective sample size is below {LEAST_ESS}")
    if found["largest_share"] > LARGEST_SHARE:
        faults.append(f"one draw holds {found['largest_share']:.0%} of the weight")
    if found.get("pareto_k", 0) > LARGEST_PARETO_K:
        faults.append(f"the weights' tail is too heavy (Pareto k = {found['pareto_k']:.2f})")
    return faults
