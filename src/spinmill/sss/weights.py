"""Importance sampling: estimates, their errors, and whether to believe them (Section 4.1)."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from spinmill.errors import Error
from spinmill.results import Details, LogZ

# With fewer draws, a tail that holds much of Z too often leaves no trace in the diagnostics.
FEWEST_JUDGED = 100
LEAST_ESS = 50
LARGEST_SHARE = 0.05
LARGEST_PARETO_K = 0.7
# Pareto k has no scale. A tail whose top is within this many mean weights of the mean moves
# nothing, whatever its shape.
_HARMLESS_TAIL = 2.0
_FEWEST_FOR_TAIL = 25


class Estimate(NamedTuple):
    """A value and its standard error."""

    value: Any
    error: Any


@dataclass(frozen=True)
class WeightedDraws:
    """States with the probabilities by which they were drawn.

    Draws from one tree depend on each other, but their weights are uncorrelated, so the usual
    variance formulas hold.

    Attributes
    ----------
    state
        Shape (draws, variables), in the model's own values.
    log_q, log_weight
        Each draw's log probability, and -beta E - log q. The mean weight is an unbiased estimate
        of Z.
    log_q_counted
        The log probability from counts alone: the heuristic's own, with no trace of the target.
    flaw
        Why these weights are biased, if they are.
    """

    state: NDArray[np.int8]
    energy: NDArray[np.float64]
    log_q: NDArray[np.float64]
    log_q_counted: NDArray[np.float64]
    log_weight: NDArray[np.float64]
    details: Details = field(default_factory=dict)
    flaw: str = ""

    def log_z(self) -> LogZ:
        """The logarithm of the mean weight (equation 26), with a 95% interval and a status."""
        found = diagnostics(self.log_weight)
        faults = _faults(found, len(self.state))
        message = f"{len(self.state)} weighted draws, worth {found['ess']:.0f} equal ones"
        if faults:
            message += (
                f": {'; '.join(faults)}. Raise draws, population or the heuristic's effort"
                " (for annealing, sweeps in heuristic_options)"
            )
        if self.flaw:
            message += f". {self.flaw}"
        status: Any = "unreliable" if faults or self.flaw else "estimate"
        return LogZ(*log_mean(self.log_weight), status, "sss", message, self.details | found)

    def expectation(self, values: ArrayLike) -> Estimate:
        """The Boltzmann average of `values`, which has a row for each draw (equation 25)."""
        values = np.asarray(values, np.float64)
        if values.shape[:1] != self.log_weight.shape:
            raise Error(f"values must have {len(self.state)} rows, not the shape {values.shape}")
        shares = special.softmax(self.log_weight)
        mean = np.tensordot(shares, values, 1)
        return Estimate(mean[()], np.sqrt(np.tensordot(shares**2, (values - mean) ** 2, 1))[()])

    def effective_beta(self) -> Estimate:
        """Minus the least-squares slope of the counted log q on E; NaN if E does not vary."""
        if len(self.energy) < 3 or np.ptp(self.energy) <= 1e-12 * np.abs(self.energy).max():
            return Estimate(math.nan, math.nan)
        energy = self.energy - self.energy.mean()
        log_q = self.log_q_counted - self.log_q_counted.mean()
        leverage = energy / (energy @ energy)
        slope = leverage @ log_q
        # White's error, since rare states have the noisier counts.
        scatter = np.linalg.norm(leverage * (log_q - slope * energy))
        return Estimate(-float(slope), float(scatter) * math.sqrt(len(energy) / (len(energy) - 2)))


def log_mean(log_weights: NDArray[np.float64]) -> tuple[float, float, float]:
    """The logarithm of the mean weight, and the ends of its 95% interval."""
    count = len(log_weights)
    centre = float(special.logsumexp(log_weights)) - math.log(count)
    if count < 2 or centre == -math.inf:
        return centre, -math.inf, math.inf
    excess = np.exp(log_weights - centre) - 1
    variance = float(excess @ excess) / (count - 1)
    quantile = float(special.stdtrit(count - 1, 0.975))
    # Skewed weights mostly underestimate both the mean and its error: this is the first Edgeworth
    # term of the studentised mean. It is applied only where it widens the interval.
    skew = float(np.mean(excess**3)) / variance * (2 * quantile**2 + 1) / 6 if variance else 0.0
    # A branch of probability 3 / count may have had no draw, however equal the weights look.
    reach = math.hypot(quantile * math.sqrt(variance / count), 3 / count)
    # Two more draws like the heaviest could as well have come up.
    unseen = max(skew, 0) + 2 * float(excess.max())
    return centre, centre - reach + min(skew, 0) / count, centre + reach + unseen / count


def diagnostics(log_weights: NDArray[np.float64]) -> dict[str, float]:
    """The effective sample size, the largest weight's share, and Pareto k where it has a fit."""
    if log_weights.max() == -math.inf:
        return {"ess": 0.0, "largest_share": 1.0}
    shares = special.softmax(log_weights)
    found = {"ess": float(1 / (shares @ shares)), "largest_share": float(shares.max())}
    if len(shares) >= _FEWEST_FOR_TAIL and shares.max() * len(shares) > 1 + _HARMLESS_TAIL:
        found |= _pareto_k(shares)
    return found


def _pareto_k(shares: NDArray[np.float64]) -> dict[str, float]:
    from arviz_stats.base import array_stats

    try:
        with np.errstate(all="ignore"):
            shape = float(array_stats.pareto_khat(shares[None], r_eff=1, tail="right"))
    except ValueError:  # the largest weights are all equal, which is no tail
        return {}
    return {"pareto_k": shape} if math.isfinite(shape) else {}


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
