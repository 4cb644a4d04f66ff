"""What independent runs say together, with errors by the jackknife.

A *jackknife array* has one more row than there are runs: first a value from all runs, and then that
value with each run left out in turn. Any function of such arrays is one again.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from spinmill.stats.weights import Estimate

Reals = NDArray[np.float64]


class Sum(NamedTuple):
    """The sum of an observable over some replicas, and how many they were."""

    total: Any
    count: Any


class Sampled(NamedTuple):
    """What one independent run saw at one beta.

    Attributes
    ----------
    sums
        By the name of the observable.
    spins
        Some of its states, equally weighted, of shape (states, variables).
    families
        The effective number of its replicas that have no ancestor in common.
    snapshots
        How often the sums took in every replica.
    """

    sums: dict[str, Sum]
    spins: NDArray[np.int8]
    families: float
    snapshots: int


def left_out(log_weights: Reals) -> Reals:
    """Return the runs' log weights as a jackknife array, with -inf for the run that is left out."""
    count = len(log_weights)
    return np.where(np.eye(count + 1, count, -1, bool), -np.inf, log_weights)


def jackknife_means(values: Reals) -> Reals:
    """Return the jackknife array of the mean of values that have a row for each run."""
    total = values.sum(axis=0)
    return np.concatenate([[total / len(values)], (total - values) / (len(values) - 1)])


def jackknife(values: Reals) -> Estimate:
    """Return the value of a jackknife array, with its standard error."""
    return Estimate(values[0], (values[1:] - values[0]).std(axis=0) * math.sqrt(len(values) - 2))


@dataclass
class Pool:
    """Independent runs at one beta.

    Attributes
    ----------
    log_z
        A jackknife array.
    log_weights
        How much each run counts in averages.
    bias
        An allowance for the systematic error of log Z.
    fault
        Why the runs cannot be trusted, if their driver has seen a reason.
    shortfall
        By what factor more work might mend the fault.
    details
        The driver's own diagnostics.
    """

    runs: list[Sampled]
    log_z: Reals
    log_weights: Reals
    bias: float = 0.0
    fault: str = ""
    shortfall: float = 4.0
    details: dict[str, Any] = field(default_factory=dict)

    @property
    def error(self) -> float:
        """The standard error of log Z, with the half of `bias` that a 95% interval doubles."""
        return float(jackknife(self.log_z).error) + self.bias / 2

    @property
    def margin(self) -> float:
        """Half the width of a 95% interval for log Z, by Student's t."""
        return float(special.stdtrit(len(self.runs) - 1, 0.975)) * self.error

    @property
    def families(self) -> float:
        """The effective number of replicas, over all runs, that have no ancestor in common."""
        return float(1 / (self._shares[0] ** 2 / [run.families for run in self.runs]).sum())

    def mean(self, name: str) -> Reals:
        """Return the jackknife array of an observable's average."""
        totals, counts = zip(*(run.sums[name] for run in self.runs), strict=True)
        # BLAS would round differently with different numbers of threads.
        pooled = np.einsum("jr,r...->j...", self._shares, np.array(totals, np.float64))
        with np.errstate(divide="ignore", invalid="ignore"):
            return (pooled.T / (self._shares * counts).sum(axis=1)).T

    @cached_property
    def _shares(self) -> Reals:
        return special.softmax(left_out(self.log_weights), axis=1)
